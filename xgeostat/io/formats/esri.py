"""ESRI ASCII grids. Values run in rows from the north.

Source: "ESRI ASCII raster format", in the ArcGIS 9.3 help at resources.esri.com. It gives -9999 as the null where the
header names none. Steps given as DX and DY are not in it; they are as in the test files of PyKrige.
"""

import re

import xarray as xr

from ...errors import DataError
from ..decoding.lattices import Placement, lattice_dataset
from ..decoding.nulls import blanked
from ..text.text_files import Text
from .surfaces import check_size, counted, declared_node_count, numbers_in, text_below

_DEFAULT_NULL = -9999.0
_HEADER_LINE = re.compile(r"\s*$|\s*(?!nan\b|inf\b)([a-z_]{2,})\s+(\S+)\s*$", re.IGNORECASE)


def read_map(text: Text) -> xr.Dataset:
    header = {}
    header_lines = 0
    for line in text.head.split("\n"):
        if not (entry := _HEADER_LINE.match(line)):
            break
        if entry[1]:
            header[entry[1].lower().replace("centre", "center")] = entry[2].replace(",", ".")
        header_lines += 1

    def stated(*keys: str) -> float:
        for key in keys:
            if key in header:
                return float(header[key])
        raise DataError(f"{text.name} begins as an ESRI grid, but its header has no {keys[0].upper()}. Add that line.")

    def first_node(axis: str, step: float) -> float:
        return stated(f"{axis}llcenter") if f"{axis}llcenter" in header else stated(f"{axis}llcorner") + step / 2

    count = declared_node_count(text.name, stated("nrows"), stated("ncols"))
    check_size(text, count)
    block = text_below(text, header_lines)
    for appendix in ("PROJECTION", "NOTES"):
        block = block.partition(appendix)[0]
    # ArcGIS writes the decimal mark of the user's locale.
    if "," in block and "." not in block and len(block.split()) == count:
        block = re.sub(r",(?=\d)", ".", block)
    values = counted(text, numbers_in(text.name, block, header_lines), count)
    values = blanked(values, stated("nodata_value") if "nodata_value" in header else _DEFAULT_NULL)
    dx = stated("cellsize", "dx")
    dy = stated("cellsize", "dy")
    placement = Placement(origin=(first_node("x", dx), first_node("y", dy)), along=(dx, 0), across=(0, dy))
    return lattice_dataset({"value": values.reshape(int(stated("nrows")), -1)[::-1]}, placement)
