"""The choice of a model, from a handful of wells to thousands.

1. Of many dense secondaries, those that the wells give no reason to use are set aside: ``attribute_selection.py``.
   The others get a linear model of coregionalization (LMC) from the grid: ``gridded_attributes.py``.
2. Each scattered secondary, and at last the primary, is a regression on the variables before it plus a residual, whose
   variogram comes from the restricted likelihood (REML): ``chained_regression.py``.
3. With many wells a free LMC is fitted too, and kept if it predicts better: ``coregionalization.py``.

A drift is the primary's alone. The model then describes the primary less its drift, and has no mean for it.
"""

import dataclasses
import functools
from typing import cast

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..errors import DataError, OptionError, check_choice, listing, warn
from ..execution.lazy_values import settle
from ..grids.grid import Grid
from ..grids.moments import GridMoments
from ..grids.regular import RegularGrid
from ..grids.targets import Targets
from ..kriging.drift import check_drift
from ..models.model import Model, select
from .attribute_selection import FEWEST_TO_CHOOSE_FROM, Selection, select_attributes, with_unrelated
from .chained_regression import VariableFit, add_variable, check_values, without_external_drift
from .coregionalization import full_lmc, less_drift
from .despiking import despiked
from .fit_notes import DRIFT_TAKEN_OUT, describe_regression, review_fit
from .gridded_attributes import attribute_model, check_vary
from .knowledge import Knowledge
from .leave_one_out import leave_one_out
from .reml import AttributeSets

# A free LMC has a sill for every pair of variables in every structure, which a dozen wells cannot determine. It is
# refused below the first of these numbers of wells, and tried unasked from the second.
_FEWEST_WELLS_FOR_LMC = 20
_WELLS_TO_TRY_LMC = 100


class ModelFitter:
    """Fits models to the wells of some conditioning data, or to some of them. What the grid tells is found once."""

    def __init__(self, conditioning: ConditioningData, kind: str = "auto", knowledge: Knowledge | None = None) -> None:
        check_choice("kind", kind, ("auto", "regression", "lmc"))
        if kind == "lmc" and knowledge not in (None, Knowledge()):
            raise OptionError('kind="lmc" has no residual of its own to fix a parameter of. Leave kind= out.')
        self.kind = kind
        self.exponents = conditioning.exponents
        self.space = conditioning.space
        self.bounds = conditioning.wells.bounds
        self.knowledge = knowledge or Knowledge()
        self.targets = conditioning.targets
        observed = _read(conditioning.targets.grid, conditioning)
        check_values(observed, conditioning.primary)
        # The nodes serve only for the attributes' own model, and are kept apart from the wells.
        self._nodes = observed.scattered
        self.observed = dataclasses.replace(observed, scattered={})
        self._attribute_models: dict[tuple[str, ...], Model] = {}

    def attribute_model(self, names: tuple[str, ...]) -> Model | None:
        """Of some dense secondaries, from the grid alone."""
        if names and names not in self._attribute_models:
            nodes = dataclasses.replace(
                self.observed, scattered={name: self._nodes[name] for name in names if self._nodes}
            )
            self._attribute_models[names] = _attribute_model(self.targets.grid, self.targets, names, nodes)
        return self._attribute_models.get(names)

    @functools.cached_property
    def _deviations(self) -> dict[str, float]:
        """Of the dense secondaries over the grid."""
        means = self.observed.dense_means
        moments = GridMoments.of(self.targets, tuple(means), np.array(list(means.values())))
        check_vary(moments, tuple(means))
        return dict(zip(means, moments.deviations.tolist(), strict=True))

    def _selection(self, observed: Observations) -> Selection:
        if len(observed.dense_means) < FEWEST_TO_CHOOSE_FROM or self.kind == "lmc":
            return Selection(tuple(observed.dense_means), None)
        with_primary = observed.rows(observed.has_primary)
        check_drift(with_primary, self.exponents)
        check_values(with_primary, observed.variables[0], len(self.exponents) + observed.drifts.shape[1])
        return select_attributes(observed, self._deviations, self.exponents)

    def fit(self, observed: Observations | None = None, *, review: bool = True) -> Model:
        """The model of these wells, or of all. With ``review``, also find out whether the attributes help, and warn."""
        if observed is None:
            observed = self._all_wells()
        primary = observed.variables[0]
        selection = self._selection(observed)
        useless = {name: self._deviations[name] for name in observed.dense_means if name not in selection.kept}
        used = observed.columns([name for name in observed.variables if name not in useless])
        primary_fit, mean_errors = self._chain(used, selection.sets)
        model = select(primary_fit.model, used.variables)
        notes = describe_regression(used, primary_fit)
        if len(used.variables) > 1 and self._tries_lmc(used):
            model, notes = self._against_lmc(used, primary_fit, model, notes)
        troubles = review_fit(used, self.exponents, model, primary_fit) if review else []
        for trouble in troubles:
            warn(trouble)
        if useless:
            model = select(with_unrelated(model, observed.dense_means, useless), observed.variables)
            notes.append(
                f"Set aside, since the wells give no reason to use them: {listing(useless)}. The model gives each a "
                "variance and nothing else."
            )
        means = dict(model.means)
        if primary_fit.has_drift:
            del means[primary]
            del mean_errors[primary]
        return Model(
            model, observed.variables, means, mean_errors=mean_errors, space=self.space, notes=notes + troubles
        )

    def _all_wells(self) -> Observations:
        """With a normal score of its own for each well that lies in a spike."""
        if self.bounds is None:
            return self.observed
        return despiked(self.observed, self.bounds, self.exponents, fit=functools.partial(self.fit, review=False))

    def _chain(self, observed: Observations, sets: AttributeSets | None) -> tuple[VariableFit, dict[str, float]]:
        """The primary's fit, which ends the chain, and the standard error of each mean that comes from the wells."""
        model = self.attribute_model(tuple(observed.dense_means))
        mean_errors: dict[str, float] = {}
        for name in _scattered_secondaries(observed):
            secondary_fit = add_variable(model, without_external_drift(observed), name)
            mean_errors[name] = secondary_fit.mean_error(mean_errors)
            model = secondary_fit.model
        primary = observed.variables[0]
        primary_fit = add_variable(model, observed, primary, self.exponents, knowledge=self.knowledge, sets=sets)
        mean_errors[primary] = primary_fit.mean_error(mean_errors)
        return primary_fit, mean_errors

    def _tries_lmc(self, observed: Observations) -> bool:
        if self.kind == "regression" or self.knowledge != Knowledge():
            return False
        wells = _complete_wells(observed)
        if self.kind == "auto":
            return wells >= _WELLS_TO_TRY_LMC and np.ptp(observed.values[_complete_rows(observed)], axis=0).all()
        if wells < _FEWEST_WELLS_FOR_LMC:
            raise DataError(
                f'kind="lmc" needs at least {_FEWEST_WELLS_FOR_LMC} wells with every variable, and there are {wells}. '
                "Leave kind= out."
            )
        return True

    def _against_lmc(
        self, observed: Observations, primary_fit: VariableFit, regression: Model, notes: list[str]
    ) -> tuple[Model, list[str]]:
        """The free LMC if it was asked for or predicts better, and otherwise the regression; each with its notes."""
        stationary = observed.rows(_complete_rows(observed))
        origin = f"A full LMC, fitted to the direct and cross variograms at {_complete_wells(observed)} wells"
        if primary_fit.has_drift:
            stationary = less_drift(stationary, self.exponents, primary_fit.slopes)
            origin += f", {DRIFT_TAKEN_OUT} {observed.variables[0]}"
        lmc = full_lmc(stationary, regression)
        by_regression = leave_one_out(observed, regression, self.exponents)
        by_lmc = leave_one_out(observed, lmc, self.exponents)
        verdict = (
            f"Leave-one-out RMSE: {by_lmc.rmse:.4g} with a full LMC, "
            f"{by_regression.rmse:.4g} with regression and a residual."
        )
        is_better = by_lmc.log_score < by_regression.log_score and by_lmc.rmse < by_regression.rmse
        if self.kind == "lmc" or is_better:
            return lmc, [f"{origin}.", verdict]
        return regression, [*notes, verdict]


