"""Attributes at the wells, and how much they have to say."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..conditioning.data import ConditioningData, attribute_names, locate_targets
from ..conditioning.review import are_several_classes, review_attributes
from ..errors import DataError, listing, warn
from ..execution.tiles import settle
from ..grids.moments import correlations, field_means, field_sums, pairwise_sums
from ..grids.sampling import check_overlap, sample_variable
from ..grids.targets import Targets
from ..inputs.codes import holds_codes
from ..inputs.names import Names, as_names
from ..results.categories import with_flags
from ..results.provenance import provenance
from ..results.variables import clean, storable, text
from ..wells.table import WellTable


def sample(dataset: xr.Dataset, wells: Any, variables: Names | None, method: str) -> xr.Dataset:
    table = WellTable.beside(dataset, wells)
    names = as_names(variables, "variables") or Targets.of(dataset, wells_have_z=table.z is not None).layered
    if not names:
        raise DataError("The Dataset has no variable on its nodes to read at the wells.")
    dataset = dataset.assign({name: with_flags(dataset[name]) for name in names if name in dataset.data_vars})
    targets = locate_targets(dataset, table, names)
    positions = table.positions(targets.dimension)
    check_overlap(targets, positions)
    kept = table.dataset.rename({name: f"{name}_well" for name in names if name in table.dataset.variables})
    columns = {}
    for name in names:
        if not targets.holds(name):
            targets.field(name)  # refuses it by name
        values = sample_variable(targets, name, positions, method)
        columns[name] = ((*values.dims[:-1], table.dim), values.data, storable(dataset[name].attrs))
    further = {dim for dims, _, _ in columns.values() for dim in dims[:-1]}
    kept = kept.assign_coords({dim: dataset.variables[dim] for dim in further if dim in dataset.variables})
    for _, _, attrs in columns.values():
        attrs.pop("grid_mapping", None)
    return xr.Dataset(
        {name: clean(kept.variables[name]) for name in kept.data_vars} | columns,
        {name: clean(kept.variables[name]) for name in kept.coords},
        storable(kept.attrs) | provenance("sample", method=method, variables=names),
    )


def rank_attributes(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names | None, duplicates: str
) -> xr.Dataset:
    from scipy.special import betainc

    names = attribute_names(dataset, WellTable.beside(dataset, wells, primary), secondary, "secondary", but=primary)
    conditioning = ConditioningData.of(dataset, wells, primary, names, duplicates=duplicates)
    review_attributes(conditioning)
    if holds_codes(primary, column := conditioning.table.dataset.variables[primary]) and are_several_classes(
        primary, column
    ):
        warn(f"{primary!r} holds class codes, so its correlations depend on their order. Use calibrate_facies.")
    (observed,) = settle(conditioning.observations(means=False))
    values = observed.values[observed.has_primary]
    if len(values) < 3 or not np.ptp(values[:, 0]):
        raise DataError(f"Correlations need at least 3 wells at which {primary!r} is known and not constant.")
    sums = pairwise_sums(values - np.nan_to_num(pd.DataFrame(values).mean().to_numpy()))
    counts, redundancy = sums[0, 0, 1:].astype(np.int64), correlations(sums)[1:, 1:]
    linear = np.where(counts >= 3, correlations(sums)[0, 1:], np.nan)
    if np.isnan(linear).any():
        warn(
            f"No correlation for {listing(np.array(names)[np.isnan(linear)])}: "
            "constant at the wells, or known at fewer than 3."
        )
    if conditioning.dense:
        dense = [names.index(name) for name in conditioning.dense]
        (over_grid,) = settle(
            field_sums(conditioning.targets, conditioning.dense, field_means(conditioning.targets, conditioning.dense))
        )
        redundancy[np.ix_(dense, dense)] = correlations(over_grid)
    ranks = pd.DataFrame(values).corr("spearman", min_periods=3).to_numpy()[0, 1:]
    chance = betainc(np.maximum(counts - 2, 1) / 2, 0.5, 1 - linear**2)
    result = xr.Dataset(
        {
            "correlation": ("attribute", linear, {"long_name": f"Pearson correlation with {primary}"}),
            "rank_correlation": ("attribute", ranks, {"long_name": f"Spearman correlation with {primary}"}),
            "p_value": (
                "attribute",
                chance,
                {"long_name": "chance of so strong a correlation from independent samples"},
            ),
            "count": ("attribute", counts),
            "redundancy": (
                ("attribute", "other_attribute"),
                redundancy,
                {"long_name": "correlation between attributes"},
            ),
        },
        {"attribute": text(names), "other_attribute": text(names)},
        provenance("rank_attributes", primary=primary, secondary=names),
    )
    order = np.argsort(-np.abs(linear), kind="stable")
    return result.isel(attribute=order, other_attribute=order)
