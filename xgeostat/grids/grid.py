"""What a method may ask of the places where it estimates, whatever their arrangement.

Nodes are addressed by an index with one entry per array axis. A new kind of grid has to
say where its nodes are (``positions``) and which node stands for a place (``locate``). Every other question has an
answer here that holds for any grid, and that a subclass may improve on.

An algorithm that is quicker on evenly spaced nodes is written with ``functools.singledispatch``: a general form for
``Grid``, and a special one for ``RegularGrid``. One that exists for such nodes alone calls ``require_lattice``.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import DataError, GeostatError
from ..geometry.lattice import Lattice


class Location(NamedTuple):
    """Where some places lie in a grid."""

    nodes: np.ndarray  # (place, axis): the nearest node
    inside: np.ndarray  # by place: whether that node is near enough to stand for it


class Interpolation(NamedTuple):
    """The value at a place is the weighted sum of the values at some nodes."""

    nodes: np.ndarray  # (place, node, axis)
    weights: np.ndarray  # (place, node)


class Grid(ABC):
    """Nodes in space. It knows nothing of the variables on them."""

    shape: tuple[int, ...]
    # Whether each node stands for a cell, so that together they cover a field. Loose points do not.
    has_cells: ClassVar[bool] = True
    # The best that the grid can do to read a value between its nodes: "nearest", or "linear" with ``interpolation``.
    best_sampling: ClassVar[str] = "nearest"

    @abstractmethod
    def positions(self, index: np.ndarray) -> np.ndarray:
        """The x, y and z (node, 3) of some nodes (node, axis)."""

    @abstractmethod
    def locate(self, places: np.ndarray) -> Location:
        """The node that stands for each place (place, 3)."""

    @property
    def has_exact_offsets(self) -> bool:
        """Whether the lag between two nodes follows from the difference of their indices, to rounding error."""
        return False

    @property
    def layer_axis(self) -> int | None:
        """The axis that counts the layers, if one does."""
        return None

    def all_nodes(self) -> np.ndarray:
        """The index (node, axis) of every node, in C order."""
        return np.indices(self.shape).reshape(len(self.shape), -1).T

    def spanning_nodes(self) -> np.ndarray:
        """The index of some nodes that span the same line, plane or space as all do."""
        return self.all_nodes()

    def nodes_near(self, places: np.ndarray, frame: np.ndarray, count: int, reach: float) -> np.ndarray:
        """The index of some nodes, in C order, among which are the ``count`` nearest to each place.

        ``frame`` turns a lag into a search distance, and ``reach`` is the squared distance allowed.
        """
        return self.all_nodes()

    def footprint(self, lags: np.ndarray) -> np.ndarray:
        """The index offsets from a node to those at some lags; none unless they are the same for every node."""
        return np.zeros((0, len(self.shape)), np.int64)

    def interpolation(self, places: np.ndarray) -> Interpolation:
        """Linear interpolation at places that lie inside the grid."""
        raise DataError('method="linear" needs evenly spaced nodes. Use method="nearest".')

    def require_lattice(self, refusal: GeostatError) -> Lattice:
        """The lattice of evenly spaced nodes. Any other grid raises the refusal, which says what to do instead."""
        raise refusal
