"""Slips in the data that no method can notice for itself: a gross outlier, or codes taken for a quantity."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..errors import DataError, listing, warn
from ..execution.lazy_values import is_lazy
from ..inputs.codes import holds_codes, look_like_codes
from ..inputs.null_codes import is_null_code
from ..wells.table import WellTable
from .data import ConditioningData

# An outlier lies this many times the range of all other values beyond them. A slipped decimal point usually does.
_GROSS = 10.0
# Skewed values, as of permeability, are often that far apart. There the logarithm must stand out too, by this many
# standard deviations. Values are skewed if the largest is this many times their median, or the upper quartile this
# many times the lower.
_GROSS_IN_LOGARITHMS = 5.0
_SKEWED = 3.0
# A few skewed values can understate their spread. A percentage among fractions is at least this many times too large.
_LEAST_FACTOR = 25.0
# More wells than this, or than this share, are a second population and no slip.
_MOST_WELLS = 2
_LARGEST_SHARE = 0.25
# With fewer different values than this, their range says nothing.
_FEWEST_OTHERS = 4


def review(conditioning: ConditioningData) -> None:
    """Warn of what looks wrong in the variables of a call, and refuse to interpolate codes."""
    review_columns(conditioning.table, [conditioning.primary])
    review_attributes(conditioning)


def review_columns(table: WellTable, names: Sequence[str]) -> None:
    """For the columns of the wells that are to be estimated."""
    for name in names:
        values = table.column(name)
        column = table.dataset.variables[name]
        _check_valid_range(name, column)
        # The mean of an indicator is a probability.
        if not holds_codes(name, column) or np.isin(values[~np.isnan(values)], (0, 1)).all():
            _check_outliers(table, name)
            continue
        advice = "Use krige_facies or simulate_facies."
        if "flag_values" in column.attrs:
            raise DataError(f"{name!r} holds class codes, by its CF flags, and no code lies between two. {advice}")
        warn(f"{name!r} looks like class codes, and is interpolated as a quantity. {advice}")


def are_several_classes(name: str, variable: xr.Variable) -> bool:
    """Whether numbers are, or look like, the codes of three classes or more. Lazy values are not read for this.

    Two classes are an indicator, which is a fair quantity.
    """
    if variable.dtype.kind not in "iuf":
        return False
    if "flag_values" in variable.attrs:
        return np.size(variable.attrs["flag_values"]) > 2
    if is_lazy(variable) or not variable._in_memory:
        return variable.ndim > 0 and holds_codes(name, variable[(slice(1),) * variable.ndim].chunk())
    values = variable.values
    if holds_codes(name, variable):
        return len(np.unique(values[np.isfinite(values)])) > 2
    return "units" not in variable.attrs and look_like_codes(values)


def review_attributes(conditioning: ConditioningData) -> None:
    for name in (*conditioning.variables[1:], *conditioning.drifts):
        source = conditioning.targets.dataset if name in conditioning.sampled else conditioning.table.dataset
        if are_several_classes(name, source.variables[name]):
            warn(
                f"The attribute {name!r} looks like class codes, and is used as a quantity, as if class 2 lay midway "
                "between 1 and 3. Give each class an indicator of its own, or pass it as zones=. If it is a quantity, "
                "give it attrs['units']."
            )
        _check_valid_range(name, source.variables[name])
        if name not in conditioning.sampled:
            _check_outliers(conditioning.table, name)


def _check_valid_range(name: str, variable: xr.Variable) -> None:
    """CF takes values outside it for missing. xarray does not, and keeps the attribute through a change of units."""
    attrs = variable.attrs
    limits = attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    declared = np.shape(limits) == (2,) and np.asarray(limits).dtype.kind in "iuf" and np.isfinite(limits).any()
    # The range of packed data is in the packed units.
    if not declared or not variable._in_memory or {"scale_factor", "add_offset"} & set(variable.encoding):
        return
    if outside := int(((variable.values < limits[0]) | (variable.values > limits[1])).sum()):
        warn(
            f"{name!r} lies outside its declared valid range, {limits[0]:g} to {limits[1]:g}, at {outside:,} places, "
            "and is used there as data. If those are gaps, replace them with NaN."
        )


def _check_outliers(table: WellTable, name: str) -> None:
    values = table.column(name)
    # A null code has a warning of its own.
    rows = np.flatnonzero(np.isfinite(values) & ~is_null_code(values))
    rows = rows[np.argsort(values[rows], kind="stable")]
    ordered = values[rows]
    if len(rows) <= _FEWEST_OTHERS:
        return
    # Outliers are set apart by the widest gap, or if they differ among themselves by the next widest.
    for gap in np.argsort(np.diff(ordered))[-_MOST_WELLS:]:
        for suspects, others in ((rows[gap + 1 :], ordered[: gap + 1]), (rows[: gap + 1], ordered[gap + 1 :])):
            if _is_gross(values[suspects], others) and _are_few(table, suspects, rows):
                warn(
                    f"{name!r} is {values[suspects[0]]:.6g} for {listing(dict.fromkeys(table.labels(suspects)))}, "
                    f"while all other values lie from {others[0]:.6g} to {others[-1]:.6g}. That outlier is used as "
                    "it is. Check its unit and its decimal point."
                )
                return


def _is_gross(suspects: np.ndarray, others: np.ndarray) -> bool:
    gap = max(suspects.min() - others[-1], others[0] - suspects.max())
    if gap <= _GROSS * (others[-1] - others[0]) or len(np.unique(others)) < _FEWEST_OTHERS:
        return False
    positive = others[others > 0]
    if others[0] < 0 or suspects.min() <= others[-1]:
        return True
    lower, median, upper = np.quantile(positive, [0.25, 0.5, 0.75])
    if positive[-1] < _SKEWED * median and upper < _SKEWED * lower:
        return True
    # The upper half alone gives the spread, since values that pinch out to zero have logarithms without limit.
    spread = np.sqrt(np.mean(np.log(positive[positive >= median] / median) ** 2))
    return bool(np.log(suspects.min() / positive[-1]) > max(_GROSS_IN_LOGARITHMS * spread, np.log(_LEAST_FACTOR)))


def _are_few(table: WellTable, suspects: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the suspects are a few samples, or the logs of a few wells."""
    labels = table.labels(rows)
    wells = len(set(table.labels(suspects)))
    return wells <= _MOST_WELLS and (len(suspects) == 1 or wells <= _LARGEST_SHARE * len(set(labels)))
