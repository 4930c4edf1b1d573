"""Random numbers that are a function of a key and a counter.

    bits = mix(key + (counter + 1) * step)    modulo 2⁶⁴

This is SplitMix64 (Steele, Lea and Flood, 2014). Normal numbers come from the bits by the ziggurat method (Marsaglia
and Tsang, 2000), which covers the density with layers of equal area and draws a point in one of them.

Any node's number can be had without the others, which frees results from tiles and batches. Written here, the
streams also stay the same whatever NumPy does with its generators.
"""

import hashlib
import math

import numpy as np

from .compile import ZERO, helper, inlined, kernel

# SplitMix64's constants. The step is 2⁶⁴ over the golden ratio.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
# A double has room for this many random bits after the point.
_FRACTION_BITS = 52
_UNUSED_BITS = 64 - _FRACTION_BITS
_LAST_PLACE = 2.0**-_FRACTION_BITS
# Marsaglia and Tsang's ziggurat: its layers, where the tail starts, and the area of a layer.
_LAYERS = 256
_TAIL = 3.6541528853610088
_AREA = 4.92867323399e-3
# The lowest layer, which holds the tail.
_BASE_LAYER = 0


def _layer_widths() -> np.ndarray:
    """From the base up. Each layer ends at the height that gives it the common area."""
    widths = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < _LAYERS:
        below = widths[-1]
        height = _AREA / below + math.exp(-(below**2) / 2)
        widths.append(math.sqrt(-2 * math.log(height)))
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
    state = (state ^ (state >> np.uint64(30))) * _FIRST_MULTIPLIER
    state = (state ^ (state >> np.uint64(27))) * _SECOND_MULTIPLIER
    return state ^ (state >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1."""
    whole = np.int64(_bits(key, counter) >> np.uint64(_UNUSED_BITS))
    return (float(whole) + 0.5) * _LAST_PLACE


@inlined
def _point_in_layer(bits: np.uint64) -> tuple[np.int64, float]:
    """The lowest bits choose a layer. The highest, with their sign, choose a point across it."""
    layer = np.int64(bits & np.uint64(_LAYERS - 1))
    signed = np.int64(bits) >> (_UNUSED_BITS - 1)
    return layer, float(signed) * _LAST_PLACE * _WIDTHS[layer]


@helper
def _outer_normal(bits: np.uint64) -> float:
    """The one draw in a hundred that falls outside its layer's inner rectangle. Its bits key the further numbers."""
    while True:
        layer, x = _point_in_layer(bits)
        if abs(x) < _WIDTHS[layer + 1]:
            return x
        counter = ZERO
        if layer == _BASE_LAYER:
            # The tail, by rejection from an exponential distribution.
            while True:
                beyond = -math.log(uniform(bits, counter)) / _TAIL
                if -2 * math.log(uniform(bits, counter + 1)) > beyond * beyond:
                    return math.copysign(_TAIL + beyond, x)
                counter += 2
        # The wedge between the rectangle and the density.
        height = _HEIGHTS[layer] + uniform(bits, counter) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if height < math.exp(-x * x / 2):
            return x
        bits = _bits(bits, counter + 1)


@inlined
def normal(key: np.uint64, counter: int) -> float:
    """Standard normal."""
    bits = _bits(key, counter)
    layer, x = _point_in_layer(bits)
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
    """Put the items in a random order, by the Fisher-Yates shuffle."""
    for i in range(len(items) - 1, 0, -1):
        other = int(uniform(key, i) * (i + 1))
        items[i], items[other] = items[other], items[i]
