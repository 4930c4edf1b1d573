"""An estimator bound to its data: built once, then used by every tile.

Each target has the system

    | C  F | | λ |   | c |
    | Fᵀ 0 | | μ | = | f |

where ``C`` holds the covariances between the data, ``c`` those with the target, and ``F`` and ``f`` the constraints
(Chilès and Delfiner, 2012, chapter 3). ``kernels/system.py`` solves it. This module goes between the user's units and
the centred, standardised arrays that it takes.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..errors import DataError, SolverError, warn
from ..kernels import estimate as kernel
from ..kernels.estimate import Answers
from ..kernels.pickling import Shipped
from ..kernels.system import solve_weights
from ..kernels.system_arrays import PHASE, ROWS, Batch, Constraints, Problem, Stencil, Supports, System
from ..models.packing import unit_table
from .block_covariances import point_supports
from .default_search import check_size
from .drift import check_drift, fitted_drift
from .estimator import KrigingEstimator
from .neighbourhood import scattered_data, search_rule, search_tree, strip_order
from .outcomes import first_time
from .stability import is_rough, is_tame
from .standardisation import StandardModel, consistent_means, standard_model
from .stencils import no_stencil
from .unique_neighbourhood import LEFT, UniqueKriging, unique_neighbourhood
from .variants import Moments
from .workspace import Workspace

# A secondary this many standard deviations from its mean is in other units than the model, or is a null code.
_IMPLAUSIBLE = 50.0


class Estimates(NamedTuple):
    """By target, in the user's units."""

    values: np.ndarray
    variances: np.ndarray
    multipliers: np.ndarray  # Lagrange's term, with the sign that it has in the variogram form
    outcomes: np.ndarray  # 0, or the trouble that ``outcomes.py`` has words for


class WeightedData(NamedTuple):
    """The data behind one estimate."""

    variables: np.ndarray
    rows: np.ndarray  # in the observations; -1 for a node of the grid
    positions: np.ndarray
    values: np.ndarray
    weights: np.ndarray  # of values in their own units
    standardized_weights: np.ndarray


def _new_answers(count: int) -> Answers:
    return Answers(
        estimates=np.empty(count),
        variances=np.empty(count),
        multipliers=np.empty(count),
        outcomes=np.zeros(count, np.int64),
        data=np.full(count, -1),
    )


