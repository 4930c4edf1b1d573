"""Unconditional realizations of all variables, under the linear model of coregionalization.

Each structure's sill matrix is a sum of outer products, ``B = Σ a aᵀ``. With an independent field ``W`` of that
structure and unit sill for each vector ``a``, the variables are

    Y(u) = Σ a W(u)

summed over all structures (Chilès and Delfiner, 2012, chapter 7). Everything here is standardised.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..kernels.random import draw
from ..kriging.systems import KrigingSystem
from ..models.model import Structure
from ..models.structures import Nugget
from .fields import Field, WhiteNoise
from .simulator import Simulator, datum_nodes
from .window_means import PointValues, Simulated, Window

# Gives the fields of a structure with unit sill. Each unconditional algorithm has one.
FieldMaker: TypeAlias = Callable[[Structure], Field]

# A standardised variance below this is what rounding leaves of a sill matrix that lacks full rank.
_NO_VARIANCE = 1e-12


class _Factor(NamedTuple):
    field: Field  # W
    loadings: np.ndarray  # a, by variable


class UnconditionalRealization(NamedTuple):
    at_nodes: np.ndarray  # (variable, node of a window)
    at_data: np.ndarray  # by scattered datum of the system, with any measurement error


def _loadings(sill: np.ndarray) -> list[np.ndarray]:
    """Vectors whose outer products add up to a sill matrix: its Cholesky factor, less any empty columns."""
    remainder = sill.copy()
    columns = []
    for variable in range(len(sill)):
        if remainder[variable, variable] > _NO_VARIANCE:
            column = remainder[variable] / np.sqrt(remainder[variable, variable])
            remainder -= np.outer(column, column)
            columns.append(column)
    return columns


class UnconditionalFields:
    def __init__(
        self, simulator: Simulator, system: KrigingSystem, support: PointValues, make_field: FieldMaker
    ) -> None:
        self.simulator = simulator
        self.system = system
        self.support = support
        self.datum_nodes = datum_nodes(system)
        self.factors: list[_Factor] = []
        for structure in simulator.estimator.solved_model().structures:
            columns = _loadings(structure.sill / np.outer(system.scales, system.scales))
            if columns:
                field = WhiteNoise(support.places) if isinstance(structure, Nugget) else make_field(structure)
                self.factors += [_Factor(field, loadings) for loadings in columns]

    def draw(self, number: int, window: Window, positions: np.ndarray) -> UnconditionalRealization:
        """``positions`` are those of the window's nodes, where the fields need them."""
        data = self.system.data
        rows = self.system.rows
        at_nodes, at_wells = self.support.read(self._mixed(number, self.support.widened(window), positions), window)
        # A scattered secondary is held whole, so the window is then the grid.
        at_data = np.where(
            self.datum_nodes < 0, at_wells[data.variables, rows], at_nodes[data.variables, self.datum_nodes]
        )
        errors = np.sqrt(data.errors) * draw(self.simulator.key("error", number), rows)
        return UnconditionalRealization(at_nodes, at_data + errors)

    def _mixed(self, number: int, window: Window, positions: np.ndarray) -> Simulated:
        variables = len(self.system.scales)
        at_nodes = np.zeros((variables, math.prod(part.stop - part.start for part in window)))
        at_wells = np.zeros((variables, len(self.support.places.wells)))
        (mean,) = self.simulator.mean_shifts(self.system, [number])
        at_nodes[0] = mean
        at_wells[0] = mean
        for place, factor in enumerate(self.factors):
            in_window, at_points = factor.field(self.simulator.key("field", number, place), window, positions)
            at_nodes += np.outer(factor.loadings, in_window)
            at_wells += np.outer(factor.loadings, at_points)
        return Simulated(at_nodes, at_wells)
