"""What the map formats with a header and a block of values share."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError
from ..decoding.lattices import Placement, lattice_dataset
from ..text.text_files import Text

# 17 GB of doubles: a map of 46,000 nodes square.
MOST_NODES = 2**31
# A value takes up to 30 characters with its blanks, and a character up to four bytes.
_MOST_BYTES_PER_VALUE = 120
# Room for the header and any comments.
_MOST_OTHER_BYTES = 2**20
# Text is split this many characters at a time, to bound the memory that Python's strings take.
_PIECE = 2**20


class Extent(NamedTuple):
    """The outermost nodes."""

    west: float
    east: float
    south: float
    north: float


def declared_node_count(file: str, *sizes: float) -> int:
    """The product of the sizes in a header, which are checked before anything is allocated."""
    shape = " x ".join(f"{size:.10g}" for size in sizes)
    if not all(size >= 1 and float(size).is_integer() for size in sizes):
        raise DataError(f"{file} has a damaged header, which gives the grid {shape} nodes. Export it again.")
    if np.prod(sizes, dtype=float) > MOST_NODES:
        raise DataError(
            f"{file}: the header gives the grid {shape} nodes, over the limit of {MOST_NODES:,}. Correct the header, "
            "or export the grid in parts."
        )
    return int(np.prod(sizes, dtype=float))


def check_size(text: Text, count: int) -> None:
    """Refuse a file that is far longer than its header allows, before it is read."""
    if (size := text.size()) > _MOST_OTHER_BYTES + _MOST_BYTES_PER_VALUE * count:
        raise DataError(
            f"{text.name} holds {size:,} bytes of text, far more than the {count:,} values that its header calls for. "
            "Correct the header, or export it again."
        )


def text_below(text: Text, lines: int) -> str:
    return text.content.split("\n", lines)[-1] if lines else text.content


def _parsed(piece: str) -> np.ndarray:
    try:
        return np.array(piece.split(), float)
    except ValueError:
        # Fortran's exponents, commas between values, and fixed-width fields that touch at a minus sign.
        spaced = re.sub(r"(?<=[\d.])-", " -", re.sub(r"[dD]", "e", piece))
        return np.array(spaced.replace(",", " ").split(), float)


def _first_fault(file: str, piece: str, lines_before: int) -> DataError:
    for number, line in enumerate(piece.split("\n"), lines_before + 1):
        try:
            _parsed(line)
        except ValueError:
            return DataError(f"{file}, line {number}: {line.strip()[:60]!r} is not a row of numbers. Mend it.")
    return DataError(f"{file} holds something other than numbers after line {lines_before}. Mend it.")


def numbers_in(file: str, block: str, lines_before: int) -> np.ndarray:
    """Every number in a block of text, however it is broken into lines."""
    parts = [np.empty(0)]
    blank = re.compile(r"\s|\Z")
    start = 0
    while start < len(block):
        gap = blank.search(block, min(start + _PIECE, len(block)))
        stop = gap.end() if gap else len(block)
        try:
            parts.append(_parsed(block[start:stop]))
        except ValueError:
            raise _first_fault(file, block[start:stop], lines_before + block.count("\n", 0, start)) from None
        start = stop
    return np.concatenate(parts)


def counted(text: Text, values: np.ndarray, count: int) -> np.ndarray:
    """The values, if there are as many as the header calls for."""
    if len(values) == count:
        return values
    last_line = text.content.rstrip().count("\n") + 1
    advice = "It may be cut short; export it again." if len(values) < count else "Correct the header."
    raise DataError(
        f"{text.name}, line {last_line}: the file ends with {len(values):,} values, where its header calls for "
        f"{count:,}. {advice}"
    )


def map_within(values: np.ndarray, extent: Extent) -> xr.Dataset:
    """From rows that run from south to north."""
    rows, columns = values.shape
    # A single row or column has no step, and any will do.
    dx = (extent.east - extent.west) / (columns - 1) if columns > 1 else 1
    dy = (extent.north - extent.south) / (rows - 1) if rows > 1 else 1
    placement = Placement(origin=(extent.west, extent.south), along=(dx, 0), across=(0, dy))
    return lattice_dataset({"value": values}, placement)
