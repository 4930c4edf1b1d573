"""On a large grid the probabilities stay lazy, and give the realizations that they give in memory."""

import io

import cloudpickle
import dask
import dask.local
import numpy as np
import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.facies import large_cubes
from xgeostat.inference import gridded_attributes

CUBE, LOGS, _ = xg.datasets.synthetic_facies()
CUBE = CUBE.isel(z=slice(8), y=slice(0, 50, 2), x=slice(0, 50, 2))
LOGS = LOGS.isel(sample=LOGS.z.values < 8)
COARSE = CUBE.coarsen(x=2, y=2, z=2, boundary="trim").mean()
CASES = {
    "truncated Gaussian": {"secondary": "impedance", "method": "truncated_gaussian"},
    "stated": {"method": "truncated_gaussian", "proportions": {"shale": 0.5, "silt": 0.2, "sand": 0.3}},
    "Bayesian, masked": {"secondary": "impedance", "method": "bayesian", "mask": CUBE.x > 300},
    "published Bayesian": {"secondary": "impedance", "method": "bayesian", "model": xg.Spherical(1, (900, 600, 6))},
    "cokriging": {"secondary": "impedance", "support": {"z": 3}},
    "coarse seismic": {"published": True},
}


@pytest.fixture
def as_if_large(monkeypatch):
    """Once this is called, the small cube counts as a large one, and has several chunks."""

    def switch():
        monkeypatch.setattr(large_cubes, "MOST_CELLS_HELD", 100)
        monkeypatch.setitem(large_cubes._SIDES, 3, 16)

    return switch


