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

_NUMBER = r"([-+]?\d+(?:\.\d*)?) *(?:\(?(m|ft)\b)?"
# The remarks above a survey, as Petrel writes them in the Gullfaks files. Later versions say "WELL DATUM (KB, ...):".
_REMARKS = {
    "x": rf"^#.*HEAD X\b[^:\n]*: *{_NUMBER}",
    "y": rf"^#.*HEAD Y\b[^:\n]*: *{_NUMBER}",
    "elevation": rf"^# *(?:WELL )?(?:R?KB|DATUM)\b[^:\n]*: *{_NUMBER}",
}
_NAME = r"^# *WELL(?: NAME)? *: *(\S.*?) *$"


class Read(NamedTuple):
    """The columns of one file or table, and what its header says of its well."""

    source: str
    columns: xr.Dataset
    head: Head = Head()
    well: str | None = None

    @property
    def stem(self) -> str:
        return self.source.removesuffix(".gz").rsplit(".", 1)[0]

    def rows_by_well(self) -> dict[str, np.ndarray]:
        """With no column of wells, it is all one, named as its header or else its file is."""
        column = find_name("well", list(map(str, self.columns.variables)))
        count = self.columns.sizes["sample"]
        names = np.full(count, self.well or self.stem) if column is None else self.columns[column].values.astype(str)
        return {str(name): rows for name, rows in pd.Series(names).groupby(names, sort=False).indices.items()}

    @property
    def is_named(self) -> bool:
        return self.well is not None or find_name("well", list(map(str, self.columns.variables))) is not None


def _scalar(number: Any, unit: Any) -> xr.Variable:
    return xr.Variable((), float(number), {"units": unit} if unit else {})


def with_header(text: Text, columns: xr.Dataset) -> Read:
    if text_format(text) is Format.LAS:
        items = read_sections(text).items
        stated = [items[name.upper()] for name in ELEVATIONS if name.upper() in items]
        numbers = [(match, item.unit) for item in stated if (match := re.match(_NUMBER, item.value.replace(",", ".")))]
        elevations = [_scalar(match[1], unit or match[2]) for match, unit in numbers if float(match[1]) > -999]
        return Read(text.name, columns, Head(elevation=next(iter(elevations), None)))
    found = {part: re.search(pattern, text.head, re.IGNORECASE | re.MULTILINE) for part, pattern in _REMARKS.items()}
    name = re.search(_NAME, text.head, re.IGNORECASE | re.MULTILINE)
    head = Head(**{part: _scalar(*match.groups()) for part, match in found.items() if match})
    return Read(text.name, columns, head, name and name[1].strip("\"'"))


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
    keys = [_key(name) for name, _ in entries]
    if repeated := [name for (name, _), key in zip(entries, keys, strict=True) if keys.count(key) > 1]:
        raise DataError(f"Well {repeated[0]} has more than one {what}. Keep one.")
    return {key: entry for key, (_, entry) in zip(keys, entries, strict=True)}


def _key(well: str) -> str:
    """File names cannot hold the slash of 34/10-A-1, so only letters and numbers count. 1-12 is still not 11-2."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", well.lower()))


def _heads(table: Read | None) -> dict[str, Head]:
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


def _surveys(read: Read) -> dict[str, Survey]:
    by_well = read.rows_by_well()
    surveys = {}
    for well, rows in by_well.items():
        columns = read.columns.isel(sample=rows)
        source = read.source if len(by_well) == 1 else f"The survey of {well} in {read.source}"
        surveys[well] = Survey(source, columns, read.head.before(_head_in(columns)))
    return surveys


def _holds(stem: str, key: str) -> bool:
    return f" {key} " in f" {_key(stem)} "


def _paired(logs: list[Read], surveys: list[Read], place: int) -> Survey | None:
    """The survey of a file of logs whose well's name matches none: by the files' names, or else by their order."""
    alike = [read for read in surveys if _key(read.stem) == _key(logs[place].stem)]
    names = [_key(name) for name in (logs[place].stem, *logs[place].rows_by_well())]
    # A file such as "A_survey" holds the name of its well.
    holding = [read for read in surveys if not read.is_named and any(_holds(read.stem, name) for name in names)]
    if not alike and len(holding) == 1:
        others = [_key(name) for log in logs if log is not logs[place] for name in (log.stem, *log.rows_by_well())]
        longest = max(len(name) for name in names if _holds(holding[0].stem, name))
        alike = [] if any(len(name) >= longest and _holds(holding[0].stem, name) for name in others) else holding
    if not alike and len(surveys) == len(logs) and not surveys[place].is_named:
        taken = {_key(name) for log in logs for name in (log.stem, *log.rows_by_well())}
        alike = [surveys[place]] if _key(surveys[place].stem) not in taken else []
        if alike and len(logs) > 1:
            warn(
                f"{logs[place].source} is paired with {alike[0].source} only by their order. Check that they are of "
                "one well, or name them alike."
            )
    candidates = [survey for read in alike for survey in _surveys(read).values()]
    return candidates[0] if len(candidates) == len(logs[place].rows_by_well()) == 1 else None


def _in_map_unit(head: Head, crs: str | None) -> Head:
    unit = crs_unit(crs) if crs else None
    if unit is None or head.x is None or head.y is None or "units" in head.x.attrs:
        return head
    return head._replace(x=_scalar(head.x, unit.symbol), y=_scalar(head.y, unit.symbol))


def placed_logs(logs: list[Read], surveys: list[Read], heads: Read | None) -> list[xr.Dataset]:
    """Each file's logs with x, y and z. A head in the table comes before a survey's, and that before a log's."""
    by_well = _by_key([entry for read in surveys for entry in _surveys(read).items()], "survey")
    head_by_well = _heads(heads)
    results = []
    for place, log in enumerate(logs):
        depths = measured_depth(log.columns, log.source)
        coordinates = {axis: xr.Variable("sample", np.empty(len(depths))) for axis in "xyz"}
        for well, rows in log.rows_by_well().items():
            survey = by_well.get(_key(well)) or _paired(logs, surveys, place)
            head = head_by_well.get(_key(well)) or head_by_well.get(_key(log.stem)) or Head()
            head = head.before(survey.head if survey else Head()).before(log.head)
            head = _in_map_unit(head.before(_head_in(log.columns.isel(sample=rows))), declared_crs(log.columns))
            if survey is None and surveys:
                trouble = f"No survey is of well {well}; they are of {listing(by_well)}"
                if head.x is None:
                    raise DataError(f"{trouble}. Give its survey, or give both the same name.")
                warn(f"{trouble}. It is taken for vertical.")
            for axis, values in placed(well, depths[rows], survey, head).items():
                coordinates[axis].values[rows] = values.values
                coordinates[axis].attrs = values.attrs
        named = (
            {}
            if log.is_named and log.well is None
            else {"well": ("sample", as_text([log.well or log.stem] * len(depths)))}
        )
        results.append(log.columns.drop_vars(["x", "y", "z"], errors="ignore").assign_coords(coordinates | named))
    return results
