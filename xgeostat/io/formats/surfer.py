"""Surfer grids: text, version 6 and version 7. Values run in rows from the south.

Sources: "Surfer 6 Text Grid Format" and "Surfer 7 Grid File Format" in Golden Software's help, and its "Surfer 6 Grid
File Format". The null of the first and last is 1.70141e38, which is a gap on any grid.
"""

import struct

import numpy as np
import xarray as xr

from ...errors import DataError
from ..access.sources import Source
from ..decoding.lattices import Placement, lattice_dataset
from ..text.text_files import Text
from .surfaces import Extent, check_size, counted, declared_node_count, map_within, numbers_in

# Two sizes, and the limits of x, y and the values. They may be broken into lines in any way.
_TEXT_HEADER_NUMBERS = 8
_VERSION_6_HEADER_BYTES = 56
_TAG_BYTES = 8
# In version 7's section GRID: where the highest value and the null lie.
_HIGHEST_OFFSET = 48
_NULL_OFFSET = 64


def read_text_map(text: Text) -> xr.Dataset:
    columns, rows = map(int, text.head.split(maxsplit=3)[1:3])
    count = declared_node_count(text.name, rows, columns)
    check_size(text, count)
    content = text.content
    numbers = numbers_in(text.name, content.replace(content.split(maxsplit=1)[0], "", 1), 0)
    values = counted(text, numbers[_TEXT_HEADER_NUMBERS:], count)
    return map_within(values.reshape(rows, columns), Extent(*numbers[2:6]))


def _values(file: str, data: bytes, dtype: str, rows: int, columns: int) -> np.ndarray:
    count = declared_node_count(file, rows, columns)
    if len(data) != count * np.dtype(dtype).itemsize:
        raise DataError(
            f"{file} holds {len(data):,} bytes of values, where its header calls for {count:,} values. It is damaged "
            "or cut short; export it again."
        )
    return np.frombuffer(data, dtype).astype(float).reshape(rows, columns)


def read_version_6(source: Source) -> xr.Dataset:
    data = source.read()
    columns, rows, *limits = struct.unpack_from("<2h4d", data, 4)
    return map_within(_values(source.name, data[_VERSION_6_HEADER_BYTES:], "<f4", rows, columns), Extent(*limits))


def read_version_7(source: Source) -> xr.Dataset:
    """A chain of tagged sections. Fault traces have a section of data too, so the grid's is the one after it."""
    data = source.read()
    sections: dict[bytes, bytes] = {}
    at = 0
    while b"DATA" not in sections:
        tag, size = struct.unpack_from("<4sI", data, at)
        at += _TAG_BYTES
        if tag != b"DATA" or b"GRID" in sections:
            sections[tag] = data[at : at + size]
        at += size
    rows, columns, west, south, dx, dy = struct.unpack_from("<2i4d", sections[b"GRID"])
    (null,) = struct.unpack_from("<d", sections[b"GRID"], _NULL_OFFSET)
    (version,) = struct.unpack_from("<i", sections[b"DSRB"])
    values = _values(source.name, sections[b"DATA"], "<f8", rows, columns)
    # Version 1 blanks all from the null upwards, which a writer with a null below its data cannot have meant.
    (highest,) = struct.unpack_from("<d", sections[b"GRID"], _HIGHEST_OFFSET)
    gaps = values >= null if version == 1 and null > highest else values == null
    placement = Placement(origin=(west, south), along=(dx, 0), across=(0, dy))
    return lattice_dataset({"value": np.where(gaps, np.nan, values)}, placement)
