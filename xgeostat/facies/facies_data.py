"""The conditioning data of a facies simulation: blocked wells, seismic probabilities and target proportions."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from ..errors import OptionError
from ..execution.lazy_values import Field, is_lazy, settle, settle_each
from ..grids.targets import Targets
from ..kernels.random import stream
from ..models.model import Model
from ..wells.blocked_wells import BlockedWells
from .indicator_variograms import facies_models, given_models
from .large_cubes import cell_chunks, is_large
from .local_probabilities import DrawnProbabilities, LocalProbabilities
from .proportions import TargetProportions, given_proportions, well_proportions
from .seismic import Seismic

# With more of the grid in gaps than this, the seismic does not speak for its proportions.
_MOST_GAPS = 0.05
# A facies that fills whole layers and no others still needs some variogram within a layer.
_MOST_BETWEEN_LAYERS = 0.99
# Keeps 0 / 0 away from a facies with the proportion 0 or 1.
_LEAST_VARIANCE = 1e-12
NO_ACTIVE_CELL = "mask= leaves out every cell. It must be true where cells are active."


def active_cells(targets: Targets, mask: Any, *, lazily: bool = False) -> Field:
    """True or false in each cell. With ``lazily`` a lazy mask stays lazy, in the chunks of a large cube."""
    values = targets.mask(mask)
    if lazily and is_lazy(values):
        return da.broadcast_to(np.abs(values) > 0, targets.shape).rechunk(cell_chunks(targets.shape))
    (values,) = settle(values)
    return np.broadcast_to(np.abs(values) > 0, targets.shape)


@dataclass(frozen=True, kw_only=True)
class FaciesData:
    wells: BlockedWells
    seismic: Seismic | None
    probabilities: Field | None  # (facies, ...): the seismic's in each active cell, and NaN in the others
    active: Field
    proportions: TargetProportions  # if realizations draw their own, these are the best estimate
    local: LocalProbabilities | None  # None for the published forms of SIS
    lazily: bool  # whether the cubes stay lazy

    @classmethod
    def of(
        cls,
        wells: BlockedWells,
        seismic: Seismic | None,
        *,
        proportions: Mapping[Any, Any] | None = None,
        mask: Any = None,
        seismic_gives_proportions: bool = True,
        published: bool = False,
    ) -> "FaciesData":
        """Without ``proportions``, they are the wells'; or the seismic's, which sees between the wells."""
        lazily = is_large(wells.targets.shape)
        active = active_cells(wells.targets, mask, lazily=lazily)
        (active_count,) = settle(active.sum())
        if not active_count:
            raise OptionError(NO_ACTIVE_CELL)
        on_cells = None if seismic is None else seismic.on_cells(wells, lazily=lazily)
        probabilities = on_cells
        if on_cells is not None and active_count < active.size:
            probabilities = np.where(active, on_cells, np.nan)
        if proportions is None and published:
            overall = _default_proportions(wells, probabilities if seismic_gives_proportions else None, active_count)
            proportions = dict(zip(wells.facies.codes, overall, strict=True))
        stated = None if proportions is None else given_proportions(wells.targets, wells.facies, proportions)
        local = None
        if not published:
            local = LocalProbabilities.of(
                wells,
                active,
                seismic=on_cells if seismic_gives_proportions else None,
                is_calibration=seismic is not None and seismic.is_calibration,
                stated=stated,
                lazily=lazily,
            )
            stated = stated or local.proportions(local.no_tilts)
        assert stated is not None
        return cls(
            wells=wells,
            seismic=seismic,
            probabilities=probabilities,
            active=active,
            proportions=stated,
            local=local,
            lazily=lazily,
        )

    @property
    def are_drawn(self) -> bool:
        """Whether each realization has proportions of its own."""
        return self.local is not None and self.local.log_odds is not None

    def drawn(self, seed: int) -> DrawnProbabilities:
        assert self.local is not None
        return DrawnProbabilities(self.local, stream(seed, self.wells.name, "proportions"))

    @functools.cached_property
    def active_by_group(self) -> np.ndarray:
        """How many active cells each group of the proportions has."""
        (counts,) = settle(self.proportions.sum_by_group(self.active))
        return counts

    @property
    def variance_between_layers(self) -> np.ndarray:
        """By facies: the share of its indicator's variance that the layers' proportions explain."""
        shares = self.proportions.shares
        if len(shares) == 1:
            return np.zeros(shares.shape[1])
        between = np.average((shares - self.overall) ** 2, axis=0, weights=self.active_by_group)
        variances = np.maximum(self.overall * (1 - self.overall), _LEAST_VARIANCE)
        return np.minimum(between / variances, _MOST_BETWEEN_LAYERS)

    @property
    def overall(self) -> np.ndarray:
        """The target proportion of each facies over all active cells."""
        shares = self.proportions.shares
        if len(shares) == 1:
            return shares[0]
        return np.average(shares, axis=0, weights=self.active_by_group)

    @functools.cached_property
    def priors(self) -> list[np.ndarray]:
        """By facies: what its seismic probability is set against, which is its overall proportion p(k).

        Proportions by layer hold the vertical trend already. The seismic's own is taken out, or it would count twice.
        """
        assert self.probabilities is not None
        by_group = self.proportions.sum_by_group
        sums_by_facies, counts_by_facies = settle_each(
            [by_group(np.nan_to_num(cube)) for cube in self.probabilities],
            [by_group(~np.isnan(cube)) for cube in self.probabilities],
        )
        priors = []
        for share, sums, counts in zip(self.overall, sums_by_facies, counts_by_facies, strict=True):
            mean = sums.sum() / max(counts.sum(), 1)
            trend = sums / np.maximum(counts, 1) / mean if sums.any() else np.ones(len(sums))
            overall = mean if self.are_drawn else share
            priors.append((overall * trend)[self.proportions.groups])
        return priors

    def models(self, model: Any, *, joint: bool) -> list[Model]:
        """By facies. ``model`` is the user's, and ``joint`` asks for LMCs with the seismic."""
        models = facies_models(self.wells, self.seismic, self.overall, model, joint=joint, published=self.local is None)
        if self.local is None:
            return models
        by_facies = zip(models, given_models(self.wells, model), self.overall, self.local.overall_errors, strict=True)
        return [
            _with_mean(found, share, error) if given is None or draws_proportions(given) else found
            for found, given, share, error in by_facies
        ]


def _with_mean(model: Model, share: float, error: float) -> Model:
    assert model.variables is not None
    name = model.variables[0]
    return Model(model, model.variables, {name: share}, mean_errors={name: error}, notes=model.notes)


def draws_proportions(model: Any) -> bool:
    """Whether ``model=`` leaves the proportions open: it is None, or all its models were fitted with errors for them.

    A model that was written by hand, or stored before there were such errors, must keep the values that it gave.
    """
    if isinstance(model, Mapping):
        return all(map(draws_proportions, model.values()))
    return model is None or (isinstance(model, Model) and bool(model.mean_errors) and model.space is None)


def _default_proportions(wells: BlockedWells, probabilities: Field | None, active_count: int) -> np.ndarray:
    if probabilities is not None:
        # Inactive cells are NaN too.
        is_seen = ~np.isnan(probabilities[0])
        seen, sums = settle(is_seen.sum(), np.nansum(probabilities, axis=tuple(range(1, probabilities.ndim))))
        if (active_count - seen) / active_count <= _MOST_GAPS:
            return sums / seen
    return well_proportions(wells)
