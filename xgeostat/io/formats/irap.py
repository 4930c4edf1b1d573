"""Irap classic grids, as text and as binary. Rows run from the origin, and the grid turns anticlockwise about a pivot.

No description by the vendor was found. The layout and the nulls are those of xtgeo (surface/_regsurf_import.py), and
of exports from RMS and Petrel.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError
from ..access.sources import Source
from ..decoding.lattices import Placement, lattice_dataset
from ..text.text_files import Text
from .oriented_maps import WRITTEN_NULL, oriented, write_numbers
from .surfaces import check_size, counted, declared_node_count, numbers_in

_NULL = 9_999_900.0
# Both forms begin with this number.
_MARK = -996
# The header ends with this many zeros.
_UNUSED_NUMBERS = 7
_TEXT_HEADER_NUMBERS = 19
_BINARY_HEADER_BYTES = 100


class _Header(NamedTuple):
    """In the order of the text format."""

    rows: float
    dx: float
    dy: float
    west: float
    east: float
    south: float
    north: float
    columns: float
    angle: float
    pivot_x: float
    pivot_y: float


def _placed(header: _Header, values: np.ndarray) -> xr.Dataset:
    cosine = np.cos(np.radians(header.angle))
    sine = np.sin(np.radians(header.angle))
    turn = np.array([[cosine, sine], [-sine, cosine]])
    pivot = np.array([header.pivot_x, header.pivot_y])
    origin = pivot + (np.array([header.west, header.south]) - pivot) @ turn
    placement = Placement(origin, along=header.dx * turn[0], across=header.dy * turn[1])
    return lattice_dataset({"value": values.reshape(int(header.rows), int(header.columns))}, placement)


def read_text_map(text: Text) -> xr.Dataset:
    numbers = text.head.split(maxsplit=_TEXT_HEADER_NUMBERS)[1 : 1 + len(_Header._fields)]
    header = _Header(*map(float, numbers))
    count = declared_node_count(text.name, header.rows, header.columns)
    check_size(text, count)
    values = counted(text, numbers_in(text.name, text.content, 0)[_TEXT_HEADER_NUMBERS:], count)
    # Some programs fill the code up with nines. Larger numbers, such as impedances in SI units, are values.
    return _placed(header, np.where((values >= _NULL) & (values < 1e7), np.nan, values))


def read_binary_map(source: Source) -> xr.Dataset:
    """Big-endian Fortran records, each with its length before and after it. The null is 1e30, or that of the text."""
    start = source.start(_BINARY_HEADER_BYTES)
    rows, west, east, south, north, dx, dy = struct.unpack_from(">i6f", start, 8)
    columns, angle, pivot_x, pivot_y = struct.unpack_from(">i3f", start, 44)
    count = declared_node_count(source.name, rows, columns)
    data = source.read()
    records = []
    at = _BINARY_HEADER_BYTES
    while at < len(data):
        length = data[at : at + 4]
        end = at + 4 + int.from_bytes(length, "big")
        if data[end : end + 4] != length:
            raise DataError(
                f"{source.name} breaks off in the record at byte {at:,}. It may be cut short; export it again."
            )
        records.append(data[at + 4 : end])
        at = end + 4
    values = np.frombuffer(b"".join(records), ">f4").astype(float)
    if len(values) != count:
        raise DataError(
            f"{source.name} holds {len(values):,} values, where its header calls for {count:,}. It is damaged or cut "
            "short; export it again."
        )
    header = _Header(
        rows=rows,
        columns=columns,
        dx=dx,
        dy=dy,
        west=west,
        east=east,
        south=south,
        north=north,
        angle=angle,
        pivot_x=pivot_x,
        pivot_y=pivot_y,
    )
    return _placed(header, np.where(values == _NULL, np.nan, values))


def _header_and_values(dataset: xr.Dataset, path: Path) -> tuple[_Header, np.ndarray]:
    """The limits are those of the grid before it is turned about its first node."""
    grid = oriented(dataset, path, takes_rotated=True)
    (values,) = grid.values
    dx = np.hypot(*grid.along[:2])
    dy = np.hypot(*grid.across[:2])
    # How far the last row is shifted along the first.
    shear = abs(grid.along @ grid.across) / dx * grid.rows
    if shear > 0.5 * dx:
        raise DataError("Irap holds grids whose axes are at right angles, and these are skewed. Use .tif.")
    if (values >= _NULL).any():
        raise DataError(f"Irap takes values from {_NULL:.0f} up for gaps. Scale the variable, or use .tif or .zmap.")
    x, y, _ = grid.origin
    header = _Header(
        rows=grid.rows,
        columns=grid.columns,
        dx=dx,
        dy=dy,
        west=x,
        east=x + dx * (grid.columns - 1),
        south=y,
        north=y + dy * (grid.rows - 1),
        angle=np.degrees(np.arctan2(grid.along[1], grid.along[0])) % 360,
        pivot_x=x,
        pivot_y=y,
    )
    return header, values


def _fortran_record(content: bytes) -> bytes:
    length = len(content).to_bytes(4, "big")
    return length + content + length


def write_binary_map(dataset: xr.Dataset, path: Path) -> None:
    header, values = _header_and_values(dataset, path)
    limits = (header.west, header.east, header.south, header.north)
    header_records = [
        struct.pack(">2i6f", _MARK, header.rows, *limits, header.dx, header.dy),
        struct.pack(">i3f", header.columns, header.angle, header.pivot_x, header.pivot_y),
        bytes(4 * _UNUSED_NUMBERS),
    ]
    with path.open("wb") as file:
        file.writelines(map(_fortran_record, header_records))
        for row in np.nan_to_num(values, nan=WRITTEN_NULL).astype(">f4"):
            file.write(_fortran_record(row.tobytes()))


def write_text_map(dataset: xr.Dataset, path: Path) -> None:
    header, values = _header_and_values(dataset, path)
    lines = [
        f"{_MARK} {header.rows} {header.dx:.9f} {header.dy:.9f}",
        f"{header.west:.9f} {header.east:.9f} {header.south:.9f} {header.north:.9f}",
        f"{header.columns} {header.angle:.9f} {header.pivot_x:.9f} {header.pivot_y:.9f}",
        " ".join(["0"] * _UNUSED_NUMBERS),
    ]
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in lines)
        write_numbers(file, np.nan_to_num(values, nan=_NULL).ravel(), per_line=6, style=" %.12g")
