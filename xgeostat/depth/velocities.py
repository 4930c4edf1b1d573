"""Interval velocities, and the thickness that each gives.

With ``m`` for a reference velocity, which may be a map, ``t`` for the time in the middle of the interval and ``z`` for
depth, each over its own typical value, the velocity is one of

    constant    m a          linear in time    m (a + b (t - 1))          linear in depth    m (a + b (z - 1))

Under the last, ``V = V₀ + k z``, an interval of time ``Δt`` below the depth ``z`` has the thickness
``(V₀ + k z) (exp(k Δt) - 1) / k`` (Slotnick, 1936). That is not linear in ``a`` and ``b``, so thicknesses are expanded
about the values that fit the tops best. Velocities here are depths per unit of the maps' own two-way time.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, OptionError, check_choice
from .well_tops import Tops

FORMS = ("constant", "linear_in_time", "linear_in_depth")
# The standard deviation of a. With no prior it is as good as flat. A prior that states no error is good to a tenth.
_UNKNOWN = 0.5
_GIVEN = 0.1
# That of b. Compaction raises a velocity about as the square root of depth.
GRADIENT = 0.5
# The fit that the expansion starts from takes every top for wrong by this share of its depth.
_ROUGH_ERROR = 0.005
# That fit keeps each velocity within these multiples of its first guess, so that none is zero or negative.
_ROUGH_BOUNDS = (0.1, 10)
# The step in a and b, for the derivatives by central differences.
_STEP = 1e-4


def _is_size(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < np.inf


class VelocityPrior(NamedTuple):
    """As the user gave it, in depth units per second."""

    mean: float | str | None = None
    deviation: float | None = None

    @classmethod
    def of(cls, given: Any) -> "VelocityPrior":
        prior = cls(*given) if isinstance(given, tuple | list) and len(given) == 2 else cls(given)
        has_valid_mean = isinstance(prior.mean, str | None) or (_is_size(prior.mean) and prior.mean != 0)
        has_valid_deviation = prior.deviation is None or (prior.mean is not None and _is_size(prior.deviation))
        if not (has_valid_mean and has_valid_deviation):
            raise OptionError(
                f"prior= takes a velocity or the name of a map of it, alone or as (that, standard deviation); "
                f"got {given!r}."
            )
        return prior


class Interval(NamedTuple):
    form: str
    deviation: float  # of a
    typical_time: float
    typical_depth: float
    a: float = 1.0
    b: float = 0.0

    def thickness(self, reference: np.ndarray, time: np.ndarray, above: "Above") -> np.ndarray:
        from scipy.special import exprel

        if self.form == "linear_in_depth":
            gradient = reference * self.b / self.typical_depth
            at_top = reference * (self.a - self.b) + gradient * above.depth
            return at_top * time * exprel(gradient * time)
        middle = (above.time + time / 2) / self.typical_time
        slope = self.b if self.form == "linear_in_time" else 0.0
        return reference * time * (self.a + slope * (middle - 1))


class Above(NamedTuple):
    """The top of an interval."""

    time: np.ndarray
    depth: np.ndarray


class Expansion(NamedTuple):
    """thickness = at_prior + (a - 1) by_a + b by_b. Each is (interval, place)."""

    at_prior: np.ndarray
    by_a: np.ndarray
    by_b: np.ndarray


def thicknesses(
    intervals: Sequence[Interval], references: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, list[Above]]:
    """(interval, place), and the top of each interval."""
    aboves = [Above(np.zeros(times.shape[1]), np.zeros(times.shape[1]))]
    found = []
    for interval, reference, time in zip(intervals, references, times, strict=True):
        found.append(interval.thickness(reference, time, aboves[-1]))
        aboves.append(Above(aboves[-1].time + time, aboves[-1].depth + found[-1]))
    return np.array(found), aboves[:-1]


def expansion(intervals: Sequence[Interval], references: np.ndarray, times: np.ndarray) -> Expansion:
    """About each interval's own a and b. ``references`` and ``times`` are (interval, place)."""
    at_fit, aboves = thicknesses(intervals, references, times)

    def derivatives(coefficient: str) -> np.ndarray:
        """Of each thickness by "a" or "b", with the top of its interval held."""
        found = []
        for interval, reference, time, above in zip(intervals, references, times, aboves, strict=True):
            value = getattr(interval, coefficient)
            more = interval._replace(**{coefficient: value + _STEP}).thickness(reference, time, above)
            less = interval._replace(**{coefficient: value - _STEP}).thickness(reference, time, above)
            found.append((more - less) / (2 * _STEP))
        return np.array(found)

    by_a = derivatives("a")
    by_b = derivatives("b")
    a = np.array([interval.a for interval in intervals])[:, None]
    b = np.array([interval.b for interval in intervals])[:, None]
    return Expansion(at_prior=at_fit - (a - 1) * by_a - b * by_b, by_a=by_a, by_b=by_b)


