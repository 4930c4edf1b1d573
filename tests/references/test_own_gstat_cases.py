"""Kriging, cross-validation and variograms agree with R gstat, on the wells that come with the package.

``gstat/make_cases.R`` wrote the cases to ``gstat/cases.json`` in gstat's terms.
They are converted here as docs/conventions.md says, so that page is tested too.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import xgeostat as xg

RECORD = json.loads((Path(__file__).parents[1] / "gstat" / "cases.json").read_text())

# The figure that the README claims. If a case misses it, look for the cause and leave this alone.
TOLERANCE = 1e-8

# For each of gstat's models: the structure here, and its range when gstat's range is 1.
STRUCTURES = {
    "Sph": (xg.Spherical, 1),
    "Exp": (xg.Exponential, 3),
    "Gau": (xg.Gaussian, np.sqrt(3)),
    "Wav": (xg.CardinalSine, 1),
    "Hol": (xg.CardinalSine, np.pi),
}


def ellipsoid(major, anis):
    """The range and the angles that gstat's ``anis`` stands for."""
    if anis is None:
        return {"range": major}
    if len(anis) == 2:
        azimuth, ratio = anis
        return {"range": (major, major * ratio), "azimuth": azimuth}
    azimuth, dip, roll, minor_ratio, vertical_ratio = anis
    ranges = (major, major * minor_ratio, major * vertical_ratio)
    return {"range": ranges, "azimuth": azimuth, "dip": dip, "roll": roll}


def as_structure(term):
    sill = term["psill"]
    anis = term.get("anis")
    match term["model"]:
        case "Nug":
            return xg.Nugget(sill)
        case "Pow":
            return xg.Power(sill, range=1, exponent=term["range"])
        case "Mat":
            return xg.Matern(sill, smoothness=term["kappa"], **ellipsoid(term["practical_range"], anis))
        case name:
            kind, factor = STRUCTURES[name]
            return kind(sill, **ellipsoid(factor * term["range"], anis))


def terms_of_the_variable(case):
    """gstat lists a measurement error among the structures. Here it is an option."""
    return [term for term in case["model"] if term["model"] != "Err"]


def model_of(case):
    structures = [as_structure(term) for term in terms_of_the_variable(case)]
    means = dict(zip(case["variables"], case["means"], strict=True)) if "means" in case else None
    return xg.Model(structures, variables=case["variables"], means=means)


def search_of(case):
    """gstat ranks data by plain distance, and takes them all unless it is given a limit."""
    if case.get("secondary_data") == "wells and target":
        return None  # That is the default search, for so few wells.
    secondaries = case["variables"][1:]
    primary_count, *counts = case.get("nmax", [None] * len(case["variables"]))
    return xg.Search(
        max_points=primary_count,
        secondary_points=dict(zip(secondaries, counts, strict=True)) or "auto",
        radius=case.get("maxdist"),
        isotropic=True,
        secondary_at_wells=False,
    )


def options_of(case):
    options = {"model": model_of(case), "search": search_of(case), "method": case["method"]}
    if "drift" in case:
        options["drift"] = case["drift"]
    if "error_column" in case:
        options["error_variance"] = case["error_column"]
    for term in case["model"]:
        if term["model"] == "Err":
            options["error_variance"] = term["psill"][0][0]
    return options


def wells_of(case):
    """The package's wells, with the columns that the R script derived from them."""
    name = case["wells"]
    wells = getattr(xg.datasets, name)().to_dataframe().reset_index(drop=True)
    wells = wells.join(pd.DataFrame(RECORD["derived"].get(name, {}), dtype=float))
    if "z" not in case.get("axes", []):
        wells = wells.drop(columns="z", errors="ignore")
    return wells


def targets_of(case):
    table = pd.DataFrame(RECORD["targets"][case["targets"]])
    if case["targets"].endswith("_grid"):
        return table.set_index(["y", "x"]).to_xarray()
    return table.to_xarray()


def assert_agrees(found, expected, scale):
    """A NaN on either side fails, since it is not less than anything."""
    found = np.ravel(found)
    expected = np.asarray(expected, dtype=float)
    assert found.shape == expected.shape
    difference = np.max(np.abs(found - expected) / np.abs(np.asarray(scale)))
    print(f"difference {difference:.1e}")
    assert difference < TOLERANCE


def assert_kriging_agrees(case, estimate, variance):
    """Variances are measured against the primary's sill, and estimates against its root."""
    sill = sum(term["psill"][0][0] for term in terms_of_the_variable(case))
    assert_agrees(estimate, case["estimate"], scale=np.sqrt(sill))
    assert_agrees(variance, case["variance"], scale=sill)


@pytest.mark.parametrize("name", RECORD["kriging"])
def test_estimates_and_variances(name):
    case = RECORD["kriging"][name]
    primary, *secondaries = case["variables"]
    geostat = targets_of(case).geostat
    options = options_of(case)
    if "block_size" in case:
        method = geostat.block_estimate
        options["size"] = case["block_size"]
        options["discretization"] = case["block_points"]
    elif secondaries:
        method = geostat.cokrige
    else:
        method = geostat.krige
    result = method(wells_of(case), primary, secondaries, **options)
    assert_kriging_agrees(case, result[primary], result[f"{primary}_variance"])


@pytest.mark.parametrize("name", RECORD["validation"])
def test_leaving_one_out(name):
    case = RECORD["validation"][name]
    primary, *secondaries = case["variables"]
    wells = wells_of(case)
    # Whole wells are left out, and gstat leaves out rows, so each row is named as a well.
    wells["well"] = wells.index.astype(str)
    places = wells[case["axes"]].to_xarray()
    result = places.geostat.cross_validate(
        wells, primary, secondaries, folds="loo", keep_secondary=case.get("keep_secondary", False), **options_of(case)
    )
    assert_kriging_agrees(case, result.estimate, result.variance)


@pytest.mark.parametrize("name", RECORD["variograms"])
def test_experimental_variograms(name):
    case = RECORD["variograms"][name]
    variables = case["variables"]
    directions = {"azimuth": case["alpha"], "tolerance": case["tol.hor"]} if "alpha" in case else {}
    result = wells_of(case).to_xarray().geostat.variogram(variables, bins=case["boundaries"], **directions)

    curves = pd.DataFrame(case["rows"]).groupby(["id", "dir.hor"])
    pairs_of_variables = len(variables) * (len(variables) + 1) // 2
    assert len(curves) == pairs_of_variables * result.sizes.get("azimuth", 1)
    for (label, azimuth), expected in curves:
        curve = result.sel(azimuth=azimuth) if directions else result
        # gstat labels a direct variogram "a" and a cross variogram "a.b".
        names = label.split(".")
        if len(variables) > 1:
            curve = curve.sel(variable=names[0], other_variable=names[-1])
        # In a cross variogram gstat counts each pair twice, once in each order.
        times_counted = len(names)
        assert_array_equal(curve.pairs * times_counted, expected["np"])
        assert_agrees(curve.distance, expected["dist"], scale=expected["dist"])
        assert_agrees(curve.gamma, expected["gamma"], scale=expected["gamma"])
