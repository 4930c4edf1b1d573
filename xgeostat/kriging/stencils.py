"""The search among the nodes of a lattice: one list of offsets, nearest first, serves every target.

This is the spiral search of GSLIB, with its lookup table of covariances (Deutsch and Journel, 1998, section II.4).
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ..geometry.lattice import Lattice, padded
from ..kernels.system_arrays import Stencil
from .default_search import LARGEST_SYSTEM, check_size
from .estimator import KrigingEstimator
from .neighbourhood import UNLIMITED

# Across a gap, a gridded secondary is sought among at least this many of the nearest nodes, or this many for each one
# that is wanted. The bound fixes the halo, so that results cannot depend on chunks.
_GAP_NODES = 1024
_CANDIDATES_PER_NODE = 16
# The table serves targets that find their nodes among this many times as many offsets, as they do at a corner.
_TABULATED_PER_NODE = 4
# A table of this many lags stays in the processor's cache. A simulation's neighbours lie further apart, and get more.
_LOOKUP_ENTRIES = 2**14
_LOOKUP_ENTRIES_ON_PATH = 2**17


def candidate_count(counts: Iterable[int | None]) -> int:
    """How many nodes to try, for secondaries that each want so many."""
    # With no limit, more than the largest system holds, so that such a search is refused and not cut short.
    return max(
        2 * LARGEST_SYSTEM if count is None else max(_GAP_NODES, _CANDIDATES_PER_NODE * count) for count in counts
    )


def grid_stencil(
    estimator: KrigingEstimator, lattice: Lattice, counts: Mapping[str, int | None], phases: np.ndarray, spread: int = 0
) -> Stencil:
    """The search for so many nodes of each secondary, around centres at each fractional offset in ``phases``.

    ``lookup`` holds the lags of the table; a system puts its own covariances in their place. For a simulation, the
    table also spans the nearest ``spread`` nodes.
    """
    frame, reach = estimator.search_frame()
    wanted = candidate_count([0, *counts.values()])
    candidates = [lattice.nearest_nodes(frame, wanted, reach, phase) for phase in phases]
    lengths = np.array([len(offsets) for offsets in candidates])
    offsets = np.zeros((len(phases), max(lengths.max(), 1), len(lattice.shape)), np.int64)
    for table, found in zip(offsets, candidates, strict=True):
        table[: len(found)] = found
    taken = np.array([min(UNLIMITED if count is None else count, lengths.max()) for count in counts.values()], np.int64)
    check_size(taken.sum())
    usual = offsets[:, : max(_TABULATED_PER_NODE * taken.max(initial=0), spread)]
    return Stencil(
        variables=np.array([estimator.variables.index(name) for name in counts], np.int64),
        counts=taken,
        offsets=padded(offsets),
        lags=lattice.lags(offsets - phases[:, None]),
        lengths=lengths,
        lookup=_table_lags(lattice, usual, on_path=spread > 0),
    )


def _table_lags(lattice: Lattice, offsets: np.ndarray, on_path: bool) -> np.ndarray:
    """The lags (i, j, k, 3) between any two of some offsets (phase, candidate, axis), up to a fixed number."""
    # Two nodes on opposite sides of a target lie twice as far apart. On a path, so do those of the next coarser level.
    half = (4 if on_path else 2) * np.abs(offsets).max(axis=(0, 1), initial=0)
    half = np.minimum(half, np.array(lattice.shape) - 1)
    while np.prod(2 * half + 1) > (_LOOKUP_ENTRIES_ON_PATH if on_path else _LOOKUP_ENTRIES):
        half[np.argmax(half)] //= 2
    return lattice.lags(lattice.offsets_within(half)).reshape(*padded(2 * half + 1, fill=1), 3)


def no_stencil() -> Stencil:
    """For systems with no gridded secondary."""
    return Stencil(
        variables=np.zeros(0, np.int64),
        counts=np.zeros(0, np.int64),
        offsets=np.zeros((1, 1, 3), np.int64),
        lags=np.zeros((1, 1, 3)),
        lengths=np.zeros(1, np.int64),
        lookup=np.zeros((1, 1, 1, 3)),
    )
