"""What the synthetic field and the synthetic prospect share."""

import numpy as np

METRES = {"units": "m"}
NOTE = {"comment": "Synthetic data"}


def smooth_noise(random: np.random.Generator, shape: tuple[int, ...], widths: tuple[float, ...]) -> np.ndarray:
    """With mean 0 and variance 1. ``widths`` are the standard deviations of its smoothing, in cells by axis."""
    from scipy.ndimage import gaussian_filter

    values = gaussian_filter(random.standard_normal(shape), widths, mode="wrap")
    return (values - values.mean()) / values.std()
