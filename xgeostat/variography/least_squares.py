"""Weighted least squares for nested structures with positive semi-definite sills."""

import numpy as np

from ..errors import ModelError
from ..geometry.sequences import spread_points
from ..models.structures import Structure
from .points import Points
from .terms import Term

WEIGHTS = ("cressie", "pairs", "pairs_over_distance_squared", "equal")
_STEP = 1e-7


class LeastSquares:
    """The unknowns are each term's parameters, then the free sills.

    A matrix sill is carried as a triangular factor, so that every trial is a valid model.
    """

    def __init__(self, points: Points, terms: list[Term], weights: str) -> None:
        self.terms, self.lags, self.relative = terms, points.lags, weights == "cressie"
        self.size = points.gammas.shape[1]
        self.rows, self.columns = np.tril_indices(self.size)
        self.direct = np.flatnonzero(self.rows == self.columns)
        levels = np.einsum("pii,pii->i", points.gammas, points.pairs) / np.einsum("pii->i", points.pairs)
        self.scales = np.sqrt(np.outer(levels, levels))
        self.gammas = (points.gammas / self.scales)[:, self.rows, self.columns]
        pairs = points.pairs[:, self.rows, self.columns]
        roots = np.sqrt(pairs > 0 if weights == "equal" else pairs, dtype=float)
        if weights == "pairs_over_distance_squared":
            roots /= np.linalg.norm(self.lags, axis=1)[:, None]
        if not self.relative:
            roots *= self.scales[self.rows, self.columns]
        self.norm = np.linalg.norm(roots)
        self.roots = roots / self.norm
        self.splits = np.cumsum([len(term.free) for term in terms])
        self.free = np.array([term.sill is None for term in terms])
        self.fixed = np.zeros((len(terms), self.size, self.size))
        for matrix, term in zip(self.fixed, terms, strict=True):
            if term.sill is not None and term.sill.shape != matrix.shape:
                raise ModelError(f"A fixed sill must be {self.size} x {self.size} here, one row for each variable.")
            matrix += 0.0 if term.sill is None else term.sill / self.scales

    def _basis(self, parameters: np.ndarray) -> np.ndarray:
        parts = zip(self.terms, np.split(parameters, self.splits[:-1]), strict=True)
        return np.column_stack([term.unit_variogram(part, self.lags) for term, part in parts])

    def _sills(self, entries: np.ndarray) -> np.ndarray:
        """Standardised sills (trial, structure, variable, variable) from the unknowns (trial, entry)."""
        factors = np.zeros((len(entries), self.free.sum(), self.size, self.size))
        factors[..., self.rows, self.columns] = entries.reshape(len(entries), -1, len(self.rows))
        sills = np.tile(self.fixed, (len(entries), 1, 1, 1))
        sills[:, self.free] = factors if self.size == 1 else factors @ factors.swapaxes(-1, -2)
        return sills

    def _misfits(self, basis: np.ndarray, entries: np.ndarray) -> np.ndarray:
        model = basis @ self._sills(entries)[..., self.rows, self.columns]
        misfits = self.roots * (self.gammas - model)
        if self.relative:
            spread = np.sqrt(np.maximum(model[..., self.direct], 1e-12))
            misfits /= spread[..., self.rows] * spread[..., self.columns]
        return misfits.reshape(len(misfits), -1)

    def _residuals(self, unknowns: np.ndarray) -> np.ndarray:
        count = self.splits[-1]
        return self._misfits(self._basis(unknowns[:count]), unknowns[None, count:])[0]

    def _jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        count, trials = self.splits[-1], unknowns + _STEP * np.eye(len(unknowns))
        basis, moved = self._basis(unknowns[:count]), []
        if count:
            moved.append(
                self._misfits(
                    np.array([self._basis(trial[:count]) for trial in trials[:count]]), unknowns[None, count:]
                )
            )
        if count < len(unknowns):
            moved.append(self._misfits(basis, trials[count:, count:]))
        return (np.concatenate(moved) - self._misfits(basis, unknowns[None, count:])).T / _STEP

    def _linear(self, parameters: np.ndarray, cross: bool) -> tuple[float, np.ndarray]:
        """The direct variograms' misfit with the best non-negative sills, and sills (structure, entry)."""
        from scipy.optimize import nnls

        basis, roots = self._basis(parameters), self.roots
        if self.relative:
            spread = np.sqrt(np.maximum(self.gammas[:, self.direct], 1e-3))
            roots = roots / (spread[:, self.rows] * spread[:, self.columns])
        wanted = roots * (self.gammas - basis @ self.fixed[:, self.rows, self.columns])
        sills, total = np.zeros((self.free.sum(), len(self.rows))), 0.0
        for entry in range(len(self.rows)) if cross else self.direct:
            design = roots[:, entry, None] * basis[:, self.free]
            if len(sills) and entry in self.direct:
                sills[:, entry] = nnls(design, wanted[:, entry], maxiter=200)[0]
            elif len(sills):
                sills[:, entry] = np.linalg.lstsq(design, wanted[:, entry], rcond=None)[0]
            total += np.sum((design @ sills[:, entry] - wanted[:, entry]) ** 2)
        return total, sills

    def _start(self, parameters: np.ndarray) -> np.ndarray:
        sills = self._linear(parameters, cross=True)[1]
        if self.size > 1:
            matrices = np.zeros((len(sills), self.size, self.size))
            matrices[:, self.rows, self.columns] = sills
            values, vectors = np.linalg.eigh(matrices)
            # A factor that starts at zero has no gradient, and would stay there.
            repaired = (vectors * np.maximum(values, 1e-3)[:, None]) @ vectors.swapaxes(1, 2)
            sills = np.linalg.cholesky(repaired)[:, self.rows, self.columns]
        return np.append(parameters, sills)

    def solve(self, scan: int = 128, starts: int = 4, steps: int = 300) -> tuple[list[Structure], float]:
        """Scan the parameters, polish the best few, and return the best structures with their sum of squares."""
        from scipy.optimize import least_squares

        count, limits = self.splits[-1], [bounds[2:] for term in self.terms for bounds in term.free.values()]
        limits += [(0.0 if self.size == 1 else -np.inf, np.inf)] * (self.free.sum() * len(self.rows))
        lower, upper = np.reshape(limits, (-1, 2)).T
        trials = np.minimum(spread_points(scan if count else 1, count), upper[:count])
        best, lowest = np.empty(0), np.inf
        for trial in trials[
            np.argsort([self._linear(trial, cross=False)[0] for trial in trials], kind="stable")[:starts]
        ]:
            unknowns = self._start(trial)
            if len(unknowns):
                options = {"ftol": 1e-13, "xtol": 1e-13, "gtol": 1e-13, "max_nfev": steps}
                unknowns = least_squares(self._residuals, unknowns, self._jacobian, (lower, upper), **options).x
            total = float(np.sum(self._residuals(unknowns) ** 2))
            if total < lowest * (1 - 1e-9):
                best, lowest = unknowns, total
        sills = self._sills(best[None, count:])[0]
        # The optimiser nears a bound of zero without reaching it.
        sills[np.abs(sills).max(axis=(1, 2)) * self._basis(best[:count]).max(axis=0) < 1e-11] = 0.0
        parts = zip(self.terms, np.split(best[:count], self.splits[:-1]), sills * self.scales, strict=True)
        fitted = [term.structure(part, sill if term.sill is None else term.sill) for term, part, sill in parts]
        return fitted, float(lowest * self.norm**2)
