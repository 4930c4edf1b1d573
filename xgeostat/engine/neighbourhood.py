"""The data and the search, as the arrays that kernels take."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry.anisotropy import transform
from ..geometry.lattice import Lattice
from ..kernels.layout import Stencil
from ..kernels.search import OCTANTS, Data, Rule
from ..kernels.tree import Tree, build_tree, node_count
from .observations import Observations
from .recipe import LARGEST_SYSTEM, Recipe, check_size

# Across a gap, a gridded secondary is sought among at least this many of the nearest nodes. The bound
# fixes the halo, so that results cannot depend on chunks.
_GAP_NODES = 1024
_LOOKUP_ENTRIES = 2**14
_UNLIMITED = 2**40


def padded(values: np.ndarray | Sequence[int], fill: int = 0) -> np.ndarray:
    """Grid indices with their last axis padded at the front to three, as kernels expect."""
    values = np.asarray(values, np.int64)
    return np.concatenate([np.full((*values.shape[:-1], 3 - values.shape[-1]), fill), values], axis=-1)


def scattered_data(
    recipe: Recipe, observed: Observations, means: np.ndarray, scales: np.ndarray, folds: np.ndarray
) -> tuple[Data, np.ndarray, np.ndarray]:
    """The data, each one's row in the observations (-1 for a node), and whether it is searched for."""
    along = np.array([False, *map(recipe.uses_at_wells, recipe.secondaries)])
    sought = np.array([True, *(name not in recipe.dense and recipe.counts[name] != 0 for name in recipe.secondaries)])
    present = ~np.isnan(observed.values) & (sought | (along & observed.has_primary[:, None]))
    # Companions come straight after their primary.
    order = np.argsort(np.where(np.arange(len(along)) == 0, 0, np.where(along, 1, 2)), kind="stable")
    rows, columns = np.nonzero(present[:, order])
    variables = order[columns]
    positions, values, searched = ([observed.positions[rows]], [observed.values[rows, variables]], sought[variables])
    companions = np.where(variables == 0, (present & along).sum(axis=1)[rows], 0)
    # Nodes come first: when all are used, their rows of the factor serve every system.
    for name, cloud in reversed(list(observed.clouds.items())):
        known = ~np.isnan(cloud.values)
        positions.insert(0, cloud.positions[known])
        values.insert(0, cloud.values[known])
        variables = np.append(np.full(known.sum(), recipe.variables.index(name)), variables)
    nodes = len(variables) - len(rows)

    def with_nodes(by_datum: np.ndarray, fill: float) -> np.ndarray:
        return np.concatenate([np.full((nodes, *by_datum.shape[1:]), fill, by_datum.dtype), by_datum])

    data = Data(
        positions=np.concatenate(positions) - observed.region.centre,
        sites=np.append(len(present) + np.arange(nodes), rows),
        variables=variables,
        values=(np.concatenate(values) - means[variables]) / scales[variables],
        errors=with_nodes(observed.errors[rows], 0) * (variables == 0) / scales[0] ** 2,
        drifts=with_nodes(observed.drifts[rows], 0),
        wells=with_nodes(observed.wells[rows], 0),
        folds=with_nodes(folds[rows], -1),
        companions=with_nodes(companions, 0),
    )
    return data, with_nodes(rows, -1), with_nodes(searched, True)


