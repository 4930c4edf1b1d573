"""The variograms of the Gaussian fields, chosen so that the facies have the indicator variograms that are wanted.

The fields are independent, so for two cells u and u + h the indicator variogram of facies k is

    gamma(h; k) = (p(u; k) + p(u + h; k)) / 2 - Π P(both cells lie in the interval that leads to k)

with a factor for each list of the rule that holds k. This is averaged over cells throughout the grid, each with its own
thresholds, so the continuity that the seismic and the layers supply is not added twice. The ranges, azimuth and nugget
of every field are then fitted together by least squares, in all directions (Armstrong and others, 2011, chapter 6).

Each field has a Matérn structure of smoothness 3/2. A rougher one would give the bodies fractal edges.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..execution.remote_calls import fitted_on_a_worker
from ..geometry.lattice import Lattice
from ..geometry.sequences import spread_subset
from ..kernels.random import stream
from ..models.model import Model, Structure, main_structure
from ..models.parameters import three_lengths
from ..models.posterior import SMOOTHNESS
from ..models.structures import Matern, Nugget
from .bivariate_normal import angle_steps, both_between
from .local_probabilities import LocalProbabilities, SomeCells
from .truncation_rule import Rule

# The variograms are matched at these lags, in cells, along each axis and each diagonal of the map.
_LAGS = (1, 2, 4, 8)
# So many cells stand for the grid, shared among so many draws of the proportions.
_CELLS = 480
_DRAWS = 4
# A pair that leaves the grid has next to no weight. It has some, in case all pairs at a lag do.
_WEIGHT_OUTSIDE = 1e-9
# A facies with the proportion 0 or 1 still needs a sill to divide by.
_LEAST_VARIANCE = 1e-6
# A facies with a smaller variance than this, which is a tenth of the rock, has a noisier variogram and less weight.
_FULL_VARIANCE = 0.09
# Each parameter is drawn to its start this weakly, which settles those that no lag tells.
_PULL = 0.012
# The least nugget keeps the kriging of a smooth field stable. It adds under 1% of the sill to an indicator variogram.
_LEAST_NUGGET = 2e-5
_FIRST_NUGGET_ODDS = 1e-3
# The nugget's log odds change by this times their parameter, so that within its bounds it can reach most of the sill.
_NUGGET_PACE = 4
# Ranges are kept within this factor of their start, and start within as many grid lengths as the next.
_FREEDOM = 8.0
_LONGEST_START = 3.0
# On the map a range may grow by this factor at most. Noisy thresholds can make bodies rougher than is wanted, whatever
# the field. A range without limit would hardly mend that, and would carry each well's facies across the whole map.
_MOST_SPREAD = 1.8
# The search ends when a step gains less than this share of the misfit, or after so many steps.
_LEAST_GAIN = 1e-4
_MOST_STEPS = 40


def _offsets(shape: tuple[int, ...], layer_axis: int | None) -> np.ndarray:
    """(lag, axis)"""
    steps = np.eye(len(shape), dtype=np.int64)
    directions = [step for step, length in zip(steps, shape, strict=True) if length > 1]
    on_map = [step for step in directions if layer_axis is None or not step[layer_axis]]
    if len(on_map) == 2:
        directions += [on_map[0] + on_map[1], on_map[0] - on_map[1]]
    offsets = np.array([lag * direction for direction in directions for lag in _LAGS])
    return offsets[(np.abs(offsets) <= np.array(shape) // 2).all(axis=1)]


class _Pairs(NamedTuple):
    """Of cells. The probabilities are (lag, pair, facies)."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray  # (lag, pair); they sum to 1 for each lag

    @classmethod
    def of(cls, local: LocalProbabilities, offsets: np.ndarray) -> "_Pairs":
        shape = np.array(local.best.shape[:-1])
        chosen = spread_subset(np.arange(len(local.sample.cells)), _CELLS)
        tails = np.column_stack(np.unravel_index(local.sample.cells[chosen], tuple(shape)))
        heads = tails + offsets[:, None]
        ends = np.stack(np.broadcast_arrays(tails, heads))
        cells = np.ravel_multi_index(tuple(np.moveaxis(ends, -1, 0)), tuple(shape), mode="clip")
        read = local.cells(cells.ravel())
        probabilities = read.best.reshape(*cells.shape, -1)
        layers = read.layers.reshape(cells.shape)
        for number in range(_DRAWS):
            own = slice(number, None, _DRAWS)
            in_draw = SomeCells(probabilities[..., own, :], layers[..., own])
            probabilities[..., own, :] = in_draw.tilted(local.tilts(stream("variograms", number)))
        is_inside = ((heads >= 0) & (heads < shape)).all(axis=-1)
        weights = local.sample.weights[chosen] * np.where(is_inside, 1.0, _WEIGHT_OUTSIDE)
        return cls(tails=probabilities[0], heads=probabilities[1], weights=weights / weights.sum(axis=1, keepdims=True))


class _IndicatorVariograms:
    """Those that a rule gives at some lags, for any Gaussian fields."""

    def __init__(self, rule: Rule, pairs: _Pairs, *, lags: np.ndarray, overall: np.ndarray) -> None:
        self.lags = lags
        self.weights = pairs.weights
        self.means = np.einsum("lpk,lp->lk", pairs.tails + pairs.heads, pairs.weights) / 2
        self.variances = np.maximum(overall * (1 - overall), _LEAST_VARIANCE)
        # By list: (lag, angle, part, pair).
        self.tables = [
            both_between(inner.intervals(pairs.tails), inner.intervals(pairs.heads)).transpose(0, 3, 2, 1).copy()
            for inner in rule.lists
        ]
        self.parts = [inner.part_of(np.arange(len(self.variances))) for inner in rule.lists]

    def __call__(self, correlations: Sequence[np.ndarray]) -> np.ndarray:
        """(lag, facies), over the sills. ``correlations`` are by field, and then by lag."""
        lags = np.arange(len(self.lags))
        both = np.ones((*self.means.shape, self.weights.shape[1]))
        for table, parts, correlation in zip(self.tables, self.parts, correlations, strict=True):
            below, beyond = angle_steps(correlation)
            beyond = beyond[:, None, None]
            by_part = (1 - beyond) * table[lags, below] + beyond * table[lags, below + 1]
            both[:, parts >= 0] *= by_part[:, parts[parts >= 0]]
        return (self.means - np.einsum("lkp,lp->lk", both, self.weights)) / self.variances


