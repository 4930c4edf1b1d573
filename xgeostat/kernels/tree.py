"""A k-d tree with bounding boxes, stored as a heap, for one or several variables."""

from typing import NamedTuple

import numpy as np

from .compile import helper, kernel

LEAF_SIZE = 12


class Tree(NamedTuple):
    """Node ``k`` of a variable, counted from its root, has the children ``2k + 1`` and ``2k + 2``."""

    points: np.ndarray  # (point, 3) in the search frame, in tree order
    data: np.ndarray  # the datum that each point stands for
    roots: np.ndarray  # by variable
    spans: np.ndarray  # (node, 2): its points
    boxes: np.ndarray  # (node, 2, 3)
    wells: np.ndarray  # by node: the well that holds all of its points, or -1


def node_count(points: int) -> int:
    """Room for the nodes of a tree."""
    leaves = 1
    while leaves * LEAF_SIZE < points:
        leaves *= 2
    return 2 * leaves - 1


@helper
def _partition(tree: Tree, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection: put the median along an axis at ``middle``."""
    points, data = tree.points, tree.data
    while low < high:
        pivot, i, j = points[middle, axis], low, high
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                data[i], data[j] = data[j], data[i]
                for k in range(3):
                    points[i, k], points[j, k] = points[j, k], points[i, k]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def build_tree(tree: Tree, wells: np.ndarray, root: int, nodes: int, start: int, stop: int) -> None:
    """Arrange ``points[start:stop]`` under a root. Spans must start as zeros."""
    tree.spans[root, 0], tree.spans[root, 1] = start, stop
    for k in range(nodes):
        node = root + k
        low, high = tree.spans[node, 0], tree.spans[node, 1]
        if low == high:
            continue
        widest, width = 0, -1.0
        for axis in range(3):
            least, most = np.inf, -np.inf
            for i in range(low, high):
                least, most = min(least, tree.points[i, axis]), max(most, tree.points[i, axis])
            tree.boxes[node, 0, axis], tree.boxes[node, 1, axis] = least, most
            if most - least > width:
                widest, width = axis, most - least
        tree.wells[node] = wells[tree.data[low]]
        for i in range(low, high):
            if wells[tree.data[i]] != tree.wells[node]:
                tree.wells[node] = -1
        if high - low > LEAF_SIZE:
            middle, child = (low + high) // 2, root + 2 * k + 1
            _partition(tree, widest, low, high - 1, middle)
            tree.spans[child, 0], tree.spans[child, 1] = low, middle
            tree.spans[child + 1, 0], tree.spans[child + 1, 1] = middle, high
