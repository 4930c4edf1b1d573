"""The neighbour search among scattered data."""

import math
from typing import NamedTuple

import numpy as np

from .compile import NO, ZERO, helper, inlined
from .neighbour_cache import (
    ANCHOR,
    LARGEST_POOL,
    LAST,
    RADIUS,
    SCALE,
    STALE,
    Pool,
    apart,
    fill_pool,
    from_pool,
    new_pool,
)
from .tree import LEAF_SIZE, Tree

# Distances this close, relatively, are a tie. It goes to the greater x, then y, then z, so that neither
# the order of the data nor rounding in their coordinates decides.
TIE = 1e-8
ROUND_SIZE = LARGEST_POOL
# A pool is worth filling when targets follow each other at less than this share of the search distance.
_CLOSE = 0.15
OCTANTS = -8


class Data(NamedTuple):
    """One value of one variable per entry, ordered by site and then by variable."""

    positions: np.ndarray  # (datum, 3)
    sites: np.ndarray  # equal for data at one place
    variables: np.ndarray
    values: np.ndarray  # standardised
    errors: np.ndarray  # measurement variance, standardised
    drifts: np.ndarray  # (datum, external drift)
    wells: np.ndarray
    folds: np.ndarray  # a target does not see the data of its own fold; -1 is in none
    companions: np.ndarray  # how many of the next entries come with this one: attributes at a well


class Rule(NamedTuple):
    """What a neighbourhood may hold."""

    frame: np.ndarray  # (3, 3): from a lag to search distance
    reach: float  # the squared search distance allowed
    counts: np.ndarray  # by variable; 0 where the tree is not searched
    sector_counts: np.ndarray  # by variable
    well_counts: np.ndarray  # by variable
    sectors: int  # 1 for none, or OCTANTS
    least: int  # with fewer primary data than this, none is used
    everything: bool  # no limit binds, so the tree is not needed
    ordered: bool  # folds are places along a path, and a target sees only the data before its own


class Finder(NamedTuple):
    """Working space of a search."""

    chosen: np.ndarray
    taken: np.ndarray  # by datum
    distances: np.ndarray  # the candidates of one round, nearest first
    candidates: np.ndarray
    sector_used: np.ndarray
    well_used: np.ndarray
    stack: np.ndarray
    stack_distances: np.ndarray
    pool: Pool


def new_finder(data: Data, rule: Rule) -> Finder:
    count, quotas = len(data.values), np.minimum(rule.sector_counts, rule.well_counts) < rule.counts
    return Finder(
        chosen=np.zeros(count + 1, np.int64),
        taken=np.zeros(count, np.bool_),
        distances=np.zeros(ROUND_SIZE + 1),
        candidates=np.zeros(ROUND_SIZE + 1, np.int64),
        sector_used=np.zeros(abs(rule.sectors), np.int64),
        well_used=np.zeros(int(data.wells.max(initial=0)) + 1, np.int64),
        stack=np.zeros(128, np.int64),
        stack_distances=np.zeros(128),
        pool=new_pool(np.where(quotas, 0, rule.counts)),
    )


@inlined
def _hidden(rule: Rule, own: int, other: int) -> bool:
    return own >= 0 and (other == own or (rule.ordered and other > own))


@inlined
def _sector(sectors: int, along: float, across: float, up: float) -> int:
    """Wedges run clockwise from the major axis; a datum on a boundary belongs to the next one."""
    if sectors == 1:
        return 0
    wedges = 4 if sectors == OCTANTS else sectors
    wedge = int((math.atan2(-across, along) / (2 * math.pi) + 1.0 + TIE) * wedges) % wedges
    return wedge + 4 if sectors == OCTANTS and up < -TIE * (abs(along) + abs(across)) else wedge


@helper
def _wins_tie(positions: np.ndarray, datum: int, other: int) -> bool:
    apart = 0.0
    for axis in range(3):
        apart += abs(positions[datum, axis] - positions[other, axis])
    for axis in range(3):
        difference = positions[datum, axis] - positions[other, axis]
        if abs(difference) > TIE * apart:
            return difference > 0.0
    return datum < other


