"""Sums over pairs of samples, by lag. No list of pairs is ever held, except on request."""

import math
from typing import NamedTuple

import numpy as np

from .compile import inlined, kernel

# What is summed for the variables (i, j): products of increments, roots of increments, or the moments
# of i at the tail with j at the head.
INCREMENTS, ROOTS, MOMENTS = range(3)
# The sums kept for each lag.
COUNT, DISTANCE, PRODUCT, TAIL, HEAD, TAIL_SQUARE, HEAD_SQUARE = range(7)
# Columns of Binning.directions. Angles are in radians; a NaN azimuth or dip admits any.
AZIMUTH, DIP, TOLERANCE, DIP_TOLERANCE, BANDWIDTH, VERTICAL_BANDWIDTH = range(6)

# Lags on a lattice fall exactly on edges, where rounding must not decide.
SLACK = 1e-10


class Binning(NamedTuple):
    """Slots for lags: by direction and distance, or the cells of a map when ``cell`` is positive."""

    edges: np.ndarray
    directions: np.ndarray  # (direction, 6)
    cell: np.ndarray  # (3,)
    half: np.ndarray  # (3,): cells of the map on each side of zero
    reach: float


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
def _bin(edges: np.ndarray, distance: float) -> int:
    distance *= 1.0 + SLACK
    last = len(edges) - 1
    if not edges[0] <= distance < edges[last]:
        return -1
    # Start where even bins would put it.
    slot = min(int((distance - edges[0]) / (edges[last] - edges[0]) * last), last - 1)
    while distance < edges[slot]:
        slot -= 1
    while distance >= edges[slot + 1]:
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
    slot = _bin(binning.edges, distance)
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


@kernel
def sum_pairs(
    positions: np.ndarray,
    values: np.ndarray,
    groups: np.ndarray,
    binning: Binning,
    mode: int,
    start: int,
    step: int,
    sums: np.ndarray,
    listed: np.ndarray,
) -> int:
    """Add every ``step``-th sample's pairs with the later samples of its group to ``sums`` (slot, i, j, sum).

    Samples are sorted by group and x. A pair that fits a slot both ways round counts half each way.
    The (tail, head) indices go to ``listed`` as far as it has room; their number is returned.
    """
    found, reach = 0, binning.reach
    for tail in range(start, len(positions), step):
        x, y, z = positions[tail, 0], positions[tail, 1], positions[tail, 2]
        for head in range(tail + 1, len(positions)):
            dx, dy, dz = positions[head, 0] - x, positions[head, 1] - y, positions[head, 2] - z
            if dx > reach or groups[head] != groups[tail]:
                break
            square = dx * dx + dy * dy + dz * dz
            if square > reach * reach:
                continue
            distance = math.sqrt(square)
            for direction in range(len(binning.directions)):
                ahead, back = _slots(binning, direction, dx, dy, dz, distance)
                if ahead < 0 and back < 0:
                    continue
                if ahead == back and mode != MOMENTS:
                    _add_pair(mode, values, tail, head, distance, 1.0, sums[ahead])
                else:
                    weight = 0.5 if ahead == back else 1.0
                    if ahead >= 0:
                        _add_pair(mode, values, tail, head, distance, weight, sums[ahead])
                    if back >= 0:
                        _add_pair(mode, values, head, tail, distance, weight, sums[back])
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
