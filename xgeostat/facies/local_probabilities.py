"""The probability of each facies in each cell, and how it differs from one realization to the next.

Realization r multiplies the best probabilities p(u; k) by a factor for each layer and facies, and normalises them:

    p[r](u; k) ∝ p(u; k) tilt[r](layer of u, k)

The tilts are drawn from the posterior of ``log_odds.py``. They are then scaled by facies, by iterative proportional
fitting (Deming and Stephan, 1940), so that the overall proportions are a draw from their own posterior.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import dask.array as da
import numpy as np

from ..execution.lazy_values import Field, is_lazy, settle, when_ready
from ..geometry.sequences import spread_subset
from ..kernels.random import draw, stream
from ..wells.blocked_wells import BlockedWells
from .large_cubes import at_cells, by_chunk, cell_chunks
from .log_odds import (
    GIVEN_CONSTANT,
    Cells,
    LogOdds,
    Logs,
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
_CELLS_AT_ONCE = 2**15
# Keeps 0 / 0 away from a facies, or a cell, that has no probability at all.
_TRACE = 1e-30
# The standard deviation of the logarithm of a drawn proportion is at most this, however rare the facies.
_WIDEST = 1.0


class Sample(NamedTuple):
    """Active cells from every layer that has any."""

    cells: np.ndarray  # flat indices
    layers: np.ndarray
    weights: np.ndarray  # how many cells each stands for

    @classmethod
    def of(cls, active: np.ndarray, layers: np.ndarray) -> "Sample":
        most = max(_SAMPLED_CELLS // layers.size, _FEWEST_IN_A_LAYER)
        parts = []
        counts = np.zeros(layers.size, np.int64)
        for layer in range(layers.size):
            in_layer = _active_in_layer(active, layers, layer)
            parts.append(spread_subset(in_layer, most).copy())
            counts[layer] = len(in_layer)
        sizes = np.array([len(part) for part in parts])
        weights = np.repeat(counts / np.maximum(sizes, 1), sizes)
        return cls(cells=np.concatenate(parts), layers=np.repeat(np.arange(layers.size), sizes), weights=weights)

    def means(self, values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
        """From (cell, facies) to (group, facies). A group with no cell gets the mean of all."""
        sums = np.column_stack([np.bincount(groups, self.weights * column, count) for column in values.T])
        return normalised(sums + _TRACE * sums.sum(axis=0))


def _active_in_layer(active: np.ndarray, layers: np.ndarray, layer: int) -> np.ndarray:
    """Their flat indices, in order."""
    if layers.size == 1:
        return np.flatnonzero(active)
    axis = int(np.argmax(layers.shape))
    index = list(np.nonzero(np.moveaxis(active, axis, 0)[layer]))
    index.insert(axis, np.full(len(index[0]), layer))
    return np.ravel_multi_index(tuple(index), active.shape)


class SomeCells(NamedTuple):
    best: np.ndarray  # (cell, facies)
    layers: np.ndarray

    def tilted(self, tilts: np.ndarray) -> np.ndarray:
        """(cell, facies), in a realization with these tilts."""
        return normalised(self.best * tilts[self.layers])


def _fitted_factors(sample: Sample, probabilities: np.ndarray, *, groups: np.ndarray, wanted: np.ndarray) -> np.ndarray:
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
    best: Field  # (..., facies), on the grid, whether a cell is active or not
    best_at_sample: np.ndarray  # (cell, facies)
    layers: np.ndarray  # the layer of each cell, broadcastable to the grid
    sample: Sample
    log_odds: LogOdds | None  # None if the proportions are stated, and so are the same in all realizations
    root: np.ndarray  # (facies, facies): a root of the covariance of the logarithms of the overall proportions
    steering: np.ndarray | None = None  # the tilts of all realizations, if stated proportions need any

    @classmethod
    def of(
        cls,
        wells: BlockedWells,
        active: Field,
        *,
        seismic: Field | None,
        is_calibration: bool,
        stated: TargetProportions | None,
        lazily: bool = False,
    ) -> "LocalProbabilities":
        """``seismic`` is (facies, ...), with NaN in its gaps. Unless it ``is_calibration``, it is taken as it is."""
        layers = _layer_of_cells(wells) if stated is None else stated.groups
        (sample,) = settle(when_ready(functools.partial(Sample.of, layers=layers), active))
        base = _base(wells, seismic, lazily)

        def cells_at(flat: np.ndarray) -> Cells:
            return Cells(base=at_cells(base, flat), layers=_layers_at(layers, active.shape, flat))

        log_odds = None
        root = np.zeros((len(wells.facies), 0))
        refine: Callable[[Cells], np.ndarray]
        if stated is not None:
            # A stated facies must be possible, even if no well has it and the seismic was calibrated without it.
            (is_possible,) = settle(base.any(axis=tuple(range(active.ndim))))
            base = np.where(is_possible, base, np.float32(1))
            sampled = cells_at(sample.cells)
            factors = _fitted_factors(sample, sampled.base, groups=sample.layers, wanted=stated.shares)
            refine = functools.partial(_scaled, factors)
        else:
            sampled = cells_at(sample.cells)
            log_means = np.average(logarithms(sampled.base), axis=0, weights=sample.weights)
            keeps_base = seismic is not None and not is_calibration
            sharpens_base = seismic is not None and is_calibration
            terms = Terms(layer_count=layers.size, log_means=log_means if sharpens_base else None)
            if keeps_base:
                terms = terms._replace(constant=GIVEN_CONSTANT)
            log_odds = fit_log_odds(Logs.of(wells), cells_at(wells.nearest_cells), terms, keeps_base=keeps_base)
            root = _root_of_overall(log_odds, sampled, sample.weights)
            refine = log_odds.probabilities
        on_chunk = functools.partial(_refined, refine, layers)
        if is_lazy(base):
            best = by_chunk(on_chunk, active.shape, base, facies=len(wells.facies), dtype=np.float32)
        else:
            best = on_chunk(np.ix_(*map(np.arange, active.shape)), base)
        at_sample = refine(sampled).astype(np.float32).astype(float)
        return cls(best=best, best_at_sample=at_sample, layers=layers, sample=sample, log_odds=log_odds, root=root)

    def cells(self, flat: np.ndarray) -> SomeCells:
        return SomeCells(best=at_cells(self.best, flat), layers=_layers_at(self.layers, self.best.shape[:-1], flat))

    def at(self, cells: np.ndarray, tilts: np.ndarray) -> np.ndarray:
        """(cell, facies) at some flat indices, in a realization with these tilts."""
        return self.cells(cells).tilted(tilts)

    @property
    def sampled(self) -> SomeCells:
        return SomeCells(best=self.best_at_sample, layers=self.sample.layers)

    def at_sample(self, tilts: np.ndarray) -> np.ndarray:
        return self.sampled.tilted(tilts)

    def on_grid(self, tilts: np.ndarray) -> np.ndarray:
        """(facies, ...)"""
        tilted = np.moveaxis(self.best * tilts.astype(np.float32)[self.layers], -1, 0).copy()
        return tilted / tilted.sum(axis=0)

    @property
    def no_tilts(self) -> np.ndarray:
        return np.ones((self.layers.size, self.best_at_sample.shape[-1]))

    def proportions(self, tilts: np.ndarray) -> TargetProportions:
        shares = self.sample.means(self.at_sample(tilts), self.sample.layers, self.layers.size)
        return TargetProportions(shares=shares, groups=self.layers)

    @property
    def overall(self) -> np.ndarray:
        return np.average(self.best_at_sample, axis=0, weights=self.sample.weights)

    @property
    def overall_errors(self) -> np.ndarray:
        """By facies: the standard error of its overall proportion."""
        return self.overall * np.linalg.norm(self.root, axis=1)

    def tilts(self, key: np.uint64) -> np.ndarray:
        """(layer, facies), for the realization with this key."""
        fit = self.log_odds
        if fit is None:
            return self.no_tilts if self.steering is None else self.steering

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
        log_factors = inflation * self.root @ normals("overall", self.root.shape[1])
        overall = normalised(self.overall * np.exp(log_factors))
        together = np.zeros(len(self.sample.cells), np.int64)
        return tilts * _fitted_factors(self.sample, self.at_sample(tilts), groups=together, wanted=overall[None])


class DrawnProbabilities(NamedTuple):
    """Those of the realizations of one call."""

    local: LocalProbabilities
    key: np.uint64

    def tilts(self, number: int) -> np.ndarray:
        return self.local.tilts(stream(self.key, number))


def _scaled(factors: np.ndarray, cells: Cells) -> np.ndarray:
    return normalised((cells.base + _TRACE) * factors[cells.layers])


def _refined(
    refine: Callable[[Cells], np.ndarray], layers: np.ndarray, index: tuple[np.ndarray, ...], base: np.ndarray
) -> np.ndarray:
    """The best probabilities (..., facies) in the part of the grid that has this index along each axis."""
    in_part = layers[tuple(cells if length > 1 else 0 for cells, length in zip(index, layers.shape, strict=True))]
    layer_of_cell = np.broadcast_to(in_part, base.shape[:-1])
    by_cell = base.reshape(-1, base.shape[-1])
    best = np.empty(by_cell.shape, np.float32)
    for first in range(0, len(best), _CELLS_AT_ONCE):
        some = slice(first, first + _CELLS_AT_ONCE)
        best[some] = refine(Cells(by_cell[some].astype(float), layer_of_cell.flat[some]))
    return best.reshape(base.shape)


def _layers_at(layers: np.ndarray, shape: tuple[int, ...], flat: np.ndarray) -> np.ndarray:
    return np.broadcast_to(layers, shape).flat[flat]


def _layer_of_cells(wells: BlockedWells) -> np.ndarray:
    shape = wells.targets.shape
    lengths = [length if axis == wells.targets.grid.layer_axis else 1 for axis, length in enumerate(shape)]
    return np.arange(np.prod(lengths), dtype=np.int32).reshape(lengths)


def _base(wells: BlockedWells, seismic: Field | None, lazily: bool) -> Field:
    """(..., facies). Without seismic, the wells' facies are equally likely. A gap gets their proportions."""
    shares = well_proportions(wells)
    shape = wells.targets.shape
    if seismic is None and lazily:
        chunks = (*cell_chunks(shape), len(shares))
        return da.broadcast_to(np.float32(shares > 0), (*shape, len(shares)), chunks=chunks)
    if seismic is None:
        return np.broadcast_to(np.float32(shares > 0), (*shape, len(shares))).copy()
    base = np.moveaxis(seismic, 0, -1)
    filled = np.where(np.isnan(base), shares, base)
    return filled.astype(np.float32) if is_lazy(filled) else filled.astype(np.float32, order="C")


def _root_of_overall(log_odds: LogOdds, cells: Cells, weights: np.ndarray) -> np.ndarray:
    """By the delta method, with each facies' own design effect."""
    probabilities = log_odds.probabilities(cells)
    shares = weights / weights.sum()
    design = shares[:, None] * log_odds.terms.design(cells)
    # Of each overall proportion by each coefficient: (facies, term, facies).
    slopes = np.tensordot(design, multinomial_covariances(probabilities), (0, 0)).transpose(1, 0, 2)
    # Dividing by the proportion gives the slopes of its logarithm.
    scales = np.sqrt(log_odds.design_effects) / (shares @ probabilities + _TRACE)
    slopes = slopes.reshape(len(slopes), -1) * scales[:, None]
    root = slopes @ np.linalg.cholesky(log_odds.covariance)
    return root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True) / _WIDEST, 1.0)
