"""Disjunctive kriging: simple kriging of each Hermite polynomial of the normal scores (Rivoirard, 1994).

If the scores ``Y`` are bivariate normal with correlation ``r(h)``, the polynomials ``H[n](Y)`` are uncorrelated with
one another, and each has the correlation ``r(h)^n``. Any function ``f(Y) = Σ f[n] H[n](Y)`` then has

    estimate = f[0] + Σ f[n] H*[n]        variance = Σ f[n]² variance[n]

The mean takes the anamorphosis for ``f``. The distribution takes the indicator of each of many cut-offs.
"""

import dataclasses
from typing import Any

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import OptionError
from ..estimation.zonal import Kriging, quiet_fit
from ..kriging.maps import KrigedMaps
from ..kriging.variants import SIMPLE
from ..models.model import Model, scaled_to
from ..stratigraphy.zones import no_dict
from ..transforms.anamorphosis import Anamorphosis, expanded_transform, hermite, upper_integrals
from ..transforms.normal_score import NormalScore
from .classes import Classes, in_order
from .description import Description, Levels
from .local import DistributionCall, LocalDistributions

# Cut-offs, as scores an eighth apart. Beyond 3.5 lies a probability of 0.0002, which a truncated series cannot resolve.
_CUTOFFS = np.linspace(-3.5, 3.5, 57)
# The score at which the tails end. A user's threshold is kept a little inside, so that no class is empty.
_REACH = 5.0
_INSIDE = 0.1
# Classes are so narrow that this many values describe the shape of one.
_STEPS_PER_CLASS = 17
# A value that spans more probability than this is tied with others.
_LEAST_TIE = 1e-6


class _Describer:
    def __init__(self, anamorphosis: Anamorphosis, asked: Levels) -> None:
        from scipy.special import ndtr, ndtri

        self.anamorphosis = anamorphosis
        self.asked = asked
        _, thresholds = anamorphosis._scores._span(asked.thresholds)
        cutoffs = np.unique(np.append(_CUTOFFS, np.clip(thresholds, -_REACH + _INSIDE, _REACH - _INSIDE)))
        # The indicator of lying below a cut-off is ``below - Σ integrals[n] H[n](Y)``.
        self.below = ndtr(cutoffs)
        self.integrals = upper_integrals(cutoffs, len(anamorphosis.coefficients) - 1)
        limits = ndtr(np.concatenate([[-_REACH], cutoffs, [_REACH]]))
        shares = np.linspace(limits[:-1], limits[1:], _STEPS_PER_CLASS, axis=1)
        self.classes = Classes(anamorphosis.inverse(ndtri(shares)))

    def __call__(self, maps: KrigedMaps) -> Description:
        polynomials = maps.estimate
        coefficients = self.anamorphosis.coefficients
        description = self.classes.describe(in_order(self.below - polynomials.T @ self.integrals), self.asked)
        description = description._replace(
            mean=coefficients[0] + coefficients[1:] @ polynomials, extras=[coefficients[1:] ** 2 @ maps.variance]
        )
        # On a well the distribution is a step, about which a truncated series would ripple. H[1] is the score itself.
        on_well = maps.variance[0] == 0
        return description.with_known(on_well, self.anamorphosis.inverse(polynomials[0, on_well]), self.asked)


def _polynomials(anamorphosis: Anamorphosis, values: np.ndarray) -> np.ndarray:
    """(degree from 1, value). Tied values take each polynomial's mean over their span of scores."""
    from scipy.special import ndtr

    degree = len(anamorphosis.coefficients) - 1
    low, high = anamorphosis._scores._span(values)
    terms = np.array(list(hermite((low + high) / 2, degree))[1:])
    spanned = ndtr(high) - ndtr(low)
    tied = spanned > _LEAST_TIE
    terms[:, tied] = (upper_integrals(low[tied], degree) - upper_integrals(high[tied], degree)) / spanned[tied]
    return terms + 0 * values  # NaN where a value is missing


def _in_scores(conditioning: ConditioningData, values: np.ndarray) -> ConditioningData:
    wells = dataclasses.replace(conditioning.wells, columns={conditioning.primary: values})
    return dataclasses.replace(conditioning, wells=wells, space="normal_score")


def disjunctive(
    call: DistributionCall,
    model: Any = None,
    terms: int = 30,
    anamorphosis: Anamorphosis | None = None,
    transform: str | NormalScore = "normal_score",
) -> LocalDistributions:
    name = call.primary
    if call.conditioning.secondaries:
        raise OptionError("Disjunctive kriging takes no secondaries. Use indicator_krige, lognormal_krige or simulate.")
    if not isinstance(anamorphosis, Anamorphosis | None):
        raise OptionError("anamorphosis= takes an xg.Anamorphosis.")
    transform = expanded_transform(transform)
    if anamorphosis is None:
        values, weights = call.histogram(transform.weights)
        anamorphosis = Anamorphosis.fit(values, weights, terms=terms, transform=transform)
    if np.nanmin(np.abs(anamorphosis.forward(call.column))) >= _REACH:
        raise OptionError(f"Every value of {name!r} lies far outside this {anamorphosis!r}. Check the units.")
    polynomials = _polynomials(anamorphosis, call.conditioning.wells.columns[name])
    by_degree = [_in_scores(call.conditioning, values) for values in polynomials]
    scores = by_degree[0]
    options = call.options.but(method=SIMPLE.name)
    estimator = options.estimator(scores, quiet_fit(scores) if model is None else no_dict(model))
    # The powers of a correlation are those of the polynomials only if the scores have unit variance.
    model = Model(scaled_to(estimator.model), [name], {name: 0.0}, space="normal_score", notes=estimator.model.notes)
    return LocalDistributions(
        parts=[
            Kriging(dataclasses.replace(estimator, model=model, power=degree), conditioning)
            for degree, conditioning in enumerate(by_degree, start=1)
        ],
        describe=_Describer(anamorphosis, call.asked),
        model=model,
        settings=options.record(scores) | {"coefficients": anamorphosis.coefficients},
    )
