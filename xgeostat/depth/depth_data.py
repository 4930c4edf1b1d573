"""The time maps, tops and priors of one depth conversion, read and tied together."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, SolverError, listing, warn
from ..geometry.region import Region
from ..geometry.sequences import spread_subset
from ..grids.sampling import SampledNodes, check_overlap
from ..grids.targets import Targets
from ..inputs.crs import with_crs_of
from ..inputs.units import Unit, known_unit
from ..models.trend_terms import TrendTerms
from ..results.categories import Categories
from ..wells.table import WellTable
from .fault_gaps import FaultGaps
from .interval_model import MOST_INFERRED_FROM, IntervalDraw, Places, Stack, infer_intervals
from .time_maps import TimeMaps, flat_nodes, nearest_known, read_map, time_maps
from .tying import Data
from .velocities import Expansion, Interval, VelocityPrior, checked_form, fitted, relative_deviation, rough_velocities
from .well_tops import Tops, by_horizon, depth_columns, read_tops

# All tops are in one system, which every node has a covariance with.
_MOST_TOPS = 2000
# No survey is recorded for this many seconds, so larger times are milliseconds.
_LONGEST_RECORD = 20.0
# An interval's residual has its whole size from this share of the interval's usual time.
_FULL_SHARE = 0.5
# If a well lies where the time through an interval is nearly nil, the residual keeps this share of its size there. The
# well may have found rock that is too thin for the seismic to see.
_LEAST_SCALE = 0.3
# A prior that differs from the tops by more than this factor is in other units.
_PLAUSIBLE_FACTOR = 1.8
# The field is taken to span at least this share of the survey, however close together its wells are.
_LEAST_DRILLED = 0.5
# No rock is this many times as fast as another.
_WIDEST_VELOCITIES = 20.0


class DepthOptions(NamedTuple):
    """The arguments of ``convert_depth`` that describe the data and the model."""

    horizons: Mapping[str, str]
    velocity: Any = None
    prior: Any = None
    lower: Any = None
    error_variance: Any = None
    zones: str | None = None


def _check_horizons(horizons: Any) -> None:
    names = [*horizons, *horizons.values()] if isinstance(horizons, Mapping) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise OptionError(
            'horizons takes a dict from columns of the wells to time maps, top down, as in {"top": "top_time"}.'
        )


def _seconds(dataset: xr.Dataset, names: Sequence[str], maps: TimeMaps) -> float:
    """The one-way time that a unit of the maps stands for."""
    units = {known_unit(dataset[name].attrs.get("units")) for name in names} - {None}
    if len(units) > 1:
        raise DataError(f"{listing(names)} are in different units. Convert them to one.")
    unit = units.pop() if units else None
    if unit is not None and unit.quantity == "time":
        return unit.size / 2
    return (0.001 if np.nanmax(maps.horizons) > _LONGEST_RECORD else 1.0) / 2


def _zone_numbers(targets: Targets, name: str | None) -> np.ndarray:
    """By node, with NaN in none."""
    if name is None:
        return np.zeros(targets.size)
    if not isinstance(name, str) or not targets.holds(name):
        raise DataError(f"zones= names a variable of the grid, not {name!r:.40}.")
    labels = targets.dataset[name]
    _, places = Categories.of_values(labels)
    coded = targets.with_dataset(targets.dataset.assign({name: (labels.dims, places)}))
    return np.broadcast_to(coded.field(name), targets.shape).ravel()


@dataclass(frozen=True, kw_only=True)
class DepthData:
    targets: Targets
    table: WellTable
    tops: Tops
    maps: TimeMaps
    zones: np.ndarray  # by node; NaN where there is no zone or no time
    references: np.ndarray  # (interval, node)
    stack: Stack
    data: Data
    seconds: float
    depth_to_map: float  # the tops' unit, in that of x and y

    @classmethod
    def of(cls, dataset: xr.Dataset, wells: Any, options: DepthOptions, chunks: Any) -> "DepthData":
        _check_horizons(options.horizons)
        names = list(options.horizons)
        table = WellTable.beside(dataset, wells)
        targets = Targets.of(with_crs_of(table.dataset, dataset), wells_have_z=False, chunks=chunks)
        if targets.dimension == 3:
            raise DataError("convert_depth works on maps of time, and this grid has a z. Select one slice.")
        tops = read_tops(table, names, lower=options.lower, error_variance=options.error_variance)
        if len(tops.depths) > _MOST_TOPS:
            raise SolverError(
                f"convert_depth takes at most {_MOST_TOPS:,} tops. Convert the field in parts, or use cokrige."
            )
        check_overlap(targets, tops.positions)
        time_names = list(options.horizons.values())
        maps = time_maps(targets, time_names, tops.positions)
        zones = np.where(np.isnan(maps.intervals[0]), np.nan, _zone_numbers(targets, options.zones))
        tops, nodes, weights = _on_nodes(targets, tops, zones)
        seconds = _seconds(dataset, time_names, maps)
        priors = list(map(VelocityPrior.of, by_horizon(options.prior, names, "prior=")))
        forms = list(map(checked_form, by_horizon(options.velocity, names, "velocity="), priors))
        at_tops = maps.intervals[:, nodes] @ weights.T
        exact = ~tops.is_least
        on_map = known_unit(dataset[targets.names[0]].attrs.get("units"))
        stated = (known_unit(column.attrs.get("units")) for column in depth_columns(table, names).values())
        depth_unit = next(filter(None, stated), on_map)
        priors_to_depth = _to_depth_units(targets, priors, depth_unit)
        references = _references(targets, priors, seconds * priors_to_depth, tops.rows(exact), at_tops[:, exact], names)

        typical_times = np.maximum(np.nanmean(maps.intervals, axis=1), 1e-9 * np.nanmax(maps.horizons))
        thicknesses = typical_times * references.mean(axis=1)
        intervals = [
            Interval(
                form=forms[number],
                deviation=relative_deviation(
                    priors[number], references[number].mean() / seconds / priors_to_depth[number]
                ),
                typical_time=typical_times[:number].sum() + typical_times[number] / 2,
                typical_depth=thicknesses[:number].sum() + thicknesses[number] / 2,
            )
            for number in range(len(names))
        ]
        full_times = _FULL_SHARE * typical_times
        is_thin = at_tops < _LEAST_SCALE**2 * full_times[:, None]
        region = targets.region | Region.around(tops.positions)
        stack = Stack(
            intervals=fitted(
                intervals, (references[:, nodes] @ weights.T)[:, exact], at_tops[:, exact], tops.rows(exact)
            ),
            full_times=full_times,
            least_scales=np.where(_is_unseen(tops, is_thin, maps.spacing, thicknesses), _LEAST_SCALE, 0.0),
            typical_thicknesses=thicknesses,
            terms=TrendTerms((), tuple(region.centre.tolist()), tuple(region.spans.tolist()), dimension=2),
            spacing=maps.spacing,
            drilled_share=max(Region.around(tops.positions).diagonal / (region.diagonal or 1.0), _LEAST_DRILLED),
        )
        sites = stack.places(
            targets.positions(np.column_stack(np.unravel_index(nodes, targets.shape))),
            zones=zones[nodes],
            times=maps.intervals[:, nodes],
            references=references[:, nodes],
            doubts=maps.doubts[nodes],
        )
        return cls(
            targets=targets,
            table=table,
            tops=tops,
            maps=maps,
            zones=zones,
            references=references,
            stack=stack,
            data=_data(tops, sites, weights),
            seconds=seconds,
            depth_to_map=depth_unit.size / on_map.size if depth_unit and on_map else 1.0,
        )

    @property
    def faults(self) -> FaultGaps:
        """With their throws in spacings of the nodes."""
        throws = self.maps.faults.throws * self.references[0] * self.depth_to_map / self.maps.spacing
        return self.maps.faults._replace(throws=throws)

    def inferred(self) -> list[list[IntervalDraw]]:
        """Each top is taken for a point here, which is quicker and differs little."""
        exact = np.flatnonzero(~self.tops.is_least)
        # The tops of one well go together, since their differences tell of the thin intervals.
        by_place = exact[np.lexsort(self.tops.positions[exact].T)]
        runs = np.array_split(by_place, max(len(exact) // len(self.stack.intervals), 1))
        chosen = spread_subset(np.arange(len(runs)), max(MOST_INFERRED_FROM // len(self.stack.intervals), 1))
        rows = np.concatenate([runs[number] for number in chosen])
        sites = self.data.sites
        weights = self.data.weights[rows]
        places = Places(
            positions=self.tops.positions[rows],
            zones=sites.zones[weights.argmax(axis=1)],
            trend=Expansion(*(values @ weights.T for values in sites.trend)),
            scales=sites.scales @ weights.T,
            gap_errors=weights @ sites.gap_errors,
        )
        return infer_intervals(self.stack, self.tops.rows(rows), places)


def _on_nodes(targets: Targets, tops: Tops, zones: np.ndarray) -> tuple[Tops, np.ndarray, np.ndarray]:
    """The tops that have a time, the nodes that they are read from, and the weights (top, node)."""
    sampled = SampledNodes.of(targets.grid, tops.positions, targets.grid.best_sampling)
    nodes = flat_nodes(sampled, targets.shape)
    # Only nodes in the zone of the nearest one count.
    shares = np.where(zones[nodes] == zones[nodes[:, :1]], sampled.weights, 0.0)
    has_time = shares.any(axis=1)
    kept = np.flatnonzero(sampled.inside)[has_time]
    if not len(kept):
        raise DataError("No top lies where the horizons are picked. Check that both use the same CRS.")
    if len(kept) < len(tops.depths):
        lost = dict.fromkeys(np.delete(tops.labels, kept))
        warn(f"Tops of {listing(lost)} lie beyond the picks or in no zone, and are left out.")
    rows, columns = np.nonzero(shares[has_time])
    distinct, sites = np.unique(nodes[has_time][rows, columns], return_inverse=True)
    weights = np.zeros((len(kept), len(distinct)))
    np.add.at(weights, (rows, sites), shares[has_time][rows, columns])
    return tops.rows(kept), distinct, weights / weights.sum(axis=1, keepdims=True)


def _to_depth_units(targets: Targets, priors: Sequence[VelocityPrior], depth_unit: Unit | None) -> np.ndarray:
    """By prior: the factor from a map's stated unit, such as km/s, to that of the depths per second."""
    factors = np.ones(len(priors))
    for number, prior in enumerate(priors):
        if isinstance(prior.mean, str) and targets.holds(prior.mean):
            stated = str(targets.dataset[prior.mean].attrs.get("units", ""))
            length = known_unit(re.sub(r"\s*(/\s*s(ec)?|s\^?-1)$", "", stated))
            if length and length.quantity == "length" and depth_unit:
                factors[number] = length.size / depth_unit.size
            elif length:
                warn(f"The tops state no unit, and are taken to be in {length.symbol}, as {prior.mean!r} is.")
    return factors


