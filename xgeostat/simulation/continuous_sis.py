"""Sequential indicator simulation (SIS) of a continuous variable (Journel and Alabert, 1989).

Each node draws a class from the kriged probabilities of its cut-offs, and then a value within that class.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.origin import conditioning_inputs
from ..distributions.classes import Classes, ClassShapes, indicator_classes
from ..distributions.cutoffs import choose_cutoffs
from ..distributions.indicator_kriging import SoftData, indicator_krigings
from ..distributions.local import DistributionCall
from ..ensembles.ensemble import Ensemble
from ..errors import OptionError, once_each
from ..execution.tiles import is_lazy
from ..grids.sizes import check_result
from ..kernels.indicators import Servosystem
from ..kernels.random import draw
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


def _as_values(
    table: Classes, simulator: Simulator, active: np.ndarray, classes: np.ndarray, numbers: list[int]
) -> np.ndarray:
    assignment = simulator.assignment
    nodes = np.arange(active.size).reshape(active.shape)
    values = np.array(
        [
            table.value(one, draw(simulator.key("within", k), nodes, gaussian=False))
            for one, k in zip(classes, numbers, strict=True)
        ]
    )
    values[:, *np.unravel_index(assignment.nearest[assignment.exact], active.shape)] = assignment.values[
        assignment.exact
    ]
    return np.where(active, values, np.nan)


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
    primary = conditioning.primary
    check_path(targets.size)
    check_result(targets, mask, len(ensemble.numbers))
    histogram = call.histogram(weights)
    if ensemble.varying:
        raise OptionError("simulate_indicator takes no secondary with realizations. Select one, or use simulate.")
    conditioning.check_reach()
    chosen = choose_cutoffs(call, histogram, cutoffs, model)
    if len(chosen.values) > _MOST_CUTOFFS:
        raise OptionError(f"simulate_indicator takes at most {_MOST_CUTOFFS} cut-offs; 10 to 20 are usual.")
    check_path(targets.size, call.options.search, len(chosen.values))
    options = call.options.but(
        method=SIMPLE.name, search=call.options.search or indicator_search(conditioning.has_tracks)
    )
    with once_each():
        parts = indicator_krigings(call, options, histogram, chosen, SoftData())
    rising = np.sort(chosen.values)
    if honoured is not None:
        conditioning = conditioning.honouring(honoured)
    column = conditioning.wells.columns[primary]
    indicators = []
    for cutoff, part in zip(rising, parts, strict=True):
        one = part.estimator.model
        mean = float(np.clip(one.means.get(primary, histogram.share_below(cutoff)), 0, 1))
        estimator = dataclasses.replace(part.estimator, model=Model(one, one.variables, {**one.means, primary: mean}))
        indicators.append(
            Indicator(estimator, (column <= cutoff) + 0 * column, np.full((1,) * len(targets.shape), mean))
        )
    wanted = np.array([[one.means.item() for one in indicators]])
    servosystem = Servosystem(
        np.zeros((0, 0), np.float32), np.zeros(targets.size, np.int32), wanted, np.zeros(0), True, 0
    )
    finish = functools.partial(_as_values, indicator_classes(histogram, rising, shapes))
    active = targets.mask(mask)
    realizations = indicator_ensemble(
        conditioning, indicators, ensemble, mask=active, finish=finish, dtype=float, servosystem=servosystem
    )
    attrs = provenance(
        "simulate_indicator",
        **options.record(conditioning),
        seed=ensemble.seed,
        realizations_per_path=ensemble.per_path,
        cutoffs=rising,
        **shapes._asdict(),
        models=[one.estimator.model for one in indicators],
        **gaps_record(mask),
    )
    unit = units(conditioning.table.dataset[primary].attrs)
    inputs = conditioning_inputs(conditioning, mask, [weights], complete=False)
    return ensemble.result(targets, primary, realizations, unit, attrs, targets.lazy or is_lazy(active), inputs)
