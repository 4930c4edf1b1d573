"""Writing maps and tables for other programs."""

import csv
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing
from ..execution.running import computed
from ..execution.tiles import is_lazy
from ..grids.targets import Targets
from ..inputs.crs import as_wkt, declared_crs, parsed_crs
from ..results.georeferencing import horizontal_names
from . import column_notes
from .reading import optional
from .surfaces import IRAP_NULL

_NULL = 1e30
# Older releases of GDAL refuse a line of over 100 bytes in ZMAP+, and all look for its header in the first 1,024.
_MOST_COMMENT_BYTES = 80


def _one_line(text: Any) -> str:
    return " ".join(str(text).split())


def _targets(dataset: xr.Dataset, with_level: bool) -> tuple[Targets, list[str]]:
    """The nodes, and the names that the variables have there. Their own might be taken for those of coordinates."""
    horizontal = horizontal_names(dataset) or ()
    names = {name: f"exported variable {number}" for number, name in enumerate(dataset.data_vars)}
    unnamed = dataset.rename_vars({name: new for name, new in names.items() if name not in horizontal})
    fields = [str(name) if name in horizontal else new for name, new in names.items()]
    targets = Targets.of(unnamed, wells_have_z=with_level)
    if with_level and targets.lattice is None:
        # A horizon's depths are no part of its grid.
        targets = Targets.of(unnamed, wells_have_z=False)
    return targets, fields


def _field(targets: Targets, field: str, name: Any) -> np.ndarray:
    try:
        values = np.asarray(targets.field(field), float)
    except DataError as error:
        raise DataError(str(error).replace(repr(field), repr(name))) from None
    return np.broadcast_to(values, targets.shape)


