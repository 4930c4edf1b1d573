"""The back-transform: from simulated, standardised values ``y`` to realizations in the user's units.

    z = φ(mean + deviation · y)

where ``φ`` is the inverse of the normal-score transform, or nothing if there is none (Deutsch and Journel, 1998).
Nodes that hold an exact datum then take it as it was given, free of any rounding.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import SolverError
from ..kernels.draws import to_realizations
from ..kriging.systems import KrigingSystem
from .simulator import Simulator

# φ is read from an even table, which needs no search. It reaches this many standard deviations each way, far beyond
# any draw, and has a knot about every thousandth of one.
_TABLE_REACH = 16.0
_TABLE_KNOTS = 2**15 + 1
# A value this many times further from the mean than any datum is no draw: rounding errors have been amplified.
_UNSTABLE = 1e3


class BackTransform:
    def __init__(self, simulator: Simulator, system: KrigingSystem) -> None:
        self.name = simulator.estimator.primary
        # ``shift + scale * y`` is the value itself, or with a table the place in it.
        self.shift = float(system.means[0])
        self.scale = float(system.scales[0])
        self.table = np.zeros(0)
        if simulator.scores is not None:
            self.table = simulator.scores.inverse(np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_KNOTS))
            knots_per_score = (_TABLE_KNOTS - 1) / (2 * _TABLE_REACH)
            self.shift = (self.shift + _TABLE_REACH) * knots_per_score
            self.scale = self.scale * knots_per_score
        assignment = simulator.assignment
        exact = assignment.exact & system.observed.has_primary
        self.exact_nodes = np.column_stack(np.unravel_index(assignment.nearest[exact], simulator.shape))
        self.exact_values = assignment.values[exact]
        # Data far from the model's mean are no sign of instability.
        self.largest_stable = _UNSTABLE * (1 + np.abs(system.data.values).max(initial=0))

    def __call__(self, values: np.ndarray, active: np.ndarray, corner: Sequence[int]) -> np.ndarray:
        """From (node, realization) to (realization, ...) in one tile.

        ``active`` has the tile's shape, and ``corner`` is the index of its first node.
        """
        realizations = np.empty((values.shape[1], *active.shape))
        table = np.require(self.table, requirements=["W"])
        largest = to_realizations(values, self.shift, self.scale, table, realizations.reshape(len(realizations), -1))
        if largest > self.largest_stable:
            raise SolverError(
                f"The simulation of {self.name!r} is unstable: the model is too smooth. Add a small nugget."
            )
        index = self.exact_nodes - corner
        inside = ((index >= 0) & (index < active.shape)).all(axis=1)
        realizations[:, *index[inside].T] = self.exact_values[inside]
        realizations[:, ~active] = np.nan
        return realizations
