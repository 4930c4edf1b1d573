"""The terms that the trend of a posterior model is a sum of.

    trend(u) = constant + Σ basis[term](u) · coefficients[term]

The coefficients of a term are independent and normal, and its basis is scaled so that their variance is the term's
variance over the field. Each attribute has three terms: a line in its values, a line in its normal scores, and a curve.
The curve is a sum of Gaussian bumps in the scores, which fades where the wells tell nothing (Rasmussen and Williams,
2006, section 4.2.1). After the attributes come a plane, a line and a curve in z, and a mean for each zone.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

# An attribute's histogram over the grid is kept as its quantiles at these normal scores.
QUANTILE_SCORES = np.linspace(-3, 3, 25)
# The bumps of a curve, in scores. Their width allows a bend or a plateau, which a dozen wells can show, and no wiggle.
_BUMP_CENTRES = np.linspace(-3, 3, 7)
_BUMP_WIDTH = 1.2
# The terms of each attribute.
_LINE_IN_VALUES, _LINE_IN_SCORES, _CURVE = range(3)
TERMS_PER_ATTRIBUTE = 3
# The terms that follow those of the attributes.
PLANE, Z_LINE, Z_CURVE, ZONE_MEANS = range(4)
OTHER_TERMS = 4


def _bumps(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(((scores[:, None] - _BUMP_CENTRES) / _BUMP_WIDTH) ** 2))


def curve_basis(scores: np.ndarray) -> np.ndarray:
    """(site, bump), with zero mean and a total variance of 1 over normal scores."""

    # For a standard normal score, exp(-((s - c) / w)²) has the mean exp(-c² / (w² + 2)) w / √(w² + 2).
    def mean(width: float) -> np.ndarray:
        return np.exp(-(_BUMP_CENTRES**2) / (width**2 + 2)) * width / math.sqrt(width**2 + 2)

    means = mean(_BUMP_WIDTH)
    variance = (mean(_BUMP_WIDTH / math.sqrt(2)) - means**2).sum()
    return (_bumps(scores) - means) / math.sqrt(variance)


class Sites(NamedTuple):
    """Wells or targets, as the trend sees them."""

    positions: np.ndarray  # (site, 3)
    attributes: np.ndarray  # (site, attribute), with estimates in any gaps
    gap_variances: np.ndarray  # the same shape: the variance of those estimates, over the attribute's own
    zones: np.ndarray  # by site: a number from 0

    def rows(self, keep: Any) -> "Sites":
        return Sites(*(values[keep] for values in self))


class Attribute(NamedTuple):
    """An attribute's histogram over the whole field."""

    name: str
    mean: float
    deviation: float
    quantiles: tuple[float, ...]  # at ``QUANTILE_SCORES``
    gap_model: str | None = None  # the JSON of its own variogram model, if it is to be kriged into gaps

    @property
    def central_deviation(self) -> float:
        """From its values at the scores -1 and 1, so that a long tail does not count."""
        low, high = np.interp([-1.0, 1.0], QUANTILE_SCORES, self.quantiles)
        return min(self.deviation, float(high - low) / 2)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Tied quantiles share the mean of their scores."""
        distinct, members = np.unique(self.quantiles, return_inverse=True)
        return np.interp(values, distinct, np.bincount(members, QUANTILE_SCORES) / np.bincount(members))


class Design(NamedTuple):
    matrix: np.ndarray  # (site, column)
    terms: np.ndarray  # by column: its term


class TrendTerms(NamedTuple):
    attributes: tuple[Attribute, ...]
    centre: tuple[float, ...]  # of the field, in x, y and z
    spans: tuple[float, ...]  # its diagonal on the map twice, and its thickness
    dimension: int
    zones: int = 1

    @property
    def number(self) -> int:
        """Of the terms."""
        return TERMS_PER_ATTRIBUTE * len(self.attributes) + OTHER_TERMS

    @staticmethod
    def of_attribute(place: int) -> slice:
        """The terms of one attribute."""
        return slice(TERMS_PER_ATTRIBUTE * place, TERMS_PER_ATTRIBUTE * (place + 1))

    def basis(self, term: int, sites: Sites) -> np.ndarray:
        """(site, column) of one term."""
        place, form = divmod(term, TERMS_PER_ATTRIBUTE)
        if place < len(self.attributes):
            attribute = self.attributes[place]
            values = sites.attributes[:, place]
            if form == _LINE_IN_VALUES:
                return ((values - attribute.mean) / attribute.deviation)[:, None]
            scores = attribute.scores(values)
            return scores[:, None] if form == _LINE_IN_SCORES else curve_basis(scores)
        other = term - TERMS_PER_ATTRIBUTE * len(self.attributes)
        if other == ZONE_MEANS:
            return np.eye(self.zones)[sites.zones]
        # A coordinate that is spread evenly over a span has a variance of a twelfth of its square.
        even = (sites.positions - self.centre) / self.spans * math.sqrt(12)
        if other == PLANE:
            return even[:, :2]
        return even[:, 2:] if other == Z_LINE else curve_basis(even[:, 2])

    def design(self, sites: Sites, terms: Iterable[int]) -> Design:
        """The constant, whose term is -1, and then these terms."""
        bases = {-1: np.ones((len(sites.positions), 1))} | {int(term): self.basis(term, sites) for term in terms}
        widths = [basis.shape[1] for basis in bases.values()]
        return Design(matrix=np.hstack(list(bases.values())), terms=np.repeat(list(bases), widths))
