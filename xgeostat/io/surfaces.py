"""Map formats with a header and a block of values. Values are counted before anything is allocated."""

import re
import struct

import numpy as np
import xarray as xr

from ..errors import DataError
from .reading import lattice_dataset, numbers_in

IRAP_NULL, SURFER_NULL = 9_999_900.0, 1.70141e38


def _blanked(values: np.ndarray, null: float) -> np.ndarray:
    return np.where(np.isclose(values, null, rtol=1e-6, atol=0), np.nan, values)


def _between(values: np.ndarray, west: float, east: float, south: float, north: float) -> xr.Dataset:
    """From rows that run south to north, and the outermost nodes."""
    rows, columns = values.shape
    steps = (
        ((east - west) / (columns - 1) if columns > 1 else 1, 0),
        (0, (north - south) / (rows - 1) if rows > 1 else 1),
    )
    return lattice_dataset({"value": values}, (west, south), *steps)


def zmap(name: str, lines: list[str]) -> xr.Dataset:
    """Columns from the west, each from the north."""
    marks = [k for k, line in enumerate(lines) if line.lstrip().startswith("@")]
    header = [
        [cell.strip() for cell in line.split(",")] for line in lines[marks[0] + 1 : marks[1]] if line.strip()[:1] != "!"
    ]
    rows, columns, *limits = map(float, header[1][:6])
    body = ["" if re.match(r"\s*(!|\+\s*($|[^\d.\s]))", line) else line for line in lines[marks[1] + 1 :]]
    values = _blanked(
        numbers_in(name, body, marks[1] + 1, int(rows) * int(columns)), float(header[0][1] or header[0][2] or "nan")
    )
    if not any("." in line for line in body):
        values /= 10 ** int(header[0][3] or 0)  # the decimal point is implied
    result = _between(values.reshape(int(columns), int(rows)).T[::-1], *limits)
    declared = re.search(r"COORDINATE REFERENCE SYSTEM: *((?:EPSG:|PROJ).*)", "\n".join(lines[: marks[0]]))
    return result.assign_attrs({"crs": declared[1].strip()} if declared else {})


def cps3(name: str, lines: list[str]) -> xr.Dataset:
    """Columns from the west, each from the north."""
    header, start = {}, 0
    while not (line := lines[start].strip()) or line.startswith(("FS", "->", "!")):
        header[line[:6]], start = line.split()[1:], start + 1
    rows, columns = map(int, header["FSNROW"][:2])
    values = _blanked(numbers_in(name, lines[start:], start, rows * columns), float(header["FSASCI"][-1]))
    return _between(values.reshape(columns, rows).T[::-1], *map(float, header["FSLIMI"][:4]))


def esri(name: str, lines: list[str]) -> xr.Dataset:
    """Rows from the north."""
    header, start = {}, 0
    while re.match(r"\s*($|(?!nan\b)[a-z_]{2,}\s)", lines[start], re.IGNORECASE):
        if cells := lines[start].split():
            header[cells[0].lower()] = float(cells[1])
        start += 1
    rows, columns = int(header["nrows"]), int(header["ncols"])
    stop = next((k for k in range(start, len(lines)) if re.match(r"\s*(PROJECTION|NOTES)\b", lines[k])), len(lines))
    values = _blanked(numbers_in(name, lines[start:stop], start, rows * columns), header.get("nodata_value", -9999))
    dx, dy = (header["cellsize"] if "cellsize" in header else header[f"d{axis}"] for axis in "xy")
    origin = [
        header[f"{a}llcenter"] if f"{a}llcenter" in header else header[f"{a}llcorner"] + d / 2
        for a, d in (("x", dx), ("y", dy))
    ]
    return lattice_dataset({"value": values.reshape(rows, columns)[::-1]}, origin, (dx, 0), (0, dy))


def _irap(header: np.ndarray, values: np.ndarray) -> xr.Dataset:
    """Rows from the origin, about which the grid turns anticlockwise."""
    _, rows, dx, dy, x, _, y, _, columns, angle, pivot_x, pivot_y = header[:12]
    turn = np.array(
        [
            [np.cos(np.radians(angle)), np.sin(np.radians(angle))],
            [-np.sin(np.radians(angle)), np.cos(np.radians(angle))],
        ]
    )
    origin = np.array([pivot_x, pivot_y]) + np.array([x - pivot_x, y - pivot_y]) @ turn
    values = np.where(values >= IRAP_NULL, np.nan, values).reshape(int(rows), int(columns))
    return lattice_dataset({"value": values}, origin, dx * turn[0], dy * turn[1])


def irap_text(name: str, lines: list[str]) -> xr.Dataset:
    header = np.array(" ".join(lines[:25]).split()[:19], float)
    return _irap(header, numbers_in(name, lines, 0, 19 + int(header[1]) * int(header[8]))[19:])


def irap_binary(name: str, data: bytes) -> xr.Dataset:
    """Big-endian Fortran records."""
    _, _, rows, west, east, south, north, dx, dy, _, _, columns, angle, x, y = struct.unpack_from(">3i6f3i3f", data)
    parts, at = [], 100
    while at < len(data):
        size = int.from_bytes(data[at : at + 4], "big")
        if data[at + 4 + size : at + 8 + size] != data[at : at + 4] or at + 8 + size > len(data):
            raise DataError(f"{name} breaks off in the record at byte {at:,}. It may be cut short; export it again.")
        parts.append(data[at + 4 : at + 4 + size])
        at += size + 8
    values = np.frombuffer(b"".join(parts), ">f4").astype(float)
    return _irap(np.array([0, rows, dx, dy, west, east, south, north, columns, angle, x, y]), values)


def _surfer(values: np.ndarray, limits: np.ndarray) -> xr.Dataset:
    """Rows from the south."""
    return _between(np.where(values >= SURFER_NULL * (1 - 1e-6), np.nan, values), *limits[:4])


def surfer_text(name: str, lines: list[str]) -> xr.Dataset:
    columns, rows = map(int, lines[1].split())
    values = numbers_in(name, lines[2:], 2, 6 + rows * columns)
    return _surfer(values[6:].reshape(rows, columns), values)


def surfer_binary(data: bytes) -> xr.Dataset:
    if data.startswith(b"DSBB"):
        columns, rows, *limits = struct.unpack_from("<2h4d", data, 4)
        return _surfer(np.frombuffer(data, "<f4", offset=56).astype(float).reshape(rows, columns), np.array(limits))
    # Version 7 is a chain of tagged sections.
    sections, at = {}, 0
    while b"DATA" not in sections:
        tag, size = struct.unpack_from("<4sI", data, at)
        sections[tag], at = data[at + 8 : at + 8 + size], at + 8 + size
    rows, columns, x, y, dx, dy, _, _, _, null = struct.unpack_from("<2i8d", sections[b"GRID"])
    values = np.frombuffer(sections[b"DATA"], "<f8").reshape(rows, columns)
    return lattice_dataset({"value": np.where(values == null, np.nan, values)}, (x, y), (dx, 0), (0, dy))
