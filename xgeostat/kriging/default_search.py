"""The search that is used when none is given, and the limit on the size of a system."""

import math

import numpy as np

from ..errors import SolverError
from ..models.search import Search
from ..wells.tracks import LONG_TRACK

# One factor of this many rows takes 0.8 GB in each worker thread.
LARGEST_SYSTEM = 10_000
# With no search given, systems up to this size use all wells, which gives maps without seams.
GLOBAL_ROWS = 300
# Further data are screened by the nearest 32, and the cost of a system grows with the cube of its size.
_MOVING_POINTS = 32
# With logs, those are shared among this many wells, so that a target has one on each side.
_WELLS_IN_REACH = 4
# Each term of a drift is estimated within the neighbourhood, which takes more data, and from more wells.
_POINTS_PER_DRIFT_TERM = 6
_WELLS_PER_DRIFT_TERM = 2
# Lines of picks are mostly redundant, so a moving search must be larger to reach as far. That costs about as much as
# one shared system of 1,500 rows.
_POINTS_ON_LINES = 64
_GLOBAL_ROWS_ON_LINES = 1500
# Fewer picks than this would not show the slope along a line.
_FEWEST_PER_LINE = 4


def check_size(rows: int) -> None:
    if rows > LARGEST_SYSTEM:
        raise SolverError(
            f"This search puts at least {rows:,} data into one system, which would take {8 * rows**2 / 1e9:,.1f} GB "
            f"per thread; the limit is {LARGEST_SYSTEM:,} data. Use a moving neighbourhood, such as "
            "search=xg.Search(max_points=32), or leave search= out."
        )


def search_among_lines(rows: int, track_sizes: np.ndarray) -> Search:
    """For picks along lines on a map. A target needs the lines on every side of it, and only a few picks of each."""
    if rows <= _GLOBAL_ROWS_ON_LINES:
        return Search()
    quotas = range(_FEWEST_PER_LINE, _POINTS_ON_LINES)
    filling = (quota for quota in quotas if np.minimum(track_sizes, quota).sum() >= _POINTS_ON_LINES)
    return Search(max_points=_POINTS_ON_LINES, max_per_well=next(filling, None))


def moving_search(track_sizes: np.ndarray, drift_terms: int = 0) -> Search:
    """The nearest data, from several tracks if there are logs or lines of picks."""
    points = _MOVING_POINTS + _POINTS_PER_DRIFT_TERM * drift_terms
    wells = min(len(track_sizes), _WELLS_IN_REACH + _WELLS_PER_DRIFT_TERM * drift_terms)
    crowded = track_sizes.mean() > 2 or track_sizes.max() >= LONG_TRACK
    return Search(max_points=points, max_per_well=math.ceil(points / wells) if crowded else None)


def default_search(rows: int, track_sizes: np.ndarray, drift_terms: int, dimension: int) -> Search:
    """All the data if they make few ``rows``, and otherwise the nearest. ``track_sizes`` counts them by well."""
    if dimension == 2 and track_sizes.max() >= LONG_TRACK:
        return search_among_lines(rows, track_sizes)
    if rows <= GLOBAL_ROWS:
        return Search()
    return moving_search(track_sizes, drift_terms)
