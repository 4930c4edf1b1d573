"""A call of ``simulate``, read and checked. Nothing here depends on the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..conditioning.data import ConditioningData
from ..ensembles.ensemble import Ensemble
from ..errors import ModelError, OptionError
from ..estimation.drift_terms import Drift
from ..estimation.options import KrigingOptions
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..inputs.names import as_names
from ..kriging.variants import DEFAULT_VARIANT, SIMPLE
from ..models.model import Model, Structure, select
from ..results.variables import REALIZATION
from ..transforms.normal_score import NormalScore
from .algorithms import Algorithm


@dataclass(frozen=True, kw_only=True)
class GaussianCall:
    conditioning: ConditioningData  # in the user's units
    options: KrigingOptions
    algorithm: Algorithm
    ensemble: Ensemble
    conditional: bool
    mask: Any
    # Only the default method draws the mean. The others take it for known, or estimate it afresh at each node.
    may_draw_mean: bool
    # The rows of the wells that condition the realizations, if not all. The others give the histogram and the model.
    honoured: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        secondaries: tuple[str, ...],
        *,
        options: KrigingOptions,
        algorithm: Algorithm,
        ensemble: Ensemble,
        conditional: bool,
        mask: Any,
        honoured: np.ndarray | None,
    ) -> "GaussianCall":
        if not conditional and options.drift:
            raise OptionError("A drift is found from the wells, so it needs a conditional simulation.")
        by_default = options.method in (None, DEFAULT_VARIANT.name)
        if by_default and not secondaries and not options.drift:
            options = options.but(method=SIMPLE.name)
        # The wells' own column of a secondary with realizations comes first, but it holds no means over a support.
        measured = list(ensemble.varying) if options.support is None else []
        conditioning = options.conditioning_data(
            dataset, wells, primary, secondaries, chunks=ensemble.chunks, measured=measured
        )
        # Refuse what is too large before a model is fitted.
        algorithm.check_size(conditioning.targets.size)
        check_result(conditioning.targets, mask, len(ensemble.numbers))
        options.check_size(conditioning)
        return cls(
            conditioning=conditioning,
            options=options,
            algorithm=algorithm,
            ensemble=ensemble,
            conditional=conditional,
            mask=mask,
            may_draw_mean=by_default and conditional,
            honoured=honoured,
        )


def check_fixed_drift(dataset: xr.Dataset, drift: Drift) -> None:
    """A drift enters the weights, which all realizations share."""
    if not isinstance(drift, str | list | tuple):
        return
    if any(name in dataset and REALIZATION in dataset[name].dims for name in as_names(drift, "drift=")):
        raise OptionError("A drift cannot have realizations. Give that variable as a secondary instead.")


def check_without_wells(model: Model | Structure | None, transform: NormalScore | None) -> None:
    if model is None:
        raise ModelError("Without wells there is nothing to fit a model to: give model=.")
    if transform not in (None, NormalScore()):
        raise OptionError("A transform takes its histogram from wells. Give them, with conditional=False.")


def placeholder_well(dataset: xr.Dataset, primary: str) -> pd.DataFrame:
    """For a call with no wells: one row on a node, which gives the conditioning data their shape and is not used."""
    targets = Targets.of(dataset)
    (position,) = targets.positions(np.zeros((1, len(targets.shape)), np.int64))
    coordinates = dict(zip("xyz"[: targets.dimension], position, strict=False))
    return pd.DataFrame([coordinates | {primary: 0.0}])


def model_without_wells(given: Any, variables: tuple[str, ...]) -> Model:
    model = select(given, variables)
    if model.space == "normal_score":
        raise ModelError(
            "This model is of normal scores, which need the wells' histogram. Give them, with conditional=False."
        )
    return model
