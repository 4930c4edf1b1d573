"""Public data sets kept beside the checkout, in ../shared. They are not part of the project."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    """A path in the shared folder. Without that folder a test is skipped, except in CI."""
    if not (SHARED / relative).exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/{relative} is absent")
    return SHARED / relative


class Field(NamedTuple):
    grid: xr.Dataset
    wells: pd.DataFrame  # x, y, value
    truth: xr.DataArray | None = None


def _map(values, first, step, north_first=False):
    values = np.asarray(values, float)[:: -1 if north_first else 1]
    y, x = (first + step * np.arange(size) for size in values.shape)
    return xr.DataArray(values, {"y": y, "x": x}, ("y", "x"))


def _matrix(relative, first, step):
    return _map(pd.read_csv(shared(relative), header=None), first, step, north_first=True)


def _wells(table, x, y, value):
    return pd.DataFrame({"x": table[x], "y": table[y], "value": table[value]}).dropna().reset_index(drop=True)


def pyrcz_v13():
    grid = xr.Dataset({"impedance": _matrix("data/pyrcz_v13/ai.csv", 5, 10)})
    wells = _wells(pd.read_csv(shared("data/pyrcz_v13/wells.csv")), "X", "Y", "Por")
    return Field(grid, wells, _matrix("data/pyrcz_v13/truth_porosity.csv", 5, 10))


def walker_lake():
    """The root of U, from V. Any node may be drilled."""
    nodes = pd.read_csv(shared("data/walker_lake/exhaustive.csv.gz"))
    nodes["root"] = np.sqrt(nodes["U"])
    grid = xr.Dataset({"v": _map(nodes["V"].to_numpy().reshape(300, 260), 1, 1)})
    return Field(grid, _wells(nodes, "X", "Y", "root"), _map(nodes["root"].to_numpy().reshape(300, 260), 1, 1))


def pyrcz_res21():
    files = {"impedance": "ai_map", "sand": "2d_sand_prop_map"}
    maps = {name: _map(np.load(shared(f"data/pyrcz_res21/{file}.npy")), 25, 50) for name, file in files.items()}
    return Field(xr.Dataset(maps), _wells(pd.read_csv(shared("data/pyrcz_res21/2D_wells.csv")), "X", "Y", "Por"))


def pyrcz_12():
    grid = xr.Dataset({"impedance": _matrix("data/pyrcz_12/ai.csv", 50, 100)})
    return Field(grid, _wells(pd.read_csv(shared("data/pyrcz_12/wells.csv")), "X", "Y", "Porosity"))


def west_texas():
    grid = pd.read_csv(shared("data/west_texas/seismic.csv")).set_index(["y", "x"]).to_xarray()
    return Field(grid, _wells(pd.read_csv(shared("data/west_texas/wells.csv")), "x", "y", "porosity"))


FIELDS = {load.__name__: load for load in (pyrcz_v13, walker_lake, pyrcz_res21, pyrcz_12, west_texas)}


def drogon(zone):
    """A cube with its impedance and true facies, and its wells. Layers are taken to be 1 m thick."""
    cubes, cells = np.load(shared(f"data/drogon/{zone}_cube.npz")), pd.read_csv(shared(f"data/drogon/{zone}_wells.csv"))
    steps, dims = {"z": 1.0, "y": 75.0, "x": 75.0}, ("z", "y", "x")
    axes = {dim: steps[dim] * np.arange(size) for dim, size in zip(dims, cubes["facies"].shape, strict=True)}
    grid = xr.Dataset({"impedance": (dims, cubes["ai_derived"])}, axes)
    truth = xr.DataArray(cubes["facies"], axes, dims)
    return Field(grid, cells.assign(x=75.0 * cells.i, y=75.0 * cells.j, z=1.0 * cells.k), truth.where(truth >= 0))
