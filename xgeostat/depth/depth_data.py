"""The time maps, tops and priors of one depth conversion, read and checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, SolverError, warn
from ..geometry.region import Region
from ..geometry.sequences import spread_subset
from ..grids.sampling import check_overlap
from ..grids.targets import Targets
from ..inputs.crs import with_crs_of
from ..inputs.units import Unit, known_unit
from ..models.trend_terms import TrendTerms
from ..results.categories import Categories
from ..wells.table import WellTable
from .fault_gaps import FaultGaps
from .interval_model import MOST_INFERRED_FROM, IntervalDraw, Places, Stack, infer_intervals
from .reference_velocities import one_way_seconds, prior_unit_factors, reference_velocities
from .time_maps import TimeMaps, time_maps
from .tying import Data
from .velocities import Expansion, Interval, VelocityPrior, checked_form, fitted, relative_deviation
from .well_constraints import tops_on_nodes, well_constraints
from .well_tops import Tops, by_horizon, depth_columns, read_tops

# All tops are in one system, which every node has a covariance with.
_MOST_TOPS = 2000
# An interval's residual has its whole size from this share of the interval's usual time.
_FULL_SHARE = 0.5
# An interval's usual time is at least this share of the latest pick, so that one which is nil everywhere has a scale.
_LEAST_TIME = 1e-9
# If a well lies where the time through an interval is nearly nil, the residual keeps this share of its size there. The
# well may have found rock that is too thin for the seismic to see.
_LEAST_SCALE = 0.3
# The field is taken to span at least this share of the survey, however close together its wells are.
_LEAST_DRILLED = 0.5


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
            'horizons takes a dict from columns of the wells to time maps, top down, as in {"top": "top_time"}. '
            "For a horizon with no time map, simulate the thickness from zone_table and add it to the one above."
        )


def _stated_depth_unit(table: WellTable, names: Sequence[str]) -> Unit | None:
    stated = (known_unit(column.attrs.get("units")) for column in depth_columns(table, names).values())
    return next(filter(None, stated), None)


def _zone_numbers(targets: Targets, name: str | None) -> np.ndarray:
    """The number of each node's zone, or NaN where it has none."""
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
    references: np.ndarray  # (interval, node): the reference velocities, per unit of the maps' time
    stack: Stack
    constraints: Data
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
        tops, nodes, weights = tops_on_nodes(targets, tops, zones)
        seconds = one_way_seconds(dataset, time_names, maps)
        priors = [VelocityPrior.of(given) for given in by_horizon(options.prior, names, "prior=")]
        forms = list(map(checked_form, by_horizon(options.velocity, names, "velocity="), priors))
        map_unit = known_unit(dataset[targets.names[0]].attrs.get("units"))
        depth_unit = _stated_depth_unit(table, names) or map_unit
        priors_to_depth = prior_unit_factors(targets, priors, depth_unit)

        times_at_tops = maps.intervals[:, nodes] @ weights.T
        reached = ~tops.is_least
        references = reference_velocities(
            targets,
            priors,
            factors=seconds * priors_to_depth,
            tops=tops.rows(reached),
            times=times_at_tops[:, reached],
            names=names,
        )
        typical_times = np.maximum(np.nanmean(maps.intervals, axis=1), _LEAST_TIME * np.nanmax(maps.horizons))
        typical_thicknesses = typical_times * references.mean(axis=1)
        intervals = []
        for number, prior in enumerate(priors):
            in_units_of_prior = references[number].mean() / seconds / priors_to_depth[number]
            intervals.append(
                Interval(
                    form=forms[number],
                    deviation=relative_deviation(prior, in_units_of_prior),
                    typical_time=typical_times[:number].sum() + typical_times[number] / 2,
                    typical_depth=typical_thicknesses[:number].sum() + typical_thicknesses[number] / 2,
                )
            )
        references_at_tops = references[:, nodes] @ weights.T
        intervals = fitted(intervals, references_at_tops[:, reached], times_at_tops[:, reached], tops.rows(reached))

        full_times = _FULL_SHARE * typical_times
        # The residual's scale is the square root of the time over the full time.
        is_thin = times_at_tops < _LEAST_SCALE**2 * full_times[:, None]
        is_unseen = _is_unseen(tops, is_thin, maps.spacing, typical_thicknesses)
        drilled = Region.around(tops.positions)
        region = targets.region | drilled
        stack = Stack(
            intervals=intervals,
            full_times=full_times,
            least_scales=np.where(is_unseen, _LEAST_SCALE, 0.0),
            typical_thicknesses=typical_thicknesses,
            terms=TrendTerms(
                attributes=(), centre=tuple(region.centre.tolist()), spans=tuple(region.spans.tolist()), dimension=2
            ),
            spacing=maps.spacing,
            drilled_share=max(drilled.diagonal / (region.diagonal or 1.0), _LEAST_DRILLED),
        )
        sites = stack.places(
            targets.positions(np.column_stack(np.unravel_index(nodes, targets.shape))),
            zones=zones[nodes],
            times=maps.intervals[:, nodes],
            references=references[:, nodes],
            time_errors=maps.time_errors[nodes],
        )
        return cls(
            targets=targets,
            table=table,
            tops=tops,
            maps=maps,
            zones=zones,
            references=references,
            stack=stack,
            constraints=well_constraints(tops, sites, weights),
            depth_to_map=depth_unit.size / map_unit.size if depth_unit and map_unit else 1.0,
        )

    @property
    def faults(self) -> FaultGaps:
        """The faults of the time maps, with their throws as depths in spacings of the nodes."""
        throws = self.maps.faults.throws * self.references[0] * self.depth_to_map / self.maps.spacing
        return self.maps.faults._replace(throws=throws)

    def _rows_for_inference(self) -> np.ndarray:
        """The tops that the parameters are inferred from: all that were reached, or a subset spread over the field."""
        horizons = len(self.stack.intervals)
        reached = np.flatnonzero(~self.tops.is_least)
        # The tops of one well go together, since their differences tell of the thin intervals.
        by_place = reached[np.lexsort(self.tops.positions[reached].T)]
        wells = np.array_split(by_place, max(len(reached) // horizons, 1))
        chosen = spread_subset(np.arange(len(wells)), max(MOST_INFERRED_FROM // horizons, 1))
        return np.concatenate([wells[number] for number in chosen])

    def posterior_draws(self) -> list[list[IntervalDraw]]:
        """By draw and interval. Each top is taken for a point here, which is quicker and differs little."""
        rows = self._rows_for_inference()
        sites = self.constraints.sites
        weights = self.constraints.weights[rows]
        places = Places(
            positions=self.tops.positions[rows],
            zones=sites.zones[weights.argmax(axis=1)],
            trend=Expansion(*(values @ weights.T for values in sites.trend)),
            scales=sites.scales @ weights.T,
            gap_errors=weights @ sites.gap_errors,
        )
        return infer_intervals(self.stack, self.tops.rows(rows), places)


def _is_unseen(tops: Tops, is_thin: np.ndarray, spacing: float, typical: np.ndarray) -> np.ndarray:
    """By interval: whether a well finds a thickness where the time (interval, top) is nearly nil.

    Only two tops within a node of each other show a thickness. Further apart, the upper surface can give way.
    """
    unseen = np.zeros(len(is_thin), bool)
    for number, top in np.argwhere(is_thin):
        if tops.horizons[top] != number:
            continue
        if number == 0:
            unseen[number] = True  # its upper surface is the datum, which cannot give way
            continue
        is_near = np.linalg.norm(tops.positions - tops.positions[top], axis=1) <= spacing
        above = tops.depths[is_near & (tops.horizons == number - 1)]
        if not len(above):
            continue
        unseen[number] |= tops.depths[top] not in above
        thickness = tops.depths[top] - above.max()
        if thickness > _FULL_SHARE * typical[number]:
            warn(
                f"In {tops.labels[top]} an interval is {thickness:.3g} thick where its time is nearly nil. That widens "
                "the errors on the whole map. Check the picks there, or make them NaN."
            )
    return unseen
