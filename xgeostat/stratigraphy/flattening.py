"""Between true depth and depth from a datum, or the share of the way from top to base."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, warn
from ..execution.tiles import settle
from ..grids.moments import field_means
from ..grids.sampling import check_overlap, sample_fields
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..inputs.codes import holds_codes, is_stored_as_integers, review_unmarked
from ..inputs.frames import Vertical, check_same_frame, check_same_vertical
from ..inputs.names import as_names
from ..inputs.plain import as_dataset
from ..limits import CUBE_LEVELS
from ..results.categories import with_flags
from ..results.variables import units
from ..wells.table import WellTable


def _surfaces(dataset: xr.Dataset, top: str, base: str | None, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the unit of flattened depth at some places; NaN where a surface is missing or they cross."""
    names = list(as_names([top] if base is None else [top, base], "Each of top= and base="))
    whole = Targets.of(dataset, wells_have_z=False)
    for name in names:
        whole.field(name)
    surfaces = Targets.of(
        dataset[[*names, *whole.names[:2]]].drop_vars(whole.names[2:], errors="ignore"), wells_have_z=False
    )
    if any(dim not in surfaces.dims for name in names for dim in dataset[name].dims):
        raise DataError(f"top= and base= name maps of depth, and {listing(names)} must not vary with z.")
    positions = positions * [1, 1, 0]
    check_overlap(surfaces, positions)
    settle(field_means(surfaces, names))  # reports null codes
    (depths,) = settle(sample_fields(surfaces, names, positions, surfaces.grid.best_sampling))
    if base is None:
        return depths[:, 0], np.ones(len(depths))
    thickness = depths[:, 1] - depths[:, 0]
    return depths[:, 0], np.where(thickness * np.sign(np.nansum(thickness)) > 0, thickness, np.nan)


def _check_frames(dataset: xr.Dataset, surfaces: list[str], data: xr.Dataset, z: str | None, back: bool) -> None:
    """The surfaces must agree with each other, and with the data in x, y and, unless that is flattened, z."""
    check_same_frame(dataset, data, "data")
    # A map's name is no guide: one called depth may well be in milliseconds.
    frames = [Vertical.of(f"{name} surface", dataset[name]) for name in surfaces if name in dataset.variables]
    for frame in frames:
        check_same_vertical(frames[0], frame, "same grid")
        if z is not None and not (back and len(surfaces) > 1):
            check_same_vertical(frame, Vertical.of(z, data[z]), "data")


def _z_attrs(dataset: xr.Dataset, top: str, base: str | None, old: Mapping[Any, Any], back: bool) -> dict[str, Any]:
    """A share of the thickness has no unit. A depth has that of the surfaces."""
    if base is not None and not back:
        return {"units": "1"}
    kept = {key: old[key] for key in ("units", "positive") if key in old and base is None}
    return kept | units(dataset[top].attrs)


def _resample(
    values: np.ndarray, origin: np.ndarray, unit: np.ndarray, *, old: np.ndarray, new: np.ndarray, nearest: bool
) -> np.ndarray:
    """Read traces (..., old) at ``origin + unit * new``. Each end cell reaches half a step beyond its node."""
    order = np.argsort(old)
    knots = np.concatenate(
        [[1.5 * old[order[0]] - 0.5 * old[order[1]]], old[order], [1.5 * old[order[-1]] - 0.5 * old[order[-2]]]]
    )
    places = np.interp(
        origin[..., None] + unit[..., None] * new, knots, np.r_[0, : len(old), len(old) - 1], np.nan, np.nan
    )
    places = np.broadcast_to(np.rint(places) if nearest else places.round(9), (*values.shape[:-1], len(new)))
    low, high = (
        np.take_along_axis(values, order[np.nan_to_num(end(places)).astype(int)], -1) for end in (np.floor, np.ceil)
    )
    return low + (high - low * 1.0) * (places % 1)


