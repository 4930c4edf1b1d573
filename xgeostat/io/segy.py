"""Post-stack SEG-Y as a lazy cube."""

import functools
import os
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice
from ..inputs.crs import with_crs
from .picks import check_fill, fit_lattice, numbered
from .reading import lattice_dataset, optional, read_bytes, refusing_damage

_SCALAR_BYTE, _TRACE_KIND_BYTE, _DELAY_BYTE, _DEAD, _SAMPLES_IN_CHUNK = 71, 29, 109, 2, 2**23
_LINES = ("inline", "crossline")


def _open(path: Path, endian: str) -> Any:
    return optional("segyio", "segy").open(path, ignore_geometry=True, endian=endian)


def _traces(path: Path, endian: str, samples: int, numbers: np.ndarray) -> np.ndarray:
    flat, values = numbers.ravel(), np.full((numbers.size, samples), np.nan, np.float32)
    order = np.argsort(flat)[(flat < 0).sum() :]
    with _open(path, endian) as file:
        # Traces that follow one another in the file are read in one go.
        for run in np.split(order, np.flatnonzero(np.diff(flat[order]) != 1) + 1) if len(order) else ():
            values[run] = file.trace.raw[int(flat[run[0]]) : int(flat[run[-1]]) + 1]
    return values.reshape(*numbers.shape[:2], samples)


def _lazy_cube(file: Path, endian: str, table: np.ndarray, samples: int, chunks: Any) -> da.Array:
    """``table`` has the number of the trace at each inline and crossline, or -1."""
    if not isinstance(chunks, str | int):
        lines = max(_SAMPLES_IN_CHUNK // (table.shape[1] * samples), 1)
        chunks = {"inline": lines} | {key: size for key, size in (chunks or {}).items() if key in _LINES}
    lookup = xr.Variable(_LINES, table).chunk(chunks).data
    read = functools.partial(_traces, file, endian, samples)
    token = f"segy-{da.core.tokenize(str(file), file.stat().st_mtime_ns, lookup.name)}"
    return lookup[..., None].map_blocks(
        read, chunks=(*lookup.chunks, (samples,)), meta=np.empty((0, 0, 0), np.float32), name=token
    )


def read_segy(
    path: str | os.PathLike[str],
    *,
    name: str = "amplitude",
    inline_byte: int = 189,
    crossline_byte: int = 193,
    x_byte: int = 181,
    y_byte: int = 185,
    scalar: float | None = None,
    dead: str = "nan",
    crs: Any = None,
    chunks: Any = None,
) -> xr.Dataset:
    """Open a post-stack 3-D SEG-Y file. Headers are read now, and traces when they are needed.

    Parameters
    ----------
    inline_byte, crossline_byte, x_byte, y_byte
        Where these start in the trace headers. Older files often use 9, 21, 73 and 77.
    scalar
        In place of the headers' coordinate scalar: a positive one multiplies, and a negative one divides.
    dead
        Traces flagged dead are ``"nan"``, as absent ones are, or are read with ``"keep"``.
    crs
        Declare the coordinate system, as in ``"EPSG:23031"``.
    chunks
        Lines per chunk, as in ``{"inline": 50}``.

    Returns
    -------
    ``name`` along ``inline``, ``crossline`` and ``z`` (time in ms, or depth), with 2-D ``x`` and ``y``. Those are
    the even lattice that best fits the headers, which are rounded.

    Examples
    --------
    >>> import tempfile, numpy as np, segyio, xgeostat as xg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     segyio.tools.from_array(f"{folder}/cube.sgy", np.ones((3, 4, 10), "float32"))
    ...     # This file has no coordinates, so its line numbers stand in for them.
    ...     xg.read_segy(f"{folder}/cube.sgy", x_byte=193, y_byte=189).amplitude.shape
    (3, 4, 10)
    """
    check_choice("dead", dead, ("nan", "keep"))
    file = Path(path).absolute()
    positions = inline_byte, crossline_byte, x_byte, y_byte, _SCALAR_BYTE, _TRACE_KIND_BYTE
    starts = [int(field) for field in optional("segyio", "segy").TraceField.enums()]
    if wrong := [byte for byte in positions if byte not in starts]:
        raise OptionError(
            f"No field of a trace header starts at byte {wrong[0]!r}. Bytes count from 1, as in 189 and 193."
        )
    # The code of the sample format is small, whichever way round its bytes are.
    endian = "big" if int.from_bytes(read_bytes(file, 3226)[3224:], "big") < 256 else "little"
    with refusing_damage(file, "SEG-Y with traces of one length"), _open(file, endian) as opened:
        inlines, crosslines, x, y, scalars, kinds = (opened.attributes(byte)[:].astype(np.int64) for byte in positions)
        levels, delays = np.array(opened.samples, float), opened.attributes(_DELAY_BYTE)[:][kinds != _DEAD]
    if len(np.unique(delays)) > 1:
        raise DataError(
            f"The traces of {file.name} start at different times (byte {_DELAY_BYTE}). Export them on one time axis."
        )
    numbers = numbered(inlines), numbered(crosslines)
    index = np.column_stack([found[0] for found in numbers])
    check_fill(file.name, index.max(axis=0) + 1, len(index))
    table = np.full(index.max(axis=0) + 1, -1)
    table[tuple(index.T)] = np.arange(len(index))
    if (table >= 0).sum() < len(index):
        raise DataError(
            f"{file.name} has several traces with one inline and crossline at bytes {inline_byte} and "
            f"{crossline_byte}. Give inline_byte= and crossline_byte= (often 9 and 21), or stack the gathers."
        )
    if dead == "nan":
        table[tuple(index[kinds == _DEAD].T)] = -1
    scalars = np.where(scalars == 0, 1, scalars) if scalar is None else np.full(len(x), scalar or 1)
    places = np.column_stack([x, y]) * np.where(scalars > 0, scalars, -1 / scalars)[:, None]
    located = (x != 0) | (y != 0)
    (origin, across, along), misfit = (
        fit_lattice(index[located], places[located]) if located.any() else (np.zeros((3, 2)), np.inf)
    )
    if misfit > 1:
        raise DataError(
            f"{file.name}: the coordinates at bytes {x_byte} and {y_byte} lie on no even lattice of several inlines "
            "and crosslines. Give x_byte= and y_byte= (often 73 and 77), or scalar=."
        )
    cube = _lazy_cube(file, endian, table, len(levels), chunks)
    coordinates = {
        dim: first + step * np.arange(size)
        for dim, (_, first, step), size in zip(_LINES, numbers, table.shape, strict=True)
    }
    located_at = lattice_dataset({name: table}, origin, along, across, _LINES).coords
    return with_crs(xr.Dataset({name: ((*_LINES, "z"), cube)}, {**coordinates, "z": levels, **located_at}), crs)
