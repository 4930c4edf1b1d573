"""Reading a grid in whatever format it is."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import xarray as xr
from xarray.backends import BackendEntrypoint

from ..errors import DataError, OptionError, check_choice
from ..inputs.codes import holds_codes
from ..inputs.coordinates import find_name
from ..inputs.crs import declared_crs, with_crs
from ..inputs.headings import split_heading
from .access.failures import refusing_damage
from .access.sources import Source
from .assembly.pick_tables import column_picks, located_columns, table_picks
from .assembly.picks import gridded
from .corner_point_files import CORNER_POINT_FORMATS, Paths, read_corner_point_grid
from .decoding.nulls import checked_null, without_nulls
from .formats import cps3, esri, geotiff, gslib, irap, netcdf, surfer, zmap
from .formats.recognition import Format, binary_format, for_another_reader, text_format
from .formats.table_formats import TABLE_FORMATS, read_table
from .text.column_notes import apply_notes, read_notes
from .text.text_files import Text, TextFile
from .text.truncation import warn_if_cut

if TYPE_CHECKING:
    from zarr.abc.store import Store

_BINARY_MAPS = {
    Format.GEOTIFF: geotiff.read_map,
    Format.IRAP_BINARY: irap.read_binary_map,
    Format.SURFER_6: surfer.read_version_6,
    Format.SURFER_7: surfer.read_version_7,
}
_TEXT_MAPS = {
    Format.CPS3: cps3.read_map,
    Format.ESRI: esri.read_map,
    Format.IRAP_TEXT: irap.read_text_map,
    Format.SURFER_TEXT: surfer.read_text_map,
    Format.ZMAP: zmap.read_map,
}


class _Options(NamedTuple):
    """The arguments of read_grid that say how to read."""

    name: str | None
    null: list[float] | None
    columns: Sequence[str] | None
    spacing: Any
    shape: Sequence[int] | None
    origin: Sequence[float] | None
    decimal: str | None
    encoding: str | None
    chunks: Any
    properties: Paths | None


def read_grid(
    path: "str | os.PathLike[str] | Store",
    *,
    name: str | None = None,
    crs: Any = None,
    null: float | Sequence[float] | None = None,
    columns: Sequence[str] | None = None,
    spacing: float | Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    origin: Sequence[float] | None = None,
    encoding: str | None = None,
    chunks: Any = None,
    decimal: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    properties: Paths | None = None,
) -> xr.Dataset:
    """Read a map, a cube or a corner-point grid. The format is told from the content.

    It takes NetCDF, Zarr, GeoTIFF, ZMAP+, Irap, CPS-3, Surfer, ESRI ASCII and GSLIB; and horizons as columns, as
    Charisma, EarthVision, IESX, Kingdom, OpendTect, OpenWorks, Petrel and RMS export them. Corner-point grids in ROFF,
    GRDECL and EGRID need the extra ``reservoir``.

    Parameters
    ----------
    path
        A file or a Zarr store: its path, its URL (``s3://bucket/map.zarr``), or a store object.
    name
        For the file's only variable, which is called ``value`` if the file does not name it.
    crs
        The coordinate system to declare, as in ``"EPSG:23031"``. Nothing is reprojected.
    null
        Codes for gaps, beside the format's own and 1e30. By default the usual ones become NaN with a warning.
    columns
        For picks, a name for each column of numbers: ``x``, ``y``, ``inline``, ``crossline``, any other for a value, or
        ``""`` to skip it.
    spacing
        For picks: interpolate them onto cells of this size. For GSLIB: the cell's lengths.
    shape, origin
        For a GSLIB file that does not state them: (nx, ny[, nz]), and the first node.
    encoding
        The encoding of a text file, such as ``"latin-1"``. By default it is found from the file.
    chunks
        Return Dask arrays. NetCDF and Zarr are then read lazily.
    decimal
        The decimal mark of a text file, ``"."`` or ``","``. By default it is found from the file.
    storage_options
        For a URL: credentials, an endpoint and the like, as fsspec takes them.
    properties
        For a corner-point grid: ROFF, GRDECL or INIT files with further properties of its cells.

    Returns
    -------
    A Dataset with rising 1-D ``x`` and ``y``; or with 2-D ones over ``inline`` and ``crossline``, or over ``row`` and
    ``column`` if it is rotated. Gaps are NaN.

    A corner-point grid lies on ``k``, ``j`` and ``i``, counted from 0. Its coordinates are the cells' centres ``x``,
    ``y`` and ``z``, ``active``, ``bulk_volume``, any ``zone``, and the corners. Properties are NaN in inactive cells.

    Examples
    --------
    >>> import pathlib, tempfile, xgeostat as xg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "top.txt")
    ...     _ = path.write_text("x y depth\\n0 0 1500\\n500 0 1510\\n0 500 1520\\n500 500 1530\\n")
    ...     grid = xg.read_grid(path)
    >>> grid.depth.values.tolist()
    [[1500.0, 1510.0], [1520.0, 1530.0]]
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if shape is not None and (np.shape(shape) not in ((2,), (3,)) or not all(size >= 1 for size in shape)):
        raise OptionError(f"shape= takes (nx, ny) or (nx, ny, nz), not {shape!r}.")
    options = _Options(
        name=name,
        null=checked_null(null),
        columns=columns,
        spacing=spacing,
        shape=shape,
        origin=origin,
        decimal=decimal,
        encoding=encoding,
        chunks=chunks,
        properties=properties,
    )
    source = Source(path, storage_options) if isinstance(path, str | os.PathLike) else None
    grid = _read_store(path, options) if source is None else _read_source(source, options)
    if name is not None:
        grid = _renamed(grid, name)
    file_crs = grid.attrs.pop("crs", None)
    if not file_crs and source is not None and not declared_crs(grid):
        file_crs = source.sidecar_crs()
    grid = _declared(_declared(grid, file_crs), crs)
    return grid if chunks is None else grid.chunk(chunks)


