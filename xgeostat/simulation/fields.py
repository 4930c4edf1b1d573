"""Unconditional fields of one structure with unit sill, by Cholesky's factor or by FFT."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..geometry.lattice import Lattice
from ..kernels.random import draw
from ..models.packing import pack, unit_table
from ..models.structures import Structure

JITTER = 1e-9


@dataclass(frozen=True)
class Places:
    """Where a field is wanted: the nodes, and the rows of the wells."""

    shape: tuple[int, ...]
    lattice: Lattice | None
    wells: np.ndarray
    counters: np.ndarray  # by well: its node's flat index if it is on one, else a number after the last node's


class Field(Protocol):
    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values in a window and at the wells. Without a lattice, ``nodes`` holds the window's positions."""


class WhiteNoise:
    def __init__(self, places: Places) -> None:
        self.places = places

    def __call__(self, key: np.uint64, window: tuple[slice, ...], nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return draw(key, np.ravel_multi_index(np.ogrid[window], self.places.shape)), draw(key, self.places.counters)


def unit_covariances(structure: Structure, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    model, blocks = pack([structure]), np.array_split(here, -(-len(here) // 256))
    return np.concatenate([unit_table(model, block[:, None] - there)[0] for block in blocks])


def square_root(matrix: np.ndarray) -> np.ndarray:
    matrix[np.diag_indices(len(matrix))] += JITTER
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)  # a smooth structure, singular to rounding error
        return vectors * np.sqrt(np.maximum(values, 0.0))
