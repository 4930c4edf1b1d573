"""Scattered data and the search among them, as the arrays that kernels take."""

from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.anisotropy import transform
from ..kernels.axes import AXIS_K
from ..kernels.lanes import WIDTH
from ..kernels.neighbour_search import OCTANTS, Data, Rule
from ..kernels.tree import Tree, build_tree, node_count
from .estimator import KrigingEstimator

# Stands for "no limit" in an array of counts.
UNLIMITED = 2**40


class ScatteredData(NamedTuple):
    data: Data
    rows: np.ndarray  # by datum: its row in the observations, or -1 for a node of a secondary
    searched: np.ndarray  # by datum: whether it is searched for, or only comes along with a primary datum


def scattered_data(
    estimator: KrigingEstimator, observed: Observations, means: np.ndarray, scales: np.ndarray, folds: np.ndarray | None
) -> ScatteredData:
    """One datum for each value in use, centred and standardised. ``folds`` are by row of the observations."""
    # By variable: whether it comes along with each primary datum, and whether the wells are searched for it.
    along = np.array([False, *map(estimator.uses_at_wells, estimator.secondaries)])
    sought = np.array(
        [True, *(name not in estimator.dense and estimator.counts[name] != 0 for name in estimator.secondaries)]
    )
    present = ~np.isnan(observed.values) & (sought | (along & observed.has_primary[:, None]))
    # Within a row, the primary's companions come straight after it.
    order = np.concatenate([[0], np.flatnonzero(along), 1 + np.flatnonzero(~along[1:])])
    rows, columns = np.nonzero(present[:, order])
    well_variables = order[columns]
    is_primary = well_variables == 0

    # The nodes of secondaries come first: when all are used, their rows of the factor serve every system.
    positions = []
    values = []
    variables = []
    for name, secondary in observed.scattered.items():
        known = ~np.isnan(secondary.values)
        positions.append(secondary.positions[known])
        values.append(secondary.values[known])
        variables.append(np.full(known.sum(), estimator.variables.index(name)))
    nodes = sum(map(len, values))
    variable = np.concatenate([*variables, well_variables])

    def after_nodes(at_wells: np.ndarray, fill: float) -> np.ndarray:
        return np.concatenate([np.full((nodes, *at_wells.shape[1:]), fill, at_wells.dtype), at_wells])

    data = Data(
        positions=np.concatenate([*positions, observed.positions[rows]]) - observed.region.centre,
        sites=np.append(len(present) + np.arange(nodes), rows),
        variables=variable,
        values=(np.concatenate([*values, observed.values[rows, well_variables]]) - means[variable]) / scales[variable],
        errors=after_nodes(observed.errors[rows] * is_primary, fill=0) / scales[0] ** 2,
        # A drift is the primary's alone, and may be unknown where only a secondary was measured.
        drifts=after_nodes(np.nan_to_num(observed.drifts[rows]), fill=0),
        wells=after_nodes(observed.wells[rows], fill=0),
        folds=after_nodes(np.full(len(rows), -1) if folds is None else folds[rows], fill=-1),
        companions=after_nodes(np.where(is_primary, (present & along).sum(axis=1)[rows], 0), fill=0),
    )
    return ScatteredData(data, rows=after_nodes(rows, fill=-1), searched=after_nodes(sought[well_variables], fill=True))


def search_rule(estimator: KrigingEstimator, scattered: ScatteredData) -> Rule:
    """What a neighbourhood may hold. Every array is by variable."""
    search = estimator.search
    frame, reach = estimator.search_frame()
    available = np.bincount(scattered.data.variables[scattered.searched], minlength=len(estimator.variables))
    asked = np.array(
        [UNLIMITED if count is None else count for count in [search.max_points, *estimator.counts.values()]]
    )
    counts = np.minimum(asked, available)
    sectors = search.sectors or 1
    # Quotas are there to spread the choice among wells; nodes are spread already.
    dense = np.array([name in estimator.dense for name in estimator.variables])
    sector_counts = np.where(dense, UNLIMITED, (asked + sectors - 1) // sectors)
    well_counts = np.where(dense, UNLIMITED, search.max_per_well or UNLIMITED)
    no_count_binds = (np.minimum.reduce([counts, sector_counts, well_counts]) == available).all()
    return Rule(
        frame=frame,
        reach=float(reach),
        counts=counts,
        sector_counts=sector_counts,
        well_counts=well_counts,
        sectors=OCTANTS if sectors == 8 and estimator.dimension == 3 else sectors,
        least=search.min_points,
        everything=bool(reach == np.inf and no_count_binds),
        ordered=False,
    )


def search_tree(scattered: ScatteredData, rule: Rule) -> Tree:
    """One k-d tree for each variable, in search distance, all in the same arrays."""
    data = scattered.data
    members = np.flatnonzero(scattered.searched)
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


def strip_order(anchors: np.ndarray) -> np.ndarray:
    """An order of targets in which each is close to those before it, so that the neighbour cache serves for longest.

    The nodes go in strips that are as wide as a vector, back and forth across each. No value depends on the order.
    """
    last_axis = anchors[:, AXIS_K]
    strips = last_axis // WIDTH
    # The keys are short, so that NumPy sorts them by their digits. Those that wrap round only share a strip.
    order = np.argsort(strips.astype(np.uint16), kind="stable")
    runs = order[: len(order) // (2 * WIDTH) * 2 * WIDTH].reshape(-1, 2, WIDTH)
    runs[:, 1] = runs[:, 1, ::-1].copy()
    return order
