"""Logs summarised between two tops: the mean of a quantity, and the prevailing class of codes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, suggestion, warn
from ..inputs.codes import holds_codes, warn_if_like_codes
from ..inputs.coordinates import find_name
from ..inputs.depths import measured_depths
from ..inputs.names import Names, as_names
from ..inputs.units import METRE, conversion_factor, known_unit
from ..results.variables import text, units


class Intervals(NamedTuple):
    """The zone in each well, along one kind of depth."""

    wells: pd.Index
    tops: np.ndarray
    bases: np.ndarray
    unit: str | None


class _Curve(NamedTuple):
    values: np.ndarray  # NaN at gaps; for text, places in ``words``
    is_code: bool
    words: np.ndarray | None
    attrs: dict[str, Any]


def as_logs(logs: Any) -> xr.Dataset:
    if isinstance(logs, pd.DataFrame):
        # Rows are only counted, so an index that repeats or has several levels does no harm.
        named = [name for name in logs.index.names if name is not None and name not in logs.columns]
        frame = logs.reset_index(level=named) if named else logs
        return xr.Dataset({str(name): ("row", frame[name].to_numpy()) for name in frame.columns}, attrs=logs.attrs)
    if not isinstance(logs, xr.Dataset):
        raise DataError(
            f"logs= takes a Dataset or a DataFrame, not {type(logs).__name__}. For files, use xg.read_wells."
        )
    return logs


def _in_unit_of_tops(depth: xr.DataArray, unit: str | None) -> np.ndarray:
    own = depth.attrs.get("units")
    values = np.asarray(depth.values, float)
    if own and unit:
        if (factor := conversion_factor(own, unit)) is None:
            raise DataError(
                f"The logs' {depth.name!r} is in {own} and the tops' depths are in {unit}, which cannot be converted. "
                "Convert one, or correct its attrs['units']."
            )
        return values * factor
    # Depths with no unit are mostly in metres.
    if known_unit(own or unit) not in (None, METRE):
        stating, silent = ("logs", "tops") if own else ("tops", "logs")
        warn(
            f"The {stating}' depths are in {own or unit}, and the {silent} do not say that theirs are. Nothing was "
            "converted: check it."
        )
    return values


def _depths(logs: xr.Dataset, names: list[str], unit: str | None, labels: np.ndarray) -> np.ndarray:
    """In each well, the first of some curves that has values there: joined logs may name their depths differently."""
    depths = np.full(len(labels), np.nan)
    for name in names:
        lacking = ~np.isin(labels, np.unique(labels[np.isfinite(depths)]))
        if lacking.any():
            depths[lacking] = _in_unit_of_tops(logs[name], unit)[lacking]
    return depths


def _curve(name: str, variable: xr.DataArray) -> _Curve:
    values = np.asarray(variable.values)
    if values.dtype.kind in "mMc":
        raise DataError(f"{name!r} of the logs holds neither quantities nor classes. Leave it out of variables=.")
    if values.dtype.kind not in "biuf":
        cells = pd.Series(values, dtype=object).replace("", None)
        if pd.api.types.infer_dtype(cells) not in ("integer", "floating", "mixed-integer-float", "boolean"):
            places, words = pd.factorize(cells)
            return _Curve(np.where(places < 0, np.nan, places), True, text(words), {})
        values = cells.to_numpy(float, na_value=np.nan)
    values = values.astype(float)
    is_code = holds_codes(name, xr.Variable("row", values, variable.attrs))
    if not is_code:
        advice = "If it holds codes, list them in its attrs['flag_values'], or leave it out with variables=."
        warn_if_like_codes(name, values, "averaged over the zone", advice)
    flags = {key: value for key, value in variable.attrs.items() if key in ("flag_values", "flag_meanings")}
    return _Curve(values, is_code, None, units(variable.attrs) | flags)


def _lengths(depths: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Each sample stands for the hole halfway to its neighbours, so uneven sampling does not bias the result."""
    edges = np.r_[depths[:1], (depths[1:] + depths[:-1]) / 2, depths[-1:]]
    return np.diff(np.clip(edges, start, stop))


def _summary(values: np.ndarray, lengths: np.ndarray, is_code: bool) -> float:
    """The mean by length; or for codes the one with the greatest length, and of several the first met."""
    counted = ~np.isnan(values) & (lengths > 0)
    if not counted.any():
        return np.nan
    if not is_code:
        return float(np.average(values[counted], weights=lengths[counted]))
    places, codes = pd.factorize(values[counted])
    totals = np.bincount(places, lengths[counted])
    # Lengths that differ only by rounding are a tie.
    return float(codes[np.argmax(totals >= totals.max() * (1 - 1e-9))])


def summarized_logs(
    logs: xr.Dataset, variables: Names | None, measured: Intervals | None, vertical: Intervals
) -> dict[str, xr.Variable]:
    """A value of each curve in each well. Depths are matched along the hole where logs and tops both have that."""
    names = [str(name) for name, variable in logs.variables.items() if variable.ndim == 1]
    well = find_name("well", names)
    z = find_name("z", names)
    depth_names = measured_depths(logs)
    zone = measured
    if z is not None and (not depth_names or (measured is None and z != depth_names[0])):
        zone = vertical
    if well is None or zone is None or (zone is measured and not depth_names):
        raise DataError("The logs need a well column, and logs and tops both a depth named MD (or DEPT), or both z.")
    labels = logs[well].values.astype(str)
    depths = _depths(logs, depth_names if zone is measured else [str(z)], zone.unit, labels)

    passed_over = (well, "x", "y", "z", *logs.dims, *(depth_names if zone is measured else [z]))
    usual = [name for name in names if name not in passed_over and logs[name].dtype.kind not in "mMc"]
    chosen = as_names(variables, "variables") or usual
    for name in set(chosen) - set(names):
        raise DataError(f"The logs have no column {name!r}. {suggestion(name, names)}")
    curves = {name: _curve(name, logs[name]) for name in chosen}

    results = {name: np.full(len(zone.wells), np.nan) for name in curves}
    thinly_covered = []
    for row, well_name in enumerate(zone.wells):
        start, stop = np.sort([zone.tops[row], zone.bases[row]])
        samples = np.flatnonzero((labels == well_name) & np.isfinite(depths))
        samples = samples[np.argsort(depths[samples], kind="stable")]
        lengths = _lengths(depths[samples], start, stop)
        for name, curve in curves.items():
            results[name][row] = _summary(curve.values[samples], lengths, curve.is_code)
        # Remarks are sparse by nature, so text counts only when it is all that there is.
        judged = [curve for curve in curves.values() if curve.words is None] or list(curves.values())
        if not all(lengths[~np.isnan(curve.values[samples])].sum() >= (stop - start) / 2 for curve in judged):
            thinly_covered.append(well_name)
    if thinly_covered:
        warn(
            f"A curve covers less than half the zone in {listing(thinly_covered)}. Its average is over what there is, "
            "or NaN. Check the well names, and that logs and tops have the same unit of depth."
        )
    return {name: _as_variable(curve, results[name]) for name, curve in curves.items()}


def _as_variable(curve: _Curve, values: np.ndarray) -> xr.Variable:
    if curve.words is not None:
        values = text("" if np.isnan(place) else curve.words[int(place)] for place in values)
    return xr.Variable("sample", values, curve.attrs)
