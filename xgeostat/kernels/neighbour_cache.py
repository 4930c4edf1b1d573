"""The neighbour cache: the nearest data of a target that lies close to the last one, without a walk of the tree.

The cache holds every datum within a radius ``R`` of a centre ``p``, which is a few more than a search wants. By the
triangle inequality it then holds every datum within

    R - |u - p|

of a target ``u``. If the farthest neighbour found in the cache is nearer than that, the neighbours are the very ones
that the tree would give. All places and distances are in the search frame.
"""

import math
from typing import NamedTuple

import numpy as np

from .axes import Point, X, Y, Z
from .compile import inlined
from .lanes import WIDTH, flat, largest, load, new_lanes, plus, spread, store, where
from .shell_sort import sort_first
from .tree import Tree

# Every member is measured for every target, so larger searches are left to the tree. A multiple of WIDTH.
LARGEST_CACHE = 96
# A cache holds twice the count of its search, but no more than this many beyond it.
_MOST_EXTRA = 32
# In place of a count: the cache is out of date, or cannot settle a tie.
STALE = -1
TIED = -2
# Distances must differ by this share to be told apart here. It is well above the tree's own margin for a tie.
_CLEAR = 1e-6
# The coordinates of an empty slot: beyond any datum, yet with a finite square.
_FAR = 1e150


class NeighbourCache(NamedTuple):
    """One cache for each variable. Its members are in the order of the data, in groups of one for each lane."""

    sizes: np.ndarray  # by variable: the number of slots, or 0 where no cache is kept
    members: np.ndarray  # (variable, slot): the datum
    points: np.ndarray  # (variable, group, 3, lane): its place
    inside: np.ndarray  # (variable, group, lane): 1 for the last target's neighbours
    centres: np.ndarray  # (variable, 3): p, where the cache was filled
    radii: np.ndarray  # by variable: R
    last_targets: np.ndarray  # (variable, 3)
    search_distances: np.ndarray  # by variable: how far the last search of the tree had to go
    distances: np.ndarray  # (group, lane): squared, from the target in hand
    sort_keys: np.ndarray  # by slot: for putting new members in order


def new_cache(counts: np.ndarray) -> NeighbourCache:
    """For searches of these counts; 0 for one that is more than a plain choice of the nearest."""
    variables = len(counts)
    groups = LARGEST_CACHE // WIDTH
    members = counts + np.minimum(counts, _MOST_EXTRA)
    sizes = (members + WIDTH - 1) // WIDTH * WIDTH
    return NeighbourCache(
        sizes=np.where(sizes <= LARGEST_CACHE, sizes, 0),
        members=np.zeros((variables, LARGEST_CACHE), np.int64),
        points=new_lanes(variables, groups, 3),
        inside=new_lanes(variables, groups),
        centres=np.zeros((variables, 3)),
        radii=np.zeros(variables),
        last_targets=np.zeros((variables, 3)),
        search_distances=np.zeros(variables),
        distances=new_lanes(groups),
        sort_keys=np.zeros(LARGEST_CACHE, np.int64),
    )


@inlined
def distance_between(position: np.ndarray, place: Point) -> float:
    dx = position[X] - place.x
    dy = position[Y] - place.y
    dz = position[Z] - place.z
    return math.sqrt(dx * dx + dy * dy + dz * dz)


@inlined
def fill_cache(
    cache: NeighbourCache, variable: int, tree: Tree, nearest: np.ndarray, count: int, neighbours: int
) -> None:
    """Make the first ``count`` of the tree's ``nearest`` points the members. The first ``neighbours`` are inside."""
    # A key packs the datum, the point and whether it is inside, so that one sort orders all three by datum.
    keys = cache.sort_keys
    for slot in range(count):
        point = nearest[slot]
        is_inside = slot < neighbours
        keys[slot] = 2 * (tree.data[point] * len(tree.points) + point) + int(is_inside)
    sort_first(keys, count)
    inside = flat(cache.inside[variable])
    for slot in range(cache.sizes[variable]):
        places = cache.points[variable, slot // WIDTH]
        lane = slot % WIDTH
        if slot < count:
            datum, point = divmod(keys[slot] >> 1, len(tree.points))
            cache.members[variable, slot] = datum
            inside[slot] = keys[slot] & 1
            for axis in range(3):
                places[axis, lane] = tree.points[point, axis]
        else:
            inside[slot] = 0.0
            for axis in range(3):
                places[axis, lane] = _FAR


@inlined
def _exchange(distances: np.ndarray, inside: np.ndarray, size: int) -> tuple[float, float]:
    """Swap members until those inside are the nearest. Return the greatest distance inside, and the least outside."""
    slot_distances = flat(distances)
    slot_inside = flat(inside)
    while True:
        # Lanes have a greatest and no least, so the distances outside are negated.
        farthest = spread(0.0)
        nearest_negated = spread(-np.inf)
        for group in range(size // WIDTH):
            distance = load(distances, group)
            is_inside = load(inside, group)
            within = where(is_inside, distance, 0.0)
            beyond_negated = where(is_inside, -np.inf, distance * -1.0)
            farthest = where(within > farthest, within, farthest)
            nearest_negated = where(beyond_negated > nearest_negated, beyond_negated, nearest_negated)
        last_inside = largest(farthest)
        first_outside = -largest(nearest_negated)
        if first_outside >= last_inside:
            return last_inside, first_outside
        # The two slots are found without a branch, which the processor could not foresee.
        leaving = 0
        joining = 0
        for slot in range(size):
            leaves = (slot_distances[slot] == last_inside) & (slot_inside[slot] > 0.0)
            joins = (slot_distances[slot] == first_outside) & (slot_inside[slot] == 0.0)
            leaving = max(leaving, slot if leaves else 0)
            joining = max(joining, slot if joins else 0)
        slot_inside[leaving] = 0.0
        slot_inside[joining] = 1.0


@inlined
def from_cache(cache: NeighbourCache, variable: int, place: Point, reach: float, chosen: np.ndarray, count: int) -> int:
    """Append the neighbours within ``reach`` to the ``count`` in ``chosen``. Return its length, or STALE or TIED."""
    sure_distance = cache.radii[variable] * (1 - _CLEAR) - distance_between(cache.centres[variable], place)
    if not sure_distance > 0.0:
        return STALE
    size = cache.sizes[variable]
    points = cache.points[variable]
    for group in range(size // WIDTH):
        dx = load(points, 3 * group + X) - place.x
        dy = load(points, 3 * group + Y) - place.y
        dz = load(points, 3 * group + Z) - place.z
        store(cache.distances, group, plus(plus(dx * dx, dy, dy), dz, dz))
    last_inside, first_outside = _exchange(cache.distances, cache.inside[variable], size)
    if last_inside >= sure_distance * sure_distance:
        return STALE
    if first_outside <= last_inside * (1 + _CLEAR):
        return TIED
    members = cache.members[variable]
    distances = flat(cache.distances)
    inside = flat(cache.inside[variable])
    for slot in range(size):
        # Each is written, and stays only if it is counted.
        chosen[np.uint64(count)] = members[slot]
        is_neighbour = (inside[slot] > 0.0) & (distances[slot] <= reach)
        count += int(is_neighbour)
    return count
