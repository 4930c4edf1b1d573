"""What must hold for every method, on fields that mix spikes, tracks, gaps, masks, fill values and units of z."""

import contextlib
import warnings

import awkward
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")


def method(name, *variables, model=None, **options):
    def run(field, grid=None, **more):
        given = None if model is None else field.model(**model)
        grid = field.grid if grid is None else grid
        return getattr(grid.geostat, name)(field.wells, *variables, model=given, mask=field.mask, **options | more)

    return run


JOINT = {"joint": True}
MAPS = {
    "krige": method("krige", "value", model={}),
    "krige, fitted": method("krige", "value"),
    "krige, drift": method("krige", "value", model={}, drift=1),
    "cokrige": method("cokrige", "value", "attribute", model=JOINT),
    "cokrige, fitted": method("cokrige", "value", "attribute"),
    "cokrige, collocated": method("cokrige", "value", "attribute", model=JOINT, method="collocated"),
    "indicator_krige": method("indicator_krige", "value", model={}),
    "disjunctive_krige": method("disjunctive_krige", "value", model={}, terms=8),
    "lognormal_krige": method("lognormal_krige", "value", "attribute"),
}
ENSEMBLES = {
    **{
        algorithm: method("simulate", "value", "attribute", model=JOINT | {"scores": True}, algorithm=algorithm)
        for algorithm in ("sequential", "fft", "turning_bands", "cholesky")
    },
    "simulate, fitted": method("simulate", "value"),
    "simulate_indicator": method("simulate_indicator", "value", model={}),
}
# These put each sample in a cell, which then has the commonest facies or the mean of all its samples.
ON_CELLS = {
    "simulate_facies": method("simulate_facies", "facies", model={}, seed=1),
    "simulate_facies, bayesian": method("simulate_facies", "facies", "attribute", model={}, method="bayesian", seed=1),
    "simulate_facies, cokriging": method("simulate_facies", "facies", "attribute", model={}, seed=1),
    "anneal": method("anneal", "facies", model={}, sweeps=2, seed=1),
}


def check_nan(field, values):
    """With no warning given, every wanted node has a value and no other has."""
    assert (values.notnull() == field.wanted).all()


def check_same(first, second, spread):
    assert_allclose(first.values, second.values, rtol=0, atol=1e-4 * spread)


@pytest.mark.parametrize("name", MAPS)
@settings(max_examples=8)
@given(awkward.traits)
def test_maps(name, traits):
    field = awkward.Field(traits)
    found = MAPS[name](field).value
    check_nan(field, found)
    # A truncated series of polynomials is exact only to the knots of its transform.
    assert_allclose(*field.at_wells_on_nodes(found, "value"), rtol=1e-6)
    spread = field.wells.value.std()
    check_same(MAPS[name](field.changed(z_unit=1.0)).value, found, spread)
    turned = field.grid.isel(x=slice(None, None, -1)).transpose("x", ...)
    check_same(MAPS[name](field, turned).value.reindex_like(found).transpose(*found.dims), found, spread)


@settings(max_examples=8)
@given(awkward.traits)
def test_blocks_and_facies_maps(traits):
    field = awkward.Field(traits)
    blocks = method("block_estimate", "value", "attribute", model=JOINT, cells={"x": 1})
    facies = method("krige_facies", "facies", model={})
    check_nan(field, blocks(field).value)
    check_same(blocks(field.changed(z_unit=1.0)).value, blocks(field).value, field.wells.value.std())
    found = facies(field)
    check_nan(field, found.facies_mode)
    check_same(facies(field.changed(z_unit=1.0)).facies_probability, found.facies_probability, 1.0)
    codes, names = field.at_wells_on_nodes(found.facies_mode, "facies")
    assert_array_equal(found.facies_name.values[codes.values.astype(int)], [name.replace(" ", "_") for name in names])


@pytest.mark.long
@pytest.mark.parametrize("name", ENSEMBLES)
@settings(max_examples=8)
@given(awkward.traits)
def test_ensembles(name, traits):
    field = awkward.Field(traits)
    found = ENSEMBLES[name](field, realizations=2, seed=1).value
    check_nan(field, found)
    drawn, observed = field.at_wells_on_nodes(found, "value")
    assert (drawn == observed).all()
    if traits.spike:
        side = 1 if traits.spike == "high" else -1
        assert (side * found).max() == (side * field.wells.value).max()
    again = ENSEMBLES[name](field.changed(z_unit=1.0), realizations=2, seed=1).value
    check_same(again, found, field.wells.value.std())


