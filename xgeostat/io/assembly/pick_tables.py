"""From a table to picks: which columns are positions, line numbers, names of horizons and values.

Kingdom exports plain columns, such as "X Y Line Trace Time", with or without that header. No description by the
vendor was found.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import DataError, listing, warn
from ...inputs.codes import holds_codes
from ...inputs.coordinates import GEOGRAPHIC, PROJECT, find_name, simplified
from ...inputs.headings import HORIZON_NAMES, coordinate_pairs, first_named, split_heading, vertical_column
from ...inputs.units import known_unit
from ...results.categories import Categories
from ..decoding.lattices import fit_lattice
from ..text.cells import count_numbers, is_missing
from ..text.table_columns import (
    check_distinct,
    decimal_mark,
    is_margin,
    number_column,
    numeric_columns,
    polygon_ends,
    text_column,
    warn_if_crossed,
    whole_names,
)
from ..text.text_rows import Table
from .picks import LARGEST_COORDINATE

_INLINES = ("inline", "iline", "il", "inline3d", "inl", "iindex", "i")
_CROSSLINES = ("crossline", "xline", "xl", "crossline3d", "crl", "jindex", "j")
# These number 2-D lines too, so they count as line numbers only where x and y follow them.
_LOOSE_LINES = (("line", "trace"), ("track", "bin"), ("row", "column"))
# Line numbers stay below this, and map coordinates are mostly above it and below a hundred times it.
_LARGEST_LINE = 1e5
# More unnamed columns than this are a matrix of values rather than attributes.
_MOST_BARE_COLUMNS = 20
# More different words than this name points, not horizons or classes.
_MOST_LABELS = 250
# Fewer picks than this span no surface.
_FEWEST_PICKS = 3


class _ColumnOrder(NamedTuple):
    """A way to read the first four columns."""

    lines: np.ndarray
    places: np.ndarray
    roles: list[str]


def _pair(header: Sequence[str], first: Sequence[str], second: Sequence[str]) -> list[int]:
    names = [first_named(header, first), first_named(header, second)]
    return [header.index(name) for name in names if name] if all(names) else []


def located_columns(header: list[str]) -> list[int]:
    """x and y, and inline and crossline, for the pairs that a header names."""
    positions = [column for pair in coordinate_pairs(header)[:1] for column in pair]
    lines = _pair(header, _INLINES, _CROSSLINES)
    if not positions:
        for first, second in _LOOSE_LINES:
            lines = lines or _pair(header, [first], [second])
    return positions + lines


def _follow_lines(lines: np.ndarray, places: np.ndarray) -> bool:
    """Whether two columns are whole line numbers, and two others lie on their lattice to within half a step."""
    known = np.isfinite(lines).all(axis=1) & (np.abs(places) < LARGEST_COORDINATE).all(axis=1)
    lines = lines[known]
    if not len(lines) or (lines != np.rint(lines)).any() or np.abs(lines).max() >= _LARGEST_LINE:
        return False
    return fit_lattice(lines, places[known]).misfit < 0.5


def _guess_roles(columns: list[np.ndarray]) -> list[str]:
    """x and y come first, or beside the line numbers."""
    if len(columns) < 5:
        return ["x", "y"]
    first = np.column_stack(columns[:2])
    second = np.column_stack(columns[2:4])
    # On an unrotated grid either pair follows the other, and then the smaller numbers are the lines.
    orders = [
        _ColumnOrder(lines=first, places=second, roles=["inline", "crossline", "x", "y"]),
        _ColumnOrder(lines=second, places=first, roles=["x", "y", "inline", "crossline"]),
    ]
    for order in sorted(orders, key=lambda order: np.abs(np.nan_to_num(order.lines)).max()):
        if _follow_lines(order.lines, order.places):
            return order.roles
    # Petrel writes zeros where a surface has no line numbers.
    return ["", "", "x", "y"] if (first == first[0]).all() else ["x", "y"]


def _guessed_roles(table: Table, numbers: dict[int, xr.Variable]) -> dict[int, str]:
    """By column, for a table whose header, if any, names no coordinates. "" marks a column to skip."""
    if set(GEOGRAPHIC) & {simplified(split_heading(heading).bare) for heading in table.header}:
        raise DataError(f"{table.file} locates its picks by longitude and latitude. {PROJECT}")
    if len(numbers) < 3:
        raise DataError(
            f"{table.file} is in no format that read_grid knows, and has no columns of x, y and a value. For wells, "
            "use read_wells."
        )
    if len(numbers) > _MOST_BARE_COLUMNS:
        raise DataError(
            f"{table.file} has {len(numbers)} columns and no header, like a bare matrix, which does not say where it "
            "lies. Build that Dataset with NumPy."
        )
    roles = dict(zip(numbers, _guess_roles([variable.values for variable in numbers.values()]), strict=False))
    order = ", ".join(roles.get(column, "value") or "unused" for column in numbers)
    sizes = {column: np.median(np.abs(np.nan_to_num(variable.values))) for column, variable in numbers.items()}
    small_positions = min(sizes[column] for column, role in roles.items() if role in ("x", "y")) < _LARGEST_LINE
    large_values = any(_LARGEST_LINE < sizes[column] < 100 * _LARGEST_LINE for column in numbers if column not in roles)
    if headings := [table.header[column] for column in numbers if table.header[column]]:
        warn(
            f"{table.file}: the header {listing(headings)} names no x and y, and the columns were read as {order}. If "
            "that is wrong, give columns=."
        )
    elif small_positions and large_values:
        warn(f"{table.file} has no header, and was read as {order}. If that is wrong, give columns=.")
    return roles


def _loose_lines(header: list[str], numbers: dict[int, xr.Variable], positions: list[int]) -> list[int]:
    """Columns such as "Line" and "Trace", unless there are positions that do not follow them."""

    def stacked(columns: list[int]) -> np.ndarray:
        return np.column_stack([numbers[column].values for column in columns])

    lines = []
    for first, second in _LOOSE_LINES:
        pair = _pair(header, [first], [second])
        if not pair or not set(pair) <= set(numbers):
            continue
        if not positions or _follow_lines(stacked(pair), stacked(positions)):
            lines = pair
    return lines


def _named_roles(file: str, header: list[str], numbers: dict[int, xr.Variable]) -> dict[int, str]:
    pairs = coordinate_pairs(header)
    if len(pairs) > 1:
        raise DataError(f"{file} has several positions among {listing(header)}. Name one x and y with columns=.")
    positions = list(pairs[0]) if pairs else []
    lines = _pair(header, _INLINES, _CROSSLINES) or _loose_lines(header, numbers, positions)
    roles = dict(zip(positions, "xy", strict=False)) | dict(zip(lines, ("inline", "crossline"), strict=False))
    for column, heading in enumerate(header):
        if simplified(heading) == "kindex":
            roles[column] = "layer" if lines else ""
        elif simplified(heading) in (*_INLINES, *_CROSSLINES):
            roles.setdefault(column, "")  # one line number without the other places nothing
    return roles


def _as_codes(labels: xr.Variable) -> xr.Variable:
    """Words as codes with CF flags, which can be laid on a grid with gaps."""
    words = np.array(["" if is_missing(label) else label for label in labels.values], object)
    categories, places = Categories.of_values(xr.DataArray(words))
    return xr.Variable("sample", places, categories.flags())


def _by_horizon(values: dict[str, xr.Variable], horizons: np.ndarray) -> dict[str, xr.Variable]:
    """A variable for each horizon, with gaps at the picks of the others."""
    return {
        horizon if len(values) == 1 else f"{horizon} {name}": variable.copy(
            data=np.where(horizons == horizon, variable.values, np.nan)
        )
        for name, variable in values.items()
        for horizon in pd.unique(horizons)
    }


def _names_horizons(heading: str, column: int) -> bool:
    if not heading or first_named([heading], HORIZON_NAMES):
        return True
    # Programs put the horizon first. Whole numbers stand in for the words, so that the heading alone decides.
    return column == 0 and not holds_codes(heading, xr.Variable((), 0))


def _with_text_columns(table: Table, columns: list[int], values: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Text names the horizon of each pick, or else a class. The same word in every row says nothing of any."""
    horizons = None
    for column in columns:
        heading = table.header[column]
        labels = text_column(table, column)
        distinct = len(pd.unique(labels.values))
        # With no header, a name of several words lies in several columns.
        names_horizons = (horizons is None or not heading) and _names_horizons(heading, column)
        names_points = names_horizons and _FEWEST_PICKS * distinct > len(table.lines)
        if distinct == 1:
            continue
        if distinct > _MOST_LABELS or names_points or find_name("well", [heading]):
            warn(f"{table.file}: column {heading or column + 1!r} names single picks, and was left out of the grid.")
        elif names_horizons:
            horizons = labels.values if horizons is None else horizons + " " + labels.values
        else:
            values[heading or f"column_{column + 1}"] = _as_codes(labels)
    return values if horizons is None else _by_horizon(values, horizons)


