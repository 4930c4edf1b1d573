"""Variants, drifts beside secondaries, and seismic support in blocks and folds, against a dense solve."""

import numpy as np
import pytest
import xarray as xr
from dense import case, nested_model, nodes, solve

import xgeostat as xg
from xgeostat.kriging.variants import VARIANTS, Variant

MODEL = nested_model()
GRID, WELLS = case(wells=9, on_nodes=True)
NODES = nodes(GRID)
PLACES = WELLS[["x", "y"]].to_numpy()
FREE = np.flatnonzero(np.linalg.norm(NODES[:, None] - PLACES, axis=-1).min(axis=1) > 0)[::9]


def attribute(name, place):
    return float(GRID[name].sel(x=place[0], y=place[1]))


def data_for(target, window=((0.0, 0.0),), wells=WELLS):
    """The wells, and the first attribute at each of them and at the target."""
    places = wells[["x", "y"]].to_numpy()
    data = [(0, place[None], value) for place, value in zip(places, wells.value, strict=True)]
    return data + [(1, place + np.array(window), attribute("first", place)) for place in [*places, target]]


class PrimaryOnly(Variant):
    """The primary's weights sum to 1, and the secondaries' are free."""

    name = "primary_only"
    without_secondaries = "ordinary"

    def constraints(self, moments, standardize):
        return np.eye(len(moments.deviations))[:1]


def test_a_new_variant_reaches_every_method(monkeypatch):
    monkeypatch.setitem(VARIANTS, PrimaryOnly.name, PrimaryOnly())
    arguments = (WELLS, "value", "first")
    options = {"model": MODEL, "method": "primary_only"}
    # With the attribute at the target alone, the constraint differs from that of ordinary cokriging.
    alone = xg.Search(secondary_at_wells=False)
    found = GRID.geostat.cokrige(*arguments, search=alone, **options)
    for node in FREE:
        data = data_for(NODES[node])
        data = [*data[: len(WELLS)], data[-1]]
        is_primary = np.array([variable == 0 for variable, _, _ in data], float)
        expected = solve(MODEL, data, NODES[[node]], "simple", drift=(is_primary, [1.0]))
        np.testing.assert_allclose([found.value.values.flat[node], found.value_variance.values.flat[node]], expected)
    others = [
        GRID.geostat.block_estimate(*arguments, cells={"x": 3}, **options),
        GRID.geostat.cross_validate(*arguments, **options),
        GRID.geostat.simulate(*arguments, transform=None, seed=1, **options),
        GRID.geostat.indicator_krige(*arguments, **options),
    ]
    for result in others:
        assert '"method": "primary_only"' in result.attrs["xgeostat"]
        assert all(np.isfinite(values).all() for values in result.data_vars.values())


@pytest.mark.parametrize("drift", [1, ["second"], ["x", "second"]], ids=str)
@pytest.mark.parametrize("method", ["rescaled", "ordinary", "simple"])
def test_a_drift_beside_a_secondary_is_the_primarys_alone(method, drift):
    def terms(place):
        values = {"x": place[0], "y": place[1], "second": attribute("second", place)}
        return [values[name] for name in (["x", "y"] if drift == 1 else drift)]

    found = GRID.geostat.cokrige(WELLS, "value", "first", model=MODEL, method=method, drift=drift)
    for node in FREE:
        data = data_for(NODES[node])
        # Ordinary cokriging has the primary's constant among its own constraints.
        constant = [] if method == "ordinary" else [1.0]
        wanted = [*constant, *terms(NODES[node])]
        columns = [[*constant, *terms(at[0])] if variable == 0 else [0.0] * len(wanted) for variable, at, _ in data]
        kind = "ordinary" if method == "ordinary" else "simple"
        expected = solve(MODEL, data, NODES[[node]], kind, drift=(np.array(columns), wanted))
        np.testing.assert_allclose([found.value.values.flat[node], found.value_variance.values.flat[node]], expected)


