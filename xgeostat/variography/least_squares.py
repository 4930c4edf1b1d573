"""Weighted least squares for nested structures with positive semi-definite sills.

The fit minimises, over the points ``p`` and the pairs of variables ``i ≥ j``,

    Σ weight[p, i, j] (observed[p, i, j] - Σ sill[s, i, j] unit_variogram[s](lag[p]))²

Cressie's (1985) weights are ``pairs / (model[i, i] model[j, j])``, and so change with the model. Variables are
standardised first. An *entry* is one pair ``i ≥ j``, and the *basis* (point, structure) holds the unit variograms.

A pseudo cross variogram is the cross variogram plus half the variance of the variables' difference (Myers, 1991):

    pseudo[i, j] = gamma[i, j] + (total sill[i, i] + total sill[j, j]) / 2 - total sill[i, j]

The sum has many minima in the ranges, but for given ranges it is linear in the sills. So ranges are scanned with the
best sills for each, and the best few trials are then polished in all unknowns together.
"""

from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..geometry.sequences import spread_points
from ..models.model import Structure
from ..models.structures import Nugget
from .points import VariogramPoints
from .terms import Term

WEIGHTS = ("cressie", "pairs", "pairs_over_distance_squared", "equal")
# For differences in the Jacobian. The unknowns are of order 1, and this is near the root of the rounding error.
_STEP = 1e-7
# The optimiser stops when nothing changes by more than this, which is close to rounding error.
_CONVERGED = 1e-13
# A later start must do better by this share, so that rounding does not choose between equal minima.
_CLEARLY_BETTER = 1e-9
# Cressie's weights divide by a standardised variogram: the model's, or in the scan the observed one. These are floors.
_LEAST_MODELLED = 1e-12
_LEAST_OBSERVED = 1e-3
# A factor that starts at zero has no gradient, and would stay there. So no eigenvalue starts below this.
_LEAST_START = 1e-3
# The optimiser nears a bound of zero without reaching it. A structure that adds less than this gets no sill.
_NO_CONTRIBUTION = 1e-11
# Far more iterations than non-negative least squares takes for a few sills.
_NNLS_ITERATIONS = 200


class Fit(NamedTuple):
    structures: list[Structure]
    sum_of_squares: float


class _LinearFit(NamedTuple):
    sills: np.ndarray  # (free structure, entry)
    sum_of_squares: float


