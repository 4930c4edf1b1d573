"""Gaussian simulation from call to result: read the data, choose a transform and a model, then simulate with them."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.in_scores import Transform, transform_options
from ..conditioning.origin import conditioning_inputs
from ..ensembles.ensemble import Ensemble
from ..errors import GeostatError, warn
from ..estimation.options import KrigingOptions
from ..inference.posterior_data import LIMIT_COLUMNS, Inequalities, PosteriorData, check_bounds, check_suits
from ..inference.posterior_inference import Assumptions
from ..inputs.names import Names, as_names
from ..models.model import Model, Structure, posterior_of, with_posterior
from ..models.posterior import Posterior
from ..results.gaps import gaps_record
from ..results.provenance import provenance
from ..results.variables import units
from ..stratigraphy.zones import Zone
from .algorithms import algorithm_named
from .fixed_model import Realizations, simulate_with_model
from .from_posterior import simulate_from_posterior
from .gaussian_call import GaussianCall, check_without_wells, model_without_wells, placeholder_well
from .gaussian_model import GaussianData, choose_model
from .posterior_choice import PosteriorChoice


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
    choice: PosteriorChoice | None = None,
    honoured: np.ndarray | None = None,
    pooled: Zone | None = None,
) -> xr.Dataset:
    """With ``honoured``, only those rows condition the realizations. The others give the histogram and the model.

    Without a ``choice`` the model is fixed. A ``pooled`` zone has a posterior that it shares with the others.
    """
    chosen_algorithm = algorithm_named(algorithm)
    normal_score = transform_options(transform)
    secondaries = as_names(secondary, "secondary")
    if wells is None:
        check_without_wells(model, normal_score)
        wells = placeholder_well(dataset, primary)
        model = model_without_wells(model, (primary, *secondaries))
        normal_score = None
        conditional = False
    assumptions = choice.assumptions(model, transform) if choice and conditional and honoured is None else None
    if choice is not None and assumptions is not None:
        wells = choice.inequalities.with_stand_ins(wells, primary)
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
    if conditional:
        call.conditioning.check_reach()
    if choice is not None and assumptions is not None:
        data = PosteriorData(call.conditioning) if pooled is None else PosteriorData.pooled(call.conditioning, pooled)
        posterior = posterior_of(model)
        if isinstance(model, Model) and posterior is not None:
            if _suits(
                posterior, data, assumptions, may_fall_back=pooled is None and choice.inequalities == Inequalities()
            ):
                # The histogram is for the record alone, and the attributes' are not needed for that.
                alone = dataclasses.replace(call.conditioning, variables=(primary,), sampled=())
                return _result(
                    call, GaussianData.of(alone, normal_score), model, simulate_from_posterior(call, posterior, data)
                )
        else:
            # The fixed model beside the posterior serves check_ensemble, and any later call that needs one.
            scored = GaussianData.of(call.conditioning, normal_score)
            fixed = choose_model(call, scored, None)
            posterior = choice.infer(data, assumptions, mask)
            return _result(
                call, scored, with_posterior(fixed, posterior), simulate_from_posterior(call, posterior, data)
            )
    scored = GaussianData.of(call.conditioning, normal_score)
    fixed = choose_model(call, scored, model)
    return _result(call, scored, fixed, simulate_with_model(call, scored, fixed))


def _suits(posterior: Posterior, data: PosteriorData, assumptions: Assumptions, may_fall_back: bool) -> bool:
    """Whether a given model's posterior can serve these wells and bounds. If not, its fixed part may."""
    try:
        check_suits(posterior, data)
        check_bounds(posterior, assumptions.bounds)
    except GeostatError as error:
        if not may_fall_back:
            raise
        warn(f"The model's posterior is not used, so the model is taken for known. {error}")
        return False
    return True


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
    further_columns = [call.options.error_variance, data.transform and data.transform.weights, *LIMIT_COLUMNS]
    return ensemble.result(
        data.conditioning.targets,
        conditioning.primary,
        realizations.values,
        described={"long_name": str(column_attrs.get("long_name", conditioning.primary)), **units(column_attrs)},
        attrs=attrs,
        lazy=realizations.lazy,
        inputs=conditioning_inputs(conditioning, call.mask, further_columns, ensemble.varying, complete=True),
    )
