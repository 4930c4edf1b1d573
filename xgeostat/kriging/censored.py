"""Values at wells that are known only to lie between bounds, drawn consistently with their neighbours.

A spike in a histogram, a well that stops short of a horizon, and a facies under a truncation rule all bound a Gaussian
variable without fixing it. Take the bounded rows in some order, and krige each from the exact data and the bounded rows
before it:

    y[i] = constant[i] + Σ weight[i, j] y[j] + deviation[i] r[i]

With independent standard normal ``r``, this is a valid joint distribution however few neighbours each row has
(Vecchia, 1988), and the exact one if it has all. ``kernels/truncated.py`` samples it between the bounds.
"""

import dataclasses
from typing import Any

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.anisotropy import transform
from ..geometry.sequences import spread_points
from ..kernels.pickling import Shipped
from ..kernels.random import stream
from ..kernels.truncated import Sparse, gibbs_sweeps, start_within_bounds
from ..kernels.weights import NODE_ERROR, Slots
from ..models.model import Model
from ..models.search import Search
from ..wells.bounds import Bounds
from .default_search import moving_search
from .sparse_weights import weigh
from .systems import KrigingSystem
from .variants import ORDINARY, SIMPLE

# Up to this many values, each is kriged from all before it. The distribution is then exact, and still quick to sample.
_ALL_DATA = 64
# A secondary that is only a column of the wells adds little beyond its nearest few values.
_SECONDARY_DATA = 16
# The hardest cases in the tests, long runs of zeros along dense logs, have settled after half as many.
SWEEPS = 100
# Each level of patches has this many times fewer than the one before, and they are as many times larger.
_COARSENING = 4
# Patches of one level overlap, so that each row lies in about this many.
_OVERLAP = 3


def _packed(matrix: Any) -> Sparse:
    """The rows of a CSR matrix, or the columns of a CSC one."""
    matrix.sort_indices()
    return Sparse(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float))


