"""Reproducibility, transforms, summaries and checks of ensembles."""

import json
import weakref

import dask.array as da
import dense
import numpy as np
import pandas as pd
import pytest
import shared_data
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import xgeostat as xg
from xgeostat.execution import batches
from xgeostat.kernels.random import draw, stream

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

SECONDARY, (GRID, WELLS) = dense.NAMES[1:], dense.case((34, 36), wells=12, on_nodes=True)
MODEL = xg.Model(
    [xg.Nugget(0.1 * np.eye(3)), xg.Spherical([[0.9, -0.6, 0.3], [-0.6, 0.9, -0.2], [0.3, -0.2, 0.9]], 90)], dense.NAMES
)


def simulate(grid=GRID, wells=WELLS, **options):
    return grid.geostat.simulate(wells, "value", SECONDARY, **{"model": MODEL, "seed": 5, "realizations": 6} | options)


@pytest.fixture(params=["sequential", "cholesky", "turning_bands", "fft"])
def options(request):
    return {"algorithm": request.param, "realizations_per_path": 4, "mask": GRID.x + GRID.y > 40}


def test_a_realization_depends_on_the_seed_and_its_number_alone(options):
    whole = simulate(**options)
    xr.testing.assert_equal(simulate(realizations=[5, 3], **options), whole.sel(realization=[5, 3]))
    xr.testing.assert_equal(simulate(chunks={"realization": 5, "x": 11, "y": 20}, **options).compute(), whole)
    assert (whole.value.isnull() != options["mask"]).all()
    assert not np.allclose(simulate(seed=6, **options).value[0, -1], whole.value[0, -1])


def test_lazy_input_on_a_cluster(options, cluster, no_compute):
    with no_compute():
        lazy = simulate(GRID.chunk(x=15), **options)
    xr.testing.assert_allclose(lazy.compute(scheduler=cluster), simulate(**options), rtol=1e-9)


def test_a_drawn_seed_is_recorded():
    first = simulate(seed=None)
    xr.testing.assert_equal(simulate(seed=json.loads(first.attrs["xgeostat"])["seed"]), first)


@pytest.mark.parametrize("algorithm", ["sequential", "cholesky", "turning_bands"])
@pytest.mark.parametrize("count", [60, 1224])
def test_points_as_targets(algorithm, count):
    points = GRID.to_dataframe().reset_index().sample(count, random_state=0)
    points = pd.concat([points, GRID.geostat.sample(WELLS).to_dataframe()[list(points)]]).drop_duplicates(keep="last")
    values = simulate(points.reset_index(drop=True).to_xarray(), algorithm=algorithm).value
    assert (values[:, -12:] == WELLS.value.values).all()
    assert (values[:, :-12].std("realization") > 0).all()


def test_the_normal_generator():
    numbers = draw(stream(0), np.arange(2_000_000))
    assert stats.kstest(numbers, "norm").pvalue > 1e-3
    assert stats.binomtest(int((abs(numbers) > 3.8).sum()), len(numbers), 2 * stats.norm.sf(3.8)).pvalue > 1e-3
    assert abs(np.corrcoef(numbers[1:], numbers[:-1])[0, 1]) < 4 / np.sqrt(len(numbers))


@given(
    st.lists(st.integers(0, 40), min_size=2, max_size=60).filter(lambda values: len(set(values)) > 1),
    st.sampled_from(["extend", "linear", "data"]),
    st.booleans(),
)
def test_scores_are_monotone_bounded_and_invertible(counts, tails, smooth):
    values = np.array(counts) / 100
    scores = xg.NormalScore(bounds=(0, 0.4), tails=tails, smooth=smooth).fit(values, 1 + np.arange(len(values)) % 3)
    back = scores.inverse(np.linspace(-9, 9, 500))
    assert (np.diff(back) >= -1e-15).all()
    assert 0 <= back.min() <= back.max() <= 0.4
    assert_allclose(scores.inverse(scores.forward(values)), values, atol=1e-12)


def test_twelve_values_give_a_wider_field():
    random, field = np.random.default_rng(0), stats.norm(0.2, 0.03)
    samples = field.rvs((300, 12), random_state=random)
    limits = np.array([xg.NormalScore().fit(sample).inverse(stats.norm.ppf([0.005, 0.995])) for sample in samples])
    assert (
        np.diff(field.cdf(limits)).mean() > 0.95 > np.diff(field.cdf([samples.min(1), samples.max(1)]), axis=0).mean()
    )


