"""Any correlation as a table, since kernels cannot call Python.

The axis of ``h`` is cut into pieces. On each, the correlation is replaced by the polynomial through its values at the
Chebyshev points of the second kind (Trefethen, 2013, chapter 2),

    correlation(h) ≈ Σ coefficients[k] t^k,    with t from -1 at the piece's start to 1 at its end

A piece is halved until the polynomial matches the function between those points too. So pieces crowd at a kink,
wherever that is, follow every wave, and grow long in a smooth tail. The table is then within 1e-9 of the function.

It is built outwards by octaves of ``h`` until the correlation has died out. One that goes on oscillating fills the
table first. The table then has a finite ``reach``, beyond which it gives NaN and never a wrong number.

Arrays of pieces are (piece, 2), a start and an end. ``kernels/covariance.py`` describes the rows of the table.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..kernels.covariance import ROWS_PER_POLYNOMIAL
from .correlation_function import SAME_VALUE, CorrelationFunction

_DEGREE = 2 * ROWS_PER_POLYNOMIAL - 1
# The points that a polynomial goes through, and those between them at which it is tested.
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_BETWEEN = -np.cos(np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES)).T
# A tenth of the accuracy that is promised, since the error at a kink can peak away from the points that are tested.
_TOLERANCE = 1e-10
# Each octave starts with this many pieces, so that the function is looked at in 120 places however plain it seems.
_FIRST_PIECES = 8
# A full table takes 1.3 MB, which every worker gets. It holds a thousand waves or more.
_MOST_PIECES = 2**14
# A table that is full within this many ranges is following rounding noise, and not waves.
_LEAST_REACH = 16.0
# 2**40 is 1e12 ranges. A lag in a survey is never that long.
_MOST_OCTAVES = 40
# A correlation has died out when it stays below this for so many octaves.
_DEAD = 1e-12
_DEAD_OCTAVES = 3
# A piece that still fails when it is this narrow holds a jump. Near zero, floating point allows much narrower ones,
# and a cusp such as that of exp(-h**0.1) needs them.
_NARROWEST_SHARE = 1e-14
_NARROWEST = 1e-200
# The FFT may ignore correlations below this, which is about that of the exponential at three ranges.
_FADED = 1e-4


class Table(NamedTuple):
    rows: np.ndarray  # as the kernels take them
    reach: float  # in ranges; infinite if the correlation dies out
    fades_within: float  # the distance, in ranges, beyond which the correlation is negligible in a realization


class _Polynomials(NamedTuple):
    pieces: np.ndarray
    coefficients: np.ndarray  # (piece, power), from the highest power down
    heights: np.ndarray  # by piece: the largest absolute value of the correlation


def _joined(parts: list[_Polynomials]) -> _Polynomials:
    """All the pieces, in order of distance."""
    whole = _Polynomials(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(whole.pieces[:, 0])
    return _Polynomials(*(values[order] for values in whole))


# A fit or a loop over zones asks again and again for a few tables.
@functools.lru_cache(maxsize=32)
def tabulated(correlation: CorrelationFunction) -> Table:
    correlation.check()
    octaves: list[_Polynomials] = []
    start = 0.0
    for end in 2.0 ** np.arange(_MOST_OCTAVES + 1):
        room = _MOST_PIECES - sum(len(octave.pieces) for octave in octaves)
        polynomials = _approximate(correlation, start, end, room)
        if polynomials is None:
            break
        octaves.append(polynomials)
        start = end
        last = octaves[-_DEAD_OCTAVES:]
        if len(octaves) > _DEAD_OCTAVES and all(octave.heights.max() < _DEAD for octave in last):
            return _as_table(_joined(octaves[:-_DEAD_OCTAVES]), dies_out=True)
    if start < _LEAST_REACH:
        raise correlation.refusal(
            f"is too rough to be tabulated between h = {start:g} and {end:g}. Compute it in double precision, and in "
            "a form that does not subtract nearly equal numbers."
        )
    return _as_table(_joined(octaves), dies_out=False)


def _approximate(correlation: CorrelationFunction, start: float, end: float, room: int) -> _Polynomials | None:
    """Polynomials that cover an interval; None if that takes more pieces than there is ``room`` for."""
    edges = np.linspace(start, end, _FIRST_PIECES + 1)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    accepted = []
    while len(pieces):
        if len(pieces) > room:
            return None
        at_nodes = correlation(_distances(pieces, _NODES))
        _check_bounded(correlation, pieces, at_nodes)
        coefficients = at_nodes @ _TO_COEFFICIENTS
        errors = coefficients @ np.vander(_BETWEEN, _DEGREE + 1).T - correlation(_distances(pieces, _BETWEEN))
        close = np.abs(errors).max(axis=1) <= _TOLERANCE
        accepted.append(_Polynomials(pieces[close], coefficients[close], np.abs(at_nodes[close]).max(axis=1)))
        room -= int(close.sum())
        pieces = _halves(correlation, pieces[~close])
    return _joined(accepted)


def _distances(pieces: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(piece, place), for places from -1 to 1."""
    starts, ends = pieces.T
    return starts[:, None] + (ends - starts)[:, None] * (places + 1) / 2


def _check_bounded(correlation: CorrelationFunction, pieces: np.ndarray, at_nodes: np.ndarray) -> None:
    worst = np.argmax(np.abs(at_nodes))
    if abs(at_nodes.flat[worst]) > 1 + SAME_VALUE:
        raise correlation.refusal(
            f"must lie between -1 and 1, but it is {at_nodes.flat[worst]:.10g} at "
            f"h = {_distances(pieces, _NODES).flat[worst]:.6g}. It is given every distance, so a formula that holds up "
            "to the range needs np.where(h < 1, formula, 0)."
        )


def _halves(correlation: CorrelationFunction, pieces: np.ndarray) -> np.ndarray:
    starts, ends = pieces.T
    too_narrow = ends - starts < np.maximum(_NARROWEST_SHARE * ends, _NARROWEST)
    if too_narrow.any():
        raise correlation.refusal(
            f"jumps at h = {starts[too_narrow].min():.6g}, and must be continuous. For a jump at zero, add an "
            "xg.Nugget to the model."
        )
    middles = (starts + ends) / 2
    return np.vstack([np.column_stack([starts, middles]), np.column_stack([middles, ends])])


def _as_table(polynomials: _Polynomials, dies_out: bool) -> Table:
    pieces = polynomials.pieces
    beyond = 0.0 if dies_out else math.nan
    rows = np.vstack([[len(pieces), beyond], pieces, polynomials.coefficients.reshape(-1, 2)])
    rows.flags.writeable = False
    ends = pieces[:, 1]
    return Table(
        rows,
        reach=math.inf if dies_out else float(ends[-1]),
        fades_within=float(ends[polynomials.heights > _FADED].max()),
    )
