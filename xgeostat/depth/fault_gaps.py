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

        gaps = cls(throws=np.zeros(times.size), distances=np.zeros(times.size))
        if times.ndim != 2:
            return gaps
        middles = []  # of each pair of neighbours that has a fault between them
        sides = []  # the times of those two
        for step in np.eye(2, dtype=np.int64):
            index = np.argwhere(np.ones(np.array(times.shape) - step, bool))
            here = tuple(index.T)
            beside = tuple((index + step).T)
            gap_width = from_picks[here] + from_picks[beside]
            is_steep = np.abs(times[here] - times[beside]) > _STEEPER * typical_step * (gap_width + 1)
            is_fault = (gap_width > 0) & is_steep
            middles.append(index[is_fault] + step / 2)
            sides.append(np.column_stack([times[here][is_fault], times[beside][is_fault]]))
        if not sum(map(len, middles)):
            return gaps
        in_gap = np.flatnonzero(from_picks)
        distances, nearest = KDTree(np.vstack(middles)).query(np.argwhere(from_picks))
        across = np.vstack(sides)[nearest]
        is_upthrown = times.flat[in_gap] < across.mean(axis=1)
        gaps.distances[in_gap] = distances
        gaps.throws[in_gap] = np.ptp(across, axis=1) * np.where(is_upthrown, 1, -1)
        return gaps

    def cut_out(self, depths: np.ndarray, cotangent: float) -> np.ndarray:
        """The depths (horizon, node) with the strip taken out. The throws must be in spacings of the nodes."""
        half_heaves = np.abs(self.throws) * cotangent / 2
        # A node stands for half a spacing on either side of it, and loses the share of that which lies in the strip.
        lost = np.clip(half_heaves - np.maximum(self.distances - 0.5, 0.0), 0.0, 1.0)
        kept_surface = np.where(self.throws > 0, depths[-1], depths[0])
        return depths + lost * (kept_surface - depths)
