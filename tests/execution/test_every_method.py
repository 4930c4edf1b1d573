"""Each call of a table gives the same values on worker processes, survives a killed worker, and resumes its save."""

import functools
import math
import os
import signal
import warnings

import dask
import method_calls as calls
import numpy as np
import pytest
import xarray as xr
from dask.utils import key_split
from distributed import SchedulerPlugin
from method_calls import EAGER_CALLS, LAZY_CALLS
from small_results import load, receipts, stop

import xgeostat as xg
from xgeostat.execution.running import computed
from xgeostat.io.stores import resuming
from xgeostat.io.stores.chunks import in_even_chunks, lazy_arrays

# So few wells and realizations give cause for these.
EXPECTED_WARNINGS = "The wells show no|Zone . has only|P90 and P10 from"
pytestmark = pytest.mark.filterwarnings(f"ignore:{EXPECTED_WARNINGS}:xgeostat.GeostatWarning")

BUILDERS = {name: call.build for name, call in LAZY_CALLS.items()} | EAGER_CALLS


def cases(names, quick):
    """All but the ``quick`` ones are long."""
    assert set(quick) <= set(names)
    return [pytest.param(name, marks=() if name in quick else pytest.mark.long) for name in names]


class Observer(SchedulerPlugin):
    """Notes the tasks that the workers finish, and can kill the worker that is about to be handed one."""

    name = "observer"

    def __init__(self, client):
        self.scheduler = client.cluster.scheduler
        self.process_ids = client.run(os.getpid)  # by the worker's address
        self.finished = []  # the names of the tasks of the latest graph
        self.handed_out = 0
        self.fatal_number = None  # counted among the tasks that are handed out
        self.victim = None
        self.fatal_key = None

    def update_graph(self, scheduler, **_):
        self.finished = []

    def transition(self, key, start, finish, *_, **__):
        if (start, finish) == ("processing", "memory"):
            self.finished.append(key_split(key))
        if finish == "processing":
            self.handed_out += 1
            if self.handed_out == self.fatal_number:
                self.victim = self.scheduler.tasks[key].processing_on.address
                self.fatal_key = key
                os.kill(self.process_ids[self.victim], signal.SIGKILL)

    def kill_at(self, number):
        self.handed_out = 0
        self.fatal_number = number

    def outstanding_at_death(self):
        """The keys that the scheduler was still waiting for from the worker, when it found it gone."""
        (removal,) = [
            event for _, event in self.scheduler.get_events(self.victim) if event.get("action") == "remove-worker"
        ]
        assert not removal["expected"]
        return removal["processing-tasks"]


@pytest.fixture
def observer(cluster):
    cluster.wait_for_workers(2, timeout=120)
    plugin = Observer(cluster)
    plugin.scheduler.add_plugin(plugin)
    yield plugin
    plugin.scheduler.remove_plugin(plugin.name)
    cluster.wait_for_workers(2, timeout=120)


@functools.cache
def built_here(name):
    return BUILDERS[name]()


@functools.cache
def expected(name):
    return built_here(name).compute(scheduler="threads")


def assert_same_bits(found, wanted):
    xr.testing.assert_identical(found, wanted)
    for name, values in wanted.variables.items():
        if values.dtype.kind == "f":
            assert found[name].dtype == values.dtype
            # Equality alone takes -0.0 for 0.0.
            np.testing.assert_array_equal(np.signbit(found[name].fillna(0)), np.signbit(values.fillna(0)))


@pytest.mark.parametrize("name", cases(BUILDERS, ["predict", "volumes of depths", "rank_locations"]))
def test_workers_give_the_same_values(name, cluster, observer):
    """The call is made on the cluster too, so its fits and its readings of the grid run there."""
    with cluster.as_current():
        found = computed(BUILDERS[name]())
    assert observer.handed_out
    assert all(values.notnull().any() for values in found.data_vars.values())
    assert_same_bits(found, expected(name))


@pytest.mark.parametrize("name", cases(BUILDERS, ["drawn depths"]))
def test_a_killed_worker_changes_nothing(name, cluster, observer):
    """A first run counts the tasks, and in the second a worker dies halfway through them."""
    run = functools.partial(computed, built_here(name)) if name in LAZY_CALLS else BUILDERS[name]
    with cluster.as_current():
        run()
        observer.kill_at(math.ceil(observer.handed_out / 2))
        found = run()
    assert observer.fatal_key in observer.outstanding_at_death()
    assert_same_bits(found, expected(name))


def chunk_count(result):
    return sum(math.prod(values.numblocks) for values in lazy_arrays(in_even_chunks(result, {})).values())


def build_and_stop(name, path, after):
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.filterwarnings("ignore", EXPECTED_WARNINGS)
        stop(BUILDERS[name](), path, after=after)


