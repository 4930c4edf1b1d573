"""Every method and search against a dense solve."""

import dataclasses
import itertools

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense import NAMES
from numpy.testing import assert_allclose

import xgeostat as xg

SECONDARY = NAMES[1:]
ALONE = xg.Model([xg.Nugget(1e-4), xg.Spherical(8e-4, (90, 50), azimuth=35)], ["value"], {"value": 0.12})


def positions(wells):
    return wells[[axis for axis in "xyz" if axis in wells]].to_numpy()


def primary_data(wells):
    return [(0, place[None], value) for place, value in zip(positions(wells), wells.value, strict=True)]


def at_wells(grid, wells):
    read = grid.sel({axis: xr.DataArray(wells[axis].values) for axis in grid.dims}, method="nearest")
    pairs = itertools.product((1, 2), enumerate(positions(wells)))
    data = [(k, place[None], float(read[NAMES[k]][row])) for k, (row, place) in pairs]
    return [datum for datum in data if not np.isnan(datum[2])]


def nearest_nodes(grid, place, count, distance):
    places, data = dense.nodes(grid), []
    # Ties go to the greater x, then y, then z.
    order = np.lexsort([*-places.T[::-1], distance(places - place).round(9)])
    for k in (1, 2):
        values = grid[NAMES[k]].values.ravel()
        data += [(k, places[[node]], values[node]) for node in order[~np.isnan(values[order])][:count]]
    return data


def plain(lags):
    return np.linalg.norm(lags, axis=-1)


def check(result, expected):
    estimates, variances = np.transpose(expected)
    assert_allclose(result.value.values.ravel(), estimates, rtol=0, atol=1e-9 * dense.UNITS[0])
    assert_allclose(result.value_variance.values.ravel(), variances, rtol=0, atol=1e-9 * dense.UNITS[0] ** 2)


@pytest.mark.long
@pytest.mark.parametrize("shape", [(6, 7), (3, 4, 4)])
@pytest.mark.parametrize("method", ["simple", "ordinary", "rescaled", "published"])
def test_gridded_secondaries_with_gaps(method, shape):
    grid, wells = dense.case(shape, wells=5)
    model = dense.nested_model(len(shape))
    grid["first"][..., 1:3, 2:4] = np.nan
    options = {"method": "rescaled", "standardize": False} if method == "published" else {"method": method}
    result = grid.geostat.cokrige(
        wells, "value", SECONDARY, model=model, search=xg.Search(secondary_points=3), **options
    )
    known = primary_data(wells) + at_wells(grid, wells)

    def distance(lags):
        return plain(dense.scaled_lags(lags, model.structures[2]))

    check(
        result,
        [
            dense.solve(model, known + nearest_nodes(grid, place, 3, distance), place[None], method)
            for place in dense.nodes(grid)
        ],
    )


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("with_wells", [False, True])
def test_moving_neighbourhood_with_gridded_secondaries(with_wells, uneven):
    grid, wells = dense.case((6, 7), wells=9)
    if uneven:
        grid["x"] = grid.x + np.array([0, 3, -2, 1, 4, -3, 5])
    model = dense.nested_model()
    search = xg.Search(max_points=3, secondary_points=4, isotropic=True, secondary_at_wells=with_wells)
    expected = []
    for place in dense.nodes(grid):
        near = wells.iloc[np.argsort(plain(positions(wells) - place))[:3]]
        data = primary_data(near) + at_wells(grid, near) * with_wells + nearest_nodes(grid, place, 4, plain)
        expected.append(dense.solve(model, data, place[None], "rescaled"))
    check(grid.geostat.cokrige(wells, "value", SECONDARY, model=model, search=search), expected)


@pytest.mark.parametrize("method", ["collocated", "intrinsic"])
def test_markov_methods(method):
    grid, wells = dense.case((5, 6), wells=5)
    model = dense.nested_model()
    shared = [dataclasses.replace(s, sill=model.sill * s.sill[0, 0] / model.sill[0, 0]) for s in model.structures]
    markov = xg.Model(shared, NAMES, model.means)
    known = primary_data(wells) + at_wells(grid, wells) * (method == "intrinsic")
    expected = [
        dense.solve(markov, known + nearest_nodes(grid, place, 1, plain), place[None], "simple")
        for place in dense.nodes(grid)
    ]
    check(grid.geostat.cokrige(wells, "value", SECONDARY, model=model, method=method), expected)


def blocks_of(grid, cells):
    starts = [range(0, grid.sizes[dim], cells[dim]) for dim in grid["first"].dims]
    for corner in itertools.product(*starts):
        yield grid.isel({dim: slice(k, k + cells[dim]) for dim, k in zip(grid["first"].dims, corner, strict=True)})


