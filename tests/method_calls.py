"""A table of calls on tiny lazy inputs: posteriors, facies, corner-point grids, depths, volumes and the next well.

Each entry builds its call from nothing, and fits its own model where the method can. It lies beside the other shared
modules so that worker processes can import it.
"""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from corner_point_cases import centres, faulted_text

import xgeostat as xg

TILES = {"x": 6, "y": 4}
HORIZONS = {"top": "top_time", "base": "base_time"}
WELL_COLUMNS = [(0, 0), (4, 2), (2, 3), (1, 5), (5, 6), (3, 7)]  # (j, i)
DRAWN = {"realizations": 4, "seed": 1, "chunks": {"realization": 1}}


def maps():
    """12 x 8 nodes in four chunks, with an attribute, two time horizons and two fault blocks."""
    axes = xr.Dataset(coords={"y": 100.0 * np.arange(8), "x": 100.0 * np.arange(12)})
    top_time = 1500 + 0.1 * axes.y + 60 * np.sin(axes.x / 400)
    return axes.assign(
        seismic=np.cos(axes.y / 170) + np.sin(axes.x / 230),
        top_time=top_time,
        base_time=top_time + 40 + 0.01 * axes.x,
        block=1 * (0 * axes.y + axes.x > 550),
    ).chunk(TILES)


@functools.cache
def wells():
    random = np.random.default_rng(0)
    nodes = maps().compute(scheduler="synchronous").to_dataframe().reset_index()
    drilled = nodes.iloc[random.choice(len(nodes), 14, replace=False)].reset_index(drop=True)
    porosity = 0.2 * np.exp(0.2 * drilled.seismic + 0.05 * random.normal(size=14))
    top = 1.1 * drilled.top_time + 3 * random.normal(size=14)
    return drilled[["x", "y"]].assign(
        well=[f"W{number}" for number in range(14)],
        porosity=porosity,
        facies=1 * (porosity > porosity.median()),
        top=top,
        base=top + 1.5 * (drilled.base_time - drilled.top_time) + random.normal(size=14),
    )


def soft_wells(least=0.15):
    """Of two wells it is known only that the porosity is above ``least``."""
    is_soft = wells().index < 2
    return wells().assign(porosity=wells().porosity.mask(is_soft), least=np.where(is_soft, least, np.nan))


@functools.cache
def _faulted():
    """8 x 6 x 5 corner-point cells, of which a few are inactive."""
    active = np.ones((5, 6, 8), bool)
    active[0, 5, :3] = False
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "faulted.grdecl")
        file.write_text(faulted_text(active=active))
        grid = xg.read_grid(file)
    return grid.assign(seismic=np.sin(grid.k + 0.3 * grid.j + 0.5 * grid.i).where(grid.active))


def stored_reservoir():
    """As it comes from a Zarr store, with a lazy geometry too."""
    return _faulted().chunk(j=3, i=4)


def reservoir():
    """Only its attribute is lazy, which spares many small readings."""
    return _faulted().assign(seismic=_faulted().seismic.variable.chunk({"j": 3, "i": 4}))


@functools.cache
def logs():
    cells = [(k, j, i) for j, i in WELL_COLUMNS for k in range(5)]
    seismic = _faulted().seismic.values[tuple(np.transpose(cells))]
    porosity = 0.2 * np.exp(0.3 * seismic + 0.1 * np.random.default_rng(0).normal(size=len(cells)))
    return centres(_faulted(), cells).assign(
        well=[f"W{j}-{i}" for _, j, i in cells], porosity=porosity, facies=np.digitize(porosity, [0.17, 0.23])
    )


def depth_cube():
    """It encloses the reservoir."""
    axes = xr.Dataset(
        coords={"z": np.arange(1490.0, 1580, 10), "y": np.arange(1950.0, 2400, 50), "x": np.arange(950.0, 1500, 50)}
    )
    impedance = np.sin(axes.z / 9) + np.cos(axes.y / 90) * np.sin(axes.x / 70)
    return axes.assign(impedance=impedance, energy=impedance**2).chunk(x=4, y=5)


def stored_ensemble():
    """Depths and porosities as they come from a file: lazy, and with no record of how they were made."""
    random = np.random.default_rng(0)
    shape = (12, 8, 12)
    dims = ("realization", "y", "x")
    variables = {
        "top": (dims, 1700 + 10 * random.normal(size=shape)),
        "porosity": (dims, random.uniform(0.1, 0.3, shape)),
    }
    return xr.Dataset(variables, {"realization": np.arange(12), **maps().coords}).chunk(realization=4)


def predict(table=None, **options):
    return maps().geostat.predict(wells() if table is None else table, "porosity", "seismic", **options)


def simulate(table=None, **options):
    return maps().geostat.simulate(wells() if table is None else table, "porosity", "seismic", **DRAWN | options)


def facies(**options):
    return reservoir().geostat.simulate_facies(logs(), "facies", "seismic", **DRAWN | options)


def porosity_by_facies():
    return facies(method="truncated_gaussian").geostat.simulate(logs(), "porosity", zones="facies", **DRAWN)


def porosity_in_cells():
    return reservoir().geostat.simulate(logs(), "porosity", "seismic", **DRAWN)


def depths(table=None, **options):
    return maps().geostat.convert_depth(wells() if table is None else table, HORIZONS, **options)


def volumes_of_depths():
    surfaces = depths(realizations=6, seed=1)
    contacts = np.linspace(1740, 1760, 6)
    return surfaces.geostat.volumes(top="top", base="base", contact=contacts, porosity=0.2, regions=maps().block)


