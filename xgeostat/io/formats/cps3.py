"""CPS-3 ASCII grids. Values run in columns from the west, each from the north.

No description by the vendor was found. The layout is that of Petrel's and RMS's exports in the test files of
github.com/BeardedBeaver/dsurf, checked against the same surfaces in Irap and ZMAP+.
"""

import re

import xarray as xr

from ...errors import warn
from ..decoding.nulls import blanked
from ..text.text_files import Text
from .surfaces import Extent, check_size, counted, declared_node_count, map_within, numbers_in, text_below


def read_map(text: Text) -> xr.Dataset:
    header = {}
    header_lines = 0
    for line in map(str.strip, text.head.split("\n")):
        if line and not line.upper().startswith(("FS", "->", "!")):
            break
        header[line[:6].upper()] = re.findall(r'"[^"]*"|\S+', line[6:])
        header_lines += 1
    rows, columns = map(int, header["FSNROW"][:2])
    count = declared_node_count(text.name, rows, columns)
    check_size(text, count)
    values = counted(text, numbers_in(text.name, text_below(text, header_lines), header_lines), count)
    # As in: FSASCI 0 1 "Computed" 0 1E30 0. The null is the second number after the label, and more may follow.
    fields = header["FSASCI"]
    label_end = max((k for k, field in enumerate(fields) if re.search(r'"|^[A-Za-z]', field)), default=2)
    null_field = label_end + 2
    if null_field < len(fields):
        values = blanked(values, float(fields[null_field]))
    extent = Extent(*map(float, header["FSLIMI"][:4]))
    if "FSXINC" in header:
        _check_steps(text.name, extent, [float(step) for step in header["FSXINC"][:2]], rows, columns)
    return map_within(values.reshape(columns, rows).T[::-1], extent)


def _check_steps(file: str, extent: Extent, steps: list[float], rows: int, columns: int) -> None:
    lengths = (extent.east - extent.west, extent.north - extent.south)
    for axis, length, step, size in zip("xy", lengths, steps, (columns, rows), strict=True):
        # Rounding in the header stays well within half a step.
        if step and abs(length - step * (size - 1)) > abs(step) / 2:
            warn(
                f"{file}: FSXINC gives steps of {step:g} in {axis}, but FSLIMI spreads {size} nodes over {length:g}. "
                "FSLIMI was followed; check the header."
            )