def _arranged(
    dataset: xr.Dataset, path: Path, dimensions: tuple[int, ...], rotated: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values (variable, [z,] row, column), the first node, and the steps. Columns run east and rows north, near
    enough.
    """
    if not dataset.data_vars:
        raise DataError(f"There is no variable to write to {path.name}. Save a result, or use .nc or .zarr.")
    targets, fields = _targets(dataset, with_level=3 in dimensions)
    if targets.lattice is None or len(targets.shape) not in dimensions:
        raise DataError(f"{path.suffix} holds an evenly spaced map. Select one layer, or use .nc, .zarr or .csv.")
    values = np.array([_field(targets, field, name) for field, name in zip(fields, dataset.data_vars, strict=True)])
    steps, origin = targets.lattice.steps.copy(), targets.lattice.origin.copy()
    if 1 in targets.shape:
        raise DataError(
            f"The grid is one node wide along {targets.dims[targets.shape.index(1)]!r}. Drop that with squeeze()."
        )
    order = np.lexsort([np.abs(steps[:, 0]) / targets.lattice.spacing, -np.abs(steps[:, 2])])
    values, steps = values.transpose(0, *(order + 1)), steps[order]
    for axis, step in enumerate(steps):
        if step[len(steps) - 1 - axis] < 0:
            origin, values = origin + step * (values.shape[axis + 1] - 1), np.flip(values, axis + 1)
            step *= -1
    skew = np.abs(steps[-1, 1]) * values.shape[-1] + np.abs(steps[-2, 0]) * values.shape[-2]
    if not rotated and skew > 1e-3 * targets.lattice.spacing.min():
        raise DataError(
            f"{path.suffix} cannot hold a rotated grid. Use .gri or .tif, or regrid() onto an unrotated one."
        )
    return values, origin, steps


def geotiff(dataset: xr.Dataset, path: Path) -> None:
    rasterio = optional("rasterio", "geotiff")
    values, origin, (across, along) = _arranged(dataset, path, (2,), rotated=True)
    corner = origin + across * (values.shape[1] - 0.5) - along / 2
    transform = rasterio.Affine(along[0], -across[0], corner[0], along[1], -across[1], corner[1])
    try:
        crs = (declared := declared_crs(dataset)) and rasterio.CRS.from_user_input(declared)
    except ValueError:
        raise DataError(
            f'GeoTIFF cannot hold the CRS {declared!r:.60}. Declare it by a code, as in "EPSG:23031".'
        ) from None
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", dtype="float64", nodata=np.nan, transform=transform, crs=crs, **size
    ) as file:
        file.write(values[:, ::-1])
        file.descriptions = [str(name) for name in dataset.data_vars]
        file.units = [str(variable.attrs.get("units", "")) for variable in dataset.data_vars.values()]
        file.update_tags(**{key: value for key, value in dataset.attrs.items() if key == "xgeostat"})


def _rows(file: Any, values: np.ndarray, per_line: int, style: str) -> None:
    for start in range(0, len(values), per_line):
        part = tuple(values[start : start + per_line].tolist())
        file.write(style * len(part) % part + "\n")


def _epsg_code(crs: str | None) -> str | None:
    """As in "EPSG:23031", if the system is exactly the one of that code."""
    if crs is None or re.fullmatch(r"EPSG:\d+", crs, re.IGNORECASE):
        return crs and crs.upper()
    system = parsed_crs(crs)
    code = None if system is None else system.to_epsg(min_confidence=100)
    return None if code is None else f"EPSG:{code}"


def zmap(dataset: xr.Dataset, path: Path) -> None:
    (values,), origin, (across, along) = _arranged(dataset, path, (2,), rotated=False)
    rows, columns = values.shape
    limits = origin[0], origin[0] + along[0] * (columns - 1), origin[1], origin[1] + across[1] * (rows - 1)
    with path.open("w", encoding="utf-8") as file:
        # Without a colon, the name cannot pass for the line that states the CRS.
        name = _one_line(next(iter(dataset.data_vars))).replace(":", " ")
        file.write(f"! {name.encode()[:_MOST_COMMENT_BYTES].decode(errors='ignore')}\n")
        # WKT is too long for the header. A system without a code goes into a file beside this one.
        file.write(f"! COORDINATE REFERENCE SYSTEM: {_epsg_code(declared_crs(dataset)) or '<null>'}\n")
        file.write("@Grid HEADER, GRID, 4\n")
        file.write(
            f" 20, 1.0E+30, , 11, 1\n {rows}, {columns}, {', '.join(f'{limit:.6f}' for limit in limits)}\n 0.0, "
            f"0.0, 0.0\n@\n"
        )
        for column in np.nan_to_num(values[::-1].T, nan=_NULL):
            _rows(file, column, 4, "%20.11E")


def _irap(dataset: xr.Dataset, path: Path) -> tuple[np.ndarray, list[float]]:
    (values,), origin, (across, along) = _arranged(dataset, path, (2,), rotated=True)
    dx, dy = np.hypot(*along[:2]), np.hypot(*across[:2])
    if abs(along @ across) / dx * len(values) > 0.5 * dx:
        raise DataError("Irap holds grids whose axes are at right angles, and these are skewed. Use .tif.")
    if (values >= IRAP_NULL).any():
        raise DataError(
            f"Irap takes values from {IRAP_NULL:.0f} up for gaps. Scale the variable, or use .tif or .zmap."
        )
    x, y, angle = origin[0], origin[1], np.degrees(np.arctan2(along[1], along[0])) % 360
    return values, [x, x + dx * (values.shape[1] - 1), y, y + dy * (len(values) - 1), dx, dy, angle, x, y]


def irap_binary(dataset: xr.Dataset, path: Path) -> None:
    values, header = _irap(dataset, path)
    records = [
        struct.pack(">2i6f", -996, len(values), *header[:6]),
        struct.pack(">i3f", values.shape[1], *header[6:]),
        bytes(28),
    ]
    with path.open("wb") as file:
        for record in (*records, *(row.tobytes() for row in np.nan_to_num(values, nan=_NULL).astype(">f4"))):
            file.write(len(record).to_bytes(4, "big") + record + len(record).to_bytes(4, "big"))


def irap_text(dataset: xr.Dataset, path: Path) -> None:
    values, header = _irap(dataset, path)
    west, east, south, north, dx, dy, angle, x, y = (f"{number:.9f}" for number in header)
    with path.open("w") as file:
        file.write(
            f"-996 {len(values)} {dx} {dy}\n{west} {east} {south} {north}\n{values.shape[1]} {angle} {x} {y}\n0 0 0 "
            f"0 0 0 0\n"
        )
        _rows(file, np.nan_to_num(values, nan=IRAP_NULL).ravel(), 6, " %.12g")


def _check_no_axis_names(names: list[str], is_cube: bool, is_ensemble: bool) -> None:
    axes = {"x": True, "y": True, "z": is_cube, "realization": is_ensemble}
    if taken := [name for name in names if axes.get(name)]:
        raise DataError(
            f".gslib cannot hold the name {taken[0]!r}, which is that of an axis of its grid. Change it with rename()."
        )


def gslib(dataset: xr.Dataset, path: Path) -> None:
    copies = [dataset.isel(realization=k, drop=True) for k in range(dataset.sizes.get("realization", 0))] or [dataset]
    names = [_one_line(name) for name in dataset.data_vars]
    if "" in names or len(set(names)) < len(names):
        raise DataError(
            f"GSLIB names each variable on one line, which does not tell {listing(map(repr, dataset.data_vars))} "
            "apart. Change them with rename()."
        )
    with path.open("w", encoding="utf-8") as file:
        for number, copy in enumerate(copies):
            values, origin, steps = _arranged(computed(copy) if is_lazy(copy) else copy, path, (2, 3), rotated=False)
            if number == 0:
                _check_no_axis_names(names, is_cube=values.ndim == 4, is_ensemble=len(copies) > 1)
                sizes, lengths = (*values.shape[:0:-1], 1)[:3], (*np.linalg.norm(steps, axis=1)[::-1], 1.0)[:3]
                grid = " ".join(f"{item:.15g}" for item in (len(values), *sizes, *origin, *lengths, len(copies)))
                file.write("\n".join(["Written by xgeostat; 1e30 marks gaps", grid, *names, ""]))
            np.savetxt(file, np.nan_to_num(values, nan=_NULL).reshape(len(values), -1).T, "%.15g")


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe stops it."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"'*\s*[=+\-@\t\r]", cell) else cell


def _numbers_rows(dataset: xr.Dataset, name: Any) -> bool:
    """Whether a coordinate is only the row numbers that this package gives to the samples of a table."""
    values = dataset.variables[name].values
    if name != "sample" or values.dtype.kind not in "iu":
        return False
    return "xgeostat" in dataset.attrs or np.array_equal(values, np.arange(len(values)))


def table(dataset: xr.Dataset, path: Path) -> None:
    main = max((variable.dims for variable in dataset.data_vars.values()), key=len, default=())
    extra = [name for name, variable in dataset.data_vars.items() if not set(variable.dims) <= set(main)]
    if not main or extra:
        raise OptionError(
            f"A table has one kind of row, and {listing(extra) if main else 'a scalar'} fits none. Choose with "
            f"variables=."
        )
    dataset = dataset.reset_index([dim for dim in main if dim in dataset.indexes and dataset.indexes[dim].nlevels > 1])
    on_rows = [name for name, variable in dataset.coords.items() if set() < set(variable.dims) <= set(main)]
    coordinates = dict.fromkeys([*(dim for dim in main if dim in on_rows), *on_rows])
    names = [*(name for name in coordinates if not _numbers_rows(dataset, name)), *dataset.data_vars]
    sizes = {dim: dataset.sizes[dim] for dim in main}
    columns = [dataset.variables[name].set_dims(sizes).values.ravel() for name in names]
    # The columns go by number, so that no name means anything to pandas.
    frame = pd.DataFrame(dict(enumerate(map(_text_column, columns))))
    headings = [as_text(str(name)) for name in names]
    frame.to_csv(path, header=headings, index=False, quoting=csv.QUOTE_MINIMAL, encoding="utf-8-sig")
    column_notes.write_notes({str(name): dataset.variables[name] for name in names}, path)


def _text_column(values: np.ndarray) -> Any:
    return [as_text(cell) for cell in values.tolist()] if values.dtype.kind in "OUT" else values


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".tif": geotiff,
    ".tiff": geotiff,
    ".zmap": zmap,
    ".gri": irap_binary,
    ".irap": irap_text,
    ".fgr": irap_text,
    ".gslib": gslib,
    ".csv": table,
}


def companions(name: str) -> list[str]:
    """The names of the files that may go with a file of this name, to hold its CRS and its units."""
    suffix = Path(name).suffix.lower()
    if WRITERS.get(suffix) is geotiff:
        # GDAL writes this one itself, for a system that GeoTIFF has no keys for.
        return [f"{name}.aux.xml"]
    if WRITERS.get(suffix) is table:
        return [f"{name}.prj", name + column_notes.SUFFIX]
    return [f"{name}.prj"] if suffix in WRITERS else []


def export(dataset: xr.Dataset, path: Path) -> None:
    """Write the file that the extension asks for, and any companion."""
    writer = WRITERS[path.suffix.lower()]
    # GSLIB takes an ensemble one realization at a time, so that it need not fit in memory.
    in_turn = writer is gslib and "realization" in dataset.dims
    writer(computed(dataset) if is_lazy(dataset) and not in_turn else dataset, path)
    crs = declared_crs(dataset)
    crs_is_inside = writer is geotiff or (writer is zmap and _epsg_code(crs))
    if crs and not crs_is_inside:
        path.with_name(f"{path.name}.prj").write_text(as_wkt(crs), encoding="utf-8")
