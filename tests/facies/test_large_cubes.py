"""On a large grid the probabilities stay lazy, and give the realizations that they give in memory."""

import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.facies import large_cubes

CUBE, LOGS, _ = xg.datasets.synthetic_facies()
CUBE = CUBE.isel(z=slice(8), y=slice(0, 50, 2), x=slice(0, 50, 2))
LOGS = LOGS.isel(sample=LOGS.z.values < 8)
COARSE = CUBE.coarsen(x=2, y=2, z=2, boundary="trim").mean()
CASES = {
    "truncated Gaussian": {"secondary": "impedance", "method": "truncated_gaussian"},
    "stated": {"method": "truncated_gaussian", "proportions": {"shale": 0.5, "silt": 0.2, "sand": 0.3}},
    "Bayesian, masked": {"secondary": "impedance", "method": "bayesian", "mask": CUBE.x > 300},
    "published Bayesian": {"secondary": "impedance", "method": "bayesian", "model": xg.Spherical(1, (900, 600, 6))},
    "cokriging": {"secondary": "impedance", "support": {"z": 3}},
    "coarse seismic": {"published": True},
}


@pytest.mark.filterwarnings("ignore:Repaired:xgeostat.GeostatWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_graph_works_out_the_probabilities_and_gives_the_same_values(name, monkeypatch, cluster, tmp_path):
    options = {"realizations": 2, "seed": 1, **CASES[name]}
    if name == "coarse seismic":
        options["probabilities"] = CUBE.geostat.calibrate_facies(LOGS, "facies", "impedance", seismic=COARSE)
    expected = CUBE.geostat.simulate_facies(LOGS, "facies", **options)

    monkeypatch.setattr(large_cubes, "MOST_CELLS_HELD", 100)
    monkeypatch.setitem(large_cubes._SIDES, 3, 16)
    lazy = CUBE.geostat.simulate_facies(LOGS, "facies", chunks="auto", **options)
    assert any(layer.startswith("whole-") for layer in lazy.facies.data.dask.layers)
    xr.testing.assert_equal(lazy.compute(scheduler=cluster), expected)
    if name == "cokriging":
        again = CUBE.geostat.simulate_facies(LOGS, "facies", chunks="auto", **options)
        assert again.facies.data.name == lazy.facies.data.name
        xr.testing.assert_equal(xg.read_grid(lazy.geostat.save(tmp_path / "facies.zarr")), expected)


def test_one_pass_after_another_over_a_derived_attribute_on_a_cluster(monkeypatch, cluster):
    """Each pass fuses the same tasks in another way, which fails if the scheduler still knows those of the last."""
    monkeypatch.setattr(large_cubes, "MOST_CELLS_HELD", 100)
    derived = (CUBE.chunk(x=13) / 2).cumsum("z").diff("z")
    logs = LOGS.isel(sample=LOGS.z.values > 1)
    expected = derived.compute().geostat.simulate_facies(logs, "facies", "impedance", method="wells", seed=1)
    with cluster.as_current():
        found = derived.geostat.simulate_facies(logs, "facies", "impedance", method="wells", seed=1)
    xr.testing.assert_equal(found.compute(), expected)
