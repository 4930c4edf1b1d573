"""Unconditional fields by the fast Fourier transform."""

import math

import numpy as np

from ..errors import SolverError, warn
from ..geometry.lattice import Lattice
from ..kernels.random import draw, stream
from ..models.packing import pack, unit_table
from ..models.structures import Structure
from .fields import JITTER, Places, square_root, unit_covariances

FFT_NODES = 2**27
_WAVY = ("cosine", "cardinal_sine")  # no padding mends these
_WELLS_IN_GROUP, _NODES_PER_WELL, _ALL_NODES = 48, 24, 1200


def check_fourier(nodes: int) -> None:
    if nodes > FFT_NODES:
        raise SolverError(
            f'algorithm="fft" holds the padded grid whole, and the limit is {FFT_NODES:,} nodes; this needs {nodes:,}. '
            'Use "turning_bands", which works tile by tile.'
        )


class Fourier:
    """Circulant embedding. Wells between nodes are drawn given the nodes around them."""

    def __init__(self, structure: Structure, places: Places, lattice: Lattice) -> None:
        self.places, (self.size, self.amplitudes) = places, _embedding(structure, lattice)
        self.groups = [_given_nodes(structure, places, lattice, rows) for rows in _groups(places, lattice)]

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy import fft

        noise = draw(key, np.arange(math.prod(self.size)).reshape(self.size))
        field = fft.irfftn(fft.rfftn(noise) * self.amplitudes, self.size)[window].copy()
        wells = field.take(self.places.counters, mode="clip")
        for rows, near, weights, factor in self.groups:
            wells[rows] = weights @ field.take(near) + factor @ draw(stream(key, "wells"), rows)
        return field, wells


def _embedding(structure: Structure, lattice: Lattice) -> tuple[list[int], np.ndarray]:
    """The size of a torus on which the covariance is valid, and the root of its spectrum."""
    from scipy import fft

    shape, frame, model = np.array(lattice.shape), structure._frame(), pack([structure])
    fades = structure.name not in _WAVY and np.linalg.matrix_rank(frame) == 3
    reach = np.ceil((1.0 if structure.name == "spherical" else 3.0) * lattice.half_widths(frame)) if fades else shape
    wanted = shape + np.minimum(reach, shape - 1)
    while True:
        size = [fft.next_fast_len(int(length), real=True) for length in wanted]
        check_fourier(math.prod(size))
        axes = np.ix_(*(np.fft.fftfreq(length, 1 / length) for length in size))
        rows = (
            unit_table(
                model,
                sum(
                    (axis[0, ..., None] * step for axis, step in zip(axes[1:], lattice.steps[1:], strict=True)),
                    first * lattice.steps[0],
                ),
            )[0]
            for first in axes[0].ravel()
        )
        spectrum = fft.rfftn(np.array(list(rows))).real
        lost = -spectrum[spectrum < 0].sum() / spectrum.sum()
        wanted = np.where(shape > 1, np.ceil(1.5 * wanted), 1)
        if lost < 1e-3 or structure.name in _WAVY or wanted.prod() > max(2**20, 4 * shape.prod()):
            break
    if lost > 0.01:
        warn(
            f'algorithm="fft" cannot embed {structure!r} exactly, and adds {lost:.0%} to its variance: it does '
            'not die away within the grid. Use "sequential" or "turning_bands".'
        )
    return size, np.sqrt(np.maximum(spectrum, 0.0))


def _groups(places: Places, lattice: Lattice) -> list[np.ndarray]:
    """The rows between nodes, in compact groups."""
    waiting, groups = [np.flatnonzero(places.counters >= math.prod(places.shape))], []
    while waiting:
        rows = waiting.pop()
        if len(rows) > _WELLS_IN_GROUP:
            positions = places.wells[rows]
            across = np.ptp(positions[:, :2], axis=0)
            # z may be in any unit, so it is not set against x and y: it splits only what lies in one column of cells.
            in_one_column = across.max() < np.abs(lattice.steps[:, :2]).max() / 2 and np.ptp(positions[:, 2]) > 0
            axis = 2 if in_one_column else np.argmax(across)
            waiting += np.array_split(rows[np.argsort(positions[:, axis])], 2)
        elif len(rows):
            groups.append(rows)
    return groups


def _given_nodes(structure: Structure, places: Places, lattice: Lattice, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    near, wells = np.arange(math.prod(places.shape)), places.wells[rows]
    if len(near) > _ALL_NODES:
        frame = structure._frame() if np.linalg.matrix_rank(structure._frame()) == 3 else np.diag(lattice.as_cubes)
        offsets = lattice.nearest_nodes(frame, _NODES_PER_WELL, np.inf, np.zeros(len(places.shape)))
        around = (lattice.locate(wells)[0][:, None] + offsets).reshape(-1, len(places.shape))
        near = np.unique(np.ravel_multi_index(tuple(around.T), places.shape, mode="clip"))
    nodes = lattice.positions(np.column_stack(np.unravel_index(near, places.shape)))
    across = unit_covariances(structure, wells, nodes)
    weights = np.linalg.solve(unit_covariances(structure, nodes, nodes) + 100 * JITTER * np.eye(len(near)), across.T).T
    return rows, near, weights, square_root(unit_covariances(structure, wells, wells) - weights @ across.T)
