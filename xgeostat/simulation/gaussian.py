"""Gaussian simulation from call to result: read the data, choose a transform and a model, then simulate with them."""

from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.in_scores import Transform, transform_options
from ..conditioning.origin import conditioning_inputs
from ..ensembles.ensemble import Ensemble
from ..estimation.options import KrigingOptions
from ..inputs.names import Names, as_names
from ..models.model import Model, Structure
from ..results.gaps import gaps_record
from ..results.provenance import provenance
from ..results.variables import units
from .algorithms import algorithm_named
from .fixed_model import Realizations, simulate_with_model
from .gaussian_call import GaussianCall, check_without_wells, model_without_wells, placeholder_well
from .gaussian_model import GaussianData, choose_model


def simulate(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    secondary: Names,
    *,
    options: KrigingOptions,
    ensemble: Ensemble,
    model: Model | Structure | None,
    algorithm: str,
    transform: Transform,
    conditional: bool,
    mask: Any,
    honoured: np.ndarray | None = None,
) -> xr.Dataset:
    """With ``honoured``, only those rows condition the realizations. The others give the histogram and the model."""
    chosen_algorithm = algorithm_named(algorithm)
    normal_score = transform_options(transform)
    secondaries = as_names(secondary, "secondary")
    if wells is None:
        check_without_wells(model, normal_score)
        wells = placeholder_well(dataset, primary)
        model = model_without_wells(model, (primary, *secondaries))
        normal_score = None
        conditional = False
    call = GaussianCall.of(
        dataset,
        wells,
        primary,
        secondaries,
        options=options,
        algorithm=chosen_algorithm,
        ensemble=ensemble,
        conditional=conditional,
        mask=mask,
        honoured=honoured,
    )
    data = GaussianData.of(call.conditioning, normal_score)
    if conditional:
        data.conditioning.check_reach()
    chosen_model = choose_model(call, data, model)
    return _result(call, data, chosen_model, simulate_with_model(call, data, chosen_model))


def _result(call: GaussianCall, data: GaussianData, model: Model, realizations: Realizations) -> xr.Dataset:
    conditioning = call.conditioning
    ensemble = call.ensemble
    attrs = provenance(
        "simulate",
        model,
        **call.options.but(search=realizations.search).record(conditioning),
        seed=ensemble.seed,
        algorithm=call.algorithm.name,
        realizations_per_path=ensemble.per_path,
        conditional=call.conditional,
        mean_error=realizations.mean_error,
        transform=data.record(),
        **gaps_record(call.mask, can_fail=bool(conditioning.drifts)),
    )
    column_attrs = conditioning.table.dataset[conditioning.primary].attrs
    further_columns = [call.options.error_variance, data.transform and data.transform.weights]
    return ensemble.result(
        data.conditioning.targets,
        conditioning.primary,
        realizations.values,
        described={"long_name": str(column_attrs.get("long_name", conditioning.primary)), **units(column_attrs)},
        attrs=attrs,
        lazy=realizations.lazy,
        inputs=conditioning_inputs(conditioning, call.mask, further_columns, ensemble.varying, complete=True),
    )
