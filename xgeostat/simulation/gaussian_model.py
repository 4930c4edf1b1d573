"""Choosing the transform and the model of a Gaussian simulation. ``fixed_model.py`` then simulates with them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.in_scores import in_scores
from ..models.model import Model, Structure
from ..transforms.normal_score import NormalScore, Scores
from .gaussian_call import GaussianCall

# A result records its back-transform at these scores, which span any that a realization is likely to hold.
_RECORDED_SCORES = np.linspace(-6, 6, 121)


class GaussianData(NamedTuple):
    """The data in the space where they are taken for Gaussian: normal scores, or the values as they are."""

    conditioning: ConditioningData
    transform: NormalScore | None  # as asked for
    scores: Scores | None  # as fitted to the primary
    attribute_scores: Mapping[str, Any]  # for each secondary and drift: a function, maybe lazy

    @classmethod
    def of(cls, conditioning: ConditioningData, transform: NormalScore | None) -> "GaussianData":
        transformed, scores, attribute_scores = in_scores(conditioning, transform)
        return cls(conditioning=transformed, transform=transform, scores=scores, attribute_scores=attribute_scores)

    def record(self) -> dict[str, Any] | None:
        """What a result records of the transform."""
        if self.transform is None or self.scores is None:
            return None
        return vars(self.transform) | {
            "bounds": self.scores.bounds,
            "scores": _RECORDED_SCORES.round(1),
            "values": self.scores.inverse(_RECORDED_SCORES),
        }


def choose_model(call: GaussianCall, data: GaussianData, given: Model | Structure | None) -> Model:
    """The given model or a fitted one, with the primary's mean where kriging would not find the right one."""
    conditioning = data.conditioning
    model = call.options.model(conditioning, given)
    model._check_bounded("cannot be simulated. Use a structure with a sill and a long range")
    if conditioning.primary in model.means:
        return model
    if data.scores is not None:
        if call.conditional and conditioning.secondaries:
            return model  # the secondaries tell how far the wells' scores are biased
        mean = 0.0
    elif call.conditional:
        return model
    else:
        mean = _mean_of_wells(conditioning)  # kriging will not see them
    means = {**model.means, conditioning.primary: mean}
    return Model(model, model.variables, means, mean_errors=model.mean_errors, space=model.space, notes=model.notes)


def _mean_of_wells(conditioning: ConditioningData) -> float:
    """Of the primary. Its observations alone read nothing from the grid, so they are never lazy."""
    alone = dataclasses.replace(conditioning, variables=(conditioning.primary,), drifts=(), sampled=())
    return float(alone.observations(means=False).mean(0))
