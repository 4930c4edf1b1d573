"""Post-stack SEG-Y as a lazy cube."""

import functools
import os
from numbers import Real
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice, listing, warn
from ..inputs.crs import with_crs
from .access.failures import refusing_damage
from .access.sources import Source
from .decoding.lattices import LINES, lattice_coordinates
from .formats.recognition import refuse_other_than_segy
from .formats.segy_geometry import HeaderBytes, Traces
from .formats.segy_headers import (
    FIELD_BYTES,
    FILE_HEADER_BYTES,
    TRACE_HEADER_BYTES,
    FileHeader,
    TraceLayout,
    read_layout,
)
from .formats.segy_samples import IBM_FLOAT, IEEE_FLOAT, SAMPLE_FORMATS, decode, look_like_ibm, look_like_ieee

# Chunks of 32 MB in single precision.
_SAMPLES_IN_CHUNK = 2**23
# Samples are decoded this many at a time, so that the working arrays stay in the cache.
_SAMPLES_IN_BATCH = 2**16
# Traces from all over the cube, enough to judge their format.
_SAMPLED_TRACES = 20


def _sample_bytes(layout: TraceLayout, numbers: np.ndarray) -> np.ndarray:
    """Of some traces, whose numbers rise. Those that follow one another in the file are read in one go."""
    raw = np.empty((len(numbers), layout.trace_bytes), np.uint8)
    starts = np.flatnonzero(np.diff(numbers, prepend=-2) != 1).tolist()
    with layout.path.open("rb") as file:
        for start, stop in zip(starts, [*starts[1:], len(numbers)], strict=True):
            file.seek(layout.first_trace + int(numbers[start]) * layout.trace_bytes)
            if file.readinto(raw[start:stop].data) < raw[start:stop].size:
                raise DataError(f"{layout.path.name} has become shorter since it was opened. Read it again.")
    return raw[:, TRACE_HEADER_BYTES:]


