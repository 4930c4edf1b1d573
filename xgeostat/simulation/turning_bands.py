"""Spectral turning bands: each line carries one wave, so a field is known anywhere without its neighbours.

    field(u) = √(2 / LINES) Σ cos(frequencies[line] · u + phases[line])

The phases are uniform, and the frequency vectors follow the structure's spectrum. The covariance is then the
structure's, and with many lines the field is nearly Gaussian (Matheron, 1973; Shinozuka and Jan, 1972). The waves are
always drawn in 3-D: a map is a slice of such a field.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..geometry.lattice import padded
from ..geometry.sequences import spread_points
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..kernels.random import draw
from ..kernels.spectral_lines import waves_at_points, waves_on_lattice
from ..models.model import Structure
from .fields import FieldValues, Places

# Time grows with the lines, and their streaks fade. The kernel takes them in groups, so this is a multiple of 32.
LINES = 1024
_AMPLITUDE = math.sqrt(2 / LINES)


def check_bands(structure: Structure) -> None:
    """Refuse a structure that has no spectrum, or a wrong one. A nugget needs none, being white noise."""
    if not structure._has_range():
        return
    if structure._has_spectrum():
        structure._check_spectrum()
        return
    refusal = f'algorithm="turning_bands" does not take {structure!r}'
    if structure._is_built_in():
        raise ModelError(f'{refusal}, for which it has no spectrum. Use "sequential", "fft" or "cholesky".')
    raise ModelError(
        f'{refusal}, which has no spectrum. Use "sequential", "fft" or "cholesky", or give the class a method '
        "spectrum(self, probabilities): see help(xg.Structure.spectrum)."
    )


class Waves(NamedTuple):
    frequencies: np.ndarray  # (line, 3), in radians per unit of x, y and z
    phases: np.ndarray  # by line, at the origin
    origin: np.ndarray  # near the targets, so that large coordinates cost no digits

    def at(self, positions: np.ndarray) -> np.ndarray:
        total = np.zeros(len(positions))
        waves_at_points(self.frequencies, self.phases, positions - self.origin, total)
        return _AMPLITUDE * total


class TurningBands:
    def __init__(self, structure: Structure, places: Places, origin: np.ndarray) -> None:
        self.structure = structure
        self.places = places
        self.origin = origin
        # (line, 3) in the unit cube: one coordinate for the length of a frequency vector, and two for its direction.
        self.pattern = spread_points(LINES, 3)

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> FieldValues:
        waves = self.waves(key)
        on_nodes = in_window(self.places.grid, waves, window, nodes)
        return FieldValues(on_nodes, at_wells=waves.at(self.places.wells))

    def waves(self, key: np.uint64) -> Waves:
        """Evenly spread directions and frequencies, shifted at random so that the covariance is exact on average."""
        shift, cycles = np.split(draw(key, np.arange(3 + LINES), gaussian=False), [3])
        probabilities, heights, turns = ((self.pattern + shift) % 1).T
        frame = self.structure._frame()
        if self.structure._along_one_line:
            directions = np.tile(self._only_direction(frame), (LINES, 1))
        else:
            directions = _on_sphere(heights, turns)
        lengths = np.asarray(self.structure.spectrum(probabilities), float)
        frequencies = (lengths[:, None] * directions) @ frame
        return Waves(frequencies, phases=2 * np.pi * cycles, origin=self.origin)

    def _only_direction(self, frame: np.ndarray) -> np.ndarray:
        """In units of range: the line to which the frame takes every lag."""
        in_space = self.places.wells[:, 2].any() or len(self.places.shape) == 3
        directions, _, _ = np.linalg.svd(frame if in_space else frame[:, :2])
        return directions[:, 0]


def _on_sphere(heights: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Unit vectors (line, 3). Points that are even in the unit square are even on the sphere."""
    up = 2 * heights - 1
    across = np.sqrt(1 - up**2)
    angles = 2 * np.pi * turns
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), up])


def _window_shape(window: tuple[slice, ...]) -> list[int]:
    return [part.stop - part.start for part in window]


@functools.singledispatch
def in_window(grid: Grid, waves: Waves, window: tuple[slice, ...], nodes: np.ndarray) -> np.ndarray:
    return waves.at(nodes).reshape(_window_shape(window))


@in_window.register
def _in_regular_window(grid: RegularGrid, waves: Waves, window: tuple[slice, ...], nodes: np.ndarray) -> np.ndarray:
    """A wave's angle is a sum of one term for each axis, so products take the place of a cosine at every node."""
    lattice = grid.lattice
    # By axis: (index, line). The kernel takes three axes, so any that are missing come first, with one node each.
    angles = [np.zeros((1, LINES))] * (3 - len(window))
    for part, step in zip(window, lattice.steps, strict=True):
        angles.append(np.arange(part.start, part.stop)[:, None] * (waves.frequencies @ step))
    first, second, third = angles
    with_phases = first + waves.phases + waves.frequencies @ (lattice.origin - waves.origin)
    third_by_line = np.ascontiguousarray(third.T)
    shape = _window_shape(window)
    total = np.zeros(padded(shape, fill=1))
    waves_on_lattice(np.exp(1j * with_phases), np.exp(1j * second), np.cos(third_by_line), np.sin(third_by_line), total)
    return _AMPLITUDE * total.reshape(shape)
