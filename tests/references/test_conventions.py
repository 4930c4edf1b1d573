"""The conversions in docs/conventions.md, against what the other programs compute."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from scipy.special import gamma, kv

import xgeostat as xg

RECORD = json.loads((Path(__file__).parents[1] / "data/conventions.json").read_text())
PAGE = (Path(__file__).parents[2] / "docs/conventions.md").read_text()
LAGS = np.array(RECORD["lags"])


def matern_factor(smoothness):
    """The distance, in units of gstat's range, at which the correlation is exp(-3)."""
    return brentq(lambda u: 2 * (u / 2) ** smoothness * kv(smoothness, u) / gamma(smoothness) - np.exp(-3), 0.1, 50)


def tilted():
    """The page's own code, which converts rotations of 25, 20 and 40 degrees about z, y and x."""
    names = {"xg": xg}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names["model"]


NESTED = xg.Nugget(0.5) + xg.Spherical(2, 9)
CONVERTED = {
    "gstat spherical": NESTED,
    "gstat exponential": xg.Exponential(2, 3 * 4),
    "gstat gaussian": xg.Gaussian(2, np.sqrt(3) * 4),
    "gstat matern": xg.Matern(2, matern_factor(1.5) * 4, smoothness=1.5),
    "gstat power": xg.Power(2, 1, exponent=1.5),
    "gstat wave": xg.CardinalSine(2, 4),
    "gstat hole": xg.CardinalSine(2, np.pi * 4),
    "gstat plane": xg.Exponential(2, (12, 12 * 0.5), azimuth=30),
    "gstat space": xg.Exponential(2, (12, 12 * 0.5, 12 * 0.25), azimuth=30, dip=20, roll=40),
    "GSTools spherical": NESTED,
    "GSTools exponential": xg.Exponential(2, 3 * 4),
    "GSTools gaussian": xg.Gaussian(2, np.sqrt(12 / np.pi) * 4),
    "GSTools matern": xg.Matern(2, matern_factor(1.5) * 4 / np.sqrt(1.5), smoothness=1.5),
    "GSTools plane": xg.Exponential(2, (3 * 4, 3 * 2), azimuth=90 - 25),
    "GSTools space": tilted(),
    "PyKrige spherical": NESTED,
    "PyKrige list": NESTED,
    "PyKrige exponential": xg.Exponential(2, 12),
    "PyKrige gaussian": xg.Gaussian(2, 4 * np.sqrt(3) / 7 * 7),
    "PyKrige power": xg.Power(2, 1, exponent=1.5),
    "PyKrige plane": xg.Exponential(2, (12, 12 / 2), azimuth=90 - 25),
    "PyKrige level": xg.Exponential(2, (12, 12 / 2, 12 / 4), azimuth=90 - 25),
    "PyKrige space": tilted(),
}


@pytest.mark.parametrize("case", RECORD["cases"])
def test_recorded_output(case):
    model, axes = CONVERTED[case], "xy" if case.endswith("plane") else "xyz"
    if case.startswith("PyKrige"):
        places = xr.Dataset(coords={axis: ("point", LAGS[:, k]) for k, axis in enumerate(axes)})
        wells = pd.DataFrame(dict.fromkeys([*axes, "value"], (0.0, 1.0)))
        found = places.geostat.krige(wells, "value", model=model).value_variance
    else:
        found = model.variogram(LAGS[:, : len(axes)])
    np.testing.assert_allclose(found, RECORD["cases"][case]["values"], rtol=1e-9)


@pytest.mark.parametrize(
    ("structure", "factor", "shape"),
    [
        (xg.Spherical, 1, lambda r: np.where(r < 1, 1.5 * r - 0.5 * r**3, 1)),
        (xg.Exponential, 1, lambda r: 1 - np.exp(-3 * r)),
        (xg.Gaussian, 1, lambda r: 1 - np.exp(-3 * r**2)),
        (xg.Gaussian, 1 / np.sqrt(3), lambda r: 1 - np.exp(-((3 * r) ** 2))),
        (xg.Cosine, 1, lambda r: 1 - np.cos(np.pi * r)),
    ],
)
def test_formulas_of_gslib(structure, factor, shape):
    """GSLIB turns by 90 - ang1 about z, by -ang2 about the new y, and by ang3 about the new x."""
    ranges = np.array([12, 6, 3])
    turned = Rotation.from_euler("ZYX", [90 - 30, -20, 40], degrees=True).apply(LAGS, inverse=True)
    model = structure(2, tuple(factor * ranges), azimuth=30, dip=20, roll=40)
    np.testing.assert_allclose(model.variogram(LAGS), 2 * shape(np.linalg.norm(turned / ranges, axis=1)), rtol=1e-9)


def test_printed_matern_factors():
    printed = re.findall(r"([\d.]+) for (\d\.5)", PAGE)
    assert len(printed) == 3
    for factor, smoothness in printed:
        assert float(factor) == round(matern_factor(float(smoothness)), 3)