def _directions(places: np.ndarray) -> Any:
    """As columns: each row alone, then ever broader patches of rows that fade towards their edges."""
    from scipy import sparse
    from scipy.spatial import KDTree

    count = len(places)
    tree = KDTree(places)
    levels = [sparse.identity(count, format="csc")]
    size = 1
    while size < count:
        size *= _COARSENING
        centres = places[: max(count // size, 1)]
        distances, members = tree.query(centres, k=min(_OVERLAP * size, count))
        # The edge lies beyond the farthest member if all are members, so that the broadest patch moves every row.
        edge = distances[:, -1:] * (1.0 if _OVERLAP * size < count else 2.0)
        heights = (1 - (distances / edge) ** 2) ** 2
        patches = np.broadcast_to(np.arange(len(centres))[:, None], members.shape)
        # Members at the edge are left out, so that it does not matter which of several tied ones were found.
        inside = (heights > 1e-6) & (edge > 0)
        level = sparse.csc_matrix((heights[inside], (members[inside], patches[inside])), (count, len(centres)))
        levels.append(level[:, inside.any(axis=1)])
    return sparse.hstack(levels, format="csc")


class BoxSampler:
    """A Gibbs sampler for a vector ``y`` between bounds, whose innovations ``A y - offsets`` are standard normal."""

    def __init__(self, innovations: Any, places: np.ndarray) -> None:
        """``innovations`` is ``A``, lower triangular and sparse. ``places`` say which entries are neighbours."""
        directions = _directions(places)
        self.innovations = _packed(innovations)
        self.directions = _packed(directions)
        self.effects = _packed((innovations @ directions).tocsc())

    def draw(self, offsets: np.ndarray, bounds: Bounds, key: np.uint64, sweeps: int = SWEEPS) -> np.ndarray:
        low, high = bounds
        drawn = np.zeros(len(offsets))
        innovations = np.zeros(len(offsets))
        rows, directions, effects = (
            Sparse(*(np.require(part, requirements=["W"]) for part in matrix))
            for matrix in (self.innovations, self.directions, self.effects)
        )
        start_within_bounds(
            rows=rows,
            offsets=offsets,
            low=low,
            high=high,
            key=stream(key, "start"),
            values=drawn,
            innovations=innovations,
        )
        gibbs_sweeps(
            directions=directions,
            effects=effects,
            low=low,
            high=high,
            key=stream(key, "sweeps"),
            sweeps=sweeps,
            values=drawn,
            innovations=innovations,
        )
        return drawn


class CensoredWells(Shipped):
    """A Gibbs sampler for the ``censored`` rows of a system's primary, in the system's standardised values.

    What it holds depends on where the wells are, and not on the primary's values or bounds. Those are given to each
    draw, so they may differ between realizations. A censored row needs some value in the system, and no error variance.
    """

    def __init__(self, system: KrigingSystem, censored: np.ndarray, observed: Observations | None = None) -> None:
        """``observed`` replaces the system's own data, and must have the same rows."""
        from scipy import sparse

        observed = system.observed if observed is None else observed
        rows = np.flatnonzero(censored)
        # A scrambled order: early rows lie far apart, and carry the long range.
        self.rows = rows[np.argsort(spread_points(len(rows), 1)[:, 0])]
        ranks = np.full(len(censored), -1)
        ranks[self.rows] = np.arange(len(rows))
        ordered = _ordered_system(system, observed, ranks)
        collocated = dict(zip(system.estimator.secondaries, observed.values[self.rows, 1:].T, strict=True))
        batch = ordered.batch(
            observed.positions[self.rows],
            collocated=collocated,
            drifts=observed.drifts[self.rows],
            ranks=ranks[self.rows],
        )
        slots = Slots(
            nodes=np.full(len(system.scales), -1), data=np.where(ordered.problem.data.variables == 0, ordered.rows, -1)
        )
        found = weigh(ordered, batch, slots)
        deviations = np.sqrt(found.deviations**2 + NODE_ERROR)
        weights = sparse.csr_matrix((found.weights.astype(float), found.slots, found.starts), (len(rows), len(ranks)))
        whiten = sparse.diags(1 / deviations)
        # The innovations are r = A y - b, with b = constants + from_exact @ values.
        innovations = (whiten @ (sparse.identity(len(rows)) - weights[:, self.rows])).tocsr()
        self.constants = found.constants / deviations
        self.exact = np.flatnonzero(observed.has_primary & ~censored)
        self.from_exact = (whiten @ weights[:, self.exact]).tocsr()
        self.sampler = BoxSampler(innovations, places=transform(batch.positions, ordered.problem.rule.frame.T))

    def draw(self, bounds: Bounds, key: np.uint64, sweeps: int = SWEEPS) -> np.ndarray:
        """The primary by row: a draw between the bounds where it is censored, and elsewhere as it is."""
        offsets = self.constants + self.from_exact @ bounds.low[self.exact]
        values = bounds.low.copy()
        values[self.rows] = self.sampler.draw(
            offsets, Bounds(bounds.low[self.rows], bounds.high[self.rows]), key, sweeps
        )
        return values


def _ordered_system(system: KrigingSystem, observed: Observations, ranks: np.ndarray) -> KrigingSystem:
    """The system of the wells alone, in which a row with a rank is hidden from those of the same or a lower one."""
    estimator = system.estimator
    known = observed.has_primary
    search = Search()
    if known.sum() > _ALL_DATA:
        drift_terms = len(estimator.exponents) + observed.drifts.shape[1]
        search = moving_search(observed.track_sizes, drift_terms)
    counts = {name: 0 if name in estimator.dense else _SECONDARY_DATA for name in estimator.secondaries}
    at_wells = dataclasses.replace(
        estimator,
        model=Model(
            estimator.solved_model(), estimator.variables, dict(zip(estimator.variables, system.means, strict=True))
        ),
        variant=ORDINARY if estimator.variant.filters_every_mean else SIMPLE,
        search=dataclasses.replace(search, secondary_points=counts),
    )
    errors = np.where(ranks >= 0, NODE_ERROR * system.scales[0] ** 2, observed.errors)
    return KrigingSystem(at_wells, dataclasses.replace(observed, errors=errors, scattered={}), ranks=ranks)
