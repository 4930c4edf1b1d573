"""Unconditional fields by the fast Fourier transform, with circulant embedding (Dietrich and Newsam, 1997).

The grid is padded and wrapped into a torus, on which the covariance matrix is circulant. Its eigenvalues are then the
transform of the covariance ``c`` at each lag, and with ``w`` white noise on the torus,

    field = FFT⁻¹(√FFT(c) FFT(w))

Negative eigenvalues are set to zero, which adds variance; more padding makes them fewer. Wells between nodes are then
drawn from their normal distribution given the nodes around them, which is simple kriging plus a residual.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import SolverError, warn
from ..geometry.lattice import Lattice
from ..kernels.covariance import Covariance
from ..kernels.random import draw, stream
from ..models.model import Structure
from ..models.packing import pack, unit_table
from .fields import JITTER, FieldValues, Places, square_root, unit_covariances

# One array of the torus then takes 1 GB.
FFT_NODES = 2**27
# The torus grows by this factor along each axis until it adds less than this share to the variance...
_GROWTH = 1.5
_NEGLIGIBLE_EXCESS = 1e-3
# ...or would exceed both this many nodes, which are cheap, and this many times the grid.
_SMALL_TORUS = 2**20
_MOST_GRIDS_IN_TORUS = 4
# A greater excess than this could be seen in an ensemble, so the user is warned.
_NOTABLE_EXCESS = 0.01

# Wells are drawn in groups of at most this many, each given this many nodes around it, which screen off the rest.
_WELLS_IN_GROUP = 48
_NODES_PER_WELL = 24
# A grid of up to this many nodes is used whole, since one full group may need nearly as many.
_ALL_NODES = 1200
# Neighbouring nodes of a smooth structure are nearly collinear, so their system needs more jitter than a factor does.
_NODE_JITTER = 100 * JITTER


def check_fourier(nodes: int) -> None:
    if nodes > FFT_NODES:
        raise SolverError(
            f'algorithm="fft" holds the padded grid whole, and the limit is {FFT_NODES:,} nodes; this needs {nodes:,}. '
            'Use "turning_bands", which works tile by tile.'
        )


class _Embedding(NamedTuple):
    shape: list[int]  # of the torus
    amplitudes: np.ndarray  # the roots of the eigenvalues


class _WellGroup(NamedTuple):
    """Some wells between nodes, whose values are ``weights @ field[nodes] + factor @ noise``."""

    rows: np.ndarray
    nodes: np.ndarray  # flat indices
    weights: np.ndarray  # (row, node), of simple kriging
    factor: np.ndarray  # (row, row): the root of the covariance of the kriging errors


class Fourier:
    """Its window is always the whole grid."""

    def __init__(self, structure: Structure, places: Places, lattice: Lattice) -> None:
        self.places = places
        self.embedding = _embed(structure, lattice)
        self.groups = [_given_nodes(structure, places, lattice, rows) for rows in _compact_groups(places, lattice)]

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> FieldValues:
        from scipy import fft

        torus = self.embedding.shape
        noise = draw(key, np.arange(math.prod(torus)).reshape(torus))
        field = fft.irfftn(fft.rfftn(noise) * self.embedding.amplitudes, torus)[window].copy()
        # This is right for the wells on nodes. The others are all in groups.
        at_wells = field.take(self.places.counters, mode="clip")
        for group in self.groups:
            residuals = group.factor @ draw(stream(key, "wells"), group.rows)
            at_wells[group.rows] = group.weights @ field.take(group.nodes) + residuals
        return FieldValues(in_window=field, at_wells=at_wells)


def _is_zonal(structure: Structure) -> bool:
    return structure._directions(3) < 3


def _padding(structure: Structure, lattice: Lattice) -> np.ndarray:
    """By axis: enough nodes that opposite edges are not correlated around the torus, or that every lag has a place."""
    longest_lags = np.array(lattice.shape) - 1
    fades_within = structure._fades_within()
    if math.isinf(fades_within) or _is_zonal(structure):
        return longest_lags
    return np.minimum(np.ceil(fades_within * lattice.half_widths(structure._frame())), longest_lags)


def _torus_covariances(model: Covariance, lattice: Lattice, torus: list[int]) -> np.ndarray:
    """From the first node to every other, the shorter way round. It goes slice by slice, to save memory."""
    first_offsets, *other_offsets = np.ix_(*(np.fft.fftfreq(length, 1 / length) for length in torus))
    first_step, *other_steps = lattice.steps
    slices = []
    for first_offset in first_offsets.ravel():
        lags = first_offset * first_step
        for offsets, step in zip(other_offsets, other_steps, strict=True):
            lags = lags + offsets[0, ..., None] * step
        slices.append(unit_table(model, lags)[0])
    return np.array(slices)


def _embed(structure: Structure, lattice: Lattice) -> _Embedding:
    """A torus on which the covariance is valid, or as nearly so as can be afforded."""
    from scipy import fft

    model = pack([structure])
    shape = np.array(lattice.shape)
    most_nodes = max(_SMALL_TORUS, _MOST_GRIDS_IN_TORUS * shape.prod())
    padding_helps = math.isfinite(structure._fades_within())
    least_lengths = shape + _padding(structure, lattice)
    while True:
        torus = [fft.next_fast_len(int(length), real=True) for length in least_lengths]
        check_fourier(math.prod(torus))
        eigenvalues = fft.rfftn(_torus_covariances(model, lattice, torus)).real
        excess = -eigenvalues[eigenvalues < 0].sum() / eigenvalues.sum()
        least_lengths = np.where(shape > 1, np.ceil(_GROWTH * least_lengths), 1)
        if excess < _NEGLIGIBLE_EXCESS or not padding_helps or least_lengths.prod() > most_nodes:
            break
    if excess > _NOTABLE_EXCESS:
        alternative = "turning_bands" if structure._has_spectrum() else "cholesky"
        warn(
            f'algorithm="fft" cannot embed {structure!r} exactly, and adds {excess:.0%} to its variance: it does '
            f'not die away within the grid. Use "sequential" or "{alternative}".'
        )
    return _Embedding(torus, amplitudes=np.sqrt(np.maximum(eigenvalues, 0.0)))


def _compact_groups(places: Places, lattice: Lattice) -> list[np.ndarray]:
    """The rows of the wells between nodes, halved along their longest side until the groups are small."""
    waiting = [np.flatnonzero(places.counters >= math.prod(places.shape))]
    groups = []
    while waiting:
        rows = waiting.pop()
        if len(rows) > _WELLS_IN_GROUP:
            positions = places.wells[rows]
            order = np.argsort(positions[:, _splitting_axis(positions, lattice)])
            waiting += np.array_split(rows[order], 2)
        elif len(rows):
            groups.append(rows)
    return groups


def _splitting_axis(positions: np.ndarray, lattice: Lattice) -> int:
    # z may be in any unit, so it is not set against x and y: it splits only what lies in one column of cells.
    across = np.ptp(positions[:, :2], axis=0)
    in_one_column = across.max() < np.abs(lattice.steps[:, :2]).max() / 2
    if in_one_column and np.ptp(positions[:, 2]) > 0:
        return 2
    return int(np.argmax(across))


def _nodes_around(structure: Structure, lattice: Lattice, wells: np.ndarray) -> np.ndarray:
    """The flat indices of the nodes that are most correlated with some wells."""
    if math.prod(lattice.shape) <= _ALL_NODES:
        return np.arange(math.prod(lattice.shape))
    axes = len(lattice.shape)
    frame = np.diag(lattice.as_cubes) if _is_zonal(structure) else structure._frame()
    offsets = lattice.nearest_nodes(frame, _NODES_PER_WELL, reach=np.inf, centre=np.zeros(axes))
    nearest, _ = lattice.locate(wells)
    around = (nearest[:, None] + offsets).reshape(-1, axes)
    return np.unique(np.ravel_multi_index(tuple(around.T), lattice.shape, mode="clip"))


def _given_nodes(structure: Structure, places: Places, lattice: Lattice, rows: np.ndarray) -> _WellGroup:
    wells = places.wells[rows]
    nodes = _nodes_around(structure, lattice, wells)
    positions = lattice.positions(np.column_stack(np.unravel_index(nodes, places.shape)))
    wells_to_nodes = unit_covariances(structure, wells, positions)
    among_nodes = unit_covariances(structure, positions, positions) + _NODE_JITTER * np.eye(len(nodes))
    weights = np.linalg.solve(among_nodes, wells_to_nodes.T).T
    among_errors = unit_covariances(structure, wells, wells) - weights @ wells_to_nodes.T
    return _WellGroup(rows, nodes, weights, factor=square_root(among_errors))
