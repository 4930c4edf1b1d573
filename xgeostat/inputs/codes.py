"""Telling the codes of facies and zones from quantities. A code names a class, so no mean of codes means anything."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import listing, warn
from ..execution.lazy_values import is_lazy

# The last word of the names that reservoir software gives to discrete logs and properties.
_CODE_NAME = re.compile(
    r"(.*facies|lith|litho|lithology|lithotype|rocktype|zone|zonelog|region|segment|code|class|fipnum|satnum)(log|id)?"
)
# With one of these words the name is that of a quantity within a zone, as in net_pay_zone.
_QUANTITY = re.compile(r"thick|^net|pay$|poro|perm|depth|^top$|^base$|volume|mean|share|prob|frac")
# A model seldom has more zones or regions. Whole numbers with more values are a quantity, whatever their name.
_MOST_NAMED_CODES = 64
# A facies scheme seldom has more classes than this, or codes of more than two digits, or negative ones but -1.
_MOST_CODES = 12
_LARGEST_CODE = 99
# So many values are looked at first, which settles it for nearly any quantity.
_SCREENED = 4096


def _whole_numbers(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == np.rint(known)).all())


def _named_like_codes(name: Hashable) -> bool:
    words = re.findall(r"[a-z]+", str(name).lower())
    if any(map(_QUANTITY.search, words)):
        return False
    # The last word may be written as two, as in "rock type".
    return any(_CODE_NAME.fullmatch("".join(words[-count:])) for count in (1, 2))


def _spell_numbers(variable: xr.Variable | xr.DataArray) -> bool:
    """Whether text or objects are all numbers, as a column from a spreadsheet may be."""
    if is_lazy(variable):
        return False
    labels = pd.Series(pd.unique(variable.values.ravel()), dtype=object).dropna()
    return bool(pd.to_numeric(labels, errors="coerce").notna().all())


def holds_codes(name: Hashable, variable: xr.Variable | xr.DataArray) -> bool:
    """Whether a variable says that it holds codes: by CF flags, by being text, or as whole numbers named like facies.

    Lazy values are not read, so there the name decides alone.
    """
    if "flag_values" in variable.attrs:
        return True
    if variable.dtype.kind in "mMc":  # times and complex numbers
        return False
    if variable.dtype.kind not in "biuf":
        return _named_like_codes(name) or not _spell_numbers(variable)
    if not _named_like_codes(name):
        return False
    if is_lazy(variable):
        return True
    values = variable.values
    return _whole_numbers(values) and len(np.unique(values[np.isfinite(values)])) <= _MOST_NAMED_CODES


def is_stored_as_integers(variable: xr.Variable | xr.DataArray) -> bool:
    """Also if gaps have made floats of them since."""
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    return stored.kind in "biu" and variable.encoding.get("scale_factor", 1) == 1


def look_like_codes(values: np.ndarray, fewest: int = 3) -> bool:
    """Whether values are a few small whole numbers, over and over. Two values are a flag, whose mean is a share."""
    first = values.flat[:_SCREENED]
    if not _whole_numbers(first) or (np.abs(first) > _LARGEST_CODE).any():
        return False
    known = values[np.isfinite(values)]
    if not known.size or known.min() < -1 or known.max() > _LARGEST_CODE or not _whole_numbers(known):
        return False
    # A ramp, such as a dipping plane, repeats its values along the strike.
    for axis in np.flatnonzero(np.array(values.shape) > 2):
        directions = np.sign(np.diff(values.astype(float, copy=False), axis=axis))
        if np.abs(directions.mean()) == 1:
            return False
    distinct = len(np.unique(known))
    return fewest <= distinct <= min(_MOST_CODES, known.size // 2)


def warn_if_like_codes(name: Hashable, values: np.ndarray, use: str, advice: str) -> None:
    """Speak up when a variable that does not say what it is looks like codes, and is used as a quantity."""
    if look_like_codes(values):
        codes = np.unique(values[np.isfinite(values)]).astype(int)
        warn(f"{name!r} holds only {listing(codes, _MOST_CODES)}, as class codes would, and is {use}. {advice}")


def review_unmarked(name: Hashable, variable: xr.Variable, use: str, advice: str) -> None:
    """The same for a whole variable, unless it has a unit or would have to be read for this."""
    if variable._in_memory and "units" not in variable.attrs:
        warn_if_like_codes(name, variable.values, use, advice)
