"""The neighbour search among scattered data: a moving neighbourhood, with limits by sector and by well.

The search distance of a lag ``h`` is ``|frame @ h|``, which turns the search ellipsoid into a sphere (Deutsch and
Journel, 1998). Data are taken nearest first, passing over those whose well or sector is full. They come from a walk of
the k-d tree in ``tree.py``, or from ``neighbour_cache.py``. Distances are squared, unless a comment says otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from .axes import START, STOP, Point, X, Y, Z
from .compile import NO, NONE, ONE, ZERO, helper, inlined
from .neighbour_cache import LARGEST_CACHE, STALE, NeighbourCache, distance_between, fill_cache, from_cache, new_cache
from .shell_sort import sort_first
from .tree import HIGH, LEAF_SIZE, LOW, Tree

# The variable that is estimated. Secondaries follow it.
PRIMARY = ZERO
# Distances this close, relatively, are a tie. It goes to the greater x, then y, then z, so that neither
# the order of the data nor rounding in their coordinates decides.
TIE = 1e-8
# As Rule.sectors: four wedges above the target, and four below.
OCTANTS = -8
_QUADRANTS = 4
# The most points that one walk of the tree ranks. One walk must be able to fill the neighbour cache.
_ROUND_SIZE = LARGEST_CACHE
# The cache is worth filling when targets follow each other at less than this share of the search distance.
_CLOSE = 0.15
# The stack grows by one node for each level of the tree, and no tree that fits in memory has this many.
_STACK_SIZE = 128


class Data(NamedTuple):
    """One value of one variable per entry, ordered by site and then by variable. Every array is by datum."""

    positions: np.ndarray  # (datum, 3), centred
    sites: np.ndarray  # equal for data at one place
    variables: np.ndarray  # its number in the model
    values: np.ndarray  # standardised
    errors: np.ndarray  # measurement variance, standardised
    drifts: np.ndarray  # (datum, external drift)
    wells: np.ndarray  # the number of its well
    folds: np.ndarray  # its fold of cross-validation; -1 is in none
    companions: np.ndarray  # how many of the next entries come with this one: attributes at a well
    ranks: np.ndarray = np.zeros(0, np.int64)  # its place on a sequential path, or -1; empty unless Rule.ordered


class Rule(NamedTuple):
    """What a neighbourhood may hold."""

    frame: np.ndarray  # (3, 3): from a lag to search distance
    reach: float  # the squared search distance allowed
    counts: np.ndarray  # by variable: the most data; 0 where the tree is not searched
    sector_counts: np.ndarray  # by variable: the most from one sector
    well_counts: np.ndarray  # by variable: the most from one well
    sectors: int  # the number of wedges: 1 for none, or OCTANTS
    least: int  # with fewer primary data than this, none is used
    everything: bool  # no limit binds, so the tree is not needed
    ordered: bool  # the data have ranks, and a target sees only those before its own


class Sight(NamedTuple):
    """Which data one target may see."""

    fold: int  # none of this fold of cross-validation; -1 hides nothing
    rank: int  # none from this place on a sequential path onwards; -1 hides nothing
    reach: float  # none beyond this distance, which may be less than the rule's


class _Query(NamedTuple):
    """The search of one target for one variable."""

    variable: int  # whose tree is searched
    place: Point  # the target, in the search frame
    sight: Sight  # what it may see


class _Round(NamedTuple):
    """One walk of the tree."""

    size: int  # the points to rank
    crowded: bool  # whether some well or sector is known to be full, so that the walk must test for it


class _Stack(NamedTuple):
    """The nodes of the tree that a walk has still to visit, with the next one last."""

    nodes: np.ndarray  # in the tree
    distances: np.ndarray  # to the box of each


class _Ranking(NamedTuple):
    """The candidates of one round, nearest first."""

    points: np.ndarray  # in the tree
    distances: np.ndarray  # to each


class _Used(NamedTuple):
    """What the search in hand has taken. All are zero between searches."""

    data: np.ndarray  # by datum: whether it is chosen
    sectors: np.ndarray  # by sector: the data chosen from it
    wells: np.ndarray  # by well: the data chosen from it


class _Walk(NamedTuple):
    """Working space of a walk of the tree."""

    stack: _Stack  # where to go on
    ranking: _Ranking  # what it has found
    used: _Used  # what it must pass over


class Finder(NamedTuple):
    """Working space of a search."""

    chosen: np.ndarray  # the data found
    walk: _Walk  # for the tree
    cache: NeighbourCache  # for targets that lie close together


def new_finder(data: Data, rule: Rule) -> Finder:
    count = len(data.values)
    has_quotas = np.minimum(rule.sector_counts, rule.well_counts) < rule.counts
    # The chosen data and the ranking each have one more slot, for an entry that is written and then not kept.
    walk = _Walk(
        stack=_Stack(nodes=np.zeros(_STACK_SIZE, np.int64), distances=np.zeros(_STACK_SIZE)),
        ranking=_Ranking(points=np.zeros(_ROUND_SIZE + 1, np.int64), distances=np.zeros(_ROUND_SIZE + 1)),
        used=_Used(
            data=np.zeros(count, np.bool_),
            sectors=np.zeros(abs(rule.sectors), np.int64),
            wells=np.zeros(int(data.wells.max(initial=0)) + 1, np.int64),
        ),
    )
    return Finder(
        chosen=np.zeros(count + 1, np.int64), walk=walk, cache=new_cache(np.where(has_quotas, 0, rule.counts))
    )


@inlined
def _is_hidden(data: Data, ordered: bool, sight: Sight, datum: int) -> bool:
    if sight.fold >= 0 and data.folds[datum] == sight.fold:
        return True
    return ordered and 0 <= sight.rank <= data.ranks[datum]


@inlined
def _sector(sectors: int, along: float, across: float, up: float) -> int:
    """Wedges run clockwise from the major axis; a datum on a boundary belongs to the next one."""
    if sectors == 1:
        return 0
    wedges = _QUADRANTS if sectors == OCTANTS else sectors
    turns = math.atan2(-across, along) / (2 * math.pi) + 1.0 + TIE
    wedge = int(turns * wedges) % wedges
    if sectors == OCTANTS and up < -TIE * (abs(along) + abs(across)):
        return wedge + _QUADRANTS
    return wedge


@helper
def _wins_tie(positions: np.ndarray, datum: int, other: int) -> bool:
    separation = 0.0
    for axis in range(3):
        separation += abs(positions[datum, axis] - positions[other, axis])
    for axis in range(3):
        difference = positions[datum, axis] - positions[other, axis]
        if abs(difference) > TIE * separation:
            return difference > 0.0
    return datum < other


@inlined
def _box_distance(boxes: np.ndarray, node: int, place: Point) -> float:
    dx = max(boxes[node, LOW, X] - place.x, place.x - boxes[node, HIGH, X], 0.0)
    dy = max(boxes[node, LOW, Y] - place.y, place.y - boxes[node, HIGH, Y], 0.0)
    dz = max(boxes[node, LOW, Z] - place.z, place.z - boxes[node, HIGH, Z], 0.0)
    return dx * dx + dy * dy + dz * dz


@helper
def _box_sector(box: np.ndarray, sectors: int, place: Point) -> int:
    """The sector that holds a whole box, or -1."""
    shared = NONE
    for corner in range(8):
        # The three bits of a corner's number say LOW or HIGH along each axis.
        dx = box[corner & 1, X] - place.x
        dy = box[corner >> 1 & 1, Y] - place.y
        dz = box[corner >> 2, Z] - place.z
        sector = _sector(sectors, dx, dy, dz)
        if corner > 0 and sector != shared:
            return NONE
        shared = sector
    return shared


@inlined
def _is_shut_out(tree: Tree, rule: Rule, used: _Used, query: _Query, node: int) -> bool:
    """Whether all of a node's points lie in one well or one sector that is full."""
    well = tree.wells[node]
    if well >= 0 and used.wells[well] >= rule.well_counts[query.variable]:
        return True
    if rule.sectors == 1:
        return False
    sector = _box_sector(tree.boxes[node], rule.sectors, query.place)
    return sector >= 0 and used.sectors[sector] >= rule.sector_counts[query.variable]


