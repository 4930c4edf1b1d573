"""The commonest code among some samples, which stands for them as a mean does for a quantity.

Ties are settled by the order of the classes, which is the caller's to choose:

- logs onto cells prefer the class that is rarer overall, since upscaling already favours the common ones;
- a log between two tops prefers the class that is met first;
- a window about a horizon prefers the lowest code.
"""

import numpy as np

# Lengths are counted in so many parts of a typical one, which is far coarser than their rounding error.
_PARTS = 2**20


def commonest(totals: np.ndarray, tie: float = 0.0) -> np.ndarray:
    """The first class with the greatest of ``totals`` (class, ...), or within the share ``tie`` of it."""
    return np.argmax(totals >= totals.max(axis=0) * (1 - tie), axis=0)


def commonest_by_group(groups: np.ndarray, classes: np.ndarray, group_count: int, lengths: np.ndarray) -> np.ndarray:
    """The class with the greatest length in each group, or NaN. A tie goes to the class with the least in all.

    The arrays are by sample, and ``classes`` is NaN where there is none. No table of all groups by all classes is
    made, since the classes may be thousands of wells.
    """
    known = ~np.isnan(classes)
    known_classes = classes[known].astype(np.int64)
    pairs, members = np.unique(np.column_stack([groups[known], known_classes]), axis=0, return_inverse=True)
    # In whole parts of a typical length, so that rounding breaks no tie.
    parts = np.rint(_PARTS * lengths[known] / (lengths.mean() if lengths.any() else 1.0))
    counts = np.bincount(members.ravel(), parts)
    pair_groups, pair_classes = pairs.T
    overall_counts = np.bincount(known_classes, parts)[pair_classes]
    # In this order the last pair of each group is its winner.
    order = np.lexsort([-overall_counts, counts, pair_groups])
    winners = order[np.diff(pair_groups[order], append=-1) != 0]
    result = np.full(group_count, np.nan)
    result[pair_groups[winners]] = pair_classes[winners]
    return result