@pytest.mark.parametrize("name", cases(LAZY_CALLS, ["drawn depths"]))
def test_a_stopped_save_resumes(name, cluster, observer, tmp_path, monkeypatch):
    """Another process builds the call and saves half. This one adds all but a chunk, and the cluster finishes it."""
    call = LAZY_CALLS[name]
    result = built_here(name)
    path = tmp_path / "result.zarr"
    chunks = chunk_count(result)
    half = chunks // 2
    cluster.submit(build_and_stop, name, path, half, pure=False).result()
    assert len(receipts(path)) == (half if call.keeps_chunks else 0)
    stop(result, path, after=chunks - half - 1)
    assert len(receipts(path)) == (chunks - 1 if call.keeps_chunks else 0)
    assert not path.exists()

    checked = []
    compute = resuming.compute
    monkeypatch.setattr(resuming, "compute", lambda *lazy, label: checked.extend(lazy) or compute(*lazy, label=label))
    with cluster.as_current():
        call.build().geostat.save(path)
    assert observer.finished.count("save") == (1 if call.keeps_chunks else chunks)
    assert len(checked) <= len(result.data_vars)
    if call.costly_task:
        # Every such result is worked in four parts or more, and the last chunk lies in one of them.
        in_whole = [key_split(key) for key in result.__dask_graph__()].count(call.costly_task)
        assert in_whole >= 4
        assert observer.finished.count(call.costly_task) <= in_whole / 4
    assert_same_bits(load(path), expected(name))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", cases(LAZY_CALLS, ["a cube into cells", "volumes of a stored ensemble"]))
def test_a_call_that_is_built_anew_has_the_same_keys(name):
    assert set(BUILDERS[name]().__dask_graph__()) == set(built_here(name).__dask_graph__())


@functools.cache
def given_posterior():
    """With a model that is given, a change of the data leaves no trace in the record of the model."""
    return calls.maps().geostat.fit_model(calls.soft_wells(), "porosity", "seismic", lower="least")


def from_soft_data(method, least):
    return method(calls.soft_wells(least), lower="least", model=given_posterior())


def with_one_cell_off(is_off):
    grid = calls.reservoir()
    grid = grid.assign_coords(active=grid.active & ~(is_off & (grid.k == 4) & (grid.j == 5) & (grid.i == 7)))
    return grid.geostat.krige(calls.logs(), "porosity", model=xg.Spherical(1, (300, 300, 5)), chunks={"i": 4})


def with_thicker_layers(factor):
    grid = calls.reservoir()
    stretched = {name: 1500 + factor * (values - 1500) for name, values in grid.coords.items() if name.endswith("z")}
    logs = calls.logs().assign(z=1500 + factor * (calls.logs().z - 1500))
    grid = grid.assign_coords({name: values.variable for name, values in stretched.items()})
    return grid.geostat.krige(logs, "porosity", model=xg.Spherical(1, (300, 300, 5)), chunks={"i": 4})


# Each takes False for the call that begins a save, and True for one that must not finish it.
CHANGES = {
    "a bound in predict": lambda other: from_soft_data(calls.predict, 0.16 if other else 0.15),
    "a bound in simulate": lambda other: from_soft_data(calls.simulate, 0.16 if other else 0.15),
    "quantiles": lambda other: calls.predict(quantiles=[0.2 if other else 0.1], model=given_posterior()),
    "physical limits": lambda other: calls.simulate(bounds=(0, 0.5 if other else 1)),
    "a posterior's algorithm": lambda other: calls.simulate(algorithm="fft" if other else "sequential"),
    "realizations to a draw": lambda other: calls.simulate(realizations_per_path=2 if other else 5),
    "a Markov correlation": lambda other: calls.markov(0.6 if other else 0.7),
    "a truncation rule": lambda other: calls.facies(
        method="truncated_gaussian", rule=[0, [1, 2]] if other else [0, 1, 2]
    ),
    "steering of thresholds": lambda other: calls.facies(
        method="truncated_gaussian", proportions={0: 0.3, 1: 0.3, 2: 0.4}, steer=other
    ),
    "published SIS": lambda other: calls.facies(published=other),
    "an inactive cell": with_one_cell_off,
    "the layers' thickness": lambda other: with_thicker_layers(2 if other else 1),
    "a top": lambda other: calls.depths(calls.wells().assign(top=calls.wells().top + other), realizations=6, seed=1),
    "the tops' errors": lambda other: calls.depths(calls.wells().assign(error=1.0 + other), error_variance="error"),
}


@pytest.mark.parametrize("change", cases(CHANGES, ["a Markov correlation", "a top"]))
def test_a_changed_call_does_not_finish_the_save(change, tmp_path):
    path = tmp_path / "result.zarr"
    stop(CHANGES[change](False), path, after=2)
    with pytest.raises(xg.DataError, match="was begun with"):
        CHANGES[change](True).geostat.save(path)


def volumes_with_a_gap(ensemble):
    return ensemble.geostat.volumes(top=ensemble.top.where(ensemble.x > 0), contact=1750)


# The package finds each of these troubles within a task.
TROUBLES = {
    "lazy volumes": (lambda: volumes_with_a_gap(calls.stored_ensemble()).compute(), "leave out up to 8 cells"),
    "volumes in memory": (lambda: volumes_with_a_gap(calls.stored_ensemble().compute()), "leave out up to 8 cells"),
    "total": (
        lambda: calls.stored_ensemble().where(calls.maps().x > 0).geostat.total("porosity").compute(),
        "leaves out 8 cells",
    ),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_warning_within_a_task_reaches_the_user(trouble, cluster):
    run, words = TROUBLES[trouble]
    with cluster.as_current(), pytest.warns(xg.GeostatWarning, match=words):
        run()


def test_with_a_cluster_a_warning_of_the_client_still_points_at_the_users_line(cluster):
    with cluster.as_current(), pytest.warns(xg.GeostatWarning, match="P90 and P10") as caught:
        calls.stored_volumes().geostat.volume_report()
    assert [warning.filename for warning in caught] == [__file__]
