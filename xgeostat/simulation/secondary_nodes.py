"""How many nodes of each gridded secondary a simulation takes, where the search does not say."""

import dataclasses

import numpy as np

from ..conditioning.data import ConditioningData
from ..estimation.options import KrigingOptions
from ..kriging.estimator import SECONDARY_NODES, needs_several_nodes
from ..models.model import Model
from ..models.search import Search
from .algorithms import SMALL_SYSTEM
from .window_means import averaging_window

# Standardised sills that obey a regression to this much are taken to be one.
_REGRESSION_MISFIT = 1e-6
# An attribute that repeats another to this share is left out of the regression.
_REDUNDANT = 1e-12
# A cell is told by the window means that hold it, and by their differences from the next ones beyond. With this many,
# the variance at a node is within about 15% of the exact posterior's in the tests.
_NODES_PER_WINDOW_CELL = 5
# The cost of a system grows with the cube of its size, so a large window gets no more than this.
_MOST_WINDOW_NODES = 49


def _is_regression(model: Model) -> bool:
    """Whether the primary is a fixed sum of the secondaries plus a residual independent of them.

    Then every structure's cross sills are the same slopes times its sills among the secondaries.
    """
    deviations = np.sqrt(np.diag(model.sill))
    sills = np.array([structure.sill for structure in model.structures]) / np.outer(deviations, deviations)
    total = sills.sum(axis=0)
    slopes, *_ = np.linalg.lstsq(total[1:, 1:], total[0, 1:], rcond=_REDUNDANT)
    return bool(np.abs(sills[:, 1:, 1:] @ slopes - sills[:, 0, 1:]).max() < _REGRESSION_MISFIT)


def _nodes_needed(search: Search, options: KrigingOptions, conditioning: ConditioningData, model: Model) -> int:
    window = averaging_window(conditioning.targets.support(options.support))
    if window is not None:
        # Even under a regression, the primary follows the secondary's value in its cell, which no one mean gives.
        return min(_NODES_PER_WINDOW_CELL * len(window.weights), _MOST_WINDOW_NODES)
    if _is_regression(model) and not needs_several_nodes(options.variant(conditioning), search):
        return 1  # an attribute tells nothing more once it is known at the target and at the data
    return SECONDARY_NODES


def can_take_every_node(search: Search, conditioning: ConditioningData) -> bool:
    """Whether a search has no limit on the wells, and the secondaries are small enough to need none either."""
    unlimited = search.max_points is None and search.radius is None
    return unlimited and conditioning.targets.size * len(conditioning.dense) <= SMALL_SYSTEM


def with_secondary_nodes(
    search: Search, options: KrigingOptions, conditioning: ConditioningData, model: Model, *, every_node: bool
) -> Search:
    """The search with a count of nodes for each gridded secondary that has none."""
    if not conditioning.dense or options.variant(conditioning).collocated or not np.diag(model.sill).all():
        return search
    nodes = None if every_node else _nodes_needed(search, options, conditioning, model)
    counts = {name: search._points_of(name) for name in conditioning.secondaries}
    counts |= {name: nodes for name in conditioning.dense if counts[name] == "auto"}
    # Any other names that the user gave are kept, for the estimator to refuse.
    asked = search.secondary_points if isinstance(search.secondary_points, dict) else {}
    return dataclasses.replace(search, secondary_points=asked | counts)