class LeastSquares:
    """The unknowns are each term's parameters, then the free sills.

    A matrix sill is carried as a triangular factor, so that every trial is a valid model.
    """

    def __init__(self, points: VariogramPoints, terms: list[Term], weights: str) -> None:
        self.terms = terms
        self.lags = points.lags
        self.relative = weights == "cressie"
        self.variables = points.gammas.shape[1]
        # The two variables of each entry, and the entries of the direct variograms.
        self.rows, self.columns = np.tril_indices(self.variables)
        self.direct = np.flatnonzero(self.rows == self.columns)
        mean_gammas = np.einsum("pii,pii->i", points.gammas, points.pairs) / np.einsum("pii->i", points.pairs)
        self.scales = np.sqrt(np.outer(mean_gammas, mean_gammas))
        self.gammas = self._entries(points.gammas / self.scales)
        root_weights = self._root_weights(self._entries(points.pairs), weights)
        self.norm = np.linalg.norm(root_weights)
        self.root_weights = root_weights / self.norm
        # Where each term's parameters end among the unknowns.
        self.term_ends = np.cumsum([len(term.free) for term in terms])
        self.parameter_count = self.term_ends[-1]
        self.has_free_sill = np.array([term.sill is None for term in terms])
        self.fixed_sills = self._fixed_sills()
        self.are_pseudo = points.are_pseudo

    def _entries(self, matrices: np.ndarray) -> np.ndarray:
        """From (..., variable, variable) to (..., entry)."""
        return matrices[..., self.rows, self.columns]

    def _root_weights(self, pairs: np.ndarray, weights: str) -> np.ndarray:
        roots = np.sqrt(pairs > 0 if weights == "equal" else pairs, dtype=float)
        if weights == "pairs_over_distance_squared":
            roots /= np.linalg.norm(self.lags, axis=1)[:, None]
        if not self.relative:
            roots *= self._entries(self.scales)  # plain differences are in the user's units
        return roots

    def _fixed_sills(self) -> np.ndarray:
        """Standardised (structure, variable, variable); zero for a sill that is free."""
        size = self.variables
        sills = np.zeros((len(self.terms), size, size))
        for index, term in enumerate(self.terms):
            if term.sill is None:
                continue
            if term.sill.shape != (size, size):
                raise ModelError(f"A fixed sill must be {size} x {size} here, one row for each variable.")
            sills[index] += term.sill / self.scales
        return sills

    def _by_term(self, parameters: np.ndarray) -> list[np.ndarray]:
        return np.split(parameters, self.term_ends[:-1])

    def _basis(self, parameters: np.ndarray) -> np.ndarray:
        parts = zip(self.terms, self._by_term(parameters), strict=True)
        return np.column_stack([term.unit_variogram(part, self.lags) for term, part in parts])

    def _sills(self, sill_unknowns: np.ndarray) -> np.ndarray:
        """Standardised sills (trial, structure, variable, variable) from their unknowns (trial, unknown)."""
        trials = len(sill_unknowns)
        factors = np.zeros((trials, self.has_free_sill.sum(), self.variables, self.variables))
        factors[..., self.rows, self.columns] = sill_unknowns.reshape(trials, -1, len(self.rows))
        sills = np.tile(self.fixed_sills, (trials, 1, 1, 1))
        # The sill of one variable is its own unknown, with a bound at zero.
        sills[:, self.has_free_sill] = factors if self.variables == 1 else factors @ factors.swapaxes(-1, -2)
        return sills

    def _relative_scales(self, gammas: np.ndarray, floor: float) -> np.ndarray:
        """``√(gamma[i, i] gamma[j, j])`` for each entry."""
        roots = np.sqrt(np.maximum(gammas[..., self.direct], floor))
        return roots[..., self.rows] * roots[..., self.columns]

    def _misfits(self, basis: np.ndarray, sill_unknowns: np.ndarray) -> np.ndarray:
        """(trial, residual). Either argument may hold several trials."""
        sills = self._sills(sill_unknowns)
        modelled = basis @ self._entries(sills)
        if self.are_pseudo:
            totals = self._entries(sills.sum(axis=1) * self.scales)
            variances = totals[:, self.direct]
            halves = (variances[:, self.rows] + variances[:, self.columns]) / 2 - totals
            modelled = modelled + (halves / self._entries(self.scales))[:, None]
        misfits = self.root_weights * (self.gammas - modelled)
        if self.relative:
            misfits /= self._relative_scales(modelled, _LEAST_MODELLED)
        return misfits.reshape(len(misfits), -1)

    def _residuals(self, unknowns: np.ndarray) -> np.ndarray:
        count = self.parameter_count
        return self._misfits(self._basis(unknowns[:count]), unknowns[None, count:])[0]

    def _jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        """By forward differences. A step in a sill leaves the basis as it is."""
        count = self.parameter_count
        basis = self._basis(unknowns[:count])
        sill_unknowns = unknowns[None, count:]
        trials = unknowns + _STEP * np.eye(len(unknowns))
        stepped = []
        if count:
            bases = np.array([self._basis(trial[:count]) for trial in trials[:count]])
            stepped.append(self._misfits(bases, sill_unknowns))
        if count < len(unknowns):
            stepped.append(self._misfits(basis, trials[count:, count:]))
        return (np.concatenate(stepped) - self._misfits(basis, sill_unknowns)).T / _STEP

    def _linear_fit(self, parameters: np.ndarray, cross: bool) -> _LinearFit:
        """The best sills for these parameters, entry by entry. Cross variograms count only with ``cross``."""
        from scipy.optimize import nnls

        basis = self._basis(parameters)
        root_weights = self.root_weights
        if self.relative:
            root_weights = root_weights / self._relative_scales(self.gammas, _LEAST_OBSERVED)
        gammas = self.gammas
        if self.are_pseudo:
            # This is only a start, for which the constant is taken to be the value at the shortest lag.
            shortest = np.argmin(np.where(root_weights > 0, np.linalg.norm(self.lags, axis=1)[:, None], np.inf), axis=0)
            gammas = gammas - (self.rows != self.columns) * gammas[shortest, np.arange(len(self.rows))]
        unexplained = root_weights * (gammas - basis @ self._entries(self.fixed_sills))
        sills = np.zeros((self.has_free_sill.sum(), len(self.rows)))
        sum_of_squares = 0.0
        for entry in range(len(self.rows)) if cross else self.direct:
            design = root_weights[:, entry, None] * basis[:, self.has_free_sill]
            if len(sills) and entry in self.direct:
                sills[:, entry], _ = nnls(design, unexplained[:, entry], maxiter=_NNLS_ITERATIONS)
            elif len(sills):
                sills[:, entry], *_ = np.linalg.lstsq(design, unexplained[:, entry], rcond=None)
            sum_of_squares += np.sum((design @ sills[:, entry] - unexplained[:, entry]) ** 2)
        return _LinearFit(sills, sum_of_squares)

    def _start(self, parameters: np.ndarray) -> np.ndarray:
        """All the unknowns, from the parameters alone."""
        sills = self._linear_fit(parameters, cross=True).sills
        if self.variables == 1:
            return np.append(parameters, sills)
        matrices = np.zeros((len(sills), self.variables, self.variables))
        matrices[:, self.rows, self.columns] = sills
        values, vectors = np.linalg.eigh(matrices)
        repaired = (vectors * np.maximum(values, _LEAST_START)[:, None]) @ vectors.swapaxes(1, 2)
        return np.append(parameters, self._entries(np.linalg.cholesky(repaired)))

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each unknown."""
        limits = [(free.least, free.most) for term in self.terms for free in term.free.values()]
        least_sill = 0.0 if self.variables == 1 else -np.inf
        limits += [(least_sill, np.inf)] * (self.has_free_sill.sum() * len(self.rows))
        lower, upper = np.reshape(limits, (-1, 2)).T
        return lower, upper

    def _best_trials(self, scan: int, starts: int) -> np.ndarray:
        count = self.parameter_count
        _, upper = self._bounds()
        trials = np.minimum(spread_points(scan if count else 1, count), upper[:count])
        sums_of_squares = [self._linear_fit(trial, cross=False).sum_of_squares for trial in trials]
        return trials[np.argsort(sums_of_squares, kind="stable")[:starts]]

    def _polished(self, unknowns: np.ndarray, steps: int) -> np.ndarray:
        from scipy.optimize import least_squares

        if not len(unknowns):
            return unknowns
        tolerances = dict.fromkeys(("ftol", "xtol", "gtol"), _CONVERGED)
        return least_squares(self._residuals, unknowns, self._jacobian, self._bounds(), max_nfev=steps, **tolerances).x

    def _structures(self, unknowns: np.ndarray) -> list[Structure]:
        parameters, sill_unknowns = np.split(unknowns, [self.parameter_count])
        (sills,) = self._sills(sill_unknowns[None])
        contributions = np.abs(sills).max(axis=(1, 2)) * self._basis(parameters).max(axis=0)
        sills[contributions < _NO_CONTRIBUTION] = 0.0
        structures = []
        for term, part, sill in zip(self.terms, self._by_term(parameters), sills * self.scales, strict=True):
            if self.are_pseudo and term.kind is Nugget:
                sill = np.diag(np.diag(sill))  # its cross sills cancel at every lag, so nothing tells them
            structures.append(term.structure(part, sill if term.sill is None else term.sill))
        return structures

    def solve(self, scan: int = 128, starts: int = 4, steps: int = 300) -> Fit:
        """Try ``scan`` sets of parameters, and polish the best ``starts`` of them for at most ``steps`` steps."""
        best = np.empty(0)
        lowest = np.inf
        for trial in self._best_trials(scan, starts):
            unknowns = self._polished(self._start(trial), steps)
            sum_of_squares = float(np.sum(self._residuals(unknowns) ** 2))
            if sum_of_squares < lowest * (1 - _CLEARLY_BETTER):
                best = unknowns
                lowest = sum_of_squares
        return Fit(self._structures(best), float(lowest * self.norm**2))
