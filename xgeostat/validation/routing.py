"""Which kind of cross-validation a call asks for."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..distributions.local import Call
from ..distributions.methods import LOCAL_METHODS
from ..errors import OptionError
from ..estimation.options import Options, Request
from ..inputs.study import Names
from . import cross_validation, retraining


def validate(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    secondary: Names,
    options: Options,
    model: Any,
    folds: Any,
    holdout: Any,
    refit: bool | None,
    keep_secondary: bool,
    seed: int,
    thresholds: Any,
    method_options: Mapping[str, Any] | None,
    combiner: Any,
) -> xr.Dataset:
    method, settings = options["method"], {"model": None if refit else model, **(method_options or {})}
    if method == "components":
        if options["drift"] or options["error_variance"] or combiner or keep_secondary or thresholds is not None:
            raise OptionError('method="components" takes model=, search=, folds and method_options= only.')
        request = Request.of(dataset, wells, primary, secondary, duplicates=options["duplicates"])
        return retraining.validate_components(request, settings, options["search"], folds, holdout, seed)
    if method in LOCAL_METHODS or thresholds is not None or method_options is not None:
        call = Call.of(dataset, wells, primary, secondary, options | {"method": None}, thresholds, None, None)
        return retraining.validate_local(call, method, settings, folds, holdout, seed, combiner or keep_secondary)
    request = Request.of(dataset, wells, primary, secondary, **options)
    if combiner is None:
        return cross_validation.cross_validate(request, model, folds, holdout, refit, keep_secondary, seed)
    if model is not None or refit is False or keep_secondary:
        raise OptionError("combiner= is trained in each fold, so it takes no model=, refit= or keep_secondary=.")
    return retraining.validate_combiner(request, options, combiner, folds, holdout, seed)
