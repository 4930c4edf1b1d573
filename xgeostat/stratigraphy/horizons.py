"""Maps from one grid onto another, and attributes in a window about a horizon."""

import functools
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice, suggestion
from ..grids.on_targets import target_coordinates
from ..grids.sampling import describe_extents, sample_variable
from ..grids.targets import Targets
from ..inputs.codes import holds_codes, review_unmarked
from ..inputs.frames import Vertical, check_same_frame, check_same_vertical
from ..inputs.names import Names, as_names
from ..inputs.plain import as_dataset
from ..limits import check_held
from ..results.categories import with_flags
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..results.variables import clean, storable, units

STATISTICS = ("mean", "rms", "minimum", "maximum", "envelope", "phase")
_ALIASES = {"min": "minimum", "max": "maximum"}


def _map_nodes(dataset: xr.Dataset) -> Targets:
    names = Targets.of(dataset).names[:2]
    return Targets.of(xr.Dataset(coords={name: dataset[name].variable for name in names}))


def _further_coordinates(dataset: xr.Dataset, targets: Targets) -> dict[str, xr.Variable]:
    """Those along other dimensions than the nodes', such as the numbers of realizations."""
    used = {dim for name in targets.layered for dim in dataset[name].dims} - set(targets.listed.dims)
    return {
        str(name): clean(values.variable) for name, values in dataset.coords.items() if set() < set(values.dims) <= used
    }