@inlined
def _push_children(boxes: np.ndarray, root: int, node: int, place: Point, stack: _Stack, depth: int) -> None:
    """Put a node's two children on the stack at ``depth``, so that the nearer is visited first."""
    near = root + 2 * (node - root) + 1
    far = near + 1
    to_near = _box_distance(boxes, near, place)
    to_far = _box_distance(boxes, far, place)
    if to_far < to_near:
        near, far = far, near
        to_near, to_far = to_far, to_near
    stack.nodes[depth] = far
    stack.distances[depth] = to_far
    stack.nodes[depth + 1] = near
    stack.distances[depth + 1] = to_near


@inlined
def _insert(
    ranking: _Ranking, count: int, point: int, distance: float, point_data: np.ndarray, positions: np.ndarray
) -> None:
    """Put a point in its place among the ``count`` ranked so far. The last two arrays settle ties."""
    slot = count
    while slot > 0 and ranking.distances[slot - 1] >= distance * (1 - TIE):
        tied = ranking.distances[slot - 1] <= distance * (1 + TIE)
        if tied and not _wins_tie(positions, point_data[point], point_data[ranking.points[slot - 1]]):
            break
        ranking.distances[slot] = ranking.distances[slot - 1]
        ranking.points[slot] = ranking.points[slot - 1]
        slot -= 1
    ranking.distances[slot] = distance
    ranking.points[slot] = point