def checked_form(form: Any, prior: VelocityPrior) -> str:
    if form is None:
        return "constant" if isinstance(prior.mean, str) else "linear_in_time"
    check_choice("velocity", form, FORMS)
    return str(form)


def relative_deviation(prior: VelocityPrior, typical: float) -> float:
    """The standard deviation of a. ``typical`` is the prior's own mean."""
    if prior.mean is None:
        return _UNKNOWN
    return _GIVEN if prior.deviation is None else prior.deviation / typical


def rough_velocities(tops: Tops, times: np.ndarray, known: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """One for each interval. ``times`` (interval, top) are at the tops, and ``known`` is NaN without a prior."""
    from scipy.optimize import lsq_linear

    for number in np.flatnonzero(np.isnan(known)).tolist():
        if not (tops.horizons >= number).any():
            raise DataError(
                f"No well on the survey has a top of {names[number]!r}, or of a horizon below it, so its velocity is "
                "unknown. Give one with prior=."
            )
    if not np.isnan(known).any():
        return known
    design = (times * tops.intervals_above(len(times))).T
    average = tops.depths.sum() / design.sum()
    # Each velocity is drawn weakly towards its prior, or else the average, which settles those that the tops cannot.
    guesses = np.where(np.isnan(known), average, known)
    # The unknowns are the velocities over those guesses. Each equation is divided by its standard deviation.
    top_error = _ROUGH_ERROR * tops.depths.mean()
    matrix = np.vstack([design * guesses / top_error, np.eye(len(known)) / _UNKNOWN])
    right_side = np.append(tops.depths / top_error, np.full(len(known), 1 / _UNKNOWN))
    multiples = lsq_linear(matrix, right_side, bounds=_ROUGH_BOUNDS).x
    return np.where(np.isnan(known), guesses * multiples, known)


def fitted(intervals: Sequence[Interval], references: np.ndarray, times: np.ndarray, tops: Tops) -> list[Interval]:
    """With the a and b to expand about. Only a velocity that is linear in depth needs them."""
    from scipy.optimize import least_squares

    if not len(tops.depths) or all(interval.form != "linear_in_depth" for interval in intervals):
        return list(intervals)

    def with_scores(scores: np.ndarray) -> list[Interval]:
        """The scores are each interval's a and b, in standard deviations from their priors."""
        pairs = zip(intervals, scores.reshape(-1, 2), strict=True)
        return [one._replace(a=1 + one.deviation * a, b=GRADIENT * b) for one, (a, b) in pairs]

    def misfits(scores: np.ndarray) -> np.ndarray:
        found, _ = thicknesses(with_scores(scores), references, times)
        misses = tops.of_own_horizon(np.cumsum(found, axis=0)) - tops.depths
        # The errors are taken to be smaller than at first, so that the fit is as close as the posterior's will be.
        return np.append(misses / (_ROUGH_ERROR / 10 * tops.depths.mean()), scores)

    return with_scores(least_squares(misfits, np.zeros(2 * len(intervals))).x)
