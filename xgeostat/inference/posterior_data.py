"""The conditioning data as a posterior sees them: samples with limits, and attributes with their gaps filled."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..conditioning.data import ConditioningData
from ..errors import DataError, ModelError, listing, warn
from ..execution.lazy_values import gather, when_ready
from ..models.posterior import Posterior
from ..models.trend_terms import Sites, TrendTerms
from ..models.warping import ValueScale
from ..stratigraphy.zones import Zone
from ..transforms.normal_score import NormalScore
from ..wells.bounds import Bounds
from ..wells.clusters import Sampling
from ..wells.table import WellTable
from .attribute_gaps import FilledAttribute, column_at, on_targets_filled, without_gaps
from .training_data import Samples

# A track is a horizontal well of its own level only if it has this many samples along a layer.
_FEWEST_ON_LATERAL = 3
# In standard deviations of the wells. A mean that is this far from theirs is worth a warning, and the next is a slip.
_SURPRISES = 3.0
_CONTRADICTS = 20.0
# The columns in which wells with stand-ins keep their limits.
_LOW = "lower limit of the primary"
_HIGH = "upper limit of the primary"
LIMIT_COLUMNS = (_LOW, _HIGH)


class Inequalities(NamedTuple):
    """The columns that bound the primary in rows where it was not measured."""

    lower: str | None = None
    upper: str | None = None

    def limits(self, table: WellTable, primary: str) -> Bounds:
        """By row of the table. Both are the primary where it was measured, and NaN where nothing is known."""
        values = table.column(primary)
        low, high = (np.full(len(values), np.nan) if name is None else table.column(name) for name in self)
        if (wrong := np.flatnonzero(np.isnan(values) & (low >= high))).size:
            raise DataError(
                f"{self.lower!r} is not below {self.upper!r} for {listing(table.labels(wrong))}. Were they swapped?"
            )
        if (wrong := np.flatnonzero((values < low) | (values > high))).size:
            warn(
                f"{primary!r} lies outside its own limits in {listing(table.labels(wrong))}. The value is what counts."
            )
        bounded = np.isnan(values) & (np.isfinite(low) | np.isfinite(high))
        return Bounds(
            low=np.where(bounded, np.where(np.isnan(low), -np.inf, low), values),
            high=np.where(bounded, np.where(np.isnan(high), np.inf, high), values),
        )

    def with_stand_ins(self, wells: Any, primary: str) -> Any:
        """The wells with a limit in place of each missing value that has one, so that those rows are kept."""
        if self == Inequalities():
            return wells
        table = WellTable(wells)
        low, high = self.limits(table, primary)
        column = table.dataset[primary]
        stand_ins = column.copy(data=np.where(np.isfinite(low), low, high))
        return table.dataset.assign({primary: stand_ins, _LOW: (table.dim, low), _HIGH: (table.dim, high)})


@dataclass(frozen=True)
class PosteriorData:
    conditioning: ConditioningData
    zone_of_row: np.ndarray | None = None  # by row of the table, if the zones share one posterior; NaN for none
    zones: int = 1
    zone: int = 0  # the one whose targets are wanted

    @classmethod
    def pooled(cls, conditioning: ConditioningData, zone: Zone) -> "PosteriorData":
        """For the targets of one zone, from the data of all."""
        return cls(conditioning, zone_of_row=zone.members, zones=zone.count, zone=zone.place)

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """The places of the wells that tell of the primary."""
        wells = self.conditioning.wells
        known = ~np.isnan(wells.columns[self.conditioning.primary])
        if self.zone_of_row is not None:
            known &= ~np.isnan(self.zone_of_row[wells.rows])
        return np.flatnonzero(known)

    @functools.cached_property
    def limits(self) -> Bounds:
        """By sample."""
        wells = self.conditioning.wells
        table = self.conditioning.table
        values = wells.columns[self.conditioning.primary][self.rows]
        if _LOW not in table.names:
            return Bounds(values, values)
        low = table.column(_LOW)
        high = table.column(_HIGH)
        known = np.flatnonzero(~np.isnan(low))
        shared = np.bincount(wells.places[known])[wells.places[known]] > 1
        if (wrong := known[shared & (low < high)[known]]).size:
            raise DataError(f"The bound at {listing(table.labels(wrong))} shares its place with another row. Keep one.")
        rows = wells.rows[self.rows]
        bounded = low[rows] < high[rows]
        return Bounds(np.where(bounded, low[rows], values), np.where(bounded, high[rows], values))

    @property
    def sampling(self) -> Sampling:
        wells = self.conditioning.wells
        return Sampling(wells.positions[self.rows, : self.conditioning.targets.dimension], wells.tracks[self.rows])

    def _laterals(self) -> np.ndarray:
        """By sample: its track if it lies on a horizontal well, and otherwise -1."""
        sampling = self.sampling
        tracks = sampling.tracks
        if not sampling.thickness or not sampling.is_uneven or sampling.lateral.all():
            return np.full(len(tracks), -1)
        long_enough = np.bincount(tracks, sampling.lateral) >= _FEWEST_ON_LATERAL
        return np.where(sampling.lateral & long_enough[tracks], tracks, -1)

    @property
    def zone_of_sample(self) -> np.ndarray:
        if self.zone_of_row is None:
            return np.zeros(len(self.rows), np.int64)
        return self.zone_of_row[self.conditioning.wells.rows[self.rows]].astype(np.int64)

    def filled(self, terms: TrendTerms) -> list[FilledAttribute]:
        """Each attribute on the targets."""
        return [on_targets_filled(self.conditioning, attribute) for attribute in terms.attributes]

    def attributes_at(self, terms: TrendTerms, filled: Sequence[FilledAttribute], places: np.ndarray) -> list[Any]:
        """The values and then the gap variances of one attribute after another; lazy if the attributes are."""
        conditioning = self.conditioning
        located = conditioning.targets.grid.locate(places) if conditioning.dense else None
        columns: list[Any] = []
        for attribute, on_nodes in zip(terms.attributes, filled, strict=True):
            if located is None or attribute.name not in conditioning.dense:
                columns += column_at(conditioning, attribute, places)
            else:
                columns += [np.where(located.inside, gather(field, located.nodes), np.nan) for field in on_nodes]
        return columns

    def samples(self, terms: TrendTerms, filled: Sequence[FilledAttribute]) -> Any:
        """The ``Samples``; a lazy object if the attributes are lazy."""
        wells = self.conditioning.wells
        positions = wells.positions[self.rows]
        bare = Samples(
            sites=sites_from(terms._replace(attributes=()), positions, [], self.zone_of_sample),
            low=self.limits.low,
            high=self.limits.high,
            errors=wells.errors[self.rows],
            tracks=wells.tracks[self.rows],
            laterals=self._laterals(),
            labels=wells.labels[self.rows],
        )
        return when_ready(
            functools.partial(_with_attributes, bare, terms), *self.attributes_at(terms, filled, positions)
        )


def sites_from(terms: TrendTerms, positions: np.ndarray, columns: Sequence[np.ndarray], zones: ArrayLike) -> Sites:
    """``columns`` are the values and then the gap variances of one attribute after another."""
    shape = (len(positions), len(terms.attributes))
    sites = Sites(
        positions=positions,
        attributes=np.empty(shape, order="F"),
        gap_variances=np.empty(shape, order="F"),
        zones=np.broadcast_to(zones, len(positions)),
    )
    for place, attribute in enumerate(terms.attributes):
        filled = without_gaps(attribute, FilledAttribute(values=columns[2 * place], variances=columns[2 * place + 1]))
        sites.attributes[:, place] = filled.values
        sites.gap_variances[:, place] = filled.variances
    return sites


def _with_attributes(bare: Samples, terms: TrendTerms, *columns: np.ndarray) -> Samples:
    return bare._replace(sites=sites_from(terms, bare.sites.positions, columns, bare.sites.zones))


def is_for(posterior: Posterior, primary: str, secondaries: Sequence[str]) -> bool:
    return posterior.primary == primary and set(posterior.secondaries) == set(secondaries)


def check_suits(posterior: Posterior, data: PosteriorData) -> None:
    """Refuse a posterior that was inferred for other variables, or that the wells contradict."""
    conditioning = data.conditioning
    if not is_for(posterior, conditioning.primary, conditioning.secondaries):
        raise ModelError(
            f"This model's posterior is for {posterior.primary!r} with the attributes {list(posterior.secondaries)}, "
            f"and the call has {conditioning.primary!r} with {list(conditioning.secondaries)}. Leave model= out to "
            "infer one."
        )
    if posterior.terms.dimension != conditioning.targets.dimension:
        raise ModelError(f"This model's posterior is for {posterior.terms.dimension}-D targets. Leave model= out.")
    if posterior.terms.zones != data.zones:
        raise ModelError("This model's posterior is shared among zones. Give it with the same zones=, or leave it out.")
    check_within(data, posterior.value_scale.low, posterior.value_scale.high)
    low, high = data.limits
    if (low == high).any():
        median = float(np.median(low[low == high]))
        what = f"The wells' median {posterior.primary!r}"
        check_near(median, posterior.value_scale, what, "the values that model= was inferred from")
    table = conditioning.table
    if posterior.had_inequalities and _LOW not in table.names and np.isnan(table.column(posterior.primary)).any():
        warn("This model was inferred with wells that give only a bound. Give lower= and upper= here too, to use them.")


def check_near(value: float, scale: ValueScale, what: str, other: str) -> None:
    """Of a value that should lie near the centre. ``what`` names it, and ``other`` the values of the scale."""
    spreads = abs(float(scale.standardised(value)))
    message = f"{what} lies {spreads:.3g} standard deviations from {other}. Check that both are in the same units."
    if spreads > _CONTRADICTS:
        raise ModelError(message)
    if spreads > _SURPRISES:
        warn(message)


def check_bounds(posterior: Posterior, bounds: Any) -> None:
    """The bounds shape the warping, so a call cannot narrow them afterwards."""
    asked = NormalScore(bounds=bounds).bounds
    scale = posterior.value_scale
    if asked == "auto":
        return
    low, high = asked
    if not (low <= scale.low and scale.high <= high):
        raise ModelError(
            f"This model was inferred within the bounds ({scale.low:g}, {scale.high:g}), and the call has "
            f"({low:g}, {high:g}). Give those to fit_model, or leave model= out."
        )


def check_within(data: PosteriorData, low: float, high: float) -> None:
    limits = data.limits
    bounded = limits.low < limits.high
    outside = (limits.high < low) | (limits.low > high) | (bounded & (limits.low == high))
    if outside.any():
        value = np.where(limits.high < low, limits.high, limits.low)[outside][0]
        labels = data.conditioning.wells.labels[data.rows[outside]]
        raise DataError(
            f"{data.conditioning.primary!r} has the value {value:g} at {listing(labels)}, outside the bounds "
            f"({low:g}, {high:g}). Check its units, or widen the bounds."
        )
