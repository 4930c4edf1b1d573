"""Joining the wells of several files, so that no variable mixes units or codes."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError, listing, warn
from ...inputs.coordinates import simplified
from ...inputs.crs import check_same_crs, declared_crs
from ...inputs.depths import measured_depths
from ...inputs.headings import split_heading
from ...inputs.units import conversion_factor, same_unit
from ...results.categories import Categories


class Part(NamedTuple):
    file: str
    wells: xr.Dataset


def _with_one_depth(parts: list[Part]) -> list[Part]:
    """The measured depth takes the name that it has in the first file."""
    depths = [measured_depths(wells) for _, wells in parts]
    if not any(depths) or set.intersection(*(set(names) for names in depths if names)):
        return parts
    name = next(names[0] for names in depths if names)
    return [
        Part(file, wells.rename({names[0]: name}) if names and name not in wells.variables else wells)
        for (file, wells), names in zip(parts, depths, strict=True)
    ]


def _in_one_unit(name: str, variables: list[tuple[str, xr.Variable]], is_depth: bool) -> dict[str, Any]:
    """Convert lengths and times, in place, to the unit of the first file that states one."""
    stated = [(file, variable) for file, variable in variables if variable.attrs.get("units")]
    if not stated:
        return {}
    first_file, first = stated[0]
    unit = first.attrs["units"]
    for file, variable in stated[1:]:
        other_unit = variable.attrs["units"]
        if same_unit(other_unit, unit):
            continue
        # Map coordinates in another unit are in another system too, which no factor converts.
        factor = None if name in ("x", "y") or variable.dtype.kind != "f" else conversion_factor(other_unit, unit)
        if factor is None:
            raise DataError(
                f"{name!r} is in {unit} in {first_file} and in {other_unit} in {file}. Read them apart, and convert "
                "one."
            )
        variable.values = variable.values * factor
    if is_depth and (silent := [file for file, variable in variables if not variable.attrs.get("units")]):
        warn(f"{name!r} has no unit in {listing(silent)}, and is taken to be in {unit}, as in {first_file}. Check it.")
    return {"units": unit}


def _check_same_remark(name: str, variables: list[tuple[str, xr.Variable]]) -> None:
    """ "Top (Ness)" and "Top (Etive)" are both named "Top", but are not one variable."""
    headings = {file: variable.attrs.get("long_name", "") for file, variable in variables}
    remarks = {simplified(split_heading(heading).remark): file for file, heading in headings.items()}
    remarks.pop("", None)
    if len(remarks) > 1:
        first, second = list(remarks.values())[:2]
        raise DataError(
            f"{name!r} is {headings[first]!r} in {first} and {headings[second]!r} in {second}. Read them apart, or "
            "give them one heading."
        )


def _merged_flags(name: str, variables: list[tuple[str, xr.Variable]]) -> dict[str, Any]:
    meanings: dict[int, str] = {}
    for file, variable in variables:
        if "flag_values" not in variable.attrs:
            continue
        categories = Categories.of_flags(variable.attrs)
        for code, meaning in zip(categories.codes, categories.names, strict=True):
            earlier = meanings.get(code, str(code))
            if earlier == str(code):  # unnamed so far
                meanings[code] = meaning
            elif meaning.lower() not in (earlier.lower(), str(code)):
                raise DataError(
                    f"Code {code} of {name!r} is {meaning!r} in {file}, but {earlier!r} in a file before it. Export "
                    "the wells with one table of codes."
                )
    return Categories(tuple(meanings), tuple(meanings.values())).flags() if meanings else {}


def _joined_variable(name: str, parts: list[Part], is_depth: bool) -> xr.Variable:
    by_file = [wells.variables[name].copy(deep=False) if name in wells.variables else None for _, wells in parts]
    present = [(file, variable) for (file, _), variable in zip(parts, by_file, strict=True) if variable is not None]
    _check_same_remark(name, present)
    _, first = present[0]
    attrs = first.attrs | _in_one_unit(name, present, is_depth) | _merged_flags(name, present)
    is_text = any(variable.dtype.kind == "O" for _, variable in present)
    pieces = []
    for (_, wells), variable in zip(parts, by_file, strict=True):
        values = np.full(wells.sizes["sample"], np.nan) if variable is None else variable.values
        if is_text and values.dtype.kind != "O":
            values = np.array(["" if np.isnan(value) else f"{value:.15g}" for value in values], object)
        pieces.append(values)
    return xr.Variable("sample", np.concatenate(pieces), attrs)


def joined(parts: list[Part]) -> xr.Dataset:
    if not parts:
        raise DataError("The list of files is empty. Check the pattern that made it.")
    if len(parts) == 1:
        return parts[0].wells
    declaring = [part for part in parts if declared_crs(part.wells)]
    for file, wells in declaring[1:]:
        try:
            check_same_crs(declaring[0].wells, wells)
        except DataError:
            raise DataError(
                f"{declaring[0].file} and {file} declare different coordinate systems. Read them apart, and reproject "
                "one."
            ) from None
    parts = _with_one_depth(parts)
    depths = {"z"}.union(*(measured_depths(wells) for _, wells in parts))
    names = [str(name) for _, wells in parts for name, variable in wells.variables.items() if variable.ndim]
    located = {name for _, wells in parts for name, coordinate in wells.coords.items() if coordinate.ndim}
    result = xr.Dataset({name: _joined_variable(name, parts, name in depths) for name in dict.fromkeys(names)})
    crs = {"spatial_ref": declaring[0].wells.spatial_ref.variable} if declaring else {}
    return result.set_coords(located).assign_coords(crs)
