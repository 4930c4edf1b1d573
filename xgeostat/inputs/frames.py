"""Whether two inputs measure space alike. What they declare is compared, and nothing is converted."""

import re
from typing import NamedTuple

import xarray as xr

from ..errors import DataError, warn
from .coordinates import find_horizontal, simplified
from .crs import check_same_crs, crs_unit, declared_crs
from .units import Unit, known_unit

_QUANTITY_BY_NAME = {"twt": "time", "tvd": "length", "tvdss": "length", "ztvdss": "length", "depth": "length"}
_WORDS = {"time": "time", "length": "depth"}
_FEET = {"ft", "US_survey_foot"}


def _stated_unit(name: str, variable: xr.Variable | xr.DataArray) -> Unit | None:
    """From the attribute, or from a name such as ``z_ft``."""
    if "units" in variable.attrs:
        return known_unit(variable.attrs["units"])
    suffix = re.fullmatch(r"[xyz](m|ft)", simplified(name))
    return known_unit(suffix[1]) if suffix else None


def _differ(first: Unit, second: Unit) -> bool:
    # "ft" is written for either foot.
    return first != second and {first.symbol, second.symbol} != _FEET


class Vertical(NamedTuple):
    """What a z, or a map of z, says of itself."""

    name: str
    unit: Unit | None
    quantity: str | None  # "length" or "time", by the unit or else by the name
    positive: str | None  # "up" or "down"
    flattened: bool  # a share of a thickness, whatever it was before

    @classmethod
    def of(cls, name: str, variable: xr.Variable | xr.DataArray) -> "Vertical":
        unit = _stated_unit(name, variable)
        flattened = str(variable.attrs.get("units")) == "1"
        quantity = None
        if unit:
            quantity = unit.quantity
        elif not flattened:
            quantity = _QUANTITY_BY_NAME.get(simplified(name))
        positive = str(variable.attrs.get("positive")).lower()
        return cls(name, unit, quantity, positive if positive in ("up", "down") else None, flattened)

    def is_other_quantity(self, other: "Vertical") -> bool:
        return {self.quantity, other.quantity} == set(_WORDS)


def check_same_vertical(ours: Vertical, theirs: Vertical, what: str = "wells") -> None:
    """Refuse a z in another unit or direction than the grid's."""
    both = f"The grid's {ours.name!r} is {{}} and {theirs.name!r} of the {what} {{}}"
    if ours.unit and theirs.unit and _differ(ours.unit, theirs.unit):
        stated = both.format(f"in {ours.unit.symbol}", f"in {theirs.unit.symbol}")
        raise DataError(f"{stated}, and nothing is converted. Convert one, and correct its attrs['units'].")
    if ours.is_other_quantity(theirs):
        stated = both.format(f"a {_WORDS[str(ours.quantity)]}", f"a {_WORDS[str(theirs.quantity)]}")
        message = f"{stated}. Convert one; or if they are alike after all, name both z."
        if ours.unit or theirs.unit:
            raise DataError(message)
        warn(message)
    if {ours.positive, theirs.positive} == {"up", "down"}:
        stated = both.format(f"positive {ours.positive}", f"positive {theirs.positive}")
        raise DataError(f"{stated}. Change the sign of one, and correct its attrs['positive'].")


def _horizontal_units(data: xr.Dataset, what: str) -> list[Unit | None]:
    """Of x and y: as they state it, or else as their CRS does."""
    stated = [_stated_unit(name, data.variables[name]) for name in find_horizontal(data, what)]
    crs = declared_crs(data)
    usual = crs_unit(crs) if crs and not any(stated) else None
    return [unit or usual for unit in stated]


def check_same_frame(grid: xr.Dataset, other: xr.Dataset, what: str = "wells") -> None:
    """Refuse wells, or another grid, that declare another coordinate system or another unit of x and y."""
    check_same_crs(grid, other, what)
    units = {"targets": _horizontal_units(grid, "targets"), what: _horizontal_units(other, what)}
    owner = "wells'" if what == "wells" else f"{what}'s"
    for axis, ours, theirs in zip("xy", *units.values(), strict=True):
        if ours and theirs and _differ(ours, theirs):
            raise DataError(
                f"The grid's {axis} is in {ours.symbol} and the {owner} in {theirs.symbol}, and nothing is converted. "
                "Convert one, and correct its attrs['units']."
            )
    for name, (x, y) in units.items():
        if x and y and _differ(x, y):
            raise DataError(f"The x of the {name} is in {x.symbol} and the y in {y.symbol}. Convert one to the other.")
