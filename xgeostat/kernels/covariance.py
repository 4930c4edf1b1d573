"""The covariance of each structure of a model, with unit sill.

A model is a linear model of coregionalization (Journel and Huijbregts, 1978),

    C(lag) = Σ sills[s] correlation[s](h),    h = |frames[s] @ lag|

so ``h`` is a distance in units of the structure's range. Each correlation is defined by its class, in
``models/structures.py``. The formulas here are quicker forms of those, and any other correlation comes as a table.

``lags`` (lag, 3, lane) holds the x, y and z of eight lags side by side, and results are (lag, lane).
"""

import math
from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, inlined, kernel
from .lanes import WIDTH, Lanes, flat, load, minus, plus, power_of_two, root, spread, store, where

# The kinds of formula. Those up to GAUSSIAN are worked out for all lanes at once, and the rest lane by lane.
NUGGET = 0
SPHERICAL = 1
EXPONENTIAL = 2
GAUSSIAN = 3
MATERN = 4
POWER = 5
LOGARITHMIC = 6
CARDINAL_SINE = 7
COSINE = 8
DAMPED = 9
TABULATED = 10

# The table of a MATERN is a cubic Hermite spline in log(h), whose rows are the value and the slope at each knot.
# It runs from h = exp(-30), below any lag that is not zero, to exp(6), where every Matérn correlation has died out.
TABLE_START = -30.0
TABLE_DENSITY = 256.0  # knots for each unit of log(h)
TABLE_SIZE = 36 * 256

# The table of a TABULATED structure is a polynomial on each of some pieces of the h axis. Its rows are:
#   one with the number of pieces, and the value beyond the last;
#   one for each piece, with its start and its end;
#   ROWS_PER_POLYNOMIAL for each piece, with two coefficients each, from the highest power down.
ROWS_PER_POLYNOMIAL = 4

# Adding this rounds to a whole number, since a double of this size has no digits after the point.
_ROUNDER = 1.5 * 2.0**52
# log(2) in two parts. The first is short enough for its multiples to be exact.
_LOG_TWO_HIGH = 6.93147180369123816490e-01
_LOG_TWO_LOW = 1.90821492927058770002e-10
# Taylor's series of exp, from the highest power down. The next term is below rounding error within ±log(2) / 2.
_SERIES = np.array([1 / math.factorial(order) for order in range(13, -1, -1)])
# exp(-x) counts as zero beyond this, so that its products do not reach the denormal numbers, which are slow.
_LARGEST_DECAY = 108.0


class Tolerance(NamedTuple):
    """Places closer than this are one place. z has its own, since it may be in any unit."""

    horizontal: float
    vertical: float


class Covariance(NamedTuple):
    """A model as plain arrays, by structure."""

    kinds: np.ndarray  # which formula
    shapes: np.ndarray  # the formula's parameter: an exponent or a frequency
    levels: np.ndarray  # a structure with no sill has the covariance level - variogram
    frames: np.ndarray  # (structure, 3, 3): from a lag to units of range
    sills: np.ndarray  # (structure, variable, variable)
    tables: np.ndarray  # (structure, row, 2): for the kinds MATERN and TABULATED
    support_points: np.ndarray  # (point, 4): offsets and weights, for structures that are averaged over a support
    support_spans: np.ndarray  # (structure, 2) into support_points; empty for a structure between points
    power: int  # covariances of scattered data are raised to this, as those of Hermite polynomials are
    tolerance: Tolerance


@helper
def _from_spline(table: np.ndarray, h: float) -> float:
    """The correlation from the table of a MATERN."""
    if h == 0.0:
        return 1.0
    place = max((math.log(h) - TABLE_START) * TABLE_DENSITY, 0.0)
    if not place < TABLE_SIZE - 1:
        return 0.0
    knot = int(place)
    part = place - knot
    rise = table[knot + 1, 0] - table[knot, 0]
    left_slope = table[knot, 1]
    right_slope = table[knot + 1, 1]
    curve = 3 * rise - 2 * left_slope - right_slope + part * (left_slope + right_slope - 2 * rise)
    return table[knot, 0] + part * (left_slope + part * curve)


@helper
def _from_pieces(table: np.ndarray, h: float) -> float:
    """The correlation from the table of a TABULATED structure."""
    if h == 0.0:
        return 1.0
    pieces = int(table[0, 0])
    if not h < table[pieces, 1]:
        return table[0, 1]
    # Bisect for the row of the last piece that starts at or before h.
    row = 1
    candidates = pieces
    while candidates > 1:
        half = candidates // 2
        if table[row + half, 0] <= h:
            row += half
        candidates -= half
    start = table[row, 0]
    end = table[row, 1]
    place = 2.0 * (h - start) / (end - start) - 1.0  # from -1 to 1
    first = 1 + pieces + (row - 1) * ROWS_PER_POLYNOMIAL
    value = 0.0
    for pair in range(first, first + ROWS_PER_POLYNOMIAL):
        value = value * place + table[pair, 0]
        value = value * place + table[pair, 1]
    return value


@inlined
def _decay(x: Lanes) -> Lanes:
    """``exp(-x)`` to rounding error, as ``exp(rest) / 2**halvings`` with a small ``rest``."""
    halvings = plus(_ROUNDER, x, 1 / math.log(2)) - _ROUNDER
    rest = plus(x * -1.0, halvings, _LOG_TWO_HIGH)
    rest = plus(rest, halvings, _LOG_TWO_LOW)
    series = spread(0.0)
    for coefficient in _SERIES:
        series = plus(coefficient, series, rest)
    return where(x > _LARGEST_DECAY, 0.0, series * power_of_two(halvings * -1.0))


