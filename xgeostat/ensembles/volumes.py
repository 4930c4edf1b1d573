"""Volumes in place, by realization and region.

    gross rock = Σ rock above the contact        net rock = Σ that · net to gross        pore = Σ that · porosity
    hydrocarbon pore = Σ that (1 - water saturation)        in place = Σ that / formation volume factor

An input's share of the spread is its total effect (Jansen, 1999): half the mean square change in the volume when that
input alone is taken from another realization. The shares are scaled to sum to 1.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, warn
from ..execution.lazy_values import held
from ..execution.running import computed
from ..execution.tokens import token
from ..grids.corner_points import DIMS, has_corner_points, is_corner_point_grid
from ..grids.targets import Targets
from ..results.provenance import provenance
from ..results.variables import REALIZATION, text
from .volume_cells import BetweenSurfaces, CornerPointCells, EvenCells, Rock, map_steps
from .volume_inputs import DEPTHS, FRACTIONS, VolumeInputs
from .volume_regions import Regions, counted_shares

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
# No depth is this large in any unit, so such a value is a code for a gap.
_DEEPEST = 1e6
# What is warned of, with the number of cells that have it. A task gives those numbers in this order.
_TROUBLES = {
    "lost": (
        "The volumes leave out up to {:,} cells where an input is NaN, and are too small if those hold anything. Fill "
        "them, or say with mask= that they do not count. A cell that an outline cuts needs values too."
    ),
    "crossed": (
        "The base lies above the top at up to {:,} nodes, which count as no rock. convert_depth keeps them apart."
    ),
    "outside": "Up to {:,} cells lie in no region, and are in no volume. Give them one, or leave them out with mask=.",
    "overshot": (
        "A fraction lies outside 0 to 1 in up to {:,} cells, and is used as it is. predict and simulate take bounds=."
    ),
    "upside down": (
        "The contact is negative and lies above all the rock, so the volumes are 0. Depths count downwards: with the "
        "other sign it would hold up to {:,} cells."
    ),
    "elevations": (
        "The top is negative at all of its {:,} nodes, and so is taken to lie above the datum. Depths count downwards: "
        "if the top and the contact are elevations, change their sign. If they are right, give base= too."
    ),
}


@dataclass(frozen=True, kw_only=True)
class _Summation:
    """Sums the volumes of one realization."""

    rock: Rock
    shape: tuple[int, ...]
    counted: np.ndarray  # the share of each cell that is within the mask
    regions: int  # how many
    region_shares: list[np.ndarray] | None  # as in ``Regions``
    factor: float  # from the depths' unit to the map's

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
        # The cells of no region go in one more bin, which is dropped.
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
        formation_factor = inputs.get("formation_volume_factor", 1.0)
        by_fluid = [(whole, formation_factor)]
        if "gas_contact" in inputs:
            gas = self.rock.above(np.minimum(inputs["gas_contact"], contact), inputs)
            by_fluid = [(gas, inputs.get("gas_formation_volume_factor", 1.0)), (whole - gas, formation_factor)]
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
            "elevations": _may_be_elevations(inputs),
        }
        counts = [np.broadcast_to(troubles[name], self.shape).sum() for name in _TROUBLES]
        return volumes.swapaxes(0, 1), np.array(counts)


def _may_be_elevations(inputs: Mapping[str, np.ndarray]) -> Any:
    """The nodes of a top that is nowhere positive. With a base, the wrong sign would show as crossed surfaces."""
    if "top" not in inputs or "base" in inputs or (inputs["top"] >= 0).any():
        return False
    return inputs["top"] < 0


def _checked(inputs: Mapping[str, np.ndarray], matters: np.ndarray) -> np.ndarray:
    """Refuses values that cannot be meant, and marks the fractions that lie a little outside 0 to 1."""
    overshot = np.zeros(matters.shape, bool)
    for name, values in inputs.items():
        if name in FRACTIONS:
            wrong = np.abs(values - 0.5) > 0.5 + _OVERSHOOT
            overshot |= np.abs(values - 0.5) > 0.5
            advice = "It takes fractions from 0 to 1. Divide percentages by 100, and use NaN for gaps."
        elif name in DEPTHS:
            wrong = np.abs(values) > _DEEPEST
            advice = "Use NaN for gaps."
        else:
            wrong = (values <= 0) & (name != "regions")
            advice = "It must be above 0."
        if (wrong & matters).any():
            raise DataError(f"{name}= holds {np.broadcast_to(values, matters.shape)[wrong & matters][0]:.6g}. {advice}")
    return overshot


def _one_realization(summation: _Summation, names: list[str], *arrays: np.ndarray) -> np.ndarray:
    """One row: the volumes, flattened, and then the counts of the troubles."""
    inputs = {name: np.asarray(values[0], float) for name, values in zip(names, arrays, strict=True)}
    volumes, troubles = summation(inputs)
    return np.append(volumes, troubles)[None]


def _reported(rows: np.ndarray) -> np.ndarray:
    """Warns of the troubles at the end of each row, once for all realizations."""
    volumes, troubles = np.split(rows, [-len(_TROUBLES)], axis=1)
    for message, count in zip(_TROUBLES.values(), troubles.max(axis=0).astype(int), strict=True):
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


def _varying_groups(varying: list[str]) -> dict[str, list[str]]:
    """The inputs that vary. The top and the base go together, or they would cross."""
    groups: dict[str, list[str]] = {}
    for name in varying:
        groups.setdefault("structure" if name in ("top", "base") else name, []).append(name)
    return groups


def _variance_shares(volumes: np.ndarray, *changed: np.ndarray) -> np.ndarray:
    """Each input's share (input, column), from the rows in which that input alone is ``changed``."""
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


