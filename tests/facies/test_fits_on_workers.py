"""With a cluster, no facies fit runs on the client, and the values are those of one process."""

import pickle

import dask
import dask.local
import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.execution import remote_calls
from xgeostat.facies import contacts, gaussian_variograms, log_odds, seismic_calibration, steering, vertical_variograms

pytestmark = pytest.mark.filterwarnings("ignore:Repaired:xgeostat.GeostatWarning")

CUBE, LOGS, _ = xg.datasets.synthetic_facies()
CUBE = CUBE.isel(z=slice(8), y=slice(0, 50, 2), x=slice(0, 50, 2))
LOGS = LOGS.isel(sample=LOGS.z.values < 8)
# A step of each fit, by the module that has it.
STEPS = {
    seismic_calibration: "_table",
    log_odds: "_design_effects",
    vertical_variograms: "Spherical",
    contacts: "both_between",
    gaussian_variograms: "both_between",
    steering: "normalised",
}


def forbid_fits_here(monkeypatch):
    """The workers are other processes, and keep their own functions."""

    def refuse(*arguments, **options):
        raise AssertionError("A fit ran on the client.")

    for module, name in STEPS.items():
        monkeypatch.setattr(module, name, refuse)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "bayesian"},
        pytest.param(
            {"method": "truncated_gaussian", "proportions": {"shale": 0.5, "silt": 0.2, "sand": 0.3}},
            marks=pytest.mark.long,
        ),
    ],
    ids=lambda options: options["method"],
)
def test_the_fits_of_a_simulation_are_tasks_that_carry_no_grid(options, cluster, monkeypatch):
    def simulate():
        return grid.geostat.simulate_facies(LOGS, "facies", "impedance", seed=1, chunks="auto", **options)

    def pickled(function):
        sent.append(cloudpickled(function))
        return sent[-1]

    grid = CUBE.assign_attrs(title="a mark on the grid")
    expected = simulate().compute()
    sent = []
    cloudpickled = remote_calls._pickled
    with monkeypatch.context() as patch, cluster.as_current():
        forbid_fits_here(patch)
        patch.setattr(remote_calls, "_pickled", pickled)
        found = simulate()
    xr.testing.assert_identical(found.compute(), expected)
    assert b"a mark on the grid" in pickle.dumps(grid)
    assert sent and not any(b"a mark on the grid" in call for call in sent)


@pytest.mark.long
def test_fit_facies_models_is_one_task_unless_it_would_read_a_lazy_cube():
    def calls_in(**options):
        calls = []

        def scheduler(graph, keys, **_):
            calls.extend(key for key in keys if str(key).startswith("call-"))
            return dask.local.get_sync(graph, keys)

        with dask.config.set(scheduler=scheduler):
            CUBE.geostat.fit_facies_models(LOGS, "facies", **options)
        return len(calls)

    probabilities = CUBE.geostat.calibrate_facies(LOGS, "facies", "impedance")
    assert calls_in(probabilities=probabilities) == 1
    assert calls_in(probabilities=probabilities.chunk(x=13)) == 0


@pytest.mark.parametrize("chunks", [None, pytest.param({"x": 13}, marks=pytest.mark.long)])
def test_workers_fit_the_same_facies_models(chunks, cluster, monkeypatch):
    def fit():
        grid = CUBE if chunks is None else CUBE.chunk(chunks)
        models = grid.geostat.fit_facies_models(LOGS, "facies", "impedance")
        return {facies: model.to_json() for facies, model in models.items()}

    expected = fit()
    forbid_fits_here(monkeypatch)
    with cluster.as_current():
        assert fit() == expected
