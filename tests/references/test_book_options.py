"""The lesser options of Hohn's book, each against its formula."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from scipy.stats import norm

import xgeostat as xg

GRID = xr.Dataset(coords={"y": 10.0 * np.arange(12), "x": 10.0 * np.arange(16)})
RANDOM = np.random.default_rng(0)
WELLS = pd.DataFrame(RANDOM.uniform(0, [150, 110, 1], (25, 3)), columns=["x", "y", "value"])


def test_power_and_hyperbolic_tails():
    values = np.arange(1.0, 11.0)  # the outer ones have a twentieth of the probability beyond them
    options = {"smooth": False, "bounds": (0, None)}
    scores = xg.NormalScore(tails=(("power", 2), "hyperbolic"), **options).fit(values)
    np.testing.assert_allclose(scores.inverse(norm.ppf([0.0125, 0.995])), [0.25**0.5, 10 * 10 ** (1 / 1.5)])
    np.testing.assert_allclose(scores.forward([0.5, 10 * 10 ** (1 / 1.5)]), norm.ppf([0.0125, 0.995]), atol=1e-4)
    bounded = xg.NormalScore(tails=("power", 0.5), smooth=False, bounds=(0, 20)).fit(values)
    np.testing.assert_allclose(bounded.inverse(norm.ppf(0.975)), 10 + 10 * 0.5**2)
    transform = xg.NormalScore(tails=("data", ("hyperbolic", 2)), bounds=(0, 3))
    drawn = GRID.geostat.simulate(
        WELLS, "value", model=xg.Spherical(1, 30), transform=transform, realizations=9, seed=1
    )
    assert 1.5 < drawn.value.max() <= 3
    for tails in ("hyperbolic", "power", ("extend", ("hyperbolic", 0.5)), ("linear", 2)):
        with pytest.raises(xg.OptionError):
            xg.NormalScore(tails=tails)


@pytest.mark.parametrize("chunks", [None, {"x": 6}])
def test_indicator_kriging_of_blocks_gives_the_share_of_each(chunks):
    options = {"thresholds": [0.5], "cutoffs": [0.5], "model": xg.Nugget(0.3) + xg.Spherical(0.7, 40)}
    points = GRID.geostat.indicator_krige(WELLS, "value", **options)
    blocks = GRID.geostat.indicator_krige(WELLS, "value", cells={"x": 4, "y": 3}, chunks=chunks, **options)
    is_plain = points.value_corrections.coarsen(x=4, y=3).sum() == 0
    means = points.value_exceedance.coarsen(x=4, y=3).mean()
    assert is_plain.mean() > 0.5 and abs(blocks.value_exceedance - means).where(is_plain).max() < 1e-9


def test_collocated_cokriging_from_a_correlation():
    grid = GRID.assign(impedance=100 + 7 * np.sin(GRID.x / 30) * np.cos(GRID.y / 20))
    structure = xg.Spherical(0.08, 60)
    model = xg.Model(structure, ["value"], {"value": 0.5})
    found = grid.geostat.cokrige(WELLS, "value", "impedance", model=model, method="collocated", correlation=-0.6)
    places = WELLS[["x", "y"]].values
    to_target = structure.covariance(places - [70, 40]) / 0.08
    among = structure.covariance(places[:, None] - places) / 0.08
    system = np.block([[among, -0.6 * to_target[:, None]], [-0.6 * to_target, 1]])
    weights = np.linalg.solve(system, np.append(to_target, -0.6))
    score = ((grid.impedance - grid.impedance.mean()) / grid.impedance.std()).sel(x=70, y=40)
    expected = 0.5 + weights @ np.append(WELLS.value - 0.5, score * 0.08**0.5)
    np.testing.assert_allclose(found.value.sel(x=70, y=40), expected, rtol=1e-3)
    with pytest.raises(xg.OptionError, match="between -1 and 1"):
        grid.geostat.cokrige(WELLS, "value", "impedance", model=model, correlation=60)


def test_the_median_variogram():
    found = GRID.geostat.variogram("value", wells=WELLS, bins=[0, 40, 80], estimator="median")
    distances = pdist(WELLS[["x", "y"]])
    squares = pdist(WELLS[["value"]]) ** 2
    medians = [np.median(squares[(distances >= low) & (distances < low + 40)]) for low in (0, 40)]
    np.testing.assert_allclose(found.gamma, np.array(medians) / 2 / norm.ppf(0.75) ** 2, rtol=1e-5)
    plane = GRID.assign(value=GRID.x + 0 * GRID.y).chunk()
    along = plane.geostat.variogram("value", bins=[5, 11], azimuth=[0, 90], estimator="median")
    np.testing.assert_allclose(along.gamma[:, 0], [0, 100 / 2 / norm.ppf(0.75) ** 2], rtol=1e-5)


def test_a_model_is_fitted_to_pseudo_cross_variograms():
    """The values are those of a known model, so the fit must find it."""
    apart = WELLS.assign(
        other=(WELLS.value + 3).where(WELLS.index % 2 == 0), value=WELLS.value.where(WELLS.index % 2 == 1)
    )
    template = GRID.geostat.variogram(["value", "other"], wells=apart, bins=8, max_lag=120, estimator="pseudo_cross")
    sills = np.array([[1.0, -0.8], [-0.8, 2.0]])
    nuggets = np.array([0.1, 0.3])
    correlations = xg.Spherical(1, 70).covariance(template.distance.fillna(1).values.ravel()).reshape(2, 2, -1)
    variances = np.diag(sills) + nuggets
    gammas = np.add.outer(variances, variances)[..., None] / 2 - sills[..., None] * correlations
    nugget, structure = xg.fit_variogram(
        template.assign(gamma_centred=template.gamma.copy(data=gammas)), ["nugget", "spherical"]
    ).structures
    np.testing.assert_allclose(structure.sill, sills, atol=1e-3)
    np.testing.assert_allclose([structure.range, *np.ravel(nugget.sill)], [70, 0.1, 0, 0, 0.3], atol=1e-2)


def test_the_fit_to_pseudo_cross_variograms_ignores_the_means():
    def fitted(shift):
        odd = WELLS.index % 2 == 1
        # With noise alone, the variograms would be flat, and would tell neither the range nor the cross sill.
        values = np.sin(WELLS.x / 15) * np.cos(WELLS.y / 15) + 0.3 * WELLS.value
        apart = WELLS.assign(other=(values + shift).where(~odd), value=values.where(odd))
        found = GRID.geostat.variogram(["value", "other"], wells=apart, bins=8, max_lag=120, estimator="pseudo_cross")
        (structure,) = xg.fit_variogram(found, ["exponential"]).structures
        return [structure.range, *structure.sill.ravel()]

    np.testing.assert_allclose(fitted(50), fitted(0), rtol=1e-4)


def test_a_markov_model_in_other_units_is_noticed():
    grid, wells, _ = xg.datasets.synthetic_channel()
    with pytest.warns(xg.GeostatWarning, match="sill of model= is 1,"):
        grid.thin(20).geostat.cokrige(wells, "porosity", "impedance", model=xg.Spherical(1, 1500), correlation=-0.6)


def test_the_wells_show_whether_a_field_is_bivariate_normal():
    grid = xr.Dataset(coords={"y": np.arange(60.0), "x": np.arange(60.0)})
    field = grid.geostat.simulate(None, "value", model=xg.Gaussian(1, 6), algorithm="fft", seed=1).value[0]

    def misses(values):
        checks = grid.geostat.check_normality(values.to_dataframe("value").reset_index(), "value", bins=[0.5, 1.5, 2.5])
        assert len(checks.geostat.plot.normality(ax=Figure().subplots(1, 3))) == 3
        return checks.indicator_gamma / checks.indicator_gamma_normal

    assert abs(misses(np.exp(field)) - 1).max() < 0.1
    # Folding leaves the low values in thin ribbons.
    assert abs(misses(abs(field)) - 1).max() > 0.1


def test_annealing_takes_a_temperature_and_an_objective():
    options = {"model": xg.Spherical(0.08, 60), "sweeps": 15, "seed": 1}
    cooled, hot = (
        GRID.geostat.anneal(WELLS, "value", temperature=one, **options).value[0] for one in (0.3, (1e3, 1e3))
    )
    assert (hot.diff("x") ** 2).mean() > 2 * (cooled.diff("x") ** 2).mean()

    def away_from_east(values):
        return float(-(values * np.arange(16)).mean())

    steered = GRID.geostat.anneal(WELLS, "value", objective=away_from_east, **options).value[0]
    assert xr.corr(steered, GRID.x + 0 * steered) > max(0.5, xr.corr(cooled, GRID.x + 0 * cooled) + 0.3)
    np.testing.assert_allclose(np.sort(steered, axis=None), np.sort(cooled, axis=None))


def test_contours_lie_where_the_values_are():
    axes = GRID.assign(depth=GRID.x + 0 * GRID.y).geostat.plot.map(contours=[45, 95], ax=Figure().subplots())
    (lines,) = (one for one in axes.collections if hasattr(one, "levels"))
    for level, path in zip([45, 95], lines.get_paths(), strict=True):
        np.testing.assert_allclose(path.vertices[:, 0], level)
