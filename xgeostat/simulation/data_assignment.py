"""Data assignment: which node stands for each row of the wells, and which nodes take a well's value as it is.

No well is moved. One that lies between nodes conditions the realizations from where it is.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..geometry.region import is_zero_lag


class DataAssignment(NamedTuple):
    """Every array is by row of the wells."""

    positions: np.ndarray
    nearest: np.ndarray  # the flat index of the nearest node
    on_node: np.ndarray
    exact: np.ndarray  # on a node, with a primary value and no error: the node takes that value
    values: np.ndarray  # the primary as the user gave it
    unmeasured: Mapping[str, np.ndarray]  # for a secondary with realizations: the rows that read the nearest node

    @classmethod
    def of(cls, conditioning: ConditioningData, values: np.ndarray, varying: Sequence[str] = ()) -> "DataAssignment":
        """``varying`` names the secondaries that have realizations."""
        targets = conditioning.targets
        wells = conditioning.wells
        index = targets.grid.locate(wells.positions).nodes
        on_node = is_zero_lag(targets.positions(index) - wells.positions, conditioning.region.tolerance)
        blank = np.full(len(values), np.nan)
        return cls(
            positions=wells.positions,
            nearest=np.ravel_multi_index(tuple(index.T), targets.shape),
            on_node=on_node,
            exact=on_node & ~np.isnan(values) & (wells.errors == 0),
            values=values,
            unmeasured={name: np.isnan(wells.columns.get(name, blank)) for name in varying},
        )

    def assign_to(self, realizations: np.ndarray) -> None:
        """Write the exact data into their nodes of whole realizations (realization, ...)."""
        nodes = np.unravel_index(self.nearest[self.exact], realizations.shape[1:])
        realizations[:, *nodes] = self.values[self.exact]
