"""From a table to wells: which columns are x, y, z and the well's name, and which values are gaps."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError, listing, suggestion, warn
from ...inputs.coordinates import GEOGRAPHIC, NAMES, PROJECT, find_name, simplified
from ...inputs.headings import MEASURED_DEPTHS, coordinate_pairs, first_named, split_heading, vertical_column
from ..decoding.nulls import UsualCodes, equals_code
from ..text.table_columns import (
    check_distinct,
    column_names,
    decimal_mark,
    is_margin,
    number_column,
    numeric_columns,
    polygon_ends,
    text_column,
    warn_if_crossed,
)
from ..text.text_files import Text
from ..text.text_rows import Table
from ..text.text_tables import opening_lines

Given = dict[str, Any]  # the user's x=, y=, z= and well=, or None for each

_SUMMARY = re.compile(r"(.*\s)?((sub)?totals?|sum|average|mean):?", re.IGNORECASE)
_AXES = ("x", "y", "z")
_DEPTHS = (*MEASURED_DEPTHS, "tvd", "tvdss", "td", "welldatumvalue")


def find_roles(header: list[str], given: Given) -> dict[str, int]:
    """The column of x, y, z and well, for those that are there."""
    names = [split_heading(heading).name for heading in header]
    pairs = coordinate_pairs(header)
    roles = dict(zip("xy", pairs[0], strict=True)) if len(pairs) == 1 else {}
    for role, asked in given.items():
        if asked is None and role == "z":
            columns = [] if (vertical := vertical_column(header)) is None else [vertical]
        elif asked is None:
            columns = [names.index(usual)] if (usual := find_name(role, names)) else []
        else:
            roles.pop(role, None)
            columns = [k for k, spellings in enumerate(zip(header, names, strict=True)) if asked in spellings]
            columns = columns or [k for k, name in enumerate(names) if simplified(name) == simplified(asked)]
        if columns:
            roles.setdefault(role, columns[0])
    # A column that the user named for one role has no other.
    taken = [column for role, column in roles.items() if given[role] is not None]
    return {role: column for role, column in roles.items() if given[role] is not None or column not in taken}


def located_columns(header: list[str], given: Given) -> list[int]:
    """x and y, or the first pair that may be: a header with several is a header all the same."""
    roles = find_roles(header, given)
    if "x" in roles and "y" in roles:
        return [roles["x"], roles["y"]]
    return [column for pair in coordinate_pairs(header)[:1] for column in pair]


def no_header(text: Text, given: Given) -> DataError:
    lines = [line.text.strip() for line in opening_lines(text)]
    if set(GEOGRAPHIC) & set(re.split(r"[^a-z]+", " ".join(lines)[:2000].lower())):
        return DataError(f"{text.name} locates the wells by longitude and latitude. {PROJECT}")
    return DataError(
        f"{text.name} has no header line with the columns {given['x'] or 'x'} and {given['y'] or 'y'}; it begins "
        f"{''.join(lines[:1])[:80]!r}. "
        'Name them, as in x="East_m", y="North_m"; or if it has no header, give columns=["well", "x", "y", ...].'
    )


def _filled_names(table: Table, usual: int) -> int:
    """The column that names the wells. Petrel leaves UWI empty for those that have only a Name."""
    if (table.columns[usual] != "").all():
        return usual
    names = [simplified(heading) for heading in table.header]
    others = [names.index(name) for name in (*NAMES["well"], "name") if name in names]
    # Elsewhere a "Name" may be a pick's, so it stands in only for an identifier, or for no names at all.
    if names[usual] != "uwi" and (table.columns[usual] != "").any():
        return usual
    return next((column for column in others if (table.columns[column] != "").all()), usual)


def _stand_ins(table: Table, roles: dict[str, int], given: Given) -> dict[str, int]:
    """The roles of columns with no usual name, such as "Depth_m". These keep their own names as well."""
    return {
        role: column
        for role, column in roles.items()
        if role in ("z", "well")
        and given[role] is None
        and not find_name(role, [split_heading(table.header[column]).name])
    }


def along_hole_columns(header: list[str]) -> list[int]:
    """The measured depth, which locates the rows of a survey or of logs that a survey is to place."""
    name = first_named(header, MEASURED_DEPTHS)
    return [] if name is None else [header.index(name)]


def _checked_roles(table: Table, given: Given, along_hole: bool) -> dict[str, int]:
    roles = find_roles(table.header, given)
    for role, asked in given.items():
        if asked is not None and role not in roles:
            raise DataError(f"{table.file} has no column {asked!r} for {role}=. {suggestion(asked, table.header)}")
    if "well" in roles and given["well"] is None:
        roles["well"] = _filled_names(table, roles["well"])
    if along_hole:
        # "Depth" is then along the hole, and the vertical depths keep the names that tell them apart.
        return {role: column for role, column in roles.items() if role != "z"}
    if "x" in roles and "y" in roles:
        if given["x"] is None:
            warn_if_crossed(table, roles["x"], roles["y"])
        return roles
    if pairs := [f"{table.header[x]!r} and {table.header[y]!r}" for x, y in coordinate_pairs(table.header)]:
        raise DataError(f"{table.file} has several positions: {'; '.join(pairs)}. Choose one with x= and y=.")
    if set(GEOGRAPHIC) & {simplified(split_heading(heading).bare) for heading in table.header}:
        raise DataError(f"{table.file} locates the wells by longitude and latitude. {PROJECT}")
    raise DataError(
        f"{table.file} has no columns x and y among {listing(filter(None, table.header), 20) or 'its unnamed ones'}. "
        "Name them with x= and y=, or with columns=; or if it is a grid, use read_grid."
    )


def _variable_names(table: Table, roles: dict[str, int]) -> list[str]:
    names = column_names(table.header, roles.values())
    for column, name in enumerate(names):
        if table.header[column] in table.whole_headings:
            names[column] = table.header[column]
            continue
        # A column that the user passed over for a role keeps its values under another name.
        if name in (*roles, "sample"):
            names[column] = f"{name}_column"
        elif not name:
            names[column] = f"column_{column + 1}"
    for role, column in roles.items():
        names[column] = role
    check_distinct(table.file, names)
    return names


def _stated_unit(table: Table, name: str, heading: str) -> str:
    """The unit that the file states for a column apart from its heading."""
    if name in ("x", "y"):
        return table.map_unit
    parts = split_heading(heading)
    bare = simplified(parts.bare)
    is_depth = parts.depth_kind or bare in _DEPTHS or (name == "z" and bare != "twt")
    return table.vertical_unit if is_depth else ""


def _warn_of_summaries(table: Table, label_columns: list[int]) -> None:
    for column in label_columns:
        labels = table.columns[column].tolist()
        if label := next(filter(_SUMMARY.fullmatch, dict.fromkeys(labels)), None):
            warn(
                f"{table.file}, line {table.lines[labels.index(label)]}: {label!r} was read as a well, but looks like "
                "a summary of the other rows. If it is one, remove that line."
            )
            return


def table_wells(
    table: Table, given: Given, decimal: str | None, null: Sequence[float] | None, along_hole: bool = False
) -> xr.Dataset:
    """With ``along_hole``, the rows are located by their measured depth, and need no x and y."""
    roles = _checked_roles(table, given, along_hole)
    names = _variable_names(table, roles)
    coordinates = [roles[axis] for axis in _AXES if axis in roles]
    numeric = sorted({*coordinates, *numeric_columns(table)} - {roles.get("well")})
    decimal = decimal or table.decimal or decimal_mark(table, numeric)
    usual = UsualCodes(table.file)
    variables = {}
    for column, name in enumerate(names):
        if is_margin(table, column):
            continue
        if column not in numeric:
            variables[name] = text_column(table, column)
            continue
        variable = number_column(table, column, decimal, is_coordinate=column in coordinates)
        values = variable.values
        # Wells are few, so a code between two of their values is still a gap, unless it is a position on the map.
        gaps = usual.find(name, values, closely=name not in ("x", "y")) if null is None else equals_code(values, null)
        values[gaps] = np.nan
        if unit := _stated_unit(table, name, table.header[column]):
            variable.attrs.setdefault("units", unit)
        variables[name] = variable
    usual.report()
    for role, column in _stand_ins(table, roles, given).items():
        variables.setdefault(split_heading(table.header[column]).name, variables[role].copy())
    _warn_of_summaries(table, [k for k, name in enumerate(names) if name == "well" or not table.header[k]])
    return _without_polygon_ends(xr.Dataset(variables).set_coords(list(roles)), variables, table)


def _without_polygon_ends(wells: xr.Dataset, variables: dict[str, xr.Variable], table: Table) -> xr.Dataset:
    """``variables`` are the wells' columns, in the order of the file."""
    ends = polygon_ends([variable for variable in variables.values() if variable.dtype.kind == "f"])
    if len(ends):
        warn(
            f"{table.file} holds polygons. The {len(ends):,} rows of 999 that end them, the first in line "
            f"{table.lines[ends[0]]}, were left out, and the vertices read as points."
        )
        wells = wells.isel(sample=np.delete(np.arange(len(table.lines)), ends))
    return wells
