"""The numbers that programs write in place of a missing value."""

import numpy as np

NULL_CODES = (-999.0, -999.25, -999.9999, -9999.0, -99999.0, -999999.0, 9999900.0, 1e10, 1e30, -1e30)
# Nothing is measured in numbers this large: 1e30, 1.7e38 and 3.4e38 all stand for gaps.
LARGEST_VALUE = 1e29
# As a share of a code, which may have passed through single precision.
_CODE_ROUNDING = 5e-8


def is_null_code(values: np.ndarray) -> np.ndarray:
    return np.isclose(values[..., None], NULL_CODES, rtol=_CODE_ROUNDING, atol=0).any(axis=-1)