def test_a_spike_and_declustering_weights_are_reproduced():
    random = np.random.default_rng(0)
    wells = pd.DataFrame(random.uniform(0, 350, (300, 2)), columns=["x", "y"])
    wells["value"] = np.maximum(random.lognormal(size=300) - 0.6, 0)
    wells["share"] = np.where(wells.value == 0, 2.0, 1.0)
    transform, model = xg.NormalScore(weights="share"), xg.Spherical(1, 30)
    values = GRID.geostat.simulate(
        wells, "value", model=model, transform=transform, conditional=False, realizations=50, seed=0
    ).value
    assert values.min() == 0
    assert (values == 0).mean() == pytest.approx(np.average(wells.value == 0, weights=wells.share), abs=0.02)


def test_two_properties_do_not_share_their_noise():
    wells, model = WELLS.assign(other=WELLS.value), xg.Nugget(1)
    first, second = (GRID.geostat.simulate(wells, name, model=model, seed=7)[name] for name in ("value", "other"))
    assert abs(xr.corr(first, second)) < 0.1


def test_a_spike_among_few_wells():
    scores = xg.NormalScore().fit([0.07] * 6 + [0.08, 0.09, 0.1, 0.12, 0.15, 0.16])
    assert (scores.inverse(stats.norm.ppf(np.linspace(0.001, 0.999, 999))) <= 0.07).mean() == pytest.approx(
        0.5, abs=0.05
    )


