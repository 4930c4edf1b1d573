"""Facies realizations of the whole field or of one zone, by whichever method, with their record."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..ensembles.ensemble import Ensemble
from ..errors import OptionError
from ..execution.lazy_values import is_lazy
from ..grids.sizes import check_result
from ..models.search import Search
from ..results.gaps import gaps_record
from ..results.origins import Inputs
from ..results.provenance import provenance
from ..simulation.paths import check_path
from ..wells.blocked_wells import BlockedWells
from .facies_data import FaciesData, draws_proportions
from .facies_methods import FaciesCall, FaciesMethod
from .truncation_rule import Rule


@dataclass(frozen=True, kw_only=True)
class FaciesSimulator:
    """The keywords of ``simulate_facies`` that are the same in every zone."""

    method: FaciesMethod
    search: Search | None
    steer: bool  # whether the servosystem is on
    published: bool  # whether SIS is to be as its papers have it

    @classmethod
    def of(
        cls, method: FaciesMethod, *, search: Any, steer: bool, published: bool | None, model: Any, rule: Any
    ) -> "FaciesSimulator":
        if not isinstance(search, Search | None):
            raise OptionError(f"search= takes an xg.Search, such as xg.Search(max_points=16), not {search!r}.")
        if rule is not None and not method.takes_rule:
            raise OptionError('rule= is for method="truncated_gaussian". In indicator simulation all facies may touch.')
        if published and not method.has_published_form:
            raise OptionError(f'published= is for indicator simulation, and not for method="{method.name}".')
        if published is None:
            published = method.has_published_form and not draws_proportions(model)
        return cls(method=method, search=search, steer=bool(steer), published=bool(published))

    def check_size(self, wells: BlockedWells, ensemble: Ensemble, mask: Any) -> None:
        """Refuse too much before any of it is built."""
        check_path(wells.targets.size, None, len(wells.facies))
        check_result(wells.targets, mask, len(ensemble.numbers), wells.facies.table(gaps=mask is not None).itemsize)

    def simulate(self, data: FaciesData, ensemble: Ensemble, *, model: Any, rule: Rule | None, mask: Any) -> xr.Dataset:
        wells = data.wells
        targets = wells.targets
        conditioning = ConditioningData.of(
            targets.dataset, wells.as_wells(wells.values), wells.name, chunks=ensemble.chunks
        )
        call = FaciesCall(
            data=data,
            conditioning=conditioning,
            models=data.models(model, joint=self.method.cokriges),
            ensemble=ensemble,
            search=self.search,
            steer=self.steer,
            rule=rule,
            codes=wells.facies.table(gaps=mask is not None),
        )
        made = self.method.run(call)
        attrs = provenance(
            "simulate_facies",
            primary=wells.name,
            method=self.method.name,
            seed=ensemble.seed,
            realizations_per_path=ensemble.per_path,
            support=data.seismic and dict(zip(targets.dims, data.seismic.support.cells, strict=True)),
            proportions=dict(zip(wells.facies.names, data.overall, strict=True)),
            models=dict(zip(wells.facies.names, made.models, strict=True)),
            **made.settings,
            **gaps_record(mask),
        )
        inputs = _inputs(data, conditioning, made.centres, mask)
        lazy = targets.lazy or is_lazy(mask)
        return ensemble.result(
            targets, wells.name, made.values, described=wells.facies.flags(), attrs=attrs, lazy=lazy, inputs=inputs
        )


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
            inputs.arrays[words] = values.astype(np.float32)
    return inputs
