"""The seismic probability p(u; k) of each facies, as a simulation takes it: given, or calibrated from attributes."""

import dataclasses
import functools
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..execution.lazy_values import Field, as_array, gather, held, is_lazy, settle, when_ready
from ..execution.running import computed
from ..geometry.seismic_support import Support
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..limits import check_held
from ..wells.blocked_wells import BlockedWells
from .by_facies import by_facies, checked_shares
from .large_cubes import by_chunk, cell_chunks, less_layer_means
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

    @property
    def cubes(self) -> list[Any]:
        """The ready-made probabilities."""
        return list((self.probabilities or {}).values())

    def seismic(self, wells: BlockedWells, *, lazily: bool = False) -> "Seismic | None":
        """With ``lazily``, probabilities on the cells of the model are not loaded."""
        if self.has_seismic and not lazily:
            check_held(8 * wells.targets.size * len(wells.facies), "The seismic on the cells")
        wells.targets.support(self.support)  # refuses a wrong one, even if it is not needed
        if self.attributes:
            dataset = _with_lazy(wells.targets, self.attributes) if lazily else wells.targets.dataset
            calibration = calibrate(wells, dataset, self.attributes, self.support, classes=None)
            cubes = by_facies(calibration, calibration, wells.name, "probabilities=")
            seismic = Seismic.of(wells, cubes, self.support, calibration["correlation"].values, lazily=lazily)
            return dataclasses.replace(seismic, is_calibration=True)
        if self.probabilities is not None:
            seismic = Seismic.of(wells, self.probabilities, self.support, self.correlations, lazily=lazily)
            return dataclasses.replace(seismic, is_calibration=self.is_calibration)
        return None


def _with_lazy(targets: Targets, names: tuple[str, ...]) -> xr.Dataset:
    """The Dataset, with any of these attributes that it has in the chunks of a large cube."""
    chunks = dict(zip(targets.dims, cell_chunks(targets.shape), strict=True))
    fields = {name: targets.dataset[name] for name in names if name in targets.dataset.data_vars}
    return targets.dataset.assign(
        {name: field.chunk({dim: chunks[dim] for dim in field.dims if dim in chunks}) for name, field in fields.items()}
    )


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
        cls,
        wells: BlockedWells,
        probabilities: dict[Any, Any],
        cells: Any,
        correlations: np.ndarray | None,
        *,
        lazily: bool,
    ) -> "Seismic":
        """Any ``correlations`` are in the order of the probabilities. Without them they are measured here."""
        cubes = wells.facies.ordered(probabilities, "probabilities=")
        if not all(isinstance(cube, xr.DataArray) for cube in cubes):
            raise OptionError("probabilities= takes a DataArray or a variable's name for each facies.")
        names = [f"{wells.name} {name} from seismic" for name in wells.facies.names]
        stacked = xr.concat(cubes, "class", join="exact", coords="minimal", compat="override").transpose("class", ...)
        if lazily and stacked.shape[1:] == wells.targets.shape:
            values = da.asarray(stacked.data).rechunk((-1, *cell_chunks(wells.targets.shape)))
        else:
            values = computed(stacked).values
        shares = checked_shares(values.astype(float), "probabilities=")
        fields = {name: (stacked.dims[1:], cube) for name, cube in zip(names, shares, strict=True)}
        dataset = computed(xr.Dataset(coords=cubes[0].coords)).assign(fields)
        targets = Targets.of(dataset, wells_have_z=wells.targets.dimension == 3)
        support = seismic_support(wells, targets, cells)
        if correlations is None or len(correlations) != len(names):
            return cls(targets, names, support, correlations=np.zeros(len(names))).measured_at(wells)
        ordered = wells.facies.ordered(dict(zip(probabilities, correlations, strict=True)), "probabilities=")
        return cls(targets, names, support, correlations=np.nan_to_num(np.array(ordered)))

    def measured_at(self, wells: BlockedWells) -> "Seismic":
        """With the correlations that it has with these wells."""
        observed = window_proportions(wells, self.support)
        correlations = paired_correlations(observed, at_wells(wells, self.targets, self.names))
        return dataclasses.replace(self, correlations=np.nan_to_num(correlations))

    def in_zone(self, places: list[int], wells: BlockedWells, inside: Field | None) -> "Seismic | None":
        """Given that the facies is one of those at ``places``; None if nothing is left. Lazy cubes stay lazy.

        There are gaps where the centre of a seismic cell is not in a cell of the wells' grid that is ``inside``.
        """
        cubes = [self.cube(place) for place in places]
        totals: Field = sum(cubes)
        seen = totals > 0
        if inside is not None:
            seen = seen & self._centres_among(inside, wells)
        (is_any_seen,) = settle(seen.any())
        if not is_any_seen:
            return None
        totals = np.where(seen, totals, np.nan)
        names = [self.names[place] for place in places]
        of_places = dataclasses.replace(self, names=names, correlations=self.correlations[places])
        return of_places._with_cubes([cube / totals for cube in cubes])

    def _centres_among(self, cells: Field, wells: BlockedWells) -> Field:
        """By seismic cell: whether its centre lies in one of these cells, which are marked on the wells' grid."""
        if is_lazy(self.cube(0)) and self._placing(wells).is_one_to_one:
            return cells
        location = wells.targets.grid.locate(self.targets.positions())
        (marks,) = settle(gather(cells, location.nodes))
        return (location.inside & (marks > 0)).reshape(self.targets.shape)

    def within_layers(self) -> "Seismic":
        """Less each layer's mean. A marker bed would otherwise pass for a body as wide as the field."""
        layer_axis = self.targets.grid.layer_axis
        if layer_axis is None:
            return self
        return self._with_cubes(less_layer_means(self._cubes, layer_axis).cubes)

    def _with_cubes(self, cubes: list[Field]) -> "Seismic":
        fields = {name: (self.targets.dims, cube) for name, cube in zip(self.names, cubes, strict=True)}
        return dataclasses.replace(self, targets=self.targets.with_dataset(self.targets.dataset.assign(fields)))

    def cube(self, place: int) -> Field:
        return np.broadcast_to(self.targets.field(self.names[place]), self.targets.shape)

    @property
    def _cubes(self) -> list[Field]:
        return [self.cube(place) for place in range(len(self.names))]

    @functools.cached_property
    def variances(self) -> list[float]:
        """Over the grid, leaving out gaps."""
        return [float(variance) for variance in settle(*map(np.nanvar, self._cubes))]

    def _placing(self, wells: BlockedWells) -> "_Placing":
        coarse = seismic_lattice(wells, self.targets)
        fine = wells.lattice
        return _Placing(origins=coarse.fractions(fine.origin - coarse.origin), steps=coarse.fractions(fine.steps))

    def on_cells(self, wells: BlockedWells, *, lazily: bool = False) -> Field:
        """(facies, ...) on the model's grid: each cell takes the seismic cell that it lies in."""
        shape = wells.targets.shape
        placing = self._placing(wells)
        # Only a cube with the shape of the model's grid can be lazy.
        if is_lazy(self.cube(0)) and placing.is_one_to_one:
            return np.stack(self._cubes)
        cubes = np.stack(settle(*self._cubes), axis=-1)
        placing.check_overlap(cubes, shape)
        look_up = functools.partial(placing.looked_up, cubes)
        if lazily:
            return np.moveaxis(by_chunk(look_up, shape, facies=len(self.names), dtype=float), -1, 0)
        every_cell = np.ix_(*map(np.arange, shape))
        return np.ascontiguousarray(np.moveaxis(look_up(every_cell), -1, 0))

    def on_centres(self, wells: BlockedWells, *, lazily: bool = False) -> Field:
        """As ``on_cells``; but a coarser grid's values stand once each, at the cell nearest their centre."""
        if self.targets.size >= wells.targets.size:
            return self.on_cells(wells, lazily=lazily)
        index, inside = wells.lattice.locate(self.targets.positions())
        shares = np.stack(self._cubes).reshape(len(self.names), -1)[:, inside]
        spread = functools.partial(_spread_out, index=index[inside], shape=wells.targets.shape)
        if lazily:
            shares = held(shares)
        return as_array(when_ready(spread, shares), (len(self.names), *wells.targets.shape))


