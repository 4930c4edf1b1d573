"""The numbers that programs write in place of a missing value."""

import numpy as np

NULL_CODES = (-999.0, -999.25, -999.9999, -9999.0, -99999.0, -999999.0, 9999900.0, 1e10, 1e30, -1e30)


def is_null_code(values: np.ndarray) -> np.ndarray:
    return np.isclose(values[..., None], NULL_CODES, rtol=5e-8, atol=0).any(axis=-1)
