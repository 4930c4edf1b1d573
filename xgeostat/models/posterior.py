"""Draws from the posterior of a transformed Gaussian field (De Oliveira, Kedem and Short, 1997).

    g(z(u)) = trend(u) + s(u) residual(u)

``g`` is a warping (``warping.py``) and the trend a sum of terms (``trend_terms.py``). The residual is a stationary
Gaussian field with a nugget and two structures. ``s`` is 1, except where an attribute has a gap: there it grows, so
that the residual also carries what the attribute would have told.

A draw holds the warping, the residual's variogram and the variance of each term. The terms' coefficients are not
stored. Given a draw they are normal, and follow from whichever wells a call conditions on.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .trend_terms import Attribute, Sites, TrendTerms
from .warping import ValueScale, Warpings

# The variance of the trend's constant, where the warped values have a variance near 1. It is as good as flat.
_CONSTANT_VARIANCE = 25.0
# The smooth shape of the main structure. The rough one is exponential.
SMOOTHNESS = 1.5
# What is uncertain is reported by these quantiles: P10, P50 and P90.
BAND = (0.1, 0.5, 0.9)


class Variograms(NamedTuple):
    """Of the residual. Every array leads with the draw."""

    sill: np.ndarray
    nugget: np.ndarray  # as a share of the sill
    is_smooth: np.ndarray  # 1 where the main structure is a Matérn one, and 0 where it is exponential
    ranges: np.ndarray  # (draw, 3): major, minor and vertical
    azimuth: np.ndarray
    second_share: np.ndarray  # of the sill less the nugget: that of a second, exponential structure
    second_ranges: np.ndarray


class Draws(NamedTuple):
    warpings: Warpings
    variograms: Variograms
    term_ratios: np.ndarray  # (draw, term): each term's variance, over the residual's sill

    def select(self, keep: Any) -> "Draws":
        """Some of them, by a list of numbers or a slice."""
        return self.mapped(lambda values: values[keep])

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        return Draws(
            warpings=Warpings(*map(function, self.warpings)),
            variograms=Variograms(*map(function, self.variograms)),
            term_ratios=function(self.term_ratios),
        )

    def residual_scales(self, sites: Sites) -> np.ndarray:
        """``s`` as (draw, site). An attribute's variance in a gap enters through the variance of its terms."""
        squares = np.ones((len(self.term_ratios), len(sites.positions)))
        for place in np.flatnonzero(sites.gap_variances.any(axis=0)).tolist():
            ratios = self.term_ratios[:, TrendTerms.of_attribute(place)].sum(axis=1)
            squares += np.outer(ratios, sites.gap_variances[:, place])
        return np.sqrt(squares)


class Learnt(NamedTuple):
    """Summaries for people, in the variables' own units. A band holds the 10th, 50th and 90th percentiles."""

    relevance: np.ndarray  # by attribute: the probability that it explains a share of the variance worth having
    shares: np.ndarray  # (band, attribute): the share of the warped variance that it explains
    curves: np.ndarray  # (band, attribute, score): the median of the primary, at each of the attribute's quantiles
    quantiles: np.ndarray  # (band, score): the primary's own quantiles over the field


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    primary: str
    value_scale: ValueScale
    is_warped: bool
    has_known_mean: bool  # the trend then has no constant, and the warping's offset is the mean
    terms: TrendTerms
    draws: Draws
    had_inequalities: bool = False  # whether some of the wells that it was inferred from gave only a bound
    learnt: Learnt | None = None
    notes: tuple[str, ...] = ()  # the same in words

    def __len__(self) -> int:
        return len(self.draws.term_ratios)

    @property
    def secondaries(self) -> tuple[str, ...]:
        return tuple(attribute.name for attribute in self.terms.attributes)

    @property
    def constant_variance(self) -> float:
        return 0.0 if self.has_known_mean else _CONSTANT_VARIANCE

    def record(self) -> dict[str, Any]:
        """As plain values, for JSON. The names are part of format version 2."""
        return {
            "primary": self.primary,
            "value_scale": self.value_scale._asdict(),
            "is_warped": self.is_warped,
            "has_known_mean": self.has_known_mean,
            **({"had_inequalities": True} if self.had_inequalities else {}),
            "terms": self.terms._asdict() | {"attributes": [one._asdict() for one in self.terms.attributes]},
            "warpings": _lists(self.draws.warpings),
            "variograms": _lists(self.draws.variograms),
            "term_ratios": self.draws.term_ratios.tolist(),
            "learnt": self.learnt and _lists(self.learnt),
            "notes": self.notes,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Posterior":
        scale = record["value_scale"]
        terms = record["terms"]
        return cls(
            primary=record["primary"],
            # JSON has no infinity, so an open bound is stored as text.
            value_scale=ValueScale(
                centre=scale["centre"],
                spread=scale["spread"],
                low=float(scale["low"]),
                high=float(scale["high"]),
                spikes=tuple(scale["spikes"]),
                logarithmic_below=scale["logarithmic_below"],
            ),
            is_warped=record["is_warped"],
            has_known_mean=record["has_known_mean"],
            had_inequalities=record.get("had_inequalities", False),
            terms=TrendTerms(
                attributes=tuple(
                    Attribute(**one | {"quantiles": tuple(one["quantiles"])}) for one in terms["attributes"]
                ),
                centre=tuple(terms["centre"]),
                spans=tuple(terms["spans"]),
                dimension=terms["dimension"],
                zones=terms["zones"],
            ),
            draws=Draws(
                warpings=Warpings(**_arrays(record["warpings"])),
                variograms=Variograms(**_arrays(record["variograms"])),
                term_ratios=np.array(record["term_ratios"], float),
            ),
            learnt=record["learnt"] and Learnt(**_arrays(record["learnt"])),
            notes=tuple(record["notes"]),
        )


def _lists(arrays: Warpings | Variograms | Learnt) -> dict[str, Any]:
    return {name: values.tolist() for name, values in arrays._asdict().items()}


def _arrays(lists: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {name: np.array(values, float) for name, values in lists.items()}
