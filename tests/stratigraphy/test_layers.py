"""Logs onto cells, flattening, and zones."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

CUBE = xr.Dataset(coords={"z": np.arange(40.0), "y": 10.0 * np.arange(5), "x": 10.0 * np.arange(6)})
SURFACES = xr.Dataset({"top": 5 + CUBE.x / 10 + 0 * CUBE.y, "base": 25 + CUBE.y / 5 + 0 * CUBE.x})


def test_a_horizontal_well_onto_cells():
    x = np.arange(-4.5, 25)
    log = pd.DataFrame(
        {"x": x, "y": 11.0, "z": 3.2, "well": "H", "porosity": x, "rock": np.where(abs(x - 16) > 6, "shale", "sand")}
    )
    with pytest.warns(xg.GeostatWarning, match="1 of 31 samples"):
        found = CUBE.geostat.upscale_logs(pd.concat([log, log[:1].assign(z=50)]), bias=None)
    assert_allclose(
        [found.x, found.y, found.z, found.porosity, found.samples],
        [[0, 10, 20], [10] * 3, [3] * 3, [0, 10, 20], [10] * 3],
    )
    assert (found.rock.values.tolist(), found.rock.flag_meanings) == ([1, 0, 0], "sand shale")


def test_numbers_are_averaged_unless_categorical():
    log = pd.DataFrame({"x": [-1.0, 0.0, 1.0], "y": 11.0, "z": 3.2, "rock": [1, 1, 4]})
    assert CUBE.geostat.upscale_logs(log).rock.item() == 2
    assert CUBE.geostat.upscale_logs(log, categorical="rock").rock.item() == 1


@pytest.mark.parametrize(("base", "expected"), [(None, 13.5), ("base", 13.5 / 21.5)])
def test_wells_flatten_and_come_back(base, expected):
    wells = pd.DataFrame({"x": [15.0], "y": [15.0], "z": [20.0]})
    flat = SURFACES.geostat.flatten(wells, top="top", base=base)
    assert_allclose(flat.z, expected)
    pd.testing.assert_frame_equal(SURFACES.geostat.unflatten(flat, top="top", base=base), wells)


@pytest.mark.parametrize("layout", [lambda cube: cube, lambda cube: cube.chunk(x=2, z=9).isel(z=slice(None, None, -1))])
def test_a_cube_flattens_and_comes_back(layout):
    share = (CUBE.z - SURFACES.top) / (SURFACES.base - SURFACES.top)
    cube = layout(SURFACES.assign(share=share, rock=(share > 0.5).astype(int) * 7))
    flat = cube.geostat.flatten(cube, top="top", base="base")
    assert_allclose(flat.share, flat.z.broadcast_like(flat.share), atol=1e-8)
    assert set(np.unique(flat.rock)) == {0, 7}
    back = SURFACES.geostat.unflatten(flat, top="top", base="base", z=CUBE.z).share
    assert float(abs(back - share).where(abs(share - 0.5) < 0.45).max()) < 1e-8
    assert back.where(abs(share - 0.5) > 0.51).isnull().all()


GRID, WELLS = dense.case((16, 18), wells=30, on_nodes=True)
GRID["block"] = xr.where(GRID.x > 75, "east", "west").broadcast_like(GRID["first"]).astype(object)
WELLS["value"] += 0.5 * (WELLS.x > 75)


@pytest.mark.parametrize("model", [None, dense.nested_model()])
def test_fault_blocks_are_kept_apart(model):
    model = model and xg.Model(model.structures, model.variables)
    found = GRID.geostat.cokrige(WELLS, "value", "first", zones="block", model=model)
    for side, keep in ((slice(0, 75), WELLS.x < 75), (slice(75, None), WELLS.x > 75)):
        alone = (
            GRID[["first"]]
            .where(GRID.x.isin(GRID.x.sel(x=side)))
            .geostat.cokrige(WELLS[keep], "value", "first", model=model)
        )
        xr.testing.assert_allclose(found.sel(x=side), alone.sel(x=side))


def test_blocks_that_straddle_a_fault():
    options = {"zones": "block", "model": {"east": xg.Spherical(1, 50), "west": xg.Exponential(2, 90)}}
    points = GRID.geostat.krige(WELLS, "value", **options)
    blocks = GRID.geostat.block_estimate(WELLS, "value", cells={"x": 5, "y": 4}, **options)
    assert_allclose(blocks.value, points.value.coarsen(x=5, y=4, boundary="pad").mean())


def test_zones_with_few_wells_or_none():
    west = WELLS[WELLS.x < 75]
    with pytest.warns(xg.GeostatWarning, match="Zone east has no wells"):
        assert (GRID.geostat.krige(west, "value", zones="block").value.isnull() == (GRID.x > 75)).all()
    with pytest.warns(xg.GeostatWarning, match="only 2 values"):
        found = GRID.geostat.simulate(pd.concat([west, WELLS[WELLS.x > 75][:2]]), "value", zones="block", seed=0)
    assert found.value.sel(x=slice(80, None)).mean() > 0.5


@pytest.mark.parametrize("method", [None, "rescaled"])
def test_each_zone_draws_its_own_mean(method):
    model = xg.Model(xg.Nugget(0.01), means={"value": 0.0}, mean_errors={"value": 1.0})
    options = {"model": model, "method": method, "transform": None, "realizations": 200, "seed": 0}
    values = GRID.geostat.simulate(WELLS, "value", zones="block", **options).value
    west, east = (values.where(side).mean(["x", "y"]) for side in (GRID.x < 75, GRID.x > 75))
    assert_allclose(np.cov(west, east), np.eye(2), atol=0.35)


def test_porosity_within_each_facies_realization():
    grid, wells, _ = xg.datasets.synthetic_facies()
    grid, wells = grid.isel(z=slice(8)), wells.isel(sample=(wells.z < 8).values)
    wells["porosity"] = wells.porosity.where(wells.facies != 0, 0.0)
    facies = grid.geostat.simulate_facies(wells, "facies", model=xg.Spherical(1, (500, 500, 5)), realizations=3, seed=0)
    porosity = facies.geostat.simulate(wells, "porosity", zones="facies", seed=0).porosity
    assert (porosity.sel(x=wells.x, y=wells.y, z=wells.z) == wells.porosity).all()
    for code in range(3):
        simulated, logged = porosity.where(facies.facies == code), wells.porosity.where(wells.facies == code)
        assert_allclose([simulated.mean(), simulated.std()], [logged.mean(), logged.std()], atol=0.012)
    lazy = facies.chunk().geostat.simulate(wells, "porosity", zones="facies", seed=0, realizations=[2])
    xr.testing.assert_equal(lazy.porosity.compute(), porosity.sel(realization=[2]))
