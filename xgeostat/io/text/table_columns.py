"""From the cells of a table to variables with names, numbers and units."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError, listing, warn
from ...inputs.coordinates import find_name
from ...inputs.depths import MEASURED_DEPTH
from ...inputs.headings import split_heading
from ...results.variables import text
from ..decoding.nulls import equals_code, lies_among_data
from .cells import fitting_marks, is_missing, is_numeric, parse_numbers, unguarded
from .text_rows import Table

# RMS and Irap end each polygon with a point that has this for x, y and z.
_POLYGON_END = 999.0


def whole_names(header: Sequence[str]) -> list[str]:
    """Headings with their units, as the variables of a grid are named."""
    return [unguarded(heading) for heading in header]


def column_names(header: Sequence[str], renamed: Collection[int] = ()) -> list[str]:
    """Headings less their units, unless only the brackets tell two apart, as in "Phi (core)" and "Phi (log)"."""
    headings = whole_names(header)
    names = [split_heading(heading).name for heading in headings]
    others = [name for column, name in enumerate(names) if column not in renamed]

    def needs_brackets(name: str, heading: str) -> bool:
        # Beside a "Depth (TVDSS)" that became z, a plain "Depth" would be taken for that.
        return (names if split_heading(heading).is_measured_depth else others).count(name) > 1

    return [heading if needs_brackets(name, heading) else name for name, heading in zip(names, headings, strict=True)]


def heading_attrs(heading: str) -> dict[str, Any]:
    """The unit, and what else the brackets say."""
    parts = split_heading(heading)
    attrs = {} if is_missing(parts.unit) else {"units": parts.unit}
    if parts.is_measured_depth:
        return attrs | {"long_name": MEASURED_DEPTH}
    return attrs if is_missing(parts.remark) else attrs | {"long_name": heading}


def warn_if_crossed(table: Table, x: int, y: int) -> None:
    if find_name("y", [split_heading(table.header[x]).bare]):
        warn(
            f"{table.file}: {table.header[x]!r} was read as x and {table.header[y]!r} as y, since x runs east. If "
            "that is wrong, correct the header, or give columns=."
        )


def check_distinct(file: str, names: Sequence[str]) -> None:
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise DataError(f"{file} has more than one column named {listing(repeated)}. Rename all but one.")


def is_margin(table: Table, column: int) -> bool:
    """An empty column with no heading, as spreadsheets and trailing separators leave."""
    return not table.header[column] and bool((table.columns[column] == "").all())


def numeric_columns(table: Table) -> list[int]:
    return [
        column
        for column, cells in enumerate(table.columns)
        if table.plain_numbers(column) is not None or is_numeric(cells)
    ]


def decimal_mark(table: Table, columns: Sequence[int]) -> str:
    """The mark that the numbers themselves show. ``1,234`` and ``1.234`` alone do not."""
    if table.delimiter != ";" and all(table.plain_numbers(column) is not None for column in columns):
        return "."
    votes = {".": 0, ",": 0}
    unclear = ""
    for column in columns:
        for line, cell in zip(table.lines.tolist(), table.columns[column].tolist(), strict=True):
            marks = fitting_marks(cell) if "." in cell or "," in cell else []
            if len(marks) == 1:
                votes[marks[0]] += 1
            # Semicolons separate cells where commas mark decimals, and there points may group thousands.
            elif marks and not unclear and ("," in cell or table.delimiter == ";"):
                unclear = f"{table.file}, line {line}: the mark in {cell!r} may separate decimals or thousands."
    if unclear and not any(votes.values()):
        raise DataError(f'{unclear} Give decimal="," or decimal=".".')
    decimal = "," if votes[","] > votes["."] else "."
    if decimal == "," or table.delimiter == ";":
        _warn_of_thousands(table, columns, decimal)
    return decimal


def _warn_of_thousands(table: Table, columns: Sequence[int], decimal: str) -> None:
    """2.215 beside 1,2 in another column is a guess, unless some number such as 6.780.000 shows grouped thousands."""
    grouping = "." if decimal == "," else ","
    doubtful = None
    for column in columns:
        cells = table.columns[column]
        rows = np.flatnonzero(np.strings.find(cells, grouping) >= 0)
        marks = [fitting_marks(cell) for cell in cells[rows].tolist()]
        if [decimal] in marks:
            return
        if doubtful is None and marks and all(len(fitting) == 2 for fitting in marks):
            doubtful = (column, rows[0])
    if doubtful is not None:
        column, row = doubtful
        cell = table.columns[column][row]
        warn(
            f"{table.file}, line {table.lines[row]}: {cell!r} in {table.header[column] or column + 1!r} was read as "
            f"{cell.replace(grouping, '')}, since other cells mark decimals with {decimal!r}. If that is right, give "
            f'decimal="{decimal}"; if not, save the file with one decimal mark throughout.'
        )


def _attrs(table: Table, column: int) -> dict[str, Any]:
    attrs = heading_attrs(table.header[column]) | table.attrs.get(column, {})
    if is_missing(attrs.get("units", "")):
        attrs.pop("units", None)
    return attrs


def _format_gaps(table: Table, column: int, values: np.ndarray, is_coordinate: bool) -> np.ndarray:
    """Where the format's own null code marks a gap. A well may pass through the elevation -999 all the same."""
    gaps = equals_code(values, [] if table.null is None else [table.null])
    if table.null is None or not gaps.any() or not is_coordinate or not lies_among_data(table.null, values):
        return gaps
    # Programs write their code without decimals, and a position with them.
    bare = [row for row in np.flatnonzero(gaps) if re.fullmatch(r"-?\d+", table.columns[column][row])]
    if bare:
        warn(
            f"{table.file}, line {table.lines[bare[0]]}: {table.header[column]!r} is {table.null:g}, the format's "
            f"null code, but lies among the other positions and was kept. If it is a gap, give null={table.null:g}."
        )
    return np.zeros_like(gaps)


def number_column(table: Table, column: int, decimal: str, is_coordinate: bool) -> xr.Variable:
    plain = table.plain_numbers(column) if decimal == "." else None
    values, words = parse_numbers(table.columns[column], decimal) if plain is None else (plain.copy(), [])
    if words:
        heading = repr(table.header[column]) if table.header[column] else column + 1
        raise DataError(
            f"{table.file}, line {table.lines[words[0]]}: {table.columns[column][words[0]]!r:.60} in column {heading} "
            f"is not a number with the decimal mark {decimal!r}. Correct it, or leave it empty if it is missing."
        )
    values[_format_gaps(table, column, values, is_coordinate)] = np.nan
    return xr.Variable("sample", values, _attrs(table, column))


def text_column(table: Table, column: int) -> xr.Variable:
    return xr.Variable("sample", text(map(unguarded, table.columns[column].tolist())))


def polygon_ends(variables: Sequence[xr.Variable]) -> np.ndarray:
    """The rows that close a polygon, from the numeric columns of a table."""
    if len(variables) < 3:
        return np.zeros(0, int)
    return np.flatnonzero(np.all([variable.values == _POLYGON_END for variable in variables[:3]], axis=0))
