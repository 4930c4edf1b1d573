"""Cross-validation and checks of facies, with their pictures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import xgeostat as xg

CUBE, LOGS, TRUTH = xg.datasets.synthetic_facies()
CUBE = CUBE.isel(z=slice(8), y=slice(0, 50, 3), x=slice(0, 50, 3))
LOGS = LOGS.isel(sample=LOGS.z.values < 8)
OPTIONS = {"support": {"z": 5}, "method_options": {"realizations": 10}}


def axes(count=1):
    return Figure().subplots(1, count)


def test_a_held_out_well_is_scored_from_the_others_alone(tmp_path):
    scores = CUBE.geostat.cross_validate(
        LOGS, "facies", "impedance", method="truncated_gaussian", holdout=["F-5", "F-2"], **OPTIONS
    )
    others = LOGS.isel(sample=~LOGS.well.isin(["F-5", "F-2"]).values)
    drawn = CUBE.geostat.simulate_facies(
        others, "facies", "impedance", method="truncated_gaussian", support={"z": 5}, realizations=10, seed=0
    )
    expected = drawn.geostat.summarize().facies_probability.sel(x=scores.x, y=scores.y, z=scores.z).values
    np.testing.assert_allclose(scores.probability, expected)
    indicators = (scores.observed == scores.facies).transpose("facies", ...).values
    brier = ((expected - indicators) ** 2 - expected * (1 - expected) / 9).sum(axis=0).mean()
    np.testing.assert_allclose(scores.brier, brier)
    assert scores["count"] == 16 and set(scores.well.values) == {"F-5", "F-2"}
    stored = xr.load_dataset(scores.geostat.save(tmp_path / "scores.nc"))
    assert len(stored.geostat.plot.reliability(ax=axes()).lines) == 4
    with pytest.raises(xg.OptionError, match="thresholds= is for quantities"):
        CUBE.geostat.cross_validate(LOGS, "facies", thresholds=[1])


@pytest.mark.long
def test_compare_takes_names_and_shows_that_good_seismic_helps():
    truth = TRUTH.sel(x=CUBE.x, y=CUBE.y, z=CUBE.z)
    cube = CUBE.assign(impedance=truth + np.random.default_rng(0).normal(0, 0.2, truth.shape))
    wells = truth[:, 2::6, 2::6].to_dataframe().reset_index()
    wells["facies"] = np.array(["shale", "silt", "sand"])[wells.facies]
    table = cube.geostat.compare(wells, "facies", "impedance", folds=2, method_options={"realizations": 10})
    cases = ["proportions", "seismic", "wells", "bayesian", "block_cokriging", "truncated_gaussian"]
    assert table.case.values.tolist() == cases
    assert table.brier.sel(case="wells") > 2 * table.brier.sel(case=["bayesian", "truncated_gaussian"]).max()
    assert "Brier" in table.geostat.plot.rmse(ax=axes()).get_xlabel()


def test_the_checks_of_a_known_pattern():
    """Facies 1 is a bar that a well crosses, and a lone cell."""
    values = np.zeros((3, 4, 6), np.int8)
    values[0, 0, :3] = values[2, 3, 5] = 1
    grid = xr.Dataset(coords={"z": np.arange(3.0), "y": np.arange(4.0), "x": np.arange(6.0)})
    flags = {"flag_values": [0, 1], "flag_meanings": "shale sand"}
    ensemble = grid.assign(facies=(("realization", "z", "y", "x"), values[None], flags)).assign_coords(realization=[0])
    wells = pd.DataFrame({"x": 0.0, "y": 0.0, "z": [0.0, 1, 2], "facies": ["sand", "shale", "shale"]})
    sand = 0.1 + 0.5 * ensemble.facies[0].drop_vars("realization").drop_attrs()
    checks = grid.geostat.check_ensemble(
        wells, "facies", ensemble=ensemble, probabilities={"sand": sand, "shale": 1 - sand}
    )
    found = checks.isel(realization=0).sel(facies=1)
    np.testing.assert_allclose([found.connected, found.proportion, found.correlation], [3 / 4, 4 / 72, 1])
    np.testing.assert_allclose(found.layer_proportion, [3 / 24, 0, 1 / 24])
    np.testing.assert_allclose(checks.transition[0], [[44 / 45, 1 / 45], [1, 0]])
    np.testing.assert_allclose(checks.transition_wells, [[1, 0], [1, 0]])
    np.testing.assert_allclose(found.gamma.sel(axis="z")[0], 4 / 48 / 2 / (4 / 72 * 68 / 72))
    assert checks.geostat.plot.facies_checks(ax=axes(5))[2].patches[1].get_height() == 0.75
    assert checks.geostat.plot.variogram_envelope(ax=axes(6))[3].get_title() == "sand"


def test_the_pictures_of_the_seismic_and_the_rule():
    panels = CUBE.geostat.plot.well_proportions(LOGS, "facies", "impedance", ax=axes(6))
    np.testing.assert_array_equal(np.sort(panels[0, 2].collections[0].get_offsets()[:, 1]), np.sort(LOGS.facies == 2))
    shares = {"shale": 0.5, "silt": 0.2, "sand": 0.3}
    drawn = CUBE.geostat.simulate_facies(
        LOGS, "facies", method="truncated_gaussian", rule=["shale", ["silt", "sand"]], proportions=shares
    )
    areas = [patch.get_width() * patch.get_height() for patch in drawn.geostat.plot.rule(ax=axes()).patches]
    np.testing.assert_allclose(areas, list(shares.values()), atol=1e-6)
