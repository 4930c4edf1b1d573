"""How sequential indicator simulation (SIS) uses the seismic. Each way is described here, and nowhere else.

With i*(u; k) for the simple kriging of the indicator of facies k, p(u; k) for its seismic probability and p(k) for its
overall proportion, a cell's facies is drawn with probabilities in proportion to

    wells alone:       i*(u; k)
    Bayesian update:   i*(u; k) p(u; k) / p(k)
    block cokriging:   i*(u; k), with nearby values of p(u; k) - p(k) among the data, on the seismic's support

(Doyen, Psaila and Strandenes, 1994; Schwedersky-Neto, Cortez, Lopes and Deutsch).

To add a method, subclass ``SisMethod`` and list it in ``SIS_METHODS``.
"""

from typing import ClassVar

import numpy as np

from ..errors import OptionError, check_choice
from .facies_data import FaciesData

# A facies with no proportion at all must not divide by zero.
_LEAST_PRIOR = 1e-9


class SisMethod:
    """What ``method=`` names."""

    name: ClassVar[str]
    # Whether the seismic probabilities enter the draws. They are then needed, and give the default proportions.
    draws_on_seismic: ClassVar[bool] = True
    # Whether they enter as data, through an LMC with each indicator.
    cokriges: ClassVar[bool] = False
    # The servosystem multiplies each probability by the target over the running proportion, to this power.
    servosystem_power: ClassVar[int] = 8

    def updates(self, data: FaciesData) -> np.ndarray:
        """Factors (cell, facies) for the kriged probabilities; empty if there are none."""
        return np.zeros((0, 0), np.float32)


class WellsAlone(SisMethod):
    """Any seismic gives only the horizontal ranges of the models."""

    name = "wells"
    draws_on_seismic = False


class BayesianUpdate(SisMethod):
    name = "bayesian"
    # The updates compound along the path, and pull harder on the proportions.
    servosystem_power = 32

    def updates(self, data: FaciesData) -> np.ndarray:
        if data.probabilities is None:
            return super().updates(data)
        ratios = [cube / np.maximum(data.prior(place), _LEAST_PRIOR) for place, cube in enumerate(data.probabilities)]
        # A cell in a gap of the seismic is not updated.
        factors = np.nan_to_num(np.stack(ratios, axis=-1), nan=1.0)
        return factors.reshape(-1, len(ratios)).astype(np.float32)


class BlockCokriging(SisMethod):
    name = "block_cokriging"
    cokriges = True


SIS_METHODS: dict[str, SisMethod] = {
    method.name: method for method in (WellsAlone(), BayesianUpdate(), BlockCokriging())
}


def sis_method_named(name: str | None, has_seismic: bool) -> SisMethod:
    """The method that ``method=`` stands for."""
    default = BlockCokriging.name if has_seismic else WellsAlone.name
    name = name or default
    check_choice("method", name, tuple(SIS_METHODS))
    method = SIS_METHODS[name]
    if method.draws_on_seismic and not has_seismic:
        raise OptionError(f'method="{name}" needs seismic: name attributes, or give probabilities=.')
    return method
