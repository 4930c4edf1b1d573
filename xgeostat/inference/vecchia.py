"""Vecchia's approximation: a likelihood whose cost is bounded however many data there are (Vecchia, 1988).

    p(z[1], ..., z[n]) ≈ Π p(z[i] | the nearest few of the data before i)

Each factor is a group: the neighbours, and then the response ``z[i]``. With many data only some factors are kept.
``kernels/likelihood.py`` evaluates them; this module chooses them.
"""

import numpy as np

from ..geometry.sequences import spread_points
from ..kernels.likelihood import Groups

# The exact likelihood costs n³ for each candidate model, and is used up to this many data.
_MOST_EXACT = 80
# These three bound the cost: of a factor, of the likelihood, and of the search for neighbours.
_NEIGHBOURS = 16
_MOST_RESPONSES = 600
_MOST_CANDIDATES = 20_000
# The first data have too few before them to choose from, so they form one exact group.
_FIRST_GROUP = 2 * _NEIGHBOURS
# A log's own samples would crowd out the other wells, which alone tell of the horizontal range.
_NEIGHBOURS_IN_SAME_WELL = _NEIGHBOURS // 3
# Distances are rounded, so that ties among wells on a regular pattern do not turn on the last digits.
_DIGITS = 8


def likelihood_groups(positions: np.ndarray, wells: np.ndarray) -> Groups:
    """One exact group for few data. Otherwise each of a spread of data, given its nearest earlier ones."""
    count = len(positions)
    if count <= _MOST_EXACT:
        return Groups(members=np.arange(count), spans=np.array([[0, 0, count]]))
    # A scrambled order: early data lie far apart and tell of the range, late ones of the nugget.
    order = np.argsort(spread_points(count, 1)[:, 0])[:_MOST_CANDIDATES]
    in_unit_box = (positions[order] - positions[0]) / _box_sides(positions)
    ordered_wells = wells[order]
    responses = _responses(len(order))
    members = [order[:_FIRST_GROUP]]
    for response in responses:
        neighbours = _neighbours(in_unit_box, ordered_wells, response)
        members.append(order[np.append(neighbours, response)])
    group_size = _NEIGHBOURS + 1
    stops = _FIRST_GROUP + group_size * np.arange(1, len(responses) + 1)
    spans = np.vstack([[0, 0, _FIRST_GROUP], np.column_stack([stops - group_size, stops - 1, stops])])
    return Groups(members=np.concatenate(members), spans=spans)


def _box_sides(positions: np.ndarray) -> np.ndarray:
    """Lengths along x, y and z that count alike, whatever the unit of z."""
    size = np.ptp(positions, axis=0)
    width = size[:2].max() or 1.0
    return np.array([width, width, size[2] or width])


def _responses(count: int) -> np.ndarray:
    """The places in the order whose factors are kept: all, or a choice that is densest among the early ones."""
    available = count - _FIRST_GROUP
    if available <= _MOST_RESPONSES:
        return np.arange(_FIRST_GROUP, count)
    skipped = np.rint(np.linspace(0, 1, _MOST_RESPONSES) ** 2 * (available - _MOST_RESPONSES)).astype(int)
    return _FIRST_GROUP + skipped + np.arange(_MOST_RESPONSES)


def _neighbours(positions: np.ndarray, wells: np.ndarray, response: int) -> np.ndarray:
    """The earlier data on which one is conditioned, the nearest first."""
    # Divided by e, all distances in a unit box are below 1, and those of a regular pattern lie off the rounding steps.
    distances = np.round(np.linalg.norm(positions[:response] - positions[response], axis=1) / np.e, _DIGITS)
    same_well = np.flatnonzero(wells[:response] == wells[response])
    beyond_quota = same_well[np.argsort(distances[same_well], kind="stable")[_NEIGHBOURS_IN_SAME_WELL:]]
    distances[beyond_quota] += 1.0  # after all others
    furthest = np.partition(distances, _NEIGHBOURS - 1)[_NEIGHBOURS - 1]
    near = np.flatnonzero(distances <= furthest)
    return near[np.argsort(distances[near], kind="stable")[:_NEIGHBOURS]]
