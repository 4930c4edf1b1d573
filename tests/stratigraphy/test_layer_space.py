"""On a corner-point grid every method works along the layers, and gives what it gives on the same cells laid flat."""

import numpy as np
import pytest
import xarray as xr
from corner_point_cases import centres
from shared_data import shared

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

DIMS = ("k", "j", "i")
CELLS = [(k, j, i) for j, i in [(0, 0), (4, 2), (2, 3), (1, 5), (5, 6), (3, 7)] for k in range(5)]
MODEL = xg.Nugget(0.1) + xg.Spherical(0.9, (300, 120, 6), azimuth=50)


def logged(grid, cells=CELLS):
    random = np.random.default_rng(0)
    k, j, i = np.transpose(cells)
    values = np.exp(0.3 * np.sin(k + i / 2) + 0.1 * random.normal(size=len(k)))
    names = [f"W{row}-{column}" for row, column in zip(j, i, strict=True)]
    return centres(grid, cells).assign(
        well=names, value=values, other=values + random.random(len(k)), facies=1 * (values > 1)
    )


def with_attribute(grid):
    return grid.assign(seismic=(DIMS, np.sin(np.indices(grid.z.shape).T @ [1, 0.3, 0.5]).T))


def flat(grid, thickness=(2.0,) * 5):
    """The same columns and layers, with no dip or fault."""
    z = np.cumsum(thickness) - np.divide(thickness, 2)
    coordinates = {"x": (DIMS[1:], grid.x.values[0]), "y": (DIMS[1:], grid.y.values[0]), "z": ("k", z)}
    plain = xr.Dataset({"seismic": grid.seismic.variable}, coordinates)
    return plain, logged(plain.assign_coords({axis: plain[axis].variable.set_dims(grid.z.sizes) for axis in "xyz"}))


def test_kriging_on_uneven_turned_cells_is_the_dense_solve_in_lengths_and_azimuths(faulted):
    thickness = (1.0, 1.0, 4.0, 0.5, 3.0)
    grid = with_attribute(faulted(widths=(120, 80, 20, 20, 20, 50, 100, 150), thickness=thickness, angle=35))
    found = grid.geostat.krige(logged(grid), "value", model=MODEL, search=xg.Search())
    plain, wells = flat(grid, thickness)
    places = wells[["x", "y", "z"]].values
    nodes = np.column_stack([plain[axis].variable.set_dims(grid.z.sizes).values.ravel() for axis in "xyz"])
    left = np.block([[MODEL.covariance(places[:, None] - places), np.ones((30, 1))], [np.ones(30), 0]])
    weights = np.linalg.solve(left, np.vstack([MODEL.covariance(places[:, None] - nodes), np.ones(len(nodes))]))
    at_wells = np.ravel_multi_index(tuple(np.transpose(CELLS)), grid.z.shape)
    np.testing.assert_allclose(found.value.values.ravel(), wells.value.values @ weights[:30], rtol=1e-6)
    np.testing.assert_array_equal(found.value_variance.values.ravel()[at_wells], 0)
    xr.testing.assert_equal(found.drop_vars(list(found)), grid.drop_vars("seismic"))


