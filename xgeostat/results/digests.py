"""Digests of values, whatever their type, chunks or place. Unfinished stores hold them: never change one."""

import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..execution.running import compute
from ..execution.tiles import Tiling, even_sizes, is_lazy

_AT_ONCE = 2**15
_MULTIPLIERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def _scramble(bits: np.ndarray) -> np.ndarray:
    for multiplier in _MULTIPLIERS:
        bits = (bits ^ (bits >> np.uint64(31))) * multiplier
    return bits ^ (bits >> np.uint64(31))


def _sum(values: Any, corner: Sequence[int], shape: Sequence[int]) -> int:
    """The sum of a hash of each value with its place in the whole array, so that parts add up in any order."""
    total = 0
    # A file is read in far larger pieces than suit the processor's cache.
    at_once = _AT_ONCE if isinstance(values, np.ndarray) else 128 * _AT_ONCE
    for _, tile in Tiling(values.shape, even_sizes(values.shape, at_once)).tiles():
        piece, starts = values[tile.output], [part.start + at for part, at in zip(tile.output, corner, strict=True)]
        if not isinstance(piece, np.ndarray):
            total += _sum(piece.values, starts, shape)
            continue
        places = np.zeros((), np.uint64)
        for start, size, length in zip(starts, piece.shape, shape, strict=True):
            places = places[..., None] * np.uint64(length) + np.arange(start, start + size, dtype=np.uint64)
        numbers = np.asarray(piece, float) + 0.0  # one zero, and below one NaN
        bits = np.where(np.isnan(numbers), np.uint64(2**64 - 1), numbers.view(np.uint64))
        total += int(_scramble(bits ^ _scramble(places + np.uint64(1))).sum())
    return total % 2**64


def _sum_chunk(values: np.ndarray, block_info: Any = None) -> np.ndarray:
    corner = [start for start, _ in block_info[0]["array-location"]]
    return np.full((1,) * values.ndim, _sum(values, corner, block_info[0]["shape"]) if values.size else 0, np.uint64)


def _total(values: Any) -> Any:
    if values.dtype.kind not in "biuf":
        items = np.asarray(values).ravel()
        texts = map(str, items.astype("M8[ns]").view(np.int64) if items.dtype.kind == "M" else items)
        return int(hashlib.sha256(json.dumps(list(texts)).encode()).hexdigest()[:16], 16)
    if not math.prod(values.shape):
        return 0
    if isinstance(values, xr.Variable) and (is_lazy(values) or not values.ndim):
        values = values.data
    values = values if values.ndim else values.reshape(1)
    if not is_lazy(values):
        return _sum(values, [0] * values.ndim, values.shape)
    meta = np.empty((0,) * values.ndim, np.uint64)
    return values.map_blocks(_sum_chunk, chunks=(1,) * values.ndim, dtype=np.uint64, meta=meta).sum()


def digests(arrays: Sequence[Any]) -> list[str]:
    """One for each array or Variable. Lazy ones are read together, a chunk at a time."""
    totals: Sequence[Any] = [_total(values) for values in arrays]
    if any(map(is_lazy, totals)):
        totals = compute(*totals, label="Reading inputs")
    return [f"{int(total):016x}" for total in totals]
