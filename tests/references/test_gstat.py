"""Every case computed with R gstat 2.1-0, converted to this package's conventions."""

import contextlib
import json
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, special
from shared_data import SHARED, shared

import xgeostat as xg

KINDS = {"Nug": xg.Nugget, "Sph": xg.Spherical, "Exp": xg.Exponential, "Gau": xg.Gaussian, "Mat": xg.Matern}
WEIGHTS = {"1": "equal", "np": "pairs", "np/dist^2": "pairs_over_distance_squared"}


def cases(kind):
    index = SHARED / "reference/gstat/index.csv"
    return list(pd.read_csv(index).query("kind == @kind").case) if index.exists() else ["absent"]


def load(name):
    return json.loads(shared(f"reference/gstat/cases/{name}.json").read_text())


def table(relative):
    return pd.read_csv(shared(f"reference/gstat/{relative}"))


def structure(term):
    if term["type"] == "Nug":
        return xg.Nugget(term["sill"])
    shape, factor = {}, {"Sph": 1, "Exp": 3, "Gau": math.sqrt(3)}.get(term["type"])
    if term["type"] == "Mat":
        shape["smoothness"] = kappa = term["kappa"]
        factor = optimize.brentq(
            lambda h: 2 ** (1 - kappa) / special.gamma(kappa) * h**kappa * special.kv(kappa, h) - math.exp(-3),
            0.1,
            50,
            xtol=1e-14,
        )
    ranges = tuple(factor * term["range"] * np.array([1, *term["ratios"]]))
    angles = dict(zip(("azimuth", "dip", "roll"), term["angles"], strict=True))
    return KINDS[term["type"]](term["sill"], ranges, **angles, **shape)


def setup(case):
    primary, *others = variables = case["variables"]
    names = [variable["column"] for variable in variables]
    means = {variable["column"]: variable["mean"] for variable in variables if variable["mean"] is not None}
    method = {"one_constraint": "rescaled"}.get(case["method"], case["method"])
    selects = {variable["select"] for variable in others}
    counts = {variable["column"]: variable["nmax"] for variable in others if variable["select"] == "search"}
    if method == "simple" and selects and selects != {"search"}:
        method = "collocated" if selects == {"target"} else "intrinsic"
    wells = table(primary["file"])
    if selects == {"target"}:
        wells = wells.drop(columns=names[1:])
    search = xg.Search(
        max_points=primary["nmax"],
        secondary_points=counts or "auto",
        radius=primary["maxdist"],
        isotropic=True,
        secondary_at_wells=selects != {"target"},
    )
    drift = 1 if primary["drift"] == case["coords"] else primary["drift"] or None
    model = xg.Model(map(structure, case["model"]), names, means)
    return (wells, names[0], names[1:]), {"model": model, "search": search, "method": method}, drift


def estimate(case):
    arguments, options, drift = setup(case)
    wells, primary, secondary = arguments
    if case["leave_one_out"]:
        needed = [*case["coords"], *(drift if isinstance(drift, list) else [])]
        found = (
            wells[needed]
            .to_xarray()
            .geostat.cross_validate(
                *arguments, **options, drift=drift, standardize=False, keep_secondary=case["leave_one_out"] == "primary"
            )
        )
        return found.estimate, found.variance
    targets = table(case["targets"])
    if "colloc" not in case["targets"]:
        targets = targets.drop(columns=secondary, errors="ignore")
    if case["block_offsets"]:
        axes = [np.unique(column) for column in np.transpose(case["block_offsets"])]
        targets[case["coords"]] += [axis.mean() for axis in axes]
        blocks = {"size": [len(axis) * (axis[1] - axis[0]) for axis in axes], "discretization": list(map(len, axes))}
        found = targets.to_xarray().geostat.block_estimate(*arguments, **options, **blocks, standardize=False)
    elif secondary:
        found = targets.to_xarray().geostat.cokrige(*arguments, **options, standardize=False)
    else:
        found = targets.to_xarray().geostat.krige(wells, primary, **options, drift=drift)
    return found[primary], found[f"{primary}_variance"]


@pytest.mark.parametrize("name", cases("kriging"))
def test_kriging(name):
    case = load(name)
    expected, sill = table(case["expected"]), sum(term["sill"][0][0] for term in case["model"])
    empty = expected.estimate.isna().any()
    with pytest.warns(xg.GeostatWarning, match="within the search") if empty else contextlib.nullcontext():
        estimates, variances = estimate(case)
    assert_allclose(estimates, expected.estimate, rtol=0, atol=1e-8 * math.sqrt(sill))
    assert_allclose(variances, expected.variance, rtol=0, atol=1e-8 * sill)


@pytest.mark.parametrize("name", cases("variogram"))
def test_variogram(name):
    case = load(name)
    # gstat closes bins on the right and we on the left, which matters where pairs lie on the edges.
    edges = np.array(case["bin_edges"]) + 1e-6 * name.endswith("on_edges")
    options = {"azimuth": case["azimuths"], "tolerance": case["tolerance"]} if case["azimuths"] else {}
    robust = case["estimator"] == "cressie"
    found = (
        table(case["file"])
        .to_xarray()
        .geostat.variogram(
            case["columns"], bins=edges, estimator="cressie_hawkins" if robust else "classical", **options
        )
    )
    for row in table(case["expected"]).itertuples():
        labels = {"variable": row.var1, "other_variable": row.var2, "azimuth": row.azimuth}
        point = found.sel({dim: label for dim, label in labels.items() if dim in found.dims})
        point = point.isel(lag=case["bin_edges"].index(row.lower))
        # gstat leaves the last term out of the Cressie-Hawkins correction.
        correction = 1 + robust * 0.045 / row.np**2 / (0.457 + 0.494 / row.np)
        assert point.pairs * (1 + (row.var1 != row.var2)) == row.np
        assert_allclose([point.gamma * correction, point.distance], [row.gamma, row.dist], rtol=1e-8)


@pytest.mark.parametrize("name", cases("fit"))
def test_fit_is_at_least_as_close(name):
    case = load(name)
    rows, names = table(case["variogram"]), case["columns"]
    lags, arrays = np.unique(rows.lower, return_inverse=True)[1], {}
    first, second = ([names.index(name) for name in rows[column]] for column in ("var1", "var2"))
    for ours, theirs in {"gamma": "gamma", "pairs": "np", "distance": "dist"}.items():
        values = np.zeros((len(names), len(names), lags.max() + 1))
        values[first, second, lags] = values[second, first, lags] = rows[theirs]
        arrays[ours] = (("variable", "other_variable", "lag"), values)
    experimental = xr.Dataset(arrays, {"variable": names, "other_variable": names})
    kinds = [KINDS[term["type"]] for term in case["fitted_model"]]
    model = xg.fit_variogram(experimental, kinds, weights=WEIGHTS[case["weight"]])
    fitted = model.variogram(rows.dist.to_numpy()).reshape(len(rows), len(names), -1)[rows.index, first, second]
    weights = {"1": 1, "np": rows.np, "np/dist^2": rows.np / rows.dist**2}[case["weight"]]
    assert (weights * (rows.gamma - fitted) ** 2).sum() <= case["sse"] * (1 + 1e-9)
