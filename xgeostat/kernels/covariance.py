"""Unit covariances of the elementary structures."""

import math
from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, inlined, kernel
from .lanes import WIDTH, Lanes, flat, load, minus, plus, power_of_two, root, spread, store, where

NUGGET, SPHERICAL, EXPONENTIAL, GAUSSIAN, MATERN, POWER, LOGARITHMIC, CARDINAL_SINE, COSINE, DAMPED = range(10)

# A tabulated correlation is a cubic Hermite spline in log(distance / range).
TABLE_START = -30.0
TABLE_DENSITY = 256.0
TABLE_SIZE = 36 * 256

# Adding this rounds to a whole number. The first part of log(2) is short enough for its multiples to be exact.
_ROUNDER, _LOG_TWO_HIGH, _LOG_TWO_LOW = 1.5 * 2.0**52, 6.93147180369123816490e-01, 1.90821492927058770002e-10
_SERIES = np.array([1 / math.factorial(order) for order in range(13, -1, -1)])


class Tolerance(NamedTuple):
    """Places closer than this are one place. z has its own, since it may be in any unit."""

    horizontal: float
    vertical: float


class Covariance(NamedTuple):
    """A model as plain arrays, by structure."""

    kinds: np.ndarray
    shapes: np.ndarray  # exponent or frequency
    levels: np.ndarray  # a structure with no sill has the covariance level - variogram
    frames: np.ndarray  # (structure, 3, 3): from a lag to units of range
    sills: np.ndarray  # (structure, variable, variable)
    tables: np.ndarray  # (structure, knot, 2): value, and slope per knot
    support_points: np.ndarray  # (point, 4): offsets and weights, for structures that are averaged over a support
    support_spans: np.ndarray  # (structure, 2) into smears; empty for a structure between points
    power: int  # covariances of scattered data are raised to this, as those of Hermite polynomials are
    tolerance: Tolerance


@helper
def _tabulated(table: np.ndarray, distance: float) -> float:
    if distance == 0.0:
        return 1.0
    place = max((math.log(distance) - TABLE_START) * TABLE_DENSITY, 0.0)
    if place >= TABLE_SIZE - 1:
        return 0.0
    knot = int(place)
    part = place - knot
    rise, left, right = table[knot + 1, 0] - table[knot, 0], table[knot, 1], table[knot + 1, 1]
    curve = 3 * rise - 2 * left - right + part * (left + right - 2 * rise)
    return table[knot, 0] + part * (left + part * curve)


@inlined
def _decay(x: Lanes) -> Lanes:
    """``exp(-x)`` to rounding, by halvings and a series. It is cut off before the denormal numbers, which are slow."""
    halvings = plus(_ROUNDER, x, 1 / math.log(2)) - _ROUNDER
    rest = plus(plus(x * -1.0, halvings, _LOG_TWO_HIGH), halvings, _LOG_TWO_LOW)
    series = spread(0.0)
    for coefficient in _SERIES:
        series = plus(coefficient, series, rest)
    return where(x > 108.0, 0.0, series * power_of_two(halvings * -1.0))


@helper
def apply_shape(model: Covariance, structure: int, vectors: np.ndarray, first: int, stop: int) -> None:
    """Turn some of the distances (lag, lane), in units of range, into unit covariances."""
    kind, shape, level = model.kinds[structure], model.shapes[structure], model.levels[structure]
    values = flat(vectors)
    if kind <= GAUSSIAN:
        for i in range(first, stop):
            lag = load(vectors, i)
            if kind == SPHERICAL:
                lag = where(lag > 1.0, 1.0, lag)
                store(vectors, i, minus(1.0, lag, minus(1.5, lag * 0.5, lag)))
            elif kind == NUGGET:
                store(vectors, i, lag <= 0.0)
            else:
                store(vectors, i, _decay((lag if kind == EXPONENTIAL else lag * lag) * 3.0))
    else:
        for i in range(first * WIDTH, stop * WIDTH):
            h = values[i]
            if kind == MATERN:
                values[i] = _tabulated(model.tables[structure], h)
            elif kind == POWER:
                values[i] = level - h**shape
            elif kind == LOGARITHMIC:
                values[i] = level - math.log1p(h)
            elif kind == CARDINAL_SINE:
                values[i] = math.sin(math.pi * h) / (math.pi * h) if h > 0.0 else 1.0
            elif kind == COSINE:
                values[i] = math.cos(math.pi * h)
            else:
                values[i] = math.exp(-3.0 * h) * math.cos(shape * h)


@inlined
def is_zero_lag(tolerance: Tolerance, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    level = z * z <= tolerance.vertical * tolerance.vertical
    return level * (plus(x * x, y, y) <= tolerance.horizontal * tolerance.horizontal)


@inlined
def _scaled_length(frame: np.ndarray, tolerance: Tolerance, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    square = spread(0.0)
    for axis in range(0, 9, 3):
        part = plus(plus(x * load(frame, axis), y, load(frame, axis + 1)), z, load(frame, axis + 2))
        square = plus(square, part, part)
    return where(is_zero_lag(tolerance, x, y, z), 0.0, root(square))


@inlined
def scaled_lengths(frame: np.ndarray, tolerance: Tolerance, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Lags (lag, 3, lane) in units of range. The frame's nine entries may differ by lane."""
    for i in range(count):
        x, y, z = load(lags, 3 * i), load(lags, 3 * i + 1), load(lags, 3 * i + 2)
        store(out, i, _scaled_length(frame, tolerance, x, y, z))


@helper
def unit_covariance(model: Covariance, structure: int, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Write a structure's covariance at the first lags (lag, 3, lane) to ``out`` (lag, lane)."""
    frame = flat(model.frames[structure])
    if model.support_spans[structure, 1] > 0:
        for i in range(count):
            x, y, z, total = load(lags, 3 * i), load(lags, 3 * i + 1), load(lags, 3 * i + 2), spread(0.0)
            for k in range(model.support_spans[structure, 0], model.support_spans[structure, 1]):
                point = model.support_points[k]
                store(out, i, _scaled_length(frame, model.tolerance, x + point[0], y + point[1], z + point[2]))
                apply_shape(model, structure, out, i, i + 1)
                total = plus(total, point[3], load(out, i))
            store(out, i, total)
    elif model.kinds[structure] == NUGGET:
        for i in range(count):
            x, y, z = load(lags, 3 * i), load(lags, 3 * i + 1), load(lags, 3 * i + 2)
            store(out, i, is_zero_lag(model.tolerance, x, y, z))
    else:
        scaled_lengths(frame, model.tolerance, lags, count, out)
        apply_shape(model, structure, out, ZERO, count)


@kernel
def unit_covariances(model: Covariance, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """The same for every structure, to ``out`` (structure, lag, lane)."""
    for structure in range(len(model.kinds)):
        unit_covariance(model, structure, lags, count, out[structure])
