"""GeoTIFF, through rasterio, which gives the null, scale, offset and unit of each band."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError, warn
from ...inputs.crs import declared_crs, with_crs
from ...inputs.extras import optional
from ..access.sources import Source
from ..decoding.lattices import Placement, lattice_dataset
from .oriented_maps import oriented
from .surfaces import MOST_NODES

# A raster of one value packs to about this many pixels a byte. One that claims more is mostly absent tiles.
_MOST_PIXELS_PER_BYTE = 20_000
_COORDINATES = ("x", "y", "row", "column", "spatial_ref")


def _band_names(descriptions: Sequence[str | None]) -> list[str]:
    """The descriptions, with the number of the band wherever one would hide another variable."""
    names: list[str] = []
    for band, description in enumerate(descriptions, 1):
        name = description or (f"band_{band}" if len(descriptions) > 1 else "value")
        if description and descriptions.count(description) > 1:
            name = f"{name}_{band}"
        while name in (*names, *_COORDINATES) or (name != description and name in descriptions):
            name = f"{name}_{band}"
        names.append(name)
    return names


def read_map(source: Source) -> xr.Dataset:
    with source.on_disk() as path, optional("rasterio", "geotiff").open(path, driver="GTiff") as raster:
        if raster.width * raster.height * raster.count > min(MOST_NODES, _MOST_PIXELS_PER_BYTE * path.stat().st_size):
            raise DataError(
                f"{source.name} claims more pixels than can be read whole. If it is sound, open it with rioxarray and "
                "chunks=."
            )
        matrix = raster.transform
        if matrix.is_identity:
            warn(f"{source.name} does not say where it lies, so x and y count its pixels. Assign the true ones.")
        bands = raster.read(masked=True).astype(float).filled(np.nan)
        names = _band_names(raster.descriptions)
        fields = {
            name: band * scale + offset
            for name, band, scale, offset in zip(names, bands, raster.scales, raster.offsets, strict=True)
        }
        # The transform gives the outer corner of the first pixel, and a node is the centre.
        origin = (matrix.c + (matrix.a + matrix.b) / 2, matrix.f + (matrix.d + matrix.e) / 2)
        dataset = lattice_dataset(fields, Placement(origin, along=(matrix.a, matrix.d), across=(matrix.b, matrix.e)))
        for name, unit in zip(names, raster.units, strict=True):
            dataset[name].attrs = {"units": unit} if unit else {}
        record = {key: value for key, value in raster.tags().items() if key == "xgeostat"}
        return with_crs(dataset, raster.crs or None).assign_attrs(record)


def _rasterio_crs(rasterio: Any, declared: str | None) -> Any:
    if not declared:
        return None
    try:
        return rasterio.CRS.from_user_input(declared)
    except ValueError:
        raise DataError(
            f'GeoTIFF cannot hold the CRS {declared!r:.60}. Declare it by a code, as in "EPSG:23031".'
        ) from None


def write_map(dataset: xr.Dataset, path: Path) -> None:
    """A band for each variable."""
    rasterio = optional("rasterio", "geotiff")
    grid = oriented(dataset, path, takes_rotated=True)
    # A raster runs in rows from the north, and is placed by the outer corner of its first cell.
    corner_x, corner_y, _ = grid.origin + grid.across * (grid.rows - 0.5) - grid.along / 2
    along_x, along_y, _ = grid.along
    down_x, down_y, _ = -grid.across
    profile = {
        "count": len(grid.values),
        "height": grid.rows,
        "width": grid.columns,
        "dtype": "float64",
        "nodata": np.nan,
        "transform": rasterio.Affine(along_x, down_x, corner_x, along_y, down_y, corner_y),
        "crs": _rasterio_crs(rasterio, declared_crs(dataset)),
    }
    with rasterio.open(path, "w", driver="GTiff", **profile) as file:
        file.write(grid.values[:, ::-1])
        file.descriptions = [str(name) for name in dataset.data_vars]
        file.units = [str(variable.attrs.get("units", "")) for variable in dataset.data_vars.values()]
        file.update_tags(**{key: value for key, value in dataset.attrs.items() if key == "xgeostat"})
