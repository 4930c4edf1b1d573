"""Finishing a save that an earlier release began, from a call that fits its own model.

That release may have fitted another model than this one does, or kept one fixed where this one draws from a posterior.
Its record holds that model. So the call is repeated with it, and the new arrays take the place of the present ones in
the graph. Whatever the user derived from them follows.
"""

import json
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from ...models.model import Model
from ...results.origins import Remakeable, remakeable_origins
from ...results.provenance import format_of


def _earlier_model(origin: Remakeable, earlier: list[dict[str, Any]]) -> Model | dict[str, Model] | None:
    """The model that the same step had then, if it was a fitted one. Facies have one each."""

    def identity(described: dict[str, Any]) -> list[Any]:
        settings = described["settings"]
        # Zones differ in their masks.
        return [described["variable"], settings["operation"], settings["seed"], described["inputs"].get("the mask")]

    same_steps = [step for step in earlier if identity(step) == identity(origin.described)]
    if not same_steps:
        return None
    settings = same_steps[0]["settings"]
    if settings.get("operation") == "simulate_facies":
        by_facies = {name: Model.from_json(json.dumps(model)) for name, model in settings["models"].items()}
        return by_facies if settings.get("published", True) and "rule" not in settings else None
    model = settings.get("model")
    return Model.from_json(json.dumps(model)) if model and model.get("notes") else None


def _replaced(array: da.Array, origin: Remakeable, replacement: da.Array) -> da.Array:
    """With each task of one layer standing for the same chunk of another array."""
    replacement = replacement.rechunk(origin.chunks)
    aliases = {(origin.layer, *chunk): (replacement.name, *chunk) for chunk in np.ndindex(replacement.numblocks)}
    graph = HighLevelGraph(
        {**array.dask.layers, **replacement.dask.layers, origin.layer: MaterializedLayer(aliases)},
        {**array.dask.dependencies, **replacement.dask.dependencies, origin.layer: {replacement.name}},
    )
    return da.Array(graph.cull_layers([array.name]), array.name, array.chunks, dtype=array.dtype)


def _rewritten(record: dict[str, Any], present: dict[str, Any], remade: dict[str, Any]) -> dict[str, Any]:
    """A result's record, with the remade settings wherever it has the present ones."""
    if all(record.get(key) == present[key] for key in ("model", "seed")):
        record = {key: remade.get(key, value) for key, value in record.items() if key in remade or key != "published"}
    if "zones" in record:
        record = record | {"zones": {name: _rewritten(one, present, remade) for name, one in record["zones"].items()}}
    return record | {"format_version": format_of(record)}


def with_earlier_models(dataset: xr.Dataset, earlier: dict[str, Any]) -> xr.Dataset:
    """``earlier`` is the fingerprint of the unfinished save."""
    dataset = dataset.copy()
    for name, described in earlier["result"]["variables"].items():
        if name not in dataset.variables:
            continue
        variable = dataset.variables[name]
        seen: set[str] = set()
        # A remade result may rest on others that are still to be remade, so the graph is read again after each.
        while origin := next((one for one in remakeable_origins(variable) if one.layer not in seen), None):
            seen.add(origin.layer)
            if (model := _earlier_model(origin, described["origins"])) is None:
                continue
            remade = origin.remake(model)
            variable.data = _replaced(variable.data, origin, remade[origin.described["variable"]].data)
            if "xgeostat" in dataset.attrs:
                record, remade_record = (json.loads(one.attrs["xgeostat"]) for one in (dataset, remade))
                dataset.attrs["xgeostat"] = json.dumps(_rewritten(record, origin.described["settings"], remade_record))
    return dataset
