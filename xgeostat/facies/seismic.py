"""The seismic probability p(u; k) of each facies, as a simulation takes it: given, or calibrated from attributes."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..execution.running import computed
from ..geometry.seismic_support import Support
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..limits import check_held
from ..wells.blocked_wells import BlockedWells
from .by_facies import by_facies, checked_shares
from .seismic_at_wells import at_wells, paired_correlations, seismic_lattice, seismic_support, window_proportions
from .seismic_calibration import calibrate

# A step of the model's grid that moves less than this along an axis of the seismic's does not move along it.
_NO_STEP = 1e-9
# Keeps a cell on the border of two seismic cells from going either way by rounding.
_NUDGE = 1e-6


@dataclass(frozen=True, kw_only=True)
class SeismicOptions:
    """What a call says of the seismic."""

    attributes: tuple[str, ...]  # to calibrate
    probabilities: dict[Any, Any] | None  # ready-made, by facies
    correlations: np.ndarray | None  # in their order, if a calibration has measured them
    support: Any
    is_calibration: bool = False  # whether the probabilities are those of ``calibrate_facies``

    @classmethod
    def of(
        cls, dataset: xr.Dataset, primary: str, secondary: Names, probabilities: Any, support: Any
    ) -> "SeismicOptions":
        correlations = None
        if isinstance(probabilities, xr.Dataset) and "correlation" in probabilities:
            correlations = probabilities["correlation"].values
        record = json.loads(getattr(probabilities, "attrs", {}).get("xgeostat", "{}"))
        support = support or record.get("support")
        cubes = None if probabilities is None else by_facies(dataset, probabilities, primary, "probabilities=")
        attributes = as_names(secondary, "secondary")
        if attributes and cubes is not None:
            raise OptionError("Give attributes to calibrate or ready-made probabilities=, not both.")
        return cls(
            attributes=attributes,
            probabilities=cubes,
            correlations=correlations,
            support=support,
            is_calibration=record.get("operation") == "calibrate_facies",
        )

    @property
    def has_seismic(self) -> bool:
        return bool(self.attributes) or self.probabilities is not None

    @property
    def facies(self) -> list[Any]:
        """The codes or names that have a ready-made probability."""
        return list(self.probabilities or ())

    def seismic(self, wells: BlockedWells) -> "Seismic | None":
        if self.has_seismic:
            check_held(8 * wells.targets.size * len(wells.facies), "The seismic on the cells")
        wells.targets.support(self.support)  # refuses a wrong one, even if it is not needed
        if self.attributes:
            calibration = calibrate(wells, wells.targets.dataset, self.attributes, self.support, classes=None)
            cubes = by_facies(calibration, calibration, wells.name, "probabilities=")
            seismic = Seismic.of(wells, cubes, self.support, calibration["correlation"].values)
            return dataclasses.replace(seismic, is_calibration=True)
        if self.probabilities is not None:
            seismic = Seismic.of(wells, self.probabilities, self.support, self.correlations)
            return dataclasses.replace(seismic, is_calibration=self.is_calibration)
        return None


NO_SEISMIC = SeismicOptions(attributes=(), probabilities=None, correlations=None, support=None)


@dataclass(frozen=True)
class Seismic:
    """The lists and arrays are by facies."""

    targets: Targets  # the seismic's own grid, holding the probabilities under ``names``
    names: list[str]
    support: Support
    correlations: np.ndarray  # with the wells' proportions over the support
    is_calibration: bool = False  # whether they were learnt from wells, which may then refine them

    @classmethod
    def of(
        cls, wells: BlockedWells, probabilities: dict[Any, Any], cells: Any, correlations: np.ndarray | None
    ) -> "Seismic":
        """Any ``correlations`` are in the order of the probabilities. Without them they are measured here."""
        cubes = wells.facies.ordered(probabilities, "probabilities=")
        if not all(isinstance(cube, xr.DataArray) for cube in cubes):
            raise OptionError("probabilities= takes a DataArray or a variable's name for each facies.")
        names = [f"{wells.name} {name} from seismic" for name in wells.facies.names]
        stacked = xr.concat(cubes, "class", join="exact", coords="minimal", compat="override").transpose("class", ...)
        shares = checked_shares(computed(stacked).values.astype(float), "probabilities=")
        fields = {name: (stacked.dims[1:], cube) for name, cube in zip(names, shares, strict=True)}
        targets = Targets.of(computed(xr.Dataset(fields, cubes[0].coords)), wells_have_z=wells.targets.dimension == 3)
        support = seismic_support(wells, targets, cells)
        if correlations is None or len(correlations) != len(names):
            return cls(targets, names, support, np.zeros(len(names))).measured_at(wells)
        ordered = wells.facies.ordered(dict(zip(probabilities, correlations, strict=True)), "probabilities=")
        return cls(targets, names, support, np.nan_to_num(np.array(ordered)))

    def measured_at(self, wells: BlockedWells) -> "Seismic":
        """With the correlations that it has with these wells."""
        observed = window_proportions(wells, self.support)
        correlations = paired_correlations(observed, at_wells(wells, self.targets, self.names))
        return dataclasses.replace(self, correlations=np.nan_to_num(correlations))

    def in_zone(self, places: list[int], model_grid: Targets, inside: np.ndarray | None) -> "Seismic | None":
        """Given that the facies is one of those at ``places``; None if nothing is left.

        There are gaps where the centre of a seismic cell is not in a cell of the model that is ``inside``.
        """
        shares = np.array([self.cube(place) for place in places])
        totals = shares.sum(axis=0)
        seen = totals > 0
        if inside is not None:
            location = model_grid.grid.locate(self.targets.positions())
            seen &= (location.inside & inside[tuple(location.nodes.T)]).reshape(seen.shape)
        if not seen.any():
            return None
        shares /= np.where(seen, totals, np.nan)
        names = [self.names[place] for place in places]
        fields = {name: (self.targets.dims, cube) for name, cube in zip(names, shares, strict=True)}
        targets = self.targets.with_dataset(self.targets.dataset.assign(fields))
        return dataclasses.replace(self, targets=targets, names=names, correlations=self.correlations[places])

    def within_layers(self) -> "Seismic":
        """Less each layer's mean. A marker bed would otherwise pass for a body as wide as the field."""
        layer_axis = self.targets.grid.layer_axis
        if layer_axis is None:
            return self
        on_map = tuple(axis for axis in range(len(self.targets.shape)) if axis != layer_axis)
        fields = {}
        for place, name in enumerate(self.names):
            cube = self.cube(place)
            counts = np.maximum((~np.isnan(cube)).sum(axis=on_map, keepdims=True), 1)
            fields[name] = (self.targets.dims, cube - np.nansum(cube, axis=on_map, keepdims=True) / counts)
        return dataclasses.replace(self, targets=self.targets.with_dataset(self.targets.dataset.assign(fields)))

    def cube(self, place: int) -> np.ndarray:
        return np.broadcast_to(self.targets.field(self.names[place]), self.targets.shape)

    def on_cells(self, wells: BlockedWells) -> np.ndarray:
        """(facies, ...) on the model's grid: each cell takes the seismic cell that it lies in."""
        inside = np.ones(wells.targets.shape, bool)
        index = []
        for along_axis, length in zip(self._index_of_cells(wells), self.targets.shape, strict=True):
            inside &= (along_axis >= 0) & (along_axis < length)
            index.append(np.broadcast_to(np.clip(along_axis, 0, length - 1), inside.shape))
        if not inside.any():
            raise DataError("probabilities= and the grid do not overlap. Check their coordinates.")
        cubes = np.array([self.cube(place)[tuple(index)] for place in range(len(self.names))])
        return np.where(inside, cubes, np.nan)

    def _index_of_cells(self, wells: BlockedWells) -> list[np.ndarray]:
        """For each axis of the seismic, the index of every cell of the model, broadcastable to the model's grid."""
        coarse = seismic_lattice(wells, self.targets)
        fine = wells.lattice
        origins = coarse.fractions(fine.origin - coarse.origin)
        steps = coarse.fractions(fine.steps)  # (axis of the model, axis of the seismic)
        model_index = np.ix_(*map(np.arange, fine.shape))
        index = []
        for origin, along_axis in zip(origins, steps.T, strict=True):
            fractional = origin
            for cells, step in zip(model_index, along_axis, strict=True):
                if abs(step) > _NO_STEP:
                    fractional = fractional + cells * step
            index.append(np.floor(fractional + 0.5 + _NUDGE).astype(int))
        return index

    def on_centres(self, wells: BlockedWells) -> np.ndarray:
        """As ``on_cells``; but a coarser grid's values stand once each, at the cell nearest their centre."""
        if self.targets.size >= wells.targets.size:
            return self.on_cells(wells)
        index, inside = wells.lattice.locate(self.targets.positions())
        values = np.full((len(self.names), *wells.targets.shape), np.nan)
        values[:, *index[inside].T] = [self.cube(place).ravel()[inside] for place in range(len(values))]
        return values
