"""Codes for gaps. A format's own code is its reader's business; here are the user's codes and the usual ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...errors import OptionError, listing, warn
from ...execution.lazy_values import is_lazy
from ...inputs.null_codes import LARGEST_VALUE, NULL_CODES

Null = float | Sequence[float] | None

# A code that passed through single precision is off by up to 6e-8 of itself.
_SINGLE_PRECISION = 6e-8
# With data within this share of it, a code may well be a value itself, like -999 among elevations about -1000.
_NEAR = 0.01
# A value recurs by chance in fewer than this share of the nodes.
_FREQUENT = 0.01


def checked_null(null: Any) -> list[float] | None:
    if null is None:
        return None
    try:
        return np.ravel(np.asarray(null, float)).tolist()
    except (TypeError, ValueError):
        raise OptionError(f"null= takes a number or a list of numbers, as in null=-999; got {null!r}.") from None


def equals_code(values: Any, codes: Sequence[float]) -> Any:
    """Where values are one of the codes. Lazy values stay lazy."""
    is_code = np.zeros_like(values, bool)
    for code in codes:
        slack = _SINGLE_PRECISION * abs(code) if values.dtype.kind == "f" and np.isfinite(code) else 0
        # NumPy's own doubles, since a Python number would be cast to the type of the values.
        is_code = is_code | ((values >= np.float64(code - slack)) & (values <= np.float64(code + slack)))
    return is_code


def blanked(values: np.ndarray, code: float) -> np.ndarray:
    return np.where(equals_code(values, [code]), np.nan, values)


def _data_without_codes(values: np.ndarray) -> np.ndarray:
    return values[(np.abs(values) < LARGEST_VALUE) & ~equals_code(values, NULL_CODES)]


def lies_among_data(code: float, values: np.ndarray, closely: bool = False) -> bool:
    """Whether the other values come near a code or, unless ``closely``, lie on both sides of it."""
    data = _data_without_codes(values).astype(float)
    if not data.size:
        return False
    is_near = np.abs(data - code).min() <= _NEAR * abs(code)
    return bool(is_near or (not closely and data.min() < code < data.max()))


class UsualCodes:
    """Finds the usual codes in the variables of one file, and then reports them in one warning."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._blanked: list[str] = []
        self._doubtful: list[str] = []

    def find(self, name: str, values: np.ndarray, closely: bool = False) -> np.ndarray:
        """Where the values are gaps. Among amplitudes or elevations, -999 is a value like any other."""
        gaps = np.zeros(values.shape, bool)
        for code in NULL_CODES:
            is_code = equals_code(values, [code])
            if not (count := int(is_code.sum())):
                continue
            described = f"{name} ({count:,} of {code:.10g})"
            # Hardly anything measures exactly -999.25, and twice never.
            is_whole = code == round(code)
            by_chance = 2 if is_whole else 1
            is_frequent = count > max(by_chance, _FREQUENT * values.size)
            is_among_data = lies_among_data(code, values, closely=closely or not is_whole)
            is_value = is_among_data and (is_whole or not is_frequent)
            if not is_value:
                gaps |= is_code
                self._blanked.append(described)
            elif is_frequent:
                self._doubtful.append(described)
        return gaps

    def report(self) -> None:
        if self._blanked:
            warn(
                f"{self._file}: null codes became NaN in {listing(self._blanked)}. Give null= to name the codes, or "
                "null=[] to keep them."
            )
        if self._doubtful:
            warn(
                f"{self._file}: a usual null code lies among the data in {listing(self._doubtful)}, and was kept. Give "
                "null= to make it a gap, or null=[] if it is a value."
            )


def without_nulls(file: str, dataset: xr.Dataset, null: Sequence[float] | None) -> xr.Dataset:
    """NaN for the codes given, or by default for the usual ones. Those cannot be judged in lazy data, and stay."""
    usual = UsualCodes(file)
    dataset = dataset.copy()
    for name, array in dataset.data_vars.items():
        variable = array.variable
        if variable.dtype.kind not in "iuf" or not variable.ndim:
            continue
        if variable.dtype.kind != "f" and is_lazy(variable) and not null:
            continue
        values = variable.data
        gaps = equals_code(values, null or [])
        if variable.dtype.kind == "f":
            gaps = gaps | (np.abs(values) > np.float64(LARGEST_VALUE))
        if not is_lazy(variable):
            if null is None:
                gaps |= usual.find(str(name), np.where(gaps, np.nan, values) if gaps.any() else values)
            if not gaps.any():
                continue
        variable = variable.copy(data=np.where(gaps, np.nan, values))
        if values.dtype.kind != "f":
            variable.encoding.pop("dtype", None)  # whole numbers could not hold the NaN
        dataset[name] = variable
    usual.report()
    return dataset