@helper
def _rank_nearest(tree: Tree, data: Data, rule: Rule, walk: _Walk, query: _Query, this_round: _Round) -> int:
    """Rank the nearest points that are not taken yet and whose well and sector have room. Return how many."""
    stack, ranking, used = walk
    variable, place, sight = query
    root = tree.roots[variable]
    bound = sight.reach  # no point beyond this can enter the ranking
    count = ZERO
    stack.nodes[0] = root
    stack.distances[0] = 0.0
    depth = ONE
    while depth > 0:
        depth -= 1
        node = stack.nodes[depth]
        if stack.distances[depth] > bound:
            continue
        if this_round.crowded and _is_shut_out(tree, rule, used, query, node):
            continue
        start = tree.spans[node, START]
        stop = tree.spans[node, STOP]
        if stop - start > LEAF_SIZE:
            _push_children(tree.boxes, root, node, place, stack, depth)
            depth += 2
            continue
        for point in range(start, stop):
            dx = tree.points[point, X] - place.x
            dy = tree.points[point, Y] - place.y
            dz = tree.points[point, Z] - place.z
            distance = dx * dx + dy * dy + dz * dz
            datum = tree.data[point]
            if distance > bound or used.data[datum] or _is_hidden(data, rule.ordered, sight, datum):
                continue
            if this_round.crowded:
                if used.wells[data.wells[datum]] >= rule.well_counts[variable]:
                    continue
                if used.sectors[_sector(rule.sectors, dx, dy, dz)] >= rule.sector_counts[variable]:
                    continue
            _insert(ranking, count, point, distance, tree.data, data.positions)
            count = min(count + 1, this_round.size)
            if count == this_round.size:
                bound = min(sight.reach, ranking.distances[count - 1] * (1 + TIE))
    return count


@inlined
def _from_tree(tree: Tree, data: Data, rule: Rule, finder: Finder, query: _Query, start: int) -> int:
    """Write one variable's neighbours to ``chosen`` from ``start`` on, nearest first. Return where they end."""
    _, ranking, used = finder.walk
    variable, place, _ = query
    limit = start + rule.counts[variable]
    count = start
    crowded = NO
    while count < limit:
        this_round = _Round(size=min(limit - count, _ROUND_SIZE), crowded=crowded)
        ranked = _rank_nearest(tree, data, rule, finder.walk, query, this_round)
        for slot in range(ranked):
            position = tree.points[ranking.points[slot]]
            datum = tree.data[ranking.points[slot]]
            well = data.wells[datum]
            sector = _sector(rule.sectors, position[X] - place.x, position[Y] - place.y, position[Z] - place.z)
            if used.wells[well] >= rule.well_counts[variable] or used.sectors[sector] >= rule.sector_counts[variable]:
                crowded = True
                continue
            used.wells[well] += 1
            used.sectors[sector] += 1
            used.data[datum] = True
            finder.chosen[count] = datum
            count += 1
        if ranked > 0:
            finder.cache.search_distances[variable] = math.sqrt(ranking.distances[ranked - 1])
        if ranked < this_round.size:
            break  # the tree has no more
    for slot in range(start, count):
        used.data[finder.chosen[slot]] = False
        used.wells[data.wells[finder.chosen[slot]]] = 0
    for sector in range(len(used.sectors)):
        used.sectors[sector] = 0
    return count