@pytest.mark.filterwarnings("ignore:Repaired:xgeostat.GeostatWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_graph_works_out_the_probabilities_and_gives_the_same_values(name, as_if_large, cluster, tmp_path):
    options = {"realizations": 2, "seed": 1, **CASES[name]}
    if name == "coarse seismic":
        options["probabilities"] = CUBE.geostat.calibrate_facies(LOGS, "facies", "impedance", seismic=COARSE)
    expected = CUBE.geostat.simulate_facies(LOGS, "facies", **options)

    as_if_large()
    lazy = CUBE.geostat.simulate_facies(LOGS, "facies", chunks="auto", **options)
    assert any(layer.startswith("whole-") for layer in lazy.facies.data.dask.layers)
    xr.testing.assert_equal(lazy.compute(scheduler=cluster), expected)
    if name == "cokriging":
        again = CUBE.geostat.simulate_facies(LOGS, "facies", chunks="auto", **options)
        assert again.facies.data.name == lazy.facies.data.name
        xr.testing.assert_equal(xg.read_grid(lazy.geostat.save(tmp_path / "facies.zarr")), expected)


class Watching:
    """A scheduler that counts its graphs, and notes the shape of every array that it hands to the client."""

    def __init__(self):
        self.graphs = 0
        self.shapes = set()

    def __call__(self, graph, keys, **_):
        results = dask.local.get_sync(graph, keys)
        self.graphs += 1
        self.shapes |= {np.shape(part) for part in dask.core.flatten(results, container=(list, tuple))}
        return results

    @property
    def most_cells(self):
        """In any part of a cube, of one facies or of all."""
        return max((np.prod(shape) for shape in self.shapes if len(shape) >= 3), default=0)


def largest_array_in(lazy):
    """The size of the largest NumPy array that its graph carries."""
    sizes = []

    class Measuring(cloudpickle.Pickler):
        def reducer_override(self, value):
            if isinstance(value, np.ndarray) and value.ndim >= 3:
                sizes.append(value.size)
            return super().reducer_override(value)

    Measuring(io.BytesIO()).dump(dict(lazy.data.dask))
    return max(sizes)


# Layer 6 is a zone with four wells, and so must borrow. Layer 7 is a zone of one facies.
ZONED = CUBE.assign(zone=(np.maximum(CUBE.z - 5, 0) + 0 * CUBE.impedance).astype("int8"))
ZONED_LOGS = LOGS.copy(deep=True)
ZONED_LOGS.facies[LOGS.z == 6] = np.resize([0, 2], int((LOGS.z == 6).sum()))
ZONED_LOGS.facies[LOGS.z == 7] = 0
ZONED_LOGS = ZONED_LOGS.drop_isel(sample=np.flatnonzero(LOGS.z == 6)[4:])
SHAPE = xg.Spherical(1, (900, 600, 6))


def calibrated(grid, **options):
    return grid.geostat.calibrate_facies(LOGS, "facies", "impedance", **options)


ZONED_CASES = {
    "attribute": lambda grid: {"secondary": "impedance", "method": "bayesian", "model": SHAPE},
    "probabilities": lambda grid: {"probabilities": calibrated(grid), "method": "bayesian", "model": SHAPE},
    "truncated Gaussian": lambda grid: {"secondary": "impedance", "method": "truncated_gaussian"},
    "cokriging": lambda grid: {"probabilities": calibrated(grid)},
    "coarse seismic": lambda grid: {"probabilities": calibrated(grid, seismic=COARSE), "model": SHAPE},
}


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
@pytest.mark.parametrize(
    "name", ["attribute", *(pytest.param(name, marks=pytest.mark.long) for name in list(ZONED_CASES)[1:])]
)
def test_with_zones_no_whole_cube_reaches_the_client(name, as_if_large, monkeypatch):
    def simulate(grid):
        return grid.geostat.simulate_facies(ZONED_LOGS, "facies", zones="zone", seed=1, **ZONED_CASES[name](grid))

    # A variogram is fitted to parts of the seismic, which by default would be all of so small a cube.
    monkeypatch.setitem(gridded_attributes._LONGEST_SIDE, 3, 16)
    expected = simulate(ZONED)
    as_if_large()
    with dask.config.set(scheduler=(watching := Watching())):
        lazy = simulate(ZONED.chunk(x=13))
    assert watching.graphs and watching.most_cells < ZONED.zone.size
    assert largest_array_in(lazy.facies) < ZONED.zone.size
    xr.testing.assert_equal(lazy.compute(), expected)


@pytest.mark.filterwarnings("ignore:Repaired:xgeostat.GeostatWarning")
@pytest.mark.long
def test_models_are_fitted_without_loading_the_probabilities(as_if_large, monkeypatch):
    monkeypatch.setitem(gridded_attributes._LONGEST_SIDE, 3, 16)
    expected = CUBE.geostat.fit_facies_models(LOGS, "facies", "impedance")
    as_if_large()
    with dask.config.set(scheduler=(watching := Watching())):
        found = CUBE.chunk(x=13).geostat.fit_facies_models(LOGS, "facies", "impedance")
    assert watching.graphs and watching.most_cells < CUBE.impedance.size
    lags = [[200.0, 100.0, 0.0], [0.0, 0.0, 2.0]]
    for facies, model in expected.items():
        np.testing.assert_allclose(found[facies].variogram(lags), model.variogram(lags), rtol=1e-9)


def test_a_further_facies_costs_no_further_pass_for_its_prior(as_if_large):
    def graphs(logs):
        with dask.config.set(scheduler=(watching := Watching())):
            CUBE.chunk(x=13).geostat.simulate_facies(logs, "facies", "impedance", method="bayesian", model=SHAPE)
        return watching.graphs

    as_if_large()
    two_facies = LOGS.assign(facies=("sample", LOGS.facies.values == LOGS.facies.values[0]))
    assert graphs(LOGS) == graphs(two_facies)


def test_seismic_with_values_only_beside_the_grid_is_refused(as_if_large):
    as_if_large()
    west = CUBE.isel(x=slice(8))
    beside = calibrated(CUBE).facies_probability.where(CUBE.x > west.x.max())
    with pytest.raises(xg.DataError, match="do not overlap"):
        west.geostat.simulate_facies(LOGS, "facies", probabilities=beside, model=SHAPE, chunks="auto")


def test_one_pass_after_another_over_a_derived_attribute_on_a_cluster(monkeypatch, cluster):
    """Each pass fuses the same tasks in another way, which fails if the scheduler still knows those of the last."""
    monkeypatch.setattr(large_cubes, "MOST_CELLS_HELD", 100)
    derived = (CUBE.chunk(x=13) / 2).cumsum("z").assign_coords(z=CUBE.z).diff("z")
    logs = LOGS.isel(sample=LOGS.z.values > 1)
    expected = derived.compute().geostat.simulate_facies(logs, "facies", "impedance", method="wells", seed=1)
    with cluster.as_current():
        found = derived.geostat.simulate_facies(logs, "facies", "impedance", method="wells", seed=1)
    xr.testing.assert_equal(found.compute(), expected)
