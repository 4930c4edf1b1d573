"""A linear model of coregionalization (LMC) that grows by one variable at a time.

With ``Y`` for the variables that the model has already and ``m`` for their means, the new one is

    Z(u) = mean or drift + βᵀ (Y(u) - m) + R(u)

where the residual ``R`` is independent of ``Y``. Each sill matrix ``B`` of ``Y`` then becomes ``A B Aᵀ``, with ``A``
the identity above the row ``βᵀ``, and the structures of ``R`` add to the sill of ``Z`` alone. Every matrix is positive
semi-definite by construction, so a dozen wells give a valid LMC (on the LMC, see Goovaerts, 1997, chapter 4).
``reml.py`` estimates ``β`` and the variogram of ``R``, together with any drift.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..errors import DataError
from ..execution.remote_calls import fitted_on_a_worker
from ..kriging.drift import Exponents, check_drift, drift_columns
from ..kriging.estimator import KrigingEstimator
from ..kriging.systems import KrigingSystem
from ..kriging.variants import SIMPLE
from ..models.model import Model, select, with_sills
from ..models.search import Search
from ..models.structures import Nugget
from ..wells.clusters import Sampling
from .knowledge import Knowledge
from .leave_one_out import leave_one_out
from .reml import AttributeSets, Regression, Residual, Trend

# One value gives a mean, a second a variance, and a third the first hint of a structure.
_FEWEST_VALUES = 3
# Values that differ by less than this share of their size differ by rounding alone.
_CONSTANT = 1e-12
# Rows with every variable are used alone if they are half of all, or this many. Kriged predictors are smoother than
# measured ones, so they are the last resort.
_ENOUGH_COMPLETE_ROWS = 30
# To krige a missing predictor. Further data are screened by the nearest.
_PREDICTOR_SEARCH = Search(max_points=24)
# From so many values on, and along logs, the likelihood turns on the closest pairs, and the sill needs a check.
_MANY_VALUES = 100
# Each horizontal well in a fit adds a column to it, and a few tell as much as many.
_MOST_LATERALS = 8


@dataclass(frozen=True, kw_only=True)
class VariableFit:
    """One link of the chain."""

    model: Model  # of the predictors and then the new variable
    predictors: tuple[str, ...]
    residual: Residual
    rows: np.ndarray  # of the observations that were used, before any thinning
    regression: Regression  # of those rows, thinned
    trend: Trend  # at the rows of the regression

    @property
    def has_drift(self) -> bool:
        return self.trend.drift.shape[1] > 0

    @property
    def slopes(self) -> dict[str, float]:
        return dict(zip(self.predictors, self.residual.slopes, strict=True))

    def mean_error(self, of_predictors: Mapping[str, float]) -> float:
        """The residual's, with that of each predictor whose mean comes from wells. A grid's mean is exact."""
        passed_on = self.residual.slopes * [of_predictors.get(name, 0.0) for name in self.predictors]
        return float(np.sqrt(self.residual.mean_variance + passed_on @ passed_on))


def without_external_drift(observed: Observations) -> Observations:
    """For work on a secondary, which has no drift, and may be measured where the primary's is unknown."""
    return dataclasses.replace(observed, drifts=observed.drifts[:, :0])


def check_values(observed: Observations, name: str, drift_terms: int = 0) -> None:
    """Refuse a variable with too few values, or with only one value over and over."""
    column = observed.values[:, observed.variables.index(name)]
    values = column[~np.isnan(column)]
    fewest = _FEWEST_VALUES + drift_terms
    if len(values) < fewest:
        reason = " with this drift" if drift_terms else ""
        raise DataError(
            f"Fitting a model needs at least {fewest} values of {name!r}{reason}, and there are {len(values)}. "
            "Add wells, or give model=."
        )
    if np.ptp(values) <= _CONSTANT * np.abs(values).max():
        raise DataError(
            f"{name!r} is constant ({values[0]:g}) at the wells, so no model can be fitted to it. "
            "Check the column, or give model=."
        )


@fitted_on_a_worker
def add_variable(
    earlier: Model | None,
    observed: Observations,
    name: str,
    exponents: Exponents = (),
    *,
    knowledge: Knowledge | None = None,
    sets: AttributeSets | None = None,
) -> VariableFit:
    """Extend a model by a variable. Its drift is the polynomial with these exponents, and ``observed.drifts``."""
    knowledge = knowledge or Knowledge()
    alone = observed.columns([name])
    rows = np.flatnonzero(alone.has_primary)
    predictors = np.zeros((len(rows), 0))
    if earlier is not None:
        rows = _rows_to_regress(earlier, observed, rows, exponents)
        predictors = _centred_predictors(earlier, observed, rows)
    samples = alone.rows(rows)
    check_drift(samples, exponents)
    drift = drift_columns(samples, exponents)
    check_values(samples, name, drift_terms=drift.shape[1])

    sampling = observed.sampling(rows)
    kept, levels = _thinned(sampling, samples.values[:, 0])
    trend = Trend(drift[kept], levels)
    regression = Regression.of(samples.rows(kept), knowledge)
    if earlier is not None and samples.are_logs:
        residual = regression.fit_logs(trend, predictors[kept], attributes=earlier)
    else:
        residual = regression.fit(trend, predictors[kept], attributes=earlier, guide=earlier, sets=sets)

    unexplained = dataclasses.replace(samples, values=samples.values - predictors @ residual.slopes[:, None])
    if (samples.are_logs or len(rows) >= _MANY_VALUES) and drift.shape[1] == 0:
        residual = _calibrated(residual, unexplained.rows(kept[~levels.any(axis=1)]))
    if sampling.is_uneven:
        # The likelihood counts every sample of a dense stretch as far as the nugget makes it news.
        declustered = float(np.average(unexplained.values[:, 0], weights=sampling.weights))
        residual = dataclasses.replace(residual, mean=declustered)
    residual = _within(knowledge, residual)
    return VariableFit(
        model=_extended(earlier, name, residual),
        predictors=() if earlier is None else earlier.variables or (),
        residual=residual,
        rows=rows,
        regression=regression,
        trend=trend,
    )


