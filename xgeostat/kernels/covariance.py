"""Unit covariances of the elementary structures."""

import math
from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, kernel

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
def _apply_shape(model: Covariance, structure: int, values: np.ndarray, count: int) -> None:
    """Turn distances, in units of range, into unit covariances."""
    kind, shape, level = model.kinds[structure], model.shapes[structure], model.levels[structure]
    if kind == NUGGET:
        for i in range(count):
            values[i] = 1.0 if values[i] == 0.0 else 0.0
    elif kind == SPHERICAL:
        for i in range(count):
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
        _apply_shape(model, structure, scratch, ZERO + 1)
        total += point[3] * scratch[0]
    return total


@kernel
def unit_covariances(
    model: Covariance,
    structure: int,
    x: float,
    y: float,
    z: float,
    places: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """Write one structure's covariance between (x, y, z) and ``places[:, start:stop]`` to ``out``."""
    frame = model.frames[structure]
    ax, ay, az = frame[0, 0], frame[0, 1], frame[0, 2]
    bx, by, bz = frame[1, 0], frame[1, 1], frame[1, 2]
    cx, cy, cz = frame[2, 0], frame[2, 1], frame[2, 2]
    same = model.tolerance * model.tolerance
    xs, ys, zs, values = places[0, start:stop], places[1, start:stop], places[2, start:stop], out[start:stop]
    if model.smear_spans[structure, 1] > 0:
        for i in range(stop - start):
            values[i] = _smeared(model, structure, xs[i] - x, ys[i] - y, zs[i] - z, values[i:])
        return
    for i in range(stop - start):
        dx, dy, dz = xs[i] - x, ys[i] - y, zs[i] - z
        a, b, c = ax * dx + ay * dy + az * dz, bx * dx + by * dy + bz * dz, cx * dx + cy * dy + cz * dz
        distance = math.sqrt(a * a + b * b + c * c)
        values[i] = distance if dx * dx + dy * dy + dz * dz > same else 0.0
    _apply_shape(model, structure, values, stop - start)
