"""A user's own structure: as a value, as a table, in every method, and in other processes."""

import dataclasses
import json
import math
import pickle
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from typing import ClassVar

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special

import xgeostat as xg
from xgeostat.execution.tokens import token
from xgeostat.models.packing import pack, unit_table
from xgeostat.models.tabulation import tabulated

RANDOM = np.random.default_rng(0)
WELLS = pd.DataFrame({name: RANDOM.uniform(0, 15, 14) for name in ("x", "y", "value")})
GRID = xr.Dataset({"seismic": (("y", "x"), RANDOM.normal(size=(16, 16)))}, {"y": np.arange(16.0), "x": np.arange(16.0)})


def structure_of(function, name="Custom", parent=xg.Structure):
    return type(name, (parent,), {"correlation": staticmethod(function)})


def spherical(h):
    return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)


def circular(h):
    return np.where(h < 1, 2 / np.pi * (np.arccos(h) - h * np.sqrt(1 - h**2)), 0)


def tent(h):
    return np.maximum(1 - h, 0)


class Ball(xg.Structure):
    """The spherical structure, as a user would write it."""

    def correlation(self, h):
        return spherical(h)

    def spectrum(self, probabilities):
        return xg.Spherical().spectrum(probabilities)


class Stable(xg.Structure):
    exponent: float = 1.5
    fit_bounds: ClassVar = {"exponent": (0.2, 2)}

    def correlation(self, h):
        return np.exp(-3 * h**self.exponent)


# As a value


@pytest.mark.parametrize("decorate", [lambda cls: cls, dataclass, dataclass(frozen=True), dataclass(kw_only=True)])
def test_an_annotated_attribute_is_a_parameter(decorate):
    @decorate
    class PoweredExponential(xg.Structure):
        exponent: float = 1.5
        type: str = "plain"

        def correlation(self, h):
            return np.exp(-3 * h**self.exponent)

    structure = PoweredExponential([[2, 1], [1, 2]], [800, 300], azimuth=30, exponent=1.25)
    assert structure.name == "powered_exponential"
    assert repr(structure).endswith(
        "(sill=[[2, 1], [1, 2]], range=(800, 300), azimuth=30, exponent=1.25, type='plain')"
    )
    assert "1.25" in structure._repr_html_()
    assert len({structure, dataclasses.replace(structure), dataclasses.replace(structure, exponent=1)}) == 2
    assert xg.Model.from_json(structure.to_json()) == structure == pickle.loads(pickle.dumps(structure))
    with pytest.raises(dataclasses.FrozenInstanceError):
        structure.exponent = 1


def test_the_sill_is_checked_whatever_else_a_class_checks():
    class Careless(Stable):
        def __post_init__(self):
            assert self.exponent <= 2

    with pytest.raises(xg.ModelError, match="must not be negative"):
        Careless(-1)


def test_classes_of_one_name_are_told_apart():
    first, second = (structure_of(function, "Spherical")(1, 5) for function in (circular, tent))
    assert len({first, second, xg.Spherical(1, 5), structure_of(tent, "Spherical")(1, 5)}) == 4
    assert token(first) == token(first) != token(second)
    for structure in (first, xg.Spherical(1, 5)):
        assert xg.Model.from_json(structure.to_json()) == structure


@pytest.mark.parametrize("parent", [xg.Spherical, xg.Matern, xg.Power, xg.Cosine, xg.DampedCosine, Ball])
def test_another_correlation_inherits_no_shortcut(parent):
    structure = structure_of(lambda h: np.exp(-h), parent=parent)(1, 2)
    assert (structure.name, structure.bounded) == ("custom", True)
    assert_allclose(unit_table(pack([structure]), np.array([0, 3.0, 0])), math.exp(-1.5), atol=1e-9)
    assert 9 < structure._fades_within() < 12
    structure._check_dimension(3)
    with pytest.raises(xg.ModelError, match=r'no spectrum\. Use "sequential", "fft" or "cholesky"'):
        GRID.geostat.simulate(WELLS, "value", model=structure, algorithm="turning_bands")


@pytest.mark.parametrize("kind", [xg.Structure, structure_of(tent, parent=xg.Nugget)])
def test_a_structure_needs_a_formula_and_a_range(kind):
    with pytest.raises(xg.ModelError, match=r"Subclass xg\.Structure"):
        kind()


# As a table

