"""The path of a well between its survey stations, by minimum curvature (Sawaryn and Thorogood, 2005).

Between two stations the hole is an arc of a circle. With ``t`` and ``u`` for its unit directions at them, ``β`` for the
angle between those and ``L`` for its length, the place at a share ``s`` of the way is

    L ((cos((1 - s) β) - cos β) t + (1 - cos(s β)) u) / (β sin β)

Vectors are east, north and down. Azimuths run clockwise from the grid's north, and inclinations from straight down.
"""

from typing import NamedTuple

import numpy as np

# In radians. Below this the arc is straight to a ten-millionth of its length, and the formula would lose its digits.
_STRAIGHT = 1e-4


def directions(inclinations: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
    """(station, 3), from angles in degrees."""
    tilt = np.radians(inclinations)
    bearing = np.radians(azimuths)
    return np.column_stack([np.sin(tilt) * np.sin(bearing), np.sin(tilt) * np.cos(bearing), np.cos(tilt)])


def _along_arcs(first: np.ndarray, second: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The lags over the length of each arc, from the directions at its ends."""
    doglegs = 2 * np.arcsin(np.minimum(np.linalg.norm(second - first, axis=1) / 2, 1.0))
    is_bent = doglegs > _STRAIGHT
    angles = np.where(is_bent, doglegs, 1.0)
    divisor = angles * np.sin(angles)
    of_first = np.where(is_bent, (np.cos((1 - shares) * angles) - np.cos(angles)) / divisor, shares - shares**2 / 2)
    of_second = np.where(is_bent, (1 - np.cos(shares * angles)) / divisor, shares**2 / 2)
    return of_first[:, None] * first + of_second[:, None] * second


class Trajectory(NamedTuple):
    depths: np.ndarray  # measured, and rising
    stations: np.ndarray  # (station, 3)
    directions: np.ndarray | None  # None if only the stations are known, and the hole is straight between them

    @classmethod
    def of_angles(cls, depths: np.ndarray, headings: np.ndarray) -> "Trajectory":
        """From the head at (0, 0, 0). The hole is vertical down to the first station."""
        steps = np.diff(depths)[:, None] * _along_arcs(headings[:-1], headings[1:], np.ones(len(depths) - 1))
        return cls(depths, np.cumsum(np.vstack([[0.0, 0.0, depths[0]], steps]), axis=0), headings)

    def at(self, depths: np.ndarray) -> np.ndarray:
        """(depth, 3). Above the first station the hole is vertical, and below the last it runs straight on."""
        within = np.clip(depths, self.depths[0], self.depths[-1])
        arcs = np.clip(np.searchsorted(self.depths, within, side="right") - 1, 0, len(self.depths) - 2)
        lengths = np.diff(self.depths)[arcs]
        shares = (within - self.depths[arcs]) / lengths
        chords = np.diff(self.stations, axis=0)
        places = self.stations[arcs] + shares[:, None] * chords[arcs]
        last = chords[-1] / (self.depths[-1] - self.depths[-2])
        if self.directions is not None:
            # The bow of the arc beside its own chord, so that stations that were given are met exactly.
            ends = (self.directions[arcs], self.directions[arcs + 1])
            bows = _along_arcs(*ends, shares) - shares[:, None] * _along_arcs(*ends, np.ones(len(arcs)))
            places += lengths[:, None] * bows
            last = self.directions[-1]
        beyond = (depths - within)[:, None]
        return places + beyond * np.where(beyond > 0, last, [0.0, 0.0, 1.0])
