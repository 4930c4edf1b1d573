"""Reading a grid in whatever format it is."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendEntrypoint

from ..errors import DataError, OptionError, warn
from ..inputs.crs import declared_crs, with_crs
from . import surfaces
from .gslib import geoeas_names, gslib_grid
from .picks import picks_dataset, read_picks
from .reading import lattice_dataset, looks_cut, optional, read_bytes, refusing_damage, sidecar_crs, without_nulls
from .text_tables import read_text
from .well_formats import is_las

_TEXT_FORMATS = {
    r"\s*DSAA": surfaces.surfer_text,
    r"\s*-996\s": surfaces.irap_text,
    r"(!.*\n)*FSASCI": surfaces.cps3,
    r"\s*(ncols|nrows)\s": surfaces.esri,
    r"(!.*\n)*@.*,\s*GRID\s*,": surfaces.zmap,
}
_MOST_PIXELS = 2**31


def read_grid(
    path: str | os.PathLike[str],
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
) -> xr.Dataset:
    """Read a map or a cube. The format is told from the content.

    It takes NetCDF, Zarr, GeoTIFF, ZMAP+, Irap, CPS-3, Surfer, ESRI ASCII, GSLIB, and horizons exported as columns.

    Parameters
    ----------
    name
        For the file's only variable, which is called ``value`` if the file does not name it.
    crs
        Declare the coordinate system, as in ``"EPSG:23031"``. Nothing is reprojected.
    null
        Codes for gaps, beside the format's own and 1e30. By default the usual ones become NaN with a warning.
    columns
        For picks, a name for each column of numbers: ``x``, ``y``, ``inline``, ``crossline``, any other for a value, or
        ``""`` to skip it.
    spacing
        For picks: interpolate them onto cells of this size. For GSLIB: the cell's lengths.
    shape, origin
        For a GSLIB file that does not state them: (nx, ny[, nz]), and the first node.
    chunks
        Return Dask arrays. NetCDF and Zarr are then read lazily.

    Returns
    -------
    A Dataset with rising 1-D ``x`` and ``y``; or with 2-D ones over ``inline`` and ``crossline``, or over ``row`` and
    ``column`` if it is rotated. Gaps are NaN.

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
    file = Path(path)
    if file.suffix == ".unfinished" and file.is_dir():
        raise DataError(f"{file.name} is a save that was stopped, and no result yet. Repeat that save to finish it.")
    start = b"" if file.is_dir() else read_bytes(file, 8)
    if start.startswith(b"\x93NUMPY"):
        raise DataError(
            f"{file.name} is a NumPy array, which has no coordinates. Give it some, as in "
            'xr.Dataset({"impedance": (("y", "x"), np.load(path))}, {"y": y, "x": x}).'
        )
    with refusing_damage(file, "a grid"):
        if file.is_dir() or start.startswith((b"CDF", b"\x89HDF")):
            options: dict[str, Any] = (
                {"engine": "zarr", "consolidated": False} if file.is_dir() else {"engine": "netcdf4"}
            )
            with xr.open_dataset(file, chunks=chunks, **options) as opened:
                dataset = opened.load() if chunks is None else opened
        elif start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            dataset = _geotiff(file)
        elif start == b"\0\0\0 \xff\xff\xfc\x1c":
            dataset = surfaces.irap_binary(file.name, read_bytes(file))
        elif start.startswith((b"DSBB", b"DSRB")):
            dataset = surfaces.surfer_binary(read_bytes(file))
        else:
            dataset = _text_grid(file.name, read_text(file, encoding), columns, shape, origin, spacing, null)
        dataset = without_nulls(file.name, dataset, null)
    if name is not None:
        if len(held := [key for key, values in dataset.data_vars.items() if values.ndim]) != 1:
            raise OptionError(
                f"name= is for a file of one variable, and {file.name} has {held}. Use rename() on the result."
            )
        dataset = dataset.rename({held[0]: name})
    own = dataset.attrs.pop("crs", None) or (None if declared_crs(dataset) else sidecar_crs(file))
    dataset = with_crs(with_crs(dataset, own), crs)
    return dataset if chunks is None else dataset.chunk(chunks)


def _text_grid(name: str, content: str, columns: Any, shape: Any, origin: Any, spacing: Any, null: Any) -> xr.Dataset:
    lines = content.split("\n")
    if "BEGIN HEADER" in lines[:50] or is_las(content):
        raise DataError(f"{name} holds wells. Use read_wells.")
    if shape is not None and np.shape(shape) not in ((2,), (3,)):
        raise OptionError(f"shape= takes (nx, ny) or (nx, ny, nz), not {shape!r}.")
    if len(lines) > 2 and lines[-1].strip() and looks_cut(lines[-2], lines[-1]):
        warn(
            f"{name}, line {len(lines)}: the file ends within a line, on a shorter number than before. It may be "
            f"cut short."
        )
    # Blank lines are left out, so that no pattern has several ways to match.
    start = "\n".join(line.strip() for line in lines[:300] if line.strip())[:50_000] + "\n"
    for pattern, reader in _TEXT_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE):
            return reader(name, lines)
    if geoeas_names(lines):
        return gslib_grid(name, lines, shape, origin, spacing)
    found = xr.Dataset({key: ("row", values) for key, values in read_picks(name, lines, columns).items()})
    return picks_dataset(
        name, {str(key): values.values for key, values in without_nulls(name, found, null).items()}, spacing
    )


def _geotiff(path: Path) -> xr.Dataset:
    with optional("rasterio", "geotiff").open(path, driver="GTiff") as source:
        if source.width * source.height * source.count > min(_MOST_PIXELS, 20_000 * path.stat().st_size):
            raise DataError(
                f"{path.name} claims more pixels than can be read whole. If it is sound, open it with rioxarray and "
                f"chunks=."
            )
        bands, matrix = source.read(masked=True).astype(float).filled(np.nan), source.transform
        names = [text or (f"band_{k + 1}" if len(bands) > 1 else "value") for k, text in enumerate(source.descriptions)]
        fields = {
            name: band * scale + offset
            for name, band, scale, offset in zip(names, bands, source.scales, source.offsets, strict=True)
        }
        origin = matrix.c + (matrix.a + matrix.b) / 2, matrix.f + (matrix.d + matrix.e) / 2
        dataset = lattice_dataset(fields, origin, (matrix.a, matrix.d), (matrix.b, matrix.e))
        for name, unit in zip(names, source.units, strict=True):
            dataset[name].attrs = {"units": unit} if unit else {}
        record = {key: value for key, value in source.tags().items() if key == "xgeostat"}
        return with_crs(dataset, source.crs or None).assign_attrs(record)


class GridBackend(BackendEntrypoint):
    """``xr.open_dataset(path, engine="xgeostat")``, with the options of ``read_grid``."""

    description = "Grids and horizons from Petrel, RMS, OpendTect, Surfer and GSLIB"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None, **options: Any) -> xr.Dataset:
        return read_grid(filename_or_obj, **options).drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        suffixes = (".zmap", ".gri", ".irap", ".fgr", ".cps", ".cps3", ".gslib", ".asc", ".grd")
        return isinstance(filename_or_obj, str | os.PathLike) and Path(filename_or_obj).suffix.lower() in suffixes