FUNCTIONS = {
    "gaussian": lambda h: np.exp(-3 * h**2),
    "cusp": lambda h: np.exp(-(h**0.2)),
    "spherical": spherical,
    "circular": circular,
    "tent": tent,
    "kink elsewhere": lambda h: tent(h / 0.7317),
    "short": lambda h: np.exp(-1e4 * h),
    "cauchy": lambda h: (1 + h**2) ** -0.1,
    "sinc": np.sinc,
    "bessel": lambda h: special.j0(5 * h),
    "cosine": lambda h: np.cos(2 * np.pi * h),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_table_is_accurate_as_far_as_it_reaches(name):
    structure = structure_of(FUNCTIONS[name])()
    reach = tabulated(structure._correlation_function()).reach
    assert reach >= 1000
    near = np.geomspace(1e-15, 0.1, 2000)
    kinks = [kink + side * near for kink in (1, 0.7317) for side in (-1, 1)]
    h = np.concatenate([[0, 1], np.linspace(0, 3, 20_000), np.geomspace(1e-30, min(reach, 1e15), 20_000)[:-1], *kinks])
    (from_table,) = unit_table(pack([structure]), np.outer(h, [0, 1, 0]))
    with np.errstate(invalid="ignore"):
        assert_allclose(from_table, FUNCTIONS[name](h), rtol=0, atol=1e-9)


def test_lags_beyond_the_table_are_refused():
    structure = structure_of(np.sinc)(1, 1e-5)
    assert_allclose(structure.variogram(10.000005), 1 - np.sinc(1000000.5))
    with pytest.raises(xg.ModelError, match="has not died out"):
        GRID.geostat.krige(WELLS, "value", model=structure)


def test_a_table_is_kept_until_the_function_changes():
    settings = {"rate": 3}
    kind = structure_of(lambda h: np.exp(-settings["rate"] * h))
    assert kind(1, 5)._table() is kind(2, 9)._table()
    key = token(kind())
    settings["rate"] = 2
    assert_allclose(unit_table(pack([kind()]), np.array([0, 1.0, 0])), math.exp(-2))
    assert token(kind()) != key


FAULTS = {
    "must be 1 at h = 0": lambda h: 1 - np.exp(-h),
    "must be finite, but it is nan at h = 0": lambda h: np.sin(h) / h,
    "failed with TypeError.*NumPy array": lambda h: math.exp(-h),
    "failed with ValueError.*np.where": lambda h: 1 - h if h < 1 else 0,
    "of shape": lambda h: 1.0,
    "different values for one distance": lambda h: np.exp(-h / (1 + h.max())),
    "between -1 and 1": lambda h: 1 - 1.5 * h + 0.5 * h**3,
    "jumps at h = 1": lambda h: np.where(h < 1, np.exp(-3 * h), 0),
    "jumps at h = 0": lambda h: np.where(h > 0, 0.8 * np.exp(-h), 1),
    "too rough": lambda h: np.exp(-h).astype("f4"),
    "valid in no dimension": lambda h: np.exp(-(h**2.1)),
    "in 2-D.*valid in 1-D only": tent,
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_function_is_refused(message):
    with pytest.raises(xg.ModelError, match=message):
        GRID.geostat.krige(WELLS, "value", model=structure_of(FAULTS[message])(1, 5))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_validity_depends_on_the_dimension(name):
    most = {"circular": 2, "bessel": 2, "tent": 1, "kink elsewhere": 1, "cosine": 1}.get(name, 3)
    kind = structure_of(FUNCTIONS[name])
    for directions, ranges in enumerate([(5, np.inf, np.inf), (5, 4, np.inf), (5, 4, 3)], start=1):
        if directions <= most:
            kind(1, ranges)._check_dimension(3)
        else:
            with pytest.raises(xg.ModelError, match=f"not positive definite in {directions}-D"):
                kind(1, ranges)._check_dimension(3)


def test_a_wrong_spectrum_is_refused():
    class Borrowed(Stable):
        def spectrum(self, probabilities):
            return xg.Exponential().spectrum(probabilities)

    with pytest.raises(xg.ModelError, match="that of another structure"):
        GRID.geostat.simulate(WELLS, "value", model=Borrowed(1, 5), algorithm="turning_bands")


# In every method


def single(kind):
    return xg.Nugget(0.1) + kind(0.9, (9, 5), azimuth=30)


def joint(kind):
    sills = np.array([[1, 0.6], [0.6, 1]])
    return xg.Nugget(0.1 * sills) + kind(0.9 * sills, (9, 5), azimuth=30)


def simulate(algorithm):
    return lambda kind: GRID.geostat.simulate(WELLS, "value", model=single(kind), algorithm=algorithm, seed=1).value


CALLS = {
    "krige": lambda kind: GRID.geostat.krige(WELLS, "value", model=single(kind)).to_array(),
    "cokrige": lambda kind: GRID.geostat.cokrige(WELLS, "value", "seismic", model=joint(kind)).to_array(),
    "support": lambda kind: GRID.geostat.cokrige(WELLS, "value", "seismic", model=joint(kind), support={"x": 3}).value,
    "blocks": lambda kind: GRID.geostat.block_estimate(WELLS, "value", model=single(kind), size=(3, 3)).to_array(),
    "upscale": lambda kind: xg.upscale_model(single(kind), coarse=(3, 3), fine=(1, 1)).variogram([1, 5, 20]),
    "sis": lambda kind: GRID.geostat.simulate_indicator(WELLS, "value", model=single(kind), seed=1).value,
    **{algorithm: simulate(algorithm) for algorithm in ("sequential", "fft", "cholesky", "turning_bands")},
}


@pytest.mark.parametrize("name", CALLS)
def test_a_copy_of_a_built_in_structure_gives_its_results(name):
    assert_allclose(CALLS[name](Ball), CALLS[name](xg.Spherical), rtol=0, atol=1e-6)


def exact_variogram(model):
    lags = np.linspace(0.5, 14, 20)
    return xr.Dataset({"gamma": ("lag", model.variogram(lags)), "pairs": ("lag", np.full(20, 50))}, {"lag": lags})


def test_fitting_finds_or_holds_a_parameter():
    experimental = exact_variogram(xg.Nugget(0.2) + Stable(2, 9, exponent=1.3))
    _, fitted = xg.fit_variogram(experimental, ["nugget", Stable]).structures
    assert type(fitted) is Stable
    assert_allclose([fitted.sill, fitted.range, fitted.exponent], [2, 9, 1.3], rtol=1e-4)
    held = xg.fit_variogram(experimental, Stable, fixed={"stable": {"exponent": 0.9}})
    assert held.structures[0].exponent == 0.9
    assert held == xg.fit_variogram(experimental, Stable(exponent=0.9))
    with pytest.raises(xg.ModelError, match="not positive definite in 2-D"):
        xg.fit_variogram(experimental, structure_of(tent))


def test_it_is_plotted():
    import matplotlib.pyplot as plt

    experimental = GRID.geostat.variogram("seismic")
    experimental.geostat.plot.variogram(model=Ball(1, 5))
    curve = max(plt.gca().lines, key=lambda line: len(line.get_xdata()))
    plt.close("all")
    assert_allclose(curve.get_ydata(), xg.Spherical(1, 5).variogram(curve.get_xdata()), atol=1e-9)


# In other processes


def test_a_local_class_reaches_the_workers_and_so_does_its_next_definition(cluster):
    for rate in (3, 1):

        class Decay(xg.Structure):
            scale: float = 1.0

            def correlation(self, h, rate=rate):
                return np.exp(-rate * self.scale * h)

        model = xg.Nugget(0.1) + Decay(0.9, 6)
        assert cloudpickle.loads(cloudpickle.dumps(model)) == model
        assert cluster.submit(xg.Model.variogram, model, 2.0).result() == model.variogram(2.0)
        lazy = GRID.chunk(8).geostat.krige(WELLS, "value", model=model)
        expected = GRID.geostat.krige(WELLS, "value", model=xg.Nugget(0.1) + xg.Exponential(0.9, 18 / rate))
        assert_allclose(cluster.compute(lazy.value.data).result(), expected.value, atol=1e-7)


def test_a_process_without_the_class_reads_a_pickle_and_a_result_but_not_the_stored_model(tmp_path):
    model = single(structure_of(circular, "Spherical"))
    result = GRID.geostat.krige(WELLS, "value", model=model)
    assert xg.Model.from_result(result).structures == model.structures
    result.to_netcdf(tmp_path / "result.nc")
    (tmp_path / "model.pickle").write_bytes(pickle.dumps(single(structure_of(lambda h: 1 / (1 + h), "Slow"))))
    code = """
        import pickle, numpy as np, xarray as xr, xgeostat as xg

        def read():
            try:
                return xg.Model.from_result(xr.load_dataset("result.nc")).structures
            except xg.ModelError as error:
                return error

        print(read())

        class Spherical(xg.Structure):
            def correlation(self, h):
                return np.exp(-h)

        print(read())

        class Spherical(xg.Structure):
            def correlation(self, h):
                return np.where(h < 1, 2 / np.pi * (np.arccos(h) - h * np.sqrt(1 - h**2)), 0)

        print(type(pickle.loads(pickle.dumps(read()))[1]) is Spherical)
        print(pickle.load(open("model.pickle", "rb")).structures[1].correlation(3))
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert not run.returncode, run.stderr
    absent, different, same, from_pickle = run.stdout.splitlines()
    assert "the class Spherical" in absent and "Define or import" in absent
    assert "has another correlation" in different
    assert (same, from_pickle) == ("True", "0.25")


def test_only_a_structure_of_the_user_is_stored_with_its_class():
    record = json.loads(single(Stable).to_json())
    nugget, stable = record["structures"]
    assert (record["format_version"], nugget) == (1, {"type": "nugget", "sill": 0.1})
    assert (stable["type"], stable["class"]["name"], stable["parameters"]["exponent"]) == ("stable", "Stable", 1.5)