@inlined
def _box_distance(boxes: np.ndarray, node: int, a: float, b: float, c: float) -> float:
    da = max(boxes[node, 0, 0] - a, a - boxes[node, 1, 0], 0.0)
    db = max(boxes[node, 0, 1] - b, b - boxes[node, 1, 1], 0.0)
    dc = max(boxes[node, 0, 2] - c, c - boxes[node, 1, 2], 0.0)
    return da * da + db * db + dc * dc


@helper
def _box_sector(boxes: np.ndarray, node: int, sectors: int, a: float, b: float, c: float) -> int:
    """The sector that holds a whole box, or -1."""
    box, found = boxes[node], -1
    for corner in range(8):
        sector = _sector(sectors, box[corner & 1, 0] - a, box[corner >> 1 & 1, 1] - b, box[corner >> 2, 2] - c)
        if corner > 0 and sector != found:
            return -1
        found = sector
    return found


@helper
def _nearest(
    tree: Tree,
    data: Data,
    rule: Rule,
    finder: Finder,
    variable: int,
    place: tuple[float, float, float],
    fold: int,
    reach: float,
    wanted: int,
    crowded: bool,
) -> int:
    """Rank the nearest points that are not taken yet and whose well and sector have room."""
    a, b, c = place
    root, bound, found = tree.roots[variable], reach, 0
    per_well, per_sector = rule.well_counts[variable], rule.sector_counts[variable]
    distances, candidates, points = finder.distances, finder.candidates, tree.points
    finder.stack[0], finder.stack_distances[0], depth = root, 0.0, 1
    while depth > 0:
        depth -= 1
        node = finder.stack[depth]
        if finder.stack_distances[depth] > bound:
            continue
        if crowded:
            if tree.wells[node] >= 0 and finder.well_used[tree.wells[node]] >= per_well:
                continue
            sector = _box_sector(tree.boxes, node, rule.sectors, a, b, c) if rule.sectors != 1 else -1
            if sector >= 0 and finder.sector_used[sector] >= per_sector:
                continue
        low, high = tree.spans[node, 0], tree.spans[node, 1]
        if high - low > LEAF_SIZE:
            near = root + 2 * (node - root) + 1
            far = near + 1
            to_near, to_far = (_box_distance(tree.boxes, near, a, b, c), _box_distance(tree.boxes, far, a, b, c))
            if to_far < to_near:
                near, far, to_near, to_far = far, near, to_far, to_near
            finder.stack[depth], finder.stack_distances[depth] = far, to_far
            finder.stack[depth + 1], finder.stack_distances[depth + 1] = near, to_near
            depth += 2
            continue
        for point in range(low, high):
            da, db, dc = points[point, 0] - a, points[point, 1] - b, points[point, 2] - c
            distance, datum = da * da + db * db + dc * dc, tree.data[point]
            if distance > bound or finder.taken[datum] or _hidden(rule, fold, data.folds[datum]):
                continue
            if crowded and (
                finder.well_used[data.wells[datum]] >= per_well
                or finder.sector_used[_sector(rule.sectors, da, db, dc)] >= per_sector
            ):
                continue
            slot = found
            while slot > 0 and distances[slot - 1] >= distance * (1 - TIE):
                tied = distances[slot - 1] <= distance * (1 + TIE)
                if tied and not _wins_tie(data.positions, datum, tree.data[candidates[slot - 1]]):
                    break
                distances[slot], candidates[slot] = distances[slot - 1], candidates[slot - 1]
                slot -= 1
            distances[slot], candidates[slot] = distance, point
            found = min(found + 1, wanted)
            if found == wanted:
                bound = min(reach, distances[wanted - 1] * (1 + TIE))
    return found


