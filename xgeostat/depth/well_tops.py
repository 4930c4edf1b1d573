"""The wells' tops: which horizon each is of, where it lies, and whether it is a depth or only a least depth."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion, warn
from ..inputs.headings import HORIZON_NAMES, first_named
from ..inputs.units import known_unit
from ..wells.table import WellTable, checked_column


class Tops(NamedTuple):
    positions: np.ndarray  # (top, 3), with z = 0
    horizons: np.ndarray  # counted from 0 at the top
    depths: np.ndarray
    is_least: np.ndarray  # whether the well stopped at this depth, short of the horizon
    errors: np.ndarray  # variances
    labels: np.ndarray

    def rows(self, keep: Any) -> "Tops":
        return Tops(*(values[keep] for values in self))


def depth_columns(table: WellTable, names: Sequence[str]) -> dict[str, xr.DataArray]:
    """By horizon: its own column, or in a table with a row for each pick, the z of its rows."""
    picks = first_named(table.names, HORIZON_NAMES)
    named = [] if picks is None or table.z is None else list(dict.fromkeys(table.dataset[picks].values.astype(str)))
    columns = {}
    for name in names:
        if name in table.names:
            columns[name] = table.dataset[name]
        elif name in named:
            columns[name] = table.dataset[table.z].where(table.dataset[picks].astype(str) == name)
            if alike := [other for other in named if other not in names and other.strip().lower() == name.lower()]:
                warn(f"Picks named {listing(map(repr, alike))} are not taken for {name!r}. Rename them if they are.")
        else:
            raise DataError(f"The wells have no tops of {name!r}. {suggestion(name, [*table.properties, *named])}")
    units = {name: unit.symbol for name, column in columns.items() if (unit := known_unit(column.attrs.get("units")))}
    if len(set(units.values())) > 1:
        stated = listing(f"{name} in {unit}" for name, unit in units.items())
        raise DataError(f"The tops are in different units: {stated}. Convert them to one.")
    return columns


def by_horizon(given: Any, names: Sequence[str], option: str) -> list[Any]:
    """An option that is one value for all horizons, or a dict with some of them."""
    if not isinstance(given, Mapping):
        return [given] * len(names)
    for name in given:
        if name not in names:
            raise OptionError(f"{option} names {name!r}, which is no horizon. {suggestion(name, names)}")
    return [given.get(name) for name in names]


def _check_order(tops: Tops, names: Sequence[str]) -> None:
    """Of the exact tops at each place."""
    exact = tops.rows(tops.errors == 0)
    exact = exact.rows(np.lexsort([exact.is_least, exact.horizons, *exact.positions.T]))
    together = ~np.diff(exact.positions, axis=0).any(axis=1)
    steps = np.diff(exact.depths)
    is_pair = together & ~exact.is_least[1:]
    if (repeated := np.flatnonzero(is_pair & (np.diff(exact.horizons) == 0) & (steps != 0))).size:
        raise DataError(
            f"{listing(exact.labels[repeated])} has two depths of {names[exact.horizons[repeated[0]]]!r} at one place. "
            "Keep one, or give error_variance=."
        )
    if (crossed := np.flatnonzero(is_pair & (steps < 0))).size:
        upper, lower = (names[exact.horizons[crossed[0] + step]] for step in (0, 1))
        raise DataError(
            f"{lower!r} lies above {upper!r} in {listing(exact.labels[crossed])}. List the horizons from the top down, "
            "or mend those tops."
        )


def _stops_short(table: WellTable, columns: Sequence[xr.DataArray], number: int, has_least: np.ndarray) -> np.ndarray:
    """By row: whether its least depth counts for one horizon.

    A deviated well has several rows, which may all repeat its total depth. It has stopped short only if none of them
    has this horizon or a deeper one, and then it did so nearest to the row with no top, or else with its deepest.
    """
    has_top = np.array([column.notnull().values for column in columns])
    names = table.well_names()
    wells = pd.factorize(np.where(names == "", np.arange(table.length).astype(str).astype(object) + " ", names))[0]
    reached = np.isin(wells, wells[has_top[number:].any(axis=0)])
    deepest = np.where(has_top.any(axis=0), np.argmax(has_top.cumsum(axis=0), axis=0), len(columns))
    ranks = pd.Series(np.where(has_least, deepest, -1))
    return has_least & ~reached & (ranks == ranks.groupby(wells).transform("max")).to_numpy()


def read_tops(table: WellTable, names: Sequence[str], *, lower: Any, error_variance: Any) -> Tops:
    columns = depth_columns(table, names)
    least_columns = by_horizon(lower, names, "lower=")
    error_columns = by_horizon(error_variance, names, "error_variance=")
    parts = []
    for number, (name, column) in enumerate(columns.items()):
        with_column = WellTable(table.dataset.assign({"the tops": column.variable}))
        depths = np.full(table.length, np.nan)
        if column.notnull().any():
            depths = checked_column(table, name) if name in table.names else with_column.column("the tops")
        least = np.full(table.length, np.nan) if least_columns[number] is None else table.column(least_columns[number])
        is_least = _stops_short(table, list(columns.values()), number, ~np.isnan(least))
        values = np.where(is_least, least, depths)
        rows = np.flatnonzero(~np.isnan(values))
        if (values < 0).any():
            raise DataError(f"{name!r} has negative depths. They must count downwards: change their sign.")
        errors = table.error_variances(error_columns[number], needed=~np.isnan(depths))
        horizons = np.full(len(rows), number)
        parts.append(
            Tops(table.positions(2, rows), horizons, values[rows], is_least[rows], errors[rows], table.labels(rows))
        )
    tops = Tops(*(np.concatenate(values) for values in zip(*parts, strict=True)))
    _check_order(tops, names)
    # In an order that does not depend on the user's. An exact top that is listed twice counts once.
    copies = np.where(tops.errors > 0, np.arange(len(tops.errors)), -1)
    keys = np.column_stack([tops.is_least, tops.horizons, tops.positions, tops.depths, tops.errors, copies])
    return tops.rows(np.unique(keys, axis=0, return_index=True)[1])
