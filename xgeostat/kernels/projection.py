"""Projecting point targets on data that all of them share, whose covariances are factored already.

In the symbols of ``system.py``, each variable at a target has covariances ``c`` with the data, and ``u = L⁻¹ c``. All
that kriging needs of the data are then the dot products of those ``u`` with each other and with whitened columns.
``kriging/unique_neighbourhood.py`` makes the factor and uses the products.

The kernel is short on purpose. It is all that a first map from a few wells has to wait for the compiler for.
"""

from typing import NamedTuple

import numpy as np

from .axes import X, Y, Z
from .cholesky_factor import minus_dot, substitute
from .compile import ZERO, inlined, kernel
from .covariance import Covariance, Tolerance, is_zero_lag, unit_covariance
from .lanes import load, plus, spread, store, where


class SharedRows(NamedTuple):
    """The data of a unique neighbourhood. Rows at one place form a site."""

    places: np.ndarray  # (site, 3)
    exact: np.ndarray  # by site: its first row of the primary that has no measurement error, or -1
    sites: np.ndarray  # by row
    variables: np.ndarray  # by row
    lower: np.ndarray  # (row, column): L, less its diagonal
    inverse: np.ndarray  # (row, lane): 1 / L[i, i]


class Projection(NamedTuple):
    """Working space for one group of targets."""

    lags: np.ndarray  # (site, 3, lane): from the targets
    unit: np.ndarray  # (structure, site, lane): the unit covariances at those lags
    vectors: np.ndarray  # (vector, row, lane): u for each variable at the target, and then the whitened columns


@inlined
def _site_lags(shared: SharedRows, tolerance: Tolerance, target: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Fill ``lags``, and return the exact row that each lane's target sits on, or -1."""
    under = spread(-1.0)
    for site in range(len(shared.places)):
        x = spread(shared.places[site, X]) - load(target, X)
        y = spread(shared.places[site, Y]) - load(target, Y)
        z = spread(shared.places[site, Z]) - load(target, Z)
        store(lags, 3 * site + X, x)
        store(lags, 3 * site + Y, y)
        store(lags, 3 * site + Z, z)
        under = where(is_zero_lag(tolerance, x, y, z) * (under < 0.0), shared.exact[site], under)
    return under


@kernel
def project_targets(
    *,
    model: Covariance,
    shared: SharedRows,
    variables: np.ndarray,
    targets: np.ndarray,
    work: Projection,
    products: np.ndarray,
    under: np.ndarray,
) -> None:
    """For ``targets`` (group, 3, lane), write ``-uᵀv`` to ``products`` (variable, vector, group, lane).

    ``u`` is that of one of the ``variables``, and ``v`` is one of ``work.vectors``. ``under`` (group, lane) gets the
    exact row of the primary that each target sits on, or -1.
    """
    rows = len(shared.sites)
    for group in range(len(targets)):
        store(under, group, _site_lags(shared, model.tolerance, targets[group], work.lags))
        for structure in range(len(model.kinds)):
            unit_covariance(model, structure, work.lags, len(shared.places), work.unit[structure])
        for k in range(len(variables)):
            right = work.vectors[k]
            for row in range(rows):
                covariance = spread(0.0)
                for structure in range(len(model.kinds)):
                    sill = model.sills[structure, np.uint64(variables[k]), np.uint64(shared.variables[row])]
                    covariance = plus(covariance, sill, load(work.unit[structure], shared.sites[row]))
                store(right, row, covariance)
            substitute(shared.lower, ZERO, shared.inverse, right, ZERO, rows)
        for k in range(len(variables)):
            for other in range(len(work.vectors)):
                store(products[k, other], group, minus_dot(spread(0.0), work.vectors[k], work.vectors[other], rows))
