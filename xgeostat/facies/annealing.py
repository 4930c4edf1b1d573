"""Realizations by annealing, for facies or a continuous property."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.review import review_columns
from ..ensembles.ensemble import Ensemble, on_same_grid, stacked_field
from ..errors import DataError, ModelError, OptionError, check_count
from ..estimation.options import KrigingOptions
from ..execution.tiles import Tile, Tiling, is_lazy, map_tiles, settle
from ..geometry.lattice import padded
from ..grids.sizes import check_result, node_count
from ..inputs.codes import holds_codes
from ..kernels.pickling import Shipped
from ..kernels.random import shuffle, stream
from ..kernels.swaps import Objective, pair_sums, sweep
from ..limits import SWEEPS, check_held
from ..models.model import Model, select
from ..results.categories import Categories
from ..results.gaps import gaps_record
from ..results.origins import Inputs
from ..results.provenance import provenance
from ..results.variables import REALIZATION, units
from ..wells.blocked_wells import BlockedWells
from ..wells.table import WellTable
from .indicator_variograms import facies_models
from .proportions import given_proportions, layer_axis, well_proportions
from .seismic import by_facies, checked_shares

_LAGS, _DIAGONAL_LAGS, _MOST_CODES = (1, 2, 3, 5, 8, 13, 21), (1, 3, 8), 12
# As shares of a typical swap's effect at the start: the first temperature of a random start and of a polish, and
# the last.
_HOT, _WARM, _COLD = 0.5, 0.01, 1e-4
# Transitions have one lag, against the variograms' many.
_TRANSITION_WEIGHT = 10.0


def _offsets(shape: tuple[int, ...]) -> np.ndarray:
    steps = [step for step in itertools.product((0, 1, -1), repeat=len(shape)) if step > (0,) * len(shape)]
    offsets = np.array(
        [lag * np.array(step) for step in steps for lag in {1: _LAGS, 2: _DIAGONAL_LAGS}.get(sum(map(abs, step)), ())]
    )
    return offsets[(np.abs(offsets) <= np.array(shape) // 2).all(axis=1)]


def _transitions(wells: BlockedWells, given: Any, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step towards +z, and the joint frequencies (from, to) along it."""
    axis, count = layer_axis(wells.targets), len(wells.facies)
    step = (np.arange(len(wells.targets.shape)) == axis) * int(np.sign(wells.lattice.steps[axis, 2]))
    if isinstance(given, str) and given == "wells":
        other, pairs = wells.neighbours(step), np.zeros((count, count))
        np.add.at(pairs, (wells.values[other >= 0], wells.values[other[other >= 0]]), 1.0)
        if not pairs.any():
            raise DataError("No well has two cells one above the other: give transitions= as a matrix, or None.")
    elif np.shape(given) == (count, count):
        pairs = shares[:, None] * checked_shares(np.array(given, float).T, "Each row of transitions=").T
    else:
        raise OptionError(f'transitions= takes "wells", None, or a {count} x {count} matrix of probabilities.')
    # Swaps keep the proportions, so only frequencies with those margins can be met.
    pairs = pairs / pairs.sum() + 1e-9
    for _ in range(200):
        pairs *= shares / np.maximum(pairs.sum(axis=0), 1e-300)
        pairs *= (shares / np.maximum(pairs.sum(axis=1), 1e-300))[:, None]
    return step, pairs


def _facies_objective(
    wells: BlockedWells, offsets: np.ndarray, models: list[Model], shares: np.ndarray, transitions: Any
) -> Objective:
    count, eye = len(shares), np.eye(len(shares))
    means = np.column_stack(
        [2 * select(model, [wells.name]).variogram(wells.lattice.lags(offsets)) for model in models]
    )
    costs = np.tile(1.0 * (eye[:, None] != eye), (len(offsets), 1, 1, 1))
    weights = 1 / np.maximum(means, 1e-3) ** 2
    if transitions is not None:
        step, pairs = _transitions(wells, transitions, shares)
        # One more offset for each row of the matrix, with a term for each of its columns.
        offsets, means = np.vstack([offsets, np.tile(step, (count, 1))]), np.vstack([means, pairs])
        costs = np.concatenate([costs, eye[:, :, None, None] * eye])
        weights = np.vstack([weights, _TRANSITION_WEIGHT / np.maximum(pairs, 0.03) ** 2])
    return Objective(padded(offsets), costs, means, weights)