@pytest.mark.parametrize("shape", [(7, 8), (3, 4, 5)])
@pytest.mark.parametrize("method", ["simple", "ordinary", "rescaled"])
def test_partial_blocks_with_gaps_and_a_mask(method, shape):
    grid, wells = dense.case(shape, wells=5)
    model, cells = dense.nested_model(len(shape)), {dim: 2 + (dim != "z") for dim in grid.dims}
    grid["second"][..., 1, 1:4] = np.nan
    grid["keep"] = (grid.x + grid.y != 23).broadcast_like(grid["first"])
    result = grid.geostat.block_estimate(
        wells, "value", SECONDARY, cells=cells, model=model, method=method, mask="keep"
    )
    expected, centres = [], []
    for block in blocks_of(grid, cells):
        places, keep = dense.nodes(block), block.keep.values.ravel()
        data = primary_data(wells) + at_wells(grid, wells)
        for k in (1, 2):
            values = block[NAMES[k]].values.ravel()
            known = keep & ~np.isnan(values)
            data.append((k, places[known], values[known].mean()))
        expected.append(dense.solve(model, data, places[keep], method, block=True))
        centres.append(places.mean(axis=0))
    check(result, expected)
    assert_allclose(dense.nodes(result.rename(value="first")), centres)


def test_blocks_with_the_nearest_nodes():
    grid, wells = dense.case((7, 8), wells=4)
    model, cells, expected = dense.nested_model(), {"x": 3, "y": 2}, []
    search = xg.Search(secondary_points=5, isotropic=True)
    for block in blocks_of(grid, cells):
        places = dense.nodes(block)
        data = primary_data(wells) + at_wells(grid, wells) + nearest_nodes(grid, places.mean(axis=0), 5, plain)
        expected.append(dense.solve(model, data, places, "rescaled", block=True))
    check(grid.geostat.block_estimate(wells, "value", SECONDARY, cells=cells, model=model, search=search), expected)


def test_discretized_cells_equal_boxes_of_that_size():
    grid, wells = dense.case((6, 8))
    options = {"model": ALONE, "discretization": (3, 2)}
    cells = grid.geostat.block_estimate(wells, "value", cells={"x": 4, "y": 3}, **options)
    boxes = xr.Dataset(coords=cells.coords).geostat.block_estimate(wells, "value", size=(40, 39), **options)
    xr.testing.assert_allclose(cells, boxes, rtol=1e-10)


@pytest.mark.parametrize("method", ["collocated", "intrinsic", "rescaled"])
def test_a_box_of_whole_cells_equals_that_block(method):
    grid, wells = dense.case((9, 9))
    options = {"model": dense.nested_model(), "method": method}
    cells = grid.geostat.block_estimate(wells, "value", SECONDARY, cells={"x": 3, "y": 3}, **options)
    boxes = grid.geostat.block_estimate(wells, "value", SECONDARY, size=(30, 39), discretization=3, **options)
    xr.testing.assert_allclose(cells, boxes.sel(x=cells.x, y=cells.y), rtol=1e-9)
    assert boxes.value.notnull().all()


@pytest.mark.parametrize("drift", [None, 1, 2, ["first"], ["x", "second"]])
def test_a_block_is_the_mean_of_its_points(drift):
    grid, wells = dense.case((7, 8), wells=10)
    points = grid.geostat.krige(wells, "value", model=ALONE, drift=drift)
    blocks = grid.geostat.block_estimate(wells, "value", cells={"x": 3, "y": 4}, model=ALONE, drift=drift)
    assert_allclose(blocks.value, points.value.coarsen(x=3, y=4, boundary="pad").mean(), rtol=1e-10)


@pytest.mark.parametrize("external", [False, True])
def test_drift_and_measurement_error(external):
    grid, wells = dense.case((5, 6), wells=10)
    wells["noise"] = np.linspace(0, 4e-4, 10)
    places, (x, y) = dense.nodes(grid), np.vstack([positions(wells), dense.nodes(grid)]).T
    terms = np.column_stack([x, y, x * x, x * y, y * y]) / 100
    if external:
        terms = np.append([datum[2] for datum in at_wells(grid, wells)[:10]], grid["first"])[:, None] / 1000
    expected = [
        dense.solve(ALONE, primary_data(wells), place[None], "ordinary", errors=wells.noise, drift=(terms[:10], there))
        for place, there in zip(places, terms[10:], strict=True)
    ]
    drift = ["first"] if external else 2
    check(grid.geostat.krige(wells, "value", model=ALONE, drift=drift, error_variance="noise"), expected)


