"""What every kind of cross-validation starts from: the data, their zones and their folds."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ..conditioning.data import ConditioningData
from ..estimation.options import KrigingOptions
from ..inputs.names import Names
from ..models.model import Model
from ..results.provenance import provenance
from ..stratigraphy.zones import Zone, Zones
from .folds import Folds, Splitting, assign_folds
from .held_out import HeldOut, report


@dataclass(frozen=True)
class Trial:
    dataset: xr.Dataset
    options: KrigingOptions
    conditioning: ConditioningData  # of all zones together
    zones: Zones | None
    folds: Folds
    seed: int

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        secondary: Names,
        *,
        options: KrigingOptions,
        zones: str | None,
        splitting: Splitting,
        refit: bool,
    ) -> "Trial":
        conditioning = options.conditioning_data(dataset, wells, primary, secondary)
        split = None if zones is None else Zones.at_wells(dataset, zones, conditioning.table, primary)
        return cls(dataset, options, conditioning, split, assign_folds(conditioning, splitting, refit), splitting.seed)

    def each_zone(self, work: Callable[[Zone, ConditioningData], list[HeldOut]]) -> HeldOut:
        """Do the work on each zone with its data, or on the whole field, and join what it held out."""
        whole = self.conditioning
        if self.zones is None:
            return HeldOut.joined(work(Zone.whole(self.dataset, whole.table, whole.primary), whole))
        read = functools.partial(self.options.conditioning_data, secondary=whole.secondaries, derived=True)
        by_zone = self.zones.each(
            lambda zone: work(zone, read(zone.dataset, zone.wells, zone.primary)), without_wells=None
        )
        return HeldOut.joined([held for parts in by_zone.values() for held in parts])

    def model_in(self, zone: Zone, model: Any) -> Any:
        """A zone's entry of ``model=``."""
        return model if self.zones is None else self.zones.option(model, zone, "model=")

    def result(self, held: HeldOut, model: Model | None = None, **settings: Any) -> xr.Dataset:
        record = self.options.record(self.conditioning) | {"folds": self.folds.scheme, "seed": self.seed} | settings
        if self.zones is not None:
            record["zoned_by"] = self.zones.labels.name
        scores = report(held, self.conditioning, self.folds, self.zones)
        return scores.assign_attrs(provenance("cross_validate", model, **record))
