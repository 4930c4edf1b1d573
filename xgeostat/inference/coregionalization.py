"""A free linear model of coregionalization (LMC), for many wells.

The matrix of direct and cross variograms is

    Γ(h) = Σ B[s] g[s](h)

over a nugget, an exponential and a spherical structure ``g`` of unit sill, with each ``B`` positive semi-definite
(Goovaerts, 1997, chapter 4). It is fitted to experimental variograms at the wells by weighted least squares (Cressie,
1985), with the variables scaled to unit variance.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..conditioning.observations import Observations
from ..execution.remote_calls import fitted_on_a_worker
from ..geometry.region import Region, stretch_z
from ..geometry.sequences import spread_subset
from ..kernels.pairs import INCREMENTS
from ..kriging.drift import Exponents, fitted_drift
from ..models.model import Model, with_z_scaled
from ..models.structures import Exponential, Nugget, Spherical
from ..variography.binning import Directions
from ..variography.estimators import measure
from ..variography.least_squares import LeastSquares
from ..variography.points import VariogramPoints
from ..variography.scattered_pairs import Scattered
from ..variography.terms import LagGeometry, Term
from .gridded_attributes import LONGEST_RANGE, SCANNED_MODELS, in_user_units, with_least_nugget

# Bounds the cost, which grows with the number of pairs.
_MOST_SAMPLES = 4000
# Four azimuths split the pairs four ways, so fewer wells than this get one variogram for all of them.
_WELLS_FOR_AZIMUTHS = 200
_AZIMUTHS = [0, 45, 90, 135]
# The wells are fitted as a slab this thick for its width, whatever the unit of z. Windows of 22.5 degrees then tell
# pairs in one well from pairs in two.
_SLAB = 0.01
# A horizontal pair lies within one of this many layers, so that vertical variation does not pass for a nugget.
_LAYERS = 20
# Bins as shares of the reach, narrow near the origin where the model matters most. Irrational, so that
# wells on a regular pattern do not sit on the edges.
_EDGES = np.linspace(0, 1, 13) ** 1.5 * np.pi / 3
# Variograms are rounded to this many digits, since an optimiser would magnify the last ones.
_DIGITS = 7
# However large the stated measurement error, the variable keeps one part in this many of its variogram.
_MOST_ERROR_RATIO = 100


def less_drift(observed: Observations, exponents: Exponents, slopes: Mapping[str, float]) -> Observations:
    """Rows with every variable, with the drift taken out of the primary, whose variogram would rise without end.

    The drift is fitted to what the regression on the secondaries leaves. Fitted to the primary itself, it would also
    take out any trend in the secondaries, and weaken the cross variograms.
    """
    explained = observed.columns(list(slopes)).values @ np.array(list(slopes.values()))
    unexplained = dataclasses.replace(observed, values=observed.values[:, :1] - explained[:, None])
    values = observed.values.copy()
    values[:, 0] -= fitted_drift(unexplained, exponents, observed.positions, observed.drifts)
    return dataclasses.replace(observed, values=values)


@fitted_on_a_worker
def full_lmc(observed: Observations, regression: Model) -> Model:
    """Fit all variograms jointly, at rows that have every variable. The means are the regression model's."""
    wells = observed.rows(spread_subset(np.arange(len(observed.values)), _MOST_SAMPLES))
    # Each variable is turned to rise with the primary, so that its polarity does not matter.
    scales = wells.values.std(axis=0) * np.where(regression.sill[0] < 0, -1, 1)
    region = Region.around(wells.positions)
    as_slab = stretch_z(_SLAB * region.width, region.thickness)
    samples = Scattered(
        positions=wells.positions * as_slab, values=wells.values / scales, wells=wells.wells, dimension=wells.dimension
    )
    points = _variograms(samples, error_variance=wells.errors.mean() / scales[0] ** 2)
    layout = LagGeometry(points, anisotropy=True, longest=LONGEST_RANGE)
    terms = [Term(kind, {}, layout) for kind in (Nugget, Exponential, Spherical)]
    fitted, _ = LeastSquares(points, terms, "cressie").solve(scan=SCANNED_MODELS, starts=2, steps=40)
    structures = with_least_nugget(fitted)
    if wells.dimension == 3:
        structures = with_z_scaled(structures, 1 / as_slab[2])
    return Model(in_user_units(structures, scales), wells.variables, regression.means)


def _variograms(samples: Scattered, error_variance: float) -> VariogramPoints:
    """Horizontal variograms to a third of the width, and vertical ones to half the thickness."""
    region = samples.region
    directed = len(np.unique(samples.wells)) >= _WELLS_FOR_AZIMUTHS
    horizontal = Directions.of(
        samples.dimension,
        azimuth=_AZIMUTHS if directed else None,
        dip=0.0,
        vertical_bandwidth=region.thickness / _LAYERS if samples.dimension == 3 else None,
    )
    parts = [_along(samples, horizontal, reach=region.width / 3, directed=directed)]
    if region.thickness > 0:
        parts.append(_along(samples, Directions.of(3, dip=90.0), reach=region.thickness / 2, directed=directed))
    gammas = np.concatenate([part.gammas for part in parts])
    # Measurement error is in the wells' variogram, but is no part of the variable.
    of_primary = gammas[:, 0, 0]
    gammas[:, 0, 0] = np.maximum(of_primary - error_variance, of_primary / _MOST_ERROR_RATIO)
    return VariogramPoints(
        lags=np.concatenate([part.lags for part in parts]),
        gammas=gammas + 0.0,  # turns -0.0 into 0.0
        pairs=np.concatenate([part.pairs for part in parts]),
        directed=np.concatenate([part.directed for part in parts]),
        dimension=samples.dimension,
    )


def _along(samples: Scattered, directions: Directions, *, reach: float, directed: bool) -> VariogramPoints:
    """The bins that hold any pairs, with weights in place of their counts."""
    sums, means = samples.sums(directions.binning(reach * _EDGES), INCREMENTS)
    gammas, pairs, distances = measure("classical", sums, means)
    shares_of_reach = np.round(distances / reach, _DIGITS)
    axes = np.repeat(directions.axes, len(_EDGES) - 1, axis=0)
    lags = axes * shares_of_reach[:, 0, :1] * float(f"{reach:.{_DIGITS}g}")
    # Kriging leans on the short lags, which have the fewest pairs.
    weights = pairs / shares_of_reach**2
    used = pairs[:, 0, 0] > 0
    return VariogramPoints(
        lags=lags[used],
        gammas=np.round(gammas[used], _DIGITS),
        pairs=weights[used],
        directed=np.full(used.sum(), directed),
        dimension=samples.dimension,
    )
