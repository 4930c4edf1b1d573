"""The choice of a model, from a handful of wells to thousands."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..errors import DataError, check_choice, listing, warn
from ..execution.tiles import settle
from ..kriging.drift import check_drift, drift_columns
from ..kriging.estimator import KrigingEstimator
from ..kriging.systems import KrigingSystem
from ..kriging.variants import SIMPLE
from ..models.model import Model, select, with_sills
from ..models.search import Search
from ..models.structures import Nugget
from ..wells.clusters import Sampling
from .coregionalization import full_model, leave_one_out
from .despiking import completed
from .gridded_attributes import attribute_model
from .reml import Regression, Residual

_FEWEST_VALUES, _MANY_WELLS, _FEWEST_FOR_LMC = 3, 100, 20
# Attributes that cut the error by less than this share add nothing worth having.
_LEAST_GAIN = 0.03
_MOST_NUGGET = 0.9
# Each horizontal well in a fit adds a column to it, and a few tell as much as many.
_MOST_LATERALS = 8


class ModelFitter:
    """Fits models to a study's wells, or to some of them. What the grid tells is worked out once."""

    def __init__(self, conditioning: ConditioningData, kind: str = "auto") -> None:
        check_choice("kind", kind, ("auto", "regression", "lmc"))
        self.exponents, self.kind, targets = conditioning.exponents, kind, conditioning.targets
        self.space = conditioning.space
        self.bounds = conditioning.wells.bounds
        regular = targets.lattice is not None
        (self.observed,) = settle(conditioning.observations(() if regular else conditioning.dense))
        _check_values(self.observed, conditioning.primary)
        self.attributes = attribute_model(targets, conditioning.dense) if regular and conditioning.dense else None
        for name in () if regular else conditioning.dense:
            self.attributes = _add_variable(self.attributes, _nodes_as_wells(self.observed, name), name)[0]
        self.observed = dataclasses.replace(self.observed, scattered={})

    def fit(self, observed: Observations | None = None, *, review: bool = True) -> Model:
        """The model. With ``review``, also find out whether the attributes help, and warn."""
        if observed is None:
            quietly = functools.partial(self.fit, review=False)
            observed = (
                self.observed if self.bounds is None else completed(self.observed, self.bounds, self.exponents, quietly)
            )
        primary, secondaries = observed.variables[0], observed.variables[1:]
        model, counts = self.attributes, (~np.isnan(observed.values)).sum(axis=0)
        errors: dict[str, float] = {}
        # Each scattered secondary is regressed on those before it, the best sampled first.
        for column in np.argsort(-counts, kind="stable"):
            name = observed.variables[column]
            if name in secondaries and name not in observed.dense_means:
                earlier, (model, residual, _) = model, _add_variable(model, observed, name)
                errors[name] = _mean_error(residual, earlier, errors)
        earlier = model
        model, residual, rows = _add_variable(earlier, observed, primary, self.exponents)
        model, errors[primary] = select(model, observed.variables), _mean_error(residual, earlier, errors)
        notes = _describe(observed, earlier, residual, rows, bool(self.exponents or observed.drifts.size))
        if secondaries and self.kind != "regression":
            model, notes = self._with_full_model(observed, model, notes)
        troubles = _review(observed, model, residual, rows) if review else []
        for trouble in troubles:
            warn(trouble)
        means, errors = ({}, {}) if self.exponents or observed.drifts.size else (dict(model.means), errors)
        return Model(model, observed.variables, means, mean_errors=errors, space=self.space, notes=notes + troubles)

    def _with_full_model(self, observed: Observations, model: Model, notes: list[str]) -> tuple[Model, list[str]]:
        complete = ~np.isnan(observed.values).any(axis=1)
        wells = len(np.unique(observed.wells[complete]))
        if self.kind == "lmc" and wells < _FEWEST_FOR_LMC:
            raise DataError(
                f'kind="lmc" needs at least {_FEWEST_FOR_LMC} wells with every variable, and there are {wells}. '
                "Leave kind= out."
            )
        if self.kind == "auto" and (wells < _MANY_WELLS or not np.ptp(observed.values[complete], axis=0).all()):
            return model, notes
        full = full_model(observed, model)
        (error, score, _), (full_error, full_score, _) = (leave_one_out(observed, model), leave_one_out(observed, full))
        verdict = f"Leave-one-out RMSE: {full_error:.4g} with a full LMC, {error:.4g} with regression and a residual."
        if self.kind == "lmc" or (full_score < score and full_error < error):
            return full, [f"A full LMC, fitted to the direct and cross variograms at {wells} wells.", verdict]
        return model, [*notes, verdict]


