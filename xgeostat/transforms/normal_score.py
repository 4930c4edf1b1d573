"""The normal-score transform (Deutsch and Journel, 1998).

With ``F`` the declustered distribution of the sample and ``G`` the standard normal one,

    score = G⁻¹(F(value))

Each value stands at the middle of its own share of ``F``. The transform is a table of knots with straight lines between
them. Each different value has two knots, so that tied values span an interval of scores.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, OptionError, check_choice

# With this many values, their own quantiles and the fitted curve count equally.
_EVEN_COUNT = 30
# The logarithm must be this much more likely, in log units, to be preferred.
_LOG_EVIDENCE = 3.0
# Tied values are a spike if they hold this share of the histogram: at an end of it, or inside it. One score for all of
# a smaller tie, such as rounding makes, loses under 1% of the scores' variance.
_SPIKE_AT_END = 0.04
_SPIKE_INSIDE = 0.2
# Two wells tie by chance. Three do not, and neither do two on a bound.
_FEWEST_IN_SPIKE = 3
# Stands for the open end of a spike's scores, where arithmetic needs a number.
_OPEN_END = 8.0
# Probabilities are kept this far from 0 and 1, whose scores are infinite.
_LEAST_PROBABILITY = 1e-12
# A share that is a sum of weights may miss a limit by this much.
_ROUNDING = 1e-9
# A tail's trend is taken over this many units of score, since the last few gaps are mostly chance.
_TREND_SCORES = 1.5
# A tail is inverted from a table at these distances beyond the last knot, in units of score.
_TAIL_STEPS = np.geomspace(1e-3, 40, 8000)
_LOWER = 0
_UPPER = 1
TAILS = ("extend", "linear", "data", "power", "hyperbolic")
# The exponent that GSLIB's authors found to suit most upper tails.
USUAL_HYPERBOLA = 1.5
# The tails that take an exponent. Below 1 a hyperbolic tail is too heavy for a mean, and a power must be above 0.
_LEAST_EXPONENTS = {"power": 1e-3, "hyperbolic": 1.0}
# A hyperbolic tail is followed down to this share of its probability, which keeps its values finite.
_FAINTEST = 1e-100


@dataclass(frozen=True, kw_only=True)
class NormalScore:
    """Options for ``transform=``, where ``"normal_score"`` stands for the defaults.

    Parameters
    ----------
    bounds
        The physical limits ``(low, high)``; ``None`` leaves a side open. ``"auto"`` is ``(0, None)`` when no value
        is negative, and open otherwise.
    tails
        What lies beyond the extreme values, for both tails or as ``(lower, upper)``. ``"extend"`` carries on the
        trend of the outer values and nears a bound without reaching it. ``"linear"`` spreads the tail's probability
        evenly up to the bound. ``"data"`` stays within the values. A spike of tied values at an end, such as
        a detection limit or full saturation, has no tail beyond it if that is to ``"extend"``.

        As in GSLIB, ``("power", w)`` runs to the bound with a cumulative probability that grows as the power ``w`` of
        the distance from its lower end. ``("hyperbolic", w)`` is for an upper tail of positive values, in which the
        chance of exceeding ``z`` falls as ``z`` to the power ``-w``. ``"hyperbolic"`` alone takes 1.5.
    weights
        ``"cell"`` declustering, the name of a column of the wells, or ``None`` for equal weights.
    smooth
        Draw a small sample's ragged quantiles towards a normal or lognormal curve, which counts for 86% with
        12 values, for half with 30 and for 8% with 100. A sample with a spike, or a value on a bound, is never
        smoothed.

    Examples
    --------
    >>> import xgeostat as xg
    >>> scores = xg.NormalScore(bounds=(0, 0.4)).fit([0.08, 0.11, 0.12, 0.19])
    >>> scores.inverse(scores.forward([0.11, 0.3])).round(6).tolist()
    [0.11, 0.3]
    """

    bounds: Any = "auto"
    tails: Any = "extend"
    weights: str | None = "cell"
    smooth: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "tails", _checked_tails(self.tails))
        if not (self.weights is None or isinstance(self.weights, str)):
            raise OptionError('weights= takes "cell", None, or the name of a column of the wells.')
        if not (isinstance(self.bounds, str) and self.bounds == "auto"):
            object.__setattr__(self, "bounds", _checked_bounds(self.bounds))

    def fit(self, values: ArrayLike, weights: ArrayLike | None = None, *, name: str = "the variable") -> "Scores":
        """Fit the normal-score transform to a sample.

        Parameters
        ----------
        values
            The sample of the variable. NaN values are passed over.
        weights
            A declustering weight for each value. By default all count alike.

            The option ``weights`` of this object is not used here, since a sample has no positions.
        name
            What error messages call the variable.

        Returns
        -------
        The fitted transform. Its method ``forward`` takes values to normal scores, and ``inverse`` is the
        back-transform.

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.NormalScore(smooth=False).fit([1, 2, 9]).forward([1, 9]).round(3).tolist()
        [-0.967, 0.967]
        """
        return self._fit(values, weights, name, censored=True)

    def _fit(self, values: ArrayLike, weights: ArrayLike | None, name: str, *, censored: bool) -> "Scores":
        """With ``censored``, a spike takes its whole share, and ends the range if it lies at an end of it."""
        values = np.asarray(values, float).ravel()
        known = ~np.isnan(values)
        weights = _checked_weights(weights, known, name)
        bounds = self._bounds(values[known], name)
        used = known & (weights > 0)
        histogram = _Histogram.of(values[used], weights[used], name)
        spikes = _spikes(histogram, bounds) if censored else np.zeros(len(histogram.values), bool)
        curve = _fitted_curve(histogram, low=bounds[_LOWER])
        trust = 1.0  # in the sample's own quantiles
        if self.smooth and not spikes.any() and _suits_a_curve(histogram, bounds):
            count = histogram.effective_count
            trust = count**2 / (count**2 + _EVEN_COUNT**2)
        blended = trust * _empirical_scores(histogram, spikes) + (1 - trust) * curve.scores[:, None]
        tails = []
        for tail, ends_in_spike in zip(self.tails, spikes[[0, -1]], strict=True):
            tails.append("data" if ends_in_spike and tail == "extend" else tail)
        return Scores(
            values=np.repeat(histogram.values, 2),
            scores=np.maximum.accumulate(blended.ravel()),
            bounds=bounds,
            tails=tuple(tails),
            logarithmic=curve.logarithmic,
            spikes=tuple(histogram.values[spikes]),
        )

    def _bounds(self, values: np.ndarray, name: str) -> tuple[float, float]:
        if self.bounds == "auto":
            low = 0.0 if (values >= 0).all() else -math.inf
            high = math.inf
        else:
            low, high = self.bounds
        outside = values[(values < low) | (values > high) | np.isinf(values)]
        if outside.size:
            raise DataError(
                f"{name} has the value {outside[0]:g}, outside the bounds ({low:g}, {high:g}). "
                "Check its units, or widen the bounds."
            )
        for (shape, _), bound in zip(map(_shape_of, self.tails), (low, high), strict=True):
            if shape in ("linear", "power") and math.isinf(bound):
                raise OptionError(f'A "{shape}" tail runs to a bound: give bounds=(low, high).')
            if shape == "hyperbolic" and values.max(initial=0.0) <= 0:
                raise OptionError(f'A "hyperbolic" tail needs a positive largest value, and {name} has none.')
        return low, high


def _shape_of(tail: Any) -> tuple[str, Any]:
    """A tail's name and its exponent."""
    if isinstance(tail, str):
        return tail, USUAL_HYPERBOLA if tail == "hyperbolic" else None
    return tail


