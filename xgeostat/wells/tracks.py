"""Tracks: the samples of one well, or the picks along one survey line.

Samples on a track lie far closer to each other than to the next track. Left alone, they would fill every search and
outvote the other wells.

Lines are found from the shape of each point's neighbourhood. With ``v1 ≥ v2`` for the two greatest principal variances
of the point and its nearest neighbours, it is straight if ``√(v2 / v1)`` is small. A line is a chain of such points.
"""

from typing import Any

import numpy as np

from ..geometry.region import Region
from ..geometry.sequences import spread_subset

# A point is on a line if it and this many neighbours are at most this wide for their length. The first test finds clean
# lines right up to their crossings, and the others find lines whose picks are scattered about them.
_STRAIGHT = {4: 0.1, 16: 0.2, 64: 0.2}
# Bounds the memory that the neighbourhoods take.
_POINTS_AT_ONCE = 2**15
# Wells that happen to stand in a row are not this many. Fewer could not fill half of a default search either.
LONG_TRACK = 16
# Fewer samples than this are the picks of a well and its sidetracks, or a chance row in a volume.
SHORTEST_TRACK = LONG_TRACK // 2
# Lines that hold less than this share of the points take nothing over, and may be chance.
_LEAST_SHARE = 0.1
# So many points are looked at first. Most data have no lines, and that is then all the work.
_SCREENED = 256
# Rows at one x and y are a vertical log from this many on. Fewer may be a step of a deviated one, blocked onto cells.
_VERTICAL_LOG = 8


def _on_lines(tree: Any, rows: np.ndarray) -> np.ndarray:
    """Whether each of some points of a KDTree has a straight neighbourhood."""
    points = tree.data
    straight = np.zeros(len(rows), bool)
    for count, width in _STRAIGHT.items():
        # A neighbourhood that holds most of the points has the shape of the field, and not of a line in it.
        if count > min(_STRAIGHT) and 2 * count > len(points):
            break
        undecided = np.flatnonzero(~straight)
        for part in np.array_split(undecided, len(undecided) // _POINTS_AT_ONCE + 1):
            _, nearest = tree.query(points[rows[part]], k=count + 1)
            around = points[nearest]
            centred = around - around.mean(axis=1, keepdims=True)
            _, across, along = np.linalg.eigvalsh(centred.swapaxes(1, 2) @ centred).T
            straight[part] = across <= width**2 * along
    return straight


def _lines(points: np.ndarray, fewest: int) -> np.ndarray | None:
    """Each point's line, or -1 if it is on none. None if there are no lines to speak of."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False)
    everything = np.arange(len(points))
    if _on_lines(tree, spread_subset(everything, _SCREENED)).mean() < _LEAST_SHARE:
        return None
    straight = _on_lines(tree, everything)
    # A line is a chain of straight points. It ends where it crosses another, since no point is straight there.
    distances, nearest = tree.query(points, k=min(_STRAIGHT) + 1)
    reach = 2 * distances[:, -1]
    # Seen from a well that stands apart, the nearest picks look straight too. They do not reach it.
    linked = straight[:, None] & straight[nearest] & (distances <= reach[nearest])
    tails, _ = np.nonzero(linked)
    links = coo_array((np.ones(len(tails)), (tails, nearest[linked])), shape=(len(points), len(points)))
    _, chains = csgraph.connected_components(links, directed=False)
    on_line = np.bincount(chains)[chains] >= fewest
    if on_line.mean() < _LEAST_SHARE:
        return None
    # Points at a crossing or a kink join the nearest line. Wells that stand apart from it do not.
    apart, closest = KDTree(points[on_line]).query(points)
    near = apart <= reach[on_line][closest]
    return np.where(near, chains[on_line][closest], -1)


def track_numbers(positions: np.ndarray, wells: np.ndarray, named: np.ndarray) -> np.ndarray:
    """A number for each place: that of its well, or a new one where wells of few samples are strung along a line."""
    samples = np.bincount(wells)[wells]
    loose = np.flatnonzero(np.where(named, samples == 1, samples < _VERTICAL_LOG))
    region = Region.around(positions)
    # In a volume, far fewer points fall in a row by chance than on a map.
    fewest = SHORTEST_TRACK if region.thickness else LONG_TRACK
    if len(loose) < fewest:
        return wells
    # Rounded, so that ties among evenly spaced points do not turn on the unit of z.
    in_unit_cube = np.round((positions[loose] - region.low) * region.as_cube / region.spans[0], 9)
    lines = _lines(in_unit_cube, fewest)
    if lines is None:
        return wells
    tracks = wells.copy()
    tracks[loose[lines >= 0]] = wells.max() + 1 + lines[lines >= 0]
    if not np.ptp(tracks):
        return wells  # one line that holds everything is a section, along which the points are as even as any
    _, renumbered = np.unique(tracks, return_inverse=True)
    return renumbered
