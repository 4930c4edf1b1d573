"""Matching logs with their deviation surveys and well heads."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, warn
from ..inputs.coordinates import find_name
from ..inputs.crs import crs_unit, declared_crs
from ..inputs.headings import first_named
from ..results.variables import text as as_text
from ..wells.surveys import ELEVATIONS, Head, Survey, measured_depth, placed
from .formats.las_header import read_sections
from .formats.recognition import Format, text_format
from .text.text_files import Text

# A length, and any unit after it.
_NUMBER = r"([-+]?\d+(?:\.\d*)?) *(?:\(?(m|ft)\b)?"
# The remarks above a survey, as Petrel writes them in the Gullfaks files. Later versions say "WELL DATUM (KB, ...):".
_REMARKS = {
    "x": rf"^#.*HEAD X\b[^:\n]*: *{_NUMBER}",
    "y": rf"^#.*HEAD Y\b[^:\n]*: *{_NUMBER}",
    "elevation": rf"^# *(?:WELL )?(?:R?KB|DATUM)\b[^:\n]*: *{_NUMBER}",
}
# LAS fills an empty item with a code such as -999.25. No rig stands that far below the sea.
_LOWEST_ELEVATION = -999
_NAME = r"^# *WELL(?: NAME)? *: *(\S.*?) *$"


class WellColumns(NamedTuple):
    """The columns of one file or table, and what its header says of its well."""

    source: str
    columns: xr.Dataset
    head: Head = Head()
    well: str | None = None

    @property
    def stem(self) -> str:
        return self.source.removesuffix(".gz").rsplit(".", 1)[0]

    @property
    def _well_column(self) -> str | None:
        return find_name("well", list(map(str, self.columns.variables)))

    @property
    def keys(self) -> list[str]:
        """Of the file's own name, and of every well in it."""
        return [_well_key(name) for name in (self.stem, *self.rows_by_well())]

    def rows_by_well(self) -> dict[str, np.ndarray]:
        """With no column of wells, it is all one, named as its header or else its file is."""
        column = self._well_column
        count = self.columns.sizes["sample"]
        names = np.full(count, self.well or self.stem) if column is None else self.columns[column].values.astype(str)
        return {str(name): rows for name, rows in pd.Series(names).groupby(names, sort=False).indices.items()}

    @property
    def is_named(self) -> bool:
        return self.well is not None or self._well_column is not None


def _scalar(number: Any, unit: Any) -> xr.Variable:
    return xr.Variable((), float(number), {"units": unit} if unit else {})


def _elevation_in_las(text: Text) -> xr.Variable | None:
    items = read_sections(text).items
    for item in (items[name.upper()] for name in ELEVATIONS if name.upper() in items):
        if match := re.match(_NUMBER, item.value.replace(",", ".")):
            number, unit = match.groups()
            if float(number) > _LOWEST_ELEVATION:
                return _scalar(number, item.unit or unit)
    return None


def with_header(text: Text, columns: xr.Dataset) -> WellColumns:
    if text_format(text) is Format.LAS:
        return WellColumns(text.name, columns, Head(elevation=_elevation_in_las(text)))
    found = {part: re.search(pattern, text.head, re.IGNORECASE | re.MULTILINE) for part, pattern in _REMARKS.items()}
    name = re.search(_NAME, text.head, re.IGNORECASE | re.MULTILINE)
    head = Head(**{part: _scalar(*match.groups()) for part, match in found.items() if match})
    return WellColumns(text.name, columns, head, name and name[1].strip("\"'"))


def _head_in(columns: xr.Dataset) -> Head:
    """From columns that are the same in all of a well's rows."""
    names = [str(name) for name, values in columns.variables.items() if values.ndim and values.dtype.kind in "iuf"]
    parts = []
    for name in (find_name("x", names), find_name("y", names), first_named(names, ELEVATIONS)):
        values = np.unique(columns[name].values) if name else np.empty(0)
        is_one = len(values) == 1 and np.isfinite(values[0])
        parts.append(_scalar(values[0], columns[name].attrs.get("units")) if is_one else None)
    return Head(*parts)


def _by_key(entries: list[tuple[str, Any]], what: str) -> dict[str, Any]:
    keys = [_well_key(name) for name, _ in entries]
    if repeated := [name for (name, _), key in zip(entries, keys, strict=True) if keys.count(key) > 1]:
        raise DataError(f"Well {repeated[0]} has more than one {what}. Keep one.")
    return {key: entry for key, (_, entry) in zip(keys, entries, strict=True)}