def _complete_rows(observed: Observations) -> np.ndarray:
    """By row: whether it has every variable."""
    return ~np.isnan(observed.values).any(axis=1)


def _complete_wells(observed: Observations) -> int:
    return len(np.unique(observed.wells[_complete_rows(observed)]))


def _scattered_secondaries(observed: Observations) -> list[str]:
    """The best sampled first, since each is regressed on those before it."""
    counts = (~np.isnan(observed.values)).sum(axis=0)
    names = [observed.variables[column] for column in np.argsort(-counts, kind="stable") if column > 0]
    return [name for name in names if name not in observed.dense_means]


@functools.singledispatch
def _read(grid: Grid, conditioning: ConditioningData) -> Observations:
    """The wells, and on a grid that has no even spacing, every node of the dense secondaries."""
    (observed,) = settle(conditioning.observations(conditioning.dense))
    return cast(Observations, observed)


@_read.register
def _read_on_lattice(grid: RegularGrid, conditioning: ConditioningData) -> Observations:
    (observed,) = settle(conditioning.observations())
    return cast(Observations, observed)


@functools.singledispatch
def _attribute_model(grid: Grid, targets: Targets, names: tuple[str, ...], nodes: Observations) -> Model:
    """On any grid, the nodes can be fitted as wells are."""
    first, *others = names
    model = add_variable(None, _nodes_as_wells(nodes, first), first).model
    for name in others:
        model = add_variable(model, _nodes_as_wells(nodes, name), name).model
    return model


@_attribute_model.register
def _attribute_model_on_lattice(
    grid: RegularGrid, targets: Targets, names: tuple[str, ...], nodes: Observations
) -> Model:
    """Evenly spaced nodes give variograms at exact lags, from many pairs."""
    return attribute_model(targets, names)


def _nodes_as_wells(observed: Observations, name: str) -> Observations:
    """Each node of a dense secondary as a well of its own, with every dense secondary."""
    positions = observed.scattered[name].positions
    values = np.column_stack([secondary.values for secondary in observed.scattered.values()])
    order = np.lexsort(positions.T[::-1])
    numbers = np.arange(len(order))
    return Observations(
        variables=tuple(observed.scattered),
        positions=positions[order],
        values=values[order],
        errors=np.zeros(len(order)),
        drifts=np.zeros((len(order), 0)),
        wells=numbers,
        labels=numbers.astype(str),
        dimension=observed.dimension,
        region=observed.region,
    )
