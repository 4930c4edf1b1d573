"""The nearest data of a target that lies close to the last one: chosen among a few more, found a little way back."""

import math
from typing import NamedTuple

import numpy as np

from .compile import inlined
from .lanes import WIDTH, flat, largest, load, new_lanes, plus, spread, store, where

LARGEST_POOL = 96
# A pool is out of date, or cannot settle a tie.
STALE, TIED = -1, -2
# Columns of Pool.notes: where it was filled, the last target, how far it reaches, and how far the last search did.
ANCHOR, LAST, RADIUS, SCALE = 0, 3, 6, 7
_CLEAR, _FAR = 1e-6, 1e150


class Pool(NamedTuple):
    """By variable. Members are in the order of the data."""

    sizes: np.ndarray  # 0 where no pool is kept
    members: np.ndarray
    points: np.ndarray  # (variable, group, 3, lane) in the search frame
    inside: np.ndarray  # (variable, group, lane): 1 for the last target's neighbours
    notes: np.ndarray
    distances: np.ndarray


def new_pool(counts: np.ndarray) -> Pool:
    """For searches of these counts; 0 for one that is more than a plain choice of the nearest."""
    sizes = -(-(counts + np.minimum(counts, 32)) // WIDTH) * WIDTH
    groups, variables = LARGEST_POOL // WIDTH, len(counts)
    return Pool(
        sizes=np.where(sizes <= LARGEST_POOL, sizes, 0),
        members=np.zeros((variables, LARGEST_POOL), np.int64),
        points=new_lanes(variables, groups, 3),
        inside=new_lanes(variables, groups),
        notes=np.zeros((variables, 8)),
        distances=new_lanes(groups),
    )


@inlined
def apart(notes: np.ndarray, column: int, place: tuple[float, float, float]) -> float:
    a, b, c = notes[column] - place[0], notes[column + 1] - place[1], notes[column + 2] - place[2]
    return math.sqrt(a * a + b * b + c * c)


@inlined
def fill_pool(pool: Pool, variable: int, points: np.ndarray, found: int) -> None:
    """Unpack ``members``, which hold ``2 * (datum * len(points) + point) + inside``."""
    members, inside = pool.members[variable], flat(pool.inside[variable])
    for slot in range(pool.sizes[variable]):
        key = members[slot]
        members[slot], inside[slot] = (key >> 1) // len(points), key & 1 if slot < found else 0
        for axis in range(3):
            value = points[(key >> 1) % len(points), axis] if slot < found else _FAR
            pool.points[variable, slot // WIDTH, axis, slot % WIDTH] = value


@inlined
def from_pool(
    pool: Pool, variable: int, place: tuple[float, float, float], reach: float, chosen: np.ndarray, count: int
) -> int:
    """Append the neighbours to ``chosen`` and return its length, if the pool is sure to hold the very nearest."""
    notes, points, inside, size = (
        pool.notes[variable],
        pool.points[variable],
        pool.inside[variable],
        pool.sizes[variable],
    )
    room = notes[RADIUS] * (1 - _CLEAR) - apart(notes, ANCHOR, place)
    if not room > 0.0:
        return STALE
    for group in range(size // WIDTH):
        a, b = load(points, 3 * group) - place[0], load(points, 3 * group + 1) - place[1]
        c = load(points, 3 * group + 2) - place[2]
        store(pool.distances, group, plus(plus(a * a, b, b), c, c))
    distances, marks = flat(pool.distances), flat(inside)
    while True:
        farthest, nearest = spread(0.0), spread(-np.inf)
        for group in range(size // WIDTH):
            distance, mark = load(pool.distances, group), load(inside, group)
            within, beyond = where(mark, distance, 0.0), where(mark, -np.inf, distance * -1.0)
            farthest = where(within > farthest, within, farthest)
            nearest = where(beyond > nearest, beyond, nearest)
        worst, best = largest(farthest), -largest(nearest)
        if best >= worst:
            break
        leaving = joining = 0
        for slot in range(size):
            leaving = max(leaving, slot if (distances[slot] == worst) & (marks[slot] > 0.0) else 0)
            joining = max(joining, slot if (distances[slot] == best) & (marks[slot] == 0.0) else 0)
        marks[leaving], marks[joining] = 0.0, 1.0
    if worst >= room * room:
        return STALE
    if best <= worst * (1 + _CLEAR):
        return TIED
    members = pool.members[variable]
    for slot in range(size):
        chosen[np.uint64(count)] = members[slot]
        count += (marks[slot] > 0.0) & (distances[slot] <= reach)
    return count
