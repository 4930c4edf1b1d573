"""From ``drift=`` to the terms of the primary's mean."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..errors import check_count
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..kriging.drift import dependent_axes, monomials
from ..limits import DRIFT_DEGREE

Drift = int | Names | None


class DriftTerms(NamedTuple):
    """What ``drift=`` asks for."""

    degree: int  # of a polynomial in the coordinates
    names: tuple[str, ...]  # of variables or coordinates

    @classmethod
    def of(cls, drift: Drift) -> "DriftTerms":
        if not isinstance(drift, Integral | int | float):
            return cls(degree=0, names=as_names(drift, "drift="))
        degree = check_count("A drift's degree", drift, least=0)
        DRIFT_DEGREE.check(degree, "drift=")
        return cls(degree, names=())

    @property
    def recorded(self) -> int | list[str] | None:
        return self.degree or list(self.names) or None

    def axes(self, dataset: xr.Dataset) -> dict[str, int]:
        """The axis of each coordinate among the names. It is a linear term, which needs no sampling."""
        if not self.names:
            return {}
        known = {"x": 0, "y": 1} | {name: axis for axis, name in enumerate(Targets.of(dataset).names)}
        return {name: known[name] for name in self.names if name in known}

    def exponents(self, conditioning: ConditioningData, axes: Iterable[int]) -> tuple[tuple[int, ...], ...]:
        """The polynomial terms, less any that cannot vary within a line or plane that holds both wells and targets."""
        targets = conditioning.targets
        linear = [tuple(int(other == axis) for other in range(3)) for axis in axes]
        exponents = (*monomials(self.degree, targets.dimension), *linear)
        if not exponents:
            return ()
        wells = conditioning.wells.positions[~np.isnan(conditioning.wells.columns[conditioning.primary])]
        if not set(dependent_axes(wells)) & set(range(targets.dimension)):
            return exponents
        dependent = dependent_axes(np.vstack([wells, targets.positions(targets.grid.spanning_nodes())]))
        return tuple(powers for powers in exponents if not any(powers[axis] for axis in dependent))
