"""Reading a table of wells."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice, listing, suggestion, warn
from ..inputs.coordinates import GEOGRAPHIC, PROJECT, find_name, simplified
from ..inputs.crs import check_same_crs, with_crs
from ..inputs.wells import is_null_code
from .exports import as_text
from .reading import read_bytes, refusing_damage, sidecar_crs
from .results import text
from .text_tables import MISSING, Table, decimal_mark, is_number, parse_numbers, read_text, split_table, table_under
from .well_formats import is_las, las_log, program_table, sheet_text

_SUMMARY = re.compile(r"(.*\s)?((sub)?totals?|sum|average|mean):?", re.IGNORECASE)


def read_wells(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    x: str | float | None = None,
    y: str | float | None = None,
    z: str | None = None,
    well: str | None = None,
    columns: Sequence[str] | None = None,
    null: float | Sequence[float] | None = None,
    crs: Any = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read wells: CSV, TSV, xlsx, GSLIB, Petrel well tops, RMS points and wells, or LAS. The content tells which.

    Parameters
    ----------
    path
        The file, or a list of them to join. Lines above the header, a row of units and empty rows are allowed.
    x, y, z, well
        The columns that hold these, if not under a usual name (``X``, ``Easting``, ``TVDSS``, ``UWI``, in any
        case). They are renamed; other columns keep their names, less a unit in brackets. For LAS, ``x`` and ``y`` may
        be the position of the well head.
    columns
        The names, for a table with no header.
    null
        The codes for missing values. By default the usual ones (-999, -999.25, 1e30 and the like) become NaN
        with a warning; ``null=[]`` keeps them as numbers.
    crs
        Declare the coordinate system, as in ``"EPSG:23031"``. Nothing is reprojected.
    delimiter, decimal, encoding, sheet
        Found from the file unless given.

    Returns
    -------
    A Dataset along ``sample``, with ``x``, ``y`` and any ``z`` and ``well`` as coordinates. Well names are text.

    Examples
    --------
    >>> import pathlib, tempfile, xgeostat as xg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wells.csv")
    ...     _ = path.write_text("Well;Easting;Northing;porosity\\nA-1;1200;3400;0,21\\nA-2;1900;2800;0,17\\n")
    ...     wells = xg.read_wells(path)
    >>> wells.well.values.tolist(), wells.porosity.values.tolist()
    (['A-1', 'A-2'], [0.21, 0.17])
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if delimiter is not None and len(delimiter) != 1:
        raise OptionError(f"delimiter= takes one character, not {delimiter!r}.")
    parts = []
    if not isinstance(path, str | os.PathLike) and len(path) > 1 and isinstance(x, int | float):
        raise OptionError("x= and y= place one well. Read each file on its own, then join them with xr.concat.")
    for file in map(Path, [path] if isinstance(path, str | os.PathLike) else path):
        with refusing_damage(file, "a table of wells"):
            content = sheet_text(file, sheet) if read_bytes(file, 4) == b"PK\x03\x04" else read_text(file, encoding)
            if not content.strip(' \t\n,;"'):
                raise DataError(f"{file.name} is empty: no cell holds anything. Export it again.")
            if is_las(content):
                part = las_log(file, content, (x, y), null)
                part = part if z is None else part.rename({z: "z"}).set_coords("z")
            else:
                given = {"x": x, "y": y, "z": z, "well": well}
                part = _table_wells(file.name, content, given, columns, delimiter, decimal, null)
        parts.append(with_crs(with_crs(part, sidecar_crs(file)), crs))
    return _joined(parts)


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0]
    if not parts:
        raise DataError("The list of files is empty. Check the pattern that made it.")
    units: dict[Any, str] = {}
    for part in parts:
        check_same_crs(parts[0], part, "next file")
        for name, variable in part.variables.items():
            unit = variable.attrs.get("units")
            if unit and units.setdefault(name, unit).lower() != unit.lower():
                raise DataError(
                    f"{name!r} is in {units[name]} in one file and in {unit} in another. Convert one first."
                )
    scalars = {name: values for name, values in parts[0].coords.items() if not values.ndim}
    located = {name for part in parts for name, values in part.coords.items() if values.ndim}
    tables = [part.drop_vars("spatial_ref", errors="ignore").reset_coords() for part in parts]
    return xr.concat(tables, "sample", data_vars="all", join="outer").set_coords(located).assign_coords(scalars)


def _table_wells(
    name: str,
    content: str,
    given: dict[str, Any],
    columns: Sequence[str] | None,
    delimiter: str | None,
    decimal: str | None,
    null: Any,
) -> xr.Dataset:
    lines, table, attrs, own_null = content.split("\n"), None, dict[str, Any](), None
    if columns is not None:
        first = next((line for line in lines if line.strip()), "")
        table = table_under(
            name, list(columns), lines, 0, delimiter or next((mark for mark in ";\t," if mark in first), " ")
        )
    elif found := program_table(name, lines):
        (table, attrs, own_null), decimal = found, decimal or "."
    else:
        table = split_table(name, content, delimiter, lambda header: {"x", "y"} <= set(_roles(header, given)))
    if table is None or not {"x", "y"} <= set(roles := _roles(table.header, given)):
        first = next((line for line in lines if line.strip()), "") if table is None else ", ".join(table.header)
        if set(GEOGRAPHIC) & set(re.split(r"[^a-z]+", content[:2000].lower())):
            raise DataError(f"{name} locates the wells by longitude and latitude. {PROJECT}")
        raise DataError(
            f"{name} has no header line with the columns {given['x'] or 'x'} and {given['y'] or 'y'}; it begins "
            f"{first[:80]!r}. "
            'Name them, as in x="East_m", y="North_m"; or if it has no header, give columns=["well", "x", "y", ...].'
        )
    for role, wanted in given.items():
        if wanted is not None and role not in roles:
            raise DataError(f"{name} has no column {wanted!r} for {role}=. {suggestion(wanted, table.header)}")
    wells = _dataset(name, table, roles, decimal, null, own_null)
    for key in set(attrs) & set(wells.variables):
        wells[key].attrs |= attrs[key]
    return wells


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return cell[1:] if cell[:1] == "'" and as_text(cell[1:]) == cell else cell


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)(?:\s+\(([^()]*)\)|\s*\[([^\[\]]*)\]|,\s+(\S+))", heading)
    return (match[1], match[2] or match[3] or match[4] or "") if match else (heading, "")


def _roles(header: list[str], given: dict[str, str | None]) -> dict[str, int]:
    """The column of x, y, z and well, for those that are there."""
    names, roles = [_name_and_unit(heading)[0] for heading in header], {}
    for role, wanted in given.items():
        if wanted is None:
            found = find_name(role, names)
            columns = [] if found is None else [names.index(found)]
        else:
            columns = [k for k, pair in enumerate(zip(header, names, strict=True)) if wanted in pair]
            columns = columns or [k for k, name in enumerate(names) if simplified(name) == simplified(wanted)]
        if columns:
            roles[role] = columns[0]
    return roles


def _dataset(
    file: str, table: Table, roles: dict[str, int], decimal: str | None, null: Any, own_null: float | None
) -> xr.Dataset:
    names, units = (list(parts) for parts in zip(*map(_name_and_unit, map(_unguarded, table.header)), strict=True))
    if table.rows and not any(re.match(r"[-+]?\d", cell) for cell in table.rows[0]) and table.rows[0][roles["x"]]:
        units = [cell.strip("()[]") or unit for cell, unit in zip(table.rows[0], units, strict=True)]
        table = Table(table.header, table.rows[1:], table.lines[1:], table.delimiter)
    if not table.rows:
        raise DataError(f"{file} has a header but no rows of data.")
    # A column that the user passed over for a role keeps its values under another name.
    names = [
        f"{name}_column" if name in (*roles, "sample") else name or f"column_{k + 1}" for k, name in enumerate(names)
    ]
    for role, column in roles.items():
        names[column] = role
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise DataError(f"{file} has more than one column named {listing(repeated)}. Rename all but one.")
    numeric = [
        k for k, name in enumerate(names) if name in ("x", "y", "z") or (name != "well" and _is_numeric(table, k))
    ]
    decimal, columns, nulls = decimal or decimal_mark(file, table, numeric), {}, []
    for column, name in enumerate(names):
        if not table.header[column] and not any(row[column] for row in table.rows):
            continue  # a spreadsheet's margin
        if column not in numeric:
            columns[name] = xr.Variable("sample", text(_unguarded(row[column]) for row in table.rows))
            continue
        values = parse_numbers(file, table, column, decimal)
        values[values == own_null] = np.nan
        codes = is_null_code(values) if null is None else np.isin(values, null)
        if codes.any():
            nulls.append(f"{name} ({codes.sum()} of {values[codes][0]:.10g})")
        attrs = {"units": units[column]} if units[column] not in MISSING else {}
        columns[name] = xr.Variable("sample", np.where(codes, np.nan, values), attrs)
    if nulls and null is None:
        warn(
            f"{file}: null codes became NaN in {listing(nulls)}. Give null= to name the codes, or null=[] to keep them."
        )
    _check_summaries(file, table, [k for k, name in enumerate(names) if name == "well" or not table.header[k]])
    return xr.Dataset(columns).set_coords(list(roles))


def _check_summaries(file: str, table: Table, labels: list[int]) -> None:
    for line, row in zip(table.lines, table.rows, strict=True):
        for label in (row[column] for column in labels if _SUMMARY.fullmatch(row[column])):
            warn(
                f"{file}, line {line}: {label!r} was read as a well, but looks like a summary of the other rows. "
                "If it is one, remove that line."
            )
            return


def _is_numeric(table: Table, column: int) -> bool:
    """Most values are numbers, so that a stray word among them is reported rather than kept."""
    cells = [row[column] for row in table.rows if row[column].lower() not in MISSING]
    return 2 * sum(map(is_number, cells)) > len(cells) or not cells
