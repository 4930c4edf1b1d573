"""A k-d tree with bounding boxes, for one or several variables (Friedman, Bentley and Finkel, 1977).

Each node is split at the median of its widest axis. The tree is then balanced, and is stored as a heap: counted from
its variable's root, node ``k`` has the children ``2k + 1`` and ``2k + 2``.
"""

from typing import NamedTuple

import numpy as np

from .axes import START, STOP
from .compile import NONE, ZERO, helper, inlined, kernel

# A node with no more points than this is not split: to scan a few points costs less than to test more boxes.
LEAF_SIZE = 12
# The corners of a box.
LOW, HIGH = range(2)


class Tree(NamedTuple):
    """The trees of all variables, one after another."""

    points: np.ndarray  # (point, 3) in the search frame, in tree order
    data: np.ndarray  # by point: the datum that it stands for
    roots: np.ndarray  # by variable: its first node
    spans: np.ndarray  # (node, 2): the START and STOP of its points
    boxes: np.ndarray  # (node, 2, 3): the LOW and HIGH corners around its points
    wells: np.ndarray  # by node: the well that holds all of its points, or -1


def node_count(points: int) -> int:
    """Room for the nodes of a tree."""
    leaves = 1
    while leaves * LEAF_SIZE < points:
        leaves *= 2
    return 2 * leaves - 1


@helper
def _partition(tree: Tree, axis: int, first: int, last: int, middle: int) -> None:
    """Hoare's (1961) selection: put the median along an axis at ``middle``, with no greater point before it."""
    points = tree.points
    data = tree.data
    while first < last:
        pivot = points[middle, axis]
        i = first
        j = last
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                data[i], data[j] = data[j], data[i]
                for k in range(3):
                    points[i, k], points[j, k] = points[j, k], points[i, k]
                i += 1
                j -= 1
        if j < middle:
            first = i
        if middle < i:
            last = j


@inlined
def _fit_box(points: np.ndarray, start: int, stop: int, box: np.ndarray) -> int:
    """Put a box around some points, and return its widest axis."""
    widest_axis = ZERO
    greatest_width = -1.0
    for axis in range(3):
        low = np.inf
        high = -np.inf
        for point in range(start, stop):
            low = min(low, points[point, axis])
            high = max(high, points[point, axis])
        box[LOW, axis] = low
        box[HIGH, axis] = high
        if high - low > greatest_width:
            widest_axis = axis
            greatest_width = high - low
    return widest_axis


@kernel
def build_tree(tree: Tree, wells: np.ndarray, root: int, nodes: int, start: int, stop: int) -> None:
    """Arrange ``points[start:stop]`` under a root. ``wells`` is by datum. Spans must start as zeros."""
    tree.spans[root, START] = start
    tree.spans[root, STOP] = stop
    for k in range(nodes):
        node = root + k
        node_start = tree.spans[node, START]
        node_stop = tree.spans[node, STOP]
        if node_start == node_stop:
            continue
        widest_axis = _fit_box(tree.points, node_start, node_stop, tree.boxes[node])
        tree.wells[node] = wells[tree.data[node_start]]
        for point in range(node_start, node_stop):
            if wells[tree.data[point]] != tree.wells[node]:
                tree.wells[node] = NONE
        if node_stop - node_start > LEAF_SIZE:
            middle = (node_start + node_stop) // 2
            _partition(tree, widest_axis, node_start, node_stop - 1, middle)
            child = root + 2 * k + 1
            tree.spans[child, START] = node_start
            tree.spans[child, STOP] = middle
            tree.spans[child + 1, START] = middle
            tree.spans[child + 1, STOP] = node_stop
