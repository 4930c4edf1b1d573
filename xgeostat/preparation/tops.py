"""One row per well for the zone between two picked tops."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, suggestion, warn
from ..inputs.coordinates import find_name, simplified
from ..inputs.study import Names, as_names
from ..inputs.wells import WellTable
from ..io.results import provenance, text, units

_HORIZON = ("horizon", "horizonname", "surface", "top", "marker", "formation", "pick", "pickname", "name")
_MEASURED = ("md", "measureddepth", "dept")


def _named(names: Sequence[Any], usual: Sequence[str]) -> Any:
    return next((name for wanted in usual for name in names if simplified(name) == wanted), None)


def _picks(table: WellTable, column: str, name: str) -> pd.DataFrame:
    labels = table.dataset[column].values.astype(str)
    if name not in labels:
        raise DataError(f"No pick is named {name!r}. {suggestion(name, dict.fromkeys(labels))}")
    rows = np.flatnonzero(labels == name)
    frame = pd.DataFrame(table.positions(3, rows), table.well_names()[rows], list("xyz"))
    if frame.index.has_duplicates:
        raise DataError(
            f"{name!r} is picked more than once in {listing(frame.index[frame.index.duplicated()])}. Keep one pick "
            f"of each."
        )
    measured = _named(table.names, _MEASURED)
    return frame.assign(md=table.column(measured)[rows] if measured else np.nan)


def _averages(
    logs: Any, variables: Names | None, upper: pd.DataFrame, lower: pd.DataFrame, feet: bool
) -> dict[str, Any]:
    logs = logs.to_xarray() if isinstance(logs, pd.DataFrame) else logs
    if not isinstance(logs, xr.Dataset):
        raise DataError(
            f"logs= takes a Dataset or a DataFrame, not {type(logs).__name__}. For files, use xg.read_wells."
        )
    names = [str(name) for name, variable in logs.variables.items() if variable.ndim == 1 and name not in logs.dims]
    well, depth, axis = find_name("well", names), _named(names, (*_MEASURED, "depth")), "md"
    if depth is None or (upper.md.isna().all() and find_name("z", names) not in (None, depth)):
        depth, axis = find_name("z", names), "z"
    if well is None or depth is None or upper[axis].isna().all():
        raise DataError("The logs need a well column, and logs and tops both a depth named MD (or DEPT), or both z.")
    chosen = as_names(variables, "variables") or [
        name for name in names if name not in (well, depth, *"xyz") and logs[name].dtype.kind == "f"
    ]
    for name in set(chosen) - set(names):
        raise DataError(f"The logs have no column {name!r}. {suggestion(name, names)}")
    if str(logs[depth].attrs.get("units")).lower() in ("f", "ft", "feet") and not feet:
        warn("The logs' depths are in feet, and the tops do not say that theirs are. Nothing was converted: check it.")
    labels, depths, rows, empty = logs[well].values.astype(str), logs[depth].values, [], []
    for name, (start, stop) in zip(upper.index, np.sort([upper[axis], lower[axis]], axis=0).T, strict=True):
        own = np.flatnonzero((labels == name) & np.isfinite(depths))
        own = own[np.argsort(depths[own])]
        # Each sample stands for the hole halfway to its neighbours, so uneven sampling does not bias the mean.
        lengths = np.diff(
            np.clip(np.r_[depths[own[:1]], (depths[own[1:]] + depths[own[:-1]]) / 2, depths[own[-1:]]], start, stop)
        )
        values = np.array([logs[column].values[own] for column in chosen], float).reshape(len(chosen), len(own))
        covered = ~np.isnan(values) @ lengths
        rows.append(np.nan_to_num(values) @ lengths / np.where(covered > 0, covered, np.nan))
        empty += [name] * int(not (covered >= (stop - start) / 2).all())
    if empty:
        warn(
            f"A curve covers less than half the zone in {listing(empty)}. Its average is over what there is, or NaN. "
            "Check the well names, and that logs and tops have the same unit of depth."
        )
    return {
        name: ("sample", column, units(logs[name].attrs))
        for name, column in zip(chosen, np.transpose(rows), strict=True)
    }


def zone_table(
    tops: xr.Dataset, top: str, base: str, logs: Any, variables: Names | None, column: str | None
) -> xr.Dataset:
    table = WellTable(tops)
    column = column or _named(table.names, _HORIZON)
    if column not in table.names or table.well is None or table.z is None:
        raise DataError(
            f"Tops need a well, a z and the name of each pick, among {table.names}. Name the first two with well= "
            f"and z= in read_wells, and the last with column=."
        )
    upper, lower = _picks(table, str(column), top), _picks(table, str(column), base)
    if lacking := list(upper.index.symmetric_difference(lower.index)):
        warn(f"{listing(lacking)} have only one of {top!r} and {base!r}, and are left out.")
    upper, lower = upper.align(lower, join="inner", axis=0)
    thickness = (lower.z - upper.z).to_numpy()
    if not len(thickness):
        raise DataError(f"No well has both {top!r} and {base!r}. Check the picks.")
    order = (
        (lower.md - upper.md).to_numpy() if upper.md.notna().all() else thickness * (np.sign(np.median(thickness)) or 1)
    )
    if (order < 0).any():
        raise DataError(
            f"{base!r} comes before {top!r} in {listing(upper.index[order < 0])}. Swap them, or mend those picks."
        )
    unit = units(tops[table.z].attrs)
    fields = {
        "thickness": ("sample", np.abs(thickness), unit),
        "z_top": ("sample", upper.z.to_numpy(), unit),
        "z_base": ("sample", lower.z.to_numpy(), unit),
    }
    coordinates: dict[Any, Any] = {axis: ("sample", ((upper[axis] + lower[axis]) / 2).to_numpy()) for axis in "xy"}
    coordinates |= {"well": ("sample", text(upper.index))} | {
        name: values.variable for name, values in tops.coords.items() if not values.ndim
    }
    averages = (
        {}
        if logs is None
        else _averages(logs, variables, upper, lower, unit.get("units", "").lower() in ("f", "ft", "feet"))
    )
    return xr.Dataset(averages | fields, coordinates, provenance("zone_table", top=top, base=base))
