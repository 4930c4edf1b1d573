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
from ..inputs.wells import is_null_code
from .results import text
from .text_tables import MISSING, Table, decimal_mark, is_number, parse_numbers, read_text, split_table


def read_wells(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    well: str | None = None,
    null: float | Sequence[float] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read wells from delimited text (CSV, TSV) with a header line.

    Parameters
    ----------
    path
        The file. Lines above the header, a row of units below it and empty rows are allowed.
    x, y, z, well
        The columns that hold these, if not under a usual name (``X``, ``Easting``, ``TVDSS``, ``UWI``, in any
        case). They are renamed; other columns keep their names, less a unit in brackets.
    null
        The codes for missing values. By default the usual ones (-999, -999.25, 1e30 and the like) become NaN
        with a warning; ``null=[]`` keeps them as numbers.
    delimiter, decimal, encoding
        Found from the file unless given.

    Returns
    -------
    A Dataset along ``sample``, with ``x``, ``y`` and any ``z`` and ``well`` as coordinates. Well names are text.
    """
    file, given = Path(path), {"x": x, "y": y, "z": z, "well": well}
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if delimiter is not None and len(delimiter) != 1:
        raise OptionError(f"delimiter= takes one character, not {delimiter!r}.")
    content = read_text(file, encoding)
    table = split_table(file.name, content, delimiter, lambda header: {"x", "y"} <= set(_roles(header, given)))
    if table is None:
        first = next((line for line in content.split("\n") if line.strip()), "")
        if set(GEOGRAPHIC) & set(re.split(r"[^a-z]+", content[:2000].lower())):
            raise DataError(f"{file.name} locates the wells by longitude and latitude. {PROJECT}")
        raise DataError(
            f"{file.name} has no header line with the columns {x or 'x'} and {y or 'y'}; it begins {first[:80]!r}. "
            'Name them, as in x="East_m", y="North_m", or add a header.'
        )
    roles = _roles(table.header, given)
    for role, name in given.items():
        if name is not None and role not in roles:
            raise DataError(f"{file.name} has no column {name!r} for {role}=. {suggestion(name, table.header)}")
    return _dataset(file.name, table, roles, decimal, null)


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


def _dataset(file: str, table: Table, roles: dict[str, int], decimal: str | None, null: Any) -> xr.Dataset:
    names, units = (list(parts) for parts in zip(*map(_name_and_unit, table.header), strict=True))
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
        if column not in numeric:
            columns[name] = xr.Variable("sample", text(row[column] for row in table.rows))
            continue
        values = parse_numbers(file, table, column, decimal)
        codes = is_null_code(values) if null is None else np.isin(values, null)
        if codes.any():
            nulls.append(f"{name} ({codes.sum()} of {values[codes][0]:.10g})")
        attrs = {"units": units[column]} if units[column] not in MISSING else {}
        columns[name] = xr.Variable("sample", np.where(codes, np.nan, values), attrs)
    if nulls and null is None:
        warn(
            f"{file}: null codes became NaN in {listing(nulls)}. Give null= to name the codes, or null=[] to keep them."
        )
    return xr.Dataset(columns).set_coords(list(roles))


def _is_numeric(table: Table, column: int) -> bool:
    """Most values are numbers, so that a stray word among them is reported rather than kept."""
    cells = [row[column] for row in table.rows if row[column].lower() not in MISSING]
    return 2 * sum(map(is_number, cells)) > len(cells) or not cells
