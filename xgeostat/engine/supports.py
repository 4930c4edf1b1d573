"""Covariances within a target: a point, a box of points, or a pattern of grid nodes."""

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.covariance import NUGGET, Covariance
from ..kernels.layout import Supports
from ..models.arrays import unit_table


def _among(model: Covariance, unit: np.ndarray) -> np.ndarray:
    """Covariances (shape, variable, variable) from unit ones by structure. The target has no nugget."""
    sills = model.sills.copy()
    sills[model.kinds == NUGGET, 0, :] = sills[model.kinds == NUGGET, :, 0] = 0.0
    return np.ascontiguousarray(sum(sill * part for sill, part in zip(sills, unit, strict=True)))


def point_supports(model: Covariance) -> Supports:
    among = np.tensordot(unit_table(model, np.zeros(3)), model.sills, axes=1)
    spans = np.tile([0, 1], (1, len(among), 1))
    return Supports(np.zeros((1, 3)), spans, among[None], True)


def box_offsets(edges: np.ndarray, counts: ArrayLike) -> np.ndarray:
    """Cell-centred points in the box with these edge vectors (axis, 3), from its centre."""
    counts = np.asarray(counts)
    index = np.indices(tuple(counts)).reshape(len(counts), -1).T
    return ((index + 0.5) / counts - 0.5) @ edges


def box_supports(model: Covariance, edges: np.ndarray, counts: ArrayLike, whole: np.ndarray) -> Supports:
    """One box. Where ``whole`` (shape, variable) is false, that variable is a point at the centre."""
    counts = np.asarray(counts)
    offsets = box_offsets(edges, counts)
    # Pairs of points with the same lag are counted, not visited.
    steps = np.indices(tuple(2 * counts - 1)).reshape(len(counts), -1).T - (counts - 1)
    pairs = np.prod(counts - np.abs(steps), axis=1) / len(offsets) ** 2
    means = [
        unit_table(model, np.zeros(3)),
        unit_table(model, offsets).mean(axis=1),
        unit_table(model, (steps / counts) @ edges) @ pairs,
    ]
    unit = np.stack(means, axis=1)[:, whole[:, :, None].astype(int) + whole[:, None, :]]
    spans = np.where(whole[..., None], [1, 1 + len(offsets)], [0, 1])
    return Supports(np.vstack([np.zeros(3), offsets]), np.ascontiguousarray(spans), _among(model, unit), False)


def pattern_supports(model: Covariance, steps: np.ndarray, patterns: np.ndarray) -> Supports:
    """Averages over the nodes marked in ``patterns`` (shape, variable, ...), from the block's centre."""
    block, (shapes, variables) = np.array(patterns.shape[2:]), patterns.shape[:2]
    members = patterns.reshape(shapes, variables, -1)
    counts = members.sum(axis=-1)
    offsets = box_offsets(block[:, None] * steps, block)[np.nonzero(members)[2]]
    stops = np.cumsum(counts).reshape(counts.shape)
    # By Parseval's theorem the double sum over two patterns is one sum over frequencies.
    size, axes = 2 * block - 1, tuple(range(-len(block), 0))
    lags = np.moveaxis((np.indices(tuple(size)).T + block - 1).T, 0, -1) % size - (block - 1)
    table = np.fft.fftn(unit_table(model, lags @ steps), axes=axes).real.reshape(len(model.kinds), -1)
    spectra = np.fft.fftn(patterns, s=size.tolist(), axes=axes).reshape(shapes, variables, -1)
    spectra /= np.maximum(counts, 1)[..., None]
    unit = np.empty((len(table), shapes, variables, variables))
    for i, j in zip(*np.tril_indices(variables), strict=True):
        power = spectra[:, i].real * spectra[:, j].real + spectra[:, i].imag * spectra[:, j].imag
        unit[:, :, i, j] = unit[:, :, j, i] = [(power * row).mean(axis=-1) for row in table]
    return Supports(offsets, np.stack([stops - counts, stops], axis=-1), _among(model, unit), False)


def join_supports(parts: list[Supports]) -> Supports:
    """The shapes of all parts, numbered one after another."""
    starts = np.cumsum([0, *(len(part.offsets) for part in parts[:-1])])
    spans = [part.spans + start for part, start in zip(parts, starts, strict=True)]
    offsets, among = [part.offsets for part in parts], [part.among for part in parts]
    return Supports(np.concatenate(offsets), np.concatenate(spans), np.concatenate(among), False)
