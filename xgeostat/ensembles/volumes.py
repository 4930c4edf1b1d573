"""Volumes in place, by realization and region.

    gross rock = Σ rock above the contact        net rock = Σ that · net to gross        pore = Σ that · porosity
    hydrocarbon pore = Σ that (1 - water saturation)        in place = Σ that / formation volume factor

An input's share of the spread is its total effect (Jansen, 1999): half the mean square change in the volume when that
input alone is taken from another realization. The shares are scaled to sum to 1.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion, warn
from ..execution.lazy_values import held, settle
from ..execution.running import computed
from ..execution.tokens import token
from ..grids.corner_points import DIMS, has_corner_points, is_corner_point_grid
from ..grids.polygons import Polygons, is_polygons
from ..grids.targets import Targets
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import REALIZATION, text
from .volume_cells import BetweenSurfaces, CornerPointCells, EvenCells, Rock, covered_shares, map_steps
from .volume_inputs import DEPTHS, FRACTIONS, VolumeInputs

QUANTITIES = {
    "gross_rock": "gross rock volume",
    "net_rock": "net rock volume",
    "pore": "pore volume",
    "hydrocarbon_pore": "hydrocarbon pore volume",
    "in_place": "volume in place, at surface conditions",
}
# Successive realizations may share their model, so an input is taken from one that is this many further on.
_SHIFT = 5
# A fraction may leave 0 to 1 by this much, as a kriged map does beside a well on the bound.
_OVERSHOOT = 0.05


class Regions(NamedTuple):
    classes: Categories
    labels: xr.DataArray  # the place of each cell's region, or NaN; it may have realizations
    shares: list[np.ndarray] | None = None  # for polygons: by region, the share of each cell within it and any outline

    @classmethod
    def of(cls, dataset: xr.Dataset, targets: Targets, given: Any, steps: Any, mask: Any) -> "Regions":
        if is_polygons(given):
            polygons = Polygons.of(given)
            polygons.check_beside(dataset)
            polygons.codes(*np.broadcast_arrays(*targets.coordinates[:2]))  # refuses an overlap
            outlines = [Polygons.of(mask)] if is_polygons(mask) else []
            each = [Polygons({name: rings}) for name, rings in polygons.rings.items()]
            shares = [covered_shares(targets, [one, *outlines], steps) for one in each]
            if not np.any(shares):
                raise DataError("No cell lies within the polygons of regions=. Check that both use the same CRS.")
            places = np.where(np.any(shares, axis=0), np.argmax(shares, axis=0), np.nan)
            return cls(polygons.classes, xr.DataArray(places, dims=targets.dims).squeeze(), shares)
        if isinstance(given, str) and given in dataset.variables:
            given = dataset[given]
        if not isinstance(given, xr.DataArray):
            raise DataError(
                f"regions= takes a variable's name or polygons, not {given!r:.40}. "
                f"{suggestion(given, dataset.data_vars)}"
            )
        if "flag_values" in given.attrs:
            classes = Categories.of_flags(given.attrs)
            # This keeps realizations of facies lazy.
            labels = xr.full_like(given, np.nan, float)
            for place, code in enumerate(classes.codes):
                labels = labels.where(given != code, place)
            return cls(classes, labels)
        classes, places = Categories.of_values(given)
        return cls(classes, given.copy(data=places))


@dataclass(frozen=True, kw_only=True)
class _Summation:
    rock: Rock
    shape: tuple[int, ...]
    counted: np.ndarray  # the share of each cell that is within the mask
    regions: int
    region_shares: list[np.ndarray] | None
    factor: float

    def _terms(self, inputs: Mapping[str, np.ndarray], gross: np.ndarray, formation: Any) -> list[np.ndarray]:
        """By quantity. A cell that holds nothing needs no value of the factors after that."""
        terms = [np.where(self.counted > 0, gross * self.counted * self.factor, 0.0)]
        factors = [
            inputs.get("net_to_gross", 1.0),
            inputs.get("porosity", 1.0),
            1 - inputs.get("water_saturation", 0.0),
        ]
        for factor in (*factors, 1 / formation):
            terms.append(np.where(terms[-1] == 0, 0.0, terms[-1] * factor))
        return terms

    def _by_region(self, terms: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Any:
        known = np.broadcast_to(np.nan_to_num(terms), self.shape)
        if self.region_shares is not None:
            return [(known * shares).sum() for shares in self.region_shares]
        if "regions" not in inputs:
            return [known.sum()]
        places = np.broadcast_to(np.nan_to_num(inputs["regions"], nan=self.regions).astype(np.int64), self.shape)
        return np.bincount(places.ravel(), known.ravel(), minlength=self.regions + 1)[:-1]

    def _above_if_negated(self, contact: np.ndarray, whole: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Any:
        """The cells that a contact would hold, if it holds none and may have been given as an elevation."""
        if not (contact < 0).any() or (whole > 0).any():
            return False
        return self.rock.above(-contact, inputs) > 0

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The volumes (quantity, fluid, region), and how many cells have each trouble."""
        contact = inputs.get("contact", np.array(np.inf))
        whole = self.rock.above(contact, inputs)
        by_fluid = [(whole, inputs.get("formation_volume_factor", 1.0))]
        if "gas_contact" in inputs:
            gas = self.rock.above(np.minimum(inputs["gas_contact"], contact), inputs)
            by_fluid = [(gas, inputs.get("gas_formation_volume_factor", 1.0)), (whole - gas, by_fluid[0][1])]
        terms = [self._terms(inputs, gross, formation) for gross, formation in by_fluid]
        volumes = np.array([[self._by_region(one, inputs) for one in by_quantity] for by_quantity in terms])
        matters = np.broadcast_to((self.counted > 0) & (whole != 0), self.shape)
        in_region = ~np.isnan(inputs.get("regions", 0.0))
        wanted = (self.counted > 0) & in_region
        troubles = {
            "lost": np.isnan(sum(by_quantity[-1] for by_quantity in terms)) & in_region,
            "crossed": wanted & (inputs.get("base", np.inf) < inputs.get("top", -np.inf)),
            "outside": matters & ~in_region & (whole > 0) & (self.region_shares is None),
            "overshot": matters & in_region & _checked(inputs, matters),
            "upside down": self._above_if_negated(contact, whole, inputs),
        }
        return volumes.swapaxes(0, 1), np.array(
            [np.broadcast_to(cells, self.shape).sum() for cells in troubles.values()]
        )


