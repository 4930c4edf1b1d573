"""Facies realizations from wells alone, by Bayesian updating, or by block cokriging."""

import dataclasses
import functools
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..ensembles.ensemble import Ensemble
from ..errors import ModelError, OptionError, check_choice
from ..execution.tiles import is_lazy, settle
from ..grids.sizes import check_result
from ..inputs.names import Names, as_names
from ..kernels.indicators import Servosystem
from ..kriging.estimator import KrigingEstimator
from ..kriging.variants import SIMPLE
from ..limits import check_held
from ..models.model import Model, with_sills
from ..models.search import Search
from ..results.gaps import gaps_record
from ..results.provenance import provenance
from ..simulation.paths import check_path
from ..simulation.simulator import Simulator
from ..simulation.sis import Indicator, indicator_ensemble, indicator_search
from ..wells.blocked_wells import BlockedWells
from ..wells.tracks import LONG_TRACK
from .indicator_variograms import facies_models
from .proportions import given_proportions, well_proportions
from .seismic import Seismic, by_facies

METHODS = ("wells", "bayesian", "block_cokriging")
_SEISMIC_POINTS = 3
# With more of the grid in gaps than this, the seismic does not speak for its proportions.
_MOST_GAPS = 0.05
# Bayesian updates compound along the path, and pull harder on the proportions.
_STEERING = {"wells": 8, "bayesian": 32, "block_cokriging": 8}


@dataclass(frozen=True)
class FaciesStudy:
    wells: BlockedWells
    seismic: Seismic | None
    cubes: np.ndarray | None  # the seismic probabilities (facies, ...) in each active cell
    active: np.ndarray
    wanted: np.ndarray  # (group, facies)
    groups: np.ndarray

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        table: Any,
        primary: str,
        secondary: Names,
        probabilities: Any,
        support: Any,
        proportions: Any = None,
        mask: Any = None,
        chunks: Any = None,
        from_seismic: bool = True,
        realizations: int = 0,
    ) -> "FaciesStudy":
        """``from_seismic``: whether the default proportions are the seismic's, which sees between the wells.

        ``realizations`` is how many are to be simulated from it, so that too much is refused before it is built.
        """
        found = None
        if isinstance(probabilities, xr.Dataset) and "correlation" in probabilities:
            found = probabilities["correlation"].values

        if isinstance(probabilities, xr.Dataset | xr.DataArray):
            support = support or json.loads(probabilities.attrs.get("xgeostat", "{}")).get("support")
        if isinstance(proportions, xr.Dataset):
            proportions = proportions.get(f"{primary}_proportion", proportions)
        given = None if probabilities is None else by_facies(dataset, probabilities, primary, "probabilities=")
        shares = None if proportions is None else by_facies(dataset, proportions, primary, "proportions=")
        wells = BlockedWells.of(dataset, table, primary, other_facies=[*(given or ()), *(shares or ())], chunks=chunks)
        wells.warn_of_absent_facies()
        if realizations:
            check_path(wells.targets.size, None, len(wells.facies))
            check_result(wells.targets, mask, realizations, wells.facies.table(mask is not None).itemsize)
        if given or as_names(secondary, "secondary"):
            check_held(8 * wells.targets.size * len(wells.facies), "The seismic on the cells")
        wells.targets.support(support)
        seismic, targets = Seismic.of(wells, secondary, given, support, found), wells.targets
        wanted = np.abs(settle(targets.mask(mask))[0]) > 0
        if not wanted.any():
            raise OptionError("mask= leaves out every cell. It must be true where cells are active.")
        active = np.broadcast_to(wanted, targets.shape)
        cubes = None if seismic is None else np.where(active, seismic.on_cells(wells), np.nan)
        if shares is None:
            overall = well_proportions(wells)
            if cubes is not None and from_seismic and np.isnan(cubes[0][active]).mean() <= _MOST_GAPS:
                overall = np.nanmean(cubes.reshape(len(cubes), -1), axis=1)
            shares = dict(zip(wells.facies.codes, overall, strict=True))
        return cls(wells, seismic, cubes, active, *given_proportions(targets, wells.facies, shares))

    @property
    def overall(self) -> np.ndarray:
        if len(self.wanted) == 1:
            return self.wanted[0]
        return np.average(self.wanted, axis=0, weights=self._by_group(self.active))

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return values.sum(axis=tuple(k for k, length in enumerate(self.groups.shape) if length == 1)).reshape(-1)

    def prior(self, place: int) -> np.ndarray:
        """What the seismic's probability is set against: the overall proportion, p(k) in the paper.

        Proportions by layer hold the vertical trend already. The seismic's own is taken out, or it would count twice.
        """
        assert self.cubes is not None
        cube = self.cubes[place]
        sums = self._by_group(np.nan_to_num(cube))
        counts = self._by_group(~np.isnan(cube))
        trend = sums / np.maximum(counts, 1) / (sums.sum() / counts.sum()) if sums.any() else np.ones(len(sums))
        return (self.overall[place] * trend)[self.groups]

    def models(self, model: Any, joint: bool) -> list[Model]:
        return facies_models(self.wells, self.seismic, self.overall, model, joint)