@pytest.mark.parametrize(
    "search", [None, xg.Search(max_points=6, secondary_points=4), xg.Search(secondary_points=None)]
)
@pytest.mark.parametrize("method", VARIANTS)
def test_a_plane_added_to_the_wells_is_added_to_every_estimate(method, search):
    def plane(at):
        return 0.3 + 0.002 * at.x - 0.001 * at.y

    tilted = WELLS.assign(value=WELLS.value + plane(WELLS))
    options = {"model": MODEL, "method": method, "drift": 1, "search": search}
    for call, more in [("cokrige", {}), ("block_estimate", {"cells": {"x": 2, "y": 3}})]:
        level, sloping = (
            getattr(GRID.geostat, call)(one, "value", "first", **options, **more) for one in (WELLS, tilted)
        )
        np.testing.assert_allclose(sloping.value, level.value + plane(level), rtol=1e-8)
    level, sloping = (GRID.geostat.cross_validate(one, "value", "first", **options) for one in (WELLS, tilted))
    np.testing.assert_allclose(sloping.error, level.error, atol=1e-9)


def test_a_secondary_may_be_measured_where_the_drift_has_a_gap():
    grid = GRID[["second"]].where(GRID.x < 85)
    wells = WELLS.assign(first=[attribute("first", place) for place in PLACES])
    wells.loc[wells.x > 85, "value"] = np.nan
    assert wells.value.isna().any()
    options = {"model": MODEL, "method": "simple", "drift": ["second"], "mask": GRID.x + 0 * GRID.y < 85}
    found = grid.geostat.cokrige(wells, "value", "first", **options)
    xr.testing.assert_allclose(found, GRID[["second"]].geostat.cokrige(wells, "value", "first", **options))
    assert not np.allclose(
        found.value, grid.geostat.cokrige(wells.dropna(), "value", "first", **options).value, equal_nan=True
    )


def test_a_variable_cannot_be_both_drift_and_secondary():
    with pytest.raises(xg.OptionError, match="'first' cannot be both a drift and a secondary"):
        GRID.geostat.cokrige(WELLS, "value", "first", model=MODEL, drift=["first"])


WINDOW = np.array([[-10.0, 0.0], [0.0, 0.0], [10.0, 0.0]])


def test_folds_take_the_attribute_for_a_mean_over_its_support():
    found = GRID.geostat.cross_validate(WELLS, "value", "first", model=MODEL, method="simple", support={"x": 3})
    for row, place in enumerate(PLACES):
        expected = solve(MODEL, data_for(place, WINDOW, WELLS.drop(index=row)), place[None], "simple")
        np.testing.assert_allclose([found.estimate[row], found.variance[row]], expected)
    table = GRID.geostat.compare(WELLS, "value", "first", model=MODEL, method="simple", support={"x": 3})
    assert table.rmse.sel(case="first") == found.rmse
    with pytest.raises(xg.ModelError, match="support= needs model="):
        GRID.geostat.cross_validate(WELLS, "value", "first", support={"x": 3})


def test_blocks_take_the_attribute_for_a_mean_over_its_support():
    found = GRID.geostat.block_estimate(
        WELLS, "value", "first", model=MODEL, method="simple", support={"x": 3}, cells={"x": 2, "y": 3}
    )
    for row, column in [(0, 0), (1, 2), (2, 4)]:
        block = NODES.reshape(9, 11, 2)[3 * row : 3 * row + 3, 2 * column : 2 * column + 2].reshape(-1, 2)
        over_block = (1, (block[:, None] + WINDOW).reshape(-1, 2), np.mean([attribute("first", at) for at in block]))
        expected = solve(MODEL, [*data_for(block[0], WINDOW)[:-1], over_block], block, "simple", block=True)
        np.testing.assert_allclose([found.value[row, column], found.value_variance[row, column]], expected)


class SecondariesOnly(Variant):
    """The primary's mean is known, and no other."""

    name = "secondaries_only"

    def constraints(self, moments, standardize):
        return np.eye(len(moments.deviations))[1:]


@pytest.mark.parametrize(
    ("variant", "every", "secondaries", "common"),
    [
        (VARIANTS["simple"], False, False, False),
        (VARIANTS["ordinary"], True, True, False),
        (VARIANTS["rescaled"], False, False, True),
        (PrimaryOnly(), False, False, False),
        (SecondariesOnly(), False, True, False),
    ],
)
def test_what_a_variant_filters_follows_from_its_constraints(variant, every, secondaries, common):
    assert variant.filters_every_mean == every
    assert variant.filters_secondary_means == secondaries
    assert variant.has_common_mean == common
