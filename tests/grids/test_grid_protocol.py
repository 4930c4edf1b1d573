"""Every kind of grid answers the same questions, and a new kind needs only two answers to serve the methods."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from dense import case, nested_model

import xgeostat as xg
from xgeostat.grids import targets
from xgeostat.grids.grid import Grid, Location
from xgeostat.grids.irregular import IrregularGrid, PointSet
from xgeostat.grids.regular import RegularGrid
from xgeostat.grids.targets import Targets

ROWS, COLUMNS = np.indices((9, 11))
DIMS = ("inline", "crossline")
SURVEYS = {
    "rotated": (RegularGrid, 8.0 * COLUMNS - 6.0 * ROWS, 6.0 * COLUMNS + 8.0 * ROWS),
    "curved": (IrregularGrid, 10.0 * COLUMNS + 8 * np.sin(ROWS / 2), 13.0 * ROWS),
    "points": (PointSet, (10.0 * COLUMNS + 8 * np.sin(ROWS / 2)).ravel(), 13.0 * ROWS.ravel()),
}


@pytest.mark.parametrize("name", SURVEYS)
def test_each_kind_finds_its_own_nodes(name):
    kind, x, y = SURVEYS[name]
    dims = DIMS[: x.ndim]
    grid = Targets.of(xr.Dataset(coords={"x": (dims, x), "y": (dims, y)})).grid
    assert type(grid) is kind
    index = grid.all_nodes()
    positions = grid.positions(index)
    np.testing.assert_allclose(positions[:, :2], np.column_stack([x.ravel(), y.ravel()]), atol=1e-9)
    located = grid.locate(positions + np.array([0.4, -0.3, 0.0]))
    np.testing.assert_array_equal(located.nodes, index)
    assert located.inside.all()
    assert not grid.locate(positions + np.array([1000.0, 0.0, 0.0])).inside.any()
    # The five nearest nodes to a place are among those offered.
    place = positions[40:41] + np.array([2.0, 1.0, 0.0])
    offered = np.ravel_multi_index(tuple(grid.nodes_near(place, np.eye(3), 12, np.inf).T), grid.shape)
    assert set(np.argsort(np.linalg.norm(positions - place, axis=1))[:5]) <= set(offered)


@dataclass(frozen=True)
class BareGrid(Grid):
    """The least that a new kind of grid has to give."""

    shape: tuple
    nodes: np.ndarray

    def positions(self, index):
        return self.nodes[tuple(index.T)]

    def locate(self, places):
        distances = np.linalg.norm(self.nodes.reshape(-1, 3) - places[:, None], axis=-1)
        nearest = np.column_stack(np.unravel_index(distances.argmin(axis=1), self.shape))
        return Location(nearest, inside=distances.min(axis=1) < 20)


MODEL = nested_model()
SEARCH = xg.Search(max_points=5, secondary_points=3)
SIMULATION = {"model": MODEL, "transform": None, "seed": 1}
CALLS = {
    "cokrige": lambda grid, wells: grid.cokrige(wells, "value", "first", model=MODEL, search=SEARCH),
    "fitted": lambda grid, wells: grid.cokrige(wells, "value", "first"),
    "blocks": lambda grid, wells: grid.block_estimate(wells, "value", "first", model=MODEL, size=(9, 9)),
    "validation": lambda grid, wells: grid.cross_validate(wells, "value", "first", model=MODEL, search=SEARCH),
    "sgs": lambda grid, wells: grid.simulate(wells, "value", "first", **SIMULATION),
    "turning bands": lambda grid, wells: grid.simulate(wells, "value", algorithm="turning_bands", **SIMULATION),
    "sis": lambda grid, wells: grid.simulate_indicator(wells, "value", model=xg.Spherical(1, 60), seed=1),
    "variogram": lambda grid, wells: grid.variogram("first"),
    "decluster": lambda grid, wells: grid.decluster(wells, "value"),
}


@pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_new_kind_of_grid_serves_the_methods(name, monkeypatch):
    regular, wells = case(wells=12)
    _, x, y = SURVEYS["curved"]
    curved = xr.Dataset({"first": (DIMS, regular["first"].values)}, {"x": (DIMS, x), "y": (DIMS, y)})
    wells = wells.query("12 < x < 88")
    expected = CALLS[name](curved.geostat, wells)
    made = []

    def recognise(coordinates, shape, region):
        made.append(BareGrid(shape, np.stack([np.broadcast_to(values, shape) for values in coordinates], axis=-1)))
        return made[-1]

    monkeypatch.setattr(targets, "_recognise", recognise)
    xr.testing.assert_allclose(CALLS[name](curved.geostat, wells), expected, rtol=1e-12)
    assert made
