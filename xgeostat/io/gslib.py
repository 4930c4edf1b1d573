"""GSLIB's simplified GeoEAS format: a title, a count, the names, then rows."""

import re
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..inputs.coordinates import find_name
from .picks import picks_dataset
from .reading import numbers_in


def geoeas_names(lines: list[str]) -> list[str] | None:
    """The column headings, or None if this is another format."""
    if len(lines) < 4 or not (count := re.fullmatch(r"\s*(\d{1,4})(\s+[-+.\deE]+)*\s*", lines[1])):
        return None
    names = [line.strip() for line in lines[2 : 2 + int(count[1])]]
    if not names or len(names) < int(count[1]) or not all(re.search(r"[^\d\s.eE+-]|^[eE]", name) for name in names):
        return None
    # Some writers add a unit and a description, or Petrel's placeholders.
    names = [re.sub(r"^(\S+) (\S+)\s{2,}.*", r"\1 [\2]", name.removesuffix(" unit1 scale1")) for name in names]
    return [re.split(r"\s{2,}", name)[0] for name in names]


def gslib_grid(name: str, lines: list[str], shape: Any, origin: Any, spacing: Any) -> xr.Dataset:
    names = geoeas_names(lines) or []
    start, stated = 2 + len(names), [float(cell) for cell in lines[1].split()[1:]]
    values = numbers_in(name, lines[start:], start)
    if not stated and (titled := re.search(r"\((\d+)x(\d+)x(\d+)\)", lines[0])):
        stated = list(map(float, titled.groups()))
    sizes = [int(size) for size in shape or stated[:3]] or [max(len(values) // len(names), 1)]
    copies = max(
        -(-len(values) // (len(names) * int(np.prod(sizes, dtype=float)))),
        int(stated[9]) if len(stated) > 9 and not shape else 1,
    )
    if len(values) != copies * len(names) * np.prod(sizes, dtype=float):
        numbers_in(name, lines[start:], start, copies * len(names) * int(np.prod(sizes, dtype=float)))
    columns = dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
    if len(sizes) == 1:
        if find_name("x", names) and find_name("y", names):
            return picks_dataset(name, columns, spacing)
        raise DataError(
            f"{name} does not state its grid. Give shape=(nx, ny), with origin= (the first node) and spacing=."
        )
    try:
        steps = np.broadcast_to(stated[6:9][: len(sizes)] or 1.0 if spacing is None else spacing, len(sizes))
        first = np.broadcast_to(stated[3:6][: len(sizes)] or steps / 2 if origin is None else origin, len(sizes))
    except ValueError:
        raise OptionError(f"origin= and spacing= take one number for each of the {len(sizes)} axes, x first.") from None
    axes = {
        axis: start + step * np.arange(size)
        for axis, start, step, size in zip("xyz", first, steps, sizes, strict=False)
    }
    dims = ("realization", *reversed(axes))
    fields = {key: (dims, column.reshape(copies, *sizes[::-1])) for key, column in columns.items() if key not in axes}
    result = xr.Dataset(fields, axes)
    return result.squeeze([dim for dim in ("realization", "z") if result.sizes.get(dim) == 1], drop=True)