def _checked_tails(tails: Any) -> tuple[Any, ...]:
    """(lower, upper)."""
    # ("power", 2) is one shape for both tails.
    is_one = isinstance(tails, str) or (len(tails) == 2 and isinstance(tails[1], int | float))
    both = tuple(tail if isinstance(tail, str) else tuple(tail) for tail in ((tails, tails) if is_one else tails))
    if len(both) != 2 or any(not isinstance(tail, str) and len(tail) != 2 for tail in both):
        check_choice("tails", both, TAILS)  # which refuses it, and lists the choices
    for side, (shape, exponent) in enumerate(map(_shape_of, both)):
        check_choice("tails", shape, TAILS)
        if shape == "hyperbolic" and side == _LOWER:
            raise OptionError('A hyperbolic shape is for the upper tail alone: tails=("extend", "hyperbolic").')
        if shape in _LEAST_EXPONENTS:
            is_valid = isinstance(exponent, int | float) and _LEAST_EXPONENTS[shape] <= exponent < math.inf
        else:
            is_valid = exponent is None
        if not is_valid:
            raise OptionError(
                'Two tails need an exponent, and the others take none: ("power", 0.5), or ("hyperbolic", 1.5) with '
                "at least 1."
            )
    return both


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    """(low, high), with an open side at infinity."""
    refusal = OptionError(f'bounds= takes "auto" or (low, high), with None for an open side; got {bounds!r}.')
    if bounds is None:
        return -math.inf, math.inf
    try:
        given_low, given_high = bounds
        low = -math.inf if given_low is None else float(given_low)
        high = math.inf if given_high is None else float(given_high)
    except (TypeError, ValueError):
        raise refusal from None
    if not low < high:
        raise refusal
    return low, high


