"""Variograms from one support to another, by the classical scaling laws."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..errors import ModelError, OptionError
from ..geometry.anisotropy import principal_axes
from .arrays import pack, unit_table
from .model import Model
from .structures import Ranged, Structure, three_lengths

_POINTS = 12


def downscale_model(model: Model | Structure, *, coarse: Sequence[float], fine: Sequence[float]) -> Model:
    """The model of small cells, from that of means over large ones.

    The nugget grows by the ratio of the volumes. Each range shrinks by the difference in length along its axis. Each
    other sill grows by the variance that averaging took away. Shapes are kept, so the result is approximate.

    Parameters
    ----------
    coarse, fine
        The two cells' lengths along x, y and, in 3-D, z.

    Examples
    --------
    >>> import xgeostat as xg
    >>> seismic = xg.Nugget(0.01) + xg.Spherical(0.1, (800, 800, 17))
    >>> xg.downscale_model(seismic, coarse=(50, 50, 6), fine=(50, 50, 1))
    Nugget(sill=0.06) + Spherical(sill=0.1247, range=(800, 800, 12))
    """
    return rescale(Model(model), *_boxes(coarse, fine), down=True)


def upscale_model(model: Model | Structure, *, coarse: Sequence[float], fine: Sequence[float]) -> Model:
    """The model of means over large cells, from that of small ones: the inverse of :func:`downscale_model`.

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
    if (sizes[0] < sizes[1]).any():
        raise OptionError(f"The coarse support {coarse!r} is thinner than the fine cell {fine!r}. Were they swapped?")
    return np.eye(3)[: len(fine)] * sizes[0, :, None], np.eye(3)[: len(fine)] * sizes[1, :, None]


def mean_correlation(structure: Structure, edges: np.ndarray) -> float:
    """Between two points of the box with these edge vectors."""
    steps = np.indices((2 * _POINTS - 1,) * len(edges)).reshape(len(edges), -1).T - (_POINTS - 1)
    pairs = np.prod(_POINTS - np.abs(steps), axis=1) / _POINTS ** (2 * len(edges))
    return float(unit_table(pack([structure]), steps / _POINTS @ edges)[0] @ pairs)


def growth(structure: Ranged, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """How much longer the coarse box is along each of a structure's axes."""
    axes = principal_axes(structure.azimuth, structure.dip, structure.roll)
    return np.linalg.norm(axes @ coarse.T, axis=1) - np.linalg.norm(axes @ fine.T, axis=1)


def rescale(model: Model, coarse: np.ndarray, fine: np.ndarray, down: bool) -> Model:
    """As the public functions, for boxes given by their edge vectors."""
    model._check_bounded("has no sill to scale")
    structures, power, used = list[Structure](), 1 if down else -1, np.linalg.norm(fine, axis=1) > 0
    for structure in model.structures:
        if not isinstance(structure, Ranged):
            volumes = np.prod(np.linalg.norm(coarse[used], axis=1) / np.linalg.norm(fine[used], axis=1))
            structures.append(dataclasses.replace(structure, sill=structure.sill * volumes**power))
            continue
        structure._check_dimension(3 if fine[:, 2].any() else 2)
        count = max(len(fine), np.size(structure.range))
        ranges = (three_lengths(structure.range) - power * growth(structure, coarse, fine))[:count]
        if (ranges <= 0).any():
            raise ModelError(
                f"{structure!r} has a range shorter than the support, which means over that support cannot have. "
                "Give a thinner support, or fit that variance as a nugget."
            )
        moved = dataclasses.replace(structure, range=tuple(ranges))
        point = moved if down else structure
        factor = mean_correlation(point, fine) / mean_correlation(point, coarse)
        structures.append(dataclasses.replace(moved, sill=structure.sill * factor**power))
    return Model(structures, model.variables, model.means, mean_errors=model.mean_errors, space=model.space)
