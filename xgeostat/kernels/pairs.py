"""Sums over pairs of samples, by lag. No list of pairs is ever held, except on request."""

import math
from typing import NamedTuple

import numpy as np

from .compile import ZERO, inlined, kernel
from .lanes import WIDTH, flat, load_run, root, store_run

# What is summed for the variables (i, j): products of increments, roots of increments, or the moments
# of i at the tail with j at the head.
INCREMENTS, ROOTS, MOMENTS = range(3)
# The sums kept for each lag.
COUNT, DISTANCE, PRODUCT, TAIL, HEAD, TAIL_SQUARE, HEAD_SQUARE = range(_SUMS := 7)
# Columns of Binning.directions. Angles are in radians; a NaN azimuth or dip admits any.
AZIMUTH, DIP, TOLERANCE, DIP_TOLERANCE, BANDWIDTH, VERTICAL_BANDWIDTH = range(6)

# Lags on a lattice fall exactly on edges, where rounding must not decide.
SLACK = 1e-10
_BLOCK = 512


class Binning(NamedTuple):
    """Slots for lags: by direction and distance, or the cells of a map when ``cell`` is positive."""

    edges: np.ndarray
    directions: np.ndarray  # (direction, 6)
    cell: np.ndarray  # (3,)
    half: np.ndarray  # (3,): cells of the map on each side of zero
    reach: float


class Near(NamedTuple):
    """The samples within reach of one, a block at a time."""

    heads: np.ndarray
    distances: np.ndarray
    slots: np.ndarray


def new_near() -> Near:
    return Near(np.zeros(_BLOCK, np.uint64), np.zeros(_BLOCK), np.zeros(_BLOCK, np.int64))


@inlined
def _heads_along(direction: np.ndarray, dx: float, dy: float, dz: float) -> bool:
    """Whether a lag, as it is oriented, lies in a direction's window."""
    azimuth, dip = direction[AZIMUTH], direction[DIP]
    if math.isnan(dip):
        return True
    along = level = math.sqrt(dx * dx + dy * dy)
    slack = SLACK * (level + abs(dz))
    if not math.isnan(azimuth):
        along = dx * math.sin(azimuth) + dy * math.cos(azimuth)
        across = abs(dx * math.cos(azimuth) - dy * math.sin(azimuth))
        if along < level * math.cos(direction[TOLERANCE]) - slack or across > direction[BANDWIDTH] + slack:
            return False
    elif abs(dip) > 0.5 * math.pi - SLACK and level > direction[BANDWIDTH] + slack:
        return False
    if abs(dz * math.cos(dip) - along * math.sin(dip)) > direction[VERTICAL_BANDWIDTH] + slack:
        return False
    return abs(math.atan2(dz, level) - dip) <= direction[DIP_TOLERANCE] + SLACK


@inlined
def _bounds(edges: np.ndarray) -> tuple[float, float, float]:
    """The first edge, the last, and the bins per unit of distance."""
    return edges[0], edges[-1], (len(edges) - 1) / (edges[-1] - edges[0])


@inlined
def _bin(edges: np.ndarray, bounds: tuple[float, float, float], distance: float) -> int:
    distance *= 1.0 + SLACK
    low, high, density = bounds
    if not low <= distance < high:
        return -1
    # Start where even bins would put it.
    slot = min(int((distance - low) * density), len(edges) - 2)
    while distance < edges[np.uint64(slot)]:
        slot -= 1
    while distance >= edges[np.uint64(slot + 1)]:
        slot += 1
    return slot


