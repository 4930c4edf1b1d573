"""The tables printed in Hohn (1999)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

BOOK = json.loads((Path(__file__).parents[1] / "data" / "hohn.json").read_text())
ANYWHERE = xr.Dataset(coords={"x": ("point", [0.0]), "y": ("point", [0.0])})


def test_libya_variogram():
    table = BOOK["libya_variogram"]
    found = xg.datasets.libya_thickness().geostat.variogram("thickness", bins=table["bin_edges"])
    assert found.pairs.values.tolist() == table["pairs"]
    for name, tolerance in table["tolerance"].items():
        assert_allclose(found[name], table[name], rtol=0, atol=tolerance)


@pytest.mark.parametrize("support", ["point", "block"])
def test_libya_kriging(support):
    table = BOOK["libya_kriging"]
    geostat = xr.Dataset(coords={"y": table["y"], "x": table["x"]}).geostat
    arguments = xg.datasets.libya_thickness(), "thickness"
    options = {"model": xg.Spherical(300_000, 8), "search": xg.Search(radius=8)}
    if support == "point":
        found = geostat.krige(*arguments, **options)
    else:
        found = geostat.block_estimate(*arguments, size=(5, 5), **options)
    assert_allclose(found.thickness, table[f"{support}_estimate"], rtol=0, atol=0.5)
    # Three of the book's variances are rounded up from a fraction of 0.44.
    assert_allclose(found.thickness_variance, table[f"{support}_variance"], rtol=0, atol=table["tolerance"])


@pytest.mark.parametrize(
    ("case", "model", "digits"),
    [
        (0, xg.Spherical(1, 200), 4),
        (1, xg.Nugget(0.25) + xg.Spherical(0.75, 200), 2),
        (2, xg.Spherical(1, (200, 200 / 1.5), azimuth=90), None),
    ],
)
def test_four_points(case, model, digits):
    table = BOOK["four_points"]
    wells = pd.DataFrame(table["points"], columns=["x", "y"]).assign(value=[1.0, 2, 3, 4])
    found = ANYWHERE.geostat.weights(wells, "value", at=table["target"], model=model)
    assert found.weight.round(2).values.tolist() == table["cases"][case]["weights"]
    if digits:
        assert round(float(found.variance), digits) == table["cases"][case]["variance"]


def test_small_cokriging():
    table = BOOK["small_cokriging"]
    wells = pd.DataFrame(table["secondary_points"], columns=["x", "y"]).assign(a=[np.nan, 1, 2], b=[3.0, 5, 4])
    model = xg.Spherical([[1.1, 0.55], [0.55, 1.8]], 2)
    found = ANYWHERE.geostat.weights(wells, "a", "b", at=table["target"], model=model, method="ordinary")
    assert found.weight.round(3).values.tolist() == table["primary_weights"] + table["secondary_weights"]
    assert round(float(found.variance), 4) == table["variance"]


@pytest.mark.parametrize(("rows", "key"), [(21, "recomputed_all_rows"), (13, "recomputed_first_13_rows")])
def test_barbour_fit(rows, key):
    table = BOOK["barbour_fit"]
    experimental = xr.Dataset({name: ("lag", table[name][:rows]) for name in ("distance", "gamma", "pairs")})
    (fitted,) = xg.fit_variogram(experimental, "exponential").structures
    assert fitted.sill == pytest.approx(table[key]["sill"], abs=1)
    assert fitted.range / 3 == pytest.approx(table[key]["a"], abs=1e-5)


def test_well_sets():
    table, potential = BOOK["barbour_statistics"], xg.datasets.barbour_county().initial_potential
    assert (potential.size, round(float(potential.mean()), 1)) == (table["count"], table["mean"])
    assert xg.datasets.devonian_field().initial_potential.size == 122
    assert xg.datasets.libya_thickness().thickness.size == 39
