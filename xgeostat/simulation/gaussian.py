"""From a call of ``simulate`` to one of the algorithms."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.in_scores import Transform, in_scores, transform_options
from ..conditioning.origin import conditioning_inputs
from ..ensembles.ensemble import Ensemble, stacked_field
from ..errors import ModelError, OptionError, check_choice
from ..estimation.options import KrigingOptions
from ..execution.tiles import is_lazy, map_values
from ..geometry.sequences import spread_points
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..kriging.default_search import check_size
from ..kriging.estimator import SECONDARY_NODES, KrigingEstimator, needs_several_nodes
from ..kriging.secondary_sampling import choose_sampling
from ..kriging.target_support import PointSupport
from ..kriging.variants import DEFAULT_VARIANT, SIMPLE
from ..models.model import Model, select
from ..models.search import Search
from ..models.structures import Structure
from ..results.gaps import gaps_record
from ..results.provenance import provenance
from ..results.variables import units
from ..transforms.normal_score import NormalScore, Scores
from .cholesky import check_cholesky
from .conditioned import conditioned
from .data_assignment import DataAssignment
from .fft import check_fourier
from .paths import check_path
from .sgs import sequential
from .simulator import Inputs, Simulator

ALGORITHMS = ("sequential", "cholesky", "turning_bands", "fft")
RECORDED_SCORES = np.linspace(-6, 6, 121)
_NEIGHBOURS, _SAMPLED_NODES = 24, 128
# Up to this many values, a search with no limit on the wells takes every node of the secondaries too.
_WHOLE_SECONDARIES = 2000


def simulate(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    secondary: Names,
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
    check_choice("algorithm", algorithm, ALGORITHMS)
    scoring, names, given = transform_options(transform), as_names(secondary, "secondary"), options.search
    if wells is None:
        wells, conditional = _no_wells(dataset, primary, model, scoring), False
        scoring, model = None, _in_any_space(model, (primary, *names))
    if not conditional and options.drift:
        raise OptionError("A drift is found from the wells, so it needs a conditional simulation.")
    # Only the default draws the mean. Other methods take it for known, or estimate it afresh at each node.
    by_default = options.method in (None, DEFAULT_VARIANT.name)
    if by_default and not names and not options.drift:
        options = options.but(method=SIMPLE.name)
    conditioning = options.conditioning_data(
        dataset, wells, primary, names, chunks=ensemble.chunks, measured=list(ensemble.varying)
    )
    _check_before_fitting(options, conditioning, algorithm, len(ensemble.numbers), mask)
    values = conditioning.wells.columns[primary]
    columns = [options.error_variance, scoring and scoring.weights]
    origin = conditioning_inputs(conditioning, mask, columns, ensemble.varying, complete=True)
    conditioning, scores, maps = in_scores(conditioning, scoring)
    targets = conditioning.targets
    if conditional:
        conditioning.check_reach()
    model = options.model(conditioning, model)
    model._check_bounded("cannot be simulated. Use a structure with a sill and a long range")
    if primary not in model.means and (not conditional or (scores and not names)):
        means = {**model.means, primary: 0.0 if scores else _mean_of_wells(conditioning)}
        model = Model(
            model, model.variables, means, mean_errors=model.mean_errors, space=model.space, notes=model.notes
        )
    options = options.but(search=options.chosen_search(conditioning))
    if honoured is not None:
        conditioning = conditioning.honouring(honoured)
        values = np.where(np.isnan(conditioning.wells.columns[primary]), np.nan, values)
    estimate_search = _estimate_search(options, conditioning, given, model, algorithm)
    options = options.but(search=_search(options, conditioning, given, model, algorithm))
    estimator = options.estimator(conditioning, model)
    _check_size(conditioning, estimator, algorithm)
    sampling, wanted = (
        choose_sampling(estimator, targets, PointSupport(targets), conditioning.drifts),
        targets.mask(mask),
    )
    assignment = DataAssignment.of(conditioning, values, list(ensemble.varying))
    mean_error = (
        model.mean_errors.get(primary, 0.0)
        if by_default and conditional and not estimator.variant.filters_every_mean
        else 0.0
    )
    precision = _mean_precision(estimator, targets)
    simulator = Simulator(
        estimator=estimator,
        sampling=sampling,
        assignment=assignment,
        scores=scores,
        conditional=conditional,
        precision=precision,
        seed=ensemble.seed,
        shape=targets.shape,
        mean_error=mean_error,
        bounds=conditioning.wells.bounds if conditional else None,
        estimate_search=estimate_search,
    )
    varying = [stacked_field(targets, field) for field in ensemble.varying.values()]
    if scores:
        varying = [map_values(maps[name], field) for name, field in zip(ensemble.varying, varying, strict=True)]
    observed = conditioning.observations(sampling.scattered, means=not set(conditioning.dense) <= set(model.means))
    inputs = Inputs(targets, observed, wanted, varying, ensemble.numbers, ensemble.batch)
    if algorithm == "sequential":
        realizations = sequential(simulator, inputs, ensemble.per_path)
    else:
        realizations = conditioned(simulator, inputs, algorithm)
    settings = {"seed": ensemble.seed, "algorithm": algorithm, "realizations_per_path": ensemble.per_path}
    attrs = provenance(
        "simulate",
        estimator.model,
        **options.record(conditioning),
        **settings,
        conditional=conditional,
        mean_error=mean_error,
        transform=_record(scoring, scores),
        **gaps_record(mask, can_fail=bool(conditioning.drifts)),
    )
    described = conditioning.table.dataset[primary].attrs
    described = {"long_name": str(described.get("long_name", primary)), **units(described)}
    return ensemble.result(targets, primary, realizations, described, attrs, targets.lazy or is_lazy(wanted), origin)


def _mean_of_wells(conditioning: ConditioningData) -> float:
    values = conditioning.wells.columns[conditioning.primary]
    weights = conditioning.wells.sampling(conditioning.primary, conditioning.targets.dimension).evening_weights
    return float(np.average(values[~np.isnan(values)], weights=weights))


def _no_wells(dataset: xr.Dataset, primary: str, model: Any, scoring: NormalScore | None) -> pd.DataFrame:
    """One row on a node, which gives the study its shape and is not used as data."""
    if model is None:
        raise ModelError("Without wells there is nothing to fit a model to: give model=.")
    if scoring not in (None, NormalScore()):
        raise OptionError("A transform takes its histogram from wells. Give them, with conditional=False.")
    targets = Targets.of(dataset)
    place = targets.positions(np.zeros((1, len(targets.shape)), np.int64))[0]
    return pd.DataFrame([dict(zip("xyz"[: targets.dimension], place, strict=False)) | {primary: 0.0}])


def _in_any_space(model: Any, variables: tuple[str, ...]) -> Model:
    model = select(model, variables)
    if model.space == "normal_score":
        raise ModelError(
            "This model is of normal scores, which need the wells' histogram. Give them, with conditional=False."
        )
    return model


def _record(scoring: NormalScore | None, scores: Scores | None) -> dict[str, Any] | None:
    if scoring is None or scores is None:
        return None
    return vars(scoring) | {
        "bounds": scores.bounds,
        "scores": RECORDED_SCORES.round(1),
        "values": scores.inverse(RECORDED_SCORES),
    }


def _is_regression(model: Model) -> bool:
    """Whether the primary is a fixed sum of the secondaries plus a residual independent of them."""
    spreads = np.sqrt(np.diag(model.sill))
    sills = np.array([structure.sill for structure in model.structures]) / np.outer(spreads, spreads)
    slopes = np.linalg.lstsq(sills.sum(axis=0)[1:, 1:], sills.sum(axis=0)[0, 1:], rcond=1e-12)[0]
    return bool(np.abs(sills[:, 1:, 1:] @ slopes - sills[:, 0, 1:]).max() < 1e-6)


def _estimate_search(
    options: KrigingOptions, conditioning: ConditioningData, given: Search | None, model: Model, algorithm: str
) -> Search:
    """What ``cokrige`` would take. It gives realizations their mean where gaps in the attributes call for that."""
    if given is not None:
        return _search(options, conditioning, given, model, algorithm)
    return _with_nodes(options, conditioning, options.chosen_search(conditioning), model, whole=False)


def _search(
    options: KrigingOptions, conditioning: ConditioningData, given: Search | None, model: Model, algorithm: str
) -> Search:
    search = options.chosen_search(conditioning)
    if given is None and algorithm == "sequential":
        per_well = search.max_per_well or (_NEIGHBOURS // 3 if conditioning.has_tracks else None)
        points = _NEIGHBOURS + 3 * (len(conditioning.exponents) + len(conditioning.drifts))
        search = Search(max_points=points, max_per_well=per_well)
    elif (
        given is None
        and algorithm == "cholesky"
        and len(conditioning.wells.positions) * len(conditioning.variables) <= _WHOLE_SECONDARIES
    ):
        search = Search()
    unlimited = search.max_points is None and search.radius is None
    small = conditioning.targets.size * len(conditioning.dense) <= _WHOLE_SECONDARIES
    return _with_nodes(options, conditioning, search, model, whole=unlimited and small)


def _with_nodes(
    options: KrigingOptions, conditioning: ConditioningData, search: Search, model: Model, whole: bool
) -> Search:
    """The search with a count of nodes for each gridded secondary that has none: with ``whole``, all of them."""
    if not conditioning.dense or options.variant(conditioning).collocated or not np.diag(model.sill).all():
        return search
    # Under a regression, an attribute tells nothing more once it is known at the target and at the data.
    one_is_enough = _is_regression(model) and not needs_several_nodes(options.variant(conditioning), search)
    nodes = None if whole else 1 if one_is_enough else SECONDARY_NODES
    counts = {name: search._points_of(name) for name in conditioning.variables[1:]}
    counts |= {name: nodes for name in conditioning.dense if counts[name] == "auto"}
    asked = search.secondary_points if isinstance(search.secondary_points, dict) else {}
    return dataclasses.replace(search, secondary_points=asked | counts)


def _mean_precision(estimator: KrigingEstimator, targets: Targets) -> float:
    """How many independent values of the common mean the grid holds, beyond a limited search.

    A mean re-estimated from each small neighbourhood follows a smooth attribute, and inflates the variance by a
    tenth. Counting what the whole grid tells of it comes close to an unlimited search.
    """
    limited = [name for name in estimator.dense if estimator.counts[name] is not None]
    if (
        not estimator.variant.estimates_a_mean
        or estimator.variant.filters_every_mean
        or not estimator.standardize
        or not limited
    ):
        return 0.0
    places = targets.positions((spread_points(_SAMPLED_NODES, len(targets.shape)) * targets.shape).astype(np.int64))
    means = estimator.model.covariance(places[:, None] - places).mean(axis=(0, 1))
    return float(
        np.sum(np.diag(estimator.model.sill) / np.maximum(np.diag(means), np.diag(estimator.model.sill) / len(places)))
    )


def _check_before_fitting(
    options: KrigingOptions, conditioning: ConditioningData, algorithm: str, realizations: int, mask: Any
) -> None:
    targets = conditioning.targets
    if algorithm == "sequential":
        check_path(targets.size)
    elif algorithm == "cholesky":
        check_cholesky(targets.size)
    elif algorithm == "fft":
        check_fourier(targets.size)
    check_result(targets, mask, realizations)
    options.check_size(conditioning)


def _check_size(conditioning: ConditioningData, estimator: KrigingEstimator, algorithm: str) -> None:
    if algorithm == "sequential" and estimator.search.max_points is None and estimator.search.radius is None:
        check_size(conditioning.targets.size * (1 + len(estimator.dense)))
