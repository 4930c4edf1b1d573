"""The probability of each facies in each cell, and how it differs from one realization to the next.

Realization r multiplies the best probabilities p(u; k) by a factor for each layer and facies, and normalises them:

    p[r](u; k) ∝ p(u; k) tilt[r](layer of u, k)

The tilts are drawn from the posterior of ``log_odds.py``. They are then scaled by facies, by iterative proportional
fitting (Deming and Stephan, 1940), so that the overall proportions are a draw from their own posterior.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.sequences import spread_subset
from ..kernels.random import draw, stream
from ..wells.blocked_wells import BlockedWells
from .log_odds import (
    GIVEN_CONSTANT,
    Cells,
    LogOdds,
    Terms,
    fit_log_odds,
    logarithms,
    multinomial_covariances,
    normalised,
)
from .proportions import TargetProportions, well_proportions

# So many active cells stand for the grid when proportions are summed, shared among the layers, and at least the next.
_SAMPLED_CELLS = 10_000
_FEWEST_IN_A_LAYER = 100
# Rounds of proportional fitting, and the error in a proportion at which it stops.
_FITTING_ROUNDS = 200
_CLOSE_ENOUGH = 1e-4
# The probabilities are worked out for so many cells at a time.
_CELLS_AT_ONCE = 2**17
# Keeps 0 / 0 away from a facies, or a cell, that has no probability at all.
_TRACE = 1e-30
# The standard deviation of the logarithm of a drawn proportion is at most this, however rare the facies.
_WIDEST = 1.0


class _Sample(NamedTuple):
    """Active cells from every layer that has any."""

    cells: np.ndarray  # flat indices
    layers: np.ndarray
    weights: np.ndarray  # how many cells each stands for

    @classmethod
    def of(cls, active: np.ndarray, layers: np.ndarray) -> "_Sample":
        layer_of_cell = np.broadcast_to(layers, active.shape)[active]
        by_layer = np.flatnonzero(active)[np.argsort(layer_of_cell, kind="stable")]
        counts = np.bincount(layer_of_cell, minlength=layers.size)
        most = max(_SAMPLED_CELLS // layers.size, _FEWEST_IN_A_LAYER)
        parts = [spread_subset(cells, most) for cells in np.split(by_layer, np.cumsum(counts)[:-1])]
        sizes = np.array([len(part) for part in parts])
        weights = np.repeat(counts / np.maximum(sizes, 1), sizes)
        return cls(np.concatenate(parts), np.repeat(np.arange(layers.size), sizes), weights)

    def means(self, values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
        """From (cell, facies) to (group, facies). A group with no cell gets the mean of all."""
        sums = np.column_stack([np.bincount(groups, self.weights * column, count) for column in values.T])
        return normalised(sums + _TRACE * sums.sum(axis=0))


def _fitted_factors(sample: _Sample, probabilities: np.ndarray, groups: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The factors (group, facies) that give the sampled cells these proportions, as nearly as any can."""
    factors = np.ones(wanted.shape)
    for _ in range(_FITTING_ROUNDS):
        found = sample.means(normalised((probabilities + _TRACE) * factors[groups]), groups, len(wanted))
        if np.abs(found - wanted)[groups].max() < _CLOSE_ENOUGH:
            break
        factors = normalised(factors * wanted / (found + _TRACE))
    return factors