def _checked(inputs: Mapping[str, np.ndarray], matters: np.ndarray) -> np.ndarray:
    """Refuses values that cannot be meant, and marks the fractions that lie a little outside 0 to 1."""
    overshot = np.zeros(matters.shape, bool)
    for name, values in inputs.items():
        if name in FRACTIONS:
            wrong = np.abs(values - 0.5) > 0.5 + _OVERSHOOT
            overshot |= np.abs(values - 0.5) > 0.5
            advice = "It takes fractions from 0 to 1. Divide percentages by 100, and use NaN for gaps."
        elif name in DEPTHS:
            wrong = np.abs(values) > 1e6
            advice = "Use NaN for gaps."
        else:
            wrong = (values <= 0) & (name != "regions")
            advice = "It must be above 0."
        if (wrong & matters).any():
            raise DataError(f"{name}= holds {np.broadcast_to(values, matters.shape)[wrong & matters][0]:.6g}. {advice}")
    return overshot


_TROUBLES = (
    "The volumes leave out up to {:,} cells where an input is NaN, and are too small if those hold anything. Fill "
    "them, or say with mask= that they do not count. A cell that an outline cuts needs values too.",
    "The base lies above the top at up to {:,} nodes, which count as no rock. convert_depth keeps them apart.",
    "Up to {:,} cells lie in no region, and are in no volume. Give them one, or leave them out with mask=.",
    "A fraction lies outside 0 to 1 in up to {:,} cells, and is used as it is. predict and simulate take bounds=.",
    "The contact is negative and lies above all the rock, so the volumes are 0. Depths count downwards: with the other "
    "sign it would hold up to {:,} cells.",
)


