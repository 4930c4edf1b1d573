"""Unconditional fields by Cholesky's factor."""

import math

import numpy as np

from ..errors import SolverError
from ..kernels.random import draw
from ..models.structures import Structure
from .fields import Places, square_root, unit_covariances

# Each structure's factor then takes 200 MB.
CHOLESKY_PLACES = 5_000


def check_cholesky(places: int) -> None:
    if places > CHOLESKY_PLACES:
        raise SolverError(
            f'algorithm="cholesky" takes at most {CHOLESKY_PLACES:,} nodes and wells, and there are {places:,}. '
            'Use "sequential", "fft" or "turning_bands".'
        )


class Cholesky:
    def __init__(self, structure: Structure, places: Places, nodes: np.ndarray) -> None:
        loose = places.counters >= len(nodes)
        positions = np.concatenate([nodes, places.wells[loose]])
        self.factor, self.shape = square_root(unit_covariances(structure, positions, positions)), places.shape
        self.rows = np.where(loose, len(nodes) + np.cumsum(loose) - 1, places.counters)

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self.factor @ draw(key, np.arange(len(self.factor)))
        return values[: math.prod(self.shape)].reshape(self.shape), values[self.rows]