def _first_guess(inner: Rule, wanted: Sequence[Model], overall: np.ndarray, lattice: Lattice) -> Structure:
    """With the ranges and angles of the commonest facies in a list."""
    main = main_structure(wanted[max(inner.facies, key=lambda place: overall[place])].structures)
    cell = np.abs(lattice.steps).max(axis=0)
    across = cell[:2].max() or cell[2]
    cell = np.array([across, across, cell[2] or across])
    if main is None:
        return Matern(1.0, tuple(cell), smoothness=SMOOTHNESS)
    ranges = np.minimum(three_lengths(main.range), _LONGEST_START * max(lattice.shape) * cell)
    return Matern(1.0, tuple(ranges), azimuth=main.azimuth, dip=main.dip, roll=main.roll, smoothness=SMOOTHNESS)


def _field_model(guess: Structure, changes: np.ndarray) -> Model:
    """The changes are to the logarithms of the ranges, to the azimuth in radians, and to the nugget's log odds."""
    *stretches, turn, rougher = changes
    odds = _LEAST_NUGGET + _FIRST_NUGGET_ODDS * math.exp(_NUGGET_PACE * rougher)
    ranges = tuple(np.exp(stretches) * three_lengths(guess.range))
    azimuth = guess.azimuth + math.degrees(turn)
    return Nugget(odds / (1 + odds)) + dataclasses.replace(guess, sill=1 / (1 + odds), range=ranges, azimuth=azimuth)


def _rounded(model: Model, dimension: int) -> Model:
    """To four digits, so that rounding on another machine seldom changes a cell."""

    def rounded(value: float) -> float:
        return float(f"{value:.4g}")

    nugget, structure = model.structures
    share = rounded(nugget.sill)
    ranges = tuple(map(rounded, three_lengths(structure.range)[:dimension]))
    return Nugget(share) + dataclasses.replace(
        structure, sill=1 - share, range=ranges, azimuth=round(structure.azimuth, 1)
    )


class GaussianFields(NamedTuple):
    models: list[Model]  # by list of the rule
    misfits: np.ndarray  # by facies: the largest at one cell along an axis, as a share of the sill


def gaussian_fields(
    rule: Rule, local: LocalProbabilities, wanted: Sequence[Model], *, lattice: Lattice, layer_axis: int | None
) -> GaussianFields:
    """``wanted`` are the indicator variograms by facies, with unit sills."""
    offsets = _offsets(lattice.shape, layer_axis)
    return _fitted_fields(
        rule,
        _Pairs.of(local, offsets),
        wanted,
        offsets=offsets,
        overall=local.overall,
        lattice=lattice,
        dimension=3 if lattice.steps[:, 2].any() or layer_axis is not None else 2,
    )


@fitted_on_a_worker
def _fitted_fields(
    rule: Rule,
    pairs: _Pairs,
    wanted: Sequence[Model],
    *,
    offsets: np.ndarray,
    overall: np.ndarray,
    lattice: Lattice,
    dimension: int,
) -> GaussianFields:
    from scipy.optimize import least_squares

    variograms = _IndicatorVariograms(rule, pairs, lags=lattice.lags(offsets), overall=overall)
    targets = np.column_stack([model.variogram(variograms.lags) for model in wanted])
    in_cells = np.linalg.norm(offsets, axis=1)
    # The shortest lags decide how the bodies look.
    weights = np.sqrt(np.minimum(variograms.variances / _FULL_VARIANCE, 1.0)) / in_cells[:, None] ** 2
    guesses = [_first_guess(inner, wanted, overall, lattice) for inner in rule.lists]
    correlations_of: dict[tuple[float, ...], np.ndarray] = {}

    def misfits(changes: np.ndarray) -> np.ndarray:
        correlations = []
        for number, own in enumerate(changes.reshape(len(guesses), -1)):
            # A step in one parameter leaves the other fields as they were.
            if (key := (number, *own)) not in correlations_of:
                correlations_of[key] = _field_model(guesses[number], own).covariance(variograms.lags)
            correlations.append(correlations_of[key])
        return variograms(correlations) - targets

    def residuals(changes: np.ndarray) -> np.ndarray:
        return np.append(weights * misfits(changes), _PULL * changes)

    # The parameters of a field are those of ``_field_model``: three ranges, the azimuth and the nugget.
    least = -math.log(_FREEDOM)
    most = np.tile(np.log([_MOST_SPREAD, _MOST_SPREAD, _FREEDOM, _FREEDOM, _FREEDOM]), len(guesses))
    found = least_squares(
        residuals, np.zeros(len(most)), bounds=(least, most), ftol=_LEAST_GAIN, max_nfev=_MOST_STEPS
    ).x
    by_field = zip(guesses, found.reshape(len(guesses), -1), strict=True)
    return GaussianFields(
        models=[_rounded(_field_model(guess, changes), dimension) for guess, changes in by_field],
        misfits=np.abs(misfits(found)[in_cells == 1]).max(axis=0),
    )
