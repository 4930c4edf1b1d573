"""Posterior prediction, without simulating.

Under one draw of the posterior, the warped variable at a target is normal. With ``λ`` for the simple kriging weights of
the residual, ``f`` and ``F`` for the trend's design at the target and the wells, and ``B Bᵀ`` for the covariance of its
coefficients ``b`` (Omre, 1987):

    mean = fᵀb + λᵀ(y - F b)        variance = kriging variance + |Bᵀ(f - Fᵀλ)|²

A block's mean is that of its nodes, exactly. Its variance is exact without a warping, and otherwise follows from the
discrete Gaussian model. Its quantiles are those of a back-transformed normal variable with that mean and variance.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.region import Region, by_axis
from ..inference.drawn_model import DrawnModel, residual_model
from ..inference.posterior_data import PosteriorData
from ..inference.training_data import Samples
from ..kernels.draws import apply_weights
from ..kernels.mixture import combine_columns
from ..kernels.neighbour_search import PRIMARY
from ..kernels.pickling import Shipped
from ..kernels.system_arrays import Batch, Supports
from ..kernels.weights import Slots
from ..kriging.default_search import GLOBAL_ROWS, LARGEST_SYSTEM, default_search
from ..kriging.estimator import KrigingEstimator
from ..kriging.sparse_weights import weigh
from ..kriging.systems import KrigingSystem
from ..kriging.variants import SIMPLE
from ..models.posterior import Posterior
from ..models.search import Search
from ..models.trend_terms import Sites
from .description import Description, Levels
from .mixtures import Components, Mixtures

# With a dozen wells the draws differ most, and the mixture needs the most of them. Each costs one kriging.
_MOST_DRAWS = 32
_FEWEST_DRAWS = 12
_DRAWS_TIMES_SAMPLES = 2000


def prediction_search(data: PosteriorData) -> Search:
    conditioning = data.conditioning
    sizes = conditioning.track_sizes
    if sizes.sum() <= GLOBAL_ROWS:
        return Search()
    # As many rows as no system holds, which asks for the moving search.
    return default_search(LARGEST_SYSTEM, sizes, drift_terms=0, dimension=conditioning.targets.dimension)


class _Kriged(NamedTuple):
    """The warped variable at some targets, under one draw."""

    mean: np.ndarray
    departures: np.ndarray  # (target, coefficient): Bᵀ(f - Fᵀλ)
    scales: np.ndarray  # of the residual
    deviations: np.ndarray  # of the kriged residual, before those scales


class _DrawnKriging:
    def __init__(self, model: DrawnModel, search: Search, region: Region, zone: int, all_terms: np.ndarray) -> None:
        """``all_terms`` gives the term of each column in the design that all draws share."""
        posterior = model.posterior
        estimator = KrigingEstimator(
            model=residual_model(posterior, model.number),
            variant=SIMPLE,
            search=search,
            dimension=posterior.terms.dimension,
            region=region,
        )
        self.draw = model.draw
        self.system = KrigingSystem(estimator, model.observations(region, zone))
        self.trend = model.mean_and_spread(self.system)
        self.columns = np.flatnonzero(np.isin(all_terms, [-1, *model.terms]))
        if self.system.unique is not None:
            self.whitened = self.system.unique.neighbourhood.whiten(self.trend.residuals[self.system.rows].T)

    def _kriged_residuals(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Simple kriging of the trend's residuals (target, column), and its standardised deviation."""
        if self.system.unique is not None:
            neighbourhood = self.system.unique.neighbourhood
            projected = neighbourhood.project(batch.positions, np.array([PRIMARY]), self.whitened)
            variances = neighbourhood.at_zero[PRIMARY, PRIMARY] - projected.explained[PRIMARY, PRIMARY]
            return np.array(projected.kriged[PRIMARY].T, order="C"), np.sqrt(np.maximum(variances, 0.0))
        weights = weigh(self.system, batch, Slots(nodes=np.full(1, -1), data=self.system.rows))
        columns = np.zeros((len(batch.positions), self.trend.residuals.shape[1]))
        apply_weights(weights, self.trend.residuals, columns)
        return columns, weights.deviations

    def at(self, sites: Sites, design: np.ndarray, batch: Batch) -> _Kriged:
        columns, deviations = self._kriged_residuals(batch)
        (scales,) = self.draw.residual_scales(sites)
        if sites.gap_variances.any():
            columns *= scales[:, None]
        combine_columns(design, self.columns, self.trend.coefficients, columns)
        return _Kriged(columns[:, 0], columns[:, 1:], scales, self.system.scales[0] * deviations)


