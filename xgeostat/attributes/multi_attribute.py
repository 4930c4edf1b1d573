"""Multi-attribute transforms: from standardised attributes ``x`` to one prediction of the primary.

    super_secondary       a + bᵀx, with b ∝ R⁻¹r           (Babak and Deutsch, 2009)
    stepwise              a + bᵀx, of a few attributes     (Hampson, Schuelke and Quirein, 2001)
    radial_basis          a + Σ w[i] k(x, x[i])            (Russell, Lines and Hampson, 2003)
    general_regression    Σ z[i] k(x, x[i]) / Σ k(x, x[i]) (Specht, 1991)

``r`` holds the correlations with the primary at the wells, and ``R`` those among the attributes over the grid. The
kernel is ``k = exp(-mean((x - x[i])²) / (2 width²))``. Attributes, widths and ridges are chosen by the error at
left-out wells.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# In standard deviations: from a kernel that reaches only the nearest samples, to one that is almost a plane.
_WIDTHS = np.geomspace(0.15, 5, 9)
# As multiples of a kernel's height: from almost passing through the samples, to almost ignoring them.
_RIDGES = np.geomspace(1e-2, 1e2, 9)
# A combination of attributes with less than this share of the largest variance only repeats the others.
_REDUNDANT = 1e-3
# An attribute must lower the error by more than rounding could, or a copy of another would be added.
_LEAST_GAIN = 1e-9
# Keeps a fold that the fit passes through exactly from being singular. Its error is then huge, as it should be.
_JITTER = 1e-12


class Training(NamedTuple):
    inputs: np.ndarray  # (sample, attribute), standardised over the grid
    values: np.ndarray
    folds: np.ndarray  # by sample; each holds whole wells
    redundancy: np.ndarray  # correlations over the grid


class Linear(NamedTuple):
    constant: float
    slopes: np.ndarray

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self.constant + (inputs * self.slopes).sum(axis=1)


class Network(NamedTuple):
    """Gaussian kernels about the training samples: a weighted sum of them, or if ``normalised`` a weighted mean."""

    centres: np.ndarray
    width: float
    weights: np.ndarray
    constant: float
    normalised: bool

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        exponents = _half_mean_squares(inputs, self.centres) / self.width**2
        kernels = _normalised_kernels(exponents) if self.normalised else np.exp(-exponents)
        return self.constant + (kernels * self.weights).sum(axis=1)


def _half_mean_squares(inputs: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(input, centre). A mean over the attributes, so that a width means the same however many there are."""
    from scipy.spatial.distance import cdist

    return cdist(inputs, centres, "sqeuclidean") / (2 * inputs.shape[1])


def _normalised_kernels(exponents: np.ndarray) -> np.ndarray:
    """Rows that sum to 1, even far from every centre, where each kernel alone would underflow."""
    kernels = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
    return kernels / kernels.sum(axis=1, keepdims=True)


def _held_out_error(precision: np.ndarray, values: np.ndarray, folds: np.ndarray) -> float:
    """The squared error of a linear smoother at left-out folds, with no refitting.

    With ``P`` for ``I - hat`` or any multiple of it, the errors in fold ``f`` are ``P[f, f]⁻¹ (P z)[f]``.
    """
    residuals = precision @ values
    total = 0.0
    for fold in np.unique(folds):
        held = np.flatnonzero(folds == fold)
        block = precision[np.ix_(held, held)] + _JITTER * np.eye(len(held))
        total += np.sum(np.linalg.solve(block, residuals[held]) ** 2)
    return total


def _super_secondary(training: Training) -> Linear:
    input_means = training.inputs.mean(axis=0)
    mean = training.values.mean()
    inputs = training.inputs - input_means
    values = training.values - mean
    norms = np.linalg.norm(inputs, axis=0) * np.linalg.norm(values)
    # An attribute that is constant at the wells gets a correlation of zero.
    relevance = values @ inputs / np.maximum(norms, 1e-300)
    standard_slopes, *_ = np.linalg.lstsq(training.redundancy, relevance, rcond=_REDUNDANT)
    slopes = standard_slopes * values.std()
    return Linear(mean - input_means @ slopes, slopes)


def _stepwise(training: Training) -> Linear:
    """Add the best attribute for as long as the error at left-out wells falls."""
    samples, attributes = training.inputs.shape

    def design(columns: list[int]) -> np.ndarray:
        return np.column_stack([np.ones(samples), training.inputs[:, columns]])

    def error(columns: list[int]) -> float:
        hat = design(columns) @ np.linalg.pinv(design(columns))
        return _held_out_error(np.eye(samples) - hat, training.values, training.folds)

    # One sample goes to the constant, one is left out, and one is to spare.
    most = min(attributes, max(samples - 3, 1))
    chosen: list[int] = []
    least_error = np.inf
    while len(chosen) < most:
        errors = {column: error([*chosen, column]) for column in range(attributes) if column not in chosen}
        best = min(errors, key=errors.__getitem__)
        if errors[best] >= least_error * (1 - _LEAST_GAIN):
            break
        chosen.append(best)
        least_error = errors[best]
    (constant, *chosen_slopes), *_ = np.linalg.lstsq(design(chosen), training.values, rcond=None)
    slopes = np.zeros(attributes)
    slopes[chosen] = chosen_slopes
    return Linear(constant, slopes)


def _radial_basis(training: Training) -> Network:
    """The weights are ``(K + ridge I)⁻¹ (z - mean)``. One eigendecomposition of ``K`` serves every ridge."""
    squares = _half_mean_squares(training.inputs, training.inputs)
    mean = training.values.mean()
    values = training.values - mean
    networks = []
    errors = []
    for width in _WIDTHS:
        eigenvalues, eigenvectors = np.linalg.eigh(np.exp(-squares / width**2))
        for ridge in _RIDGES:
            precision = eigenvectors / (np.maximum(eigenvalues, 0) + ridge) @ eigenvectors.T
            errors.append(_held_out_error(precision, values, training.folds))
            networks.append(
                Network(training.inputs, width, weights=precision @ values, constant=mean, normalised=False)
            )
    return networks[errors.index(min(errors))]


def _general_regression(training: Training) -> Network:
    same_fold = training.folds[:, None] == training.folds
    squares = np.where(same_fold, np.inf, _half_mean_squares(training.inputs, training.inputs))
    errors = []
    for width in _WIDTHS:
        held_out = _normalised_kernels(squares / width**2) @ training.values
        errors.append(np.sum((held_out - training.values) ** 2))
    return Network(training.inputs, _WIDTHS[np.argmin(errors)], weights=training.values, constant=0.0, normalised=True)


COMBINERS: dict[str, Callable[[Training], Any]] = {
    "super_secondary": _super_secondary,
    "stepwise": _stepwise,
    "radial_basis": _radial_basis,
    "general_regression": _general_regression,
}
