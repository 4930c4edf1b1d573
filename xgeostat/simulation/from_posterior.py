"""Realizations that each take their model from the posterior.

    z(u) = g⁻¹(trend(u) + s(u) residual(u))

A few realizations in a row share one draw of the warping ``g`` and the variogram, and so share a path and its weights.
Each draws its own trend and censored values. Only the residual is simulated, by any algorithm, with simple kriging.
"""

import dataclasses
import functools
import itertools

import numpy as np

from ..conditioning.observations import Observations
from ..execution.lazy_values import held, is_lazy, when_ready
from ..execution.tiles import map_tiles
from ..execution.tiling import Tile, Tiling
from ..geometry.region import Region
from ..inference.drawn_model import DrawnModel, residual_model
from ..inference.posterior_data import PosteriorData, sites_from
from ..inference.training_data import Samples
from ..kernels.mixture import combine_columns
from ..kernels.pickling import Shipped
from ..kernels.random import draw, stream
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import choose_sampling
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport
from ..kriging.variants import SIMPLE
from ..models.posterior import Posterior
from ..models.trend_terms import Sites
from .data_assignment import DataAssignment
from .fixed_model import Realizations
from .gaussian_call import GaussianCall
from .simulator import SimulationInputs, Simulator

# So many realizations share a draw. Weights cost far more than drawing with them, and 20 variograms
# still show the spread of the posterior in 100 realizations.
PER_DRAW = 5
# The trend is added to this many nodes at a time, so that its design stays small.
_NODES_AT_ONCE = 2**15


def draw_number(name: str, draws: int, seed: int, group: int) -> int:
    """Groups go through all the draws in an order that the seed gives, and then through them again in another."""
    cycle, place = divmod(group, draws)
    keys = draw(stream(seed, name, "draws", cycle), np.arange(draws), gaussian=False)
    return int(np.argsort(keys)[place])


class _Group(Shipped):
    """The realizations that share a draw."""

    def __init__(
        self,
        samples: Samples,
        *,
        posterior: Posterior,
        number: int,
        simulator: Simulator,
        realizations: list[int],
        region: Region,
        zone: int,
    ) -> None:
        model = DrawnModel(posterior, number, samples)
        observed = model.observations(region, zone)
        keys = [simulator.key("posterior", realization) for realization in realizations]
        trend = model.realizations(KrigingSystem(simulator.estimator, observed), keys)
        self.observed = dataclasses.replace(observed, drawn=dict(zip(realizations, trend.residuals.T, strict=True)))
        self.coefficients = trend.coefficients
        self.draw = model.draw
        self.terms = posterior.terms
        self.used_terms = model.terms
        self.tables = model.draw.warpings.tabulated(posterior.value_scale)
        self.zone = zone
        assignment = simulator.assignment
        self.exact_nodes = np.column_stack(np.unravel_index(assignment.nearest[assignment.exact], simulator.shape))
        self.exact_values = samples.low[assignment.exact]

    def finish(self, residuals: np.ndarray, sites: Sites, batch: slice) -> np.ndarray:
        """From residuals (realization, site) to the user's units."""
        design = np.ascontiguousarray(self.terms.design(sites, self.used_terms).matrix)
        warped = np.ascontiguousarray((residuals * self.draw.residual_scales(sites)).T)
        combine_columns(design, np.arange(design.shape[1]), np.array(self.coefficients[:, batch], order="C"), warped)
        return self.tables.inverse(0, warped.T)


def _observations(group: _Group) -> Observations:
    return group.observed


def _finish_tile(group: _Group, task: Tile, residuals: np.ndarray, *stacks: np.ndarray) -> np.ndarray:
    """The stacks are x, y, z and the filled attributes. Like the task, they lead with a realization axis."""
    batch, *nodes = task.output
    values = np.empty(residuals.shape)
    flat_values = values.reshape(len(values), -1)
    flat_residuals = residuals.reshape(len(values), -1)
    for first in range(0, flat_values.shape[1], _NODES_AT_ONCE):
        part = slice(first, first + _NODES_AT_ONCE)
        x, y, z, *attributes = (stack[0].flat[part] for stack in stacks)
        sites = sites_from(group.terms, np.column_stack([x, y, z]), attributes, group.zone)
        flat_values[:, part] = group.finish(flat_residuals[:, part], sites, batch)
    # A node on an exact datum takes it as it was given, unless it is masked.
    index = group.exact_nodes - [part.start for part in nodes]
    inside = ((index >= 0) & (index < values.shape[1:])).all(axis=1)
    values[:, *index[inside].T] = group.exact_values[inside] + 0 * values[:, *index[inside].T]
    return values[None]


