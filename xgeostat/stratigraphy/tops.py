"""One row per well for the zone between two picked tops."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, suggestion, warn
from ..inputs.crs import check_same_crs, declared_crs
from ..inputs.depths import MEASURED_DEPTH, measured_depths
from ..inputs.headings import HORIZON_NAMES, first_named
from ..inputs.names import Names
from ..inputs.units import known_unit
from ..results.provenance import provenance
from ..results.variables import text, units
from ..wells.table import WellTable
from .zone_logs import Intervals, as_logs, summarized_logs


def _says_measured(table: WellTable, name: str) -> bool:
    return table.dataset[name].attrs.get("long_name") == MEASURED_DEPTH


def _measured_depth(table: WellTable) -> str | None:
    """Among tops, a column called just "Depth" is the vertical one."""
    for name in measured_depths(table.dataset):
        is_vertical = name == table.z or first_named([name], ["depth"]) is not None
        if name in table.names and (_says_measured(table, name) or not is_vertical):
            return name
    return None


def _picks(table: WellTable, column: str, name: str) -> pd.DataFrame:
    """x, y, z and md of one top, by well."""
    labels = table.dataset[column].values.astype(str)
    if name not in labels:
        raise DataError(f"No pick is named {name!r}. {suggestion(name, dict.fromkeys(labels))}")
    rows = np.flatnonzero(labels == name)
    frame = pd.DataFrame(table.positions(3, rows), index=table.well_names()[rows], columns=list("xyz"))
    # The tops of a single well need no name.
    only_pick_is_nameless = list(frame.index) == [""] and (table.well_names() != "").any()
    if (frame.index == "").sum() > 1 or only_pick_is_nameless:
        raise DataError(
            f"Picks of {name!r} have no well name, as when a sheet names each well on its first row only. Fill in the "
            "name on every row."
        )
    if frame.index.has_duplicates:
        raise DataError(
            f"{name!r} is picked more than once in {listing(frame.index[frame.index.duplicated()])}. Keep one pick "
            f"of each."
        )
    measured = _measured_depth(table)
    return frame.assign(md=table.column(measured)[rows] if measured else np.nan)


def _check_order(upper: pd.DataFrame, lower: pd.DataFrame, top: str, base: str) -> None:
    if upper.md.notna().all():
        order = (lower.md - upper.md).to_numpy()
    else:
        # z may point either way, so the majority says which.
        order = (lower.z - upper.z).to_numpy()
        order = order * (np.sign(np.median(order)) or 1)
    if (order < 0).any():
        raise DataError(
            f"{base!r} comes before {top!r} in {listing(upper.index[order < 0])}. Swap them, or mend those picks."
        )


def _check_same_system(tops: xr.Dataset, logs: xr.Dataset) -> None:
    try:
        check_same_crs(tops, logs)
    except DataError:
        raise DataError(
            f"The tops and the logs declare different coordinate systems: {declared_crs(tops)!s:.60} and "
            f"{declared_crs(logs)!s:.60}. Reproject one; or if they are the same system, declare it alike with crs= "
            "when reading."
        ) from None


def _intervals(table: WellTable, upper: pd.DataFrame, lower: pd.DataFrame) -> tuple[Intervals | None, Intervals]:
    """The zone by measured depth, if the tops have it, and by z."""
    z_unit = table.dataset[table.z].attrs.get("units")
    vertical = Intervals(upper.index, upper.z.to_numpy(), lower.z.to_numpy(), z_unit)
    if upper.md.isna().all():
        return None, vertical
    # A table that states the unit of only one depth has both in it.
    unit = known_unit(z_unit)
    z_length_unit = z_unit if unit is not None and unit.quantity == "length" else None
    md_unit = table.dataset[_measured_depth(table)].attrs.get("units") or z_length_unit
    return Intervals(upper.index, upper.md.to_numpy(), lower.md.to_numpy(), md_unit), vertical


def zone_table(
    tops: xr.Dataset, top: str, base: str, *, logs: Any, variables: Names | None, column: str | None
) -> xr.Dataset:
    table = WellTable(tops)
    column = column or first_named(table.names, HORIZON_NAMES)
    if column not in table.names or table.well is None or table.z is None:
        raise DataError(
            f"Tops need a well, a z and the name of each pick, among {table.names}. Name the first two with well= "
            f"and z= in read_wells, and the last with column=."
        )
    upper = _picks(table, str(column), top)
    lower = _picks(table, str(column), base)
    if lacking := list(upper.index.symmetric_difference(lower.index)):
        warn(f"{listing(lacking)} have only one of {top!r} and {base!r}, and are left out.")
    upper, lower = upper.align(lower, join="inner", axis=0)
    if not len(upper):
        raise DataError(f"No well has both {top!r} and {base!r}. Check the picks.")
    _check_order(upper, lower, top, base)
    if _says_measured(table, table.z):
        warn("The tops' z is a measured depth, so the thickness is along the hole. For a vertical one, add TVDSS.")

    fields: dict[str, Any] = {}
    if logs is not None:
        logs = as_logs(logs)
        _check_same_system(tops, logs)
        measured, vertical = _intervals(table, upper, lower)
        fields |= summarized_logs(logs, variables, measured, vertical)
    unit = units(tops[table.z].attrs)
    fields["thickness"] = ("sample", np.abs(lower.z - upper.z).to_numpy(), unit)
    fields["z_top"] = ("sample", upper.z.to_numpy(), unit)
    fields["z_base"] = ("sample", lower.z.to_numpy(), unit)
    return xr.Dataset(fields, _coordinates(tops, table, upper, lower), provenance("zone_table", top=top, base=base))


def _coordinates(tops: xr.Dataset, table: WellTable, upper: pd.DataFrame, lower: pd.DataFrame) -> dict[Any, Any]:
    """Each well stands midway between its two picks. Scalar coordinates, such as the CRS, are kept."""
    coordinates: dict[Any, Any] = {}
    for axis, name in (("x", table.x), ("y", table.y)):
        midway = (upper[axis] + lower[axis]) / 2
        coordinates[axis] = ("sample", midway.to_numpy(), units(tops[name].attrs))
    coordinates["well"] = ("sample", text(upper.index))
    return coordinates | {name: values.variable for name, values in tops.coords.items() if not values.ndim}
