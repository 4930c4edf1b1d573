"""Unconditional fields by Cholesky's factor, also called LU simulation (Davis, 1987).

With ``C = L Lᵀ`` the covariance matrix of all places, and ``w`` independent standard normal numbers,

    field = L w

has exactly the covariance ``C``. The places are the nodes in C order, and then the wells that lie between nodes.
"""

import math

import numpy as np

from ..errors import SolverError
from ..kernels.random import draw
from ..models.model import Structure
from .fields import FieldValues, Places, square_root, unit_covariances

# Each structure's factor then takes 200 MB.
CHOLESKY_PLACES = 5_000


def check_cholesky(places: int) -> None:
    if places > CHOLESKY_PLACES:
        raise SolverError(
            f'algorithm="cholesky" takes at most {CHOLESKY_PLACES:,} nodes and wells, and there are {places:,}. '
            'Use "sequential", "fft" or "turning_bands".'
        )


class Cholesky:
    """Its window is always the whole grid."""

    def __init__(self, structure: Structure, places: Places, nodes: np.ndarray) -> None:
        between_nodes = places.counters >= len(nodes)
        positions = np.concatenate([nodes, places.wells[between_nodes]])
        self.shape = places.shape
        self.factor = square_root(unit_covariances(structure, positions, positions))
        # By well: its place among the positions.
        self.rows = np.where(between_nodes, len(nodes) + np.cumsum(between_nodes) - 1, places.counters)

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> FieldValues:
        values = self.factor @ draw(key, np.arange(len(self.factor)))
        at_nodes = values[: math.prod(self.shape)].reshape(self.shape)
        return FieldValues(in_window=at_nodes, at_wells=values[self.rows])