def _check_values(observed: Observations, name: str, terms: int = 0) -> None:
    values = observed.values[:, observed.variables.index(name)]
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_VALUES + terms:
        raise DataError(
            f"Fitting a model needs at least {_FEWEST_VALUES + terms} values of {name!r}"
            f"{' with this drift' * (terms > 0)}, and there are {len(values)}. Add wells, or give model=."
        )
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise DataError(
            f"{name!r} is constant ({values[0]:g}) at the wells, so no model can be fitted to it. "
            "Check the column, or give model=."
        )


def _nodes_as_wells(observed: Observations, name: str) -> Observations:
    """Nodes that lie on no lattice, as wells that have every dense secondary."""
    names, positions = tuple(observed.scattered), observed.scattered[name].positions
    order = np.lexsort(positions.T[::-1])
    values, numbers = (np.column_stack([observed.scattered[other].values for other in names]), np.arange(len(order)))
    blank = np.zeros((len(order), 1))
    return Observations(
        names,
        positions[order],
        values[order],
        blank[:, 0],
        blank[:, :0],
        numbers,
        numbers.astype(str),
        observed.dimension,
        observed.region,
    )


def _predictors(earlier: Model, observed: Observations, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows to regress on, and the earlier variables there, about their means."""
    names = earlier.variables or ()
    values = observed.columns(names).values[rows]
    complete = ~np.isnan(values).any(axis=1)
    if complete.sum() >= min(max(len(rows) / 2, _FEWEST_VALUES), 30):
        rows, values = rows[complete], values[complete]
    # With few wells that have every variable, the missing ones are kriged from their own data.
    for column, name in enumerate(names):
        alone, missing = observed.columns([name]), np.isnan(values[:, column])
        if missing.any() and alone.has_primary.any():
            estimator = KrigingEstimator(
                model=select(earlier, [name]),
                variant=SIMPLE,
                search=Search(max_points=24),
                dimension=observed.dimension,
            )
            system = KrigingSystem(estimator, alone)
            values[missing, column] = system.estimate(system.batch(observed.positions[rows[missing]])).values
    return rows, np.nan_to_num(values - [earlier.means[name] for name in names])


def _regression(observed: Observations, name: str, rows: np.ndarray) -> Regression:
    alone = observed.columns([name]).rows(rows)
    return Regression(
        alone.positions, alone.wells, alone.values[:, 0], alone.errors, observed.dimension, observed.region
    )


def _add_variable(
    earlier: Model | None, observed: Observations, name: str, exponents: Sequence[tuple[int, ...]] = ()
) -> tuple[Model, Residual, np.ndarray]:
    """Extend a model by a variable that is a regression on the earlier ones plus an independent residual."""
    own = observed.columns([name])
    rows = np.flatnonzero(own.has_primary)
    predictors = np.zeros((len(rows), 0))
    if earlier is not None:
        rows, predictors = _predictors(earlier, observed, rows)
    used = observed.rows(rows)
    check_drift(used, exponents)
    drift = drift_columns(used, exponents)
    drift_terms = drift.shape[1]
    _check_values(used, name, drift_terms)
    samples = own.rows(rows)
    sampling = observed.sampling(rows)
    kept, offsets = _evened(sampling, samples.values[:, 0])
    trend = np.column_stack([drift[kept], offsets])
    regression = _regression(observed, name, rows[kept])
    if earlier is not None and samples.are_logs:
        residual = regression.fit_logs(trend, predictors[kept], earlier)
    else:
        residual = regression.fit(trend, predictors[kept], earlier, earlier)
    left = dataclasses.replace(samples, values=samples.values - predictors @ residual.slopes[:, None])
    if (samples.are_logs or len(rows) >= _MANY_WELLS) and drift_terms == 0:
        residual = _calibrated(residual, left.rows(kept[~offsets.any(axis=1)]))
    if sampling.is_uneven:
        # The likelihood counts every sample of a dense stretch as far as the nugget makes it news.
        residual = dataclasses.replace(residual, mean=float(np.average(left.values[:, 0], weights=sampling.weights)))
    if earlier is None:
        return Model(residual.structures, [name], {name: residual.mean}), residual, rows
    mixing = np.vstack([np.eye(len(residual.slopes)), residual.slopes])
    corner = np.diag([0.0] * len(residual.slopes) + [1.0])
    sills = [mixing @ np.atleast_2d(structure.sill) @ mixing.T for structure in earlier.structures]
    old = with_sills(earlier.structures, sills)
    new = with_sills(residual.structures, [corner * structure.sill for structure in residual.structures])
    structures = [Nugget(old[0].sill + new[0].sill), *old[1:], *new[1:]]
    return (
        Model(structures, (*(earlier.variables or ()), name), {**earlier.means, name: residual.mean}),
        residual,
        rows,
    )


def _evened(sampling: Sampling, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples to fit to, and a trend column for the level of each horizontal well among them.

    Such a well is steered through the best rock. How it varies along its length tells of the structure, but its level
    does not: it would pass for a long vertical range, and lift every layer.
    """
    kept = sampling.thinned()
    if not np.ptp(values[kept]):
        kept = np.arange(len(values))
    if not sampling.is_uneven or not sampling.thickness:
        return kept, np.zeros((len(kept), 0))
    lateral = sampling.lateral[kept]
    tracks = sampling.tracks[kept]
    if len(np.unique(tracks[~lateral])) < _FEWEST_VALUES or not np.ptp(values[kept[~lateral]]):
        return kept, np.zeros((len(kept), 0))
    counts = np.bincount(tracks[lateral], minlength=1)
    longest = np.argsort(-counts, kind="stable")[:_MOST_LATERALS]
    offsets = lateral[:, None] & (tracks[:, None] == longest[counts[longest] >= _FEWEST_VALUES])
    used = ~lateral | offsets.any(axis=1)
    return kept[used], 1.0 * offsets[used]


def _mean_error(residual: Residual, earlier: Model | None, errors: dict[str, float]) -> float:
    """The residual's own, with that of each predictor whose mean comes from wells. A grid's mean is exact."""
    names = () if earlier is None else earlier.variables or ()
    passed_on = residual.slopes * [errors.get(name, 0.0) for name in names]
    return float(np.sqrt(residual.mean_variance + passed_on @ passed_on))


def _calibrated(residual: Residual, logs: Observations) -> Residual:
    """Widen a model to the errors at left-out wells. With logs or many wells, its likelihood turns on the closest
    pairs.
    """
    if len(np.unique(logs.wells)) < _FEWEST_VALUES:
        return residual
    factor = max(leave_one_out(logs, Model(residual.structures, logs.variables)).misfit, 1.0)
    sills = [factor * structure.sill for structure in residual.structures]
    structures = with_sills(residual.structures, sills)
    return dataclasses.replace(residual, structures=structures, mean_variance=factor * residual.mean_variance)


def _describe(
    observed: Observations, earlier: Model | None, residual: Residual, rows: np.ndarray, drift: bool
) -> list[str]:
    primary, shown = observed.variables[0], " + ".join(map(repr, residual.structures))
    method = f"posterior mean under the restricted likelihood of {len(rows)} values"
    if observed.sampling(rows).is_uneven:
        method += ", thinned where they are dense"
    if earlier is None:
        return [f"{'The residual from the drift' if drift else 'The structure'} is the {method}."]
    terms = zip(earlier.variables or (), residual.slopes, np.sqrt(np.diag(residual.slope_covariance)), strict=True)
    notes = [
        f"{primary} is a regression on the secondaries plus a residual. Slopes: "
        + ", ".join(f"{name} {slope:.3g} ± {error:.2g}" for name, slope, error in terms)
        + ".",
        f"Residual ({method}): {shown}.",
        f"The mean of {primary} is {residual.mean:.4g} over the field and {observed.mean(0):.4g} at the wells.",
    ]
    if observed.dense_means:
        notes.append(f"The structure of {listing(observed.dense_means)} comes from the grid.")
    if left_out := np.setdiff1d(np.flatnonzero(observed.has_primary), rows).tolist():
        notes.append(f"Not in the regression, for want of a secondary: {listing(observed.labels[left_out])}.")
    return notes


def _review(observed: Observations, model: Model, residual: Residual, rows: np.ndarray) -> list[str]:
    """What the user should know: no spatial structure, or attributes that add nothing."""
    primary, secondaries, troubles = observed.variables[0], observed.variables[1:], []
    if secondaries:
        kept, offsets = _evened(observed.sampling(rows), observed.values[rows, 0])
        none = np.zeros((len(kept), 0))
        alone = _regression(observed, primary, rows[kept]).fit(offsets, none, None, select(model, secondaries))
        kriging = Model(alone.structures, [primary])
        # Few wells flatter a regression in leave-one-out, which the evidence allows for; with many, the
        # evidence is decisive for gains too small to matter. So both must be in favour.
        several = len(np.unique(observed.wells[observed.has_primary])) > 1
        gain = 1 - leave_one_out(observed, model)[0] / leave_one_out(observed, kriging)[0] if several else 1.0
        if gain >= _LEAST_GAIN and (
            residual.evidence > alone.evidence or not set(secondaries) <= set(observed.dense_means)
        ):
            return []
        troubles.append(
            f"The attributes ({listing(secondaries)}) add next to nothing to what the wells tell of {primary!r}: "
            "expect about the same error as from kriging. compare() measures it."
        )
        residual = alone
    nugget = residual.structures[0].sill / sum(structure.sill for structure in residual.structures)
    if residual.structure_evidence < 0 or nugget > _MOST_NUGGET:
        troubles.append(
            f"The wells show no spatial structure in {primary!r}: uncorrelated values explain them as well. The "
            "range is little more than a prior guess, and estimates between wells stay near the mean. Closer wells, "
            "an attribute, or a model= from an analogue would help."
        )
    return troubles
