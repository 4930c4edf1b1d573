"""Arguments that give a value for each facies, such as ``proportions=`` and ``probabilities=``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion
from ..execution.lazy_values import Field, settle
from ..results.categories import Categories

# Shares that were rounded to whole percent may miss 1 by about this much.
_SUM_TOLERANCE = 0.02
# A share this far below 0 is a rounding error.
_ROUNDING = 1e-6


def facies_dim(values: Any, primary: str) -> str | None:
    """The dimension along which a DataArray lists the facies, if it is one that does."""
    if not isinstance(values, xr.DataArray):
        return None
    return next((dim for dim in (primary, "facies") if dim in values.indexes), None)


def labelled_slices(values: xr.DataArray, dim: str, option: str) -> dict[Any, xr.DataArray]:
    """By the code or name of each class along a dimension."""
    keys = values[dim].values.tolist()
    if "flag_values" in values[dim].attrs:
        # By name where there is one, since two tables may number the same names differently.
        classes = Categories.of_flags(values[dim].attrs)
        keys = [classes.labels[classes.place(key, option)] for key in keys]
    return {key: values.isel({dim: place}, drop=True) for place, key in enumerate(keys)}


def by_facies(dataset: xr.Dataset, given: Any, primary: str, option: str) -> dict[Any, Any]:
    """A dict by facies, from one or from a DataArray or variable with a dimension of facies."""

    def looked_up(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value not in dataset.variables:
            raise DataError(f"{option} names {value!r}, which the grid lacks. {suggestion(value, dataset.data_vars)}")
        return dataset[value]

    values: Any = given.get(f"{primary}_probability") if isinstance(given, xr.Dataset) else looked_up(given)
    if dim := facies_dim(values, primary):
        return labelled_slices(values, dim, option)
    if not isinstance(values, Mapping):
        raise OptionError(f"{option} takes a dict by facies, or a DataArray with the coordinate {primary!r}.")
    return {key: looked_up(value) for key, value in values.items()}


def curve_in(proportions: Any, primary: str) -> Any:
    """The curve itself, if ``proportions=`` is the whole result of ``proportion_curve``."""
    if isinstance(proportions, xr.Dataset):
        return proportions.get(f"{primary}_proportion", proportions)
    return proportions


def proportions_by_facies(dataset: xr.Dataset, proportions: Any, primary: str) -> dict[Any, Any] | None:
    if proportions is None:
        return None
    return by_facies(dataset, curve_in(proportions, primary), primary, "proportions=")


def checked_shares(shares: Field, option: str) -> Field:
    """Shares (facies, ...) that sum to 1 to within rounding, made to do so exactly. Lazy ones are read for this."""
    totals = shares.sum(axis=0)
    errors = np.abs(np.where(np.isnan(totals), 0.0, totals - 1))
    has_negative, wrong, highest, worst = settle(
        (shares < -_ROUNDING).any(), (errors > _SUM_TOLERANCE).sum(), np.nan_to_num(totals).max(), errors.max()
    )
    if has_negative:
        raise DataError(f"{option} has negative values. Give probabilities, with NaN in any gaps.")
    if wrong:
        total = highest if highest > 1 + _SUM_TOLERANCE else 1 - worst
        raise DataError(
            f"{option} must sum to 1 over the facies, but misses that in {wrong:,} place(s), and sums to {total:.4g} "
            "in one. Give every facies, as fractions, or divide by the sum."
        )
    valid = np.maximum(shares, 0.0)
    return valid / valid.sum(axis=0)
