"""A small synthetic field in a corner-point grid: a dome cut by a fault, with two zones, deviated wells and a cube.

Facies and porosity are made by layer, before the folding and the faulting. The numbers are invented, to look like a
field. The order of the random draws fixes what each seed gives.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..grids.corner_point_datasets import corner_point_dataset, with_zones
from ..grids.corner_points import DIMS, SIDES, CornerPoints
from ..results.categories import Categories
from ..results.variables import text
from .ingredients import METRES, NOTE, smooth_noise

# Lengths are in metres.
_SHAPE = (16, 30, 40)  # along k, j and i
_SPACING = 75.0
_ORIGIN = np.array([460_000.0, 5_930_000.0])
_ROTATION = np.radians(20)
_LAYERS_BY_ZONE = {"upper": 8, "lower": 8}
_LAYER_THICKNESS = 2.0
_CREST = 1600.0
_RELIEF = 60.0
# The fault follows this line of pillars. Its throw is greatest in the middle.
_FAULT = 22
_THROW = 22.0
_FACIES = Categories((0, 1), ("shale", "sand"))
_SAND_BY_ZONE = (0.55, 0.35)
_POROSITY_BY_FACIES = np.array([0.07, 0.22])
_LOG_STEP = 0.5
# In cells along i and j: where each well meets the top. Every other one is deviated.
_WELLS = [(7, 8), (8, 22), (15, 14), (18, 24), (17, 5), (26, 10), (27, 21), (34, 15)]


class SyntheticField(NamedTuple):
    grid: xr.Dataset
    logs: xr.Dataset
    cube: xr.Dataset
    truth: xr.Dataset


def _on_map(i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """(..., 2), from counts of cells."""
    turned = _SPACING * (i + 1j * j) * np.exp(1j * _ROTATION)
    return _ORIGIN + np.stack([turned.real, turned.imag], axis=-1)


def _grid() -> xr.Dataset:
    _, rows, columns = _SHAPE
    k, j, i = np.indices(_SHAPE)
    depths = []
    for dk, dj, di in SIDES:
        east = 2 * (i + di) / columns - 1
        north = 2 * (j + dj) / rows - 1
        throw = np.where(i >= _FAULT, _THROW * (1 - 0.6 * north**2), 0.0)
        depths.append(
            _CREST + _RELIEF * (east**2 + north**2) / 2 + throw + (k + dk) * _LAYER_THICKNESS * (1 + 0.15 * east)
        )
    places = _on_map(*np.indices((rows + 1, columns + 1))[::-1])
    pillars = np.concatenate([places, np.zeros(places.shape)], axis=-1)
    active = np.hypot(2 * (i + 0.5) / columns - 1, 2 * (j + 0.5) / rows - 1) < 1.2
    grid = corner_point_dataset(pillars, np.array(depths, np.float32), active, "m")
    return with_zones(grid, _LAYERS_BY_ZONE).assign_attrs(NOTE)


def _truth(random: np.random.Generator, grid: xr.Dataset) -> xr.Dataset:
    by_zone = np.split(smooth_noise(random, _SHAPE, (1.0, 4.0, 2.0)), len(_LAYERS_BY_ZONE))
    is_sand = np.concatenate(
        [part < np.quantile(part, share) for part, share in zip(by_zone, _SAND_BY_ZONE, strict=True)]
    )
    porosity = _POROSITY_BY_FACIES[1 * is_sand] * np.exp(0.12 * smooth_noise(random, _SHAPE, (0.7, 2.5, 2.5)))
    truth = grid.assign(facies=(DIMS, 1.0 * is_sand, _FACIES.flags()), porosity=(DIMS, porosity, {"units": "1"}))
    return truth.where(grid.active.variable)


def _logs(random: np.random.Generator, truth: xr.Dataset, cells: CornerPoints) -> xr.Dataset:
    paths = []
    for number, (i, j) in enumerate(_WELLS):
        depths = np.arange(-10.0, 50.0, _LOG_STEP)
        is_deviated = number % 2
        drift = is_deviated * 2.0 * depths[:, None] * [np.cos(number), np.sin(number)]
        on_map = _on_map(np.array(i + 0.5), np.array(j + 0.5)) + drift
        paths.append(np.column_stack([on_map, truth.z.values[0, j, i] + depths]))
    names = np.repeat([f"F-{number + 1}" for number in range(len(paths))], len(paths[0]))
    positions = np.concatenate(paths)
    index, inside = cells.locate(positions)
    logged = {name: truth[name].variable.set_dims(truth.porosity.sizes) for name in ("facies", "porosity", "zone")}
    logs = {name: ("sample", one.values[tuple(index[inside].T)], one.attrs) for name, one in logged.items()}
    places = {axis: ("sample", values, METRES) for axis, values in zip("xyz", positions[inside].T, strict=True)}
    wells = xr.Dataset(logs, places | {"well": ("sample", text(names[inside]))}, NOTE)
    wells.porosity.values *= np.exp(0.05 * random.standard_normal(inside.sum()))
    return wells


def _cube(random: np.random.Generator, truth: xr.Dataset, cells: CornerPoints) -> xr.Dataset:
    """Impedance falls with porosity. It is blurred over a few layers, and noisy."""
    from scipy.ndimage import gaussian_filter

    steps = {"z": _LAYER_THICKNESS, "y": _SPACING, "x": _SPACING}
    axes = {
        axis: np.arange(truth[axis].values.min() // step - 2, truth[axis].values.max() // step + 3) * step
        for axis, step in steps.items()
    }
    z, y, x = np.meshgrid(*axes.values(), indexing="ij")
    # Around the reservoir is shale.
    index, inside = cells.locate(np.column_stack([x.ravel(), y.ravel(), z.ravel()]))
    porosity = np.where(inside, truth.porosity.values[tuple(index.T)], _POROSITY_BY_FACIES[0]).reshape(z.shape)
    blurred = gaussian_filter(porosity, (1.0, 0.5, 0.5))
    impedance = 9500 - 12_000 * blurred + 250 * smooth_noise(random, z.shape, (1.0, 1.0, 1.0))
    coordinates = {axis: (axis, values, METRES) for axis, values in axes.items()}
    return xr.Dataset({"impedance": (tuple(steps), impedance, {"units": "m/s*g/cm3"})}, coordinates, NOTE)


def synthetic_field(seed: int = 0) -> SyntheticField:
    """A synthetic faulted dome in a corner-point grid of 40 x 30 x 16 cells. It needs the extra ``reservoir``.

    Parameters
    ----------
    seed
        The seed of the random numbers. Each seed gives other facies and porosities, in the same grid and wells.

    Returns
    -------
    ``(grid, logs, cube, truth)``: the grid with its two zones; eight wells with ``facies``, ``porosity`` and ``zone``;
    a depth cube of ``impedance``; and the true facies and porosity in the grid.

    Examples
    --------
    >>> import xgeostat as xg
    >>> grid, logs, cube, truth = xg.datasets.synthetic_field()
    >>> truth.porosity.shape, list(logs), list(cube)
    ((16, 30, 40), ['facies', 'porosity', 'zone'], ['impedance'])
    """
    random = np.random.default_rng(seed)
    grid = _grid()
    truth = _truth(random, grid)
    cells = CornerPoints(grid.coords)
    return SyntheticField(grid, _logs(random, truth, cells), _cube(random, truth, cells), truth)
