"""Facies maps without simulation."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..ensembles.summaries import derived
from ..errors import DataError, OptionError
from ..estimation.options import KrigingOptions
from ..execution.locks import ARITHMETIC
from ..grids.targets import Targets
from ..inputs.names import Names
from ..kernels.indicators import allocate
from ..results.categories import Categories
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..wells.table import WellTable
from .indicator_maps import indicator_maps
from .proportions import given_proportions
from .seismic import by_facies


def krige_facies(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    secondary: Names,
    options: KrigingOptions,
    model: Any,
    nested: Sequence[Any] | None,
    mask: Any,
    chunks: Any,
) -> xr.Dataset:
    table = WellTable(wells)
    classes, places = Categories.of_values(table.variable(primary))
    order = [classes.place(key, "nested=") for key in ([nested] if isinstance(nested, str | int) else nested or ())]
    if len(set(order)) < len(order) or len(np.unique(places[~np.isnan(places)])) < 2:
        raise DataError(f"The wells need at least two values of {primary!r}, and nested= may name each once.")
    order += [place for place in range(len(classes)) if place not in order]
    columns = [(places == place) + 0 * places for place in order]
    if nested is not None:
        columns = [np.where(np.isin(places, order[:k]), np.nan, column) for k, column in enumerate(columns[:-1])]
    models = [model] * len(columns)
    if isinstance(model, Mapping):
        given = {classes.place(key, "model="): value for key, value in model.items()}
        models = [given.get(place) for place in order[: len(columns)]]
    raw, first, used = indicator_maps(dataset, table, primary, secondary, columns, models, options, mask, chunks)
    with ARITHMETIC:
        shares, outside = np.clip(raw, 0, 1), ((raw < -1e-9) | (raw > 1 + 1e-9)).any(axis=0)
        if nested is not None:
            left = np.cumprod(1 - shares, axis=0)
            shares = np.concatenate([shares[:1], shares[1:] * left[:-1], left[-1:]])
        shares = shares[np.argsort(order)] + 1e-300
        dims, mapping = first[primary].dims, first[primary].attrs.get("grid_mapping")
        fields = classes.described(primary, dims, shares / shares.sum(axis=0), mapping)
        fields[f"{primary}_corrections"] = xr.Variable(
            dims, outside.astype(np.int8), {"long_name": "1 where an estimate left [0, 1]"}
        )
    record = json.loads(first.attrs["xgeostat"])
    settings = {key: record[key] for key in ("primary", "secondary", "method", "search")}
    names = [classes.names[place] for place in order]
    attrs = provenance("krige_facies", **settings, nested=nested and names, models=dict(zip(names, used, strict=False)))
    return georeferenced(xr.Dataset(fields, {**first.coords, **classes.coordinates(primary)}, first.attrs | attrs))


def allocate_facies(dataset: xr.Dataset, primary: str, proportions: Any) -> xr.Dataset:
    name = f"{primary}_probability"
    if name not in dataset or primary not in dataset[name].dims:
        raise DataError(
            f"There is no {name!r} along {primary!r}. Call this on the result of krige_facies or summarize."
        )
    classes, places = Categories.of_values(dataset[primary])
    grid = dataset[[name]].isel({primary: 0}, drop=True)
    targets = Targets.of(grid)
    shares = dataset[name].transpose(*targets.dims, primary).values[..., np.argsort(places)].reshape(targets.size, -1)
    known = ~np.isnan(shares).any(axis=1)
    if isinstance(proportions, xr.Dataset):
        proportions = proportions.get(f"{primary}_proportion", proportions)
    if proportions is None:
        proportions = dict(zip(classes.codes, shares[known].mean(axis=0), strict=True))
    if not known.any():
        raise OptionError(f"{name!r} is NaN everywhere, so there is nothing to allocate.")
    wanted, groups = given_proportions(targets, classes, by_facies(dataset, proportions, primary, "proportions="))
    groups = np.broadcast_to(groups, targets.shape).ravel()[known]
    limits = np.rint(np.cumsum(wanted, axis=1) * np.bincount(groups, minlength=len(wanted))[:, None]).astype(np.int64)
    chosen, found = np.full(known.sum(), -1), np.full(targets.size, -1)
    if f"{primary}_corrections" in dataset:
        # Wells are served before cells that are certain only because an estimate was cut off at 1.
        shares = shares - 1e-6 * dataset[f"{primary}_corrections"].transpose(*targets.dims).values.reshape(-1, 1)
    allocate(np.argsort(-shares[known], axis=None, kind="stable"), groups, np.diff(limits, axis=1, prepend=0), chosen)
    found[known] = chosen
    values = classes.table(gaps=not known.all())[found].reshape(targets.shape)
    return derived(
        dataset,
        {primary: (targets.dims, values, classes.flags())},
        {str(key): values for key, values in grid.coords.items()},
        "allocate_facies",
    )
