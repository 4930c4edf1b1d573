"""The conditioning data of a facies simulation: blocked wells, seismic probabilities and target proportions."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OptionError
from ..execution.lazy_values import Field, settle, when_ready
from ..grids.targets import Targets
from ..kernels.random import stream
from ..models.model import Model
from ..wells.blocked_wells import BlockedWells
from .indicator_variograms import facies_models, given_models
from .local_probabilities import DrawnProbabilities, LocalProbabilities
from .proportions import TargetProportions, given_proportions, well_proportions
from .seismic import Seismic

# With more of the grid in gaps than this, the seismic does not speak for its proportions.
_MOST_GAPS = 0.05
# A facies that fills whole layers and no others still needs some variogram within a layer.
_MOST_BETWEEN_LAYERS = 0.99
NO_ACTIVE_CELL = "mask= leaves out every cell. It must be true where cells are active."


def active_cells(targets: Targets, mask: Any) -> np.ndarray:
    (values,) = settle(targets.mask(mask))
    return np.broadcast_to(np.abs(values) > 0, targets.shape)


@dataclass(frozen=True, kw_only=True)
class FaciesData:
    wells: BlockedWells
    seismic: Seismic | None
    probabilities: Field | None  # (facies, ...): the seismic's in each active cell, and NaN in the others
    active: np.ndarray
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
        lazily: bool = False,
    ) -> "FaciesData":
        """Without ``proportions``, they are the wells'; or the seismic's, which sees between the wells."""
        active = active_cells(wells.targets, mask)
        if not active.any():
            raise OptionError(NO_ACTIVE_CELL)
        on_cells = None if seismic is None else seismic.on_cells(wells, lazily=lazily)
        probabilities = on_cells if on_cells is None or active.all() else np.where(active, on_cells, np.nan)
        if proportions is None and published:
            overall = _default_proportions(wells, probabilities if seismic_gives_proportions else None, active)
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

    def when_loaded(self, build: Callable[[DrawnProbabilities | None], Any], seed: int) -> Any:
        """Build something from the probabilities of the realizations: now, or in the graph if they are lazy."""
        if self.local is None:
            return build(None)
        drawn = self.drawn(seed)
        without_cube = drawn._replace(local=dataclasses.replace(self.local, best=None))
        return when_ready(functools.partial(_built, build, without_cube), self.local.best)

    def drawn(self, seed: int) -> DrawnProbabilities:
        assert self.local is not None
        return DrawnProbabilities(self.local, stream(seed, self.wells.name, "proportions"))

    @property
    def variance_between_layers(self) -> np.ndarray:
        """By facies: the share of its indicator's variance that the layers' proportions explain."""
        shares = self.proportions.shares
        if len(shares) == 1:
            return np.zeros(shares.shape[1])
        weights = self.proportions.sum_by_group(self.active)
        between = np.average((shares - self.overall) ** 2, axis=0, weights=weights)
        return np.minimum(between / np.maximum(self.overall * (1 - self.overall), 1e-12), _MOST_BETWEEN_LAYERS)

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
        by_group = self.proportions.sum_by_group
        sums, counts = settle(by_group(np.nan_to_num(cube)), by_group(~np.isnan(cube)))
        trend = np.ones(len(sums))
        if sums.any():
            trend = sums / np.maximum(counts, 1) / (sums.sum() / counts.sum())
        overall = sums.sum() / max(counts.sum(), 1) if self.are_drawn else self.overall[place]
        return (overall * trend)[self.proportions.groups]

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


def _built(build: Callable[[DrawnProbabilities], Any], drawn: DrawnProbabilities, best: np.ndarray) -> Any:
    return build(drawn._replace(local=dataclasses.replace(drawn.local, best=np.ascontiguousarray(best))))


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


def _default_proportions(wells: BlockedWells, probabilities: Field | None, active: np.ndarray) -> np.ndarray:
    if probabilities is not None:
        # Inactive cells are NaN too.
        seen, sums = settle(
            (~np.isnan(probabilities[0])).sum(), np.nansum(probabilities, axis=tuple(range(1, active.ndim + 1)))
        )
        if (active.sum() - seen) / active.sum() <= _MOST_GAPS:
            return sums / seen
    return well_proportions(wells)
