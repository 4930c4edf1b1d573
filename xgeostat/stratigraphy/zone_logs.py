"""Logs summarised between two tops: the mean of a quantity, and the prevailing class of codes.

With ``w`` for the length of hole in the zone that each sample stands for, the mean is ``Σ w v / Σ w``, and the
prevailing class is the one with the greatest ``Σ w``.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, suggestion, warn
from ..inputs.codes import holds_codes, warn_if_like_codes
from ..inputs.coordinates import find_name
from ..inputs.depths import measured_depths
from ..inputs.names import Names, as_names
from ..inputs.plain import plain_dataset
from ..inputs.units import METRE, conversion_factor, known_unit
from ..results.variables import text, units
from ..wells.commonest import commonest
from ..wells.table import frame_as_dataset

# Lengths that differ by less than this share differ only by rounding, and are a tie.
_TIE = 1e-9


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
        return plain_dataset(frame_as_dataset(logs))
    if not isinstance(logs, xr.Dataset):
        raise DataError(
            f"logs= takes a Dataset or a DataFrame, not {type(logs).__name__}. For files, use xg.read_wells."
        )
    return logs


def _in_unit_of_tops(depth: xr.DataArray, unit: str | None) -> np.ndarray:
    logs_unit = depth.attrs.get("units")
    values = np.asarray(depth.values, float)
    if logs_unit and unit:
        if (factor := conversion_factor(logs_unit, unit)) is None:
            raise DataError(
                f"The logs' {depth.name!r} is in {logs_unit} and the tops' depths are in {unit}, which cannot be "
                "converted. Convert one, or correct its attrs['units']."
            )
        return values * factor
    # Depths with no unit are mostly in metres.
    if known_unit(logs_unit or unit) not in (None, METRE):
        stating = "logs" if logs_unit else "tops"
        silent = "tops" if logs_unit else "logs"
        warn(
            f"The {stating}' depths are in {logs_unit or unit}, and the {silent} do not say that theirs are. "
            "Nothing was converted: check it."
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
    return float(codes[commonest(np.bincount(places, lengths[counted]), _TIE)])


class _Matching(NamedTuple):
    """How the logs are matched with the tops."""

    zone: Intervals
    well: str  # the logs' column of well names
    depths: list[str]  # their columns of the zone's kind of depth


def _matching(logs: xr.Dataset, names: list[str], measured: Intervals | None, vertical: Intervals) -> _Matching:
    """Along the hole where logs and tops both have that depth, and otherwise by z."""
    well = find_name("well", names)
    z = find_name("z", names)
    along_hole = measured_depths(logs)
    if well is not None:
        if measured is not None and along_hole:
            return _Matching(measured, well, along_hole)
        if z is not None and (not along_hole or z != along_hole[0]):
            return _Matching(vertical, well, [z])
    raise DataError("The logs need a well column, and logs and tops both a depth named MD (or DEPT), or both z.")


def _curves(logs: xr.Dataset, names: list[str], variables: Names | None, matching: _Matching) -> dict[str, _Curve]:
    """Those that are asked for, or else all but the positions and any dates."""
    passed_over = (matching.well, "x", "y", "z", *logs.dims, *matching.depths)
    usual = [name for name in names if name not in passed_over and logs[name].dtype.kind not in "mMc"]
    chosen = as_names(variables, "variables") or usual
    for name in chosen:
        if name not in names:
            raise DataError(f"The logs have no column {name!r}. {suggestion(name, names)}")
    return {name: _curve(name, logs[name]) for name in chosen}


def summarized_logs(
    logs: xr.Dataset, variables: Names | None, measured: Intervals | None, vertical: Intervals
) -> dict[str, xr.Variable]:
    """A value of each curve in each well."""
    names = [str(name) for name, variable in logs.variables.items() if variable.ndim == 1]
    matching = _matching(logs, names, measured, vertical)
    zone = matching.zone
    labels = logs[matching.well].values.astype(str)
    depths = _depths(logs, matching.depths, zone.unit, labels)
    curves = _curves(logs, names, variables, matching)
    # Remarks are sparse by nature, so text is judged for its cover only when it is all that there is.
    judged = [curve for curve in curves.values() if curve.words is None] or list(curves.values())

    results = {name: np.full(len(zone.wells), np.nan) for name in curves}
    thinly_covered = []
    for row, well_name in enumerate(zone.wells):
        start, stop = np.sort([zone.tops[row], zone.bases[row]])
        samples = np.flatnonzero((labels == well_name) & np.isfinite(depths))
        samples = samples[np.argsort(depths[samples], kind="stable")]
        lengths = _lengths(depths[samples], start, stop)
        for name, curve in curves.items():
            results[name][row] = _summary(curve.values[samples], lengths, curve.is_code)
        covered = [lengths[~np.isnan(curve.values[samples])].sum() for curve in judged]
        if not all(length >= (stop - start) / 2 for length in covered):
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
