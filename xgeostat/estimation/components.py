"""Kriging many variables through their principal components (Davis and Greenes, 1983).

With ``R = A diag(v) Aᵀ`` for the variables' correlation matrix, the scores ``Y = Z A / √v`` of standardised values have
unit variance and are uncorrelated at lag zero. Each is kriged alone. With the loadings ``L = A √v``,

    estimate[i] = Σ L[i, k] Y*[k]        variance[i] = Σ L[i, k]² variance[k]

A component that is dropped has the estimate 0 and the variance 1.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.origin import conditioning_inputs
from ..conditioning.review import review_columns
from ..errors import DataError, OptionError, check_count, listing, once_each, warn
from ..grids.on_targets import on_targets, target_coordinates
from ..inputs.names import Names, as_names
from ..models.model import Model, scaled_to, select
from ..results.origins import mark
from ..results.provenance import provenance, recorded_models
from ..results.variables import text, units
from ..wells.table import WellTable, checked_column
from .estimates import estimate
from .options import KrigingOptions
from .zonal import ZonalKriging, quiet_fit

# A component with less variance than this is the rounding error of a variable that follows from the others.
_LEAST_VARIANCE = 1e-10
# The name that each component's scores take in turn among the wells.
SCORE = "component"


@dataclass(frozen=True)
class PrincipalComponents:
    values: np.ndarray  # (row of the wells, variable)
    means: np.ndarray
    deviations: np.ndarray
    axes: np.ndarray  # A (variable, component), the largest first
    variances: np.ndarray  # v

    @classmethod
    def of(cls, table: WellTable, names: Sequence[str]) -> "PrincipalComponents":
        if len(names) < 2:
            raise OptionError("Principal components need at least two variables. For one, use krige.")
        values = np.column_stack([checked_column(table, name) for name in names])
        review_columns(table, names)
        whole = ~np.isnan(values).any(axis=1)
        if (partial := np.flatnonzero(~whole & ~np.isnan(values).all(axis=1))).size:
            warn(
                f"{listing(table.labels(partial))} lack some of the variables, and are left out. cokrige can use them."
            )
        if whole.sum() < 3 or not np.ptp(values[whole], axis=0).all():
            raise DataError("Principal components need at least 3 wells with every variable, none of them constant.")
        variances, axes = np.linalg.eigh(np.corrcoef(values[whole].T))
        axes = axes[:, ::-1]
        # An eigenvector's sign is arbitrary: make its largest entry positive.
        axes = axes * np.sign(axes[np.argmax(np.abs(axes), axis=0), np.arange(len(names))])
        return cls(values, values[whole].mean(axis=0), values[whole].std(axis=0), axes, variances[::-1])

    @property
    def loadings(self) -> np.ndarray:
        return self.axes * np.sqrt(np.maximum(self.variances, 0))

    def scores(self, component: int) -> np.ndarray:
        """By row of the wells."""
        standardised = (self.values - self.means) / self.deviations
        return standardised @ self.axes[:, component] / np.sqrt(self.variances[component])

    def models(self, components: int | None, model: Any) -> list[Any]:
        """One entry of ``model=`` for each component that is kept."""
        rank = int((self.variances > _LEAST_VARIANCE).sum())
        kept = rank if components is None else check_count("components", components)
        models = list(model) if isinstance(model, Sequence) else [model] * min(kept, rank)
        if kept > rank or len(models) != kept:
            raise OptionError(
                f"These variables have {rank} components. Ask for at most that many, with one model for all or each."
            )
        return models

    def back_transform(self, variable: int, estimates: Sequence[Any], variances: Sequence[Any]) -> tuple[Any, Any]:
        """One variable's estimate and variance, from those of the first components."""
        kept, dropped = np.split(self.loadings[variable], [len(estimates)])
        estimate = sum(loading * one for loading, one in zip(kept, estimates, strict=True))
        variance = sum(loading**2 * one for loading, one in zip(kept, variances, strict=True)) + np.sum(dropped**2)
        return self.means[variable] + self.deviations[variable] * estimate, self.deviations[variable] ** 2 * variance


def with_unit_sill(model: Any) -> Any:
    """A model for scores, which have unit variance, so that one model can serve all. A dict is by zone."""
    if isinstance(model, Mapping):
        return {zone: with_unit_sill(one) for zone, one in model.items()}
    return None if model is None else Model(scaled_to(select(model, [SCORE])))


def krige_components(
    dataset: xr.Dataset,
    wells: Any,
    variables: Names,
    *,
    components: int | None,
    model: Any,
    options: KrigingOptions,
    zones: str | None,
    mask: Any,
    chunks: Any,
) -> xr.Dataset:
    table = WellTable(wells)
    names = as_names(variables, "variables")
    principal = PrincipalComponents.of(table, names)
    models = principal.models(components, model)
    results = []
    with once_each():
        for component, given in enumerate(models):
            kriging = ZonalKriging(options, secondary=(), fit=quiet_fit, chunks=chunks, derived=True)
            scores = table.dataset.assign({SCORE: (table.dim, principal.scores(component))})
            results.append(
                estimate(
                    dataset,
                    scores,
                    SCORE,
                    kriging,
                    operation="krige",
                    model=with_unit_sill(given),
                    zones=zones,
                    mask=mask,
                    resumable=False,
                )
            )
        conditioning = kriging.read(dataset, scores, SCORE)

    estimates = [result[SCORE].data for result in results]
    variances = [result[f"{SCORE}_variance"].data for result in results]
    fields = {}
    for variable, name in enumerate(names):
        values, variance = principal.back_transform(variable, estimates, variances)
        fields[name] = (values, units(table.dataset[name].attrs))
        fields[f"{name}_variance"] = (variance, units(table.dataset[name].attrs, 2))
    records = [json.loads(result.attrs["xgeostat"]) for result in results]
    attrs = provenance(
        "krige_components",
        variables=names,
        search=records[-1]["search"],
        method=records[-1]["method"],
        models=[recorded_models(record) for record in records],
    )
    result = on_targets(conditioning.targets, fields, target_coordinates(conditioning.targets), attrs)
    # The scores are derived, and another LAPACK would round them otherwise.
    inputs = conditioning_inputs(conditioning, mask, [*names, zones], derived=SCORE, complete=False)
    if inputs is not None and zones is not None:
        inputs.arrays["the zones"] = dataset.variables[zones]
    kept = len(models)
    about = {
        "loading": (("variable", "component"), principal.loadings[:, :kept]),
        "explained": ("component", principal.variances[:kept] / len(names)),
    }
    return mark(result, inputs).assign(about).assign_coords(variable=text(names), component=np.arange(1, kept + 1))
