"""The wells at the resolution of the seismic, and the seismic at the wells. Arrays are by well cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import DataError
from ..execution.lazy_values import settle
from ..geometry.lattice import Lattice
from ..geometry.seismic_support import Support
from ..grids.moments import correlations, pairwise_sums
from ..grids.sampling import sample_fields
from ..grids.targets import Targets
from ..inputs.frames import check_same_frame, check_same_vertical
from ..wells.blocked_wells import BlockedWells


def seismic_lattice(wells: BlockedWells, seismic: Targets) -> Lattice:
    refusal = DataError(
        "The seismic must be evenly spaced, and 3-D if the model is. Give a map its z with expand_dims."
    )
    if seismic.dimension != wells.targets.dimension:
        raise refusal
    return seismic.grid.require_lattice(refusal)


def seismic_support(wells: BlockedWells, seismic: Targets, cells: Any) -> Support:
    """As ``support=`` gives it; by default one cell of the seismic's own grid."""
    lattice = seismic_lattice(wells, seismic)
    check_same_frame(wells.targets.dataset, seismic.dataset, "seismic")
    if seismic.dimension == 3:
        check_same_vertical(wells.targets.vertical_frame, seismic.vertical_frame, "seismic")
    if given := wells.targets.support(cells):
        return given
    in_model_cells = np.abs(wells.lattice.fractions(lattice.steps)).max(axis=0)
    return Support.of(tuple(max(round(length), 1) for length in in_model_cells), wells.lattice.steps)


def window_proportions(wells: BlockedWells, support: Support) -> np.ndarray:
    """The facies proportions (cell, facies) in the window about each well cell."""
    # The last row is read for a cell that no well crosses, whose number is -1.
    indicators = np.vstack([wells.indicators, np.zeros(len(wells.facies))])
    sums = np.zeros((len(wells.values), len(wells.facies)))
    for offset, weight in zip(support.offsets, support.weights, strict=True):
        sums += weight * indicators[wells.neighbours(offset)]
    return sums / sums.sum(axis=1, keepdims=True)


def at_wells(wells: BlockedWells, seismic: Targets, names: Sequence[str]) -> np.ndarray:
    """(cell, name)."""
    (values,) = settle(sample_fields(seismic, names, wells.lattice.positions(wells.index)))
    return values


def paired_correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of each column of the first with the same column of the second."""
    matrix = correlations(pairwise_sums(np.column_stack([first, second])))
    return np.diag(matrix, first.shape[1]).copy()
