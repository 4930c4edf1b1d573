"""Writing maps and tables for other programs: which writer an extension asks for, and what goes beside its file."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from ..execution.lazy_values import is_lazy
from ..execution.running import computed
from ..inputs.crs import as_wkt, declared_crs, epsg_code
from .formats import csv_tables, eclipse, geotiff, gslib, irap, roff, zmap
from .text import column_notes

WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".tif": geotiff.write_map,
    ".tiff": geotiff.write_map,
    ".zmap": zmap.write_map,
    ".gri": irap.write_binary_map,
    ".irap": irap.write_text_map,
    ".fgr": irap.write_text_map,
    ".gslib": gslib.write_grid,
    ".csv": csv_tables.write_table,
    ".grdecl": eclipse.write_properties,
    ".roff": roff.write_properties,
}


def companions(name: str) -> list[str]:
    """The names of the files that may go with a file of this name, to hold its CRS and its units."""
    suffix = Path(name).suffix.lower()
    if WRITERS.get(suffix) is geotiff.write_map:
        # GDAL writes this one itself, for a system that GeoTIFF has no keys for.
        return [f"{name}.aux.xml"]
    if WRITERS.get(suffix) is csv_tables.write_table:
        return [f"{name}.prj", name + column_notes.SUFFIX]
    return [f"{name}.prj"] if suffix in WRITERS else []


def export(dataset: xr.Dataset, path: Path) -> None:
    """Write the file that the extension asks for, and any companion."""
    writer = WRITERS[path.suffix.lower()]
    computes_in_turn = writer is gslib.write_grid and "realization" in dataset.dims
    writer(computed(dataset) if is_lazy(dataset) and not computes_in_turn else dataset, path)
    crs = declared_crs(dataset)
    crs_is_inside = writer is geotiff.write_map or (writer is zmap.write_map and epsg_code(crs))
    if crs and not crs_is_inside:
        path.with_name(f"{path.name}.prj").write_text(as_wkt(crs), encoding="utf-8")
