"""Reading the targets' variables at wells, from the nearest node or by linear interpolation."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, check_choice
from ..execution.lazy_values import as_array, gather, when_ready
from ..inputs.codes import holds_codes, is_stored_as_integers, look_like_codes, review_unmarked
from ..inputs.coordinates import check_not_infinite
from .grid import Grid
from .targets import Targets


class SampledNodes(NamedTuple):
    """The nodes that each position is read from."""

    inside: np.ndarray  # by position; the rest is for those inside
    nodes: np.ndarray  # (position, node, axis); the first is the nearest
    weights: np.ndarray  # (position, node)

    @classmethod
    def of(cls, grid: Grid, positions: np.ndarray, method: str) -> "SampledNodes":
        check_choice("method", method, ("nearest", "linear"))
        index, inside = grid.locate(positions)
        nearest = index[inside, None]
        if method == "nearest":
            return cls(inside, nearest, np.ones(nearest.shape[:2]))
        corners, weights = grid.interpolation(positions[inside])
        return cls(inside, np.concatenate([nearest, corners], axis=1), np.pad(weights, ((0, 0), (1, 0))))

    def read(self, name: str, kind: str, values: np.ndarray) -> np.ndarray:
        """From the values (..., position, node) to those (..., position). ``kind`` is as ``sampling_kind`` gives it."""
        check_not_infinite(values, name)
        sampled = np.full((*values.shape[:-2], len(self.inside)), np.nan)
        interpolating = self.weights.shape[1] > 1
        if interpolating and kind == "integers":
            distinct = np.unique(self.nodes.reshape(-1, self.nodes.shape[-1]), axis=0, return_index=True)[1]
            at_nodes = values.reshape(-1, self.weights.size)[:, distinct]
            interpolating = not look_like_codes(at_nodes.ravel(), fewest=2)
        if not interpolating or kind == "codes":
            sampled[..., self.inside] = values[..., 0]
            return sampled
        weighted = np.where(self.weights > 0, values, 0.0) * self.weights
        sampled[..., self.inside] = weighted.sum(axis=-1) / self.weights.sum(axis=-1)
        return sampled


def sampling_kind(name: str, variable: xr.Variable, method: str) -> str:
    """How to interpolate a variable: as "codes", as a "quantity", or as "integers" whose values must tell which."""
    if method == "nearest" or variable.dtype.kind == "b" or holds_codes(name, variable):
        return "codes"
    if is_stored_as_integers(variable) and "units" not in variable.attrs:
        return "integers"
    review_unmarked(name, variable, "interpolated", 'If they are, pass method="nearest".')
    return "quantity"


def sample_fields(targets: Targets, names: Sequence[str], positions: np.ndarray, method: str = "nearest") -> Any:
    """Quantities (position, variable), NaN off the grid and in gaps; a lazy object if the fields are lazy."""
    check_choice("method", method, ("nearest", "linear"))
    if not names:
        return np.empty((len(positions), 0))
    sampled_from = SampledNodes.of(targets.grid, positions, method)
    gathered = [gather(targets.field(name), sampled_from.nodes.reshape(-1, len(targets.shape))) for name in names]
    return when_ready(functools.partial(_combine, dict.fromkeys(names, "quantity"), sampled_from), *gathered)


def sample_variable(targets: Targets, name: str, positions: np.ndarray, method: str) -> xr.Variable:
    """One variable by position, after any dimensions that it has besides the targets', such as realizations.

    Codes are read from the nearest node, whatever the method.
    """
    listed = targets.listed
    dim = "position sampled"
    node = "node sampled"
    variable = targets.dataset.variables[name]
    sampled_from = SampledNodes.of(targets.grid, positions, method)
    kind = sampling_kind(name, variable, method)
    if set(variable.dims) <= set(listed.dims):
        gathered = gather(targets.field(name), sampled_from.nodes.reshape(-1, len(targets.shape)))
        values = when_ready(functools.partial(_combine, {name: kind}, sampled_from), gathered)
        return xr.Variable(dim, as_array(values, (len(positions), 1))[:, 0])
    # Where each node's value stands among those listed; after the last if the list has none.
    places = np.arange(listed.size).reshape(listed.shape)
    if targets.index is not None:
        places = np.full(targets.shape, listed.size)
        places[tuple(targets.index.T)] = np.arange(listed.size)
    read = functools.partial(
        _read_layers, name, kind, sampled_from, places[tuple(np.moveaxis(sampled_from.nodes, -1, 0))]
    )
    whole = variable.set_dims({**variable.sizes, **dict(zip(listed.dims, listed.shape, strict=True))})
    flat = whole.stack({node: listed.dims})
    return xr.apply_ufunc(
        read,
        flat.chunk({node: -1}) if flat.chunks else flat,
        input_core_dims=[[node]],
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {dim: len(positions)}},
        keep_attrs=False,
    )


def _read_layers(
    name: str, kind: str, sampled_from: SampledNodes, places: np.ndarray, layers: np.ndarray
) -> np.ndarray:
    values = np.where(places < layers.shape[-1], layers.take(places, axis=-1, mode="clip"), np.nan)
    return sampled_from.read(name, kind, values)


def _combine(kinds: dict[str, str], sampled_from: SampledNodes, *gathered: np.ndarray) -> np.ndarray:
    pairs = zip(kinds.items(), gathered, strict=True)
    return np.column_stack(
        [sampled_from.read(name, kind, values.reshape(sampled_from.weights.shape)) for (name, kind), values in pairs]
    )


def check_overlap(targets: Targets, positions: np.ndarray) -> None:
    """Refuse wells that all lie off the grid whose attributes they are to be tied to."""
    if not targets.grid.locate(positions).inside.any():
        raise DataError(f"No well lies on the grid. {describe_extents(targets, positions)}")


def describe_extents(targets: Targets, positions: np.ndarray) -> str:
    def extent(low: np.ndarray, high: np.ndarray) -> str:
        return ", ".join(f"{'xyz'[k]} {low[k]:.8g} to {high[k]:.8g}" for k in range(targets.dimension))

    return (
        f"The wells span {extent(positions.min(axis=0), positions.max(axis=0))}; the targets span "
        f"{extent(targets.region.low, targets.region.high)}. Check that both use the same CRS and units, and "
        f"that x and y are not swapped{', and that z has the same sign and datum' * (targets.dimension == 3)}."
    )