class BlockMembers(NamedTuple):
    """Blocks whose nodes follow one another among some sites."""

    starts: np.ndarray  # by block: its first site
    # For a system: the blocks as its targets, and their shapes.
    as_targets: Callable[[KrigingSystem], tuple[Batch, Supports]]

    def counts(self, sites: int) -> np.ndarray:
        return np.diff(self.starts, append=sites)

    def means(self, values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, self.starts).T / self.counts(len(values))).T


class Predictor(Shipped):
    """A kriging system for each draw. It is built once, and used by every tile."""

    def __init__(self, samples: Samples, *, posterior: Posterior, search: Search, region: Region, zone: int) -> None:
        count = int(np.clip(_DRAWS_TIMES_SAMPLES // len(samples.low), _FEWEST_DRAWS, _MOST_DRAWS))
        draws = posterior.draws.select(slice(count))
        self.terms = posterior.terms
        self.zone = zone
        self.region = region
        self.used_terms = np.flatnonzero(draws.term_ratios.any(axis=0))
        all_terms = self.terms.design(samples.sites, self.used_terms).terms
        self.krigings = [
            _DrawnKriging(DrawnModel(posterior, number, samples), search, region, zone, all_terms)
            for number in range(len(draws.term_ratios))
        ]
        self.mixtures = Mixtures(draws.warpings, posterior.value_scale)
        exact = (samples.low == samples.high) & (samples.errors == 0) & (samples.sites.zones == zone)
        self.exact_positions = samples.sites.positions[exact]
        self.exact_values = samples.low[exact]

    def _kriged(self, sites: Sites) -> Iterator[_Kriged]:
        design = np.ascontiguousarray(self.terms.design(sites, self.used_terms).matrix)
        batch = self.krigings[0].system.batch(sites.positions)
        return (kriging.at(sites, design, batch) for kriging in self.krigings)

    def _empty(self, count: int) -> Components:
        return Components(means=np.empty((count, len(self.krigings))), deviations=np.empty((count, len(self.krigings))))

    def _wells_under(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each position is that of an exact value, and those values."""
        from scipy.spatial import KDTree

        tolerance = by_axis(self.region.tolerance)
        tree = KDTree((self.exact_positions - self.region.centre) / tolerance)
        distances, nearest = tree.query((positions - self.region.centre) / tolerance, distance_upper_bound=1.0)
        on_well = np.isfinite(distances)
        return on_well, self.exact_values[nearest[on_well]]

    def at_points(self, sites: Sites, asked: Levels) -> Description:
        components = self._empty(len(sites.positions))
        for draw, kriged in enumerate(self._kriged(sites)):
            components.means[:, draw] = kriged.mean
            components.deviations[:, draw] = _deviations(kriged.scales * kriged.deviations, kriged.departures)
        return self.mixtures.describe(components, asked).with_known(*self._wells_under(sites.positions), asked)

    def on_blocks(self, sites: Sites, blocks: BlockMembers, asked: Levels) -> Description:
        at_nodes = self._empty(len(sites.positions))
        deviations = np.empty((len(blocks.starts), len(self.krigings)))
        for draw, (kriging, kriged) in enumerate(zip(self.krigings, self._kriged(sites), strict=True)):
            at_nodes.means[:, draw] = kriged.mean
            at_nodes.deviations[:, draw] = _deviations(kriged.scales * kriged.deviations, kriged.departures)
            of_residual = np.sqrt(kriging.system.estimate(*blocks.as_targets(kriging.system)).variances)
            deviations[:, draw] = _deviations(
                blocks.means(kriged.scales) * of_residual, blocks.means(kriged.departures)
            )
        of_nodes = blocks.means(at_nodes.deviations)
        correlations = np.divide(deviations, of_nodes, out=np.ones(deviations.shape), where=of_nodes > deviations)
        moments = self.mixtures.block_moments(
            at_nodes, np.repeat(correlations, blocks.counts(len(sites.positions)), axis=0), blocks.means
        )
        return self.mixtures.describe(self.mixtures.with_moments(deviations, moments), asked)


def _deviations(of_residual: np.ndarray, departures: np.ndarray) -> np.ndarray:
    return np.sqrt(of_residual**2 + np.einsum("tc,tc->t", departures, departures))
