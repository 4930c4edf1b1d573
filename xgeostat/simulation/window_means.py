"""Where unconditional fields are simulated, and how each variable is read from them.

Under ``support=`` a gridded secondary is a mean over a window of cells (Journel and Huijbregts, 1978, section II.E):

    S(u) = Σ weight[k] Y(u + lag[k])

where ``Y`` has the model's covariance. Conditioning by kriging is right only if the simulated secondary is that same
mean. So ``Y`` is simulated on a grid that is wider by half a window, and throughout the window of each well.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..errors import OptionError
from ..geometry.lattice import Lattice
from ..geometry.region import by_axis, is_zero_lag
from ..geometry.seismic_support import Support
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..grids.targets import Targets
from ..kernels.covariance import Tolerance
from ..limits import check_memory
from .fields import Places
from .simulator import Simulator

Window = tuple[slice, ...]

# What a point of a well's window takes while its node and its repeats are sought: a few dozen floats.
_BYTES_PER_POINT = 400


class Simulated(NamedTuple):
    """One unconditional realization, standardised."""

    at_nodes: np.ndarray  # (variable, node of a window)
    at_wells: np.ndarray  # (variable, row)


def averaging_window(support: Support | None) -> Support | None:
    """The support, unless it is no larger than a cell."""
    return support if support is not None and support.lags.any() else None


def _places(grid: Grid, points: np.ndarray, nearest: np.ndarray, on_node: np.ndarray) -> Places:
    """A point on a node shares its random numbers. Any other gets its own."""
    counters = np.where(on_node, nearest, math.prod(grid.shape) + np.arange(len(points)))
    return Places(shape=grid.shape, grid=grid, wells=points, counters=counters)


class PointValues:
    """Every variable is its value at a node or a well."""

    def __init__(self, simulator: Simulator, grid: Grid) -> None:
        assignment = simulator.assignment
        self.grid = grid
        self.places = _places(grid, assignment.positions, assignment.nearest, assignment.on_node)

    def node_positions(self, targets: Targets) -> np.ndarray:
        """Of all nodes that are simulated."""
        return targets.positions()

    def widened(self, window: Window) -> Window:
        """The simulated nodes that a window of the targets needs."""
        return window

    def read(self, simulated: Simulated, window: Window) -> Simulated:
        """From the values in the widened window and at the places' points, to those in the window and at the wells."""
        return simulated


class WindowMeans(PointValues):
    """The gridded secondaries are means over a support."""

    def __init__(self, simulator: Simulator, lattice: Lattice, support: Support) -> None:
        estimator = simulator.estimator
        self.averaged = np.isin(estimator.variables, list(estimator.dense))
        # An axis with one node has no step, so a window cannot reach along it.
        self.profiles = [
            profile if size > 1 else np.ones(1) for profile, size in zip(support.profiles, lattice.shape, strict=True)
        ]
        self.margins = [len(profile) // 2 for profile in self.profiles]
        shape = tuple(size + 2 * margin for size, margin in zip(lattice.shape, self.margins, strict=True))
        origin = lattice.positions(-np.array(self.margins))
        self.grid = RegularGrid(shape, dataclasses.replace(lattice, origin=origin, shape=shape))

        assignment = simulator.assignment
        self.weights = support.weights
        check_memory(
            _BYTES_PER_POINT * len(assignment.nearest) * len(self.weights),
            "Simulating the support around each well",
            'Use algorithm="sequential".',
        )
        nearest_nodes = lattice.positions(np.column_stack(np.unravel_index(assignment.nearest, lattice.shape)))
        centres = np.where(assignment.on_node[:, None], nearest_nodes, assignment.positions)
        tolerance = lattice.tolerance if estimator.region is None else estimator.region.tolerance
        # The windows along a log overlap. A point that they share must have one value, nugget included.
        points, members = _distinct((centres[:, None] + support.lags).reshape(-1, 3), tolerance)
        self.members = members.reshape(len(centres), -1)  # (row, cell of its window): into the points
        index = self.grid.locate(points).nodes
        on_node = is_zero_lag(self.grid.positions(index) - points, tolerance)
        self.places = _places(self.grid, points, np.ravel_multi_index(tuple(index.T), shape), on_node)

    def node_positions(self, targets: Targets) -> np.ndarray:
        return self.grid.positions(self.grid.all_nodes())

    def widened(self, window: Window) -> Window:
        return tuple(
            slice(part.start, part.stop + 2 * margin) for part, margin in zip(window, self.margins, strict=True)
        )

    def read(self, simulated: Simulated, window: Window) -> Simulated:
        widened_shape = [part.stop - part.start for part in self.widened(window)]
        inner = tuple(slice(margin, size - margin) for margin, size in zip(self.margins, widened_shape, strict=True))
        centres = self.members[:, len(self.weights) // 2]
        at_nodes = []
        at_wells = []
        for variable, averaged in enumerate(self.averaged):
            field = simulated.at_nodes[variable].reshape(widened_shape)
            points = simulated.at_wells[variable]
            if averaged:
                at_nodes.append(self._moving_mean(field).ravel())
                at_wells.append((points[self.members] * self.weights).sum(axis=1))
            else:
                at_nodes.append(field[inner].ravel())
                at_wells.append(points[centres])
        return Simulated(at_nodes=np.array(at_nodes), at_wells=np.array(at_wells))

    def _moving_mean(self, field: np.ndarray) -> np.ndarray:
        """Axis by axis, at the nodes whose whole window is there. Sums are in one order, whatever the tile."""
        for axis, profile in enumerate(self.profiles):
            lines = np.moveaxis(field, axis, 0)
            length = len(lines) - len(profile) + 1
            means = np.zeros_like(lines[:length])
            for start, weight in enumerate(profile):
                means += weight * lines[start : start + length]
            field = np.moveaxis(means, 0, axis)
        return field


def _distinct(points: np.ndarray, tolerance: Tolerance) -> tuple[np.ndarray, np.ndarray]:
    """The points that differ by more than the tolerance, and which of them stands for each one given."""
    from scipy.spatial import KDTree

    unit = np.where(by_axis(tolerance) > 0, by_axis(tolerance), 1.0)
    earlier, later = KDTree((points - points[0]) / unit).query_pairs(1.0, output_type="ndarray").T
    first_alike = np.arange(len(points))
    np.minimum.at(first_alike, later, earlier)
    kept, members = np.unique(first_alike, return_inverse=True)
    return points[kept], members


def simulated_support(simulator: Simulator, grid: Grid) -> PointValues:
    support = averaging_window(simulator.estimator.support)
    if support is None or not simulator.estimator.dense:
        return PointValues(simulator, grid)
    return WindowMeans(simulator, grid.require_lattice(OptionError("support= needs evenly spaced nodes.")), support)
