"""Which data are conditioned on which, in a likelihood whose cost is bounded however many there are."""

import numpy as np

from ..geometry.sequences import spread_points
from ..kernels.likelihood import Groups

_EXACT = 80
_NEIGHBOURS, _RESPONSES, _POOL = 16, 600, 20_000


def likelihood_groups(positions: np.ndarray, wells: np.ndarray) -> Groups:
    """One exact group for few data. Otherwise each of a spread of data, given its nearest earlier ones."""
    count = len(positions)
    if count <= _EXACT:
        return Groups(np.arange(count), np.array([[0, 0, count]]))
    # A scrambled order: early data lie far apart and tell of the range, late ones of the nugget.
    order = np.argsort(spread_points(count, 1)[:, 0])[:_POOL]
    size = np.ptp(positions, axis=0)
    scaled = (positions[order] - positions[0]) / np.where([False, False, size[2] > 0], size[2], size[:2].max() or 1.0)
    first = 2 * _NEIGHBOURS
    responses = np.arange(first, len(order))
    if len(responses) > _RESPONSES:
        responses = first + np.rint(np.linspace(0, 1, _RESPONSES) ** 2 * (len(responses) - _RESPONSES)).astype(int)
        responses += np.arange(_RESPONSES)
    members, logs = [order[:first]], wells[order]
    for response in responses:
        # Rounded, so that ties among wells on a regular pattern do not turn on the last digits.
        distances = np.round(np.linalg.norm(scaled[:response] - scaled[response], axis=1) / np.e, 8)
        own = np.flatnonzero(logs[:response] == logs[response])
        # A log's own samples would crowd out the other wells, which alone tell of the horizontal range.
        distances[own[np.argsort(distances[own], kind="stable")[_NEIGHBOURS // 3 :]]] += 1.0
        near = np.flatnonzero(distances <= np.partition(distances, _NEIGHBOURS - 1)[_NEIGHBOURS - 1])
        near = near[np.argsort(distances[near], kind="stable")[:_NEIGHBOURS]]
        members.append(order[np.append(near, response)])
    stops = first + (_NEIGHBOURS + 1) * np.arange(1, len(responses) + 1)
    spans = np.vstack([[0, 0, first], np.column_stack([stops - _NEIGHBOURS - 1, stops - 1, stops])])
    return Groups(np.concatenate(members), spans)
