"""Calibration, change of support, and facies realizations."""

import json

import dense
import numpy as np
import pandas as pd
import pytest
import shared_data
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

METHODS, SUPPORT = ["wells", "bayesian", "block_cokriging"], {"z": 5}
GRID, WELLS, TRUTH = xg.datasets.synthetic_facies()
GRID, TRUTH = (data.isel(x=slice(None, 34), y=slice(None, 34), z=slice(20)) for data in (GRID, TRUTH))
WELLS = WELLS.isel(sample=(WELLS.z < 20).values)
INSIDE = WELLS.isel(sample=((WELLS.x <= GRID.x.max()) & (WELLS.y <= GRID.y.max())).values)
SHAPE = xg.Nugget(0.05) + xg.Spherical(0.95, (500, 300, 6))


def simulate(grid=GRID, wells=WELLS, secondary="impedance", **options):
    return grid.geostat.simulate_facies(wells, "facies", secondary, **{"support": SUPPORT, "seed": 0} | options)


def at_wells(ensemble):
    return ensemble.facies.sel(x=INSIDE.x, y=INSIDE.y, z=INSIDE.z)


def brier(ensemble, truth=TRUTH):
    found = ensemble.geostat.summarize().facies_probability
    return float(((found - (truth == found.facies)) ** 2).sum("facies", skipna=False).mean())


def test_the_calibration_table_holds_windowed_proportions():
    grid = xr.Dataset(coords={"z": np.arange(4000.0), "y": [0.0, 1], "x": [0.0, 1]})
    facies = np.random.default_rng(0).random(4000) < np.where(np.arange(4000) % 200 < 100, 0.2, 0.9)
    grid["impedance"] = (grid.z % 200).broadcast_like(grid)
    wells = pd.DataFrame({"x": 0, "y": 0, "z": grid.z, "facies": np.where(facies, "sand", "tight shale")})
    found = grid.geostat.calibrate_facies(wells, "facies", "impedance", support={"z": 21}, classes=[100, 500])
    expected = (
        pd.Series(facies * 1.0)
        .rolling(21, center=True, min_periods=1)
        .mean()
        .groupby(np.arange(4000) % 200 >= 100)
        .mean()
    )
    assert found.facies_name.values.tolist() == ["sand", "tight_shale"]
    assert found["count"].values.tolist() == [2000, 2000, 0]
    assert_allclose(found.table[:2, 0], expected, atol=0.01)
    assert found.table[2, 0] > 0.7  # the empty class follows its neighbour
    assert_allclose(found.facies_probability.sel(facies=0, z=150), found.table[1, 0])


def test_several_lazy_attributes(tmp_path):
    grid = GRID.assign(depth=GRID.z.broadcast_like(GRID), impedance=GRID.impedance.where(GRID.x > 0))
    found, lazy = (data.geostat.calibrate_facies(WELLS, "facies", list(grid)) for data in (grid, grid.chunk(x=9)))
    lazy.to_zarr(tmp_path / "calibration.zarr")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "calibration.zarr"), found)
    assert_allclose(found.facies_probability.sum("facies", skipna=False), 1 + 0 * grid.impedance)


@pytest.mark.parametrize(("kind", "error"), [(xg.Spherical, 0.1), (xg.Exponential, 0.2)])
def test_downscaling_recovers_the_fine_variogram(kind, error):
    """Simulate fine cells, average six to one, fit, and downscale. The laws are made for a finite range."""
    fine, sizes = kind(1, (1, 1, 24)), {"coarse": (1, 1, 6), "fine": (1, 1, 1)}
    grid = xr.Dataset(coords={"z": np.arange(1200.0), "y": 10.0 * np.arange(15), "x": 10.0 * np.arange(15)})
    cells = grid.geostat.simulate(None, "a", model=fine, algorithm="fft", seed=0).isel(realization=0, drop=True)
    experimental = cells.coarsen(z=6).mean().geostat.variogram("a", dip=90, tolerance=0, bins=np.arange(3, 64, 6))
    (fitted,) = xg.fit_variogram(experimental, [kind]).structures
    (found,) = xg.downscale_model(kind(fitted.sill, (1, 1, fitted.range)), **sizes).structures
    print(f"{kind.name}: sill {found.sill:.3f}, range {found.range[2]:.1f}")
    assert abs(found.sill - 1) < min(error, abs(fitted.sill - 1))
    assert abs(found.range[2] - 24) < min(24 * 1.5 * error, abs(fitted.range - 24))
    percent_off = {xg.Spherical: [-7, -2], xg.Exponential: [-15, 24]}  # as docs/accuracy.md says
    assert [round(100 * (found.sill - 1)), round(100 * (found.range[2] / 24 - 1))] == percent_off[kind]
    (back,) = xg.upscale_model(found, **sizes).structures
    assert_allclose([back.sill, back.range[2]], [fitted.sill, fitted.range])