def _recipe(study: FaciesStudy, model: Model, mean: float, search: Search, joint: bool) -> KrigingEstimator:
    name, dimension = study.wells.name, study.wells.targets.dimension
    region = study.wells.targets.region
    sills = [np.atleast_2d(structure.sill) for structure in model.structures]
    if len(sills[0]) > 2:
        raise ModelError("A facies model has one variable, or two: the indicator, then its seismic probability.")
    if not joint or len(sills[0]) == 1 or study.seismic is None:
        alone = Model(with_sills(model.structures, [sill[0, 0] for sill in sills]), [name], {name: mean})
        return KrigingEstimator(model=alone, variant=SIMPLE, search=search, dimension=dimension, region=region)
    other = f"{name}_probability"
    both = Model(model.structures, [name, other], {name: mean, other: 0.0})
    return KrigingEstimator(
        model=both,
        variant=SIMPLE,
        search=search,
        dimension=dimension,
        dense=[other],
        on_targets=[other],
        support=study.seismic.support,
        region=region,
    )


def _as_codes(
    table: np.ndarray, simulator: Simulator, active: np.ndarray, classes: np.ndarray, numbers: list[int]
) -> np.ndarray:
    simulator.assignment.assign_to(classes)
    classes[:, ~active] = len(table) - 1
    return table[classes]


def simulate_facies(
    study: FaciesStudy,
    ensemble: Ensemble,
    method: str | None,
    model: Any,
    search: Search | None,
    steer: bool,
    mask: Any,
) -> xr.Dataset:
    method = method or ("wells" if study.seismic is None else "block_cokriging")
    check_choice("method", method, METHODS)
    if method != "wells" and study.seismic is None:
        raise OptionError(f'method="{method}" needs seismic: name attributes, or give probabilities=.')
    if not isinstance(search, Search | None):
        raise OptionError(f"search= takes an xg.Search, such as xg.Search(max_points=16), not {search!r}.")
    wells, targets, joint = study.wells, study.wells.targets, method == "block_cokriging"
    has_tracks = targets.dimension == 3 or np.bincount(wells.tracks).max() >= LONG_TRACK
    search = search or indicator_search(has_tracks)
    points = _SEISMIC_POINTS if search.secondary_points == "auto" else search.secondary_points
    if joint and not isinstance(points, int):
        raise OptionError("For facies, secondary_points is one number: how many seismic values each cell uses.")
    search, models = (
        dataclasses.replace(search, secondary_points=points, secondary_at_wells=False),
        study.models(model, joint),
    )
    base = ConditioningData.of(
        targets.dataset, wells.table.assign({wells.name: ("sample", wells.values)}), wells.name, chunks=ensemble.chunks
    )
    classes, groups = base.wells.columns[wells.name], np.broadcast_to(study.groups, targets.shape)
    at_wells = groups[tuple(targets.grid.locate(base.wells.positions).nodes.T)]
    centres = study.seismic.on_centres(wells) if joint and study.seismic else None
    indicators = []
    for place, (one, mean) in enumerate(zip(models, study.overall, strict=True)):
        estimator, local = _recipe(study, one, mean, search, joint), study.wanted[:, place]
        fields = {name: centres[place] - study.prior(place) for name in estimator.dense if centres is not None}
        indicators.append(
            Indicator(estimator, (classes == place) - local[at_wells] + mean, local[study.groups], fields)
        )
    factors = np.zeros((0, 0), np.float32)
    if method == "bayesian" and study.cubes is not None:
        # Bayesian updating: i(u; k) p(u; k) / p(k).
        ratios = [cube / np.maximum(study.prior(place), 1e-9) for place, cube in enumerate(study.cubes)]
        factors = np.nan_to_num(np.stack(ratios, axis=-1), nan=1.0).reshape(targets.size, -1).astype(np.float32)
    servosystem, table = (
        Servosystem(factors, groups.flatten(), study.wanted, np.zeros(0), False, _STEERING[method] * bool(steer)),
        wells.facies.table(mask is not None),
    )
    values = indicator_ensemble(
        base,
        indicators,
        ensemble,
        mask=study.active,
        finish=functools.partial(_as_codes, table),
        dtype=table.dtype,
        servosystem=servosystem,
    )
    attrs = provenance(
        "simulate_facies",
        primary=wells.name,
        method=method,
        search=vars(search),
        seed=ensemble.seed,
        realizations_per_path=ensemble.per_path,
        steer=bool(steer),
        support=study.seismic and dict(zip(targets.dims, study.seismic.support.cells, strict=True)),
        proportions=dict(zip(wells.facies.names, study.overall, strict=True)),
        models=dict(zip(wells.facies.names, models, strict=True)),
        **gaps_record(mask),
    )
    if inputs := conditioning_inputs(base, mask, complete=True):
        # In single precision, because another machine may round these derived values otherwise.
        derived = {"the proportions": study.wanted, "the seismic": study.cubes, "the seismic's centres": centres}
        inputs.arrays.update({key: np.asarray(one, np.float32) for key, one in derived.items() if one is not None})
    lazy = targets.lazy or is_lazy(mask)
    return ensemble.result(targets, wells.name, values, wells.facies.flags(), attrs, lazy, inputs)