def _read_traces(layout: TraceLayout, numbers: np.ndarray) -> np.ndarray:
    """NaN for a trace numbered -1."""
    flat = numbers.ravel()
    values = np.full((flat.size, layout.samples), np.nan, np.float32)
    order = np.argsort(flat)[(flat < 0).sum() :]
    batch = max(_SAMPLES_IN_BATCH // layout.samples, 1)
    for start in range(0, len(order), batch):
        rows = order[start : start + batch]
        values[rows] = decode(_sample_bytes(layout, flat[rows]), layout.sample_format, layout.order)
    return values.reshape(*numbers.shape[:2], layout.samples)


def _lazy_cube(layout: TraceLayout, table: np.ndarray, chunks: Any) -> da.Array:
    """``table`` has the number of the trace at each inline and crossline, or -1."""
    if not isinstance(chunks, str | int):
        lines = max(_SAMPLES_IN_CHUNK // (table.shape[1] * layout.samples), 1)
        chunks = {"inline": lines} | {key: size for key, size in (chunks or {}).items() if key in LINES}
    lookup = xr.Variable(LINES, table).chunk(chunks).data
    token = da.core.tokenize(repr(layout), layout.path.stat().st_mtime_ns, lookup.name)
    return lookup[..., None].map_blocks(
        functools.partial(_read_traces, layout),
        chunks=(*lookup.chunks, (layout.samples,)),
        meta=np.empty((0, 0, 0), np.float32),
        name=f"segy-{token}",
    )


def _check_options(positions: HeaderBytes, interval: Any, delay: Any, sample_format: Any) -> None:
    if wrong := [byte for byte in positions if byte not in FIELD_BYTES]:
        raise OptionError(
            f"No field of a trace header starts at byte {wrong[0]!r}. Bytes count from 1, as in 189 and 193."
        )
    if interval is not None and not (isinstance(interval, Real) and 0 < float(interval) < np.inf):
        raise OptionError(f"interval= takes a positive number, in ms or in the unit of depth, not {interval!r}.")
    if delay is not None and not (isinstance(delay, Real) and np.isfinite(float(delay))):
        raise OptionError(f"delay= takes a number, in ms or in the unit of depth, not {delay!r}.")
    if sample_format is not None and sample_format not in list(SAMPLE_FORMATS):
        raise OptionError(f"sample_format= takes one of {listing(SAMPLE_FORMATS, 20)}, not {sample_format!r}.")


def _layout_of(source: Source, sample_format: int | None) -> tuple[TraceLayout, FileHeader]:
    try:
        if not source.is_plain_file():
            raise DataError(
                f"{source.name} is gzipped or at a URL, and SEG-Y is read trace by trace from a disk. Unpack or copy "
                "it first."
            )
        return read_layout(Path(source.place).absolute(), source.start(FILE_HEADER_BYTES), sample_format)
    except DataError:
        refuse_other_than_segy(source)
        raise


def _warn_if_mislabelled(layout: TraceLayout, traces: Traces) -> None:
    live = np.flatnonzero(traces.live)
    sampled = live[:: max(len(live) // _SAMPLED_TRACES, 1)]
    if layout.sample_format == IBM_FLOAT and look_like_ieee(_sample_bytes(layout, sampled), layout.order):
        warn(
            f"{layout.path.name} says that its samples are IBM floats, and was read so, but they look like IEEE "
            f"floats. Give sample_format={IEEE_FLOAT} if they are, or sample_format={IBM_FLOAT} if not."
        )
    if layout.sample_format == IEEE_FLOAT and look_like_ibm(_sample_bytes(layout, sampled), layout.order):
        warn(
            f"{layout.path.name} says that its samples are IEEE floats, and was read so, but they look like IBM "
            f"floats. Give sample_format={IBM_FLOAT} if they are, or sample_format={IEEE_FLOAT} if not."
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
    interval: float | None = None,
    delay: float | None = None,
    sample_format: int | None = None,
) -> xr.Dataset:
    """Open a post-stack 3-D SEG-Y file. Headers are read now, and traces when they are needed.

    Parameters
    ----------
    path
        The SEG-Y file.
    name
        The name to give the variable that holds the samples.
    inline_byte, crossline_byte, x_byte, y_byte
        Where these start in the trace headers. Older files often use 9, 21, 73 and 77.
    scalar
        In place of the headers' coordinate scalar: a positive one multiplies, and a negative one divides.
    dead
        Traces flagged dead are ``"nan"``, as absent ones are, or are read with ``"keep"``.
    crs
        The coordinate system to declare, as in ``"EPSG:23031"``. Nothing is reprojected.
    chunks
        Lines per chunk, as in ``{"inline": 50}``.
    interval, delay
        The step between samples and the level of the first, in ms or in the unit of depth, in place of the headers'.
    sample_format
        In place of the header's code: 1 for IBM floats, 5 for IEEE floats, 3 for 16-bit integers, and so on.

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
    positions = HeaderBytes(inline_byte, crossline_byte, x_byte, y_byte)
    _check_options(positions, interval, delay, sample_format)
    source = Source(path)
    layout, header = _layout_of(source, sample_format)
    with refusing_damage(source.name, "SEG-Y"):
        traces = Traces(layout, positions)
        table = traces.table(keep_dead=dead == "keep")
        placement = traces.placement(scalar)
        if crs is None:
            traces.refuse_angles(placement, header.map_unit)
        levels = traces.levels(header, interval, delay)
        if sample_format is None:
            _warn_if_mislabelled(layout, traces)
    lines = {dim: numbers.labels() for dim, numbers in zip(LINES, traces.lines(), strict=True)}
    located = lattice_coordinates(table.shape, placement, LINES)
    cube = xr.Dataset({name: ((*LINES, "z"), _lazy_cube(layout, table, chunks))}, {**lines, "z": levels, **located})
    for axis in "xy":
        cube[axis].attrs = {"units": header.map_unit} if header.map_unit else {}
    return with_crs(cube, crs)
