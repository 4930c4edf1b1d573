"""A free linear model of coregionalization, for many wells, and the test that it is the better model."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.region import Region, stretch_z
from ..geometry.sequences import spread_subset
from ..kernels.pairs import INCREMENTS
from ..kriging.default_search import moving_search
from ..kriging.estimator import KrigingEstimator
from ..kriging.systems import KrigingSystem
from ..kriging.variants import variant_named
from ..models.model import Model, select, with_sills, with_z_scaled
from ..models.structures import Exponential, Nugget, Spherical
from ..variography.binning import Directions
from ..variography.estimators import measure
from ..variography.least_squares import LeastSquares
from ..variography.points import Points
from ..variography.samples import Scattered
from ..variography.sums import scattered_sums
from ..variography.terms import Layout, Term
from .gridded_attributes import with_least_nugget

_MOST_SAMPLES, _MOST_TESTS, _DIRECTIONAL_FROM = 4000, 1000, 200
# The wells are fitted as a slab this thick for its width, whatever the unit of z. Windows of 22.5 degrees then tell
# pairs in one well from pairs in two.
_SLAB = 0.01
# Bins as shares of the reach, narrow near the origin where the model matters most. Irrational, so that
# wells on a regular pattern do not sit on the edges.
_EDGES = np.linspace(0, 1, 13) ** 1.5 * np.pi / 3


def full_model(observed: Observations, regression: Model) -> Model:
    """Fit all direct and cross variograms at the wells jointly. The means are the regression model's."""
    rows = spread_subset(np.flatnonzero(~np.isnan(observed.values).any(axis=1)), _MOST_SAMPLES)
    scales = observed.values[rows].std(axis=0) * np.where(regression.sill[0] < 0, -1, 1)
    region = Region.around(observed.positions[rows])
    as_slab = stretch_z(_SLAB * region.width, region.thickness)
    samples = Scattered(
        observed.positions[rows] * as_slab, observed.values[rows] / scales, observed.wells[rows], observed.dimension
    )
    size, deep = Region.around(samples.positions).size, observed.dimension == 3
    azimuths = [0, 45, 90, 135] if len(np.unique(samples.wells)) >= _DIRECTIONAL_FROM else None
    layer = size[2] / 20 if deep else None
    windows = [(Directions.of(observed.dimension, azimuths, 0.0, vertical_bandwidth=layer), np.hypot(*size[:2]) / 3)]
    if size[2] > 0:
        windows.append((Directions.of(3, dip=90.0), size[2] / 2))
    parts = []
    for directions, reach in windows:
        gammas, pairs, distances = measure(
            "classical", *scattered_sums(samples, directions.binning(reach * _EDGES), INCREMENTS)
        )
        used = pairs[:, 0, 0] > 0
        axes = np.repeat(directions.axes, len(_EDGES) - 1, axis=0)
        # Rounded, since an optimiser would magnify the last digits.
        lags = axes * np.round(distances[:, 0, :1] / reach, 7) * float(f"{reach:.7g}")
        # Kriging leans on the short lags, which have the fewest pairs.
        weights = pairs / np.round(distances / reach, 7) ** 2
        parts.append((lags[used], np.round(gammas[used], 7), weights[used], np.full(used.sum(), azimuths is not None)))
    lags, gammas, pairs, directed = map(np.concatenate, zip(*parts, strict=True))
    # Measurement error is in the wells' variogram, but is no part of the variable.
    gammas[:, 0, 0] = np.maximum(gammas[:, 0, 0] - observed.errors[rows].mean() / scales[0] ** 2, gammas[:, 0, 0] / 100)
    points = Points(lags, gammas + 0.0, pairs, directed, observed.dimension)
    layout = Layout(points, anisotropy=True, longest=3.0)
    terms = [Term(kind, {}, layout) for kind in (Nugget, Exponential, Spherical)]
    structures = with_least_nugget(LeastSquares(points, terms, "cressie").solve(scan=96, starts=2, steps=40)[0])
    if deep:
        structures = with_z_scaled(structures, 1 / as_slab[2])
    sills = [structure.sill * np.outer(scales, scales) for structure in structures]
    return Model(with_sills(structures, sills), observed.variables, regression.means)


class Skill(NamedTuple):
    error: float  # RMSE
    score: float  # mean negative log density
    misfit: float  # mean squared error over variance


def leave_one_out(observed: Observations, model: Model) -> Skill:
    """The skill when each well is left out, with the model held fixed."""
    variables = model.variables or ()
    observed = dataclasses.replace(observed.columns(variables), scattered={})
    dense, known = tuple(observed.dense_means), observed.has_primary
    search = moving_search(observed.track_sizes)
    variant = variant_named(None, has_secondaries=len(variables) > 1)
    estimator = KrigingEstimator(
        model=select(model, variables), variant=variant, search=search, dimension=observed.dimension, dense=dense
    )
    system, rows = (
        KrigingSystem(estimator, observed, folds=observed.wells),
        spread_subset(np.flatnonzero(known), _MOST_TESTS),
    )
    own = {name: observed.values[rows, variables.index(name)] for name in dense}
    found = system.estimate(system.batch(observed.positions[rows], collocated=own, folds=observed.wells[rows]))
    squares, variances = ((found.values - observed.values[rows, 0]) ** 2, found.variances + observed.errors[rows])
    misfit = np.mean(squares / variances)
    return Skill(np.sqrt(squares.mean()), (np.log(variances).mean() + misfit) / 2, misfit)
