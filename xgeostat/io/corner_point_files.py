"""Reading a corner-point grid with its properties, whichever files they are in."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..grids.corner_point_datasets import ZONE, from_xtgeo, with_zones
from ..inputs.coordinates import simplified
from ..results.categories import Categories
from .access.failures import refusing_damage
from .access.sources import Source
from .formats import eclipse, roff
from .formats.cell_properties import CellProperty, no_geometry
from .formats.recognition import Format, binary_format, text_format
from .text.text_files import TextFile

CORNER_POINT_FORMATS = (Format.ROFF, Format.GRDECL, Format.EGRID, Format.INIT)
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class _Contents(NamedTuple):
    grid: Any  # xtgeo's
    properties: list[CellProperty]
    has_actnum: bool = False  # for a grid of another file, to which it has been applied


def _read(source: Source, file_format: Format, encoding: str | None, grid: Any = None) -> _Contents:
    """The file's properties, and its grid unless one is given."""
    with refusing_damage(source.name, file_format.value):
        if file_format is Format.GRDECL:
            text = eclipse.Grdecl(source, encoding)
            has_actnum = grid is not None and text.switch_off_cells(grid)
            grid = grid or text.geometry()
            return _Contents(grid, text.properties(grid), has_actnum)
        with source.on_disk() as path:
            if file_format is Format.ROFF:
                return _Contents(grid or roff.read_geometry(path, source.name), roff.read_properties(path))
            if file_format is Format.EGRID:
                return _Contents(grid or eclipse.read_egrid(path), [])
            if grid is None:
                raise no_geometry(source.name)
            return _Contents(grid, eclipse.read_init(path, grid))


def _read_properties(source: Source, encoding: str | None, grid: Any) -> list[CellProperty]:
    file_format = binary_format(source) or text_format(TextFile(source, encoding))
    if file_format not in (*CORNER_POINT_FORMATS, Format.TABLE, Format.GSLIB):
        raise DataError(f"{source.name} is {file_format.value}, and properties= takes ROFF, GRDECL and INIT files.")
    # A keyword above its numbers may pass for a table.
    if file_format not in CORNER_POINT_FORMATS:
        file_format = Format.GRDECL
    contents = _read(source, file_format, encoding, grid)
    if not contents.properties and not contents.has_actnum:
        raise DataError(f"{source.name} holds no property of the cells. properties= takes ROFF, GRDECL and INIT files.")
    return contents.properties


def _zone_names(dataset: xr.Dataset, layer_counts: list[int]) -> list[str]:
    """ROFF counts the layers of each zone, but only a property can name them."""
    numbers = [str(number) for number in range(1, len(layer_counts) + 1)]
    for name, values in dataset.data_vars.items():
        if simplified(name) in ("zone", "zones") and "flag_values" in values.attrs:
            classes = Categories.of_flags(values.attrs)
            codes = [np.unique(part[~np.isnan(part)]) for part in np.split(values.values, np.cumsum(layer_counts)[:-1])]
            if all(len(found) == 1 for found in codes) and len(np.unique(codes)) == len(codes):
                return [classes.names[classes.codes.index(int(code))] for (code,) in codes]
    return numbers


def read_corner_point_grid(
    source: Source, file_format: Format, properties: Paths | None, encoding: str | None
) -> xr.Dataset:
    contents = _read(source, file_format, encoding)
    grid = contents.grid
    by_file = [(source.name, contents.properties)]
    paths: Any = [properties] if isinstance(properties, str | os.PathLike) else properties or []
    if not isinstance(paths, Sequence):
        raise OptionError(f"properties= takes a path or a list of paths, not {type(paths).__name__}.")
    for beside in (Source(path, source.storage_options if "://" in str(path) else None) for path in paths):
        by_file.append((beside.name, _read_properties(beside, encoding, grid)))
    with refusing_damage(source.name, file_format.value):
        dataset = from_xtgeo(grid)
    if not all(np.isfinite(dataset[axis].values).all() for axis in "xyz"):
        raise DataError(f"{source.name} has corners that are not numbers. Export the grid again.")
    for file, read in by_file:
        for one in read:
            if one.name in dataset.variables:
                raise DataError(
                    f"{file} has a property {one.name!r}, and the grid has one of that name already. Read it in a call "
                    "of its own, and rename() one."
                )
            dataset[one.name] = one.variable(dataset, file)
    layer_counts = list((grid.get_subgrids() or {}).values())
    if not layer_counts or ZONE in dataset.variables:
        return dataset
    return with_zones(dataset, dict(zip(_zone_names(dataset, layer_counts), layer_counts, strict=True)))