def _one_realization(summation: _Summation, names: list[str], *arrays: np.ndarray) -> np.ndarray:
    volumes, troubles = summation(
        {name: np.asarray(values[0], float) for name, values in zip(names, arrays, strict=True)}
    )
    return np.append(volumes, troubles)[None]


def _reported(rows: np.ndarray) -> np.ndarray:
    """Warns of the troubles at the end of each row, once for all realizations."""
    volumes, troubles = np.split(rows, [-len(_TROUBLES)], axis=1)
    for message, count in zip(_TROUBLES, troubles.max(axis=0).astype(int), strict=True):
        if count:
            warn(message.format(count))
    return volumes


def _summed(summation: Any, arrays: Mapping[str, da.Array], columns: int) -> da.Array:
    """(realization, column). Each task holds one realization."""
    indexed = []
    for place, values in enumerate(arrays.values()):
        # Every input has axes of its own, since their lengths may differ.
        indexed += [values, ("realization", *(f"{place} {axis}" for axis in range(values.ndim - 1)))]
    return da.blockwise(
        _one_realization,
        ("realization", "column"),
        *(summation, None, list(arrays), None, *indexed),
        new_axes={"column": columns + len(_TROUBLES)},
        concatenate=True,
        meta=np.empty((0, 0)),
    )


def _groups(varying: list[str]) -> dict[str, list[str]]:
    """The inputs that vary. The top and the base go together, or they would cross."""
    groups: dict[str, list[str]] = {}
    for name in varying:
        groups.setdefault("structure" if name in ("top", "base") else name, []).append(name)
    return groups


def _shares(volumes: np.ndarray, *changed: np.ndarray) -> np.ndarray:
    """(input, column)"""
    effects = np.array([((one[:, : volumes.shape[1]] - volumes) ** 2).mean(axis=0) for one in changed])
    totals = effects.sum(axis=0)
    return effects / np.where(totals > 0, totals, np.nan)


def _targets(dataset: xr.Dataset) -> Targets:
    located = dataset.isel({REALIZATION: 0}, drop=True, missing_dims="ignore")
    if has_corner_points(located):
        if not is_corner_point_grid(located):
            raise DataError(
                "Select cells of a corner-point grid with a slice or a list, as in isel(k=[0]), or with mask=."
            )
        located = located.transpose(*DIMS, ...)
    return Targets.of(located)


def _rock(targets: Targets, given: Mapping[str, Any]) -> Rock:
    if has_corner_points(targets.dataset):
        return CornerPointCells(targets)
    if targets.dimension == 3:
        return EvenCells(targets)
    if given["top"] is None or (given["base"] is None and given["contact"] is None):
        raise OptionError("On a map, a volume needs top=, and base= or contact= or both.")
    return BetweenSurfaces(targets)


def _counted(targets: Targets, mask: Any, steps: Any) -> np.ndarray:
    if not is_polygons(mask):
        (field,) = settle(targets.mask(mask))
        return 1.0 * (np.abs(field) > 0)
    polygons = Polygons.of(mask)
    polygons.check_beside(targets.dataset)
    shares = covered_shares(targets, [polygons], steps)
    if not shares.any():
        raise DataError("No cell lies within the polygons of mask=. Check that both use the same CRS and units.")
    return shares


def _check_fluids(given: Mapping[str, Any]) -> None:
    if given["porosity"] is None:
        for name in ("water_saturation", "formation_volume_factor", "gas_formation_volume_factor"):
            if given[name] is not None:
                raise OptionError(f"{name}= needs porosity=.")
    if given["gas_contact"] is None and given["gas_formation_volume_factor"] is not None:
        raise OptionError(
            "gas_formation_volume_factor= needs gas_contact=. With one fluid, use formation_volume_factor=."
        )
    factors = [given[name] is None for name in ("formation_volume_factor", "gas_formation_volume_factor")]
    if given["gas_contact"] is not None and factors[0] != factors[1]:
        raise OptionError("With gas and oil, give both formation volume factors, or neither.")