@inlined
def _slots(binning: Binning, direction: int, dx: float, dy: float, dz: float, distance: float) -> tuple[int, int]:
    """The slots of a lag and of its reverse, or -1."""
    if binning.cell[0] > 0.0:
        slot, total = 0, 1
        for axis, part in enumerate((dx, dy, dz)):
            index, half = int(abs(part) / binning.cell[axis] + 0.5 + SLACK), binning.half[axis]
            if index > half:
                return -1, -1
            slot, total = (slot * (2 * half + 1) + half + (index if part > 0 else -index), total * (2 * half + 1))
        return slot, total - 1 - slot
    slot = _bin(binning.edges, _bounds(binning.edges), distance)
    if slot < 0:
        return -1, -1
    slot += direction * (len(binning.edges) - 1)
    window = binning.directions[direction]
    return slot if _heads_along(window, dx, dy, dz) else -1, slot if _heads_along(window, -dx, -dy, -dz) else -1


@inlined
def _add_pair(
    mode: int, values: np.ndarray, tail: int, head: int, distance: float, share: float, sums: np.ndarray
) -> None:
    for i in range(values.shape[1]):
        for j in range(values.shape[1]):
            if mode == MOMENTS:
                first, second = values[tail, i], values[head, j]
            else:
                first, second = values[head, i] - values[tail, i], values[head, j] - values[tail, j]
            product = first * second
            if math.isnan(product):
                continue
            # Between two variables, each way round is a pair of its own.
            weight = 1.0 if mode == MOMENTS and i != j else share
            sums[i, j, COUNT] += weight
            sums[i, j, DISTANCE] += weight * distance
            sums[i, j, PRODUCT] += weight * (math.sqrt(abs(first)) if mode == ROOTS else product)
            if mode == MOMENTS:
                sums[i, j, TAIL] += weight * first
                sums[i, j, HEAD] += weight * second
                sums[i, j, TAIL_SQUARE] += weight * first * first
                sums[i, j, HEAD_SQUARE] += weight * second * second


@inlined
def _within_reach(positions: np.ndarray, tail: int, first: int, stop: int, reach: float, near: Near) -> int:
    """Fill ``near`` without a branch, which the processor could not foresee."""
    x, y, z, count = positions[tail, 0], positions[tail, 1], positions[tail, 2], np.uint64(0)
    for head in range(np.uint64(first), np.uint64(stop)):
        dx, dy, dz = positions[head, 0] - x, positions[head, 1] - y, positions[head, 2] - z
        square = dx * dx + dy * dy + dz * dz
        near.heads[count], near.distances[count] = head, square
        count += np.uint64(square <= reach * reach)
    for k in range(0, np.int64(count), WIDTH):
        store_run(near.distances, k, root(load_run(near.distances, k)))
    return int(np.int64(count))