@pytest.mark.parametrize("cells", [1, 3, 4])
def test_block_support_weights_equal_a_dense_solve(cells):
    (grid, wells), model = dense.case((6, 4, 4), wells=6, on_nodes=True), dense.nested_model(3)
    search = xg.Search(secondary_points=3, secondary_at_wells=False, isotropic=True)
    options = {"model": model, "method": "simple", "search": search}
    found = grid.geostat.cokrige(wells, "value", "first", support={"z": cells}, **options)
    # Points every half cell give the two end cells of an even window half weight.
    layers = np.repeat(np.arange(cells) - cells // 2, 2) + np.tile([0, 1 - cells % 2], cells)
    window = layers[:, None] * np.array([0, 0, 2.0])
    for place in ([10.0, 26, 4], [30.0, 0, 6]):
        data = [(0, row[None], value) for row, value in zip(wells[list("xyz")].values, wells.value, strict=True)]
        for node in np.array(place) + np.array([[0, 0, 0], [0, 0, 2], [0, 0, -2]]):
            data.append((1, node + window, float(grid["first"].sel(dict(zip("xyz", node, strict=True))))))
        expected, node = (
            dense.solve(model, data, np.array([place]), "simple"),
            found.sel(dict(zip("xyz", place, strict=True))),
        )
        weights = grid.geostat.weights(wells, "value", "first", at=place, support={"z": cells}, **options)
        assert_allclose(
            [[node.value, node.value_variance], [weights.estimate, weights.variance]], [expected] * 2, rtol=1e-9
        )
    if cells == 1:
        xr.testing.assert_allclose(found, grid.geostat.cokrige(wells, "value", "first", **options), rtol=1e-12)


def test_the_small_scale_model_gives_back_the_seismic_statistics():
    calibration = GRID.geostat.calibrate_facies(WELLS, "facies", "impedance", support=SUPPORT)
    model = GRID.geostat.fit_facies_models(WELLS, "facies", probabilities=calibration, published=True)["sand"]
    window = np.arange(5.0)
    averaged = model.covariance(window[:, None] - window, dip=90).mean(axis=(0, 1))
    assert_allclose(averaged[1, 1], calibration.facies_probability.sel(facies=2).var())
    assert_allclose(averaged[0, 1] / np.sqrt(np.diag(averaged).prod()), calibration.correlation.sel(facies=2))
    # By default it is that of a calibrated probability, whose covariance with the indicator is its own variance.
    mended = GRID.geostat.fit_facies_models(WELLS, "facies", probabilities=calibration)["sand"]
    averaged = mended.covariance(window[:, None] - window, dip=90).mean(axis=(0, 1))
    assert_allclose(averaged[0, 1], averaged[1, 1])
    # The synthetic bodies are twice as long along y.
    assert model.variogram(300, azimuth=0)[0, 0] < 0.8 * model.variogram(300, azimuth=90)[0, 0]


@pytest.mark.parametrize("method", METHODS)
def test_wells_and_proportions_are_honoured(method):
    wanted, mask = {"shale": 0.3, "silt": 0.3, "sand": 0.4}, GRID.x > 0
    ensemble = simulate(method=method, realizations=20, proportions=wanted, mask=mask)
    assert (at_wells(ensemble) == INSIDE.facies).all()
    assert (ensemble.facies.isnull() != mask).all()
    assert_allclose(ensemble.geostat.summarize().facies_probability.mean(GRID.dims), list(wanted.values()), atol=0.03)


def test_indicator_variograms_are_reproduced():
    ensemble = simulate(secondary=(), model=SHAPE, realizations=30)
    for code in range(3):
        indicator = 1.0 * (ensemble.facies == code)
        for dim, cells, lag in (("z", 1, [0, 0, 1]), ("z", 4, [0, 0, 4]), ("x", 2, [100, 0, 0]), ("y", 5, [0, 250, 0])):
            gamma = ((indicator - indicator.shift({dim: cells})) ** 2).mean() / 2 / indicator.var()
            assert float(gamma) == pytest.approx(SHAPE.variogram([lag])[0], abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_vertical_proportion_curve(method):
    sand = np.linspace(0.1, 0.6, 20)
    ensemble = simulate(method=method, realizations=20, proportions={0: 0.8 - sand, 1: 0.2, 2: sand}, model=SHAPE)
    assert_allclose((ensemble.facies == 2).mean(["realization", "y", "x"]), sand, atol=0.06)


def test_the_curve_of_the_wells():
    curve = GRID.geostat.proportion_curve(WELLS, "facies", smoothing=0)
    assert_allclose(curve.facies_proportion[2], (WELLS.facies == 2).groupby("z").mean(), atol=0.1)
    assert simulate(proportions=curve, model=SHAPE).facies.notnull().all()


def test_seismic_on_a_coarser_grid():
    coarse = GRID.coarsen(z=5, x=2, y=2).mean()
    calibration = GRID.geostat.calibrate_facies(WELLS, "facies", "impedance", seismic=coarse)
    runs = [simulate(secondary=(), probabilities=calibration, support=None, method=m, realizations=30) for m in METHODS]
    assert json.loads(runs[2].attrs["xgeostat"])["support"] == {"z": 5, "y": 2, "x": 2}
    assert max(map(brier, runs[1:])) < brier(runs[0])


@pytest.mark.long
def test_seismic_beats_wells_alone_on_volon():
    grid, wells, truth = shared_data.drogon("volon")
    runs = [simulate(grid, wells, method=method, realizations=30, mask=truth.notnull()) for method in METHODS]
    assert max(brier(run, truth) for run in runs[1:]) < brier(runs[0], truth)


def test_reproducible_and_storable(cluster, tmp_path):
    options = {
        "model": GRID.geostat.fit_facies_models(WELLS, "facies", "impedance", support=SUPPORT),
        "realizations_per_path": 2,
    }
    whole, lazy = simulate(realizations=3, **options), simulate(realizations=[2, 1], chunks={"z": 7}, **options)
    xr.testing.assert_equal(lazy.compute(scheduler=cluster), whole.sel(realization=[2, 1]))
    whole.to_netcdf(tmp_path / "facies.nc")
    lazy.geostat.summarize().to_zarr(tmp_path / "summary.zarr")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "facies.nc"), whole)
    assert whole.facies.flag_meanings == "shale silt sand"


