"""Where a LAS well lies. The format has no rule for this, so the usual mnemonics are tried."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError, suggestion, warn
from ...inputs.coordinates import find_name
from ...inputs.units import is_unit
from ..decoding.nulls import equals_code
from ..text.cells import fitting_marks, to_number
from .las_header import Item, Sections

_MNEMONICS = {
    "x": ("X", "XCOORD", "XWELL", "EAST", "EASTING", "UTMX"),
    "y": ("Y", "YCOORD", "YWELL", "NORTH", "NORTHING", "UTMY"),
}
# A number, with any groups of thousands, and the word after it.
_QUANTITY = r"([-+]?\d+(?:[.,']\d+| \d{3}(?!\d))*(?:[eE][-+]?\d+)?)\.?\s*([a-zA-Z]*)"
_OFFSET = re.compile(r"offset|departure|displacement|relative|deviation|delta|[+(]?[NE]/-?[SW]", re.IGNORECASE)
# No well reaches farther than this from its head, in metres or in feet.
_LONGEST_REACH = 50_000


class _Stated(NamedTuple):
    number: str
    unit: str


def _stated(items: dict[str, Item], mnemonics: tuple[str, ...]) -> _Stated | None:
    """From the first of these header lines that holds a number."""
    for item in (items[mnemonic] for mnemonic in mnemonics if mnemonic in items):
        if match := re.fullmatch(_QUANTITY, item.value):
            number, word = match.groups()
            if fitting_marks(number):
                return _Stated(number, item.unit or (word if is_unit(word) else ""))
    return None


def _in_location(items: dict[str, Item], axis: str) -> _Stated | None:
    """From the free text of the line LOC, as in "X = 456000 m"."""
    if "LOC" not in items:
        return None
    location = items["LOC"]
    text = f"{location.value} : {location.description}"
    if match := re.search(rf"\b{axis}\s*[=:]\s*{_QUANTITY}", text, re.IGNORECASE):
        number, word = match.groups()
        if fitting_marks(number):
            return _Stated(number, word if is_unit(word) else location.unit)
    return None


def _stated_position(items: dict[str, Item], given: dict[str, Any]) -> dict[str, _Stated]:
    """By axis: under the mnemonic that the user gave, or else in the usual places."""
    stated = {}
    for axis, usual in _MNEMONICS.items():
        if given[axis] is None:
            coordinate = _stated(items, usual) or _in_location(items, axis)
        else:
            coordinate = _stated(items, (str(given[axis]).upper(),))
        if coordinate is not None:
            stated[axis] = coordinate
    return stated


def _head(file: str, stated: dict[str, _Stated], nulls: list[float]) -> dict[str, xr.Variable]:
    """The position in the header, unless it is a null code or its decimal mark is in doubt."""
    marks = {".", ","}
    for coordinate in stated.values():
        marks &= set(fitting_marks(coordinate.number))
    if not marks or (len(marks) > 1 and any("," in coordinate.number for coordinate in stated.values())):
        numbers = " and ".join(repr(coordinate.number) for coordinate in stated.values())
        warn(f"{file}: in the position {numbers} a mark may separate decimals or thousands. Give x= and y=.")
        return {}
    decimal = "." if "." in marks else ","
    head = {
        axis: xr.Variable(
            (), to_number(coordinate.number, decimal), {"units": coordinate.unit} if coordinate.unit else {}
        )
        for axis, coordinate in stated.items()
    }
    return {} if any(equals_code(value.values, nulls) for value in head.values()) else head


def _is_offset(curve: Item, values: np.ndarray, head: xr.Variable | None) -> bool:
    """Whether a curve counts from the well's head, as those of a deviation survey do, rather than on the map."""
    known = values[np.isfinite(values)]
    if _OFFSET.search(curve.description) or not known.size:
        return True
    if head is not None:
        return bool(abs(known[0]) < abs(known[0] - head.values))
    return curve.mnemonic in ("EAST", "NORTH") and bool(np.abs(known).max() < _LONGEST_REACH)


def located(file: str, log: xr.Dataset, sections: Sections, given: dict[str, Any], nulls: list[float]) -> xr.Dataset:
    """With x and y: those given, or else curves of positions, or else the head's, if the file has any of them."""
    head = _head(file, _stated_position(sections.items, given), nulls)
    for axis, usual in _MNEMONICS.items():
        asked = given[axis]
        if asked is None:
            candidates = [curve for curve in sections.curves if curve.mnemonic in usual and curve.mnemonic in log]
            numeric = [curve for curve in candidates if log[curve.mnemonic].dtype.kind == "f"]
            names = [
                curve.mnemonic for curve in numeric if not _is_offset(curve, log[curve.mnemonic].values, head.get(axis))
            ]
        elif fitting_marks(str(asked)):
            names = []
            head[axis] = xr.Variable((), float(asked))
        else:
            names = [str(name) for name in log.data_vars if name == str(asked).upper()]
            if not names and axis not in head:
                raise DataError(f"{file} has no curve {asked!r} for {axis}=. {suggestion(asked, log.data_vars)}")
        if names:
            log = log.rename({names[0]: axis}).set_coords(axis)
        elif axis in head:
            position = np.full(log.sizes["sample"], head[axis].values)
            log = log.assign_coords({axis: ("sample", position, head[axis].attrs)})
        else:
            # Under its own name an offset would later be taken for the coordinate.
            while offset := find_name(axis, [str(name) for name in log.data_vars if name in usual]):
                log = log.rename({offset: f"{offset}_OFFSET"})
    return log
