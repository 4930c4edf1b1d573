"""``flatten`` and ``unflatten``: wells and cubes between true depth and the flattened depth of ``datum.py``.

Wells keep their samples, and only their z changes. A cube gets new levels, at which each trace is read again.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, warn
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..inputs.codes import holds_codes, is_stored_as_integers, review_unmarked
from ..inputs.frames import Vertical, check_same_vertical
from ..inputs.plain import as_dataset
from ..limits import CUBE_LEVELS
from ..results.categories import with_flags
from ..wells.table import WellTable
from .datum import Datum, DepthScale
from .horizons import cube_levels

# Resampling holds about so many arrays the size of its result.
_WORKING_COPIES = 4
# A fractional level is rounded to so many decimals, so that one on a node is not spoilt by a gap in the next.
_LEVEL_DECIMALS = 9
# As many classes as facies or zones may have.
_MOST_FLAGS = 250


def flatten(datum: Datum, data: Any, z: Any) -> Any:
    """Either way, as the datum says. ``z`` are the levels of a new cube."""
    if isinstance(data, xr.DataArray):
        dataset = as_dataset(data)
        return flatten(datum, dataset, z)[next(iter(dataset))].rename(data.name)
    if isinstance(data, xr.Dataset) and Targets.of(data).grid.has_cells:
        return _flatten_cube(datum, data, z)
    if z is not None:
        raise OptionError("z= gives the levels of a cube. Wells keep their own samples.")
    return _flatten_wells(datum, data)


def _flatten_wells(datum: Datum, wells: Any) -> Any:
    table = WellTable(wells)
    positions = table.positions(3)
    datum.check_frames(table.dataset, table.z)
    depths = datum.new_z(datum.scale_at(positions), positions[:, 2])
    lost = np.flatnonzero(np.isnan(depths))
    if len(lost):
        warn(
            f"{len(lost):,} samples of {listing(dict.fromkeys(table.labels(lost)))} lie where a surface is missing or "
            "the two cross, so their z is NaN. Drop them, or fill the surfaces."
        )
    if isinstance(wells, pd.DataFrame):
        return wells.assign(**{str(table.z): depths})
    return wells.assign({table.z: (table.dim, depths, datum.z_attrs(wells[table.z].attrs))})


def _flatten_cube(datum: Datum, cube: xr.Dataset, z: Any) -> xr.Dataset:
    targets = Targets.of(cube)
    depth = cube_levels(targets)
    if depth is None:
        raise DataError("A cube to flatten needs a 1-D z coordinate with at least two levels.")
    datum.check_frames(cube, str(depth.name))
    x, y = xr.broadcast(*(cube[name].reset_coords(drop=True) for name in targets.names[:2]))
    by_trace = datum.scale_at(np.column_stack([x.values.ravel(), y.values.ravel(), np.zeros(x.size)]))
    scale = DepthScale(origin=by_trace.origin.reshape(x.shape), unit=by_trace.unit.reshape(x.shape))
    old_levels = depth.values.astype(float)
    new_levels = _checked_levels(datum, _default_levels(datum, scale, old_levels) if z is None else z)
    check_result(targets, None, _WORKING_COPIES * new_levels.size / len(old_levels))

    resampler = _Resampler(datum, scale, traces=x, depth=depth, new_levels=new_levels)
    resampler.check_overlap()
    (dim,) = depth.dims
    result = cube.drop_dims([dim]).assign_coords({depth.name: (dim, new_levels, datum.z_attrs(depth.attrs))})
    for name, values in cube.data_vars.items():
        if dim in values.dims:
            result[name] = resampler.resampled(values)
    return result


def _default_levels(datum: Datum, scale: DepthScale, old_levels: np.ndarray) -> np.ndarray:
    """Levels that keep the resolution: as many as the thickest place has, or the same step from a top alone."""
    old_step = np.abs(np.diff(old_levels)).min()
    if datum.to_true_depth:
        step = old_step * np.nanmedian(np.abs(scale.unit))
    else:
        step = old_step * (1 / np.nanmax(np.abs(scale.unit)))
    if datum.gives_shares:
        layers = np.ceil(1 / step)
        return (np.arange(layers) + 0.5) / layers
    ends = [datum.new_z(scale, level) for level in (old_levels.min(), old_levels.max())]
    return np.arange(np.ceil(np.nanmin(ends) / step), np.floor(np.nanmax(ends) / step) + 1) * step


def _checked_levels(datum: Datum, z: Any) -> np.ndarray:
    CUBE_LEVELS.check_length(z, "z=")
    if datum.to_true_depth and isinstance(z, xr.DataArray):
        check_same_vertical(datum.vertical_frame(datum.top), Vertical.of("z=", z), "call")
    levels = np.array(z, float)
    if levels.ndim != 1 or not len(levels) or not np.isfinite(levels).all():
        raise OptionError(f"z= takes the levels of the new cube, such as np.linspace(0, 1, 20), not {z!r}.")
    return levels


class _Resampler:
    """Reads each trace at ``old z = shift + stretch * new level``."""

    def __init__(
        self, datum: Datum, scale: DepthScale, *, traces: xr.DataArray, depth: xr.DataArray, new_levels: np.ndarray
    ) -> None:
        """``traces`` is any map with the dimensions of the scale."""
        self.traces = traces
        (self.dim,) = depth.dims
        self.old_levels = depth.values.astype(float)
        self.new_levels = new_levels
        self.shift = -scale.origin / scale.unit if datum.to_true_depth else scale.origin
        self.stretch = 1 / scale.unit if datum.to_true_depth else scale.unit

    def check_overlap(self) -> None:
        ends = self.shift[..., None] + self.stretch[..., None] * [self.new_levels.min(), self.new_levels.max()]
        least = self.old_levels.min()
        greatest = self.old_levels.max()
        if not ((ends.max(axis=-1) >= least) & (ends.min(axis=-1) <= greatest)).any():
            raise DataError(
                f"The surfaces miss the cube, whose z runs from {least:g} to {greatest:g}. Check their sign and unit."
            )

    def resampled(self, values: xr.DataArray) -> xr.Variable:
        """Codes are read from the nearest level, and quantities linearly."""
        is_integer = is_stored_as_integers(values)
        is_coded = is_integer or holds_codes(values.name, values)
        values = with_flags(values)
        if not is_coded:
            advice = "If they are, give it the attribute flag_values."
            review_unmarked(values.name, values.variable, "interpolated", advice)
        on_all_traces = values.broadcast_like(self.traces).variable
        result = xr.apply_ufunc(
            _read_traces,
            on_all_traces.chunk({self.dim: -1}) if on_all_traces.chunks else on_all_traces,
            xr.Variable(self.traces.dims, self.shift),
            xr.Variable(self.traces.dims, self.stretch),
            kwargs={"old_levels": self.old_levels, "new_levels": self.new_levels, "nearest": is_coded},
            input_core_dims=[[self.dim], [], []],
            output_core_dims=[[self.dim]],
            exclude_dims={self.dim},
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {self.dim: len(self.new_levels)}},
            keep_attrs=True,
        ).transpose(..., *values.dims)
        # The result is of floats, for its gaps; flags keep it from being interpolated on the way back.
        if is_integer and "flag_values" not in values.attrs:
            codes = np.unique(values)
            if len(codes) <= _MOST_FLAGS:
                result.attrs["flag_values"] = codes[~np.isnan(codes)].astype(int).tolist()
        return result


def _read_traces(
    traces: np.ndarray,
    shift: np.ndarray,
    stretch: np.ndarray,
    *,
    old_levels: np.ndarray,
    new_levels: np.ndarray,
    nearest: bool,
) -> np.ndarray:
    """From (..., old level) to (..., new level). Each end cell reaches half a step beyond its node."""
    order = np.argsort(old_levels)
    rising = old_levels[order]
    knots = np.concatenate([[1.5 * rising[0] - 0.5 * rising[1]], rising, [1.5 * rising[-1] - 0.5 * rising[-2]]])
    level_of_knot = np.r_[0, np.arange(len(rising)), len(rising) - 1]
    fractional = np.interp(
        shift[..., None] + stretch[..., None] * new_levels, knots, level_of_knot, left=np.nan, right=np.nan
    )
    fractional = np.rint(fractional) if nearest else fractional.round(_LEVEL_DECIMALS)
    fractional = np.broadcast_to(fractional, (*traces.shape[:-1], len(new_levels)))

    def read(levels: np.ndarray) -> np.ndarray:
        return np.take_along_axis(traces, order[np.nan_to_num(levels).astype(int)], -1)

    low = read(np.floor(fractional))
    high = read(np.ceil(fractional))
    # In floats, since a difference of booleans or of unsigned integers means nothing.
    return low + (high - low * 1.0) * (fractional % 1)