def _within(knowledge: Knowledge, residual: Residual) -> Residual:
    """With the sill and the mean that lie nearest to the fitted ones, within any limits on them."""
    if knowledge.sill is not None:
        sills = np.array([structure.sill for structure in residual.structures])
        scaled = sills * knowledge.sill.nearest(sills.sum()) / sills.sum()
        residual = dataclasses.replace(residual, structures=with_sills(residual.structures, list(scaled)))
    if knowledge.mean is not None:
        # That of an even spread between the limits is the most that the mean's variance can be.
        variance = min(residual.mean_variance, (knowledge.mean.high - knowledge.mean.low) ** 2 / 12)
        residual = dataclasses.replace(residual, mean=knowledge.mean.nearest(residual.mean), mean_variance=variance)
    return residual


def _extended(earlier: Model | None, name: str, residual: Residual) -> Model:
    """The LMC of the earlier variables and the new one. Both models have their nugget first."""
    if earlier is None:
        return Model(residual.structures, [name], {name: residual.mean})
    count = len(residual.slopes)
    mixing = np.vstack([np.eye(count), residual.slopes])
    mixed_sills = [mixing @ np.atleast_2d(structure.sill) @ mixing.T for structure in earlier.structures]
    shared_nugget, *shared = with_sills(earlier.structures, mixed_sills)
    corner = np.diag([0.0] * count + [1.0])
    corner_sills = [corner * structure.sill for structure in residual.structures]
    added_nugget, *added = with_sills(residual.structures, corner_sills)
    structures = [Nugget(shared_nugget.sill + added_nugget.sill), *shared, *added]
    return Model(structures, (*(earlier.variables or ()), name), {**earlier.means, name: residual.mean})


def _rows_to_regress(earlier: Model, observed: Observations, rows: np.ndarray, exponents: Exponents) -> np.ndarray:
    """Those of some rows that have every predictor, if they are enough; otherwise all."""
    predictors = observed.columns(earlier.variables or ()).values[rows]
    complete = rows[~np.isnan(predictors).any(axis=1)]
    drift_terms = len(exponents) + observed.drifts.shape[1]
    enough = max(min(len(rows) / 2, _ENOUGH_COMPLETE_ROWS), _FEWEST_VALUES + drift_terms)
    if len(complete) < enough:
        return rows
    try:
        check_drift(observed.rows(complete), exponents)
    except DataError:
        return rows
    return complete


def _centred_predictors(earlier: Model, observed: Observations, rows: np.ndarray) -> np.ndarray:
    """The earlier variables (row, variable) about their means. A missing value is kriged from that variable's data."""
    names = earlier.variables or ()
    values = observed.columns(names).values[rows]
    for column, name in enumerate(names):
        alone = without_external_drift(observed.columns([name]))
        missing = np.isnan(values[:, column])
        if missing.any() and alone.has_primary.any():
            estimator = KrigingEstimator(
                model=select(earlier, [name]), variant=SIMPLE, search=_PREDICTOR_SEARCH, dimension=observed.dimension
            )
            system = KrigingSystem(estimator, alone)
            values[missing, column] = system.estimate(system.batch(observed.positions[rows[missing]])).values
    return np.nan_to_num(values - [earlier.means[name] for name in names])


class _Thinned(NamedTuple):
    kept: np.ndarray  # the samples to fit to
    levels: np.ndarray  # (kept sample, horizontal well): 1 along that well, and 0 elsewhere


def _thinned(sampling: Sampling, values: np.ndarray) -> _Thinned:
    """The samples to fit to, and a trend column for the level of each horizontal well among them.

    Such a well is steered through the best rock. How it varies along its length tells of the structure, but its level
    does not: it would pass for a long vertical range, and lift every layer.
    """
    kept = sampling.thinned()
    if not np.ptp(values[kept]):
        kept = np.arange(len(values))
    no_levels = _Thinned(kept, np.zeros((len(kept), 0)))
    if not sampling.is_uneven or not sampling.thickness:
        return no_levels
    lateral = sampling.lateral[kept]
    tracks = sampling.tracks[kept]
    # The other wells must then give the mean by themselves.
    if len(np.unique(tracks[~lateral])) < _FEWEST_VALUES or not np.ptp(values[kept[~lateral]]):
        return no_levels
    counts = np.bincount(tracks[lateral], minlength=1)
    longest = np.argsort(-counts, kind="stable")[:_MOST_LATERALS]
    levels = lateral[:, None] & (tracks[:, None] == longest[counts[longest] >= _FEWEST_VALUES])
    used = ~lateral | levels.any(axis=1)
    return _Thinned(kept[used], levels[used].astype(float))


def _calibrated(residual: Residual, unexplained: Observations) -> Residual:
    """Raise the sills until the kriging variances match the errors at left-out wells. They are never lowered."""
    if len(np.unique(unexplained.wells)) < _FEWEST_VALUES:
        return residual
    skill = leave_one_out(unexplained, Model(residual.structures, unexplained.variables))
    factor = max(skill.misfit, 1.0)
    structures = with_sills(residual.structures, [factor * structure.sill for structure in residual.structures])
    return dataclasses.replace(residual, structures=structures, mean_variance=factor * residual.mean_variance)
