"""Covariances within a target: a point, a box of points, or a pattern of grid nodes.

The covariance between the means over two sets of points ``V`` and ``W`` is the mean of the point covariances,

    C(V, W) = Σ Σ C(v - w) / (|V| |W|)

(Journel and Huijbregts, 1978, section II.E). The nugget averages out over a block, so the target itself has none.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.covariance import NUGGET, Covariance
from ..kernels.system_arrays import Supports
from ..models.packing import unit_table


def _between_variables(model: Covariance, unit: np.ndarray) -> np.ndarray:
    """Covariances (shape, variable, variable), from those of each structure with unit sill."""
    sills = model.sills.copy()
    sills[model.kinds == NUGGET, 0, :] = 0.0
    sills[model.kinds == NUGGET, :, 0] = 0.0
    return np.ascontiguousarray(sum(sill * part for sill, part in zip(sills, unit, strict=True)))


def point_supports(model: Covariance) -> Supports:
    at_zero = np.tensordot(unit_table(model, np.zeros(3)), model.sills, axes=1)
    spans = np.tile([0, 1], (1, len(at_zero), 1))
    return Supports(offsets=np.zeros((1, 3)), spans=spans, among=at_zero[None], point=True)


def box_offsets(sides: np.ndarray, counts: ArrayLike) -> np.ndarray:
    """Cell-centred points in the box with these side vectors (axis, 3), from its centre."""
    counts = np.asarray(counts)
    index = np.indices(tuple(counts)).reshape(len(counts), -1).T
    return ((index + 0.5) / counts - 0.5) @ sides


def box_supports(model: Covariance, sides: np.ndarray, counts: ArrayLike, averaged: np.ndarray) -> Supports:
    """One box. Where ``averaged`` (shape, variable) is false, that variable is a point at the centre."""
    counts = np.asarray(counts)
    offsets = box_offsets(sides, counts)
    # Pairs of points with the same lag are counted, not visited.
    steps = np.indices(tuple(2 * counts - 1)).reshape(len(counts), -1).T - (counts - 1)
    pair_shares = np.prod(counts - np.abs(steps), axis=1) / len(offsets) ** 2
    point_point = unit_table(model, np.zeros(3))
    point_box = unit_table(model, offsets).mean(axis=1)
    box_box = unit_table(model, (steps / counts) @ sides) @ pair_shares
    boxes_in_pair = averaged[:, :, None].astype(int) + averaged[:, None, :]
    unit = np.stack([point_point, point_box, box_box], axis=1)[:, boxes_in_pair]
    return Supports(
        offsets=np.vstack([np.zeros(3), offsets]),  # the centre first
        spans=np.ascontiguousarray(np.where(averaged[..., None], [1, 1 + len(offsets)], [0, 1])),
        among=_between_variables(model, unit),
        point=False,
    )


def pattern_supports(model: Covariance, steps: np.ndarray, patterns: np.ndarray) -> Supports:
    """Averages over the nodes marked in ``patterns`` (shape, variable, ...), from the block's centre."""
    shapes, variables = patterns.shape[:2]
    block = np.array(patterns.shape[2:])
    members = patterns.reshape(shapes, variables, -1)
    counts = members.sum(axis=-1)
    _, _, member_nodes = np.nonzero(members)
    stops = np.cumsum(counts).reshape(counts.shape)

    # By Parseval's theorem the double sum over two patterns is one sum over frequencies. The transforms are long
    # enough to hold every lag within the block once, with the negative ones at the end.
    size = 2 * block - 1
    axes = tuple(range(-len(block), 0))
    lags = (np.moveaxis(np.indices(tuple(size)), 0, -1) + block - 1) % size - (block - 1)
    model_spectra = np.fft.fftn(unit_table(model, lags @ steps), axes=axes).real.reshape(len(model.kinds), -1)
    spectra = np.fft.fftn(patterns, s=size.tolist(), axes=axes).reshape(shapes, variables, -1)
    spectra /= np.maximum(counts, 1)[..., None]
    unit = np.empty((len(model_spectra), shapes, variables, variables))
    for i, j in zip(*np.tril_indices(variables), strict=True):
        cross = spectra[:, i].real * spectra[:, j].real + spectra[:, i].imag * spectra[:, j].imag
        unit[:, :, i, j] = [(cross * spectrum).mean(axis=-1) for spectrum in model_spectra]
        unit[:, :, j, i] = unit[:, :, i, j]
    return Supports(
        offsets=box_offsets(block[:, None] * steps, block)[member_nodes],
        spans=np.stack([stops - counts, stops], axis=-1),
        among=_between_variables(model, unit),
        point=False,
    )


def join_supports(parts: list[Supports]) -> Supports:
    """The shapes of all parts, numbered one after another."""
    starts = np.cumsum([0, *(len(part.offsets) for part in parts[:-1])])
    return Supports(
        offsets=np.concatenate([part.offsets for part in parts]),
        spans=np.concatenate([part.spans + start for part, start in zip(parts, starts, strict=True)]),
        among=np.concatenate([part.among for part in parts]),
        point=False,
    )