def _check_fluids(given: Mapping[str, Any]) -> None:
    if given["porosity"] is None:
        for name in ("water_saturation", "formation_volume_factor", "gas_formation_volume_factor"):
            if given[name] is not None:
                raise OptionError(f"{name}= needs porosity=.")
    if given["gas_contact"] is None and given["gas_formation_volume_factor"] is not None:
        raise OptionError(
            "gas_formation_volume_factor= needs gas_contact=. With one fluid, use formation_volume_factor=."
        )
    has_oil_factor = given["formation_volume_factor"] is not None
    has_gas_factor = given["gas_formation_volume_factor"] is not None
    if given["gas_contact"] is not None and has_oil_factor != has_gas_factor:
        raise OptionError("With gas and oil, give both formation volume factors, or neither.")


def volumes(dataset: xr.Dataset, given: Mapping[str, Any], *, regions: Any, mask: Any) -> xr.Dataset:
    _check_fluids(given)
    targets = _targets(dataset)
    rock = _rock(targets, given)
    steps = None if has_corner_points(dataset) else map_steps(targets)
    split = None if regions is None else Regions.of(dataset, targets, regions, steps=steps, mask=mask)
    counted = counted_shares(targets, mask, steps)
    if split is not None and split.shares is not None:
        # The regions' shares allow for any outline already, so here a cell counts wholly or not at all.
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
    sizes = {"quantity": len(QUANTITIES), "fluid": len(fluids) if fluids else 1, "region": summation.regions}

    summed = functools.partial(_summed, held(summation), columns=int(np.prod(list(sizes.values()))))
    # With no input at all, a net to gross of 1 gives the tasks something to go by.
    given_arrays = inputs.arrays or {"net_to_gross": np.ones((1,) * (1 + len(targets.shape)))}
    arrays = {name: _by_realization(values, inputs.is_lazy) for name, values in given_arrays.items()}
    rows = summed(arrays).rechunk(-1)
    table = rows.map_blocks(_reported, chunks=(len(rows), rows.shape[1] - len(_TROUBLES)), meta=np.empty((0, 0)))
    by_quantity = xr.Variable((REALIZATION, *sizes), table.reshape(-1, *sizes.values()))
    names = list(QUANTITIES) if "porosity" in arrays else ["gross_rock", "net_rock"]
    unit = {"units": f"{inputs.unit}^3"} if inputs.unit else {}
    fields = {name: by_quantity[:, place].copy() for place, name in enumerate(names)}
    for name, field in fields.items():
        field.attrs = {"long_name": QUANTITIES[name], **unit}

    groups = _varying_groups(inputs.varying)
    if len(groups) > 1:
        shift = _SHIFT if len(rows) > 2 * _SHIFT else 1
        changed = [
            summed(arrays | {name: da.roll(arrays[name], -shift, axis=0) for name in members}).rechunk(-1)
            for members in groups.values()
        ]
        shares = da.map_blocks(
            _variance_shares, table, *changed, chunks=(len(groups), table.shape[1]), meta=np.empty((0, 0))
        )
        explained = xr.Variable(("input", *sizes), shares.reshape(-1, *sizes.values()))
        for place, name in enumerate(names):
            fields[f"{name}_explained"] = explained[:, place]

    labels = {REALIZATION: inputs.numbers, "fluid": fluids and text(fluids), "region": split and split.coordinate}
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


def _recorded(given: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs, for the record. Numbers and names stand as they are."""
    used = {name: value for name, value in given.items() if value is not None}
    return {name: value if isinstance(value, str | int | float) else "an array" for name, value in used.items()}
