"""Sequential indicator simulation (SIS) of a continuous variable (Journel and Alabert, 1989).

Each node draws a class from the kriged probabilities of its cut-offs, and then a value within that class.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..distributions.classes import Classes, ClassShapes, Histogram, indicator_classes
from ..distributions.cutoffs import Cutoffs, choose_cutoffs
from ..distributions.indicator_kriging import SoftData, indicator_krigings
from ..distributions.local import DistributionCall
from ..ensembles.ensemble import Ensemble
from ..errors import OptionError, once_each
from ..execution.lazy_values import is_lazy
from ..grids.sizes import check_result
from ..kernels.indicators import Servosystem
from ..kernels.random import draw
from ..kriging.estimator import KrigingEstimator
from ..kriging.variants import SIMPLE
from ..models.model import Model
from ..results.gaps import gaps_record
from ..results.provenance import provenance
from ..results.variables import units
from .paths import check_path
from .simulator import Simulator
from .sis import Indicator, indicator_ensemble, indicator_search

# A class is held in one byte.
_MOST_CUTOFFS = 250


def _values_within_classes(
    table: Classes, simulator: Simulator, active: np.ndarray, classes: np.ndarray, numbers: list[int]
) -> np.ndarray:
    """Each node's value is drawn from its class's part of the histogram, independently of the others."""
    nodes = np.arange(active.size).reshape(active.shape)
    values = np.empty(classes.shape)
    for place, number in enumerate(numbers):
        uniform = draw(simulator.key("within", number), nodes, gaussian=False)
        values[place] = table.value(classes[place], uniform)
    simulator.assignment.assign_to(values)
    return np.where(active, values, np.nan)


def _indicator(
    conditioning: ConditioningData, estimator: KrigingEstimator, histogram: Histogram, cutoff: float
) -> Indicator:
    """1 at or below the cut-off. Its mean is the model's, or else the histogram's."""
    primary = conditioning.primary
    model = estimator.model
    mean = float(np.clip(model.means.get(primary, histogram.share_below(cutoff)), 0, 1))
    column = conditioning.wells.columns[primary]
    return Indicator(
        estimator=dataclasses.replace(estimator, model=Model(model, model.variables, {**model.means, primary: mean})),
        values=np.where(np.isnan(column), np.nan, column <= cutoff),
        means=np.full((1,) * len(conditioning.targets.shape), mean),
    )


def _idle_servosystem(indicators: Sequence[Indicator], nodes: int) -> Servosystem:
    """For cumulative indicators with one mean throughout, no Bayesian update and no steering."""
    return Servosystem(
        factors=np.zeros((0, 0), np.float32),
        groups=np.zeros(nodes, np.int32),
        wanted=np.array([[indicator.means.item() for indicator in indicators]]),
        totals=np.zeros(0),
        nested=True,
        steer=0,
    )


def _checked_cutoffs(call: DistributionCall, histogram: Histogram, given: Any, model: Any) -> Cutoffs:
    chosen = choose_cutoffs(call, histogram, given, model)
    if len(chosen.values) > _MOST_CUTOFFS:
        raise OptionError(f"simulate_indicator takes at most {_MOST_CUTOFFS} cut-offs; 10 to 20 are usual.")
    check_path(call.conditioning.targets.size, call.options.search, len(chosen.values))
    return chosen


def simulate_indicator(
    call: DistributionCall,
    *,
    ensemble: Ensemble,
    model: Any,
    cutoffs: Any,
    shapes: ClassShapes,
    weights: str | None,
    mask: Any,
    honoured: np.ndarray | None = None,
) -> xr.Dataset:
    """With ``honoured``, only those rows condition the realizations. The others give the histogram and the models."""
    conditioning = call.conditioning
    targets = conditioning.targets
    check_path(targets.size)
    check_result(targets, mask, len(ensemble.numbers))
    histogram = call.histogram(weights)
    if ensemble.varying:
        raise OptionError("simulate_indicator takes no secondary with realizations. Select one, or use simulate.")
    conditioning.check_reach()
    chosen = _checked_cutoffs(call, histogram, cutoffs, model)
    search = call.options.search or indicator_search(conditioning.has_tracks)
    options = call.options.but(method=SIMPLE.name, search=search)
    with once_each():
        krigings = indicator_krigings(call, options, histogram, chosen, SoftData())
    rising = np.sort(chosen.values)
    if honoured is not None:
        conditioning = conditioning.honouring(honoured)
    indicators = [
        _indicator(conditioning, kriging.estimator, histogram, cutoff)
        for cutoff, kriging in zip(rising, krigings, strict=True)
    ]
    active = targets.mask(mask)
    realizations = indicator_ensemble(
        conditioning,
        indicators,
        ensemble,
        mask=active,
        finish=functools.partial(_values_within_classes, indicator_classes(histogram, rising, shapes)),
        dtype=float,
        servosystem=_idle_servosystem(indicators, targets.size),
    )
    attrs = provenance(
        "simulate_indicator",
        **options.record(conditioning),
        seed=ensemble.seed,
        realizations_per_path=ensemble.per_path,
        cutoffs=rising,
        **shapes._asdict(),
        models=[indicator.estimator.model for indicator in indicators],
        **gaps_record(mask),
    )
    return ensemble.result(
        targets,
        conditioning.primary,
        realizations,
        described=units(conditioning.table.dataset[conditioning.primary].attrs),
        attrs=attrs,
        lazy=targets.lazy or is_lazy(active),
        inputs=conditioning_inputs(conditioning, mask, [weights], complete=False),
    )
