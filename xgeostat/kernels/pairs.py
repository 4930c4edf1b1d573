"""Sums over pairs of samples, by lag: what experimental variograms are made of.

For the ``N`` pairs of a lag, with the increment ``Δ = z(head) - z(tail)`` of variables ``i`` and ``j``, the classical
estimator is (Matheron, 1963)

    gamma[i, j] = Σ Δ[i] Δ[j] / 2N

Cressie and Hawkins (1980) need ``Σ √|Δ|``, and covariances need the moments of the values at both ends. ``sums`` is
(slot, i, j, sum), where a slot is a bin of distance in one direction, or a cell of a variogram map. No list of pairs is
ever held, except on request.
"""

import math
from typing import NamedTuple

import numpy as np

from .axes import AXIS_I, AXIS_J, AXIS_K, START, STOP, Point, X, Y, Z, point_of
from .compile import NONE, ZERO, inlined, kernel
from .lanes import WIDTH, flat, load_run, root, store_run

# What is summed for the variables (i, j): products of increments, roots of increments, or the moments
# of i at the tail with j at the head.
INCREMENTS, ROOTS, MOMENTS = range(3)
# The sums kept for each lag.
_SUMS = 7
COUNT, DISTANCE, PRODUCT, TAIL, HEAD, TAIL_SQUARE, HEAD_SQUARE = range(_SUMS)
# Columns of Binning.directions. Angles are in radians; a NaN azimuth or dip admits any.
AZIMUTH, DIP, TOLERANCE, DIP_TOLERANCE, BANDWIDTH, VERTICAL_BANDWIDTH = range(6)
# Columns of a list of pairs. The last says whether the pair fits its slot both ways round.
_LISTED_TAIL, _LISTED_HEAD, _LISTED_BOTH_WAYS = range(3)

# Lags on a lattice fall exactly on edges, where rounding must not decide.
SLACK = 1e-10
# Heads are taken this many at a time, so that ``Near`` stays in the fastest cache. A multiple of WIDTH.
_BLOCK = 512


class Binning(NamedTuple):
    """Slots for lags: by direction and distance, or the cells of a map when ``cell`` is positive."""

    edges: np.ndarray  # of the bins of distance, which are [a, b)
    directions: np.ndarray  # (direction, 6): from AZIMUTH to VERTICAL_BANDWIDTH
    cell: np.ndarray  # (3,): the size of a cell of the map, or zeros
    half: np.ndarray  # (3,): cells of the map on each side of zero
    reach: float  # no longer lag has a slot


class Near(NamedTuple):
    """The samples within reach of one tail, a block at a time."""

    heads: np.ndarray  # their numbers
    distances: np.ndarray  # from the tail
    bin_starts: np.ndarray  # where the bin of each begins in the flat sums; negative for none


class _Extent(NamedTuple):
    """What the bins of distance cover."""

    low: float  # the first edge
    high: float  # the last edge
    density: float  # bins per unit of distance


class _Pair(NamedTuple):
    """Two samples, with their slots in one direction."""

    tail: int  # the earlier sample
    head: int  # the later one
    distance: float  # between them
    ahead: int  # the slot of the lag from tail to head, or -1
    back: int  # the slot of the reverse lag, or -1


def new_near() -> Near:
    return Near(heads=np.zeros(_BLOCK, np.uint64), distances=np.zeros(_BLOCK), bin_starts=np.zeros(_BLOCK, np.int64))


@inlined
def _heads_along(direction: np.ndarray, dx: float, dy: float, dz: float) -> bool:
    """Whether a lag, as it is oriented, lies in a direction's window."""
    azimuth = direction[AZIMUTH]
    dip = direction[DIP]
    if math.isnan(dip):
        return True
    horizontal = math.sqrt(dx * dx + dy * dy)
    slack = SLACK * (horizontal + abs(dz))
    if math.isnan(azimuth):
        along = horizontal
        is_vertical = abs(dip) > 0.5 * math.pi - SLACK
        if is_vertical and horizontal > direction[BANDWIDTH] + slack:
            return False
    else:
        along = dx * math.sin(azimuth) + dy * math.cos(azimuth)
        across = abs(dx * math.cos(azimuth) - dy * math.sin(azimuth))
        if along < horizontal * math.cos(direction[TOLERANCE]) - slack or across > direction[BANDWIDTH] + slack:
            return False
    off_dip = abs(dz * math.cos(dip) - along * math.sin(dip))
    if off_dip > direction[VERTICAL_BANDWIDTH] + slack:
        return False
    return abs(math.atan2(dz, horizontal) - dip) <= direction[DIP_TOLERANCE] + SLACK


@inlined
def _extent(edges: np.ndarray) -> _Extent:
    low = edges[0]
    high = edges[-1]
    return _Extent(low, high, (len(edges) - 1) / (high - low))


