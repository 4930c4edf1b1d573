"""Disjunctive kriging: simple kriging of each Hermite polynomial of the normal scores."""

import dataclasses
from typing import Any

import numpy as np

from ..errors import OptionError
from ..estimation.options import Request
from ..models.model import Model, scaled_to, select
from ..transforms.anamorphosis import Anamorphosis, expanded_transform, hermite, upper_integrals
from ..transforms.normal_score import NormalScore
from .classes import Classes, certain, mended
from .local import Call, Local, fitted

_EDGES, _REACH = np.linspace(-3.5, 3.5, 57), 5.0


class _Description:
    def __init__(self, anamorphosis: Anamorphosis, call: Call) -> None:
        from scipy.special import ndtr, ndtri

        self.anamorphosis, self.quantiles, self.thresholds = anamorphosis, call.quantiles, call.thresholds
        cuts = np.clip(anamorphosis._scores._span(call.thresholds)[1], -_REACH + 0.1, _REACH - 0.1)
        edges = np.unique(np.append(_EDGES, cuts))
        self.below, self.integrals = ndtr(edges), upper_integrals(edges, len(anamorphosis.coefficients) - 1)
        limits = ndtr(np.concatenate([[-_REACH], edges, [_REACH]]))
        self.classes = Classes(anamorphosis.inverse(ndtri(np.linspace(limits[:-1], limits[1:], 17, axis=1))))

    def __call__(self, stack: np.ndarray) -> np.ndarray:
        terms, coefficients = stack[:, 0], self.anamorphosis.coefficients
        rows = self.classes.describe(mended(self.below - terms.T @ self.integrals), self.quantiles, self.thresholds)
        rows[0] = coefficients[0] + coefficients[1:] @ terms
        # On a well the distribution is a step, about which a truncated series would ripple.
        exact = stack[0, 1] == 0
        rows[:, exact] = certain(self.anamorphosis.inverse(terms[0, exact]), self.quantiles, self.thresholds)
        return np.vstack([rows, coefficients[1:] ** 2 @ stack[:, 1]])


def _polynomials(anamorphosis: Anamorphosis, values: np.ndarray) -> np.ndarray:
    """(degree from 1, value). Tied values take each polynomial's mean over their span of scores."""
    from scipy.special import ndtr

    (low, high), degree = anamorphosis._scores._span(values), len(anamorphosis.coefficients) - 1
    terms, tied = np.array(list(hermite((low + high) / 2, degree))[1:]), ndtr(high) - ndtr(low) > 1e-6
    totals = upper_integrals(low[tied], degree) - upper_integrals(high[tied], degree)
    terms[:, tied] = totals / (ndtr(high) - ndtr(low))[tied]
    return terms + 0 * values


def _in_scores(request: Request, values: np.ndarray, power: int) -> Request:
    wells = dataclasses.replace(request.study.wells, columns={request.study.primary: values})
    study = dataclasses.replace(request.study, wells=wells, space="normal_score")
    return dataclasses.replace(request, study=study, method="simple", power=power)


def disjunctive(
    call: Call,
    model: Any = None,
    terms: int = 30,
    anamorphosis: Anamorphosis | None = None,
    transform: str | NormalScore = "normal_score",
) -> Local:
    request, name = call.request, call.primary
    if len(request.study.variables) > 1:
        raise OptionError("Disjunctive kriging takes no secondaries. Use indicator_krige, lognormal_krige or simulate.")
    if not isinstance(anamorphosis, Anamorphosis | None):
        raise OptionError("anamorphosis= takes an xg.Anamorphosis.")
    transform = expanded_transform(transform)
    if anamorphosis is None:
        anamorphosis = Anamorphosis.fit(*call.histogram(transform.weights), terms=terms, transform=transform)
    parts = [
        _in_scores(request, values, k + 1)
        for k, values in enumerate(_polynomials(anamorphosis, request.study.wells.columns[name]))
    ]
    if np.nanmin(np.abs(anamorphosis.forward(call.column))) >= _REACH:
        raise OptionError(f"Every value of {name!r} lies far outside this {anamorphosis!r}. Check the units.")
    model = parts[0].recipe(fitted(parts[0]) if model is None else select(model, [name])).model
    # The powers of a correlation are those of the polynomials only if the scores have unit variance.
    model = Model(scaled_to(model), [name], {name: 0.0}, space="normal_score", notes=model.notes)
    extras = {"kriging_variance": {"long_name": "mean squared error, whatever the values at the wells"}}
    settings = {"coefficients": anamorphosis.coefficients}
    return Local([(part, model) for part in parts], _Description(anamorphosis, call), extras, model, settings)
