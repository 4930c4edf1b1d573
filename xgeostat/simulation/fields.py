"""What the unconditional Gaussian fields share: where they are wanted, and how they are called.

A field has one structure, zero mean and unit sill. It is a function of its key alone, so a tile of it is the same
whichever other tiles are asked for.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..grids.grid import Grid
from ..kernels.random import draw
from ..models.model import Structure
from ..models.packing import pack, unit_table

# A nugget that lets a covariance matrix be factored in spite of rounding, and is far too small to be seen.
JITTER = 1e-9
# A covariance matrix is filled this many rows at a time, since its lags would take three times its own memory.
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Places:
    """Where a field is wanted: the nodes, and the rows of the wells."""

    shape: tuple[int, ...]
    grid: Grid
    wells: np.ndarray  # (row, 3)
    counters: np.ndarray  # by row: its node's flat index if it is on one, else a number after the last node's


class FieldValues(NamedTuple):
    in_window: np.ndarray
    at_wells: np.ndarray


class Field(Protocol):
    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> FieldValues:
        """``nodes`` holds the window's positions (node, 3). A regular grid has no need of them."""


class WhiteNoise:
    """The field of a nugget. A well on a node gets that node's value."""

    def __init__(self, places: Places) -> None:
        self.places = places

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> FieldValues:
        flat_index = np.ravel_multi_index(np.ogrid[window], self.places.shape)
        return FieldValues(in_window=draw(key, flat_index), at_wells=draw(key, self.places.counters))


def unit_covariances(structure: Structure, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """The matrix (here, there) between two sets of positions."""
    model = pack([structure])
    blocks = np.array_split(here, -(-len(here) // _ROWS_AT_ONCE))
    return np.concatenate([unit_table(model, block[:, None] - there)[0] for block in blocks])


def square_root(matrix: np.ndarray) -> np.ndarray:
    """A factor ``L`` with ``L Lᵀ = matrix``. The matrix itself gets the jitter."""
    matrix[np.diag_indices(len(matrix))] += JITTER
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)  # a smooth structure, singular to rounding error
        return vectors * np.sqrt(np.maximum(values, 0.0))
