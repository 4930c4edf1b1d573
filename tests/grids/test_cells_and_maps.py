"""From cubes and maps into corner-point cells, and back onto maps."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xgeostat as xg
from xgeostat.grids import cubes_onto_cells
from xgeostat.grids.corner_points import SIDES, CornerPoints


def cube():
    axes = {"z": np.arange(1480.0, 1580, 4), "y": np.arange(2600.0, 1900, -25), "x": np.arange(800.0, 1700, 25)}
    empty = xr.Dataset(coords=axes)
    return empty.assign(
        plane=empty.z + 0.1 * empty.y - 0.3 * empty.x, facies=1 * (empty.z > 1522) + 0 * empty.x.astype(int)
    )


def test_a_plane_is_met_exactly_in_any_tiles_and_lazily(faulted, monkeypatch, no_compute):
    grid = faulted(angle=20, active=np.arange(240).reshape(5, 6, 8) % 7 > 0)
    found = grid.geostat.regrid(cube())
    np.testing.assert_allclose(found.plane, (grid.z + 0.1 * grid.y - 0.3 * grid.x).where(grid.active))
    np.testing.assert_array_equal(found.facies, (1.0 * (grid.z > 1522)).where(grid.active))
    assert grid.merge(found, compat="equals").plane.dims == ("k", "j", "i")
    monkeypatch.setattr(cubes_onto_cells, "_CELLS_IN_TILE", 20)
    with no_compute():
        lazy = grid.geostat.regrid(cube().chunk(10))
    xr.testing.assert_allclose(lazy.compute(), found)


def test_a_map_reaches_every_layer_and_a_small_cube_leaves_gaps(faulted):
    grid = faulted(lean=0.1)
    found = grid.geostat.regrid(cube().plane.sel(z=1500, drop=True))
    np.testing.assert_allclose(found.plane, 1500 + 0.1 * grid.y - 0.3 * grid.x)
    np.testing.assert_array_equal(grid.geostat.regrid(cube().sel(z=slice(1520))).plane.notnull(), grid.z <= 1522)
    with pytest.raises(xg.DataError, match="in time"):
        grid.assign_coords(z=grid.z.drop_attrs().variable).geostat.regrid(cube().rename(z="twt"))


def test_a_map_takes_the_mean_by_thickness(faulted):
    grid = faulted(thickness=(1, 3, 2), angle=20)
    by_layer = xr.DataArray([1.0, 2, 7], dims="k")
    values = grid.assign(
        value=by_layer + 10 * grid.i + 0 * grid.z, facies=(grid.k == 1) + 0 * grid.z + (grid.k == 2) * 2
    )
    above = xr.Dataset(coords={"x": ("point", [*grid.x.values[0, 2], 0]), "y": ("point", [*grid.y.values[0, 2], 0])})
    found = above.geostat.regrid(values)
    np.testing.assert_allclose(found.value, [*(3.5 + 10 * np.arange(8)), np.nan])
    np.testing.assert_array_equal(found.facies[:8], 1)
    layers = values[["value"]].where(grid.k > 0).expand_dims(realization=2).chunk(realization=1, k=1)
    np.testing.assert_allclose(above.geostat.regrid(layers).value[:, 0], 4)


def test_a_vertical_line_passes_between_leaning_columns(faulted):
    grid = faulted(thickness=(10, 10), lean=2.0)
    top = grid.isel(k=0, j=2, i=2)
    above = xr.Dataset(coords={"x": ("point", [top.x.item() - 15]), "y": ("point", [top.y.item()])})
    # The layer below lies 20 m further east, so the line meets it in the column before.
    assert above.geostat.regrid(grid.assign(column=grid.i + 0 * grid.z)).column.item() == 1.5


@pytest.fixture(scope="module")
def cells():
    return CornerPoints(xg.datasets.synthetic_field().grid.coords)


@given(st.tuples(*[st.floats(-0.45, 0.45)] * 3), st.tuples(st.integers(0, 15), st.integers(8, 22), st.integers(8, 32)))
def test_a_place_in_a_cell_is_found_again(cells, offsets, index):
    index = np.array([index])
    place = (0.5 + (2 * SIDES - 1) * offsets).prod(axis=1) @ cells.corners(index)
    np.testing.assert_array_equal(cells.locate(place).nodes, index)
    np.testing.assert_allclose(cells.offsets(index, place)[0], offsets, atol=1e-6)
