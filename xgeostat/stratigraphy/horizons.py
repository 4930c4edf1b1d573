"""``slice_horizon``: attribute maps from a cube, in a window about a horizon or between two."""

import functools
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice, suggestion
from ..grids.on_targets import target_coordinates
from ..grids.regridding import further_coordinates, map_nodes, regrid
from ..grids.targets import Targets
from ..inputs.codes import holds_codes, review_unmarked
from ..inputs.crs import CRS_ATTRIBUTES
from ..inputs.frames import Vertical, check_same_vertical
from ..inputs.names import Names, as_names
from ..results.categories import with_flags
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..results.variables import storable, units
from .trace_windows import MODE, STATISTICS, window_statistics

_ALIASES = {"min": "minimum", "max": "maximum"}


class _Window(NamedTuple):
    """Its two ends in z, on each trace."""

    top: xr.Variable
    base: xr.Variable


def slice_horizon(
    cube: xr.Dataset, horizon: Any, *, base: Any, window: Any, statistic: Names, variables: Names | None
) -> xr.Dataset:
    targets = Targets.of(cube)
    statistics = tuple(_ALIASES.get(name, name) for name in as_names(statistic, "statistic"))
    for name in statistics or [None]:
        check_choice("statistic", name, tuple(STATISTICS))
    depth = cube_levels(targets)
    if depth is None:
        raise DataError("slice_horizon needs a cube with a 1-D z, such as xg.read_segy gives.")
    offsets = _offsets(window, has_base=base is not None)
    upper = _on_traces(cube, horizon)
    lower = upper if base is None else _on_traces(cube, base)
    ends = _Window(top=upper + offsets[0], base=lower + offsets[1])
    _check_within(ends, depth)

    (dim,) = depth.dims
    names = as_names(variables, "variables") or [name for name in targets.layered if dim in cube[name].dims]
    if not names:
        raise DataError(f"No variable of the cube varies along {dim!r}, so there is nothing to slice.")
    fields: dict[str, Any] = {}
    for name in names:
        if name not in cube.data_vars or dim not in cube[name].dims:
            raise DataError(f"The cube has no variable {name!r} along {dim!r}. {suggestion(name, targets.layered)}")
        fields |= _maps(name, cube[name], depth, ends, statistics)

    coordinates = {name: values for name, values in target_coordinates(targets).items() if dim not in values.dims}
    coordinates |= further_coordinates(cube, targets)
    crs = storable({key: value for key, value in cube.attrs.items() if key in CRS_ATTRIBUTES})
    record = provenance("slice_horizon", window=offsets, statistic=statistics)
    return georeferenced(xr.Dataset(fields, coordinates, crs | record))


def cube_levels(targets: Targets) -> xr.DataArray | None:
    """The z of a cube, if it is 1-D and has at least two levels."""
    if targets.dimension != 3:
        return None
    depth = targets.dataset[targets.names[2]]
    return depth if depth.ndim == 1 and depth.size >= 2 else None


def _offsets(window: Any, has_base: bool) -> np.ndarray:
    """From the horizon to the window's top, and from the horizon or the base to its base."""
    offsets = np.array([-window, window] if isinstance(window, int | float) else window, float)
    if offsets.shape != (2,) or not (has_base or offsets[0] <= offsets[1]):
        raise OptionError(f"window= takes a half-width, or offsets from the horizon such as (-8, 12); got {window!r}.")
    return offsets


def _on_traces(cube: xr.Dataset, horizon: Any) -> xr.Variable:
    """A horizon's z on each trace of the cube."""
    if isinstance(horizon, str):
        horizon = cube.get(horizon, horizon)
    if isinstance(horizon, xr.Dataset):
        maps = [values for values in horizon.data_vars.values() if values.ndim]
        if len(maps) == 1:
            (horizon,) = maps
    if isinstance(horizon, Real):
        return xr.Variable((), float(horizon))
    if not isinstance(horizon, xr.DataArray):
        raise OptionError("A horizon is a number, the name of a map in the cube, or a DataArray, as in horizons[name].")
    # A horizon's name is no guide: a map called depth may well be in milliseconds.
    check_same_vertical(Targets.of(cube).vertical_frame, Vertical.of("the horizon", horizon), "call")
    nodes = map_nodes(cube)
    if set(horizon.dims) <= set(nodes.dims) and not set(nodes.names) <= set(horizon.coords):
        return horizon.reindex({dim: cube[dim].values for dim in horizon.indexes}).variable  # by inline and crossline
    # With a unit it is a quantity, even if its values are a few whole numbers.
    return regrid(cube, horizon.rename("horizon").assign_attrs(units="z"), "linear")["horizon"].variable


def _check_within(window: _Window, depth: xr.DataArray) -> None:
    if window.top.chunks is not None or window.base.chunks is not None:
        return  # a lazy horizon is not read for this
    least = depth.min().item()
    greatest = depth.max().item()
    if not ((window.top >= least) & (window.top <= window.base) & (window.base <= greatest)).any():
        raise DataError(
            f"No window lies within the cube, whose z runs from {least:g} to {greatest:g}. Check the horizon's sign "
            "and unit (Petrel's are negative downwards), and that base= has the greater z."
        )


def _maps(
    name: str, values: xr.DataArray, depth: xr.DataArray, window: _Window, statistics: tuple[str, ...]
) -> dict[str, Any]:
    """A map of each statistic of one variable; or for codes, of their mode."""
    (dim,) = depth.dims
    traces = with_flags(values).variable
    if holds_codes(name, values):
        statistics = (MODE,)
    else:
        review_unmarked(name, traces, "averaged", "If they are, give it the attribute flag_values.")
    measured = xr.apply_ufunc(
        functools.partial(window_statistics, depth.values.astype(float), statistics),
        traces.chunk({dim: -1}) if traces.chunks else traces,
        window.top,
        window.base,
        input_core_dims=[[dim], [], []],
        output_core_dims=[["statistic"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"statistic": len(statistics)}, "allow_rechunk": True},
    )
    flags = {key: value for key, value in traces.attrs.items() if key.startswith("flag_")}
    maps = {}
    for place, statistic in enumerate(statistics):
        attrs = {"units": "degree"} if statistic == "phase" else units(traces.attrs) | flags
        maps[f"{name}_{statistic}"] = (measured.dims[:-1], measured.data[..., place], attrs)
    return maps