def _references(
    targets: Targets,
    priors: Sequence[VelocityPrior],
    factors: np.ndarray,
    tops: Tops,
    times: np.ndarray,
    names: Sequence[str],
) -> np.ndarray:
    """The velocities (interval, node), per unit of the maps' time. ``factors`` take each prior to that.

    ``times`` are those at the tops.
    """
    references = np.full((len(priors), targets.size), np.nan)
    for reference, prior, factor in zip(references, priors, factors, strict=True):
        if isinstance(prior.mean, str):
            values = read_map(targets, prior.mean)
            reference[:] = factor * values[nearest_known(values > 0, targets.positions()[:, :2])[1]]
        elif prior.mean is not None:
            reference[:] = factor * prior.mean
    velocities = rough_velocities(tops, times, references.mean(axis=1), names)
    if velocities.max() > _WIDEST_VELOCITIES * velocities.min() and not np.isnan(references).all():
        raise DataError(
            f"With prior=, one interval is {velocities.max() / velocities.min():.3g} times as fast as another. Give "
            "every velocity in the tops' units of depth per second."
        )
    if len(tops.depths):
        ratio = np.median(
            tops.depths / np.cumsum(times * velocities[:, None], axis=0)[tops.horizons, np.arange(len(tops.depths))]
        )
        if not 1 / _PLAUSIBLE_FACTOR < ratio < _PLAUSIBLE_FACTOR:
            raise DataError(
                f"The tops are {ratio:.2g} times as deep as prior= makes them. It takes interval velocities in depth "
                "units per second, with the maps in two-way time."
            )
    return np.where(np.isnan(references), velocities[:, None], references)