def _renamed(grid: xr.Dataset, name: str) -> xr.Dataset:
    held = [key for key, values in grid.data_vars.items() if values.ndim]
    if len(held) != 1:
        raise OptionError(f"name= is for a file of one variable, and this has {held}. Use rename() on the result.")
    return grid.rename({held[0]: name})


def _declared(grid: xr.Dataset, crs: Any) -> xr.Dataset:
    """With a CRS. A map that is called "spatial_ref" keeps that name, and the CRS takes another."""
    if crs is None or "spatial_ref" not in grid.variables or not grid.variables["spatial_ref"].ndim:
        return with_crs(grid, crs)
    mapping = with_crs(grid.drop_vars("spatial_ref"), crs).variables["spatial_ref"]
    return grid.assign_coords(spatial_ref_=mapping)


def _read_store(store: Any, options: _Options) -> xr.Dataset:
    from zarr.abc.store import Store
    from zarr.storage import StorePath

    if not isinstance(store, Store | StorePath | Mapping) or isinstance(store, xr.Dataset):
        raise OptionError(f"read_grid takes one path, URL or Zarr store, not {type(store).__name__}.")
    _check_no_properties(options)
    name = f"The {type(store).__name__}"
    with refusing_damage(name, Format.ZARR.value):
        return without_nulls(name, netcdf.read_zarr(name, store, options.chunks), options.null)


def _check_no_properties(options: _Options) -> None:
    if options.properties is not None:
        raise OptionError("properties= is for a corner-point grid in ROFF, GRDECL or EGRID. Use merge() instead.")


def _read_source(source: Source, options: _Options) -> xr.Dataset:
    file_format = binary_format(source)
    text = TextFile(source, options.encoding) if file_format is None else None
    file_format = file_format or text_format(cast(Text, text))
    if file_format in CORNER_POINT_FORMATS:
        grid = read_corner_point_grid(source, file_format, options.properties, options.encoding)
        return without_nulls(source.name, grid, options.null)
    _check_no_properties(options)
    if text is not None:
        return _read_text(text, file_format, options, source)
    with refusing_damage(source.name, file_format.value):
        if file_format is Format.ZARR:
            if source.is_url:
                store = netcdf.remote_store(source.place, source.storage_options)
            else:
                store = netcdf.local_store(source.place)
            grid = netcdf.read_zarr(source.name, store, options.chunks)
        elif file_format is Format.NETCDF:
            grid = netcdf.read_netcdf(source, options.chunks)
        elif file_format in _BINARY_MAPS:
            grid = _BINARY_MAPS[file_format](source)
        else:
            raise for_another_reader(source.name, file_format)
        return without_nulls(source.name, grid, options.null)


def _read_text(text: Text, file_format: Format, options: _Options, source: Source) -> xr.Dataset:
    with refusing_damage(text.name, file_format.value):
        if file_format in _TEXT_MAPS:
            grid = without_nulls(text.name, _TEXT_MAPS[file_format](text), options.null)
        elif file_format is Format.GSLIB:
            grid = _read_gslib(text, options)
        elif file_format in TABLE_FORMATS:
            grid = _gridded(text.name, _read_picks(text, file_format, options, read_notes(source)), options)
        else:
            raise for_another_reader(text.name, file_format)
    warn_if_cut(text, is_grid=True)
    return grid


def _read_gslib(text: Text, options: _Options) -> xr.Dataset:
    header = gslib.read_header(text)
    columns = gslib.read_columns(text, header)
    if options.shape is None and len(header.sizes) < 2:
        return _gridded(text.name, column_picks(text.name, columns), options)
    grid = gslib.as_grid(
        text.name, header, columns, shape=options.shape, origin=options.origin, spacing=options.spacing
    )
    return without_nulls(text.name, grid, options.null)


def _read_picks(text: Text, file_format: Format, options: _Options, units: dict[str, str]) -> xr.Dataset:
    table = read_table(text, file_format, located_columns, options.columns, needs_header=False)
    if table is None:
        raise DataError(
            f"{text.name} is in no format that read_grid knows, and has no columns of x, y and a value. For wells, use "
            "read_wells."
        )
    if file_format is Format.PETREL and find_name("well", table.header):
        raise DataError(f"{text.name} holds wells, as Petrel exports their tops or heads. Use read_wells.")
    apply_notes(table, units)
    return table_picks(table, options.decimal, skip_unnamed=options.columns is not None)


def _gridded(file: str, picks: xr.Dataset, options: _Options) -> xr.Dataset:
    # Gaps go first, so that no null code is interpolated.
    picks = without_nulls(file, picks, options.null)
    codes = [
        str(key)
        for key, values in picks.data_vars.items()
        if holds_codes(split_heading(str(key)).name, values)
        or (options.name is not None and holds_codes(options.name, values))
    ]
    return gridded(file, picks, codes, options.spacing)


class GridBackend(BackendEntrypoint):
    """``xr.open_dataset(path, engine="xgeostat")``, with the options of ``read_grid``.

    The file is read whole, since xarray keeps ``chunks=`` to itself and applies it afterwards.
    """

    description = "Grids and horizons from Petrel, RMS, OpendTect, Surfer and GSLIB"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None, **options: Any) -> xr.Dataset:
        return read_grid(filename_or_obj, **options).drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        suffixes = (".zmap", ".gri", ".irap", ".fgr", ".cps", ".cps3", ".gslib", ".asc", ".grd")
        return isinstance(filename_or_obj, str | os.PathLike) and Path(filename_or_obj).suffix.lower() in suffixes
