"""Spectral turning bands: each line carries one wave, so a field is known anywhere without its neighbours."""

import functools
import math

import numpy as np

from ..errors import ModelError
from ..geometry.lattice import padded
from ..geometry.sequences import spread_points
from ..kernels.random import draw
from ..kernels.spectral_lines import waves_at_points, waves_on_lattice
from ..models.matern import matern_scale
from ..models.structures import Structure
from .fields import Places

LINES = 1024
_SPHERICAL_REACH = 400.0


@functools.cache
def _spherical_table() -> tuple[np.ndarray, np.ndarray]:
    """The distribution of half the frequency, whose density is 3 J²(3/2, t) / t."""
    from scipy.integrate import cumulative_simpson
    from scipy.special import spherical_jn

    halves = np.linspace(0, _SPHERICAL_REACH, 40_001)
    return np.maximum.accumulate(
        cumulative_simpson(6 / np.pi * spherical_jn(1, halves) ** 2, x=halves, initial=0)
    ), halves


def _radii(structure: Structure, quantiles: np.ndarray) -> np.ndarray:
    """The lengths of frequency vectors in 3-D, in radians per range."""
    from scipy.special import betaincinv, gammaincinv

    if structure.name == "spherical":
        shares, halves = _spherical_table()
        tail = _SPHERICAL_REACH * (1 - shares[-1]) / (1 - quantiles)
        return 2 * np.where(quantiles < shares[-1], np.interp(quantiles, shares, halves), tail)
    if structure.name == "gaussian":
        return np.sqrt(12 * gammaincinv(1.5, quantiles))
    if structure.name in ("cardinal_sine", "cosine"):
        return np.full(len(quantiles), np.pi)
    smoothness = getattr(structure, "smoothness", 0.5)
    share = np.maximum(betaincinv(smoothness, 1.5, 1 - quantiles), 1e-20)
    return matern_scale(smoothness) * np.sqrt((1 - share) / share)


def check_bands(structure: Structure) -> None:
    if structure.name == "damped_cosine":
        raise ModelError(f'algorithm="turning_bands" does not take {structure!r}. Use "sequential" or "fft".')


class TurningBands:
    def __init__(self, structure: Structure, places: Places, origin: np.ndarray) -> None:
        self.structure, self.places, self.origin = structure, places, origin
        self.pattern = spread_points(LINES, 3)

    def _waves(self, key: np.uint64) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spread directions and frequencies, shifted at random so that the covariance is exact on average."""
        random, frame = draw(key, np.arange(LINES + 3), gaussian=False), self.structure._frame()
        quantiles, heights, turns = ((self.pattern + random[:3]) % 1).T
        up, angles = 2 * heights - 1, 2 * np.pi * turns
        directions = np.column_stack([np.sqrt(1 - up**2) * np.cos(angles), np.sqrt(1 - up**2) * np.sin(angles), up])
        if self.structure.name == "cosine":
            varies = frame if self.places.wells[:, 2].any() or len(self.places.shape) == 3 else frame[:, :2]
            directions[:] = np.linalg.svd(varies)[0][:, 0]
        return _radii(self.structure, quantiles)[:, None] * directions @ frame, 2 * np.pi * random[3:]

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (frequencies, phases), lattice = self._waves(key), self.places.lattice
        shape, scale = [part.stop - part.start for part in window], math.sqrt(2 / LINES)

        def at(positions: np.ndarray) -> np.ndarray:
            out = np.zeros(len(positions))
            waves_at_points(frequencies, phases, positions - self.origin, out)
            return scale * out

        if lattice is None:
            return at(nodes).reshape(shape), at(self.places.wells)
        angles = [
            np.arange(part.start, part.stop)[:, None] * (frequencies @ step)
            for part, step in zip(window, lattice.steps, strict=True)
        ]
        first, second, last = [np.zeros((1, LINES))] * (3 - len(angles)) + angles
        first, last = first + phases + frequencies @ (lattice.origin - self.origin), np.ascontiguousarray(last.T)
        out = np.zeros(padded(shape, fill=1))
        waves_on_lattice(np.exp(1j * first), np.exp(1j * second), np.cos(last), np.sin(last), out)
        return scale * out.reshape(shape), at(self.places.wells)
