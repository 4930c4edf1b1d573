"""The primary at the wells in each realization.

It differs between realizations in two cases: where each draws its own mean, and where some wells are censored, as
those in a spike of the histogram are. With ``y`` standardised about the model's mean, realization ``k`` sees

    y[row] - shift[k]

and in a censored row a draw between its bounds, less the same shift. A realization that takes its model from a
posterior has its own residuals at the wells, which come with the observations.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..kriging.censored import CensoredWells
from ..kriging.systems import KrigingSystem
from ..wells.bounds import Bounds
from .simulator import Simulator


def _gibbs_sampler(simulator: Simulator, system: KrigingSystem) -> CensoredWells | None:
    """For the censored wells, if there are any."""
    if simulator.bounds is None:
        return None
    censored = simulator.bounds.censored & system.observed.has_primary
    if not censored.any():
        return None
    # What a secondary with realizations reads at a well is not the same in all, so only measurements count here.
    measured = system.observed.values.copy()
    for name, unmeasured in simulator.assignment.unmeasured.items():
        measured[unmeasured, system.estimator.variables.index(name)] = np.nan
    return CensoredWells(system, censored, dataclasses.replace(system.observed, values=measured))


class WellValues:
    def __init__(self, simulator: Simulator, system: KrigingSystem) -> None:
        self.simulator = simulator
        self.system = system
        self.sampler = _gibbs_sampler(simulator, system)

    def draw(self, numbers: Sequence[int]) -> np.ndarray:
        """As (row, realization). A row that lacks the primary is at the model's mean."""
        simulator = self.simulator
        mean = self.system.means[0]
        scale = self.system.scales[0]
        if simulator.wells_are_drawn:
            return (np.column_stack([self.system.observed.drawn[number] for number in numbers]) - mean) / scale
        shifts = simulator.mean_shifts(self.system, numbers)
        values = np.nan_to_num((self.system.observed.values[:, :1] - mean) / scale) - shifts
        if self.sampler is None or simulator.bounds is None:
            return values
        low, high = simulator.bounds.standardised(mean, scale)
        censored = self.sampler.rows
        for column, (number, shift) in enumerate(zip(numbers, shifts, strict=True)):
            drawn = self.sampler.draw(Bounds(low - shift, high - shift), simulator.key("censored", number))
            values[censored, column] = drawn[censored]
        return values
