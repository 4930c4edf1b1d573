"""The algorithms of Gaussian simulation. Each is described here, and nowhere else.

To add one, subclass ``Algorithm``, or ``UnconditionalAlgorithm`` if it makes fields without data, and list it in
``ALGORITHMS``.
"""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import OptionError, check_choice
from ..grids.targets import Targets
from ..models.model import Model
from ..models.search import Search
from .cholesky import Cholesky, check_cholesky
from .conditioning_by_kriging import conditioned_ensemble
from .fft import Fourier, check_fourier
from .paths import check_path
from .sgs import sgs_ensemble
from .simulator import SimulationInputs, Simulator
from .turning_bands import TurningBands, check_bands
from .unconditional import FieldMaker
from .window_means import PointValues, simulated_support

# A system of up to this many values is factored once and shared by all targets, so there is no need to search.
SMALL_SYSTEM = 2000
# Wells and earlier nodes together. On a multigrid path the nearest ones screen the rest.
_SGS_NEIGHBOURS = 24
# Each term of a drift is estimated within the neighbourhood, which takes more data.
_NEIGHBOURS_PER_DRIFT_TERM = 3
_NEEDS_LATTICE = 'algorithm="fft" needs evenly spaced nodes. Use "sequential" or "turning_bands".'


class Algorithm(ABC):
    """One way to draw Gaussian realizations: what ``algorithm=`` names."""

    name: ClassVar[str]

    @abstractmethod
    def check_size(self, nodes: int) -> None:
        """Refuse a grid that is sure to be too large, before a model is fitted."""

    def default_search(self, conditioning: ConditioningData, cokriging_search: Search) -> Search:
        """The search when none is given. ``cokriging_search`` is the one that ``cokrige`` would choose."""
        return cokriging_search

    def for_drawn(self, model: Model, targets: Targets) -> "Algorithm":
        """The algorithm for a model that was drawn from a posterior, and that the user therefore cannot mend."""
        return self

    @abstractmethod
    def run(self, simulator: Simulator, inputs: SimulationInputs) -> Any:
        """A lazy array (realization, ...)."""


class Sequential(Algorithm):
    """Sequential Gaussian simulation (SGS)."""

    name = "sequential"

    def check_size(self, nodes: int) -> None:
        check_path(nodes)

    def default_search(self, conditioning: ConditioningData, cokriging_search: Search) -> Search:
        per_well = cokriging_search.max_per_well
        if per_well is None and conditioning.has_tracks:
            per_well = _SGS_NEIGHBOURS // 3  # so that one log or line of picks cannot fill the search
        points = _SGS_NEIGHBOURS + _NEIGHBOURS_PER_DRIFT_TERM * conditioning.drift_terms
        return Search(max_points=points, max_per_well=per_well)

    def run(self, simulator: Simulator, inputs: SimulationInputs) -> Any:
        return sgs_ensemble(simulator, inputs)


class UnconditionalAlgorithm(Algorithm):
    """One that makes fields without data, which are then conditioned by kriging."""

    # Whether a field can be had in one tile without the rest of the grid.
    can_tile: ClassVar[bool] = False

    @abstractmethod
    def field_maker(self, model: Model, targets: Targets, support: PointValues) -> FieldMaker:
        """For the places of ``support``. It refuses a model or a grid that the algorithm cannot take."""

    def run(self, simulator: Simulator, inputs: SimulationInputs) -> Any:
        support = simulated_support(simulator, inputs.targets.grid)
        make_field = self.field_maker(simulator.estimator.model, inputs.targets, support)
        return conditioned_ensemble(simulator, inputs, support=support, make_field=make_field, can_tile=self.can_tile)


class ByCholesky(UnconditionalAlgorithm):
    """LU simulation, which makes no approximation of the covariance."""

    name = "cholesky"

    def check_size(self, nodes: int) -> None:
        check_cholesky(nodes)

    def default_search(self, conditioning: ConditioningData, cokriging_search: Search) -> Search:
        """All data if they are few, so that the conditioning is exact too."""
        values = len(conditioning.wells.positions) * len(conditioning.variables)
        return Search() if values <= SMALL_SYSTEM else cokriging_search

    def field_maker(self, model: Model, targets: Targets, support: PointValues) -> FieldMaker:
        nodes = math.prod(support.grid.shape)
        between_nodes = int((support.places.counters >= nodes).sum())
        check_cholesky(nodes + between_nodes)
        return functools.partial(Cholesky, places=support.places, nodes=support.node_positions(targets))


class ByTurningBands(UnconditionalAlgorithm):
    name = "turning_bands"
    can_tile = True

    def check_size(self, nodes: int) -> None:
        """It holds one tile at a time, so no grid is too large."""

    def field_maker(self, model: Model, targets: Targets, support: PointValues) -> FieldMaker:
        for structure in model.structures:
            check_bands(structure)
        (origin,) = support.grid.positions(np.zeros((1, len(targets.shape)), np.int64))
        return functools.partial(TurningBands, places=support.places, origin=origin)


class ByFFT(UnconditionalAlgorithm):
    """Circulant embedding."""

    name = "fft"

    def check_size(self, nodes: int) -> None:
        check_fourier(nodes)

    def for_drawn(self, model: Model, targets: Targets) -> Algorithm:
        """A range beyond the grid's own size has no valid embedding, whereas turning bands take any."""
        lattice = targets.grid.require_lattice(OptionError(_NEEDS_LATTICE))
        lengths = np.array(lattice.shape)
        ranged = [structure for structure in model.structures if structure._has_range()]
        fits = all((lattice.half_widths(structure._frame()) <= lengths)[lengths > 1].all() for structure in ranged)
        return self if fits else ByTurningBands()

    def field_maker(self, model: Model, targets: Targets, support: PointValues) -> FieldMaker:
        lattice = support.grid.require_lattice(OptionError(_NEEDS_LATTICE))
        check_fourier(math.prod(lattice.shape))
        return functools.partial(Fourier, places=support.places, lattice=lattice)


ALGORITHMS: dict[str, Algorithm] = {
    algorithm.name: algorithm for algorithm in (Sequential(), ByCholesky(), ByTurningBands(), ByFFT())
}


def algorithm_named(name: str) -> Algorithm:
    check_choice("algorithm", name, tuple(ALGORITHMS))
    return ALGORITHMS[name]
