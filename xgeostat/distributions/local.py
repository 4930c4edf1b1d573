"""What the methods for local distributions share: several krigings, then one description of each target."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.in_scores import declustering_weights
from ..errors import DataError, OptionError
from ..estimation.options import KrigingOptions
from ..estimation.zonal import Kriging
from ..inputs.names import Names
from ..kriging.maps import KrigedMaps
from ..kriging.point_estimation import estimates_at
from ..models.model import Model
from ..models.search import Search
from ..models.structures import Nugget
from ..stratigraphy.zones import Zone, warn_if_uniform_on_little, warn_of_borrowing
from .classes import Histogram
from .description import Description, Levels


@dataclass(frozen=True, kw_only=True)
class DistributionCall:
    """The data of a call, and what it asks to know of each distribution."""

    dataset: xr.Dataset
    conditioning: ConditioningData  # for the primary as it is
    options: KrigingOptions
    asked: Levels
    # If the wells are only those of a zone or a fold, whose range may miss a cut-off: the values of all.
    all_values: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        secondary: Names,
        *,
        options: KrigingOptions,
        asked: Levels,
        chunks: Any = None,
    ) -> "DistributionCall":
        conditioning = options.conditioning_data(dataset, wells, primary, secondary, chunks=chunks)
        return cls(dataset=dataset, conditioning=conditioning, options=options, asked=asked)

    @property
    def primary(self) -> str:
        return self.conditioning.primary

    @property
    def column(self) -> np.ndarray:
        """The primary, by row of the user's table."""
        return self.conditioning.table.column(self.primary)

    def histogram(self, weights: str | None) -> Histogram:
        if not isinstance(weights, str | None):
            raise OptionError('weights= takes "cell", None, or the name of a column of the wells.')
        values = self.conditioning.wells.columns[self.primary]
        shares = declustering_weights(self.conditioning, weights, self.primary)
        known = ~np.isnan(values)
        if not np.ptp(values[known]):
            raise DataError(f"{self.primary!r} is constant at the wells, so it has no distribution. Check the column.")
        return Histogram(values[known], shares[known] / shares[known].sum())

    def _read(
        self, options: KrigingOptions, dataset: xr.Dataset, wells: xr.Dataset, secondaries: Sequence[str]
    ) -> ConditioningData:
        chunks = self.conditioning.targets.listed.chunks
        return options.conditioning_data(dataset, wells, self.primary, secondaries, chunks=chunks, derived=True)

    def derived(
        self, options: KrigingOptions, column: np.ndarray, more: Mapping[str, np.ndarray] | None = None
    ) -> ConditioningData:
        """The data with other values for the primary, and ``more`` columns as further secondaries."""
        table = self.conditioning.table
        columns = {self.primary: column, **(more or {})}
        wells = table.dataset.assign({name: (table.dim, values) for name, values in columns.items()})
        return self._read(options, self.dataset, wells, (*self.conditioning.secondaries, *(more or {})))

    def nearest_well(self) -> Kriging:
        """Gives each target the value of the nearest well, with no variance if it lies on that well."""
        options = KrigingOptions(search=Search(max_points=1))
        conditioning = self._read(options, self.dataset, self.conditioning.table.dataset, ())
        return Kriging(options.estimator(conditioning, Nugget()), conditioning)

    def on_part(self, dataset: xr.Dataset, wells: xr.Dataset) -> "DistributionCall":
        """The same call with the targets and wells of a zone, or the wells of a fold."""
        conditioning = self._read(self.options, dataset, wells, self.conditioning.secondaries)
        return dataclasses.replace(self, dataset=dataset, conditioning=conditioning, all_values=self.column)


class LocalDistributions(NamedTuple):
    """How to find the distribution at any target."""

    parts: list[Kriging]
    # From the parts' maps, each as (part, target). Tasks are sent this, so it must hold no wells or grid.
    describe: Callable[[KrigedMaps], Description]
    model: Model | None  # the one model behind all parts, if there is one
    settings: dict[str, Any]  # for the record

    def honouring(self, rows: np.ndarray) -> "LocalDistributions":
        """With the same histogram and models, conditioned on some rows of the wells alone."""
        return self._replace(parts=[Kriging(part.estimator, part.conditioning.honouring(rows)) for part in self.parts])

    def at(self, places: np.ndarray) -> Description:
        found = [estimates_at(part.estimator, part.conditioning, places) for part in self.parts]
        return self.describe(
            KrigedMaps(
                estimate=np.array([one.values for one in found]),
                variance=np.array([one.variances for one in found]),
                multiplier=np.array([one.multipliers for one in found]),
            )
        )


class LocalMethod(NamedTuple):
    """One method for local distributions."""

    operation: str  # the accessor's name for it
    build: Callable[..., LocalDistributions]  # from a ``DistributionCall``, ``model=`` and its own options
    extras: Mapping[str, str]  # the long names of the further maps in its descriptions
    uses_histogram: bool  # whether the wells' values matter beyond kriging them, even with a model in hand

    def in_zone(self, call: DistributionCall, zone: Zone, /, **arguments: Any) -> LocalDistributions:
        """From the zone's own wells. One with too few borrows the histogram and models of all zones."""
        if zone.is_uniform:
            warn_if_uniform_on_little(zone)
            own = call.on_part(zone.dataset, zone.wells)
            describe = functools.partial(_uniform, float(zone.values[0]), call.asked, len(self.extras))
            return LocalDistributions([own.nearest_well()], describe, None, call.options.record(own.conditioning))
        if zone.is_small and (self.uses_histogram or arguments.get("model") is None):
            warn_of_borrowing(zone, "histogram and model" if arguments.get("model") is None else "histogram")
            return self.build(call.on_part(zone.field, zone.all_wells), **arguments).honouring(zone.rows)
        return self.build(call.on_part(zone.dataset, zone.wells), **arguments)


def _uniform(value: float, asked: Levels, extras: int, maps: KrigedMaps) -> Description:
    blank = 0 * maps.estimate[0]  # NaN where no estimate is wanted
    return Description.certain(value + blank, asked)._replace(extras=[blank] * extras)