def volumes(dataset: xr.Dataset, given: Mapping[str, Any], *, regions: Any, mask: Any) -> xr.Dataset:
    _check_fluids(given)
    targets = _targets(dataset)
    rock = _rock(targets, given)
    steps = None if has_corner_points(dataset) else map_steps(targets)
    split = None if regions is None else Regions.of(dataset, targets, regions, steps, mask)
    counted = _counted(targets, mask, steps)
    if split is not None and split.shares is not None:
        counted = 1.0 * (counted > 0) * np.any(split.shares, axis=0)
    inputs = VolumeInputs.of(dataset, targets, {**given, "regions": split and split.labels}, split)
    summation = _Summation(
        rock=rock,
        shape=targets.shape,
        counted=counted,
        regions=1 if split is None else len(split.classes),
        region_shares=split and split.shares,
        factor=inputs.depth_factor,
    )
    fluids = ["gas", "oil"] if "gas_contact" in inputs.arrays else None
    sizes = {"quantity": len(QUANTITIES), "fluid": len(fluids or "1"), "region": summation.regions}
    summed = functools.partial(_summed, held(summation), columns=int(np.prod(list(sizes.values()))))
    # With no input at all, a net to gross of 1 gives the tasks something to go by.
    given_arrays = inputs.arrays or {"net_to_gross": np.ones((1,) * (1 + len(targets.shape)))}
    arrays = {name: _by_realization(values, inputs.is_lazy) for name, values in given_arrays.items()}
    rows = summed(arrays).rechunk(-1)
    table = rows.map_blocks(_reported, chunks=(len(rows), rows.shape[1] - len(_TROUBLES)), meta=np.empty((0, 0)))
    by_quantity = xr.Variable((REALIZATION, *sizes), table.reshape(-1, *sizes.values()))
    names = list(QUANTITIES)[: len(QUANTITIES) if "porosity" in arrays else 2]
    unit = {"units": f"{inputs.unit}^3"} if inputs.unit else {}
    fields = {name: by_quantity[:, place].copy() for place, name in enumerate(names)}
    for name, field in fields.items():
        field.attrs = {"long_name": QUANTITIES[name], **unit}
    groups = _groups(inputs.varying)
    if len(groups) > 1:
        shift = _SHIFT if len(rows) > 2 * _SHIFT else 1
        changed = [
            summed(arrays | {name: da.roll(arrays[name], -shift, axis=0) for name in members}).rechunk(-1)
            for members in groups.values()
        ]
        shares = da.map_blocks(_shares, table, *changed, chunks=(len(groups), table.shape[1]), meta=np.empty((0, 0)))
        explained = xr.Variable(("input", *sizes), shares.reshape(-1, *sizes.values()))
        for place, name in enumerate(names):
            fields[f"{name}_explained"] = explained[:, place]
    labels = {
        REALIZATION: inputs.numbers,
        "fluid": fluids and text(fluids),
        "region": split and _region_labels(split.classes),
    }
    result = xr.Dataset(fields, attrs=provenance("volumes", varying=list(groups), **_recorded(given)))
    result = result.squeeze([dim for dim, values in labels.items() if values is None])
    result = result.assign_coords({dim: values for dim, values in labels.items() if values is not None})
    if len(groups) > 1:
        result = result.assign_coords(input=text(groups))
    return result if inputs.is_lazy else computed(result, "Summing volumes")


def _by_realization(values: Any, lazy: bool) -> da.Array:
    chunks = (1, *values.shape[1:])
    if isinstance(values, da.Array):
        return values.rechunk(chunks)
    # Nobody sees the keys of a graph that is computed at once, so a random name spares the hashing of an ensemble.
    return da.from_array(values, chunks, name=f"input-{token(values)}" if lazy else False)


def _region_labels(classes: Categories) -> np.ndarray:
    return np.array(classes.codes) if classes.labels == list(classes.codes) else text(classes.names)


def _recorded(given: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers and names as they are."""
    used = {name: value for name, value in given.items() if value is not None}
    return {name: value if isinstance(value, str | int | float) else "an array" for name, value in used.items()}
