"""Variograms from one support to another, by the classical scaling laws.

From a large cell ``V`` to a small one ``v`` (Schwedersky-Neto, Cortez, Lopes and Deutsch):

    nugget(v) = nugget(V) |V| / |v|                    with the cells' volumes
    range(v) = range(V) - (|V| - |v|)                  with their lengths along each of the structure's axes
    sill(v) = sill(V) mean(v, v) / mean(V, V)

``mean`` is the mean correlation between two points of a cell, at the range of points. A cell is given by its edge
vectors, (axis, 3).
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..errors import ModelError, OptionError
from ..geometry.anisotropy import principal_axes
from .model import Model, Structure
from .packing import pack, unit_table
from .parameters import three_lengths

# Lags on each side of zero, along each axis of a box.
_LAGS = 28
# The laws give no point range to a structure that is shorter than the cell. It gets this share of the cell's length.
_LEAST_POINT_RANGE = 0.1


def downscale_model(model: Model | Structure, *, coarse: Sequence[float], fine: Sequence[float]) -> Model:
    """The model of small cells, from that of means over large ones.

    The nugget grows by the ratio of the volumes. Each range shrinks by the difference in length along its axis. Each
    other sill grows by the variance that averaging took away, reckoned at the range of points. Shapes are kept, so the
    result is approximate.

    Parameters
    ----------
    model
        The model of means over the large cells. It must have a sill.
    coarse, fine
        The lengths of the large and of the small cell along x, y and, in 3-D, z.

    Returns
    -------
    The ``xg.Model`` of the small cells.

    References
    ----------
    - Schwedersky-Neto, G., Cortez, M. M. M., Lopes, M. F. and Deutsch, C. V. *Facies modeling accounting for the
      precision and scale of seismic data: application to Albacora field*.

    Examples
    --------
    >>> import xgeostat as xg
    >>> seismic = xg.Nugget(0.01) + xg.Spherical(0.1, (800, 800, 17))
    >>> xg.downscale_model(seismic, coarse=(50, 50, 6), fine=(50, 50, 1))
    Nugget(sill=0.06) + Spherical(sill=0.1277, range=(800, 800, 12))
    """
    return rescale(Model(model), *_boxes(coarse, fine), down=True)


def upscale_model(model: Model | Structure, *, coarse: Sequence[float], fine: Sequence[float]) -> Model:
    """The model of means over large cells, from that of small ones: the inverse of :func:`downscale_model`.

    Parameters
    ----------
    model
        The model of the small cells. It must have a sill.
    coarse, fine
        The lengths of the large and of the small cell along x, y and, in 3-D, z.

    Returns
    -------
    The ``xg.Model`` of means over the large cells.

    References
    ----------
    - Schwedersky-Neto, G., Cortez, M. M. M., Lopes, M. F. and Deutsch, C. V. *Facies modeling accounting for the
      precision and scale of seismic data: application to Albacora field*.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.upscale_model(xg.Nugget(0.06), coarse=(50, 50, 6), fine=(50, 50, 1))
    Nugget(sill=0.01)
    """
    return rescale(Model(model), *_boxes(coarse, fine), down=False)


def _boxes(coarse: Sequence[float], fine: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    try:
        sizes = np.array([coarse, fine], float)
    except (TypeError, ValueError):
        sizes = np.zeros(0)
    if sizes.shape not in ((2, 2), (2, 3)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise OptionError(
            f"coarse= and fine= each take positive lengths along x, y and z; got {coarse!r} and {fine!r}."
        )
    coarse_lengths, fine_lengths = sizes
    if (coarse_lengths < fine_lengths).any():
        raise OptionError(f"The coarse support {coarse!r} is thinner than the fine cell {fine!r}. Were they swapped?")
    axes = np.eye(3)[: len(fine)]
    return axes * coarse_lengths[:, None], axes * fine_lengths[:, None]


def mean_correlation(structure: Structure, edges: np.ndarray) -> float:
    """Between two points of the box with these edge vectors."""
    # Along an axis, a lag u from -1 to 1 has the density 1 - |u|. Gauss's rule is applied to the square root of the
    # lag, which crowds the lags where a short range needs them.
    points, shares = np.polynomial.legendre.leggauss(_LAGS)
    roots = (points + 1) / 2
    lags = np.append(-(roots**2), roots**2)
    weights = np.tile(shares * roots * (1 - roots**2), 2)
    index = np.indices((len(lags),) * len(edges)).reshape(len(edges), -1).T
    correlations = unit_table(pack([structure]), lags[index] @ edges)[0]
    return float(np.average(correlations, weights=weights[index].prod(axis=1)))


def growth(structure: Structure, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """How much longer the coarse box is along each of a structure's axes."""
    axes = principal_axes(structure.azimuth, structure.dip, structure.roll)
    return np.linalg.norm(axes @ coarse.T, axis=1) - np.linalg.norm(axes @ fine.T, axis=1)


def rescale(model: Model, coarse: np.ndarray, fine: np.ndarray, down: bool) -> Model:
    """As the public functions, for boxes given by their edge vectors."""
    model._check_bounded("has no sill to scale")
    structures = []
    for structure in model.structures:
        if structure._has_range():
            structures.append(_rescaled_structure(structure, coarse, fine, down))
        else:
            structures.append(_rescaled_nugget(structure, coarse, fine, down))
    return Model(structures, model.variables, model.means, mean_errors=model.mean_errors, space=model.space)


def _rescaled_nugget(nugget: Structure, coarse: np.ndarray, fine: np.ndarray, down: bool) -> Structure:
    has_length = np.linalg.norm(fine, axis=1) > 0
    volume_ratio = np.prod(np.linalg.norm(coarse[has_length], axis=1) / np.linalg.norm(fine[has_length], axis=1))
    direction = 1 if down else -1
    return dataclasses.replace(nugget, sill=nugget.sill * volume_ratio**direction)


def _rescaled_structure(structure: Structure, coarse: np.ndarray, fine: np.ndarray, down: bool) -> Structure:
    structure._check_dimension(3 if fine[:, 2].any() else 2)
    direction = 1 if down else -1
    axes = max(len(fine), np.size(structure.range))
    given_ranges = three_lengths(structure.range)[:axes]
    ranges = given_ranges - direction * growth(structure, coarse, fine)[:axes]
    if (ranges <= 0).any():
        raise ModelError(
            f"{structure!r} has a range shorter than the support, which means over that support cannot have. "
            "Give a thinner support, or fit that variance as a nugget."
        )
    # A range grows with its support, so that of points is the fine cell's less the cell's own length.
    cell_lengths = growth(structure, fine, np.zeros_like(fine))[:axes]
    fine_ranges = ranges if down else given_ranges
    point_ranges = np.maximum(fine_ranges - cell_lengths, _LEAST_POINT_RANGE * cell_lengths)
    of_points = dataclasses.replace(structure, range=tuple(point_ranges))
    variance_ratio = mean_correlation(of_points, fine) / mean_correlation(of_points, coarse)
    return dataclasses.replace(structure, sill=structure.sill * variance_ratio**direction, range=tuple(ranges))
