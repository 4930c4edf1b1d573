"""LAS 1.2 and 2.0 well logs, and the logs of version 3.0. Curves are named as lasio names them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError, suggestion, warn
from ...inputs.coordinates import find_name
from ...inputs.depths import MEASURED_DEPTH, measured_depths
from ...inputs.null_codes import NULL_CODES
from ...inputs.units import known_unit
from ...results.variables import text as as_strings
from ..decoding.nulls import blanked, without_nulls
from ..text.cells import fitting_marks, is_numeric, parse_numbers, to_number
from ..text.text_files import Text
from ..text.text_rows import Table
from .las_data import read_data
from .las_header import Item, Sections, read_sections
from .las_position import located

# Headers round STOP, and are often left as they were when a few rows were trimmed.
_STEPS_SHORT_OF_STOP = 10
# What programs print for a number that they cannot.
_OVERFLOW = re.compile(r"\*+|-?1\.#\w+|\(null\)", re.IGNORECASE)


def _number(sections: Sections, mnemonic: str) -> float | None:
    value = sections.items[mnemonic].value if mnemonic in sections.items else ""
    marks = fitting_marks(value)
    if not marks:
        return None
    # A header has no thousands, so "-999,250" has a decimal comma.
    has_decimal_comma = "," in value and "," in marks
    return to_number(value, "," if has_decimal_comma else marks[0])


def _curve_names(curves: list[Item]) -> list[str]:
    """A repeated mnemonic is numbered: GR:1, GR:2."""
    names = [curve.mnemonic or "UNKNOWN" for curve in curves]
    return [f"{name}:{names[: k + 1].count(name)}" if names.count(name) > 1 else name for k, name in enumerate(names)]


def _curve_values(table: Table, column: int, name: str, null: float | None) -> np.ndarray:
    if column >= len(table.columns):
        return np.full(len(table.lines), np.nan)
    cells = table.columns[column]
    values = table.plain_numbers(column)
    if values is None:
        cells = np.strings.replace(cells, ",", ".") if is_numeric(cells) else cells
        values, words = parse_numbers(cells, ".")
        numbers = np.isfinite(values if null is None else blanked(values, null)).sum()
        if sum(not _OVERFLOW.fullmatch(cells[row]) for row in words) > numbers:
            gaps = np.zeros(len(cells), bool) if null is None else values == null
            return as_strings("" if gap else cell for cell, gap in zip(cells.tolist(), gaps, strict=True))
        if words:
            warn(
                f"{table.file}, line {table.lines[words[0]]}: {cells[words[0]]!r:.40} in {name} is not a number. It "
                f"became NaN, as did any like it ({len(words):,} in all)."
            )
    return values if null is None else blanked(values, null)


def _warn_if_short(file: str, sections: Sections, depths: np.ndarray) -> None:
    stop = _number(sections, "STOP")
    step = _number(sections, "STEP")
    if stop is None or not step or stop == _number(sections, "NULL") or depths.dtype.kind != "f":
        return
    if (stop - depths[-1]) / step > _STEPS_SHORT_OF_STOP:
        warn(f"{file} ends at depth {depths[-1]:g}, but its header says {stop:g}. It may be cut short.")


def _describe_index(log: xr.Dataset, name: str, sections: Sections) -> None:
    """The first curve is the measured depth under any name, unless it is a time or says that it is vertical."""
    attrs = log[name].attrs
    if "units" not in attrs and "STRT" in sections.items and sections.items["STRT"].unit:
        attrs["units"] = sections.items["STRT"].unit
    unit = known_unit(attrs.get("units"))
    is_vertical = "TVD" in name or find_name("z", [name]) is not None
    if unit is not None and unit.quantity == "length" and not is_vertical and not measured_depths(log):
        attrs["long_name"] = MEASURED_DEPTH


def read_log(text: Text, given: dict[str, Any], null: Sequence[float] | None) -> xr.Dataset:
    """``given`` has the user's x, y and z, or None for each."""
    sections = read_sections(text)
    table = read_data(text, sections)
    curves = sections.curves + [Item("", "", "", "")] * (len(table.columns) - len(sections.curves))
    names = _curve_names(curves)
    stated_null = _number(sections, "NULL")
    log = xr.Dataset()
    for column, (name, curve) in enumerate(zip(names, curves, strict=True)):
        values = _curve_values(table, column, name, stated_null)
        log[name] = ("sample", values, {"units": curve.unit} if curve.unit else {})
    _describe_index(log, names[0], sections)
    _warn_if_short(text.name, sections, log[names[0]].values)
    log = without_nulls(text.name, log, null)

    well = sections.items["WELL"].value if "WELL" in sections.items else ""
    log = log.assign_coords(well=("sample", as_strings([well or text.name.rsplit(".", 1)[0]] * len(table.lines))))
    nulls = [*NULL_CODES, *(null or [])]
    if stated_null is not None:
        nulls.append(stated_null)
    log = located(text.name, log, sections, given, nulls)
    if given["z"] is None:
        return log
    if (z := str(given["z"]).upper()) not in log.data_vars:
        raise DataError(f"{text.name} has no curve {given['z']!r} for z=. {suggestion(z, log.data_vars)}")
    log[z].attrs = {key: value for key, value in log[z].attrs.items() if key != "long_name"}
    return log.rename({z: "z"}).set_coords("z")