def _numeric_columns(table: Table, columns: list[int]) -> list[int]:
    """Those of numbers. So is a headed one with any number in it, so that a word among them is reported."""
    numeric = {*numeric_columns(table), *located_columns(table.header)}
    for column in set(columns) - numeric:
        heading = table.header[column]
        is_label = not heading or first_named([heading], (*HORIZON_NAMES, "line", "well", "survey")) is not None
        if not is_label and count_numbers(set(table.columns[column].tolist())):
            numeric.add(column)
    # A horizon may be named "1".
    return [column for column in columns if column in numeric and table.header[column].lower() != "horizon"]


def _check_located(table: Table, name: str, values: np.ndarray) -> None:
    wrong = ~(np.abs(values) < LARGEST_COORDINATE)
    if name not in ("x", "y"):
        wrong |= values != np.rint(values)
    if wrong.any():
        row = np.argmax(wrong)
        kind = "position" if name in ("x", "y") else "whole line number"
        raise DataError(
            f"{table.file}, line {table.lines[row]}: {name} is {values[row]:g}, which is no {kind}. Mend or "
            "remove that line."
        )


def _suits(name: str, vertical_unit: str) -> bool:
    """A project's unit of depth says nothing of a horizon in time."""
    unit = known_unit(vertical_unit)
    return not first_named([name], ["twt"]) or unit is None or unit.quantity == "time"