def _checked_weights(weights: ArrayLike | None, known: np.ndarray, name: str) -> np.ndarray:
    if weights is None:
        return np.ones(len(known))
    weights = np.asarray(weights, float).ravel()
    if weights.shape != known.shape or not (np.isfinite(weights[known]) & (weights[known] >= 0)).all():
        raise DataError(f"The weights of {name} must be one finite, non-negative number for each value.")
    return weights


class _Histogram(NamedTuple):
    """The different values of a sample, in rising order."""

    values: np.ndarray
    counts: np.ndarray
    shares: np.ndarray  # of the weights

    @classmethod
    def of(cls, sample: np.ndarray, weights: np.ndarray, name: str) -> "_Histogram":
        values, members, counts = np.unique(sample, return_inverse=True, return_counts=True)
        if len(values) < 2:
            raise DataError(
                f"Normal scores need two different values of {name}. Add wells, or pass transform=None with model=."
            )
        return cls(values, counts, shares=np.bincount(members, weights) / weights.sum())

    @property
    def effective_count(self) -> float:
        """The number of equally weighted values that would tell as much."""
        return 1 / np.sum(self.shares**2 / self.counts)


def _spikes(histogram: _Histogram, bounds: tuple[float, float]) -> np.ndarray:
    """Which of the different values are spikes."""
    least_share = np.full(len(histogram.values), _SPIKE_INSIDE)
    least_share[[0, -1]] = _SPIKE_AT_END
    fewest = np.where(np.isin(histogram.values, bounds), 2, _FEWEST_IN_SPIKE)
    return (histogram.counts >= fewest) & (histogram.shares >= least_share - _ROUNDING)


def _suits_a_curve(histogram: _Histogram, bounds: tuple[float, float]) -> bool:
    """No smooth curve describes a tie of over a fifth of the values, whatever their weights, or values on a bound."""
    counts = histogram.counts
    has_large_tie = ((counts >= _FEWEST_IN_SPIKE) & (counts > counts.sum() / 5)).any()
    low, high = bounds
    return not (has_large_tie or low == histogram.values[0] or high == histogram.values[-1])


def _empirical_scores(histogram: _Histogram, spikes: np.ndarray) -> np.ndarray:
    """(value, 2). Tied values span the scores from their first member's to their last's, and so come back as a tie."""
    from scipy.special import ndtri

    cumulative = np.cumsum(histogram.shares)
    half_member = histogram.shares / histogram.counts / 2
    first = cumulative - histogram.shares + half_member
    last = cumulative - half_member
    # A spike takes its whole share, except towards an end of the distribution.
    widening = np.where(spikes, half_member, 0.0)
    first[1:] -= widening[1:]
    last[:-1] += widening[:-1]
    return ndtri(np.clip(np.column_stack([first, last]), _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))


class _Curve(NamedTuple):
    scores: np.ndarray  # of the different values
    logarithmic: bool


def _fitted_curve(histogram: _Histogram, low: float) -> _Curve:
    """Scores under a normal distribution, or a lognormal one above ``low`` if that is clearly more likely."""
    shares = histogram.shares

    def standardised(numbers: np.ndarray) -> tuple[np.ndarray, float]:
        centred = numbers - shares @ numbers
        deviation = math.sqrt(shares @ centred**2)
        return centred / deviation, deviation

    normal_scores, deviation = standardised(histogram.values)
    if -math.inf < low < histogram.values[0]:
        logs = np.log(histogram.values - low)
        lognormal_scores, deviation_of_logs = standardised(logs)
        # The gain in log-likelihood for each value. The last term is the Jacobian of the logarithm.
        gain = math.log(deviation) - math.log(deviation_of_logs) - shares @ logs
        if histogram.effective_count * gain > _LOG_EVIDENCE:
            return _Curve(lognormal_scores, logarithmic=True)
    return _Curve(normal_scores, logarithmic=False)


