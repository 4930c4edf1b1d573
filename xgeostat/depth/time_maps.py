"""Time horizons as the times through each interval, with their gaps filled.

A gap along a fault has rock of one side only at each node. So a node takes the values of the nearest pick, and nothing
is smoothed across. Where one horizon is picked and another is not, the interval between them is filled instead, so that
the two stay in step.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, warn
from ..execution.lazy_values import settle
from ..grids.sampling import SampledNodes
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..inputs.null_codes import is_null_code
from .fault_gaps import FaultGaps

# In nodes. Beyond the outline of the picks, gaps are filled only this far.
_MARGIN = 5
# The spacing is the median distance from about so many nodes to the next.
_NODES_FOR_SPACING = 100
# In nodes. A well in a gap may belong to either side of a fault within this distance.
_BESIDE_WELL = 6


class TimeMaps(NamedTuple):
    intervals: np.ndarray  # (interval, node): NaN beyond the survey
    time_errors: np.ndarray  # by node: the standard deviation of the first horizon's time, or 0 where any is picked
    spacing: float  # of the nodes
    faults: FaultGaps  # with their throws in time

    @property
    def horizons(self) -> np.ndarray:
        return np.cumsum(self.intervals, axis=0)


class NearestKnown(NamedTuple):
    """For each node: how far away the nearest known one is, and which that is."""

    distances: np.ndarray
    nodes: np.ndarray


def nearest_known(known: np.ndarray, places: np.ndarray) -> NearestKnown:
    from scipy.spatial import KDTree

    distances = np.zeros(len(known))
    nearest = np.arange(len(known))
    if not known.all():
        distances[~known], found = KDTree(places[known]).query(places[~known])
        nearest[~known] = np.flatnonzero(known)[found]
    return NearestKnown(distances, nearest)


def read_map(targets: Targets, name: str) -> np.ndarray:
    """A map of times or velocities, by node."""
    (field,) = settle(targets.field(name))
    values = check_not_infinite(np.broadcast_to(field, targets.shape).astype(float).ravel(), name)
    if np.isnan(values).all():
        raise DataError(f"{name!r} has no values: it is NaN at every node.")
    # A value such as 999 is a code for a gap only if it is the largest. Otherwise it is a time like any other.
    wrong = (values < 0) | (is_null_code(values) & (values == np.nanmax(values)))
    if wrong.any():
        raise DataError(
            f"{name!r} holds {values[wrong][0]:g}. Times and velocities must be positive, with NaN in gaps. If it "
            "counts upwards, change its sign."
        )
    return values


def _within_outline(known: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each node lies within the convex hull of the known ones."""
    from matplotlib.path import Path
    from scipy.spatial import ConvexHull, QhullError

    centred = places - places.mean(axis=0)
    try:
        hull = ConvexHull(centred[known])
    except QhullError:
        return np.ones(len(known), bool)  # a line of picks has no outline
    # A trace larger, so that the nodes on the outline are within it.
    corners = hull.points[hull.vertices]
    return Path(corners + 1e-6 * (corners - corners.mean(axis=0))).contains_points(centred)


def _filled_intervals(times: np.ndarray, names: Sequence[str], places: np.ndarray) -> np.ndarray:
    """Between successive horizons (interval, node)."""
    intervals = np.diff(times, axis=0)
    for number, interval in enumerate(intervals):
        upper, lower = names[number : number + 2]
        known = ~np.isnan(interval)
        if not known.any():
            raise DataError(f"{upper!r} and {lower!r} are picked at no node together. Bring them onto one grid.")
        crossed = int((interval < 0).sum())
        if crossed > known.sum() / 2:
            raise DataError(f"{lower!r} lies above {upper!r}. List the horizons from the top down.")
        if crossed:
            warn(
                f"{lower!r} lies above {upper!r} at {crossed:,} nodes, by up to {-np.nanmin(interval):.3g}. The "
                "interval is taken to pinch out there."
            )
        interval[:] = interval[nearest_known(known, places).nodes]
    return intervals


def _typical_step(times: np.ndarray, shape: tuple[int, ...]) -> float:
    """The mean change in a horizon's time from one node to the next."""
    steps = np.concatenate([np.diff(times.reshape(shape), axis=axis).ravel() for axis in range(len(shape))])
    known = np.abs(steps[~np.isnan(steps)])
    return float(known.mean()) if len(known) else 0.0


def _spacing(tree: Any, places: np.ndarray) -> float:
    """``tree`` is a KD-tree of the places. The nearest to each is itself, so the second nearest counts."""
    some = places[:: max(len(places) // _NODES_FOR_SPACING, 1)]
    distances, _ = tree.query(some, k=[min(2, len(places))])
    return float(np.median(distances)) or 1.0


def time_maps(targets: Targets, names: Sequence[str], wells: np.ndarray) -> TimeMaps:
    """``wells`` are the places (place, 3) of the tops."""
    from scipy.spatial import KDTree

    places = targets.positions()[:, :2]
    times = np.array([read_map(targets, name) for name in names])
    for name, horizon in zip(names, times, strict=True):
        if (horizon == 0).any():
            raise DataError(f"{name!r} holds times of 0. Use NaN in its gaps.")
    intervals = _filled_intervals(times, names, places)
    # The first horizon follows from the highest one that is picked.
    below_first = np.vstack([np.zeros(len(places)), np.cumsum(intervals, axis=0)])
    highest = np.argmax(~np.isnan(times), axis=0)[None]
    (first,) = np.take_along_axis(times - below_first, highest, axis=0)
    known = ~np.isnan(first)
    distances, nearest = nearest_known(known, places)
    tree = KDTree(places)
    spacing = _spacing(tree, places)
    step = _typical_step(first, targets.shape)
    # A filled time is as wrong as the usual slope would make it over the distance from its pick.
    time_errors = step * distances / spacing
    faults = FaultGaps.of(first[nearest].reshape(targets.shape), distances.reshape(targets.shape) / spacing, step)
    # A horizon that crosses another is held at that one, and those below it keep their own times.
    horizons = np.maximum.accumulate(first[nearest] + below_first, axis=0)

    sampled = SampledNodes.of(targets.grid, wells, targets.grid.best_sampling)
    for well, nodes in zip(wells[sampled.inside], flat_nodes(sampled, targets.shape), strict=True):
        is_picked = known[nodes]
        if is_picked.all():
            continue
        # The well may be on either side of a fault, so the gap around it may be wrong by half the relief there.
        reach = _BESIDE_WELL * spacing + distances[nodes[0]]
        around = np.array(tree.query_ball_point(well[:2], reach))
        half_relief = np.ptp(horizons[0, around]) / 2
        time_errors[around] = np.where(known[around], 0.0, np.maximum(time_errors[around], half_relief))
        # No throw runs through the well's own cell, so it ties whether it is read linearly or at the nearest node.
        source = nodes[np.argmax(is_picked)]
        horizons[:, nodes[~is_picked]] = horizons[:, [source]]
        faults.throws[nodes] = 0.0
        if is_picked.any():
            time_errors[nodes] = 0.0
    surveyed = known if known.all() else (distances <= _MARGIN * spacing) | _within_outline(known, places)
    return TimeMaps(
        intervals=np.where(surveyed, np.diff(horizons, axis=0, prepend=0.0), np.nan),
        time_errors=time_errors,
        spacing=spacing,
        faults=faults,
    )


def flat_nodes(sampled: SampledNodes, shape: tuple[int, ...]) -> np.ndarray:
    """(place, node): the flat index of each node that a place is read from."""
    return np.ravel_multi_index(tuple(np.moveaxis(sampled.nodes, -1, 0)), shape)
