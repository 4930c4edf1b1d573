"""The conditioning data of a facies simulation: blocked wells, seismic probabilities and target proportions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OptionError
from ..execution.lazy_values import settle
from ..grids.targets import Targets
from ..models.model import Model
from ..wells.blocked_wells import BlockedWells
from .indicator_variograms import facies_models
from .proportions import TargetProportions, given_proportions, well_proportions
from .seismic import Seismic

# With more of the grid in gaps than this, the seismic does not speak for its proportions.
_MOST_GAPS = 0.05
NO_ACTIVE_CELL = "mask= leaves out every cell. It must be true where cells are active."


def active_cells(targets: Targets, mask: Any) -> np.ndarray:
    (values,) = settle(targets.mask(mask))
    return np.broadcast_to(np.abs(values) > 0, targets.shape)


@dataclass(frozen=True, kw_only=True)
class FaciesData:
    wells: BlockedWells
    seismic: Seismic | None
    probabilities: np.ndarray | None  # (facies, ...): the seismic's in each active cell, and NaN in the others
    active: np.ndarray
    proportions: TargetProportions

    @classmethod
    def of(
        cls,
        wells: BlockedWells,
        seismic: Seismic | None,
        *,
        proportions: Mapping[Any, Any] | None = None,
        mask: Any = None,
        seismic_gives_proportions: bool = True,
    ) -> "FaciesData":
        """Without ``proportions``, they are the wells'; or the seismic's, which sees between the wells."""
        active = active_cells(wells.targets, mask)
        if not active.any():
            raise OptionError(NO_ACTIVE_CELL)
        probabilities = None if seismic is None else np.where(active, seismic.on_cells(wells), np.nan)
        if proportions is None:
            overall = _default_proportions(wells, probabilities if seismic_gives_proportions else None, active)
            proportions = dict(zip(wells.facies.codes, overall, strict=True))
        return cls(
            wells=wells,
            seismic=seismic,
            probabilities=probabilities,
            active=active,
            proportions=given_proportions(wells.targets, wells.facies, proportions),
        )

    @property
    def overall(self) -> np.ndarray:
        """The target proportion of each facies over all active cells."""
        shares = self.proportions.shares
        if len(shares) == 1:
            return shares[0]
        return np.average(shares, axis=0, weights=self.proportions.sum_by_group(self.active))

    def prior(self, place: int) -> np.ndarray:
        """What one facies' seismic probability is set against: its overall proportion p(k).

        Proportions by layer hold the vertical trend already. The seismic's own is taken out, or it would count twice.
        """
        assert self.probabilities is not None
        cube = self.probabilities[place]
        sums = self.proportions.sum_by_group(np.nan_to_num(cube))
        counts = self.proportions.sum_by_group(~np.isnan(cube))
        trend = np.ones(len(sums))
        if sums.any():
            trend = sums / np.maximum(counts, 1) / (sums.sum() / counts.sum())
        return (self.overall[place] * trend)[self.proportions.groups]

    def models(self, model: Any, *, joint: bool) -> list[Model]:
        """By facies. ``model`` is the user's, and ``joint`` asks for LMCs with the seismic."""
        return facies_models(self.wells, self.seismic, self.overall, model, joint=joint)


def _default_proportions(wells: BlockedWells, probabilities: np.ndarray | None, active: np.ndarray) -> np.ndarray:
    if probabilities is not None and np.isnan(probabilities[0][active]).mean() <= _MOST_GAPS:
        return np.nanmean(probabilities.reshape(len(probabilities), -1), axis=1)
    return well_proportions(wells)