def search_rule(recipe: Recipe, data: Data, searched: np.ndarray) -> Rule:
    search, (frame, reach) = recipe.search, recipe.search_frame()
    available = np.bincount(data.variables[searched], minlength=len(recipe.variables))
    asked = np.array([_UNLIMITED if count is None else count for count in [search.max_points, *recipe.counts.values()]])
    counts, sectors = np.minimum(asked, available), search.sectors or 1
    # Quotas are there to spread the choice among wells; nodes are spread already.
    dense = np.array([name in recipe.dense for name in recipe.variables])
    sector_counts = np.where(dense, _UNLIMITED, -(-asked // sectors))
    well_counts = np.where(dense, _UNLIMITED, search.max_per_well or _UNLIMITED)
    everything = reach == np.inf and (np.minimum.reduce([counts, sector_counts, well_counts]) == available).all()
    return Rule(
        frame=frame,
        reach=float(reach),
        counts=counts,
        sector_counts=sector_counts,
        well_counts=well_counts,
        sectors=OCTANTS if sectors == 8 and recipe.dimension == 3 else sectors,
        least=search.min_points,
        everything=bool(everything),
        ordered=False,
    )


def search_tree(data: Data, searched: np.ndarray, rule: Rule) -> Tree:
    members = np.flatnonzero(searched)
    members = members[np.argsort(data.variables[members], kind="stable")]
    sizes = np.bincount(data.variables[members], minlength=len(rule.counts))
    nodes = np.array([node_count(size) for size in sizes])
    tree = Tree(
        points=transform(data.positions[members], rule.frame.T),
        data=members,
        roots=np.cumsum(nodes) - nodes,
        spans=np.zeros((nodes.sum(), 2), np.int64),
        boxes=np.zeros((nodes.sum(), 2, 3)),
        wells=np.zeros(nodes.sum(), np.int64),
    )
    for root, count, size, stop in zip(tree.roots, nodes, sizes, np.cumsum(sizes), strict=True):
        build_tree(tree, data.wells, root, count, stop - size, stop)
    return tree


def candidate_nodes(
    recipe: Recipe, lattice: Lattice, counts: Sequence[int | None], centre: np.ndarray, slack: float = 0.0
) -> np.ndarray:
    """Offsets to try for gridded secondaries, nearest first, with ``slack`` added to the radius."""
    frame, reach = recipe.search_frame()
    wanted = max(2 * LARGEST_SYSTEM if count is None else max(_GAP_NODES, 16 * count) for count in counts)
    return lattice.nearest_nodes(frame, wanted, (np.sqrt(reach) + slack) ** 2, centre)


def grid_stencil(
    recipe: Recipe, lattice: Lattice, counts: Mapping[str, int | None], phases: np.ndarray, spread: int = 0
) -> Stencil:
    """The search among nodes, for centres at each fractional offset in ``phases``.

    ``lookup`` holds the lags of the table; a plan puts its own covariances in their place. The table
    also spans the nearest ``spread`` nodes.
    """
    candidates = [candidate_nodes(recipe, lattice, [0, *counts.values()], phase) for phase in phases]
    lengths = np.array([len(offsets) for offsets in candidates])
    offsets = np.zeros((len(phases), max(lengths.max(), 1), len(lattice.shape)), np.int64)
    for table, found in zip(offsets, candidates, strict=True):
        table[: len(found)] = found
    taken = np.array(
        [min(_UNLIMITED if count is None else count, lengths.max()) for count in counts.values()], np.int64
    )
    check_size(taken.sum())
    # The table spans the offsets between the nodes used away from gaps and edges, up to a fixed size.
    half = 2 * np.abs(offsets[:, : max(4 * taken.max(initial=0), spread)]).max(axis=(0, 1), initial=0)
    half = np.minimum(half * (2 if spread else 1), np.array(lattice.shape) - 1)
    while np.prod(2 * half + 1) > _LOOKUP_ENTRIES * (8 if spread else 1):
        half[np.argmax(half)] //= 2
    lags = lattice.lags(lattice.offsets_within(half)).reshape(*padded(2 * half + 1, fill=1), 3)
    return Stencil(
        variables=np.array([recipe.variables.index(name) for name in counts], np.int64),
        counts=taken,
        offsets=padded(offsets),
        lags=lattice.lags(offsets - phases[:, None]),
        lengths=lengths,
        lookup=lags,
    )


def no_stencil() -> Stencil:
    none, offsets = np.zeros(0, np.int64), np.zeros((1, 1, 3), np.int64)
    return Stencil(none, none, offsets, offsets.astype(float), np.zeros(1, np.int64), np.zeros((1, 1, 1, 3)))
