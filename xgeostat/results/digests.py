"""Digests of values, whatever their type, chunks or place. Unfinished stores hold them: never change one.

    digest = sum over i of scramble(bits(value[i]) XOR scramble(i + 1))   (mod 2**64)

Here i is the place of a value in the whole array, in C order, and bits() reads its double as an integer. Since it is a
sum, the parts of an array add up in any order. It tells inputs apart that differ by accident, and is no cryptography.
"""

import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..execution.lazy_values import is_lazy
from ..execution.running import compute
from ..execution.tiling import Tiling, even_sizes

# Values are hashed this many at a time, which suit the processor's cache.
_AT_ONCE = 2**15
# A file is read in far larger pieces.
_READ_AT_ONCE = 128 * _AT_ONCE
# NaN has many patterns of bits, and all count as this one.
_NAN_BITS = np.uint64(2**64 - 1)
# The two odd multipliers of the SplitMix64 generator.
_MULTIPLIERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def _scramble(bits: np.ndarray) -> np.ndarray:
    for multiplier in _MULTIPLIERS:
        bits = (bits ^ (bits >> np.uint64(31))) * multiplier
    return bits ^ (bits >> np.uint64(31))


def _places(corner: Sequence[int], piece_shape: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """For a piece that starts at ``corner``, the place of each value in the whole array."""
    places: np.ndarray = np.zeros((), np.uint64)
    for start, size, length in zip(corner, piece_shape, shape, strict=True):
        places = places[..., None] * np.uint64(length) + np.arange(start, start + size, dtype=np.uint64)
    return places


def _bits(values: np.ndarray) -> np.ndarray:
    numbers = np.asarray(values, float) + 0.0  # -0.0 becomes 0.0
    return np.where(np.isnan(numbers), _NAN_BITS, numbers.view(np.uint64))


def _sum(values: Any, corner: Sequence[int], shape: Sequence[int]) -> int:
    """The terms of an array, or of a Variable in a file, that starts at ``corner`` in a whole of this ``shape``."""
    total = 0
    at_once = _AT_ONCE if isinstance(values, np.ndarray) else _READ_AT_ONCE
    for _, tile in Tiling(values.shape, even_sizes(values.shape, at_once)).tiles():
        piece = values[tile.output]
        piece_corner = [part.start + start for part, start in zip(tile.output, corner, strict=True)]
        if isinstance(piece, np.ndarray):
            places = _places(piece_corner, piece.shape, shape)
            total += int(_scramble(_bits(piece) ^ _scramble(places + np.uint64(1))).sum())
        else:
            total += _sum(piece.values, piece_corner, shape)
    return total % 2**64


def _sum_chunk(values: np.ndarray, block_info: Any = None) -> np.ndarray:
    """Dask fills in ``block_info``, with an entry for each argument."""
    chunk = block_info[0]
    corner = [start for start, _ in chunk["array-location"]]
    total = _sum(values, corner, chunk["shape"]) if values.size else 0
    return np.full((1,) * values.ndim, total, np.uint64)


def _text_digest(values: Any) -> int:
    """Of names, times and other values that are no numbers: 64 bits of the SHA-256 of their list."""
    items = np.asarray(values).ravel()
    if items.dtype.kind == "M":
        items = items.astype("M8[ns]").view(np.int64)
    listed = json.dumps(list(map(str, items)))
    return int(hashlib.sha256(listed.encode()).hexdigest()[:16], 16)


def _total(values: Any) -> Any:
    """The digest as a number, which is lazy if the values are."""
    if values.dtype.kind not in "biuf":
        return _text_digest(values)
    if not math.prod(values.shape):
        return 0
    if isinstance(values, xr.Variable) and (is_lazy(values) or not values.ndim):
        values = values.data
    if not values.ndim:
        values = values.reshape(1)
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