def test_summaries_of_facies():
    flags = {"flag_values": [4, 9], "flag_meanings": "a b"}
    ensemble = xr.Dataset({"rock": (("realization", "x"), [[4, 4, np.nan], [9, 4, np.nan], [9, 4, np.nan]], flags)})
    summary = ensemble.geostat.summarize()
    assert_allclose(summary.rock_probability.sel(rock=9), [2 / 3, 0, np.nan])
    assert_allclose(summary.rock_mode, [9, 4, np.nan])
    assert_allclose(summary.rock_entropy, [np.log(3) - 2 / 3 * np.log(2), 0, np.nan])


def test_ready_made_probabilities_with_a_facies_absent_from_the_wells():
    cubes = np.load(shared_data.shared("data/wca/probabilities.npz"))
    axes = {dim: np.arange(size) for dim, size in zip("zyx", (116, 59, 78), strict=True)}
    grid = xr.Dataset({name: (tuple(axes), cubes[name]) for name in cubes}, axes).isel(z=slice(60))
    wells = pd.read_csv(shared_data.shared("data/wca/wells.csv")).rename(columns=dict(zip("ijk", "xyz", strict=True)))
    given = {3: "channel", 2: "levee", 1: "poor_levee", 0: "shale"}
    options = {"probabilities": given, "method": "bayesian", "support": None, "published": True}
    with pytest.warns(xg.GeostatWarning, match="Facies 0.* is absent"):
        ensemble = simulate(grid, wells[wells.z < 60], (), realizations=5, **options)
    assert_allclose(
        [(ensemble.facies == code).mean() for code in given], [grid[name].mean() for name in given.values()], atol=0.03
    )


def test_a_support_thicker_than_the_range_warns():
    noisy = GRID.assign(impedance=GRID.impedance + np.random.default_rng(0).normal(0, 300, TRUTH.shape))
    with pytest.warns(xg.GeostatWarning, match="range shorter than the support"):
        models = noisy.geostat.fit_facies_models(WELLS, "facies", "impedance", support={"z": 40})
    assert "Repaired" in repr(models["sand"])


EVEN = dict.fromkeys(range(3), 0.5 + 0 * GRID.impedance)
REFUSED = {
    "must sum to 1.*1.5": lambda: simulate(secondary=(), probabilities=EVEN),
    "proportions= must sum": lambda: simulate(proportions={0: 30, 1: 30, 2: 40}),
    "nothing for sand": lambda: simulate(proportions={0: 0.5, 1: 0.5}),
    "thinner than a cell": lambda: simulate(support={"z": 0.5}),
    "thinner than the fine": lambda: xg.downscale_model(SHAPE, coarse=(50, 50, 1), fine=(50, 50, 2)),
    "range shorter than the support": lambda: xg.downscale_model(SHAPE, coarse=(50, 50, 9), fine=(50, 50, 1)),
    "needs seismic": lambda: simulate(secondary=(), method="bayesian"),
    "no code of a facies": lambda: simulate(wells=WELLS.assign(facies=WELLS.porosity)),
    "only one value": lambda: simulate(wells=WELLS.assign(facies=0 * WELLS.x)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(xg.GeostatError, match=message):
        REFUSED[message]()


def test_facies_are_matched_by_name():
    named = WELLS.assign(facies=("sample", np.array(["shale", "silt", "sand"], object)[WELLS.facies.values]))
    calibration = GRID.geostat.calibrate_facies(WELLS, "facies", "impedance", support=SUPPORT)
    found = simulate(wells=named, secondary=(), probabilities=calibration, model=SHAPE).facies
    assert found.flag_meanings == "sand shale silt"
    assert GRID.impedance.where(found == 0).mean() < GRID.impedance.where(found == 1).mean() - 500


@pytest.mark.parametrize("layer", [5, [5]])
def test_one_layer(layer):
    assert simulate(GRID.isel(z=layer), WELLS.isel(sample=WELLS.z.values == 5), support=None).facies.size == 34 * 34
