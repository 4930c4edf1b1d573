"""Writing maps and tables for other programs."""

import csv
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, listing
from ..inputs.crs import as_wkt, declared_crs
from ..inputs.targets import Targets
from .reading import optional
from .surfaces import IRAP_NULL

_NULL = 1e30


def _one_line(text: Any) -> str:
    return " ".join(str(text).split())


def _arranged(
    dataset: xr.Dataset, path: Path, dimensions: tuple[int, ...], rotated: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values (variable, [z,] row, column), the first node, and the steps. Columns run east and rows north, near
    enough.
    """
    targets = Targets.of(dataset)
    if targets.lattice is None or len(targets.shape) not in dimensions:
        raise DataError(f"{path.suffix} holds an evenly spaced map. Select one layer, or use .nc, .zarr or .csv.")
    values = np.array(
        [np.broadcast_to(np.asarray(targets.field(str(name)), float), targets.shape) for name in dataset.data_vars]
    )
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


def zmap(dataset: xr.Dataset, path: Path) -> None:
    (values,), origin, (across, along) = _arranged(dataset, path, (2,), rotated=False)
    rows, columns = values.shape
    limits = origin[0], origin[0] + along[0] * (columns - 1), origin[1], origin[1] + across[1] * (rows - 1)
    with path.open("w", encoding="utf-8") as file:
        file.write(f"! {_one_line(next(iter(dataset.data_vars)))}\n")
        file.write(
            f"! COORDINATE REFERENCE SYSTEM: {_one_line(declared_crs(dataset) or '<null>')}\n@Grid HEADER, GRID, 4\n"
        )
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


def gslib(dataset: xr.Dataset, path: Path) -> None:
    copies = [dataset.isel(realization=k, drop=True) for k in range(dataset.sizes.get("realization", 0))] or [dataset]
    with path.open("w", encoding="utf-8") as file:
        for number, copy in enumerate(copies):
            values, origin, steps = _arranged(copy, path, (2, 3), rotated=False)
            if number == 0:
                sizes, lengths = (*values.shape[:0:-1], 1)[:3], (*np.linalg.norm(steps, axis=1)[::-1], 1.0)[:3]
                grid = " ".join(f"{item:.15g}" for item in (len(values), *sizes, *origin, *lengths, len(copies)))
                file.write(
                    "\n".join(["Written by xgeostat; 1e30 marks gaps", grid, *map(_one_line, dataset.data_vars), ""])
                )
            np.savetxt(file, np.nan_to_num(values, nan=_NULL).reshape(len(values), -1).T, "%.15g")


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe stops it."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"'*\s*[=+\-@\t\r]", cell) else cell


def table(dataset: xr.Dataset, path: Path) -> None:
    main = max((variable.dims for variable in dataset.data_vars.values()), key=len, default=())
    if not main or (
        extra := [name for name, variable in dataset.data_vars.items() if not set(variable.dims) <= set(main)]
    ):
        raise OptionError(
            f"A table has one kind of row, and {listing(extra) if main else 'a scalar'} fits none. Choose with "
            f"variables=."
        )
    columns = dataset.drop_vars(
        [name for name, variable in dataset.coords.items() if not set() < set(variable.dims) <= set(main)]
    )
    frame = (
        columns.to_dataframe(main)
        .reset_index()
        .drop(columns=[dim for dim in main if dim not in dataset.coords or dim == "sample"])
    )
    frame = frame[sorted(frame.columns, key=lambda name: name not in dataset.coords)]
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(as_text)
    frame.rename(columns=as_text).to_csv(path, index=False, quoting=csv.QUOTE_MINIMAL, encoding="utf-8-sig")


def sidecar(dataset: xr.Dataset, path: Path) -> None:
    """The CRS, for a format with no place for it."""
    if crs := declared_crs(dataset):
        path.write_text(as_wkt(crs), encoding="utf-8")