@pytest.mark.filterwarnings("ignore:Repaired:xgeostat.GeostatWarning")
@pytest.mark.parametrize("name", ON_CELLS)
@settings(max_examples=6)
@given(awkward.traits)
def test_facies_ensembles(name, traits):
    field = awkward.Field(traits)
    found = ON_CELLS[name](field).facies
    check_nan(field, found)
    cells = field.grid.geostat.upscale_logs(field.wells, "facies")
    cells = cells.isel(sample=(cells.x.isin(found.x) & cells.y.isin(found.y)).values)
    drawn = found.isel(realization=0).sel({dim: cells[dim].reset_coords(drop=True) for dim in field.grid.dims})
    assert ((drawn.values == cells.facies.values) | drawn.isnull().values).all()
    assert_array_equal(ON_CELLS[name](field.changed(z_unit=1.0)).facies.values, found.values)


@pytest.mark.parametrize("algorithm", ["sequential", "fft"])
@settings(max_examples=8)
@given(awkward.traits)
def test_the_ensemble_mean_is_the_estimate(algorithm, traits):
    field = awkward.Field(traits)
    estimate = MAPS["cokrige"](field, method="simple")
    simulate = method("simulate", "value", "attribute", model=JOINT, method="simple", transform=None)
    mean = simulate(field, algorithm=algorithm, realizations=400, seed=1).value.mean("realization")
    misses = (mean - estimate.value) / np.sqrt(estimate.value_variance.where(estimate.value_variance > 1e-9))
    # Monte Carlo error alone is 0.05.
    assert np.sqrt((misses.where(field.has_attribute) ** 2).mean()) < 0.15


DAMAGE = {
    "one well": lambda grid, wells: (grid, wells[:1]),
    "three rows": lambda grid, wells: (grid, wells[:3]),
    "wells in a row": lambda grid, wells: (grid, wells.assign(y=wells.y.iloc[0])),
    "one place": lambda grid, wells: (grid, wells.assign(x=wells.x.iloc[0], y=wells.y.iloc[0])),
    "nearly all tied": lambda grid, wells: (grid, wells.assign(value=np.append(np.zeros(len(wells) - 1), 1))),
    "two spikes only": lambda grid, wells: (grid, wells.assign(value=np.arange(len(wells)) % 2 * 5.0)),
    "half empty": lambda grid, wells: (grid, wells.assign(value=wells.value[::2], facies=wells.facies[::2])),
    "mixed labels": lambda grid, wells: (grid, wells.assign(facies=wells.facies.replace({"silt": 3}))),
    "nullable types": lambda grid, wells: (grid, wells.convert_dtypes().astype({"facies": pd.CategoricalDtype()})),
    "no attribute": lambda grid, wells: (grid.assign(attribute=grid.attribute * np.nan), wells),
    "attribute at one node": lambda grid, wells: (grid.where((grid.x == grid.x[2]) & (grid.y == grid.y[2])), wells),
    "one row of nodes": lambda grid, wells: (grid.isel(y=[3]), wells),
    "a scalar y": lambda grid, wells: (grid.isel(y=3), wells),
    "one node": lambda grid, wells: (grid.isel(x=[2], y=[2]), wells),
    "uneven nodes": lambda grid, wells: (grid.isel(x=[0, 1, 3, 7]), wells),
    "a band": lambda grid, wells: (grid.expand_dims(band=[1]).chunk(), wells),
    "two bands": lambda grid, wells: (grid.expand_dims(band=[1, 2]), wells),
    "one survey": lambda grid, wells: (grid.expand_dims(time=[2020]).chunk(), wells),
    "a list of nodes": lambda grid, wells: (grid.to_dataframe().reset_index().to_xarray(), wells),
}


@pytest.mark.long
@pytest.mark.parametrize("damage", DAMAGE)
@settings(max_examples=6)
@given(awkward.traits, st.sampled_from([*MAPS, *ENSEMBLES, *ON_CELLS]))
def test_damaged_input_gives_values_a_warning_or_a_clear_refusal(damage, traits, name):
    field = awkward.Field(traits).changed(masked=False)
    grid, field.wells = DAMAGE[damage](field.grid, field.wells)
    with contextlib.suppress(xg.GeostatError), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xg.GeostatWarning)
        result = (MAPS | ENSEMBLES | ON_CELLS)[name](field, grid).compute()
        values = result["facies" if name in ON_CELLS else "value"]
        assert isinstance(values, xr.DataArray) and values.size
        assert np.isfinite(values).all() or any("NaN" in str(warning.message) for warning in caught)
