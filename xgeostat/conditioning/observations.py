"""The conditioning data of one call, as plain arrays."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..geometry.region import Region
from ..wells.clusters import Sampling


class ScatteredSecondary(NamedTuple):
    """Nodes of a dense secondary, to be searched as scattered data."""

    positions: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Observations:
    """One row per distinct place in the wells, in an order that does not depend on the user's."""

    variables: tuple[str, ...]  # the primary first
    positions: np.ndarray  # (row, 3)
    values: np.ndarray  # (row, variable); a dense secondary holds its value at the well
    errors: np.ndarray  # measurement variance of the primary
    drifts: np.ndarray  # (row, external drift)
    wells: np.ndarray  # a number shared by the rows of one well, or of one line of picks
    labels: np.ndarray  # what to call a row in a message
    dimension: int
    region: Region
    dense_means: Mapping[str, float] = field(default_factory=dict)  # has an entry for each dense secondary
    scattered: Mapping[str, ScatteredSecondary] = field(default_factory=dict)
    # For a simulation whose data differ between realizations: the primary by row, for each realization's number.
    drawn: Mapping[int, np.ndarray] = field(default_factory=dict)

    @property
    def has_primary(self) -> np.ndarray:
        return ~np.isnan(self.values[:, 0])

    @property
    def are_logs(self) -> bool:
        """Whether the primary has several samples in a typical well."""
        return bool(self.has_primary.sum() > 2 * len(np.unique(self.wells[self.has_primary])))

    @property
    def track_sizes(self) -> np.ndarray:
        """How many values of the primary each well or line has, if any."""
        _, sizes = np.unique(self.wells[self.has_primary], return_counts=True)
        return sizes

    def sampling(self, rows: np.ndarray) -> Sampling:
        return Sampling(self.positions[rows, : self.dimension], self.wells[rows])

    def mean(self, column: int) -> float:
        """Of a variable at the wells, with no more weight for a dense log, a horizontal well or a line of picks."""
        known = ~np.isnan(self.values[:, column])
        if not known.any():
            return np.nan
        return float(np.average(self.values[known, column], weights=self.sampling(known).evening_weights))

    def rows(self, keep: np.ndarray) -> "Observations":
        by_row = ("positions", "values", "errors", "drifts", "wells", "labels")
        return dataclasses.replace(self, **{name: getattr(self, name)[keep] for name in by_row})

    def columns(self, variables: Sequence[str]) -> "Observations":
        """These variables alone. Measurement errors stay only if the primary does."""
        return dataclasses.replace(
            self,
            variables=tuple(variables),
            values=self.values[:, [self.variables.index(name) for name in variables]],
            errors=self.errors * (variables[0] == self.variables[0]),
            dense_means={name: mean for name, mean in self.dense_means.items() if name in variables[1:]},
            scattered={name: cloud for name, cloud in self.scattered.items() if name in variables[1:]},
        )