@inlined
def _formula_on_lanes(kind: int, h: Lanes) -> Lanes:
    if kind == SPHERICAL:
        # 1 - h (1.5 - 0.5 h²)
        within = where(h > 1.0, 1.0, h)
        return minus(1.0, within, minus(1.5, within * 0.5, within))
    if kind == NUGGET:
        return h <= 0.0
    power = h if kind == EXPONENTIAL else h * h
    return _decay(power * 3.0)


@helper
def apply_shape(model: Covariance, structure: int, vectors: np.ndarray, first: int, stop: int) -> None:
    """Turn some of the distances (lag, lane), in units of range, into unit covariances."""
    kind = model.kinds[structure]
    if kind <= GAUSSIAN:
        for lag in range(first, stop):
            store(vectors, lag, _formula_on_lanes(kind, load(vectors, lag)))
        return
    shape = model.shapes[structure]
    level = model.levels[structure]
    values = flat(vectors)
    for i in range(first * WIDTH, stop * WIDTH):
        h = values[i]
        if kind == MATERN:
            values[i] = _from_spline(model.tables[structure], h)
        elif kind == POWER:
            values[i] = level - h**shape
        elif kind == LOGARITHMIC:
            values[i] = level - math.log1p(h)
        elif kind == CARDINAL_SINE:
            values[i] = math.sin(math.pi * h) / (math.pi * h) if h > 0.0 else 1.0
        elif kind == COSINE:
            values[i] = math.cos(math.pi * h)
        elif kind == DAMPED:
            values[i] = math.exp(-3.0 * h) * math.cos(shape * h)
        else:
            values[i] = _from_pieces(model.tables[structure], h)


@inlined
def is_zero_lag(tolerance: Tolerance, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    same_depth = z * z <= tolerance.vertical * tolerance.vertical
    same_on_map = plus(x * x, y, y) <= tolerance.horizontal * tolerance.horizontal
    return same_depth * same_on_map  # "and", in each lane


@inlined
def _scaled_length(frame: np.ndarray, tolerance: Tolerance, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """``|frame @ lag|``, with the frame's nine entries row by row."""
    square = spread(0.0)
    for row in range(0, 9, 3):
        along_axis = x * load(frame, row)
        along_axis = plus(along_axis, y, load(frame, row + 1))
        along_axis = plus(along_axis, z, load(frame, row + 2))
        square = plus(square, along_axis, along_axis)
    return where(is_zero_lag(tolerance, x, y, z), 0.0, root(square))


@inlined
def scaled_lengths(frame: np.ndarray, tolerance: Tolerance, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Lags (lag, 3, lane) in units of range. The frame's nine entries may differ by lane."""
    for lag in range(count):
        x = load(lags, 3 * lag)
        y = load(lags, 3 * lag + 1)
        z = load(lags, 3 * lag + 2)
        store(out, lag, _scaled_length(frame, tolerance, x, y, z))


@helper
def _mean_over_support(model: Covariance, structure: int, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Σ weight C(lag + offset), over the structure's support points."""
    frame = flat(model.frames[structure])
    for lag in range(count):
        x = load(lags, 3 * lag)
        y = load(lags, 3 * lag + 1)
        z = load(lags, 3 * lag + 2)
        total = spread(0.0)
        for point in range(model.support_spans[structure, 0], model.support_spans[structure, 1]):
            offset = model.support_points[point]
            weight = model.support_points[point, 3]
            store(out, lag, _scaled_length(frame, model.tolerance, x + offset[0], y + offset[1], z + offset[2]))
            apply_shape(model, structure, out, lag, lag + 1)
            total = plus(total, weight, load(out, lag))
        store(out, lag, total)


@helper
def unit_covariance(model: Covariance, structure: int, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """Write a structure's covariance at the first lags (lag, 3, lane) to ``out`` (lag, lane)."""
    if model.support_spans[structure, 1] > 0:
        _mean_over_support(model, structure, lags, count, out)
    elif model.kinds[structure] == NUGGET:
        for lag in range(count):
            x = load(lags, 3 * lag)
            y = load(lags, 3 * lag + 1)
            z = load(lags, 3 * lag + 2)
            store(out, lag, is_zero_lag(model.tolerance, x, y, z))
    else:
        scaled_lengths(flat(model.frames[structure]), model.tolerance, lags, count, out)
        apply_shape(model, structure, out, ZERO, count)


@inlined
def is_simple(model: Covariance) -> bool:
    """Whether it is of one variable between points, with formulas that are worked out for all lanes at once."""
    for kind in model.kinds:
        if kind > GAUSSIAN:
            return False
    return model.sills.shape[1] == 1 and model.power == 1 and len(model.support_points) == 0


@inlined
def simple_covariance(model: Covariance, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """The whole covariance of a simple model at one lag. It is summed in registers, which saves passes over memory."""
    total = spread(0.0)
    for structure in range(len(model.kinds)):
        kind = model.kinds[structure]
        if kind == NUGGET:
            unit = is_zero_lag(model.tolerance, x, y, z)
        else:
            unit = _formula_on_lanes(kind, _scaled_length(flat(model.frames[structure]), model.tolerance, x, y, z))
        total = plus(total, load(flat(model.sills), structure), unit)
    return total


@kernel
def unit_covariances(model: Covariance, lags: np.ndarray, count: int, out: np.ndarray) -> None:
    """The same for every structure, to ``out`` (structure, lag, lane)."""
    for structure in range(len(model.kinds)):
        unit_covariance(model, structure, lags, count, out[structure])