@inlined
def _choose(
    tree: Tree,
    data: Data,
    rule: Rule,
    finder: Finder,
    variable: int,
    place: tuple[float, float, float],
    fold: int,
    reach: float,
    start: int,
) -> int:
    """Append one variable's neighbours to ``chosen``, nearest first, passing over full wells and sectors."""
    count, crowded, limit = start, NO, start + rule.counts[variable]
    while count < limit:
        wanted = min(limit - count, ROUND_SIZE)
        found = _nearest(tree, data, rule, finder, variable, place, fold, reach, wanted, crowded)
        for slot in range(found):
            point = finder.candidates[slot]
            datum, at = tree.data[point], tree.points[point]
            well = data.wells[datum]
            sector = _sector(rule.sectors, at[0] - place[0], at[1] - place[1], at[2] - place[2])
            if (
                finder.well_used[well] >= rule.well_counts[variable]
                or finder.sector_used[sector] >= rule.sector_counts[variable]
            ):
                crowded = True
                continue
            finder.well_used[well] += 1
            finder.sector_used[sector] += 1
            finder.taken[datum], finder.chosen[count] = True, datum
            count += 1
        if found > 0:
            finder.pool.notes[variable, SCALE] = math.sqrt(finder.distances[found - 1])
        if found < wanted:
            break
    for slot in range(start, count):
        finder.taken[finder.chosen[slot]] = False
        finder.well_used[data.wells[finder.chosen[slot]]] = 0
    for sector in range(len(finder.sector_used)):
        finder.sector_used[sector] = 0
    return count


@helper
def _sort(values: np.ndarray, count: int) -> None:
    """Shell sort: quick on a few dozen entries, and not quadratic on thousands."""
    gap = 1
    while gap < count // 16:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            value, slot = values[i], i
            while slot >= gap and values[slot - gap] > value:
                values[slot] = values[slot - gap]
                slot -= gap
            values[slot] = value
        gap //= 3


@inlined
def _pooled(
    tree: Tree, data: Data, rule: Rule, finder: Finder, variable: int, place: tuple[float, float, float], reach: float,
    start: int,
) -> int:  # fmt: skip
    """As ``_choose``, from a pool that is filled anew if need be. Negative if the tree has to be searched."""
    pool, notes, size = finder.pool, finder.pool.notes[variable], finder.pool.sizes[variable]
    worthwhile = apart(notes, LAST, place) < _CLOSE * notes[SCALE]
    notes[LAST], notes[LAST + 1], notes[LAST + 2] = place
    while True:
        count = from_pool(pool, variable, place, reach, finder.chosen, start)
        if count != STALE or not worthwhile:
            return count
        found, worthwhile = _nearest(tree, data, rule, finder, variable, place, ZERO - 1, np.inf, size, NO), False
        for slot in range(found):
            point = finder.candidates[slot]
            pool.members[variable, slot] = 2 * (tree.data[point] * len(tree.data) + point) + (
                slot < rule.counts[variable]
            )
        _sort(pool.members[variable], found)
        fill_pool(pool, variable, tree.points, found)
        notes[ANCHOR], notes[ANCHOR + 1], notes[ANCHOR + 2] = place
        notes[RADIUS] = math.sqrt(finder.distances[found - 1]) if found == size else np.inf


@helper
def find_neighbours(
    tree: Tree, data: Data, rule: Rule, finder: Finder, position: np.ndarray, fold: int, reach: float
) -> int:
    """Fill ``finder.chosen`` in the order of the data, and return how many there are. ``reach`` may cut the rule's."""
    count, primaries = ZERO, 0
    if rule.everything and reach == rule.reach:
        for datum in range(len(data.values)):
            if not _hidden(rule, fold, data.folds[datum]):
                finder.chosen[count] = datum
                count += 1
                primaries += data.variables[datum] == 0
        if primaries >= rule.least:
            return count
        count = 0
    frame, x, y, z = rule.frame, position[0], position[1], position[2]
    place = (
        frame[0, 0] * x + frame[0, 1] * y + frame[0, 2] * z,
        frame[1, 0] * x + frame[1, 1] * y + frame[1, 2] * z,
        frame[2, 0] * x + frame[2, 1] * y + frame[2, 2] * z,
    )
    for variable in range(len(rule.counts)):
        pooled = ZERO - 1
        if fold < 0 and finder.pool.sizes[variable] > 0:
            pooled = _pooled(tree, data, rule, finder, variable, place, reach, count)
        count = pooled if pooled >= 0 else _choose(tree, data, rule, finder, variable, place, fold, reach, count)
        if variable == 0:
            primaries = count = count if count >= rule.least else 0
            for slot in range(primaries):
                for companion in range(data.companions[finder.chosen[slot]]):
                    finder.chosen[count] = finder.chosen[slot] + 1 + companion
                    count += 1
    _sort(finder.chosen, count)
    return count