@inlined
def _bin(edges: np.ndarray, extent: _Extent, distance: float) -> int:
    """The bin of a distance, or -1."""
    nudged = distance * (1.0 + SLACK)
    if not extent.low <= nudged < extent.high:
        return NONE
    # Start where even bins would put it.
    slot = min(int((nudged - extent.low) * extent.density), len(edges) - 2)
    while nudged < edges[np.uint64(slot)]:
        slot -= 1
    while nudged >= edges[np.uint64(slot + 1)]:
        slot += 1
    return slot


@inlined
def _map_slots(binning: Binning, lag: Point) -> tuple[int, int]:
    """The cells of a variogram map that hold a lag and its reverse, counted flat; or -1."""
    slot = 0
    cells = 1
    for axis, component in enumerate(lag):
        half = binning.half[axis]
        steps = int(abs(component) / binning.cell[axis] + 0.5 + SLACK)
        if steps > half:
            return NONE, NONE
        index = half + steps if component > 0 else half - steps
        slot = slot * (2 * half + 1) + index
        cells *= 2 * half + 1
    return slot, cells - 1 - slot


@inlined
def _slots(binning: Binning, direction: int, lag: Point, distance: float) -> tuple[int, int]:
    """The slots of a lag and of its reverse, or -1."""
    if binning.cell[X] > 0.0:
        return _map_slots(binning, lag)
    distance_bin = _bin(binning.edges, _extent(binning.edges), distance)
    if distance_bin < 0:
        return NONE, NONE
    slot = direction * (len(binning.edges) - 1) + distance_bin
    window = binning.directions[direction]
    ahead = slot if _heads_along(window, lag.x, lag.y, lag.z) else NONE
    back = slot if _heads_along(window, -lag.x, -lag.y, -lag.z) else NONE
    return ahead, back


@inlined
def _add_one_way(
    mode: int, at_tail: np.ndarray, at_head: np.ndarray, distance: float, share: float, sums: np.ndarray
) -> None:
    """Add a ``share`` of a pair to the sums (i, j, sum) of one slot. The values at its ends are by variable."""
    for i in range(len(at_tail)):
        for j in range(len(at_tail)):
            if mode == MOMENTS:
                first = at_tail[i]
                second = at_head[j]
            else:
                first = at_head[i] - at_tail[i]
                second = at_head[j] - at_tail[j]
            product = first * second
            if math.isnan(product):
                continue
            # Between two variables, each way round is a pair of its own.
            weight = 1.0 if mode == MOMENTS and i != j else share
            term = math.sqrt(abs(first)) if mode == ROOTS else product
            sums[i, j, COUNT] += weight
            sums[i, j, DISTANCE] += weight * distance
            sums[i, j, PRODUCT] += weight * term
            if mode == MOMENTS:
                sums[i, j, TAIL] += weight * first
                sums[i, j, HEAD] += weight * second
                sums[i, j, TAIL_SQUARE] += weight * first * first
                sums[i, j, HEAD_SQUARE] += weight * second * second


@inlined
def _add_pair(mode: int, values: np.ndarray, pair: _Pair, sums: np.ndarray) -> None:
    """Add a pair to its slots. Increments are the same both ways round, so one slot takes them once."""
    half_each_way = pair.ahead == pair.back and mode == MOMENTS
    share = 0.5 if half_each_way else 1.0
    if pair.ahead >= 0:
        _add_one_way(mode, values[pair.tail], values[pair.head], pair.distance, share, sums[pair.ahead])
    if pair.back >= 0 and (half_each_way or pair.ahead != pair.back):
        _add_one_way(mode, values[pair.head], values[pair.tail], pair.distance, share, sums[pair.back])


@inlined
def _list_pair(pair: _Pair, entry: np.ndarray) -> None:
    """Write a pair the way round that it fits its slot."""
    entry[_LISTED_TAIL] = pair.tail if pair.ahead >= 0 else pair.head
    entry[_LISTED_HEAD] = pair.head if pair.ahead >= 0 else pair.tail
    entry[_LISTED_BOTH_WAYS] = pair.ahead == pair.back


@inlined
def _within_reach(positions: np.ndarray, origin: Point, first: int, stop: int, reach: float, near: Near) -> int:
    """Fill ``near`` with those of the samples ``first:stop`` that are within reach, and return how many they are."""
    count = np.uint64(0)
    for head in range(np.uint64(first), np.uint64(stop)):
        dx = positions[head, X] - origin.x
        dy = positions[head, Y] - origin.y
        dz = positions[head, Z] - origin.z
        square = dx * dx + dy * dy + dz * dz
        # Each is written, and stays only if it is counted. The processor could not foresee a branch.
        near.heads[count] = head
        near.distances[count] = square
        count += np.uint64(square <= reach * reach)
    for k in range(0, np.int64(count), WIDTH):
        store_run(near.distances, k, root(load_run(near.distances, k)))
    return int(np.int64(count))