def regrid(dataset: xr.Dataset, other: xr.Dataset | xr.DataArray, method: str) -> xr.Dataset:
    check_choice("method", method, ("linear", "nearest"))
    if not isinstance(other, xr.Dataset | xr.DataArray):
        raise DataError(
            f"regrid takes a Dataset or a DataArray, not {type(other).__name__}. For a file, use xg.read_grid."
        )
    other = as_dataset(other)
    check_same_frame(dataset, other, "other grid")
    source = Targets.of(other)
    if source.dimension == 3 and not other[source.names[2]].ndim and Targets.of(dataset).dimension == 2:
        source = Targets.of(other, wells_have_z=False)  # a slice is a map
    names = source.layered
    if not names:
        raise DataError("The other grid has no variable on its nodes to bring over.")
    other = other.assign({name: with_flags(other[name]) for name in names})
    source = source.with_dataset(other).as_grid()
    nodes = Targets.of(dataset) if source.dimension == 3 else _map_nodes(dataset)
    if nodes.dimension != source.dimension:
        raise DataError("A cube cannot be brought onto a map. Slice it first, with slice_horizon or sel.")
    if source.dimension == 3:
        check_same_vertical(nodes.vertical_frame, source.vertical_frame, "other grid")
    # Three coordinates for each node, and a number and a weight for each of at least four corners.
    check_held(8 * (3 + 2 * 4) * nodes.size, "The interpolation onto this grid")
    positions, fields = nodes.positions(), {}
    if not source.grid.locate(positions[:: max(len(positions) // 50_000, 1)])[1].any():
        raise DataError(
            f"The grids do not overlap. "
            f"{describe_extents(source, positions).replace('wells', 'new nodes').replace('targets', 'old ones')}"
        )
    for name in names:
        values = sample_variable(source, name, positions, source.grid.best_sampling if method == "linear" else method)
        attrs = {key: value for key, value in storable(other[name].attrs).items() if key != "grid_mapping"}
        fields[name] = (*values.dims[:-1], *nodes.dims), values.data.reshape(*values.shape[:-1], *nodes.shape), attrs
    coordinates = {
        name: values
        for name, values in target_coordinates(Targets.of(dataset)).items()
        if set(values.dims) <= set(nodes.dims)
    }
    return georeferenced(xr.Dataset(fields, coordinates | _further_coordinates(other, source)))


def _on_traces(cube: xr.Dataset, horizon: Any) -> xr.Variable:
    horizon = cube.get(horizon, horizon) if isinstance(horizon, str) else horizon
    if (
        isinstance(horizon, xr.Dataset)
        and len(maps := [values for values in horizon.data_vars.values() if values.ndim]) == 1
    ):
        horizon = maps[0]
    if isinstance(horizon, Real):
        return xr.Variable((), float(horizon))
    if not isinstance(horizon, xr.DataArray):
        raise OptionError("A horizon is a number, the name of a map in the cube, or a DataArray, as in horizons[name].")
    # A horizon's name is no guide: a map called depth may well be in milliseconds.
    check_same_vertical(Targets.of(cube).vertical_frame, Vertical.of("the horizon", horizon), "call")
    nodes = _map_nodes(cube)
    if set(horizon.dims) <= set(nodes.dims) and not set(nodes.names) <= set(horizon.coords):
        return horizon.reindex({dim: cube[dim].values for dim in horizon.indexes}).variable  # by inline and crossline
    # With a unit it is a quantity, even if its values are a few whole numbers.
    return regrid(cube, horizon.rename("horizon").assign_attrs(units="z"), "linear")["horizon"].variable


def _window_statistics(
    levels: np.ndarray, statistics: tuple[str, ...], traces: np.ndarray, top: np.ndarray, base: np.ndarray
) -> np.ndarray:
    from scipy.signal import hilbert

    order, traces = np.argsort(levels), traces.astype(float)
    levels, traces = levels[order], traces[..., order]
    top, base = (np.broadcast_to(end, traces.shape[:-1])[..., None] for end in (top, base))
    slack, middle = 1e-6 * np.ptp(levels) / len(levels), np.interp((top + base) / 2, levels, np.arange(len(levels)))
    whole = (top >= levels[0] - slack) & (base <= levels[-1] + slack) & (top <= base)
    # Each sample counts by how much of its own interval is in the window, so maps do not step from sample to sample.
    lengths = np.diff(np.clip(np.r_[levels[0], (levels[1:] + levels[:-1]) / 2, levels[-1]], top, np.maximum(base, top)))
    # The trace at the window's middle is one more sample, which decides alone if the window has no length.
    weights = np.concatenate([lengths, ~(lengths > 0).any(axis=-1, keepdims=True)], axis=-1)
    inside = np.concatenate([(levels >= top - slack) & (levels <= base + slack), np.ones(top.shape, bool)], axis=-1)

    def extended(values: np.ndarray) -> np.ndarray:
        low, high = (
            np.take_along_axis(values, np.nan_to_num(end(middle)).astype(int), -1) for end in (np.floor, np.ceil)
        )
        return np.concatenate([values, low + (high - low) * (middle % 1)], axis=-1)

    def mean(values: np.ndarray) -> np.ndarray:
        return (values * weights).sum(axis=-1, where=weights > 0) / weights.sum(axis=-1)

    def mode() -> np.ndarray:
        nearest = np.take_along_axis(traces, np.rint(np.nan_to_num(middle)).astype(int), -1)
        codes = np.concatenate([traces, nearest], axis=-1)
        classes = np.append(np.unique(codes[~np.isnan(codes)]), np.nan)
        shares = [(weights * (codes == code)).sum(axis=-1) for code in classes]
        return classes[np.argmax(shares, axis=0)] + 0 * mean(codes)

    values = extended(traces)
    analytic = (
        extended(hilbert(np.nan_to_num(traces))) + 0 * values if {"envelope", "phase"} & set(statistics) else values
    )
    measures = {
        "mode": mode,
        "mean": lambda: mean(values),
        "rms": lambda: np.sqrt(mean(values**2)),
        "minimum": lambda: values.min(axis=-1, where=inside, initial=np.inf),
        "maximum": lambda: values.max(axis=-1, where=inside, initial=-np.inf),
        "envelope": lambda: mean(np.abs(analytic)),
        "phase": lambda: np.degrees(np.angle(analytic[..., -1])),
    }
    return np.where(whole, np.stack([measures[name]() for name in statistics], axis=-1), np.nan)


def slice_horizon(
    cube: xr.Dataset, horizon: Any, base: Any, window: Any, statistic: Names, variables: Names | None
) -> xr.Dataset:
    targets, statistics = Targets.of(cube), tuple(_ALIASES.get(name, name) for name in as_names(statistic, "statistic"))
    for name in statistics or [None]:
        check_choice("statistic", name, STATISTICS)
    if targets.dimension != 3 or cube[targets.names[2]].ndim != 1 or cube[targets.names[2]].size < 2:
        raise DataError("slice_horizon needs a cube with a 1-D z, such as xg.read_segy gives.")
    depth, offsets = (
        cube[targets.names[2]],
        np.array([-window, window] if isinstance(window, int | float) else window, float),
    )
    if offsets.shape != (2,) or not (base is not None or offsets[0] <= offsets[1]):
        raise OptionError(f"window= takes a half-width, or offsets from the horizon such as (-8, 12); got {window!r}.")
    top = _on_traces(cube, horizon)
    top, bottom = top + offsets[0], (top if base is None else _on_traces(cube, base)) + offsets[1]
    if (
        top.chunks is None
        and bottom.chunks is None
        and not ((top >= depth.min().item()) & (top <= bottom) & (bottom <= depth.max().item())).any()
    ):
        raise DataError(
            f"No window lies within the cube, whose z runs from {depth.min().item():g} to {depth.max().item():g}. "
            f"Check the "
            "horizon's sign and unit (Petrel's are negative downwards), and that base= has the greater z."
        )
    dim, fields = depth.dims[0], {}
    names = as_names(variables, "variables") or [name for name in targets.layered if dim in cube[name].dims]
    if not names:
        raise DataError(f"No variable of the cube varies along {dim!r}, so there is nothing to slice.")
    for name in names:
        if name not in cube.data_vars or dim not in cube[name].dims:
            raise DataError(f"The cube has no variable {name!r} along {dim!r}. {suggestion(name, targets.layered)}")
        coded = holds_codes(name, cube[name])
        traces = with_flags(cube[name]).variable
        measured = ("mode",) if coded else statistics
        if not coded:
            review_unmarked(name, traces, "averaged", "If they are, give it the attribute flag_values.")
        flags = {key: value for key, value in traces.attrs.items() if key.startswith("flag_")}
        found = xr.apply_ufunc(
            functools.partial(_window_statistics, depth.values.astype(float), measured),
            traces.chunk({dim: -1}) if traces.chunks else traces,
            top,
            bottom,
            input_core_dims=[[dim], [], []],
            output_core_dims=[["statistic"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"statistic": len(measured)}, "allow_rechunk": True},
        )
        for k, kind in enumerate(measured):
            fields[f"{name}_{kind}"] = (
                found.dims[:-1],
                found.data[..., k],
                {"units": "degree"} if kind == "phase" else units(traces.attrs) | flags,
            )
    coordinates = {name: values for name, values in target_coordinates(targets).items() if dim not in values.dims}
    crs = storable({key: value for key, value in cube.attrs.items() if key in ("crs", "crs_wkt", "epsg")})
    coordinates |= _further_coordinates(cube, targets)
    record = provenance("slice_horizon", window=offsets, statistic=statistics)
    return georeferenced(xr.Dataset(fields, coordinates, crs | record))