@inlined
def _add_increments(edges: np.ndarray, values: np.ndarray, tail: int, near: Near, count: int, sums: np.ndarray) -> None:
    """The usual case, which needs no more than a pair's distance."""
    bounds, variables, totals = _bounds(edges), np.uint64(values.shape[1]), flat(sums)
    for k in range(count):
        near.slots[k] = _bin(edges, bounds, near.distances[k]) * (sums.size // len(sums))
    for i in range(variables):
        for j in range(variables):
            first, second, cell = values[tail, i], values[tail, j], totals[np.int64(i * variables + j) * _SUMS :]
            for k in range(count):
                head, slot, distance = values[near.heads[k]], near.slots[k], near.distances[k]
                product = (head[i] - first) * (head[j] - second)
                if slot >= 0 and not math.isnan(product):
                    cell[np.uint64(slot + COUNT)] += 1.0
                    cell[np.uint64(slot + DISTANCE)] += distance
                    cell[np.uint64(slot + PRODUCT)] += product


@inlined
def _last_head(positions: np.ndarray, groups: np.ndarray, tail: int, reach: float, end: int) -> int:
    """Where the heads of a tail end, given where those of an earlier one did."""
    end = max(end, tail + 1)
    while end < len(groups) and groups[end] == groups[tail] and positions[end, 0] - positions[tail, 0] <= reach:
        end += 1
    return end


@kernel
def sum_pairs(
    positions: np.ndarray,
    values: np.ndarray,
    groups: np.ndarray,
    binning: Binning,
    mode: int,
    start: int,
    step: int,
    near: Near,
    sums: np.ndarray,
    listed: np.ndarray,
) -> int:
    """Add every ``step``-th sample's pairs with the later samples of its group to ``sums`` (slot, i, j, sum).

    Samples are sorted by group and x. A pair that fits a slot both ways round counts half each way. If ``listed``
    has any room, the (tail, head) indices go there as far as it lasts, and their number is returned.
    """
    found, end = 0, ZERO
    plain = mode == INCREMENTS and len(listed) == 0 and binning.cell[0] == 0.0 and len(binning.directions) == 1
    plain = plain and math.isnan(binning.directions[0, DIP])
    for tail in range(start, len(positions), step):
        x, y, z = positions[tail, 0], positions[tail, 1], positions[tail, 2]
        end = _last_head(positions, groups, tail, binning.reach, end)
        for first in range(tail + 1, end, _BLOCK):
            count = _within_reach(positions, tail, first, min(first + _BLOCK, end), binning.reach, near)
            if plain:
                _add_increments(binning.edges, values, tail, near, count, sums)
                continue
            for k in range(count):
                head, distance = int(np.int64(near.heads[k])), near.distances[k]
                dx, dy, dz = positions[head, 0] - x, positions[head, 1] - y, positions[head, 2] - z
                for direction in range(len(binning.directions)):
                    ahead, back = _slots(binning, direction, dx, dy, dz, distance)
                    if ahead < 0 and back < 0:
                        continue
                    twice = ahead == back and mode == MOMENTS
                    if ahead >= 0:
                        _add_pair(mode, values, tail, head, distance, 0.5 if twice else 1.0, sums[ahead])
                    if back >= 0 and (twice or ahead != back):
                        _add_pair(mode, values, head, tail, distance, 0.5 if twice else 1.0, sums[back])
                    if found < len(listed):
                        listed[found, 0], listed[found, 1] = (tail, head) if ahead >= 0 else (head, tail)
                        listed[found, 2] = ahead == back
                    found += 1
    return found


@kernel
def assign_lags(lags: np.ndarray, binning: Binning, slots: np.ndarray, weights: np.ndarray) -> None:
    """The slot (direction, lag) of each oriented lag, with the weight that ``sum_pairs`` gives it."""
    for k in range(len(lags)):
        dx, dy, dz = lags[k, 0], lags[k, 1], lags[k, 2]
        for direction in range(len(binning.directions)):
            ahead, back = _slots(binning, direction, dx, dy, dz, math.sqrt(dx * dx + dy * dy + dz * dz))
            slots[direction, k], weights[direction, k] = ahead, 0.5 if ahead == back else 1.0


@kernel
def sum_offsets(window: np.ndarray, core: np.ndarray, offsets: np.ndarray, mode: int, sums: np.ndarray) -> None:
    """Sum increments on a grid, offset by offset, for the tails in ``core`` (axis, start and stop)."""
    for k in range(len(offsets)):
        da, db, dc = offsets[k, 0], offsets[k, 1], offsets[k, 2]
        low, high = max(core[2, 0], -dc), min(core[2, 1], window.shape[3] - dc)
        for i in range(len(window)):
            for j in range(i + 1):
                count, total = 0.0, 0.0
                for a in range(max(core[0, 0], -da), min(core[0, 1], window.shape[1] - da)):
                    for b in range(max(core[1, 0], -db), min(core[1, 1], window.shape[2] - db)):
                        for c in range(low, high):
                            first = window[i, a + da, b + db, c + dc] - window[i, a, b, c]
                            product = first * (window[j, a + da, b + db, c + dc] - window[j, a, b, c])
                            if not math.isnan(product):
                                count += 1.0
                                total += math.sqrt(abs(first)) if mode == ROOTS else product
                sums[k, i, j, COUNT] = sums[k, j, i, COUNT] = count
                sums[k, i, j, PRODUCT] = sums[k, j, i, PRODUCT] = total