@inlined
def _add_increments(edges: np.ndarray, values: np.ndarray, tail: int, near: Near, count: int, sums: np.ndarray) -> None:
    """The usual case, a classical variogram in all directions, which needs no more than a pair's distance."""
    extent = _extent(edges)
    variables = np.uint64(values.shape[1])
    sums_per_bin = sums.size // len(sums)
    for k in range(count):
        near.bin_starts[k] = _bin(edges, extent, near.distances[k]) * sums_per_bin
    for i in range(variables):
        for j in range(variables):
            tail_i = values[tail, i]
            tail_j = values[tail, j]
            totals = flat(sums)[np.int64(i * variables + j) * _SUMS :]
            for k in range(count):
                at_head = values[near.heads[k]]
                start = near.bin_starts[k]
                distance = near.distances[k]
                product = (at_head[i] - tail_i) * (at_head[j] - tail_j)
                if start >= 0 and not math.isnan(product):
                    totals[np.uint64(start + COUNT)] += 1.0
                    totals[np.uint64(start + DISTANCE)] += distance
                    totals[np.uint64(start + PRODUCT)] += product


@inlined
def _last_head(positions: np.ndarray, groups: np.ndarray, tail: int, reach: float, end: int) -> int:
    """Where the heads of a tail end, given where those of an earlier one did."""
    end = max(end, tail + 1)
    while end < len(groups) and groups[end] == groups[tail] and positions[end, X] - positions[tail, X] <= reach:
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
    is_map = binning.cell[X] > 0.0
    omnidirectional = not is_map and len(binning.directions) == 1 and math.isnan(binning.directions[0, DIP])
    distance_is_enough = omnidirectional and mode == INCREMENTS and len(listed) == 0
    pair_count = 0
    end = ZERO
    for tail in range(start, len(positions), step):
        origin = point_of(positions[tail])
        end = _last_head(positions, groups, tail, binning.reach, end)
        for first in range(tail + 1, end, _BLOCK):
            count = _within_reach(positions, origin, first, min(first + _BLOCK, end), binning.reach, near)
            if distance_is_enough:
                _add_increments(binning.edges, values, tail, near, count, sums)
                continue
            for k in range(count):
                head = int(np.int64(near.heads[k]))
                distance = near.distances[k]
                lag = Point(positions[head, X] - origin.x, positions[head, Y] - origin.y, positions[head, Z] - origin.z)
                for direction in range(len(binning.directions)):
                    ahead, back = _slots(binning, direction, lag, distance)
                    if ahead < 0 and back < 0:
                        continue
                    pair = _Pair(tail, head, distance, ahead, back)
                    _add_pair(mode, values, pair, sums)
                    if pair_count < len(listed):
                        _list_pair(pair, listed[pair_count])
                    pair_count += 1
    return pair_count


@kernel
def assign_lags(lags: np.ndarray, binning: Binning, slots: np.ndarray, weights: np.ndarray) -> None:
    """The slot (direction, lag) of each oriented lag, with the weight that ``sum_pairs`` gives it."""
    for k in range(len(lags)):
        lag = point_of(lags[k])
        distance = math.sqrt(lag.x * lag.x + lag.y * lag.y + lag.z * lag.z)
        for direction in range(len(binning.directions)):
            ahead, back = _slots(binning, direction, lag, distance)
            slots[direction, k] = ahead
            weights[direction, k] = 0.5 if ahead == back else 1.0


@inlined
def _tails(core: np.ndarray, step: int, length: int) -> tuple[int, int]:
    """The start and stop of the indices, in the core's span of an axis, from which a step stays within the window."""
    return max(core[START], -step), min(core[STOP], length - step)


@inlined
def _sum_at_offset(
    first: np.ndarray, second: np.ndarray, core: np.ndarray, offset: np.ndarray, mode: int
) -> tuple[float, float]:
    """The COUNT and the PRODUCT of two variables (i, j, k) at one offset."""
    length, width, depth = first.shape
    di = offset[AXIS_I]
    dj = offset[AXIS_J]
    dk = offset[AXIS_K]
    start_i, stop_i = _tails(core[AXIS_I], di, length)
    start_j, stop_j = _tails(core[AXIS_J], dj, width)
    start_k, stop_k = _tails(core[AXIS_K], dk, depth)
    count = 0.0
    total = 0.0
    for i in range(start_i, stop_i):
        for j in range(start_j, stop_j):
            for k in range(start_k, stop_k):
                increment = first[i + di, j + dj, k + dk] - first[i, j, k]
                product = increment * (second[i + di, j + dj, k + dk] - second[i, j, k])
                if not math.isnan(product):
                    count += 1.0
                    total += math.sqrt(abs(increment)) if mode == ROOTS else product
    return count, total


@kernel
def sum_offsets(window: np.ndarray, core: np.ndarray, offsets: np.ndarray, mode: int, sums: np.ndarray) -> None:
    """Sum increments on a grid ``window`` (variable, i, j, k), for the tails in ``core`` (axis, start and stop).

    Each of the ``offsets`` has a slot of its own in ``sums``.
    """
    for slot in range(len(offsets)):
        for i in range(len(window)):
            for j in range(i + 1):
                count, total = _sum_at_offset(window[i], window[j], core, offsets[slot], mode)
                sums[slot, i, j, COUNT] = count
                sums[slot, j, i, COUNT] = count
                sums[slot, i, j, PRODUCT] = total
                sums[slot, j, i, PRODUCT] = total