REFUSED = {
    "drift cannot have": lambda: GRID.expand_dims(realization=2).geostat.simulate(WELLS, "value", drift="first"),
    "another order": lambda: GRID.geostat.check_ensemble(
        WELLS, "value", ensemble=simulate().isel(y=slice(None, None, -1))
    ),
    "null codes": lambda: simulate().geostat.total(weights=GRID["first"].where(GRID.x > 0, -999.25)),
    "fitted to the data as they are": lambda: simulate(
        model=xg.Model.from_result(GRID.geostat.cokrige(WELLS, "value", SECONDARY))
    ),
    "model is of normal scores": lambda: GRID.geostat.krige(
        WELLS, "value", model=xg.Model.from_result(simulate(model=None))
    ),
    "sills are near 1": lambda: simulate(model=dense.nested_model()),
    "outside the bounds": lambda: simulate(transform=xg.NormalScore(bounds=(0, 0.1))),
    "two different values": lambda: simulate(wells=WELLS[:1]),
    "give model=": lambda: GRID.geostat.simulate(None, "value"),
    "cannot be simulated": lambda: GRID.geostat.simulate(None, "value", model=xg.Linear(1, 10)),
    "at most 5,000": lambda: simulate(GRID.interp(x=np.arange(300)), algorithm="cholesky"),
    "limit is 10,000": lambda: simulate(GRID.interp(x=np.arange(300)), search=xg.Search()),
    "Did you mean 'turning_bands'": lambda: simulate(algorithm="turningbands"),
    "lacks 2, 3": lambda: simulate(GRID.expand_dims(realization=2)),
    "from 0 to 1": lambda: simulate().geostat.summarize(quantiles=[10, 50]),
    "result of simulate": lambda: GRID.geostat.summarize(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(xg.GeostatError, match=message):
        REFUSED[message]()


def test_fft_warns_when_it_cannot_be_exact():
    with pytest.warns(xg.GeostatWarning, match="cannot embed"):
        GRID.geostat.simulate(None, "value", model=xg.CardinalSine(1, 40), algorithm="fft")


def test_permeability_follows_simulated_porosity():
    grid, wells = dense.case((30, 30), wells=60)
    wells["permeability"] = np.exp(40 * wells.value + np.random.default_rng(0).normal(0, 0.5, 60))
    porosity = grid.geostat.simulate(wells, "value", realizations=8, seed=1)
    both = porosity.merge(porosity.geostat.simulate(wells, "permeability", "value", seed=1))
    at_wells = np.corrcoef(wells.value, np.log(wells.permeability))[0, 1]
    assert_allclose(xr.corr(both.value, np.log(both.permeability), ["x", "y"]), at_wells, atol=0.07)


@pytest.mark.parametrize("budget", [2**29, 20_000])
def test_summaries(budget, monkeypatch, tmp_path):
    monkeypatch.setattr(batches, "COLUMN_BYTES", budget)
    lazy = simulate(chunks={"realization": 2}, mask=GRID.x > 0)
    values, summary = lazy.value.values, lazy.geostat.summarize(quantiles=[0.1, 0.5], thresholds=0.12)
    assert_allclose(summary.value_mean, values.mean(axis=0))
    assert_allclose(summary.value_std, values.std(axis=0, ddof=1), atol=1e-15)
    assert_allclose(summary.value_quantile, np.quantile(values, [0.1, 0.5], axis=0))
    assert_allclose(summary.value_exceedance[0], np.where(GRID.x > 0, (values > 0.12).mean(axis=0), np.nan))
    assert xg.Model.from_result(summary) == xg.Model.from_result(lazy)
    for name, result in {"summary": summary, "ensemble": lazy}.items():
        result.to_zarr(tmp_path / f"{name}.zarr")
        result.to_netcdf(tmp_path / f"{name}.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{name}.zarr"), result.compute())


def test_quantiles_never_hold_the_whole_ensemble(monkeypatch):
    monkeypatch.setattr(batches, "COLUMN_BYTES", 100_000)
    alive, most = [], []

    def chunk(block):
        values = np.ones(block.shape)
        alive.append(weakref.ref(values))
        most.append(sum(reference() is not None for reference in alive))
        return values

    values = da.zeros((40, 30, 30), chunks=(1, 30, 30)).map_blocks(chunk, meta=np.empty((0, 0, 0)))
    summary = xr.Dataset({"a": (("realization", "y", "x"), values)}).geostat.summarize(quantiles=0.5)
    assert (summary.compute(scheduler="synchronous").a_quantile == 1).all()
    assert max(most) < 10


def test_block_averages_and_totals():
    ensemble = simulate(GRID.isel(y=slice(None, None, -1)), mask=GRID.x > 0)
    blocks, values = ensemble.geostat.block_average(cells={"x": 5, "y": 8}), ensemble.value
    expected = values.sortby("y").coarsen(x=5, y=8, boundary="pad").mean()
    xr.testing.assert_allclose(blocks.value.sortby("y"), expected)
    totals = ensemble.assign(thickness=2 + 0 * GRID["first"]).geostat.total(weights=["thickness", 0.5], above=0.12)
    assert_allclose(totals.value, 130 * values.where(values > 0.12).sum(["x", "y"]))
    assert_allclose(totals.geostat.summarize(quantiles=0.5).value_quantile, totals.value.median())


def test_checks_pass_a_good_ensemble_and_catch_a_bad_one(tmp_path):
    grid, wells = dense.case((34, 36), wells=200)
    model = xg.Nugget(0.1) + xg.Spherical(0.9, 40)
    ensemble = grid.geostat.simulate(wells, "value", model=model, conditional=False, realizations=40, seed=0)

    def misfits(ensemble):
        checks = grid.geostat.check_ensemble(wells, "value", "first", ensemble=ensemble)
        checks.to_netcdf(tmp_path / "checks.nc")
        assert_allclose(checks.correlation[:, 0], xr.corr(ensemble.value, grid["first"], ["x", "y"]))
        mean = checks.mean("realization")
        pairs = {"histogram": "_wells", "cumulative": "_wells", "gamma": "_model", "indicator_gamma": "_normal"}
        return np.array([abs(mean[name] - mean[name + other]).max() for name, other in pairs.items()])

    limits = [0.02, 0.02, 0.05, 0.005]
    assert (misfits(ensemble) < limits).all()
    # Folding about the median connects the middle values and isolates the extremes.
    assert (misfits(ensemble.assign(value=0.1 + abs(ensemble.value - ensemble.value.median()))) > limits).all()


@pytest.mark.long
def test_the_truth_behind_biased_wells():
    field = shared_data.pyrcz_v13()
    values = field.grid.geostat.simulate(field.wells, "value", "impedance", realizations=100, seed=0).value
    low, high = values.quantile([0.05, 0.95], "realization")
    unseen = high > low
    assert values.mean() == pytest.approx(float(field.truth.mean()), abs=0.3)
    assert 0.85 < ((low <= field.truth) & (field.truth <= high)).where(unseen).mean() < 0.95
