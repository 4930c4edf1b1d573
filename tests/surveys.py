"""A small map at any angle, whose values tell where each belongs."""

import numpy as np
import xarray as xr


def plane(x, y):
    return (x - 450_000) / 100 + (y - 6_780_000) / 7


def survey(angle=0.0, flip=1):
    j, i = np.indices((4, 6))
    cosine = np.cos(np.radians(angle))
    sine = np.sin(np.radians(angle))
    x = 450_000 + 25 * i * cosine - flip * 50 * j * sine
    y = 6_780_000 + 25 * i * sine + flip * 50 * j * cosine
    values = np.where((i == 1) & (j == 2), np.nan, plane(x, y))
    return xr.Dataset(
        {"depth": (("j", "i"), values)}, {"x": (("j", "i"), x), "y": (("j", "i"), y)}, {"crs": "EPSG:23031"}
    )