def _unheaded_name(rank: int) -> str:
    return f"value_{rank + 1}" if rank else "value"


def _value_columns(
    table: Table, numbers: dict[int, xr.Variable], roles: dict[int, str], is_located: bool
) -> dict[str, xr.Variable]:
    """By name, the columns of numbers that have no role. ``is_located`` says that the header names the coordinates."""
    headings = whole_names(table.header)
    value_columns = [column for column in numbers if column not in roles]
    if is_located and not headings[0] and 0 in value_columns:
        # pandas and R write the index first, with no heading. One that only counts the rows says nothing.
        headings[0] = "column_1"
        if (np.diff(numbers[0].values) == 1).all():
            value_columns.remove(0)
    names = [headings[column] or _unheaded_name(rank) for rank, column in enumerate(value_columns)]
    check_distinct(table.file, [*names, *set(filter(None, roles.values()))])
    values = {name: numbers[column] for name, column in zip(names, value_columns, strict=True)}
    vertical = "value" if (place := vertical_column(names)) is None else names[place]
    if vertical in values and table.vertical_unit and _suits(vertical, table.vertical_unit):
        values[vertical].attrs.setdefault("units", table.vertical_unit)
    return values


def table_picks(table: Table, decimal: str | None, skip_unnamed: bool) -> xr.Dataset:
    """Along ``sample``. Any x, y, inline, crossline and layer are coordinates under those names."""
    columns = [column for column in range(len(table.header)) if not is_margin(table, column)]
    numeric = _numeric_columns(table, columns)
    decimal = decimal or table.decimal or decimal_mark(table, numeric)
    located = located_columns(table.header)
    numbers = {
        column: number_column(table, column, decimal, column in located or table.header[column].lower() == "z")
        for column in numeric
        if table.header[column] or not skip_unnamed
    }
    if len(ends := polygon_ends(list(numbers.values()))):
        raise DataError(
            f"{table.file} holds polygons, as RMS and Irap write them: line {table.lines[ends[0]]} ends one with 999. "
            "read_grid takes surfaces; read_wells reads the vertices as points."
        )
    if located:
        roles = _named_roles(table.file, table.header, numbers)
        for x, y in coordinate_pairs(table.header):
            warn_if_crossed(table, x, y)
    elif skip_unnamed:
        raise DataError(f"columns= must name x and y, or inline and crossline, and a value; it has {table.header}.")
    else:
        roles = _guessed_roles(table, numbers)

    coordinates = {role: numbers[column] for column, role in roles.items() if role}
    for name, variable in coordinates.items():
        _check_located(table, name, variable.values)
        if name in ("x", "y") and table.map_unit:
            variable.attrs.setdefault("units", table.map_unit)
    values = _value_columns(table, numbers, roles, is_located=bool(located))
    values = _with_text_columns(table, [column for column in columns if column not in numeric], values)
    return xr.Dataset(values, coordinates)


def column_picks(file: str, columns: xr.Dataset) -> xr.Dataset:
    """The same from named columns of numbers, as GSLIB has them."""
    names = [str(name) for name in columns]
    if not coordinate_pairs(names):
        raise DataError(
            f"{file} does not state its grid. Give shape=(nx, ny), with origin= (the first node) and spacing=."
        )
    numbers = {column: columns.variables[name] for column, name in enumerate(names)}
    roles = _named_roles(file, names, numbers)
    values = {name: numbers[column] for column, name in enumerate(names) if column not in roles}
    return xr.Dataset(values, {role: numbers[column] for column, role in roles.items() if role})