@inlined
def _through_cache(tree: Tree, data: Data, rule: Rule, finder: Finder, query: _Query, start: int) -> int:
    """As ``_from_tree``, from the cache, which is filled anew if need be. Negative if the tree has to be searched."""
    variable, place, sight = query
    cache = finder.cache
    ranking = finder.walk.ranking
    step = distance_between(cache.last_targets[variable], place)
    may_refill = step < _CLOSE * cache.search_distances[variable]
    for axis in range(3):
        cache.last_targets[variable, axis] = place[axis]
    while True:
        count = from_cache(cache, variable, place, sight.reach, finder.chosen, start)
        if count != STALE or not may_refill:
            return count
        may_refill = False
        size = cache.sizes[variable]
        unlimited = _Query(variable, place, Sight(fold=NONE, rank=NONE, reach=np.inf))
        ranked = _rank_nearest(tree, data, rule, finder.walk, unlimited, _Round(size=size, crowded=NO))
        fill_cache(cache, variable, tree, ranking.points, ranked, rule.counts[variable])
        for axis in range(3):
            cache.centres[variable, axis] = place[axis]
        # With slots to spare, it holds all the data that there are.
        cache.radii[variable] = math.sqrt(ranking.distances[ranked - 1]) if ranked == size else np.inf


@inlined
def _add_companions(companions: np.ndarray, chosen: np.ndarray, primaries: int) -> int:
    """Append the data that come with the first ``primaries`` in ``chosen``, and return its length."""
    count = primaries
    for slot in range(primaries):
        for companion in range(companions[chosen[slot]]):
            chosen[count] = chosen[slot] + 1 + companion
            count += 1
    return count


@helper
def find_neighbours(tree: Tree, data: Data, rule: Rule, finder: Finder, position: np.ndarray, sight: Sight) -> int:
    """Fill ``finder.chosen`` in the order of the data, and return how many there are."""
    if rule.everything and sight.reach == rule.reach:
        visible = ZERO
        visible_primaries = ZERO
        for datum in range(len(data.values)):
            if not _is_hidden(data, rule.ordered, sight, datum):
                finder.chosen[visible] = datum
                visible += 1
                if data.variables[datum] == PRIMARY:
                    visible_primaries += 1
        if visible_primaries >= rule.least:
            return visible
    frame = rule.frame
    place = Point(
        x=frame[X, X] * position[X] + frame[X, Y] * position[Y] + frame[X, Z] * position[Z],
        y=frame[Y, X] * position[X] + frame[Y, Y] * position[Y] + frame[Y, Z] * position[Z],
        z=frame[Z, X] * position[X] + frame[Z, Y] * position[Y] + frame[Z, Z] * position[Z],
    )
    # The cache knows nothing of hidden data.
    sees_all = sight.fold < 0 and sight.rank < 0
    count = ZERO
    cached = NONE
    for variable in range(len(rule.counts)):
        query = _Query(variable, place, sight)
        cached = NONE
        if sees_all and finder.cache.sizes[variable] > 0:
            cached = _through_cache(tree, data, rule, finder, query, count)
        count = cached if cached >= 0 else _from_tree(tree, data, rule, finder, query, count)
        if variable == PRIMARY:
            primaries = count if count >= rule.least else ZERO
            count = _add_companions(data.companions, finder.chosen, primaries)
    # One variable's data come from the cache in order.
    if cached < 0 or len(rule.counts) > 1:
        sort_first(finder.chosen, count)
    return count
