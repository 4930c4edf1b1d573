"""ZMAP+ grids. Values run in columns from the west, each from the north, in fields of one width.

No description by the vendor was found. The header is as GDAL (frmts/zmap/zmapdataset.cpp) and xtgeo
(surface/_zmap_parser.py) read it. Its limits are those of the outermost nodes, as in exports from Petrel and RMS; GDAL
by default takes them for the edges of cells.
"""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ...errors import DataError
from ...inputs.crs import declared_crs, epsg_code
from ..decoding.nulls import blanked
from ..text.text_files import Text
from .oriented_maps import WRITTEN_NULL, one_line, oriented, write_numbers
from .surfaces import Extent, check_size, counted, declared_node_count, map_within, numbers_in, text_below

# RMS announces the values with a line that begins with "+".
_COMMENT = re.compile(r"^[ \t]*(!|\+[ \t]*($|[^\d.\s])).*", re.MULTILINE)
# Older releases of GDAL refuse a line of over 100 bytes, and all look for the header in the first 1,024.
_MOST_COMMENT_BYTES = 80
# As written: lines of 80 characters, in fields that leave a blank before a negative number.
_PER_LINE = 4
_FIELD_WIDTH = 20
_DECIMALS = 11


def _numbers(file: str, block: str, lines_before: int, width: str) -> np.ndarray:
    try:
        return numbers_in(file, block, lines_before)
    except DataError:
        if not width.isdigit() or any(len(line.rstrip()) % int(width) for line in block.split("\n")):
            raise
    # Values that fill their fields touch.
    return numbers_in(file, re.sub(f"(.{{{width}}})", r"\1 ", block), lines_before)


def read_map(text: Text) -> xr.Dataset:
    lines = [line.strip() for line in text.head.split("\n")]
    marks = [number for number, line in enumerate(lines) if line.startswith("@")]
    if len(marks) < 2:
        raise DataError(f"{text.name}: no line of '@' closes the ZMAP+ header. It may be cut short; export it again.")
    opening, closing = marks[:2]
    header = [line.split(",") for line in lines[opening + 1 : closing] if line and not line.startswith("!")]
    width, null_number, null_text, decimals = (cell.strip() for cell in header[0][:4])
    rows, columns, *limits = map(float, header[1][:6])
    count = declared_node_count(text.name, rows, columns)
    check_size(text, count)

    block = _COMMENT.sub("", text_below(text, closing + 1))
    if null_text:
        block = re.sub(rf"(?<!\S){re.escape(null_text)}(?!\S)", lambda null: "nan".rjust(len(null[0])), block)
    values = counted(text, _numbers(text.name, block, closing + 1, width), count)
    for null in (null_number, null_text):
        if re.fullmatch(r"[-+]?[\d.]+([eEdD][-+]?\d+)?", null):
            values = blanked(values, float(null.lower().replace("d", "e")))
    if "." not in block:
        values /= 10 ** int(decimals or 0)  # the decimal point is implied, as in Fortran
    surface = map_within(values.reshape(int(columns), int(rows)).T[::-1], Extent(*limits))
    declared = re.search(r"COORDINATE REFERENCE SYSTEM: *((?:EPSG:|PROJ).*)", "\n".join(lines[:opening]))
    return surface.assign_attrs({"crs": declared[1].strip()} if declared else {})


def _comment(name: object) -> str:
    # Without a colon, the name cannot pass for the line that states the CRS.
    words = one_line(name).replace(":", " ")
    return words.encode()[:_MOST_COMMENT_BYTES].decode(errors="ignore")


def write_map(dataset: xr.Dataset, path: Path) -> None:
    grid = oriented(dataset, path, takes_rotated=False)
    (name,) = dataset.data_vars
    (values,) = grid.values
    west, south, _ = grid.origin
    east = west + grid.along[0] * (grid.columns - 1)
    north = south + grid.across[1] * (grid.rows - 1)
    header = [
        f"! {_comment(name)}",
        # WKT is too long for the header. A system without a code goes into a file beside this one.
        f"! COORDINATE REFERENCE SYSTEM: {epsg_code(declared_crs(dataset)) or '<null>'}",
        f"@Grid HEADER, GRID, {_PER_LINE}",
        f" {_FIELD_WIDTH}, {WRITTEN_NULL:.1E}, , {_DECIMALS}, 1",
        f" {grid.rows}, {grid.columns}, {west:.6f}, {east:.6f}, {south:.6f}, {north:.6f}",
        " 0.0, 0.0, 0.0",
        "@",
    ]
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in header)
        for column in np.nan_to_num(values[::-1].T, nan=WRITTEN_NULL):
            write_numbers(file, column, per_line=_PER_LINE, style=f"%{_FIELD_WIDTH}.{_DECIMALS}E")