ONE = {"model": MODEL}
DRAWN = {"model": MODEL, "seed": 1, "realizations": 2}
CALLS = {
    "cokrige": lambda on, wells: on.cokrige(wells, "value", "seismic"),
    "predict": lambda on, wells: on.predict(wells[::3], "value", quantiles=[0.1]),
    "block_estimate": lambda on, wells: on.block_estimate(wells, "value", cells={"i": 3, "k": 2}, **ONE),
    "indicator_krige": lambda on, wells: on.indicator_krige(wells, "value", thresholds=[1], **ONE),
    "disjunctive_krige": lambda on, wells: on.disjunctive_krige(wells, "value", **ONE),
    "lognormal_krige": lambda on, wells: on.lognormal_krige(wells, "value", **ONE),
    "krige_components": lambda on, wells: on.krige_components(wells, ["value", "other"], **ONE),
    "krige_facies": lambda on, wells: on.krige_facies(wells, "facies", **ONE),
    "simulate": lambda on, wells: on.simulate(wells, "value", **DRAWN),
    "fft": lambda on, wells: on.simulate(
        wells, "value", algorithm="fft", **DRAWN | {"model": xg.Spherical(1, (90, 90, 4))}
    ),
    "simulate_indicator": lambda on, wells: on.simulate_indicator(wells, "value", cutoffs=[1], **DRAWN),
    "simulate_facies": lambda on, wells: on.simulate_facies(wells, "facies", "seismic", **DRAWN),
    "anneal": lambda on, wells: on.anneal(wells, "facies", sweeps=1, **DRAWN),
    "calibrate_facies": lambda on, wells: on.calibrate_facies(wells, "facies", "seismic"),
    "proportion_curve": lambda on, wells: on.proportion_curve(wells, "facies"),
    "combine_attributes": lambda on, wells: on.combine_attributes(wells, "value", "seismic"),
    "cross_validate": lambda on, wells: on.cross_validate(wells, "value", folds=np.arange(30) // 10, **ONE),
    "compare": lambda on, wells: on.compare(wells, "value", "seismic", folds=2),
    "weights": lambda on, wells: on.weights(wells, "value", at=wells[["x", "y", "z"]].values[3], **ONE),
    "decluster": lambda on, wells: on.decluster(wells, "value"),
    "rank_attributes": lambda on, wells: on.rank_attributes(wells, "value"),
    "variogram of wells": lambda on, wells: on.variogram("value", wells=wells, bins=[0, 130, 270]),
    "variogram": lambda on, wells: on.variogram("seismic", bins=[0, 70, 130]),
    "variogram_map": lambda on, wells: on.variogram_map("seismic"),
    "block_average": lambda on, wells: on.block_average(cells={"j": 4}),
}


@pytest.mark.long
@pytest.mark.parametrize("method", CALLS)
def test_a_fault_and_a_dip_change_nothing(method, faulted):
    grid = with_attribute(faulted())
    plain, wells = flat(grid)
    found = CALLS[method](grid.geostat, logged(grid))
    expected = CALLS[method](plain.geostat, wells)
    for name, values in expected.data_vars.items():
        if values.dtype.kind in "fi" and name not in "xyz":
            np.testing.assert_allclose(found[name], values, rtol=1e-5, atol=1e-6, err_msg=name)
    if "z" in found.variables and "x" in found.variables:
        assert found.z.min() > 1500


def test_samples_between_centres_keep_their_place_in_the_cell(faulted):
    grid = faulted()
    wells = centres(grid, [(1, 2, 3), (3, 2, 4)]).assign(value=[0.0, 1.0])
    # A fifth of a cell along j, where the dip takes the layer down by 0.6; and then a quarter of a layer down.
    wells.loc[0, ["y", "z"]] += [10, 0.6 + 0.5]
    model = xg.Exponential(1, (200, 200, 10))
    scores = grid.geostat.cross_validate(wells, "value", model=model)
    np.testing.assert_allclose(scores.variance, 2 * model.variogram([[50, -10, 3.5]])[0], rtol=1e-5)
    np.testing.assert_allclose(np.transpose([scores.x, scores.y, scores.z]), wells[["x", "y", "z"]])


def test_inactive_cells_and_the_samples_outside_are_left_out(faulted):
    active = np.ones((5, 6, 8), bool)
    active[0] = active[:, 3, :2] = False
    grid = with_attribute(faulted(active=active))
    wells = logged(grid)
    with pytest.warns(xg.GeostatWarning, match="6 of 30 samples lie in no active cell"):
        found = grid.geostat.cokrige(wells, "value", "seismic", mask=grid.i > 0)
    np.testing.assert_array_equal(found.value.notnull(), active & (grid.i.values > 0))
    spoilt = grid.assign(seismic=grid.seismic.where(grid.active, 1e6))
    xr.testing.assert_allclose(
        spoilt.geostat.cokrige(wells[wells.index % 5 > 0], "value", "seismic", mask=grid.i > 0), found
    )
    with pytest.raises(xg.DataError, match=r"No well lies in an active cell.*same sign"):
        grid.geostat.krige(wells.assign(z=-wells.z), "value")
    with pytest.raises(xg.DataError, match="whole block"):
        grid.isel(i=slice(None, None, 2)).geostat.krige(wells, "value")


def test_methods_that_need_even_cells_say_when_they_are_not(faulted):
    grid = faulted(widths=(120, 80, 20, 20, 20, 50, 100, 150))
    with pytest.warns(xg.GeostatWarning, match="distances on the map are off"):
        grid.geostat.simulate_facies(logged(grid), "facies", **DRAWN)
    grid = faulted(thickness=(1, 1, 1, 4, 4))
    with pytest.warns(xg.GeostatWarning, match="every layer for 2.2 thick"):
        grid.geostat.simulate_facies(logged(grid), "facies", **DRAWN)
    grid.geostat.simulate_facies(logged(grid), "facies", mask=grid.k < 3, **DRAWN)


def test_a_total_counts_each_cell_by_its_own_volume(faulted):
    grid = faulted(thickness=(1, 3), active=np.arange(96).reshape(2, 6, 8) > 0)
    total = grid.assign(porosity=xr.where(grid.k == 0, 0.1, 0.2) + 0 * grid.z).geostat.total("porosity")
    np.testing.assert_allclose(total.porosity, 2500 * (47 * 0.1 + 48 * 3 * 0.2))


def test_a_lazy_chain_runs_on_a_cluster_and_resumes(faulted, cluster, tmp_path):
    grid = faulted(active=np.arange(240).reshape(5, 6, 8) % 11 != 5)
    cells = grid.geostat.upscale_logs(logged(grid, [cell for cell in CELLS if grid.active.values[cell]]))

    def chain(on, **options):
        facies = on.geostat.simulate_facies(cells, "facies", **DRAWN | options)
        return facies.merge(facies.geostat.simulate(cells, "value", zones="facies", **DRAWN))

    lazy = chain(grid.chunk(k=2), chunks={"realization": 1})
    assert lazy.value.chunks
    xr.testing.assert_equal(lazy.compute(scheduler=cluster), chain(grid))
    stored = xg.read_grid(lazy.geostat.save(tmp_path / "chain.zarr"))
    np.testing.assert_array_equal(stored.geostat.summarize().value_mean.notnull(), grid.active)


def test_a_property_of_the_layer_alone_is_recovered_across_the_faults_of_drogon():
    grid = xg.read_grid(shared("data/reservoir/drogon/simgrid_with_region_zone_attr.roff"))
    truth = (np.sin(grid.k / 1.5) + 0 * grid.z).where(grid.active)
    columns = np.random.default_rng(0).choice(np.argwhere((grid.active.sum("k") > 26).values), 6, replace=False)
    cells = np.array([(k, j, i) for j, i in columns for k in range(32) if grid.active.values[k, j, i]])
    wells = centres(grid, cells).assign(value=truth.values[tuple(cells.T)], well=cells[:, 1] * 100 + cells[:, 2])
    # The layers that pinch out at all six wells cannot be known.
    truth = truth.where(grid.k.isin(cells[:, 0]))
    for options in ({"model": xg.Spherical(1, (1e5, 1e5, 3))}, {"zones": "zone"}):
        found = grid.geostat.krige(wells, "value", **options)
        assert np.sqrt(((found.value - truth) ** 2).mean()) < 0.05 * truth.std()