def stored_volumes(**options):
    return stored_ensemble().geostat.volumes(**{"top": "top", "contact": 1750, "porosity": "porosity"} | options)


def next_wells():
    return stored_ensemble().geostat.rank_locations("top", target=stored_volumes().pore, picks=2)


def polygons():
    west = {"polygon": "west", "ring": 0, "x": [-50.0, 560, 540, -50], "y": [-50.0, -50, 750, 750]}
    east = {"polygon": "east", "ring": 1, "x": [560.0, 1150, 1150, 540], "y": [-50.0, -50, 750, 750]}
    vertices = pd.concat(map(pd.DataFrame, [west, east]), ignore_index=True)
    return vertices.rename_axis("vertex").to_xarray()


def roughness(values):
    return float(np.abs(np.diff(values)).mean())


def fitted_posterior():
    model = maps().geostat.fit_model(wells(), "porosity", "seismic", bounds=(0, 1), nugget=(0, 0.2))
    return xr.Dataset(attrs={"model": model.to_json()})


def markov(correlation=0.7):
    return maps().geostat.cokrige(wells(), "porosity", "seismic", correlation=correlation)


def indicator_blocks():
    return maps().geostat.indicator_krige(wells(), "porosity", thresholds=[0.2], cells={"x": 2, "y": 2})


def annealed():
    return maps().geostat.anneal(wells(), "porosity", sweeps=2, temperature=0.1, objective=roughness, **DRAWN)


def held_out(grid, table, primary, secondary=(), **options):
    return grid.geostat.cross_validate(table, primary, secondary, folds=2, **options)


class LazyCall(NamedTuple):
    build: Callable[[], xr.Dataset]
    # The name of the tasks that do the work of a chunk. None if each variable is one chunk, and needs all the work.
    costly_task: str | None
    # False if no estimate or simulation lies behind it. Checking its input would cost as much as starting again.
    keeps_chunks: bool = True


LAZY_CALLS = {
    "predict": LazyCall(lambda: predict(quantiles=[0.1, 0.9], thresholds=[0.2]), "predict_tile"),
    "predict in zones": LazyCall(lambda: predict(quantiles=[0.1, 0.9], zones="block"), "predict_tile"),
    "predict in polygons": LazyCall(lambda: predict(zones=polygons()), "predict_tile"),
    "predict blocks": LazyCall(lambda: predict(quantiles=[0.5], cells={"x": 2, "y": 2}), "predict_tile"),
    "predict from soft data": LazyCall(lambda: predict(soft_wells(), lower="least", bounds=(0, 1)), "predict_tile"),
    "posterior by SGS": LazyCall(simulate, "realizations"),
    "posterior by turning bands": LazyCall(lambda: simulate(algorithm="turning_bands", chunks=TILES), "simulate_tile"),
    "posterior by FFT": LazyCall(lambda: simulate(algorithm="fft"), "simulate_tile"),
    "posterior in zones": LazyCall(lambda: simulate(soft_wells(), lower="least", zones="block"), "realizations"),
    "Markov cokriging": LazyCall(markov, "estimate_tile"),
    "indicator blocks": LazyCall(indicator_blocks, "estimate_tile"),
    "annealing with an objective": LazyCall(annealed, "anneal_tile"),
    "truncated Gaussian": LazyCall(lambda: facies(method="truncated_gaussian"), "realizations"),
    "drawn proportions": LazyCall(lambda: facies(method="block_cokriging"), "realizations"),
    "porosity by facies": LazyCall(porosity_by_facies, "realizations"),
    "cokrige in cells": LazyCall(
        lambda: stored_reservoir().geostat.cokrige(logs(), "porosity", "seismic"), "estimate_tile"
    ),
    "predict in cells": LazyCall(lambda: reservoir().geostat.predict(logs(), "porosity", "seismic"), "predict_tile"),
    "a cube into cells": LazyCall(lambda: _faulted().geostat.regrid(depth_cube()), None, keeps_chunks=False),
    "cells onto a map": LazyCall(
        lambda: depth_cube().isel(z=0, drop=True).geostat.regrid(porosity_in_cells()), "realizations"
    ),
    "best depths": LazyCall(lambda: depths(zones="block"), "best_tile"),
    "drawn depths": LazyCall(lambda: depths(realizations=6, seed=1), "realizations_tile"),
    "volumes of depths": LazyCall(volumes_of_depths, None),
    "volumes of cells": LazyCall(lambda: porosity_in_cells().geostat.volumes(contact=1530, porosity="porosity"), None),
    "volumes of a stored ensemble": LazyCall(stored_volumes, None, keeps_chunks=False),
}
# These give a result in memory, whatever their input is.
EAGER_CALLS = {
    "volume_report": lambda: stored_volumes().geostat.volume_report(),
    "rank_locations": next_wells,
    "fit_model": fitted_posterior,
    "folds of predict": lambda: held_out(maps(), wells(), "porosity", "seismic", method="predict"),
    "folds of depths": lambda: held_out(
        maps(), wells(), "base", method="convert_depth", method_options={"horizons": HORIZONS}
    ),
    "folds of facies": lambda: held_out(
        reservoir(), logs(), "facies", "seismic", method="truncated_gaussian", method_options={"realizations": 4}
    ),
    "check of facies": lambda: reservoir().geostat.check_ensemble(logs(), "facies", "seismic", ensemble=facies()),
    "check_normality": lambda: stored_reservoir().geostat.check_normality(logs(), "porosity", bins=3),
    "upscale_logs": lambda: stored_reservoir().geostat.upscale_logs(logs(), mean={"porosity": "geometric"}),
}