def _is_unseen(tops: Tops, is_thin: np.ndarray, spacing: float, typical: np.ndarray) -> np.ndarray:
    """By interval: whether a well finds a thickness where the time (interval, top) is nearly nil.

    Only two tops within a node of each other show a thickness. Further apart, the upper surface can give way.
    """
    unseen = np.zeros(len(is_thin), bool)
    for number, top in np.argwhere(is_thin):
        if tops.horizons[top] == number:
            is_near = np.linalg.norm(tops.positions - tops.positions[top], axis=1) <= spacing
            above = tops.depths[is_near & (tops.horizons == number - 1)]
            unseen[number] |= number == 0 or (len(above) > 0 and tops.depths[top] not in above)
            if len(above) and tops.depths[top] - above.max() > _FULL_SHARE * typical[number]:
                warn(
                    f"In {tops.labels[top]} an interval is {tops.depths[top] - above.max():.3g} thick where its time "
                    "is nearly nil. That widens the errors on the whole map. Check the picks there, or make them NaN."
                )
    return unseen


def _pinched_nodes(tops: Tops, weights: np.ndarray) -> np.ndarray:
    """Pairs (interval, site) with no thickness: a well between those nodes found none, and none is negative.

    The well's nearest node is left out, as its tops then settle it.
    """
    is_sure = ~tops.is_least & (tops.errors == 0)
    pairs = set()
    for top in np.flatnonzero(is_sure):
        same = is_sure & (tops.depths == tops.depths[top]) & (tops.positions == tops.positions[top]).all(axis=1)
        others = np.setdiff1d(np.flatnonzero(weights[top]), np.argmax(weights[top]))
        pairs |= set(itertools.product(range(tops.horizons[same].min() + 1, tops.horizons[top] + 1), others))
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def _data(tops: Tops, sites: Places, weights: np.ndarray) -> Data:
    """The tops and the pinch-outs; then the least depths, and each thickness beside a top, which is at least zero."""
    numbers = np.arange(len(sites.scales))[:, None]
    pinched, at_sites = _pinched_nodes(tops, weights).T
    # The first interval is far too thick to vanish, and one below a top cannot move that top.
    thin, beside = np.nonzero((numbers > 0) & (numbers <= tops.horizons))
    _, distinct = np.unique(np.column_stack([thin, tops.positions[beside]]), axis=0, return_index=True)
    zeros = np.zeros(len(pinched) + len(distinct))
    is_bounded = np.concatenate([tops.is_least, np.zeros(len(pinched), bool), np.ones(len(distinct), bool)])
    data = Data(
        sites=sites,
        weights=np.vstack([weights, np.arange(weights.shape[1]) == at_sites[:, None], weights[beside[distinct]]]),
        intervals=np.hstack([numbers <= tops.horizons, numbers == pinched, numbers == thin[distinct]]),
        values=np.append(tops.depths, zeros),
        errors=np.append(tops.errors, zeros),
        exact=int((~is_bounded).sum()),
    )
    return data.rows(np.argsort(is_bounded, kind="stable"))
