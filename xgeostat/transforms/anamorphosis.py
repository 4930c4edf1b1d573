"""A variable as a sum of Hermite polynomials of its normal score (Hohn, 1999, section 5.1).

With ``g`` the standard normal density and ``φ`` the back-transform from a score to a value,

    φ(y) = Σ coefficients[k] H[k](y),    coefficients[k] = ∫ φ(y) H[k](y) g(y) dy

The polynomials are orthonormal under ``g``, and follow from ``√(k + 1) H[k + 1] = y H[k] - √k H[k - 1]``.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..errors import OptionError, check_count
from .normal_score import NormalScore, Scores

# The scores at which the integrals are summed. The normal density is below 1e-22 at the ends.
_GRID = np.linspace(-10.0, 10.0, 40_001)
# Each term costs disjunctive kriging one more system for every target.
MOST_TERMS = 100


def density(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)


def hermite(scores: np.ndarray, degree: int) -> Iterator[np.ndarray]:
    """The polynomials of degree 0 to ``degree``, scaled to unit variance, which keeps high ones from overflowing."""
    before = np.zeros_like(scores)
    current = np.ones_like(scores)
    for k in range(degree + 1):
        yield current
        following = (scores * current - math.sqrt(k) * before) / math.sqrt(k + 1)
        before = current
        current = following


def upper_integrals(scores: np.ndarray, degree: int) -> np.ndarray:
    """The integral of each polynomial of degree 1 to ``degree``, times the normal density, above some scores."""
    return np.array([term * density(scores) / math.sqrt(k + 1) for k, term in enumerate(hermite(scores, degree - 1))])


def expanded_transform(transform: str | NormalScore) -> NormalScore:
    """``transform=`` as elsewhere, but for ``None``: without normal scores there is nothing to expand."""
    if isinstance(transform, NormalScore):
        return transform
    if not isinstance(transform, str) or transform != "normal_score":
        raise OptionError(f'Here transform= takes "normal_score" or an xg.NormalScore(...), not {transform!r:.40}.')
    return NormalScore()


class Anamorphosis:
    """The Gaussian anamorphosis ``value = Σ coefficients[k] Hₖ(score)``, in Hermite polynomials.

    ``H₁(y) = y``, and each ``Hₖ`` has unit variance. Divide a coefficient by ``√k!`` to get that of the unscaled
    polynomial, as printed by Hohn (1999).

    Parameters
    ----------
    coefficients
        The mean, then the coefficient of ``H₁``, which must be positive, and then any more.

    References
    ----------
    - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 5.1. Kluwer.
      https://doi.org/10.1007/978-94-011-4425-4

    Examples
    --------
    >>> import xgeostat as xg
    >>> normal = xg.Anamorphosis([10, 2])
    >>> normal.mean, normal.variance, float(normal.inverse(1.0))
    (10.0, 4.0, 12.0)
    """

    def __init__(self, coefficients: ArrayLike) -> None:
        self.coefficients = np.array(coefficients, float)
        if self.coefficients.ndim != 1 or len(self.coefficients) < 2 or not self.coefficients[1] > 0:
            raise OptionError("An anamorphosis takes a list of coefficients: the mean, a positive one, then any more.")
        self.coefficients.flags.writeable = False
        self._scores = self._rising_part()

    def _rising_part(self) -> Scores:
        """A truncated series swings far out in the tails, so only its rising middle is a transform."""
        values = self.series(_GRID)
        middle = len(_GRID) // 2
        falls = np.flatnonzero(np.diff(values) <= 0)
        first = falls[falls < middle].max(initial=-1) + 1
        last = falls[falls >= middle].min(initial=len(_GRID))
        rising = slice(first, last + 1)
        return Scores(
            values[rising], _GRID[rising], bounds=(-math.inf, math.inf), tails=("data", "data"), logarithmic=False
        )

    @classmethod
    def fit(
        cls,
        values: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        terms: int = 30,
        transform: str | NormalScore = "normal_score",
    ) -> "Anamorphosis":
        """Expand the normal-score transform of a sample in Hermite polynomials.

        Parameters
        ----------
        values
            The sample of the variable. NaN values are passed over.
        weights
            A declustering weight for each value. By default all count alike.
        terms
            The degree of the Hermite expansion, at most 100.
        transform
            The normal-score transform that is expanded: ``"normal_score"``, or an ``xg.NormalScore`` with other
            options.

        Returns
        -------
        An ``xg.Anamorphosis`` with ``terms + 1`` coefficients.

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.Anamorphosis.fit(xg.datasets.libya_thickness().thickness, terms=10).coefficients.size
        11
        """
        if check_count("terms", terms) > MOST_TERMS:
            raise OptionError(f"terms= may be at most {MOST_TERMS}; 30 are nearly always enough.")
        scores = expanded_transform(transform).fit(values, weights)
        step = _GRID[1] - _GRID[0]
        weighted = scores.inverse(_GRID) * density(_GRID) * step
        fitted = cls([weighted @ polynomial for polynomial in hermite(_GRID, terms)])
        fitted._scores = scores
        return fitted

    def __repr__(self) -> str:
        return (
            f"Anamorphosis of degree {len(self.coefficients) - 1}: mean {self.mean:.5g}, variance {self.variance:.5g}"
        )

    @property
    def mean(self) -> float:
        """The first coefficient."""
        return float(self.coefficients[0])

    @property
    def variance(self) -> float:
        """The sum of squares of the other coefficients."""
        return float(np.sum(self.coefficients[1:] ** 2))

    def series(self, scores: ArrayLike) -> np.ndarray:
        """The truncated sum itself.

        Parameters
        ----------
        scores
            Normal scores, as a number or an array of any shape.

        Returns
        -------
        The sum at each score. Unlike :meth:`inverse`, it can swing up and down far out in the tails.

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.Anamorphosis([10, 2]).series([-1, 1]).tolist()
        [8.0, 12.0]
        """
        polynomials = hermite(np.asarray(scores, float), degree=len(self.coefficients) - 1)
        terms = zip(self.coefficients, polynomials, strict=True)
        return np.asarray(sum(coefficient * polynomial for coefficient, polynomial in terms))

    def inverse(self, scores: ArrayLike) -> np.ndarray:
        """From normal scores to values, rising throughout: for a fitted one, the transform that was expanded.

        Parameters
        ----------
        scores
            Normal scores, as a number or an array of any shape.

        Returns
        -------
        The value of the variable at each score.

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.Anamorphosis([10, 2]).inverse([-1, 1]).round(6).tolist()
        [8.0, 12.0]
        """
        return self._scores.inverse(scores)

    def forward(self, values: ArrayLike) -> np.ndarray:
        """From values to normal scores.

        Parameters
        ----------
        values
            Values of the variable, as a number or an array of any shape.

        Returns
        -------
        The normal score of each value.

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.Anamorphosis([10, 2]).forward([8, 12]).round(6).tolist()
        [-1.0, 1.0]
        """
        return self._scores.forward(values)
