"""What every simulation method does with its seed, its realization numbers and its result."""

import itertools
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count, listing
from ..execution.lazy_values import is_lazy
from ..execution.running import computed
from ..grids.on_targets import on_targets, target_coordinates
from ..grids.targets import Targets
from ..limits import REALIZATIONS
from ..results.origins import Inputs, mark
from ..results.variables import REALIZATION
from ..stratigraphy.zones import with_every_zone

# Realizations that share a path, and so its kriging systems. The solves are then a small part of the work.
PER_PATH = 100
# A drawn seed is small enough for any JSON reader to keep exactly.
SEED_BITS = 48


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The realizations that a call is to make."""

    numbers: list[int]
    seed: int
    per_path: int  # realizations that share a path
    batch: int | None  # realizations per chunk, if asked for
    chunks: Any  # what is left of chunks= for the targets
    varying: dict[str, xr.DataArray]  # the variables that have realizations, at these numbers
    dataset: xr.Dataset  # with the first realization in their place

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        names: Sequence[str],
        realizations: Any,
        *,
        seed: int | None,
        per_path: int,
        chunks: Any,
        zones: str | None = None,
    ) -> "Ensemble":
        """``names`` are the variables of the call, any of which may have realizations. So may the ``zones``."""
        if isinstance(zones, str):
            dataset = with_every_zone(dataset, zones)
            names = [*names, zones]
        elif isinstance(zones, list | tuple) and all(isinstance(one, str) for one in zones):
            raise OptionError("zones= names one variable. Combine several into one, as in 10 * zone + facies.")
        stacked = [name for name in names if name in dataset.variables and REALIZATION in dataset[name].dims]
        if realizations is None:
            realizations = dataset[REALIZATION].values.tolist() if stacked else 1
        numbers = _realization_numbers(realizations)
        varying = {name: _matching(dataset, name, numbers) for name in stacked}
        batch = None
        if isinstance(chunks, Mapping) and REALIZATION in chunks:
            batch = _batch(chunks[REALIZATION], len(numbers))
            chunks = {dim: size for dim, size in chunks.items() if dim != REALIZATION}
        if REALIZATION in dataset.dims:
            dataset = dataset.isel({REALIZATION: 0}, drop=True)
        return cls(
            numbers=numbers,
            seed=secrets.randbits(SEED_BITS) if seed is None else check_count("seed", seed, least=0),
            per_path=check_count("realizations_per_path", per_path),
            batch=batch,
            chunks=chunks,
            varying=varying,
            dataset=dataset.drop_vars(REALIZATION, errors="ignore"),
        )

    def result(
        self,
        targets: Targets,
        name: str,
        values: Any,
        *,
        described: dict[str, Any],
        attrs: dict[str, str],
        lazy: bool,
        inputs: Inputs | None,
    ) -> xr.Dataset:
        """From a lazy array (realization, ...) to the Dataset, computed unless ``lazy``."""
        listed = targets.as_listed(self._rechunked(targets, values) if lazy else computed(values, "Simulating"))
        coordinates = target_coordinates(targets) | {REALIZATION: xr.Variable(REALIZATION, np.array(self.numbers))}
        return mark(on_targets(targets, {name: (listed, described)}, coordinates, attrs, (REALIZATION,)), inputs)

    def _rechunked(self, targets: Targets, values: Any) -> Any:
        """In even batches, and in tiles if the user gave their sizes."""
        batch = self.batch or max(values.chunks[0])
        asked = targets.listed.chunks
        has_sizes = targets.points is None and asked is not None and not isinstance(asked, str)
        tiles = targets.tile_sizes() if has_sizes else values.chunks[1:]
        return values.rechunk((batch, *tiles))


def _batch(size: Any, count: int) -> int | None:
    """From the entry of ``chunks=`` for realizations. None leaves the choice to the algorithm."""
    if size == "auto":
        return None
    if size in (-1, None):
        return count
    return check_count("A chunk size", size)


def _realization_numbers(realizations: Any) -> list[int]:
    """From a count, or from the numbers themselves."""
    if isinstance(realizations, Integral | float | str) or not np.iterable(realizations):
        realizations = range(check_count("realizations", realizations))
    numbers = _checked_numbers(realizations)
    if not numbers or len(set(numbers)) < len(numbers):
        raise OptionError("realizations= takes a count, or different numbers such as range(100, 200).")
    return numbers


def _checked_numbers(realizations: Any) -> list[int]:
    REALIZATIONS.check_length(realizations, "realizations=")
    # An iterator has no length, and may have no end.
    numbers = list(itertools.islice(realizations, REALIZATIONS.most + 1))
    REALIZATIONS.check_length(numbers, "realizations=")
    if set(map(type, numbers)) == {int} and min(numbers) >= 0:
        return numbers  # the usual case, which is quick to tell
    return [check_count("A realization's number", number, least=0) for number in numbers]


def _matching(dataset: xr.Dataset, name: str, numbers: list[int]) -> xr.DataArray:
    """The realizations of a variable that have these numbers."""
    labels = dataset[REALIZATION].values.tolist()
    if missing := sorted(set(numbers) - set(labels)):
        raise DataError(
            f"Realization k is simulated on realization k of {name!r}, which lacks {listing(missing)}. "
            "Leave realizations= out to get one for each that it has."
        )
    if labels == numbers:
        return dataset[name]
    places = {label: place for place, label in enumerate(labels)}
    return dataset[name].isel({REALIZATION: [places[number] for number in numbers]})


def on_same_grid(dataset: xr.Dataset, values: Any, option: str) -> Any:
    """Refuse a Dataset or DataArray whose nodes are not those of the grid, in the same order."""
    try:
        _, aligned = xr.align(dataset, values, join="exact", exclude=[REALIZATION], copy=False)
    except ValueError:
        raise DataError(f"{option} has other coordinates than the grid, or another order. Reindex it.") from None
    return aligned


def stacked_field(targets: Targets, values: xr.DataArray) -> Any:
    """A variable with realizations as (realization, ...) on the targets' axes."""
    listed = targets.listed
    if extra := set(values.dims) - {REALIZATION, *listed.dims}:
        raise DataError(f"{values.name!r} varies along {listing(extra)}, which the targets do not. Select one slice.")
    data = values.variable.set_dims((REALIZATION, *listed.dims)).data
    if targets.index is None:
        return data
    # The targets are a list of points on a lattice. By node: its place in that list, or -1.
    points = np.full(targets.shape, -1)
    points[tuple(targets.index.T)] = np.arange(len(targets.index))
    if is_lazy(data):
        data = data.rechunk({1: -1})
    on_nodes = data[:, points.ravel()].reshape(-1, *targets.shape)
    return np.where(points >= 0, on_nodes, np.nan)
