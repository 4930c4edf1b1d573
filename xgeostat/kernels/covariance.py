"""Unit covariances of the elementary structures."""

import math
from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, inlined, kernel
from .lanes import WIDTH, flat, load, load_run, minus, plus, root, spread, store, store_run, where

NUGGET, SPHERICAL, EXPONENTIAL, GAUSSIAN, MATERN, POWER, LOGARITHMIC, CARDINAL_SINE, COSINE, DAMPED = range(10)

# A tabulated correlation is a cubic Hermite spline in log(distance / range).
TABLE_START = -30.0
TABLE_DENSITY = 256.0
TABLE_SIZE = 36 * 256


class Covariance(NamedTuple):
    """A model as plain arrays, by structure."""

    kinds: np.ndarray
    shapes: np.ndarray  # exponent or frequency
    levels: np.ndarray  # a structure with no sill has the covariance level - variogram
    frames: np.ndarray  # (structure, 3, 3): from a lag to units of range
    sills: np.ndarray  # (structure, variable, variable)
    tables: np.ndarray  # (structure, knot, 2): value, and slope per knot
    smears: np.ndarray  # (point, 4): offsets and weights, for structures that are averaged over a support
    smear_spans: np.ndarray  # (structure, 2) into smears; empty for a structure between points
    power: int  # covariances of scattered data are raised to this, as those of Hermite polynomials are
    tolerance: float  # places closer than this are one place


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


@helper
def apply_shape(model: Covariance, structure: int, values: np.ndarray, count: int) -> None:
    """Turn distances, in units of range, into unit covariances."""
    kind, shape, level = model.kinds[structure], model.shapes[structure], model.levels[structure]
    if kind == NUGGET:
        for i in range(count):
            values[i] = 1.0 if values[i] == 0.0 else 0.0
    elif kind == SPHERICAL:
        for i in range(0, count - WIDTH + 1, WIDTH):
            lags = load_run(values, i)
            lags = where(lags > 1.0, 1.0, lags)
            store_run(values, i, minus(1.0, lags, minus(1.5, lags * 0.5, lags)))
        for i in range(count - count % WIDTH, count):
            h = min(values[i], 1.0)
            values[i] = 1.0 - h * (1.5 - 0.5 * h * h)
    elif kind == EXPONENTIAL:
        for i in range(count):
            values[i] = math.exp(-3.0 * values[i])
    elif kind == GAUSSIAN:
        for i in range(count):
            # Cut off before the denormal numbers, which are very slow.
            values[i] = math.exp(-3.0 * values[i] * values[i]) if values[i] < 6.0 else 0.0
    else:
        for i in range(count):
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


@helper
def _smeared(model: Covariance, structure: int, x: float, y: float, z: float, scratch: np.ndarray) -> float:
    frame, total = model.frames[structure], 0.0
    for point in model.smears[model.smear_spans[structure, 0] : model.smear_spans[structure, 1]]:
        dx, dy, dz, square = x + point[0], y + point[1], z + point[2], 0.0
        for axis in range(3):
            square += (frame[axis, 0] * dx + frame[axis, 1] * dy + frame[axis, 2] * dz) ** 2
        scratch[0] = math.sqrt(square) if dx * dx + dy * dy + dz * dz > model.tolerance**2 else 0.0
        apply_shape(model, structure, scratch, ZERO + 1)
        total += point[3] * scratch[0]
    return total


@inlined
def scaled_lengths(frame: np.ndarray, tolerance: float, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Lags (lag, 3, lane) in units of range. The frame's nine entries may differ by lane."""
    for i in range(count):
        x, y, z = load(lags, 3 * i), load(lags, 3 * i + 1), load(lags, 3 * i + 2)
        square = spread(0.0)
        for axis in range(0, 9, 3):
            part = plus(plus(x * load(frame, axis), y, load(frame, axis + 1)), z, load(frame, axis + 2))
            square = plus(square, part, part)
        store(out, i, where(plus(plus(x * x, y, y), z, z) > tolerance * tolerance, root(square), 0.0))


@kernel
def unit_covariances(model: Covariance, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Write each structure's covariance at the first lags (lag, 3, lane) to ``out`` (structure, lag, lane)."""
    for structure in range(len(model.kinds)):
        unit = out[structure]
        values = flat(unit)
        if model.smear_spans[structure, 1] > 0:
            for i in range(count):
                for lane in range(WIDTH):
                    x, y, z = lags[i, 0, lane], lags[i, 1, lane], lags[i, 2, lane]
                    unit[i, lane] = _smeared(model, structure, x, y, z, values[i * WIDTH + lane :])
        elif model.kinds[structure] == NUGGET:
            for i in range(count):
                x, y, z = load(lags, 3 * i), load(lags, 3 * i + 1), load(lags, 3 * i + 2)
                store(unit, i, plus(plus(x * x, y, y), z, z) <= model.tolerance * model.tolerance)
        else:
            scaled_lengths(flat(model.frames[structure]), model.tolerance, lags, count, unit)
            apply_shape(model, structure, values, count * WIDTH)
