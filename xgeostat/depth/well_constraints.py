"""What the wells demand of the thicknesses at the nodes around them, which are called sites.

With ``w`` for the weights that interpolate a well's place from the sites, there are four kinds of constraint:

    a top of horizon h          Σ w · thickness[l] = depth, for l up to h
    a well that stopped short   the same sum ≥ its total depth
    a pinch-out                 thickness[l] = 0 at one site
    no crossing                 w · thickness[l] ≥ 0, for each interval l above a top
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import DataError, listing, warn
from ..grids.sampling import SampledNodes
from ..grids.targets import Targets
from .interval_model import Places
from .time_maps import flat_nodes
from .tying import Data
from .well_tops import Tops


class TopsOnNodes(NamedTuple):
    tops: Tops  # those that have a time
    nodes: np.ndarray  # by site: its flat index in the grid
    weights: np.ndarray  # (top, site)


def tops_on_nodes(targets: Targets, tops: Tops, zones: np.ndarray) -> TopsOnNodes:
    """``zones`` are by node, and NaN where there is no zone or no time."""
    sampled = SampledNodes.of(targets.grid, tops.positions, targets.grid.best_sampling)
    nodes = flat_nodes(sampled, targets.shape)
    # Only nodes in the zone of the nearest one count, and that one is listed first.
    shares = np.where(zones[nodes] == zones[nodes[:, :1]], sampled.weights, 0.0)
    has_time = shares.any(axis=1)
    kept = np.flatnonzero(sampled.inside)[has_time]
    if not len(kept):
        raise DataError("No top lies where the horizons are picked. Check that both use the same CRS.")
    if len(kept) < len(tops.depths):
        lost = dict.fromkeys(np.delete(tops.labels, kept))
        warn(f"Tops of {listing(lost)} lie beyond the picks or in no zone, and are left out.")
    nodes = nodes[has_time]
    shares = shares[has_time]
    rows, corners = np.nonzero(shares)
    distinct, sites = np.unique(nodes[rows, corners], return_inverse=True)
    weights = np.zeros((len(kept), len(distinct)))
    np.add.at(weights, (rows, sites), shares[rows, corners])
    return TopsOnNodes(tops.rows(kept), nodes=distinct, weights=weights / weights.sum(axis=1, keepdims=True))


class _Constraints(NamedTuple):
    """Those of one kind. The fields are as in ``Data``."""

    weights: np.ndarray
    intervals: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    is_bounded: np.ndarray


def _zero_thicknesses(intervals: np.ndarray, weights: np.ndarray, count: int, *, is_bounded: bool) -> _Constraints:
    """Each says that the thickness of one of ``count`` intervals is zero, or if it ``is_bounded``, at least zero."""
    return _Constraints(
        weights=weights,
        intervals=np.arange(count)[:, None] == intervals,
        values=np.zeros(len(intervals)),
        errors=np.zeros(len(intervals)),
        is_bounded=np.full(len(intervals), is_bounded),
    )


def _pinch_outs(tops: Tops, weights: np.ndarray, count: int) -> _Constraints:
    """Where a well has two horizons at one depth, the intervals between them are nil at every site around it.

    That follows since the weighted mean of those thicknesses is zero, and none of them is negative. The well's nearest
    site is left out, as its tops then settle it.
    """
    is_certain = ~tops.is_least & (tops.errors == 0)
    pairs: set[tuple[int, int]] = set()
    for top in np.flatnonzero(is_certain):
        at_same_place = (tops.positions == tops.positions[top]).all(axis=1)
        at_same_depth = tops.depths == tops.depths[top]
        highest = tops.horizons[is_certain & at_same_place & at_same_depth].min()
        nil_intervals = range(highest + 1, tops.horizons[top] + 1)
        nearest_site = np.argmax(weights[top])
        other_sites = np.setdiff1d(np.flatnonzero(weights[top]), nearest_site)
        pairs.update(itertools.product(nil_intervals, other_sites))
    intervals, sites = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
    at_one_site = np.arange(weights.shape[1]) == sites[:, None]
    return _zero_thicknesses(intervals, at_one_site, count, is_bounded=False)


def _no_crossing(tops: Tops, weights: np.ndarray, count: int) -> _Constraints:
    # An interval below a top cannot move that top, and the first interval is far too thick to vanish.
    may_vanish = tops.intervals_above(count)
    may_vanish[0] = False
    intervals, rows = np.nonzero(may_vanish)
    # The tops of a vertical well share a place, where each interval needs bounding only once.
    _, distinct = np.unique(np.column_stack([intervals, tops.positions[rows]]), axis=0, return_index=True)
    return _zero_thicknesses(intervals[distinct], weights[rows[distinct]], count, is_bounded=True)


def _joined(sites: Places, kinds: Sequence[_Constraints]) -> Data:
    """The equalities come first, and then the bounds, each in their own order."""
    is_bounded = np.concatenate([kind.is_bounded for kind in kinds])
    data = Data(
        sites=sites,
        weights=np.vstack([kind.weights for kind in kinds]),
        intervals=np.hstack([kind.intervals for kind in kinds]),
        values=np.concatenate([kind.values for kind in kinds]),
        errors=np.concatenate([kind.errors for kind in kinds]),
        exact=int((~is_bounded).sum()),
    )
    return data.rows(np.argsort(is_bounded, kind="stable"))


def well_constraints(tops: Tops, sites: Places, weights: np.ndarray) -> Data:
    """All four kinds. ``weights`` are (top, site)."""
    count = len(sites.scales)
    of_tops = _Constraints(
        weights=weights,
        intervals=tops.intervals_above(count),
        values=tops.depths,
        errors=tops.errors,
        is_bounded=tops.is_least,
    )
    return _joined(sites, [of_tops, _pinch_outs(tops, weights, count), _no_crossing(tops, weights, count)])
