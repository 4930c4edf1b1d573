"""What is believed of a residual's variogram before the wells are seen.

A dozen wells leave the restricted likelihood (REML) nearly flat, so its maximum wanders; a weak prior steadies it
(Handcock and Stein, 1993, on Bayesian kriging). The parameters have independent normal priors, and a ``draw`` is a
standard normal vector that stands for ``centre + deviation * draw``. In their order, the parameters are:

- the logit of the nugget's share of the sill;
- the anisotropy vector ``log(major / minor) (cos 2θ, sin 2θ)``, for an azimuth ``θ``. It is smooth through isotropy,
  where an azimuth has no meaning;
- for each structure, the log of the geometric mean of its horizontal ranges and, in 3-D, the log of its vertical range;
- with two structures, the logit of the second's share of what the nugget leaves.

The numbers below are judgements, not measurements. Each comment gives what the number means, with "90%" for the central
interval of 1.645 standard deviations on each side.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.anisotropy import ellipsoid_frame
from ..models.model import Model, Structure, main_structure
from ..models.parameters import three_lengths
from ..models.structures import Nugget
from .knowledge import Knowledge, Limits

# The median nugget is 15% of the sill, and 90% lie between 1.5% and 68%: usually small, but possibly most of it.
_NUGGET_LOGIT = -1.7
_NUGGET_DEVIATION = 1.5
# Added to any share, so that close wells under a smooth structure do not make the covariance matrix singular.
_LEAST_NUGGET_SHARE = 1e-3

# With no attribute to go by, the median ranges are the wells' extent over these. Much longer ranges would look like a
# trend, and much shorter ones like a nugget.
_RANGES_IN_WIDTH = 3
_RANGES_IN_THICKNESS = 4
# 90% lie within a factor of 4.4 of the median. Vertically it is 8.5, since a zone's thickness says less of its beds.
_HORIZONTAL_DEVIATION = 0.9
_VERTICAL_DEVIATION = 1.3

# About isotropy, 90% of the ratios of ranges are below 1.9. It is tight, since few wells show anisotropy by chance.
_ANISOTROPY_DEVIATION = 0.3
# A user who gives a direction expects a grain: 90% of the ratios are then below 3.7.
_KNOWN_GRAIN_DEVIATION = 0.8
# A residual need not share the attributes' grain, so the prior is centred halfway between theirs and none.
_INHERITED_ANISOTROPY = 0.5

# Two structures are centred at 1/e and e times the range of one, so that they do not trade places between draws.
_NESTED_LOG_SHIFTS = (-1.0, 1.0)
# They are expected to share the sill equally, and 90% of the shares lie between 12% and 88%.
_SECOND_SHARE_DEVIATION = 1.2
# Odds beyond e³⁰ give a share of 0 or 1 for all purposes, and larger ones could overflow.
_LARGEST_LOGIT = 30

# Attributes with less of their sill in ranged structures are mostly noise, and no guide.
_LEAST_STRUCTURED_SHARE = 0.2
# A stripe in an attribute counts as a ratio of ranges of e², about 7, and no more.
_LARGEST_LOG_RATIO = 2
# A noisy or trending attribute is no guide to scales that the wells cannot see. It may shorten the median ranges
# by the first factor, or lengthen them by the second.
_MOST_SHORTENING = 4
_MOST_LENGTHENING = 3

# Places among the parameters.
_NUGGET = 0
_COSINE = 1
_SINE = 2
_FIRST_RANGE = 3
_SECOND_SHARE = -1


class _TypicalGeometry(NamedTuple):
    ranges: np.ndarray  # horizontal and vertical
    anisotropy: np.ndarray  # the vector described above


class _Ellipsoids(NamedTuple):
    ranges: np.ndarray  # (draw, structure, 3)
    azimuths: np.ndarray  # by draw, in degrees


@dataclass(frozen=True)
class Prior:
    """For a nugget and one or two structures of given kinds."""

    kinds: tuple[type[Structure], ...]
    dimension: int
    centre: np.ndarray  # by parameter
    deviation: np.ndarray
    knowledge: Knowledge  # what it says of ranges is for a prior of one structure

    @classmethod
    def of(
        cls,
        kinds: tuple[type[Structure], ...],
        size: np.ndarray,
        dimension: int,
        guide: Model | None,
        knowledge: Knowledge,
    ) -> "Prior":
        """Centred on the structure of a guide, the attributes' model, or else on the ``size`` of the wells' extent."""
        typical = _from_extent(size)
        if guide is not None:
            typical = _from_attributes(guide, fallback=typical)
        log_ranges = np.log(typical.ranges[: dimension - 1])
        range_deviations = [_HORIZONTAL_DEVIATION, _VERTICAL_DEVIATION][: dimension - 1]
        nested = len(kinds) > 1

        centre = [_NUGGET_LOGIT, *(typical.anisotropy * _INHERITED_ANISOTROPY)]
        deviation = [_NUGGET_DEVIATION, _ANISOTROPY_DEVIATION, _ANISOTROPY_DEVIATION]
        shifts = _NESTED_LOG_SHIFTS if nested else (0.0,)
        for shift in shifts:
            centre.extend(log_ranges + shift)
            deviation.extend(range_deviations)
        if nested:
            centre.append(0.0)
            deviation.append(_SECOND_SHARE_DEVIATION)
        return cls(kinds, dimension, np.array(centre), np.array(deviation), knowledge)

    def _parameters(self, draws: np.ndarray) -> np.ndarray:
        return self.centre + self.deviation * draws

    def _ellipsoids(self, draws: np.ndarray) -> _Ellipsoids:
        parameters = self._parameters(draws)
        per_structure = self.dimension - 1
        stop = _FIRST_RANGE + per_structure * len(self.kinds)
        log_ranges = parameters[:, _FIRST_RANGE:stop].reshape(len(draws), -1, per_structure)
        horizontal = log_ranges[..., 0]
        vertical = log_ranges[..., -1]  # on a map, the horizontal one again
        cosine = parameters[:, _COSINE]
        sine = parameters[:, _SINE]
        half_log_ratio = np.hypot(cosine, sine)[:, None] / 2
        ranges = np.exp(np.stack([horizontal + half_log_ratio, horizontal - half_log_ratio, vertical], axis=-1))
        return self._as_known(_Ellipsoids(ranges, azimuths=np.degrees(np.arctan2(sine, cosine)) / 2 % 180), draws)

    def _as_known(self, free: _Ellipsoids, draws: np.ndarray) -> _Ellipsoids:
        """With whatever the user has fixed or bounded."""
        knowledge = self.knowledge
        if not knowledge.is_of_geometry:
            return free
        major, minor, vertical = free.ranges[:, 0].T
        ratio = minor / major
        azimuths = free.azimuths
        if knowledge.range is not None:
            median = math.exp(self.centre[_FIRST_RANGE])
            major = knowledge.range.lognormal(draws[:, _FIRST_RANGE], median, _HORIZONTAL_DEVIATION)
        if knowledge.vertical_range is not None:
            median = math.exp(self.centre[_FIRST_RANGE + 1])
            vertical = knowledge.vertical_range.lognormal(draws[:, _FIRST_RANGE + 1], median, _VERTICAL_DEVIATION)
        if knowledge.anisotropy is not None and knowledge.azimuth is None:
            ratio = np.clip(ratio, *knowledge.anisotropy)
        if knowledge.azimuth is not None:
            # The two parameters of the anisotropy vector then stand for its angle and its length.
            azimuths = knowledge.azimuth.normal(draws[:, _SINE])
            ratios = knowledge.anisotropy or Limits(0.0, 1.0)
            ratio = ratios.lognormal(draws[:, _COSINE], 1.0, _KNOWN_GRAIN_DEVIATION)
        return _Ellipsoids(np.column_stack([major, major * ratio, vertical])[:, None], azimuths)

    def frames(self, draws: np.ndarray) -> np.ndarray:
        """The matrices (draw, structure, 3, 3) that turn a lag into shares of the range."""
        ranges, azimuths = self._ellipsoids(draws)
        return np.ascontiguousarray(ellipsoid_frame(ranges, azimuths[:, None]))

    def shares(self, draws: np.ndarray) -> np.ndarray:
        """Shares of the sill (draw, structure + 1), the nugget last."""
        logits = np.clip(self._parameters(draws), -_LARGEST_LOGIT, _LARGEST_LOGIT)
        odds = np.exp(logits[:, [_NUGGET, _SECOND_SHARE]])
        drawn_nugget, second = (odds / (1 + odds)).T
        nugget = _LEAST_NUGGET_SHARE + (1 - _LEAST_NUGGET_SHARE) * drawn_nugget
        if self.knowledge.nugget is not None:
            nugget = self.knowledge.nugget.share(draws[:, _NUGGET], math.exp(_NUGGET_LOGIT), _NUGGET_DEVIATION)
        structured = 1 - nugget
        if len(self.kinds) == 1:
            return np.column_stack([structured, nugget])
        return np.column_stack([structured * (1 - second), structured * second, nugget])

    def structures(self, draw: np.ndarray, sills: np.ndarray) -> list[Structure]:
        """The nugget, then the others. The ``sills`` come as the shares do, with the nugget's last."""
        (ranges,), (azimuth,) = self._ellipsoids(draw[None])
        *ranged_sills, nugget = sills
        structures: list[Structure] = [Nugget(nugget)]
        for kind, sill, lengths in zip(self.kinds, ranged_sills, ranges, strict=True):
            structures.append(kind(sill, tuple(lengths[: self.dimension]), azimuth=azimuth))
        return structures


