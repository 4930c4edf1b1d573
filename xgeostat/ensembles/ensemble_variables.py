"""Which variables of a Dataset have realizations, and which of them hold classes."""

import numpy as np
import xarray as xr

from ..errors import DataError, suggestion
from ..execution.lazy_values import settle
from ..inputs.codes import holds_codes
from ..inputs.names import Names, as_names
from ..results.categories import Categories
from ..results.variables import REALIZATION


def ensemble_names(dataset: xr.Dataset, variables: Names | None) -> tuple[str, ...]:
    """The names given, or all that have realizations."""
    available = [str(name) for name, values in dataset.data_vars.items() if REALIZATION in values.dims]
    names = as_names(variables, "variables") or tuple(available)
    if not available:
        raise DataError(f"No variable has a {REALIZATION!r} dimension. Call this on the result of simulate.")
    for name in names:
        if name not in available:
            raise DataError(f"{name!r} is not a variable with realizations. {suggestion(name, available)}")
    return names


def classes_of(values: xr.DataArray) -> Categories | None:
    """The classes of a variable of codes or names; None for a quantity. Lazy codes with no flags are read for this."""
    if "flag_values" in values.attrs:
        return Categories.of_flags(values.attrs)
    if not holds_codes(values.name, values):
        return None
    (distinct,) = settle(np.unique(values.data) if values.dtype.kind in "biuf" else values.values)
    if distinct.dtype.kind == "f" and (distinct % 1 > 0).any():
        return None
    classes, _ = Categories.of_values(xr.DataArray(distinct, name=values.name))
    return classes