def _cube(dataset: xr.Dataset, cube: xr.Dataset, top: str, base: str | None, z: Any, back: bool) -> xr.Dataset:
    targets = Targets.of(cube)
    depth = cube[targets.names[2]] if targets.dimension == 3 else xr.DataArray(0)
    if depth.ndim != 1 or depth.size < 2:
        raise DataError("A cube to flatten needs a 1-D z coordinate with at least two levels.")
    _check_frames(dataset, [top] if base is None else [top, base], cube, str(depth.name), back)
    x, y = xr.broadcast(*(cube[name].reset_coords(drop=True) for name in targets.names[:2]))
    positions = np.column_stack([x.values.ravel(), y.values.ravel(), np.zeros(x.size)])
    origin, unit = (part.reshape(x.shape) for part in _surfaces(dataset, top, base, positions))
    old, dim = depth.values.astype(float), depth.dims[0]
    if z is None:
        # Keep the resolution: as many levels as the thickest place has, or the same step from a datum.
        step = np.abs(np.diff(old)).min() * (np.nanmedian(np.abs(unit)) if back else 1 / np.nanmax(np.abs(unit)))
        ends = [origin + unit * level if back else (level - origin) / unit for level in (old.min(), old.max())]
        low, high = np.nanmin(ends), np.nanmax(ends)
        z = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
        if base is not None and not back:
            z = (np.arange(np.ceil(1 / step)) + 0.5) / np.ceil(1 / step)
    CUBE_LEVELS.check_length(z, "z=")
    if back and isinstance(z, xr.DataArray):
        check_same_vertical(Vertical.of(f"{top} surface", dataset[top]), Vertical.of("z=", z), "call")
    new = np.array(z, float)
    if new.ndim != 1 or not len(new) or not np.isfinite(new).all():
        raise OptionError(f"z= takes the levels of the new cube, such as np.linspace(0, 1, 20), not {z!r}.")
    check_result(targets, None, 4 * new.size / len(old))  # with the places that _resample reads
    shift, stretch = (-origin / unit, 1 / unit) if back else (origin, unit)
    ends = shift[..., None] + stretch[..., None] * [new.min(), new.max()]
    if not ((ends.max(axis=-1) >= old.min()) & (ends.min(axis=-1) <= old.max())).any():
        raise DataError(
            f"The surfaces miss the cube, whose z runs from {old.min():g} to {old.max():g}. Check their sign and unit."
        )
    result = cube.drop_dims([dim]).assign_coords(
        {depth.name: (dim, new, _z_attrs(dataset, top, base, depth.attrs, back))}
    )
    for name, values in cube.data_vars.items():
        if dim in values.dims:
            integers = is_stored_as_integers(values)
            coded = integers or holds_codes(name, values)
            values = with_flags(values)
            if not coded:
                review_unmarked(
                    name, values.variable, "interpolated", "If they are, give it the attribute flag_values."
                )
            options = {"old": old, "new": new, "nearest": coded}
            whole = values.broadcast_like(x).variable
            result[name] = xr.apply_ufunc(
                _resample,
                whole.chunk({dim: -1}) if whole.chunks else whole,
                xr.Variable(x.dims, shift),
                xr.Variable(x.dims, stretch),
                kwargs=options,
                input_core_dims=[[dim], [], []],
                output_core_dims=[[dim]],
                exclude_dims={dim},
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"output_sizes": {dim: len(new)}},
                keep_attrs=True,
            ).transpose(..., *values.dims)
            # The result is of floats, for its gaps; flags keep it from being interpolated on the way back.
            if integers and "flag_values" not in values.attrs and len(codes := np.unique(values)) <= 250:
                result[name].attrs["flag_values"] = codes[~np.isnan(codes)].astype(int).tolist()
    return result


def flatten(dataset: xr.Dataset, data: Any, top: str, base: str | None, z: Any, back: bool) -> Any:
    if isinstance(data, xr.DataArray):
        whole = as_dataset(data)
        return flatten(dataset, whole, top, base, z, back)[next(iter(whole))].rename(data.name)
    if isinstance(data, xr.Dataset) and Targets.of(data).grid.has_cells:
        return _cube(dataset, data, top, base, z, back)
    if z is not None:
        raise OptionError("z= gives the levels of a cube. Wells keep their own samples.")
    table = WellTable(data)
    positions = table.positions(3)
    _check_frames(dataset, [top] if base is None else [top, base], table.dataset, table.z, back)
    origin, unit = _surfaces(dataset, top, base, positions)
    depths = origin + unit * positions[:, 2] if back else (positions[:, 2] - origin) / unit
    if np.isnan(depths).any():
        warn(
            f"{np.isnan(depths).sum():,} samples of "
            f"{listing(dict.fromkeys(table.labels(np.flatnonzero(np.isnan(depths)))))} "
            "lie where a surface is missing or the two cross, so their z is NaN. Drop them, or fill the surfaces."
        )
    if isinstance(data, pd.DataFrame):
        return data.assign(**{str(table.z): depths})
    return data.assign({table.z: (table.dim, depths, _z_attrs(dataset, top, base, data[table.z].attrs, back))})