@pytest.mark.parametrize(
    ("model", "variogram"),
    [
        (xg.Linear(2, 50), lambda h: 2 * h / 50),
        (xg.Power(2, 50, exponent=1.8), lambda h: 2 * (h / 50) ** 1.8),
        (xg.Logarithmic(2, 5), lambda h: 2 * np.log1p(h / 5)),
    ],
)
def test_models_without_a_sill(model, variogram):
    grid, wells = dense.case((5, 6))
    known, places = positions(wells), dense.nodes(grid)
    matrix = np.pad(variogram(plain(known[:, None] - known)), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    right = np.vstack([variogram(plain(known[:, None] - places)), np.ones(len(places))])
    weights, result = np.linalg.solve(matrix, right), grid.geostat.krige(wells, "value", model=model)
    assert_allclose(result.value.values.ravel(), wells.value.values @ weights[:-1], rtol=1e-9)
    assert_allclose(result.value_variance.values.ravel(), (weights * right).sum(axis=0), rtol=1e-9)


def test_rescaled_differs_from_simple_by_the_weight_of_the_mean():
    grid, wells = dense.case()
    options = {"model": dense.nested_model(), "search": xg.Search(secondary_points=0)}

    def weights(method, at):
        return grid.geostat.weights(wells, "value", SECONDARY, at=at, method=method, **options)

    simple, rescaled = weights("simple", (31, 47)), weights("rescaled", (31, 47))
    local_mean = weights("rescaled", (1e5, 1e5)).estimate
    expected = (1 - simple.standardized_weight.sum()) * (local_mean - dense.MEANS["value"])
    assert float(rescaled.estimate - simple.estimate) == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize("method", ["simple", "ordinary", "rescaled", "collocated", "intrinsic"])
def test_weights_give_the_map(method):
    grid, wells = dense.case()
    options = {"model": dense.nested_model(), "method": method, "search": xg.Search(max_points=4, secondary_points=3)}
    node = grid.geostat.cokrige(wells, "value", SECONDARY, **options).sel(x=40, y=39)
    found = grid.geostat.weights(wells, "value", SECONDARY, at={"x": 40, "y": 39}, **options)
    summed = found.value_mean[0] + (found.weight * (found.value - found.value_mean)).sum()
    assert_allclose([summed, found.estimate, found.variance], [node.value, node.value, node.value_variance], rtol=1e-9)


def test_the_mean_is_corrected_for_wells_in_sweet_spots():
    grid, wells = dense.case()
    model = xg.Model(dense.nested_model().structures, NAMES)
    found = grid.geostat.weights(wells, "value", SECONDARY, at=(5, 5), model=model)
    bias = np.reshape([datum[2] for datum in at_wells(grid, wells)], (2, -1)).mean(axis=1) - grid.mean().to_array()
    expected = wells.value.mean() - np.linalg.solve(model.sill[1:, 1:], model.sill[0, 1:]) @ bias.values
    assert float(found.value_mean[0]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"max_points": 9},
        {"max_points": 100},
        {"radius": 30.0},
        {"max_points": 12, "radius": (60, 25, 9), "azimuth": 70},
        {"max_points": 12, "max_per_well": 2},
        {"max_points": 12, "sectors": 4},
        {"max_points": 16, "sectors": 8, "max_per_well": 3},
    ],
)
def test_search_equals_a_greedy_pass_over_all_data(options):
    random = np.random.default_rng(1)
    heads = random.uniform(0, 100, (25, 2))
    logs = np.column_stack([np.repeat(heads, 12, axis=0), np.tile(np.arange(12.0), 25)])
    logs += random.normal(0, 0.2, logs.shape)
    wells = pd.DataFrame(logs, columns=list("xyz")).assign(value=random.random(300), well=np.repeat(range(25), 12))
    model, search = xg.Exponential(1, (80, 40, 10), azimuth=20), xg.Search(**options)
    shape = model if search.radius is None else xg.Spherical(1, search.radius, azimuth=search.azimuth or 0)
    for place in random.uniform(20, 80, (6, 3)) * [1, 1, 0.12]:
        lags, chosen = dense.scaled_lags(logs - place, shape), []
        sectors = (
            np.zeros(300)
            if search.sectors is None
            else (lags[:, : 2 + search.sectors // 8] > 0) @ [1, 2, 4][: 2 + search.sectors // 8]
        )
        for row in np.argsort(plain(lags)):
            if (
                (search.radius is None or plain(lags[row]) <= 1)
                and (wells.well[chosen] == wells.well[row]).sum() < (search.max_per_well or 300)
                and (sectors[chosen] == sectors[row]).sum() < (search.max_points or 300) / (search.sectors or 1)
            ):
                chosen.append(row)
        found = wells.to_xarray().geostat.weights(wells, "value", at=place, model=model, search=search)
        assert_allclose(found.value, wells.value[sorted(chosen[: search.max_points])], rtol=1e-12)