def _assignment(data: PosteriorData) -> DataAssignment:
    """By sample. The residual of an exact one is assigned later, with the trend, so its value here is a stand-in."""
    conditioning = data.conditioning
    by_place = DataAssignment.of(conditioning, np.zeros(len(conditioning.wells.positions)))
    honoured = (data.limits.low == data.limits.high) & (data.zone_of_sample == data.zone)
    return DataAssignment(
        positions=by_place.positions[data.rows],
        nearest=by_place.nearest[data.rows],
        on_node=by_place.on_node[data.rows],
        exact=by_place.exact[data.rows] & honoured,
        values=np.zeros(len(data.rows)),
        unmeasured={},
    )


def simulate_from_posterior(call: GaussianCall, posterior: Posterior, data: PosteriorData) -> Realizations:
    import dask.array as da

    ensemble = call.ensemble
    conditioning = data.conditioning
    targets = conditioning.targets
    of_residual = dataclasses.replace(conditioning, variables=(conditioning.primary,), sampled=())
    options = call.options.but(method=SIMPLE.name)
    search = options.search or call.algorithm.default_search(of_residual, options.chosen_search(of_residual))
    wanted = targets.mask(call.mask)
    lazy = targets.lazy or is_lazy(wanted)
    filled = data.filled(posterior.terms)
    # As a lazy value, so that each group is set up in a task of its own.
    samples = held(data.samples(posterior.terms, filled))
    assignment = _assignment(data)
    per_draw = min(ensemble.per_path, PER_DRAW)

    parts = []
    for group_number, members in itertools.groupby(ensemble.numbers, lambda number: number // per_draw):
        realizations = list(members)
        number = draw_number(posterior.primary, len(posterior), ensemble.seed, group_number)
        estimator = KrigingEstimator(
            model=residual_model(posterior, number),
            variant=SIMPLE,
            search=dataclasses.replace(search, secondary_points="auto"),
            dimension=targets.dimension,
            region=conditioning.region,
        )
        simulator = Simulator(
            estimator=estimator,
            sampling=choose_sampling(estimator, targets, PointSupport(targets), ()),
            assignment=assignment,
            seed=ensemble.seed,
            shape=targets.shape,
            wells_are_drawn=True,
        )
        prepare = functools.partial(
            _Group,
            posterior=dataclasses.replace(posterior, draws=posterior.draws.select([number]), learnt=None),
            number=0,
            simulator=simulator,
            realizations=realizations,
            region=conditioning.region,
            zone=data.zone,
        )
        group = when_ready(prepare, samples)
        inputs = SimulationInputs(
            targets=targets,
            observed=when_ready(_observations, group),
            mask=wanted,
            varying=[],
            realizations=realizations,
            per_path=per_draw,
            batch=min(ensemble.batch or per_draw, per_draw),
        )
        residuals = call.algorithm.for_drawn(estimator.model, targets).run(simulator, inputs)
        # An attribute that this draw has no use for is not read.
        used = posterior.draws.term_ratios[number]
        attributes = [
            field if used[posterior.terms.of_attribute(place)].any() else np.zeros((1,) * len(targets.shape))
            for place, attribute in enumerate(filled)
            for field in attribute
        ]
        stacks = [field[None] for field in (*targets.coordinates, *attributes)]
        tiling = Tiling(residuals.shape, residuals.chunksize)
        parts.append(map_tiles(_finish_tile, group, [residuals, *stacks], tiling, layers=1, lazy=lazy)[0])
    return Realizations(values=da.concatenate(parts), lazy=lazy, search=search, mean_error=0.0)