def _spread_out(shares: np.ndarray, *, index: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(facies, ...), with NaN in all cells but those of the index."""
    values = np.full((len(shares), *shape), np.nan)
    values[:, *index.T] = shares
    return values


class _Placing(NamedTuple):
    """Where the cells of the model lie among those of the seismic, in fractions of those."""

    origins: np.ndarray  # by axis of the seismic
    steps: np.ndarray  # (axis of the model, axis of the seismic)

    @property
    def is_one_to_one(self) -> bool:
        start_together = np.abs(self.origins).max() < _NUDGE
        step_together = np.abs(self.steps - np.eye(len(self.steps))).max() < _NO_STEP
        return bool(start_together and step_together)

    def check_overlap(self, cubes: np.ndarray, model_shape: tuple[int, ...]) -> None:
        """Refuse cubes (..., facies) that have values, but none in the model. The first slice with one settles it."""
        one_facies = cubes[..., :1]
        if np.isnan(one_facies).all():
            return
        slices, *within_a_slice = map(np.arange, model_shape)
        for number in slices:
            if not np.isnan(self.looked_up(one_facies, np.ix_([number], *within_a_slice))).all():
                return
        raise DataError("probabilities= and the grid do not overlap. Check their coordinates.")

    def looked_up(self, cubes: np.ndarray, model_index: tuple[np.ndarray, ...]) -> np.ndarray:
        """From (..., facies) on the seismic's grid to the same in some cells of the model, as from ``np.ix_``."""
        inside = np.ones(np.broadcast_shapes(*(cells.shape for cells in model_index)), bool)
        index = []
        for origin, along_axis, length in zip(self.origins, self.steps.T, cubes.shape[:-1], strict=True):
            fractional = origin
            for cells, step in zip(model_index, along_axis, strict=True):
                if abs(step) > _NO_STEP:
                    fractional = fractional + cells * step
            nearest = np.floor(fractional + 0.5 + _NUDGE).astype(int)
            inside &= (nearest >= 0) & (nearest < length)
            index.append(np.broadcast_to(np.clip(nearest, 0, length - 1), inside.shape))
        return np.where(inside[..., None], cubes[tuple(index)], np.nan)