class _Job(Shipped):
    def __init__(
        self, objective: Objective, start: np.ndarray, free: np.ndarray, table: Any, ensemble: Ensemble, sweeps: int
    ) -> None:
        """``start`` has the wells, NaN where masked, and the histogram in sorted order on the ``free`` nodes."""
        self.objective, self.start, self.free, self.table = objective, start, free, table
        self.numbers, self.seed, self.sweeps = ensemble.numbers, ensemble.seed, sweeps

    def first(self, number: int, given: np.ndarray | None) -> np.ndarray:
        values = self.start.copy()
        if given is None:
            order = self.free.astype(np.int32)
            shuffle(stream(self.seed, "start", number), order)
            values.flat[order] = self.start.flat[self.free]
            return values
        given = given.ravel()[self.free]
        if self.table is not None:
            if not np.isin(given[~np.isnan(given)], self.table).all():
                raise DataError("start= has facies that the wells lack. Name them in proportions=.")
            given = np.argmax(given[:, None] == self.table, axis=1) + 0 * given
        values.flat[self.free] = given
        return values

    def anneal(self, number: int, given: np.ndarray | None) -> np.ndarray:
        values, objective = self.first(number, given), self.objective
        cube, flat = values.reshape(padded(values.shape, fill=1)), values.reshape(-1)
        free, sums, counts = (
            self.free[~np.isnan(flat[self.free])],
            np.zeros(objective.targets.shape),
            np.zeros(len(objective.offsets)),
        )
        pair_sums(objective, cube, sums, counts)
        objective = objective._replace(
            targets=objective.targets * counts[:, None], weights=objective.weights / np.maximum(counts, 1)[:, None] ** 2
        )
        run = functools.partial(sweep, objective, cube, flat, free)
        # Nothing passes a temperature of minus infinity, so this sweep only measures.
        typical = run(stream(self.seed, "trial", number), -np.inf, sums, np.zeros(sums.shape))
        for k, share in enumerate(np.geomspace(_HOT if given is None else _WARM, _COLD, self.sweeps)):
            run(stream(self.seed, "sweep", number, k), share * typical, sums, np.zeros(sums.shape))
        return values if self.table is None else self.table[np.nan_to_num(values, nan=-1).astype(int)]


def _anneal_tile(job: _Job, tile: Tile, *start: np.ndarray) -> np.ndarray:
    numbers = job.numbers[tile.output[0]]
    return np.array([[job.anneal(number, start[0][k] if start else None) for k, number in enumerate(numbers)]], float)