class KrigingSystem(Shipped):
    """Standardised data, their tree, the lookup table and, where all targets share one, the factored system."""

    def __init__(
        self,
        estimator: KrigingEstimator,
        observed: Observations,
        stencil: Stencil | None = None,
        folds: np.ndarray | None = None,
        *,
        ranks: np.ndarray | None = None,
    ) -> None:
        """``stencil`` is the search among the nodes of dense secondaries.

        ``folds`` and ``ranks`` are by row of the observations, with -1 for none. A target does not see the data of its
        own fold. Ranks are places on a sequential path, and it sees only the data before its own.
        """
        check_drift(observed, estimator.exponents, estimator.search.max_points)
        self.estimator = estimator
        self.observed = observed
        self.warned: set[int | str] = set()
        standard = standard_model(estimator, observed)
        self.model = standard.covariance
        self.scales = standard.deviations
        self.means = consistent_means(estimator, observed, standard)
        for name, values in zip(estimator.secondaries, observed.values.T[1:], strict=True):
            self._check_plausible(name, values)

        self.scattered = scattered_data(estimator, observed, self.means, self.scales, folds)
        self.rows = self.scattered.rows  # by datum: its row in the observations, or -1
        self.data = self.scattered.data
        if ranks is not None:
            self.data = self.data._replace(ranks=np.where(self.rows < 0, -1, ranks[self.rows]))
        self.rule = search_rule(estimator, self.scattered)._replace(ordered=ranks is not None)
        self.constraints = self._constraints()
        stencil = no_stencil() if stencil is None else stencil
        # The stencil comes with the lags of its lookup table, which become covariances here.
        lookup = np.tensordot(self.model.sills, unit_table(self.model, stencil.lookup), (0, 0))
        self.stencil = stencil._replace(lookup=lookup)

        self.unique: UniqueKriging | None = None
        self.factored: System | None = None
        if self.rule.everything:
            check_size(len(self.data.values) + int(stencil.counts.sum()))
            if folds is None and ranks is None and observed.has_primary.any():
                self._factor_shared()
        if self.unique is None:
            self.problem  # noqa: B018 - the tree is built once here, and not on each worker

    @functools.cached_property
    def problem(self) -> Problem:
        """What the general kernels take. A unique neighbourhood may never need it."""
        tree = search_tree(self.scattered, self.rule)
        return Problem(model=self.model, data=self.data, tree=tree, rule=self.rule, constraints=self.constraints)

    @property
    def has_drift(self) -> bool:
        return bool(self.estimator.exponents or self.observed.drifts.shape[1])

    def _constraints(self) -> Constraints:
        moments = Moments(correlations=self.model.sills.sum(axis=0)[0], deviations=self.scales)
        return Constraints(
            constants=np.array(self.estimator.constraints(moments, self.has_drift), float, order="C"),
            exponents=np.array(self.estimator.exponents, np.int64).reshape(-1, 3),
        )

    def _factor_shared(self) -> None:
        """Factor the data that all targets share: for the shortcut if it applies, and else for the general kernel."""
        observed = self.observed
        has_enough = observed.has_primary.sum() >= self.rule.least
        takes_one_node = (self.stencil.counts == 1).all()
        if has_enough and takes_one_node and not self.has_drift and self.model.power == 1:
            neighbourhood = unique_neighbourhood(self.model, self.data)
            if neighbourhood is not None:
                self.unique = UniqueKriging(neighbourhood, self.data, self.constraints.constants)
                return
        # Solving for any one target leaves the factor.
        first = self.batch(observed.positions[:1], drifts=observed.drifts[:1])
        _, self.factored = self._solve(first, point_supports(self.model))

    def _check_plausible(self, name: str, values: np.ndarray) -> None:
        """Warn once of a secondary that the model cannot be meant for."""
        if self.estimator.variant.filters_every_mean and name not in self.estimator.model.means:
            return  # no mean is known, or needed
        column = self.estimator.variables.index(name)
        far = np.abs(values - self.means[column]) > _IMPLAUSIBLE * self.scales[column]
        if far.any() and first_time(name, self.warned):
            warn(
                f"{name!r} reaches {values[far][0]:.6g}, where the model expects {self.means[column]:.4g} ± "
                f"{self.scales[column]:.2g}. Check for a null code, and that grid, wells and model use the same units."
            )

    def batch(
        self,
        positions: np.ndarray,
        *,
        collocated: Mapping[str, np.ndarray] | None = None,
        drifts: np.ndarray | None = None,
        shapes: np.ndarray | None = None,
        folds: np.ndarray | None = None,
        ranks: np.ndarray | None = None,
        anchors: np.ndarray | None = None,
        window: np.ndarray | None = None,
    ) -> Batch:
        """Targets in the user's units, as the kernel takes them. ``Batch`` says what each array holds."""
        count = len(positions)
        standard = np.full((count, len(self.scales)), np.nan)
        for name, values in (collocated or {}).items():
            column = self.estimator.variables.index(name)
            standard[:, column] = (values - self.means[column]) / self.scales[column]
            self._check_plausible(name, values)
        gridded = self.stencil.variables
        if window is None:
            window = np.zeros((len(gridded), 0, 0, 0))
        for variable, values in zip(gridded, window, strict=True):
            self._check_plausible(self.estimator.variables[variable], values)
        return Batch(
            positions=np.array(positions - self.observed.region.centre, order="C"),
            shapes=np.zeros(count, np.int64) if shapes is None else np.array(shapes, np.int64),
            collocated=standard,
            drifts=np.zeros((count, 0)) if drifts is None else np.array(drifts, float, order="C"),
            folds=np.full(count, -1) if folds is None else np.array(folds, np.int64),
            ranks=np.full(count, -1) if ranks is None else np.array(ranks, np.int64),
            anchors=np.zeros((count, 4), np.int64) if anchors is None else np.array(anchors, np.int64, order="C"),
            window=np.ascontiguousarray(((window.T - self.means[gridded]) / self.scales[gridded]).T),
        )

    def estimate(self, batch: Batch, supports: Supports | None = None) -> Estimates:
        """At points, unless ``supports`` gives the targets' shapes."""
        if not self.observed.has_primary.any():
            raise DataError(f"No value of {self.estimator.primary!r} is left to estimate from: more wells are needed.")
        if supports is None:
            supports = point_supports(self.model)
        if self.unique is not None and supports.point:
            answers = self._by_shortcut(self.unique, batch, supports)
        else:
            answers, _ = self._solve(batch, supports)
        return self._in_user_units(answers, batch)

    def weights(self, batch: Batch) -> tuple[Estimates, WeightedData]:
        """One point target's estimate, and the data behind it."""
        answers, solved = self._solve(batch, point_supports(self.model))
        solve_weights(solved)
        lane = 0  # every lane holds the one target
        # A row that follows from the rows before it has no pivot, and no weight.
        independent = solved.factor.inverse[: solved.rows.ends[ROWS], lane] != 0
        used = np.flatnonzero(independent & ~np.isnan(answers.estimates[0]))
        variables = solved.rows.variables[used, lane]
        data = solved.rows.data[used, lane]
        weights = solved.right[used, lane]
        return self._in_user_units(answers, batch), WeightedData(
            variables=variables,
            rows=np.where(data < 0, -1, self.rows[data]),
            positions=solved.rows.places[used, :, lane] + self.observed.region.centre,
            values=self.means[variables] + self.scales[variables] * solved.rows.values[used, lane],
            weights=weights * self.scales[0] / self.scales[variables],
            standardized_weights=weights,
        )

    def refuse(self, datum: int) -> None:
        """Raise the error for a singular system, naming the datum that made it so if that is known."""
        where = ""
        if datum >= 0:
            positions = self.observed.positions
            distances = np.linalg.norm(positions - positions[self.rows[datum]], axis=1)
            where = f" at {' next to '.join(self.observed.labels[np.argsort(distances)[:2]])}"
        raise SolverError(
            f"The kriging system for {self.estimator.primary!r} is singular{where}: the model makes some data "
            "fully predictable from others. Usual causes are a Gaussian or other very smooth structure with no "
            "nugget, and a model of zonal structures alone. Add a small nugget (1% of the sill), or give "
            "error_variance=."
        )

    def _by_shortcut(self, unique: UniqueKriging, batch: Batch, supports: Supports) -> Answers:
        """The standardised answers at points. Those that the shortcut leaves come from the general kernel."""
        answers = _new_answers(len(batch.positions))
        # The nearest node of a gridded secondary is the target's own, unless that lies in a gap.
        own_nodes = {
            variable: window[tuple(batch.anchors[:, :PHASE].T)]
            for variable, window in zip(self.stencil.variables.tolist(), batch.window, strict=True)
        }
        collocated = {
            variable: values for variable, values in enumerate(batch.collocated.T) if not np.isnan(values).all()
        }
        unique.answer(batch.positions, own_nodes | collocated, answers)
        left = answers.outcomes == LEFT
        for values in own_nodes.values():
            left |= np.isnan(values)
        if left.any():
            by_target = {name: values[left] for name, values in batch._asdict().items() if name != "window"}
            general, _ = self._solve(batch._replace(**by_target), supports)
            for of_all, of_left in zip(answers, general, strict=True):
                of_all[left] = of_left
        return answers

    def _solve(self, batch: Batch, supports: Supports) -> tuple[Answers, System]:
        """The standardised answers, and the last system that was solved."""
        count = len(batch.positions)
        answers = _new_answers(count)
        space = Workspace(self.problem, self.stencil, factored=self.factored)
        order = strip_order(batch.anchors)
        done = 0
        # Kernels allocate nothing. One that lacks room stops, and says how much it needs.
        while done < count:
            done, rows, apart = kernel.estimate_targets(
                problem=self.problem,
                stencil=self.stencil,
                supports=supports,
                batch=batch,
                finder=space.finder,
                choice=space.choice,
                system=space.system,
                answers=answers,
                order=order,
                first=done,
                stop=count,
            )
            space.make_room(rows, apart)
        singular = np.flatnonzero(answers.outcomes == kernel.SINGULAR)
        if len(singular):
            self.refuse(answers.data[singular[0]])
        return answers, space.system

    def _in_user_units(self, answers: Answers, batch: Batch) -> Estimates:
        values = self.means[0] + self.scales[0] * answers.estimates
        variances = self.scales[0] ** 2 * answers.variances
        multipliers = self.scales[0] ** 2 * answers.multipliers
        # A target on a datum takes that value as it is, with no rounding.
        on_data = answers.data >= 0
        values[on_data] = self.observed.values[self.rows[answers.data[on_data]], 0]
        variances[on_data] = 0.0
        multipliers[on_data] = 0.0
        outcomes = answers.outcomes.copy()
        delicate = np.flatnonzero(outcomes == kernel.DELICATE)
        if len(delicate):
            outcomes[self._harmless(values, batch, delicate)] = kernel.SOLVED
        return Estimates(values, variances, multipliers, outcomes)

    def _harmless(self, values: np.ndarray, batch: Batch, delicate: np.ndarray) -> np.ndarray:
        """Those of some targets with nearly singular systems whose estimates can be trusted."""
        if is_rough(self.model):
            return delicate
        wells = self.observed.rows(self.observed.has_primary)
        places = batch.positions[delicate] + wells.region.centre
        tame = is_tame(
            values[delicate],
            trend=fitted_drift(wells, self.estimator.exponents, places, batch.drifts[delicate]),
            data=wells.values[:, 0],
            mean=self.means[0],
            model=StandardModel(self.model, self.scales),
        )
        return delicate[tame]