@dataclass(frozen=True, kw_only=True)
class LocalProbabilities:
    best: np.ndarray  # (..., facies), on the grid, whether a cell is active or not
    layers: np.ndarray  # the layer of each cell, broadcastable to the grid
    sample: _Sample
    log_odds: LogOdds | None  # None if the proportions are stated, and so are the same in all realizations
    root: np.ndarray  # (facies, facies): a root of the covariance of the logarithms of the overall proportions

    @classmethod
    def of(
        cls,
        wells: BlockedWells,
        active: np.ndarray,
        *,
        seismic: np.ndarray | None,
        is_calibration: bool,
        stated: TargetProportions | None,
    ) -> "LocalProbabilities":
        """``seismic`` is (facies, ...), with NaN in its gaps. Unless it ``is_calibration``, it is taken as it is."""
        layers = _layer_of_cells(wells) if stated is None else stated.groups
        sample = _Sample.of(active, layers)
        base = _base(wells, seismic)
        if stated is not None:
            # A stated facies must be possible, even if no well has it and the seismic was calibrated without it.
            base[..., ~base.any(axis=tuple(range(active.ndim)))] = 1.0
            factors = _fitted_factors(sample, _at(base, sample.cells), sample.layers, stated.shares)
            best = normalised((base + _TRACE) * factors[layers]).astype(np.float32)
            return cls(best=best, layers=layers, sample=sample, log_odds=None, root=np.zeros((base.shape[-1], 0)))

        def cells_at(flat: np.ndarray) -> Cells:
            return Cells(_at(base, flat), np.broadcast_to(layers, active.shape).flat[flat])

        sampled = cells_at(sample.cells)
        log_means = np.average(logarithms(sampled.base), axis=0, weights=sample.weights)
        terms = Terms(layers.size, log_means if seismic is not None and is_calibration else None)
        keeps_base = seismic is not None and not is_calibration
        if keeps_base:
            terms = terms._replace(constant=GIVEN_CONSTANT)
        log_odds = fit_log_odds(wells, cells_at(wells.nearest_cells), terms, keeps_base=keeps_base)
        best = np.empty((active.size, len(wells.facies)), np.float32)
        for first in range(0, active.size, _CELLS_AT_ONCE):
            flat = np.arange(first, min(first + _CELLS_AT_ONCE, active.size))
            best[flat] = log_odds.probabilities(cells_at(flat))
        root = _root_of_overall(log_odds, sampled, sample.weights)
        return cls(best=best.reshape(*active.shape, -1), layers=layers, sample=sample, log_odds=log_odds, root=root)

    def at(self, cells: np.ndarray, tilts: np.ndarray) -> np.ndarray:
        """(cell, facies) at some flat indices, in a realization with these tilts."""
        layers = np.broadcast_to(self.layers, self.best.shape[:-1]).flat[cells]
        return normalised(_at(self.best, cells) * tilts[layers])

    def on_grid(self, tilts: np.ndarray) -> np.ndarray:
        """(facies, ...)"""
        tilted = np.moveaxis(self.best * tilts.astype(np.float32)[self.layers], -1, 0).copy()
        return tilted / tilted.sum(axis=0)

    @property
    def no_tilts(self) -> np.ndarray:
        return np.ones((self.layers.size, self.best.shape[-1]))

    def proportions(self, tilts: np.ndarray) -> TargetProportions:
        shares = self.sample.means(self.at(self.sample.cells, tilts), self.sample.layers, self.layers.size)
        return TargetProportions(shares=shares, groups=self.layers)

    @property
    def overall(self) -> np.ndarray:
        return np.average(_at(self.best, self.sample.cells), axis=0, weights=self.sample.weights)

    @property
    def overall_errors(self) -> np.ndarray:
        """By facies: the standard error of its overall proportion."""
        return self.overall * np.linalg.norm(self.root, axis=1)

    def tilts(self, key: np.uint64) -> np.ndarray:
        """(layer, facies), for the realization with this key."""
        fit = self.log_odds
        if fit is None:
            return self.no_tilts

        def normals(purpose: str, *shape: int) -> np.ndarray:
            return draw(stream(key, purpose), np.arange(np.prod(shape)).reshape(shape))

        coefficients = np.linalg.cholesky(fit.covariance) @ normals("curve", len(fit.covariance))
        log_tilts = fit.terms.by_layer(coefficients.reshape(fit.coefficients.shape))
        if self.layers.size > 1:
            roots = np.linalg.cholesky(fit.effect_covariances)
            log_tilts = log_tilts + np.einsum("lkm,lm->lk", roots, normals("layers", *fit.effects.shape))
        tilts = np.exp(log_tilts)
        # The spread is itself estimated from few wells, which makes the draw a Student one.
        inflation = np.mean(normals("spread", fit.freedom) ** 2) ** -0.5
        overall = normalised(self.overall * np.exp(inflation * self.root @ normals("overall", self.root.shape[1])))
        together = np.zeros(len(self.sample.cells), np.int64)
        return tilts * _fitted_factors(self.sample, self.at(self.sample.cells, tilts), together, overall[None])


class DrawnProbabilities(NamedTuple):
    """Those of the realizations of one call."""

    local: LocalProbabilities
    key: np.uint64

    def tilts(self, number: int) -> np.ndarray:
        return self.local.tilts(stream(self.key, number))


def _at(by_cell: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """From (..., facies) to (cell, facies), at some flat indices."""
    return by_cell.reshape(-1, by_cell.shape[-1]).take(cells, axis=0).astype(float)


def _layer_of_cells(wells: BlockedWells) -> np.ndarray:
    shape = wells.targets.shape
    lengths = [length if axis == wells.targets.grid.layer_axis else 1 for axis, length in enumerate(shape)]
    return np.arange(np.prod(lengths), dtype=np.int32).reshape(lengths)


def _base(wells: BlockedWells, seismic: np.ndarray | None) -> np.ndarray:
    """(..., facies). Without seismic, the wells' facies are equally likely. A gap gets their proportions."""
    shares = well_proportions(wells)
    if seismic is None:
        return np.broadcast_to(np.float32(shares > 0), (*wells.targets.shape, len(shares))).copy()
    base = np.moveaxis(seismic, 0, -1)
    return np.where(np.isnan(base), shares, base).astype(np.float32, order="C")


def _root_of_overall(log_odds: LogOdds, cells: Cells, weights: np.ndarray) -> np.ndarray:
    """By the delta method, with each facies' own design effect."""
    probabilities = log_odds.probabilities(cells)
    shares = weights / weights.sum()
    design = shares[:, None] * log_odds.terms.design(cells)
    slopes = np.tensordot(design, multinomial_covariances(probabilities), (0, 0)).transpose(1, 0, 2)
    slopes = (
        slopes.reshape(len(slopes), -1)
        * (np.sqrt(log_odds.design_effects) / (shares @ probabilities + _TRACE))[:, None]
    )
    root = slopes @ np.linalg.cholesky(log_odds.covariance)
    return root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True) / _WIDEST, 1.0)