def _from_extent(size: np.ndarray) -> _TypicalGeometry:
    width = math.hypot(*size[:2]) or size[2]
    horizontal = width / _RANGES_IN_WIDTH
    vertical = size[2] / _RANGES_IN_THICKNESS or horizontal
    return _TypicalGeometry(np.array([horizontal, vertical]), anisotropy=np.zeros(2))


def _from_attributes(attributes: Model, fallback: _TypicalGeometry) -> _TypicalGeometry:
    """Averaged over the structures, by their shares of the sills."""
    total = np.diag(np.atleast_2d(attributes.sill))
    ranged = [structure for structure in attributes.structures if structure._has_range()]
    shares = np.array([np.mean(np.diag(np.atleast_2d(structure.sill)) / total) for structure in ranged])
    if main_structure(ranged) is None or shares.sum() < _LEAST_STRUCTURED_SHARE:
        return fallback
    weights = shares / shares.sum()
    log_ranges = np.log([three_lengths(structure.range) for structure in ranged])
    log_ratios = np.clip(log_ranges[:, 0] - log_ranges[:, 1], -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
    doubled = np.radians([2 * structure.azimuth for structure in ranged])
    anisotropy = (weights * log_ratios) @ np.column_stack([np.cos(doubled), np.sin(doubled)])
    ranges = np.exp([weights @ log_ranges[:, :2].mean(axis=1), weights @ log_ranges[:, 2]])
    shortest = fallback.ranges / _MOST_SHORTENING
    longest = fallback.ranges * _MOST_LENGTHENING
    return _TypicalGeometry(np.clip(ranges, shortest, longest), anisotropy)
