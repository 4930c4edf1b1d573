"""Inputs of any size that cost next to nothing to make, for the scale and newcomer benchmarks."""

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

from .problems import CORRELATION, NUGGET, SILL

ATTRIBUTES = ["first", "second"]


def empty_grid(*shape):
    """Unit spacing along ([z,] y, x)."""
    dims = "zyx"[-len(shape) :]
    return xr.Dataset(coords={dim: np.arange(float(length)) for dim, length in zip(dims, shape, strict=True)})


def attribute_grid(side, chunk):
    """Two lazy attributes, each a product of waves."""
    phase = da.linspace(0, 1, side, chunks=chunk, dtype="float32")
    y, x = da.meshgrid(phase, phase, indexing="ij")
    waves = [2 * da.sin(turns * y) * da.cos((turns + 4) * x) for turns in (17, 29)]
    return empty_grid(side, side).assign(
        {name: (("y", "x"), wave) for name, wave in zip(ATTRIBUTES, waves, strict=True)}
    )


def wells_on_nodes(grid, count):
    """Standard normal values on distinct nodes, where any result has to equal them."""
    random, shape = np.random.default_rng(0), tuple(grid.sizes.values())
    indices = np.unravel_index(random.choice(np.prod(shape), count, replace=False), shape)
    places = {dim: index.astype(float) for dim, index in zip(grid.sizes, indices, strict=True)}
    return pd.DataFrame({**places, "value": random.standard_normal(count)})


def model(ranges):
    return xg.Nugget(NUGGET) + xg.Spherical(SILL, ranges)


def joint_model(length):
    names, structures = (
        ["value", *ATTRIBUTES],
        [xg.Nugget(NUGGET * np.eye(3)), xg.Spherical(SILL * CORRELATION, length)],
    )
    return xg.Model(structures, variables=names, means=dict.fromkeys(names, 0.0))
