"""Results are the same whatever the unit of z. test_awkward_fields.py asks this of every map and ensemble too."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

UNITS = [1e-3, 1e-5, 1 / 40, 1e3]
CUBE, LOGS, _ = xg.datasets.synthetic_facies()
CUBE = CUBE.isel(z=slice(10)).thin(x=4, y=4)
LOGS = LOGS.isel(sample=LOGS.z.values < 10)


def scaled(data, unit):
    return data.assign_coords(z=data.z * unit)


@pytest.mark.parametrize("nodes", ["even", "uneven", "rotated", "listed"])
@pytest.mark.parametrize("thickness", [1.0, 0.04, 40.0, 4e4])
def test_a_sample_is_read_from_its_own_layer(nodes, thickness):
    random = np.random.default_rng(0)
    z = thickness * np.linspace(0, 1, 101) ** (1.5 if nodes == "uneven" else 1)
    cube = xr.Dataset(coords={"z": z, "y": 250.0 * np.arange(8), "x": 250.0 * np.arange(8)})
    cube["layer"] = xr.DataArray(np.arange(101.0), dims="z").broadcast_like(cube)
    layers = random.integers(0, 101, 300)
    logs = pd.DataFrame({"x": random.uniform(0, 1750, 300), "y": random.uniform(0, 1750, 300), "z": z[layers]})
    if nodes == "rotated":
        cube = cube.rename(x="i", y="j")
        cube = cube.assign_coords(x=0.8 * cube.i - 0.6 * cube.j, y=0.6 * cube.i + 0.8 * cube.j)
        logs = logs.assign(x=0.8 * logs.x - 0.6 * logs.y, y=0.6 * logs.x + 0.8 * logs.y)
    if nodes == "listed":
        cube = cube.to_dataframe().reset_index().to_xarray()
    assert_array_equal(cube.geostat.sample(logs, "layer").layer, layers)
    if nodes in ("even", "rotated"):
        cells = cube.geostat.upscale_logs(logs.assign(depth_read=logs.z))
        assert_allclose(cells.z, cells.depth_read, atol=1e-9 * thickness)


@pytest.mark.parametrize("unit", UNITS)
def test_close_samples_stay_apart_and_exact(unit):
    log = pd.DataFrame({"x": 0.0, "y": 0.0, "z": unit * np.arange(0, 3, 0.05), "value": np.sin(np.arange(60.0))})
    cube = xr.Dataset(coords={"z": log.z.values, "y": [0.0, 1e5], "x": [0.0, 1e5]})
    found = cube.geostat.krige(log, "value", model=xg.Nugget(0.3) + xg.Spherical(1, (5e4, 5e4, unit)))
    assert_array_equal(found.value[:, 0, 0], log.value)


@pytest.mark.long
@pytest.mark.parametrize("unit", UNITS)
def test_weights_and_fitted_models(unit):
    cube, logs = scaled(CUBE, unit), scaled(LOGS, unit)
    for method in ("cell", "polygon"):
        assert_allclose(
            *(one.geostat.decluster(wells, method=method).weight for one, wells in [(cube, logs), (CUBE, LOGS)])
        )
    lags = np.array([[300.0, 100, 0], [0, 0, 2], [200, -300, 1]])
    found = cube.geostat.fit_model(logs, "porosity", "impedance").variogram(lags * [1, 1, unit])
    assert_allclose(found, CUBE.geostat.fit_model(LOGS, "porosity", "impedance").variogram(lags), rtol=1e-4)


@pytest.mark.long
def test_a_full_model_of_many_wells():
    random = np.random.default_rng(0)
    wells = pd.DataFrame(
        [(*place, z) for place in random.uniform(0, 999, (30, 2)) for z in range(8)], columns=list("xyz")
    )
    wells["a"] = np.sin(wells.x / 150 + wells.z / 2) + 0.3 * random.standard_normal(240)
    wells["b"] = wells.a + np.cos(wells.y / 200) + 0.3 * random.standard_normal(240)
    lags = np.array([[150.0, 0, 0], [0, 0, 2]])
    metres, kilometres = (
        table.to_xarray().geostat.fit_model(table, "a", "b", kind="lmc").variogram(lags * [1, 1, unit])
        for unit in (1, 1e-3)
        for table in [wells.assign(z=wells.z * unit)]
    )
    assert_allclose(kilometres, metres, rtol=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        lambda unit: xg.Nugget(1),
        lambda unit: xg.Nugget(0.2) + xg.Spherical(1, (np.inf, np.inf, 4 * unit)),
        lambda unit: xg.Power(1, (500, 500, 4 * unit), exponent=1.8) + xg.Nugget(0.1),
    ],
)
def test_models_with_no_range_along_some_axis(model):
    metres, other = (
        scaled(CUBE, unit).geostat.krige(
            scaled(LOGS, unit), "porosity", model=model(unit), search=xg.Search(max_points=9)
        )
        for unit in (1, 1e-4)
    )
    assert_allclose(other.porosity.values, metres.porosity.values, atol=1e-8)
