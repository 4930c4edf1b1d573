"""An estimator bound to its data: built once, then used by every tile.

Each target has the system

    | C  F | | λ |   | c |
    | Fᵀ 0 | | μ | = | f |

where ``C`` holds the covariances between the data, ``c`` those with the target, and ``F`` and ``f`` the constraints
(Chilès and Delfiner, 2012, chapter 3). ``kernels/system.py`` solves it. This module goes between the user's units and
the centred, standardised arrays that it takes.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..errors import DataError, SolverError, warn
from ..kernels import estimate as kernel
from ..kernels.covariance import Covariance
from ..kernels.estimate import Answers
from ..kernels.pickling import Shipped
from ..kernels.system import solve_weights
from ..kernels.system_arrays import ROWS, Batch, Constraints, Problem, Stencil, Supports, System
from ..models.packing import unit_table
from .block_covariances import point_supports
from .default_search import check_size
from .drift import check_drift, fitted_drift
from .estimator import KrigingEstimator
from .neighbourhood import scattered_data, search_rule, search_tree
from .outcomes import first_time
from .stability import is_rough, is_tame
from .standardisation import StandardModel, consistent_means, standard_model
from .stencils import no_stencil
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
        factor_now: bool = True,
    ) -> None:
        """``stencil`` is the search among the nodes of dense secondaries.

        ``folds`` and ``ranks`` are by row of the observations, with -1 for none. A target does not see the data of its
        own fold. Ranks are places on a sequential path, and it sees only the data before its own.

        Without ``factor_now``, a system that all targets share is factored again for each batch of them.
        """
        check_drift(observed, estimator.exponents, estimator.search.max_points)
        self.estimator = estimator
        self.observed = observed
        self.warned: set[int | str] = set()
        standard = standard_model(estimator, observed)
        model = standard.covariance
        self.scales = standard.deviations
        self.means = consistent_means(estimator, observed, standard)
        for name, values in zip(estimator.secondaries, observed.values.T[1:], strict=True):
            self._check_plausible(name, values)

        scattered = scattered_data(estimator, observed, self.means, self.scales, folds)
        self.rows = scattered.rows  # by datum: its row in the observations, or -1
        data = scattered.data
        if ranks is not None:
            data = data._replace(ranks=np.where(self.rows < 0, -1, ranks[self.rows]))
        rule = search_rule(estimator, scattered)._replace(ordered=ranks is not None)
        self.problem = Problem(
            model=model, data=data, tree=search_tree(scattered, rule), rule=rule, constraints=self._constraints(model)
        )
        stencil = no_stencil() if stencil is None else stencil
        # The stencil comes with the lags of its lookup table, which become covariances here.
        self.stencil = stencil._replace(lookup=np.tensordot(model.sills, unit_table(model, stencil.lookup), (0, 0)))

        self.factored: System | None = None
        if rule.everything:
            check_size(len(scattered.data.values) + int(stencil.counts.sum()))
            if factor_now and folds is None and ranks is None and observed.has_primary.any():
                # Solving for any one target leaves the factor that all of them share.
                first = self.batch(observed.positions[:1], drifts=observed.drifts[:1])
                _, self.factored = self._solve(first, point_supports(model))

    @property
    def has_drift(self) -> bool:
        return bool(self.estimator.exponents or self.observed.drifts.shape[1])

    def _constraints(self, model: Covariance) -> Constraints:
        moments = Moments(correlations=model.sills.sum(axis=0)[0], deviations=self.scales)
        return Constraints(
            constants=np.array(self.estimator.constraints(moments, self.has_drift), float, order="C"),
            exponents=np.array(self.estimator.exponents, np.int64).reshape(-1, 3),
        )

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
        answers, _ = self._solve(batch, point_supports(self.problem.model) if supports is None else supports)
        return self._in_user_units(answers, batch)

    def weights(self, batch: Batch) -> tuple[Estimates, WeightedData]:
        """One point target's estimate, and the data behind it."""
        answers, solved = self._solve(batch, point_supports(self.problem.model))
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

    def _solve(self, batch: Batch, supports: Supports) -> tuple[Answers, System]:
        """The standardised answers, and the last system that was solved."""
        count = len(batch.positions)
        answers = Answers(
            estimates=np.empty(count),
            variances=np.empty(count),
            multipliers=np.empty(count),
            outcomes=np.zeros(count, np.int64),
            data=np.full(count, -1),
        )
        space = Workspace(self.problem, self.stencil, factored=self.factored)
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
        if is_rough(self.problem.model):
            return delicate
        wells = self.observed.rows(self.observed.has_primary)
        places = batch.positions[delicate] + wells.region.centre
        tame = is_tame(
            values[delicate],
            trend=fitted_drift(wells, self.estimator.exponents, places, batch.drifts[delicate]),
            data=wells.values[:, 0],
            mean=self.means[0],
            model=StandardModel(self.problem.model, self.scales),
        )
        return delicate[tame]
