"""Each built-in structure's fast path and spectrum agree with its own formula, and old pickles still load."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg
from xgeostat.grids.targets import Targets
from xgeostat.models.packing import pack, unit_variograms
from xgeostat.models.structures import STRUCTURES
from xgeostat.models.validity import check_spectrum, is_positive_definite
from xgeostat.simulation.cholesky import Cholesky
from xgeostat.simulation.fft import Fourier
from xgeostat.simulation.fields import Places
from xgeostat.simulation.turning_bands import TurningBands, check_bands


class Cauchy(xg.Structure):
    """The spectrum is that of ``1 / (1 + h²)``, scaled."""

    def correlation(self, h):
        return 1 / (1 + 19 * h**2)

    def spectrum(self, probabilities):
        from scipy.special import gammaincinv

        return np.sqrt(19) * gammaincinv(2, probabilities)


OTHER_SHAPES = [xg.Matern(smoothness=0.3), xg.Matern(smoothness=20), xg.Power(exponent=1.7), xg.DampedCosine(cycles=3)]
EVERY = [kind() for kind in STRUCTURES.values()] + OTHER_SHAPES
SIMULATED = [kind for kind in STRUCTURES.values() if kind.bounded and kind is not xg.Nugget] + [Cauchy]
GRID = xr.Dataset(coords={"y": np.arange(16.0), "x": np.arange(16.0)})


def test_every_built_in_structure_is_exported():
    assert all(getattr(xg, kind.__name__) is kind for kind in STRUCTURES.values())
    assert all(isinstance(structure, xg.Structure) for structure in EVERY)


@pytest.mark.parametrize("structure", EVERY, ids=repr)
def test_the_kernels_agree_with_the_formula(structure):
    h = np.append(0, np.geomspace(1e-6, 300, 2000))
    (compiled,) = unit_variograms(pack([structure]), np.outer(h, [0, 1, 0]))
    stated = 1 - structure.correlation(h) if structure.bounded else structure._unit_variogram(h)
    assert_allclose(compiled, stated, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("structure", [structure for structure in EVERY if structure._has_spectrum()], ids=repr)
def test_the_spectrum_belongs_to_the_formula(structure):
    check_spectrum(structure.spectrum, structure._correlation_function(), 1 if structure._along_one_line else 3)


@pytest.mark.parametrize(("cycles", "most_dimensions"), [(0.27, 3), (0.29, 2), (0.47, 2), (0.5, 1), (5, 1)])
def test_the_numerical_check_finds_the_known_limits_of_the_damped_cosine(cycles, most_dimensions):
    correlation = xg.DampedCosine(cycles=cycles)._correlation_function()
    for dimension in (1, 2, 3):
        assert is_positive_definite(correlation, dimension) == (dimension <= most_dimensions)


def test_what_a_structure_lacks_is_said():
    assert not hasattr(xg.Nugget(), "range")
    with pytest.raises(xg.ModelError, match="no correlation"):
        xg.Power().correlation(np.ones(2))
    with pytest.raises(xg.ModelError, match=r'does not take DampedCosine.*Use "sequential", "fft" or "cholesky"'):
        check_bands(xg.DampedCosine())
    with pytest.raises(dataclasses.FrozenInstanceError):
        xg.Spherical().sill = 2


def anisotropic(kind):
    return kind(1, (7, np.inf if kind is xg.Cosine else 4), azimuth=30)


def assert_reproduces(fields, structure, slack=0.0):
    """The realizations' variograms along both axes, to four standard errors of their mean."""
    for lag in (1, 2, 4, 8):
        along_x = fields[:, :, lag:] - fields[:, :, :-lag]
        along_y = fields[:, lag:] - fields[:, :-lag]
        for increments, vector in ((along_x, [lag, 0]), (along_y, [0, lag])):
            gammas = (increments**2).mean(axis=(1, 2)) / 2
            error = gammas.std() / np.sqrt(len(gammas))
            assert abs(gammas.mean() - structure.variogram([vector])[0]) < 4 * error + slack


@pytest.mark.parametrize("algorithm", ["cholesky", "fft", "turning_bands"])
@pytest.mark.parametrize("kind", SIMULATED)
def test_a_field_has_the_variogram_of_its_structure(kind, algorithm):
    structure = anisotropic(kind)
    grid = Targets.of(GRID).grid
    places = Places(grid.shape, grid, wells=np.zeros((1, 3)), counters=np.zeros(1, np.int64))
    nodes = grid.positions(grid.all_nodes())
    if algorithm == "cholesky":
        field = Cholesky(structure, places, nodes)
    elif algorithm == "turning_bands":
        if not kind._has_spectrum():
            with pytest.raises(xg.ModelError, match="does not take"):
                check_bands(structure)
            return
        field = TurningBands(structure, places, nodes[0])
    elif kind in (xg.Cosine, xg.CardinalSine):
        with pytest.warns(xg.GeostatWarning, match="cannot embed"):
            Fourier(structure, places, grid.lattice)
        return
    else:
        field = Fourier(structure, places, grid.lattice)
    window = tuple(slice(0, length) for length in grid.shape)
    assert_reproduces(np.array([field(np.uint64(key), window, nodes).in_window for key in range(150)]), structure)


@pytest.mark.parametrize("kind", SIMULATED)
def test_sgs_has_the_variogram_of_its_structure(kind):
    """The wells have errors so large that they condition nothing."""
    model = xg.Model([xg.Nugget(0.1), anisotropic(kind)], ["value"], {"value": 0})
    wells = pd.DataFrame({"x": [0.5, 7.5, 14.5], "y": [0.5, 14.5, 3.5], "value": [0.1, 0, -0.1], "error": 1e4})
    options = {"transform": None, "error_variance": "error", "search": xg.Search(max_points=64), "method": "simple"}
    ensemble = GRID.geostat.simulate(wells, "value", model=model, realizations=200, seed=1, **options)
    assert_reproduces(ensemble.value.values, model, slack=0.01)


def test_pickles_of_the_first_release_load():
    stored = pickle.loads((Path(__file__).parents[1] / "stored/objects_1.pickle").read_bytes())
    structures = [xg.Nugget([[1, 0], [0, 2]]), xg.Matern([[2, 1], [1, 3]], (800, 300), azimuth=30, smoothness=2.5)]
    assert stored == {
        "model": xg.Model(structures, ["a", "b"], {"a": 0.5}),
        "structure": xg.DampedCosine(2, (900, 400, np.inf), dip=5, cycles=0.2),
        "nugget": xg.Nugget(0.1),
        "search": xg.Search(max_points=16, radius=(900, 300), azimuth=30, sectors=4),
        "normal_score": xg.NormalScore(bounds=(0, 0.4), tails="linear"),
    }