@dataclass(frozen=True, eq=False)
class Scores:
    """A fitted transform: straight lines between knots, and a tail beyond each end."""

    values: np.ndarray  # at the knots, rising
    scores: np.ndarray  # at the knots
    bounds: tuple[float, float]
    tails: tuple[Any, ...]  # lower and upper: a name, or a name and an exponent
    logarithmic: bool  # whether the tails' trends are taken from the logarithms
    spikes: tuple[float, ...] = ()  # values that tell of their score only that it lies in an interval

    def _tail(self, side: int, scores: np.ndarray) -> np.ndarray:
        """The values at scores beyond the last knot of a side."""
        from scipy.special import ndtr

        inwards = 1 if side == _LOWER else -1
        values = self.values[::inwards]
        knots = self.scores[::inwards]
        edge = values[0]
        bound = self.bounds[side]
        if self.tails[side] == "data" or edge == bound:
            return np.full(scores.shape, edge)
        shape, exponent = _shape_of(self.tails[side])
        if shape == "linear":
            return bound + (edge - bound) * ndtr(inwards * scores) / ndtr(inwards * knots[0])
        if exponent is not None:
            # The share of the tail's probability that lies further out.
            further = ndtr(inwards * scores) / ndtr(inwards * knots[0])
            if shape == "hyperbolic":
                past_bound = (edge / bound) ** exponent
                return edge * np.maximum(past_bound + (1 - past_bound) * further, _FAINTEST) ** (-1 / exponent)
            if side == _LOWER:
                return bound + (edge - bound) * further ** (1 / exponent)
            return edge + (bound - edge) * (1 - further) ** (1 / exponent)
        slope = self._trend(values, knots)
        beyond = scores - knots[0]
        if math.isinf(bound):
            # Straight even for skewed values: a lognormal tail from a few wells would swamp every mean.
            return edge + slope * beyond
        return bound + (edge - bound) * np.exp(slope * beyond / (edge - bound))

    def _trend(self, values: np.ndarray, knots: np.ndarray) -> float:
        """The slope of value against score at the first of these knots, which run inwards from one end."""
        edge = values[0]
        far_enough = np.searchsorted(np.abs(knots - knots[0]), _TREND_SCORES)
        first_different = np.argmax(values != edge)
        # The far side of a spike at the other end is no point of the curve.
        last_usable = len(values) - (2 if values[-1] in self.spikes else 1)
        inner = min(int(max(far_enough, first_different)), last_usable)
        run = knots[0] - knots[inner]
        if self.logarithmic:
            low = self.bounds[_LOWER]
            return (edge - low) * math.log((edge - low) / (values[inner] - low)) / run
        return (edge - values[inner]) / run

    def inverse(self, scores: ArrayLike) -> np.ndarray:
        """From normal scores to values.

        Parameters
        ----------
        scores
            Normal scores, as a number or an array of any shape.

        Returns
        -------
        The value of the variable at each score.
        """
        scores = np.asarray(scores, float)
        values = np.array(np.interp(scores, self.scores, self.values))
        for side, outside in ((_LOWER, scores < self.scores[0]), (_UPPER, scores > self.scores[-1])):
            values[outside] = self._tail(side, scores[outside])
        return values

    def forward(self, values: ArrayLike) -> np.ndarray:
        """From values to normal scores. A spike gets the mean score of its span, and a lesser tie the middle one.

        Parameters
        ----------
        values
            Values of the variable, as a number or an array of any shape.

        Returns
        -------
        The normal score of each value.
        """
        from scipy.special import ndtr

        low, high = self._span(values)
        scores = np.array((low + high) / 2)
        for spike in self.spikes:
            # The mean of a normal score between two limits is (g(bottom) - g(top)) / (G(top) - G(bottom)).
            bottom, top = self._span(spike)
            heights = np.exp(-(bottom**2) / 2) - np.exp(-(top**2) / 2)
            scores[np.asarray(values) == spike] = heights / math.sqrt(2 * math.pi) / (ndtr(top) - ndtr(bottom))
        return scores[()]

    def _limits(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest score that each value may have, which differ only in a spike."""
        low, high = self._span(values)
        in_spike = np.isin(values, self.spikes)
        low = np.where(low == -_OPEN_END, -np.inf, low)
        high = np.where(high == _OPEN_END, np.inf, high)
        scores = self.forward(values)
        return np.where(in_spike, low, scores), np.where(in_spike, high, scores)

    def _span(self, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last score at which the back-transform gives each value."""
        below = self.scores[0] - _TAIL_STEPS[::-1]
        above = self.scores[-1] + _TAIL_STEPS
        lower_tail = self._tail(_LOWER, below)
        upper_tail = self._tail(_UPPER, above)
        # A tail can be inverted only where it is not flat.
        lower_rises = np.diff(lower_tail, append=self.values[0]) > 0
        upper_rises = np.diff(upper_tail, prepend=self.values[-1]) > 0
        knots = np.concatenate([lower_tail[lower_rises], self.values, upper_tail[upper_rises]])
        scores = np.concatenate([below[lower_rises], self.scores, above[upper_rises]])
        values = np.asarray(values, float)
        # Of knots with one value, np.interp takes the last. Turning the table round gives the first.
        low = -np.interp(-values, -knots[::-1], -scores[::-1])
        high = np.interp(values, knots, scores)
        if self.values[0] in self.spikes and not lower_rises.any():
            low = np.where(values == self.values[0], -_OPEN_END, low)
        if self.values[-1] in self.spikes and not upper_rises.any():
            high = np.where(values == self.values[-1], _OPEN_END, high)
        return low, high
