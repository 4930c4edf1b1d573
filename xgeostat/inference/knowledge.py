"""What the user knows of a model before the wells are seen: parameters that are fixed, or that lie within limits."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import OptionError, check_choice

SHAPES = ("exponential", "matern")


class Limits(NamedTuple):
    """They are equal for a parameter that is fixed."""

    low: float
    high: float

    @classmethod
    def of(cls, given: Any, option: str, allowed: "Limits") -> "Limits | None":
        """From a number, or from ``(low, high)`` with None for an open side."""
        if given is None:
            return None
        try:
            low, high = (given, given) if np.ndim(given) == 0 else given
            limits = cls(float(allowed.low if low is None else low), float(allowed.high if high is None else high))
        except (TypeError, ValueError):
            raise OptionError(f"{option}= takes a number, or (low, high) to bound it; got {given!r}.") from None
        if not allowed.low <= limits.low <= limits.high <= allowed.high or (limits.is_fixed and math.isinf(limits.low)):
            raise OptionError(
                f"{option}= takes a number from {allowed.low:g} to {allowed.high:g}, or (low, high) within that; "
                f"got {given!r}."
            )
        return limits

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    # The next three take standard normal coordinates to values of a parameter, whose prior is kept within the limits.

    def normal(self, coordinates: np.ndarray, centre: float = 0.0, spread: float = 1.0) -> np.ndarray:
        """Even between two finite limits. With one, the normal prior is cut off there."""
        from scipy.special import log_ndtr, ndtr, ndtri_exp

        if self.is_fixed:
            return np.full(len(coordinates), self.low)
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) * ndtr(coordinates)
        # Worked as a lower tail, in logarithms, since the limit may lie far out.
        sign, limit = (-1, self.low) if math.isfinite(self.low) else (1, self.high)
        log_share = log_ndtr(sign * (limit - centre) / spread) + log_ndtr(sign * coordinates)
        return centre + sign * spread * ndtri_exp(log_share)

    def lognormal(self, coordinates: np.ndarray, median: float, spread: float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            in_logs = Limits(*np.log(self))
        return np.clip(np.exp(in_logs.normal(coordinates, math.log(median), spread)), *self)

    def share(self, coordinates: np.ndarray, median_odds: float, spread: float) -> np.ndarray:
        """For a parameter from 0 to 1, whose odds are lognormal."""
        if self.is_fixed:
            return np.full(len(coordinates), self.low)
        in_odds = Limits(*(limit / (1 - limit) if limit < 1 else math.inf for limit in self))
        odds = in_odds.lognormal(coordinates, median_odds, spread)
        return np.clip(odds / (1 + odds), *self)


_POSITIVE = Limits(0.0, math.inf)
_SHARE = Limits(0.0, 1.0)
_ANY = Limits(-math.inf, math.inf)


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """All but the mean are about the residual: the primary less what the attributes and any trend explain."""

    nugget: Limits | None = None  # as a share of the sill
    range: Limits | None = None  # along the major axis
    anisotropy: Limits | None = None  # the minor range over the major
    azimuth: Limits | None = None
    vertical_range: Limits | None = None
    shape: str | None = None
    sill: Limits | None = None
    mean: Limits | None = None

    @classmethod
    def of(cls, *, shape: str | None = None, **given: Any) -> "Knowledge":
        """From the keywords of ``fit_model``."""
        if shape is not None:
            check_choice("shape", shape, SHAPES)
        allowed = {"nugget": _SHARE, "anisotropy": _SHARE, "azimuth": Limits(-360.0, 360.0), "mean": _ANY}
        limits = {name: Limits.of(value, name, allowed.get(name, _POSITIVE)) for name, value in given.items()}
        for name, found in limits.items():
            if found is not None and found.high == 0 and name not in ("nugget", "azimuth", "mean"):
                raise OptionError(f"{name}= must be above 0.")
        return cls(shape=shape, **limits)

    @property
    def is_of_geometry(self) -> bool:
        return any((self.range, self.anisotropy, self.azimuth, self.vertical_range))

    @property
    def is_in_own_units(self) -> bool:
        """Whether it says something that holds only if the primary is not transformed."""
        return self.sill is not None or self.mean is not None
