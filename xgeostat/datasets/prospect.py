"""A small synthetic prospect: a dome seen in two time horizons, with a fault gap, seven wells and an outline.

The numbers are invented, to look like a field. The order of the random draws fixes what each seed gives.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..grids.polygons import Polygons
from ..results.variables import text
from .ingredients import METRES, NOTE, smooth_noise

_SHAPE = (60, 80)
_SPACING = 50.0
# In cells along x and y.
_WELLS = [(38, 31), (30, 36), (47, 27), (33, 22), (58, 36), (22, 27), (42, 42)]
# The last column on the upthrown side.
_FAULT = 53
# From a depth over a velocity to two-way time in milliseconds.
_TO_TWO_WAY = 2000


class SyntheticProspect(NamedTuple):
    times: xr.Dataset
    wells: xr.Dataset
    outline: xr.Dataset
    truth: xr.Dataset


def synthetic_prospect(seed: int = 0) -> SyntheticProspect:
    """A synthetic faulted dome on 80 x 60 nodes, 50 m apart, for depth conversion and volumes.

    Its crest lies near 1,750 m, and its flanks near 1,900 m.

    Parameters
    ----------
    seed
        The seed of the random numbers. Each seed gives other velocities and porosities, under the same wells.

    Returns
    -------
    ``(times, wells, outline, truth)``: the maps ``top_time`` and ``base_time``, with a gap along the fault; seven wells
    with ``top``, ``base`` and ``porosity``; the outline of the licence; and the true maps of those three.

    Examples
    --------
    >>> import xgeostat as xg
    >>> times, wells, outline, truth = xg.datasets.synthetic_prospect()
    >>> list(times), list(wells), truth.top.shape
    (['top_time', 'base_time'], ['top', 'base', 'porosity'], (60, 80))
    """
    random = np.random.default_rng(seed)
    rows, columns = np.indices(_SHAPE)
    from_crest = ((columns - 39) / 30) ** 2 + ((rows - 30) / 21) ** 2
    throw = 25 * (columns > _FAULT)
    top = 1750 + 170 * (1 - np.exp(-from_crest)) + throw + 3 * smooth_noise(random, _SHAPE, (3, 3))
    thickness = 45 + 6 * smooth_noise(random, _SHAPE, (8, 8))
    overburden_velocity = 2100 + 0.15 * (top - 1800) + 9 * smooth_noise(random, _SHAPE, (9, 9))
    reservoir_velocity = 3000 + 120 * smooth_noise(random, _SHAPE, (6, 6))
    top_time = _TO_TWO_WAY * top / overburden_velocity
    base_time = top_time + _TO_TWO_WAY * thickness / reservoir_velocity
    porosity = 0.21 - 0.0005 * (top - 1800) + 0.012 * smooth_noise(random, _SHAPE, (9, 9))  # it falls with burial

    dims = ("y", "x")
    axes = {dim: (dim, _SPACING * np.arange(size), METRES) for dim, size in zip(dims, _SHAPE, strict=True)}
    picks = {"top_time": top_time, "base_time": base_time}
    in_gap = np.abs(columns - _FAULT - 0.5) < 1
    times = {name: (dims, np.where(in_gap, np.nan, values), {"units": "ms"}) for name, values in picks.items()}
    true = {"top": (top, METRES), "base": (top + thickness, METRES), "porosity": (porosity, {"units": "1"})}
    well_columns, well_rows = np.transpose(_WELLS)
    places = {
        "x": ("sample", _SPACING * well_columns, METRES),
        "y": ("sample", _SPACING * well_rows, METRES),
        "well": ("sample", text(f"P-{number + 1}" for number in range(len(_WELLS)))),
    }
    logged = {name: ("sample", values[well_rows, well_columns], attrs) for name, (values, attrs) in true.items()}
    licence = np.array([[450.0, 500], [3200, 350], [3600, 1700], [2900, 2650], [600, 2500]])
    return SyntheticProspect(
        times=xr.Dataset(times, axes, NOTE),
        wells=xr.Dataset(logged, places, NOTE),
        outline=Polygons({"licence": [licence]}).as_dataset(),
        truth=xr.Dataset({name: (dims, values, attrs) for name, (values, attrs) in true.items()}, axes, NOTE),
    )