def _are_facies(column: xr.DataArray, model: Any, proportions: Any) -> bool:
    if (
        column.dtype.kind == "b"
        or holds_codes(column.name, column)
        or isinstance(model, Mapping)
        or proportions is not None
    ):
        return True
    values = np.unique(column.values[~np.isnan(column.values)])
    return bool(len(values) <= min(_MOST_CODES, column.size // 2) and (values == np.rint(values)).all())


def anneal(
    ensemble: Ensemble,
    table: Any,
    primary: str,
    start: Any,
    model: Any,
    transitions: Any,
    proportions: Any,
    facies: bool | None,
    sweeps: int,
    mask: Any,
) -> xr.Dataset:
    SWEEPS.check(check_count("sweeps", sweeps), "sweeps=")
    # The values, their ranks, the list of free cells, and the copy that is annealed.
    check_held(4 * 8 * node_count(ensemble.dataset), "An annealed realization")
    dataset, column = ensemble.dataset, WellTable(table).variable(primary)
    facies = _are_facies(column, model, proportions) if facies is None else facies
    if isinstance(proportions, xr.Dataset):
        raise OptionError(
            "anneal keeps overall proportions only: give a dict by facies, or a start= that has the curve."
        )
    shares = None if proportions is None else by_facies(dataset, proportions, primary, "proportions=")
    wells = BlockedWells.of(
        dataset, table, primary, other_facies=shares or (), chunks=ensemble.chunks, categorical=facies
    )
    check_result(wells.targets, start, len(ensemble.numbers))
    targets, offsets = wells.targets, _offsets(wells.targets.shape)
    active, cells = (
        np.broadcast_to(np.abs(settle(targets.mask(mask))[0]) > 0, targets.shape),
        tuple(wells.index[wells.inside].T),
    )
    values, free = np.full(targets.shape, np.nan), active.copy()
    values[cells], free[cells] = wells.values[wells.inside], False
    values[~active], ranks = np.nan, (np.arange(free.sum()) + 0.5) / max(free.sum(), 1)
    if facies:
        overall = (
            well_proportions(wells)
            if shares is None
            else given_proportions(targets, wells.facies, shares)[0].mean(axis=0)
        )
        values[free] = np.searchsorted(np.cumsum(overall), ranks)
        models = facies_models(wells, None, overall, model, joint=False)
        transitions = (
            ("wells" if targets.grid.layer_axis is not None else None)
            if isinstance(transitions, str) and transitions == "auto"
            else transitions
        )
        objective, codes = (
            _facies_objective(wells, offsets, models, overall, transitions),
            wells.facies.table(gaps=True),
        )
        described, fitted = wells.facies.flags(), None
        settings = {"models": dict(zip(wells.facies.names, models, strict=True))}
    else:
        if not (transitions is None or (isinstance(transitions, str) and transitions == "auto")):
            raise OptionError("transitions= applies to facies. Pass categorical=True if these values are codes.")
        review_columns(WellTable(table), [primary])
        weights, order = wells.weights, np.argsort(wells.values)
        values[free] = np.interp(
            ranks, (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum(), wells.values[order]
        )
        options = KrigingOptions()
        blocked = wells.table.assign({primary: ("sample", wells.values)})
        fitted = options.estimator(options.conditioning_data(dataset, blocked, primary, derived=True), model).model
        means = 2 * fitted.variogram(wells.lattice.lags(offsets))[:, None]
        if model is None and start is None:
            means *= np.nanvar(values) / fitted.sill  # swaps cannot change the variance
        if not means.all():
            raise ModelError("The model is zero at some lags, where no relative misfit exists. Add a nugget.")
        objective = Objective(padded(offsets), np.zeros((0, 0, 0, 0)), means, 1 / means**2)
        described, codes, settings = units(column.attrs), None, {}
    job = _Job(objective, values, np.flatnonzero(free), codes, ensemble, check_count("sweeps", sweeps))
    if facies and start is not None and "flag_values" in start.attrs:
        own = Categories.of_flags(start.attrs)
        if any(
            wells.facies.find(label) != wells.facies.find(code)
            for label, code in zip(own.labels, own.codes, strict=True)
            if isinstance(label, str) and wells.facies.labels != list(wells.facies.codes)
        ):
            raise DataError(
                "start= numbers the facies differently from these wells. Use the wells that it was made from."
            )
    fields = [] if start is None else [stacked_field(targets, start)]
    if fields and fields[0].shape[1:] != targets.shape:
        raise DataError(f"start= has the shape {fields[0].shape[1:]}, and the grid {targets.shape}. Use the same grid.")
    tiling = Tiling((len(ensemble.numbers), *targets.shape), (1, *targets.shape))
    result = map_tiles(_anneal_tile, job, fields, tiling, layers=1)[0]
    if facies and mask is None and (start is None or start.dtype.kind != "f"):
        result = result.astype(wells.facies.table(gaps=False).dtype)
    gaps = gaps_record(mask, can_fail=start is not None)
    attrs = provenance(
        "anneal",
        fitted,
        primary=primary,
        seed=ensemble.seed,
        sweeps=sweeps,
        transitions=transitions,
        **settings,
        **gaps,
    )
    inputs = Inputs({"the wells and the mask": values, "the start": next(iter(fields), None)}, complete=False)
    lazy = targets.lazy or any(map(is_lazy, fields))
    return ensemble.result(targets, primary, result, described, attrs, lazy, inputs)


def starting_ensemble(
    dataset: xr.Dataset, start: Any, primary: str, realizations: Any, seed: int | None, chunks: Any
) -> tuple[Ensemble, xr.DataArray | None]:
    """The ensemble to make, and the realizations that it starts from, if any."""
    if start is None:
        return Ensemble.of(dataset, (), realizations, seed, 1, chunks), None
    start = start.get(primary) if isinstance(start, xr.Dataset) else start
    if not isinstance(start, xr.DataArray):
        raise OptionError(f"start= takes an ensemble or one realization of {primary!r}, as a Dataset or DataArray.")
    if REALIZATION not in start.dims:
        start = start.expand_dims(REALIZATION)
    start = on_same_grid(dataset, start, "start=")
    own = Ensemble.of(start.to_dataset(name=primary), [primary], realizations, seed, 1, chunks)
    return Ensemble.of(dataset, (), own.numbers, own.seed, 1, chunks), own.varying[primary]