def _well_key(well: str) -> str:
    """File names cannot hold the slash of 34/10-A-1, so only letters and numbers count. 1-12 is still not 11-2."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", well.lower()))


def _heads(table: WellColumns | None) -> dict[str, Head]:
    if table is None:
        return {}
    if not table.is_named:
        raise DataError(f"{table.source} has no column that names the wells. heads= needs well, x, y and KB.")
    entries = []
    for well, rows in table.rows_by_well().items():
        head = _head_in(table.columns.isel(sample=rows))
        has_x = find_name("x", list(map(str, table.columns.variables))) is not None
        if head.x is None and (head.elevation is None or (has_x and len(rows) > 1)):
            raise DataError(f"{table.source} does not give well {well} one x and y, or one KB. Keep one row for it.")
        entries.append((well, head))
    return _by_key(entries, f"row in {table.source}")


def _surveys(read: WellColumns) -> dict[str, Survey]:
    by_well = read.rows_by_well()
    surveys = {}
    for well, rows in by_well.items():
        columns = read.columns.isel(sample=rows)
        source = read.source if len(by_well) == 1 else f"The survey of {well} in {read.source}"
        surveys[well] = Survey(source, columns, read.head.filled_from(_head_in(columns)))
    return surveys


def _names_well(stem: str, key: str) -> bool:
    """Whether a file's name holds that of a well, as whole words."""
    return f" {key} " in f" {_well_key(stem)} "


def _named_after(log: WellColumns, logs: list[WellColumns], surveys: list[WellColumns]) -> list[WellColumns]:
    """The one file such as "A_survey" whose name holds that of a log, unless it fits another log as well."""
    holding = [read for read in surveys if not read.is_named and any(_names_well(read.stem, key) for key in log.keys)]
    if len(holding) != 1:
        return []
    stem = holding[0].stem
    longest = max(len(key) for key in log.keys if _names_well(stem, key))
    of_others = [key for other in logs if other is not log for key in other.keys]
    is_contested = any(len(key) >= longest and _names_well(stem, key) for key in of_others)
    return [] if is_contested else holding


def _in_same_place(place: int, logs: list[WellColumns], surveys: list[WellColumns]) -> list[WellColumns]:
    """The survey at the same place in a list of the same length, unless it is named as some well is."""
    if len(surveys) != len(logs) or surveys[place].is_named:
        return []
    survey = surveys[place]
    if any(_well_key(survey.stem) in log.keys for log in logs):
        return []
    if len(logs) > 1:
        warn(
            f"{logs[place].source} is paired with {survey.source} only by their order. Check that they are of one "
            "well, or name them alike."
        )
    return [survey]


def _paired(logs: list[WellColumns], surveys: list[WellColumns], place: int) -> Survey | None:
    """The survey of a file of logs whose well's name matches none: by the files' names, or else by their order."""
    log = logs[place]
    same_name = [read for read in surveys if _well_key(read.stem) == _well_key(log.stem)]
    files = same_name or _named_after(log, logs, surveys) or _in_same_place(place, logs, surveys)
    candidates = [survey for read in files for survey in _surveys(read).values()]
    return candidates[0] if len(candidates) == len(log.rows_by_well()) == 1 else None


def _in_map_unit(head: Head, crs: str | None) -> Head:
    unit = crs_unit(crs) if crs else None
    if unit is None or head.x is None or head.y is None or "units" in head.x.attrs:
        return head
    return head._replace(x=_scalar(head.x, unit.symbol), y=_scalar(head.y, unit.symbol))


def _check_one_unit(source: str, units: dict[str, str | None]) -> None:
    """Each well is placed in the unit of its own head or survey, and the wells of one file share their coordinates."""
    a_well_by_unit = {unit: well for well, unit in units.items() if unit}
    if len(a_well_by_unit) > 1:
        stated = listing(f"{well} in {unit}" for unit, well in a_well_by_unit.items())
        raise DataError(
            f"The surveys place the wells of {source} in different units: {stated}. Give heads= with the unit of the "
            'map, in headings such as "X (m)", or convert the surveys.'
        )


def placed_logs(logs: list[WellColumns], surveys: list[WellColumns], heads: WellColumns | None) -> list[xr.Dataset]:
    """Each file's logs with x, y and z. A head in the table comes before a survey's, and that before a log's."""
    by_well = _by_key([entry for read in surveys for entry in _surveys(read).items()], "survey")
    head_by_well = _heads(heads)
    results = []
    for place, log in enumerate(logs):
        depths = measured_depth(log.columns, log.source)
        coordinates = {axis: xr.Variable("sample", np.empty(len(depths))) for axis in "xyz"}
        units = {}
        for well, rows in log.rows_by_well().items():
            survey = by_well.get(_well_key(well)) or _paired(logs, surveys, place)
            head = head_by_well.get(_well_key(well)) or head_by_well.get(_well_key(log.stem)) or Head()
            head = head.filled_from(survey.head if survey else Head()).filled_from(log.head)
            head = _in_map_unit(head.filled_from(_head_in(log.columns.isel(sample=rows))), declared_crs(log.columns))
            if survey is None and surveys:
                trouble = f"No survey is of well {well}; they are of {listing(by_well)}"
                if head.x is None:
                    raise DataError(f"{trouble}. Give its survey, or give both the same name.")
                warn(f"{trouble}. It is taken for vertical.")
            for axis, values in placed(well, depths[rows], survey, head).items():
                coordinates[axis].values[rows] = values.values
                coordinates[axis].attrs = values.attrs
            units[well] = coordinates["z"].attrs.get("units")
        _check_one_unit(log.source, units)
        named = {}
        if log.well is not None or not log.is_named:
            named["well"] = xr.Variable("sample", as_text([log.well or log.stem] * len(depths)))
        results.append(log.columns.drop_vars(["x", "y", "z"], errors="ignore").assign_coords(coordinates | named))
    return results
