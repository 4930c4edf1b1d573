"""Facies realizations by sequential indicator simulation (SIS; Journel and Alabert, 1989).

At each cell of a random path, every facies' indicator is estimated by simple kriging from the wells and the cells
before it, about the target proportion p(u; k) of the cell's layer:

    i*(u; k) = p(u; k) + Σ λ[j] (i(u[j]; k) - p(u[j]; k))

``sis_methods.py`` says how the seismic enters. The servosystem then leans the probabilities towards the facies that
are short of their targets so far, and one is drawn. ``simulation/sis.py`` walks the path; this module sets it up.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..ensembles.ensemble import Ensemble
from ..errors import ModelError, OptionError
from ..execution.lazy_values import is_lazy
from ..grids.sizes import check_result
from ..kernels.indicators import Servosystem
from ..kriging.estimator import KrigingEstimator
from ..kriging.variants import SIMPLE
from ..models.model import Model, with_sills
from ..models.search import Search
from ..results.gaps import gaps_record
from ..results.origins import Inputs
from ..results.provenance import provenance
from ..simulation.paths import check_path
from ..simulation.simulator import Simulator
from ..simulation.sis import Indicator, indicator_ensemble, indicator_search
from ..wells.blocked_wells import BlockedWells
from ..wells.tracks import LONG_TRACK
from .facies_data import FaciesData
from .sis_methods import SisMethod

# Seismic values for each cell in block cokriging. Those on overlapping supports mostly repeat each other.
_SEISMIC_POINTS = 3


@dataclass(frozen=True, kw_only=True)
class FaciesSimulator:
    """The keywords of SIS that are the same in every zone."""

    method: SisMethod
    search: Search | None
    steer: bool  # whether the servosystem is on

    def __post_init__(self) -> None:
        if not isinstance(self.search, Search | None):
            raise OptionError(f"search= takes an xg.Search, such as xg.Search(max_points=16), not {self.search!r}.")

    def check_size(self, wells: BlockedWells, ensemble: Ensemble, mask: Any) -> None:
        """Refuse too much before any of it is built."""
        check_path(wells.targets.size, None, len(wells.facies))
        check_result(wells.targets, mask, len(ensemble.numbers), wells.facies.table(gaps=mask is not None).itemsize)

    def simulate(self, data: FaciesData, ensemble: Ensemble, *, model: Any, mask: Any) -> xr.Dataset:
        wells = data.wells
        targets = wells.targets
        search = self._chosen_search(wells)
        models = data.models(model, joint=self.method.cokriges)
        conditioning = ConditioningData.of(
            targets.dataset, wells.as_wells(wells.values), wells.name, chunks=ensemble.chunks
        )
        secondaries = None
        if self.method.cokriges and data.seismic is not None:
            secondaries = data.seismic.on_centres(wells)
        codes = wells.facies.table(gaps=mask is not None)
        values = indicator_ensemble(
            conditioning,
            _indicators(data, conditioning, models, search, secondaries),
            ensemble,
            mask=data.active,
            finish=functools.partial(_as_codes, codes),
            dtype=codes.dtype,
            servosystem=self._servosystem(data),
        )
        attrs = provenance(
            "simulate_facies",
            primary=wells.name,
            method=self.method.name,
            search=vars(search),
            seed=ensemble.seed,
            realizations_per_path=ensemble.per_path,
            steer=self.steer,
            support=data.seismic and dict(zip(targets.dims, data.seismic.support.cells, strict=True)),
            proportions=dict(zip(wells.facies.names, data.overall, strict=True)),
            models=dict(zip(wells.facies.names, models, strict=True)),
            **gaps_record(mask),
        )
        inputs = _inputs(data, conditioning, secondaries, mask)
        lazy = targets.lazy or is_lazy(mask)
        return ensemble.result(
            targets, wells.name, values, described=wells.facies.flags(), attrs=attrs, lazy=lazy, inputs=inputs
        )

    def _chosen_search(self, wells: BlockedWells) -> Search:
        has_tracks = wells.targets.dimension == 3 or np.bincount(wells.tracks).max() >= LONG_TRACK
        search = self.search or indicator_search(has_tracks)
        points = _SEISMIC_POINTS if search.secondary_points == "auto" else search.secondary_points
        if self.method.cokriges and not isinstance(points, int):
            raise OptionError("For facies, secondary_points is one number: how many seismic values each cell uses.")
        return dataclasses.replace(search, secondary_points=points, secondary_at_wells=False)

    def _servosystem(self, data: FaciesData) -> Servosystem:
        return Servosystem(
            factors=self.method.updates(data),
            groups=np.broadcast_to(data.proportions.groups, data.active.shape).flatten(),
            wanted=data.proportions.shares,
            totals=np.zeros(0),
            nested=False,
            steer=self.method.servosystem_power if self.steer else 0,
        )


def _indicators(
    data: FaciesData,
    conditioning: ConditioningData,
    models: list[Model],
    search: Search,
    secondaries: np.ndarray | None,
) -> list[Indicator]:
    """One for each facies. ``secondaries`` are the seismic probabilities (facies, ...), if they are cokriged."""
    targets = data.wells.targets
    groups = data.proportions.groups
    facies_at_wells = conditioning.wells.columns[data.wells.name]
    well_nodes = targets.grid.locate(conditioning.wells.positions).nodes
    groups_at_wells = np.broadcast_to(groups, targets.shape)[tuple(well_nodes.T)]
    indicators = []
    for place, (model, mean) in enumerate(zip(models, data.overall, strict=True)):
        estimator = _estimator(data, model, mean, search, cokriges=secondaries is not None)
        local_means = data.proportions.shares[:, place]
        # The estimator knows one mean. The data are shifted so that their residuals are from their own layers' means.
        values = (facies_at_wells == place) - local_means[groups_at_wells] + mean
        fields = {}
        if secondaries is not None:
            fields = {name: secondaries[place] - data.prior(place) for name in estimator.dense}
        indicators.append(Indicator(estimator, values, local_means[groups], fields))
    return indicators


def _estimator(data: FaciesData, model: Model, mean: float, search: Search, *, cokriges: bool) -> KrigingEstimator:
    """Simple kriging of one indicator; or cokriging, if that is asked for and the model is an LMC."""
    name = data.wells.name
    targets = data.wells.targets
    variable_count = len(np.atleast_2d(model.structures[0].sill))
    if variable_count > 2:
        raise ModelError("A facies model has one variable, or two: the indicator, then its seismic probability.")
    simple_kriging = functools.partial(
        KrigingEstimator, variant=SIMPLE, search=search, dimension=targets.dimension, region=targets.region
    )
    if not cokriges or variable_count == 1 or data.seismic is None:
        sills = [np.atleast_2d(structure.sill)[0, 0] for structure in model.structures]
        return simple_kriging(model=Model(with_sills(model.structures, sills), [name], {name: mean}))
    secondary = f"{name}_probability"
    return simple_kriging(
        model=Model(model.structures, [name, secondary], {name: mean, secondary: 0.0}),
        dense=[secondary],
        on_targets=[secondary],
        support=data.seismic.support,
    )


def _as_codes(
    codes: np.ndarray, simulator: Simulator, active: np.ndarray, classes: np.ndarray, numbers: list[int]
) -> np.ndarray:
    """From the places (realization, ...) that were drawn. With a mask, the last of the codes is NaN."""
    simulator.assignment.assign_to(classes)
    classes[:, ~active] = len(codes) - 1
    return codes[classes]


def _inputs(
    data: FaciesData, conditioning: ConditioningData, secondaries: np.ndarray | None, mask: Any
) -> Inputs | None:
    """What a resumed save compares."""
    inputs = conditioning_inputs(conditioning, mask, complete=True)
    if inputs is None:
        return None
    derived = {
        "the proportions": data.proportions.shares,
        "the seismic": data.probabilities,
        "the seismic's centres": secondaries,
    }
    for words, values in derived.items():
        if values is not None:
            # In single precision, because another machine may round these derived values otherwise.
            inputs.arrays[words] = np.asarray(values, np.float32)
    return inputs
