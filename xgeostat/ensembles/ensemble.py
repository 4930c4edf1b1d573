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
from ..execution.running import computed
from ..execution.tiles import is_lazy
from ..grids.on_targets import on_targets, target_coordinates
from ..grids.targets import Targets
from ..limits import REALIZATIONS
from ..results.origins import Inputs, mark
from ..results.variables import REALIZATION

PER_PATH = 100


@dataclass(frozen=True)
class Ensemble:
    numbers: list[int]
    seed: int
    per_path: int
    batch: int | None  # realizations per chunk, if asked for
    chunks: Any  # what is left of chunks= for the targets
    varying: dict[str, xr.DataArray]  # the variables that have realizations, at these numbers
    dataset: xr.Dataset  # with the first realization in their place

    @classmethod
    def of(
        cls, dataset: xr.Dataset, names: Sequence[str], realizations: Any, seed: int | None, per_path: int, chunks: Any
    ) -> "Ensemble":
        names = [name for name in names if name in dataset.variables and REALIZATION in dataset[name].dims]
        if realizations is None:
            realizations = dataset[REALIZATION].values.tolist() if names else 1
        if isinstance(realizations, Integral | float | str) or not np.iterable(realizations):
            realizations = range(check_count("realizations", realizations))
        numbers = _checked_numbers(realizations)
        if not numbers or len(set(numbers)) < len(numbers):
            raise OptionError("realizations= takes a count, or different numbers such as range(100, 200).")
        varying = {name: _matching(dataset, name, numbers) for name in names}
        batch = None
        if isinstance(chunks, Mapping) and REALIZATION in chunks:
            chunks = dict(chunks)
            size = chunks.pop(REALIZATION)
            batch = (
                None if size == "auto" else len(numbers) if size in (-1, None) else check_count("A chunk size", size)
            )
        if REALIZATION in dataset.dims:
            dataset = dataset.isel({REALIZATION: 0}, drop=True)
        # Small enough for any JSON reader to keep exactly.
        seed = secrets.randbits(48) if seed is None else check_count("seed", seed, least=0)
        per_path = check_count("realizations_per_path", per_path)
        return cls(numbers, seed, per_path, batch, chunks, varying, dataset.drop_vars(REALIZATION, errors="ignore"))

    def result(
        self,
        targets: Targets,
        name: str,
        values: Any,
        described: dict[str, Any],
        attrs: dict[str, str],
        lazy: bool,
        inputs: Inputs | None,
    ) -> xr.Dataset:
        """From a lazy array (realization, ...) to the Dataset, computed unless ``lazy``."""
        if lazy:
            batch, asked = self.batch or max(values.chunks[0]), targets.listed.chunks
            explicit = targets.points is None and asked is not None and not isinstance(asked, str)
            values = values.rechunk((batch, *(targets.tile_sizes() if explicit else values.chunks[1:])))
        values = targets.as_listed(values if lazy else computed(values, "Simulating"))
        coordinates = target_coordinates(targets) | {REALIZATION: xr.Variable(REALIZATION, np.array(self.numbers))}
        return mark(on_targets(targets, {name: (values, described)}, coordinates, attrs, (REALIZATION,)), inputs)


def _checked_numbers(realizations: Any) -> list[int]:
    REALIZATIONS.check_length(realizations, "realizations=")
    # An iterator has no length, and may have no end.
    numbers = list(itertools.islice(realizations, REALIZATIONS.most + 1))
    REALIZATIONS.check_length(numbers, "realizations=")
    if set(map(type, numbers)) == {int} and min(numbers) >= 0:
        return numbers
    return [check_count("A realization's number", number, least=0) for number in numbers]


def _matching(dataset: xr.Dataset, name: str, numbers: list[int]) -> xr.DataArray:
    labels = dataset[REALIZATION].values.tolist()
    if missing := sorted(set(numbers) - set(labels)):
        raise DataError(
            f"Realization k is simulated on realization k of {name!r}, which lacks {listing(missing)}. "
            "Leave realizations= out to get one for each that it has."
        )
    places = {label: place for place, label in enumerate(labels)}
    return dataset[name] if labels == numbers else dataset[name].isel({REALIZATION: [places[k] for k in numbers]})


def on_same_grid(dataset: xr.Dataset, values: Any, option: str) -> Any:
    """Refuse a Dataset or DataArray whose nodes are not those of the grid, in the same order."""
    try:
        return xr.align(dataset, values, join="exact", exclude=[REALIZATION], copy=False)[1]
    except ValueError:
        raise DataError(f"{option} has other coordinates than the grid, or another order. Reindex it.") from None


def stacked_field(targets: Targets, values: xr.DataArray) -> Any:
    """A variable with realizations as (realization, ...) on the targets' axes."""
    listed = targets.listed
    if extra := set(values.dims) - {REALIZATION, *listed.dims}:
        raise DataError(f"{values.name!r} varies along {listing(extra)}, which the targets do not. Select one slice.")
    data = values.variable.set_dims((REALIZATION, *listed.dims)).data
    if targets.index is None:
        return data
    points = np.full(targets.shape, -1)
    points[tuple(targets.index.T)] = np.arange(len(targets.index))
    spread = (data.rechunk({1: -1}) if is_lazy(data) else data)[:, points.ravel()].reshape(-1, *targets.shape)
    return np.where(points >= 0, spread, np.nan)
