"""The rock that a fault cuts out of a gap in the picks.

A normal fault pulls the beds apart by its heave, and no rock lies in that strip:

    heave = throw · cot(dip)

The picks show the throw, as the step where the two sides of a gap meet, but not the dip. So each realization draws one
for all its faults, and loses a strip of that width along the middle of each gap. On the upthrown side the top comes
down to the base, and on the downthrown side the base comes up to the top.
"""

from typing import NamedTuple

import numpy as np

# cot(dip) is even from 0 to this, which is from vertical to 27 degrees, as low as rotated fault blocks go.
MOST_COTANGENT = 2.0
# A step across a gap is a fault if it is this many times what the usual slope would give over that distance.
_STEEPER = 1.5


class FaultGaps(NamedTuple):
    """By node."""

    throws: np.ndarray  # of the nearest fault: positive on its upthrown side, and 0 at a picked node
    distances: np.ndarray  # from that fault, in nodes

    @classmethod
    def of(cls, times: np.ndarray, from_picks: np.ndarray, typical_step: float) -> "FaultGaps":
        """``times`` is a horizon's map with its gaps filled, and ``from_picks`` how many nodes away a pick is."""
        from scipy.spatial import KDTree

        gaps = cls(np.zeros(times.size), np.zeros(times.size))
        middles = []
        sides = []
        for step in np.eye(2, dtype=np.int64) if times.ndim == 2 else ():
            near = np.argwhere(np.ones(np.array(times.shape) - step, bool))
            ends = (tuple(near.T), tuple((near + step).T))
            width = from_picks[ends[0]] + from_picks[ends[1]]
            is_fault = (width > 0) & (np.abs(times[ends[0]] - times[ends[1]]) > _STEEPER * typical_step * (width + 1))
            middles.append(near[is_fault] + step / 2)
            sides.append(np.column_stack([times[end][is_fault] for end in ends]))
        if not sum(map(len, middles)):
            return gaps
        in_gap = np.flatnonzero(from_picks)
        gaps.distances[in_gap], nearest = KDTree(np.vstack(middles)).query(np.argwhere(from_picks))
        across = np.vstack(sides)[nearest]
        gaps.throws[in_gap] = np.ptp(across, axis=1) * np.where(times.flat[in_gap] < across.mean(axis=1), 1, -1)
        return gaps

    def cut_out(self, depths: np.ndarray, cotangent: float) -> np.ndarray:
        """The depths (horizon, node) with the strip taken out. The throws must be in spacings of the nodes."""
        # A node stands for half a spacing on either side of it.
        lost = np.clip(np.abs(self.throws) * cotangent / 2 - np.maximum(self.distances - 0.5, 0.0), 0.0, 1.0)
        kept_surface = np.where(self.throws > 0, depths[-1], depths[0])
        return depths + lost * (kept_surface - depths)
