"""Random numbers that are a function of a key and a counter.

Any node's number can be had without the others, which frees results from tiles and batches. Written here, the
streams also stay the same whatever NumPy does with its generators.
"""

import hashlib
import math

import numpy as np

from .compile import helper, inlined, kernel

_STEP, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
# Marsaglia and Tsang's ziggurat of 256 layers: where the tail starts, and the area of a layer.
_TAIL, _AREA = 3.6541528853610088, 4.92867323399e-3


def _layer_widths() -> np.ndarray:
    widths = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    for _ in range(254):
        widths.append(math.sqrt(-2 * math.log(_AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


def stream(*parts: object) -> np.uint64:
    """The key of the stream with this name."""
    digest = hashlib.blake2b("/".join(map(str, parts)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@inlined
def _bits(key: np.uint64, counter: int) -> np.uint64:
    """SplitMix64."""
    state = key + np.uint64(counter + 1) * _STEP
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(_bits(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@helper
def _outer_normal(bits: np.uint64) -> float:
    """The one draw in a hundred that falls outside its layer's inner rectangle."""
    while True:
        layer = np.int64(bits & np.uint64(255))
        x = float(np.int64(bits) >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) < _WIDTHS[layer + 1]:
            return x
        count = 0
        while layer == 0:
            beyond = -math.log(uniform(bits, count)) / _TAIL
            if -2 * math.log(uniform(bits, count + 1)) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x)
            count += 2
        if _HEIGHTS[layer] + uniform(bits, count) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x * x / 2):
            return x
        bits = _bits(bits, count + 1)


@inlined
def normal(key: np.uint64, counter: int) -> float:
    bits = _bits(key, counter)
    layer = np.int64(bits & np.uint64(255))
    x = float(np.int64(bits) >> 11) * 2.0**-52 * _WIDTHS[layer]
    return x if abs(x) < _WIDTHS[layer + 1] else _outer_normal(bits)


@kernel
def _fill(key: np.uint64, counters: np.ndarray, gaussian: bool, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = normal(key, counters[i]) if gaussian else uniform(key, counters[i])


def draw(key: np.uint64, counters: np.ndarray, gaussian: bool = True) -> np.ndarray:
    """Standard normal or uniform numbers, one for each counter."""
    out = np.empty(counters.shape)
    _fill(key, np.array(counters, np.int64).ravel(), gaussian, out.ravel())
    return out


@kernel
def shuffle(key: np.uint64, items: np.ndarray) -> None:
    for i in range(len(items) - 1, 0, -1):
        other = int(uniform(key, i) * (i + 1))
        items[i], items[other] = items[other], items[i]
