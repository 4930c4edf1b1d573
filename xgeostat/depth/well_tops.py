"""The wells' tops: which horizon each is of, where it lies, and whether it is a depth or only a least depth."""

from collections.abc import Iterable, Mapping, Sequence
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

    def intervals_above(self, count: int) -> np.ndarray:
        """(interval, top): whether each of so many intervals lies above the top, and so adds to its depth."""
        return np.arange(count)[:, None] <= self.horizons

    def of_own_horizon(self, values: np.ndarray) -> np.ndarray:
        """From values (horizon, top) to the one of each top's own horizon."""
        return values[self.horizons, np.arange(len(self.horizons))]


def _check_one_unit(columns: Mapping[str, xr.DataArray]) -> None:
    units = {name: unit.symbol for name, column in columns.items() if (unit := known_unit(column.attrs.get("units")))}
    if len(set(units.values())) > 1:
        stated = listing(f"{name} in {unit}" for name, unit in units.items())
        raise DataError(f"The tops are in different units: {stated}. Convert them to one.")


def depth_columns(table: WellTable, names: Sequence[str]) -> dict[str, xr.DataArray]:
    """By horizon: its own column, or in a table with a row for each pick, the z of its rows."""
    picks = first_named(table.names, HORIZON_NAMES)
    picked: list[str] = []
    if picks is not None and table.z is not None:
        picked = list(dict.fromkeys(table.dataset[picks].values.astype(str)))
    columns = {}
    for name in names:
        if name in table.names:
            columns[name] = table.dataset[name]
        elif name in picked:
            columns[name] = table.dataset[table.z].where(table.dataset[picks].astype(str) == name)
            if alike := [other for other in picked if other not in names and other.strip().lower() == name.lower()]:
                warn(f"Picks named {listing(map(repr, alike))} are not taken for {name!r}. Rename them if they are.")
        else:
            raise DataError(f"The wells have no tops of {name!r}. {suggestion(name, [*table.properties, *picked])}")
    _check_one_unit(columns)
    return columns


def with_picks_as_columns(wells: Any, names: Iterable[str], *, only_those: bool = False) -> Any:
    """A table with a row for each pick, as one with no z and a column for each of these horizons that it picks.

    With ``only_those``, the rows of other picks are left out. Any other table is returned as it is.
    """
    table = WellTable(wells)
    picks = first_named(table.names, HORIZON_NAMES)
    if picks is None or table.z is None:
        return wells
    picked = table.dataset[picks].values.astype(str)
    horizons = [name for name in names if name in picked and name not in table.names]
    if not horizons:
        return wells
    columns = {name: column.variable for name, column in depth_columns(table, horizons).items()}
    wide = table.dataset.assign(columns).drop_vars(table.z)
    return wide.isel({table.dim: np.isin(picked, horizons)}) if only_those else wide


def _check_not_midway(table: WellTable, names: Sequence[str]) -> None:
    is_zone_table = '"zone_table"' in str(table.dataset.attrs.get("xgeostat", ""))
    if is_zone_table and {"z_top", "z_base"} & set(names):
        warn(
            "A zone table places each well midway between its two picks, so the tops of deviated wells are tied at "
            "the wrong place. Give convert_depth the table of picks itself, and name the horizons as it does."
        )


def by_horizon(given: Any, names: Sequence[str], option: str) -> list[Any]:
    """An option that is one value for all horizons, or a dict with some of them."""
    if not isinstance(given, Mapping):
        return [given] * len(names)
    for name in given:
        if name not in names:
            raise OptionError(f"{option} names {name!r}, which is no horizon. {suggestion(name, names)}")
    return [given.get(name) for name in names]


def _check_order(tops: Tops, names: Sequence[str]) -> None:
    """Refuse exact tops at one place that repeat a horizon at another depth, or that lie in the wrong order."""
    exact = tops.rows(tops.errors == 0)
    exact = exact.rows(np.lexsort([exact.is_least, exact.horizons, *exact.positions.T]))
    # Each top is compared with the next.
    at_one_place = ~np.diff(exact.positions, axis=0).any(axis=1)
    is_pair = at_one_place & ~exact.is_least[1:]
    steps = np.diff(exact.depths)
    if (repeated := np.flatnonzero(is_pair & (np.diff(exact.horizons) == 0) & (steps != 0))).size:
        raise DataError(
            f"{listing(exact.labels[repeated])} has two depths of {names[exact.horizons[repeated[0]]]!r} at one place. "
            "Keep one, or give error_variance=."
        )
    if (crossed := np.flatnonzero(is_pair & (steps < 0))).size:
        upper = names[exact.horizons[crossed[0]]]
        lower = names[exact.horizons[crossed[0] + 1]]
        raise DataError(
            f"{lower!r} lies above {upper!r} in {listing(exact.labels[crossed])}. List the horizons from the top down, "
            "or mend those tops."
        )


def _well_numbers(table: WellTable) -> np.ndarray:
    """By row: a number that the rows of one well share. A row with no name is a well of its own."""
    names = table.well_names()
    numbers, distinct = pd.factorize(names)
    return np.where(names == "", len(distinct) + np.arange(table.length), numbers)


def _stops_short(wells: np.ndarray, has_top: np.ndarray, horizon: int, has_least: np.ndarray) -> np.ndarray:
    """By row: whether its least depth counts for one horizon. ``has_top`` is (horizon, row).

    A deviated well has several rows, which may all repeat its total depth. The well has stopped short only if none of
    them has this horizon or a deeper one. The least depth then counts in the row that lies furthest down the hole.
    """
    has_this_or_deeper = has_top[horizon:].any(axis=0)
    well_reached_it = np.isin(wells, wells[has_this_or_deeper])
    # A row ranks by its deepest top. One with no top at all is the end of the hole, and ranks below every horizon.
    deepest_top = np.argmax(has_top.cumsum(axis=0), axis=0)
    ranks = np.where(has_top.any(axis=0), deepest_top, len(has_top))
    ranks = np.where(has_least, ranks, -1)
    furthest_of_well = pd.Series(ranks).groupby(wells).transform("max").to_numpy()
    return has_least & ~well_reached_it & (ranks == furthest_of_well)


def _depths(table: WellTable, name: str, column: xr.DataArray) -> np.ndarray:
    """Of one horizon, by row. A horizon that no well has reached is no error."""
    if not column.notnull().any():
        return np.full(table.length, np.nan)
    if name in table.names:
        return checked_column(table, name)
    return WellTable(table.dataset.assign({"the tops": column.variable})).column("the tops")


def read_tops(table: WellTable, names: Sequence[str], *, lower: Any, error_variance: Any) -> Tops:
    _check_not_midway(table, names)
    columns = depth_columns(table, names)
    least_columns = by_horizon(lower, names, "lower=")
    _check_one_unit(columns | {name: table.dataset[name] for name in table.names if name in least_columns})
    error_columns = by_horizon(error_variance, names, "error_variance=")
    wells = _well_numbers(table)
    has_top = np.array([column.notnull().values for column in columns.values()])
    parts = []
    for number, (name, column) in enumerate(columns.items()):
        depths = _depths(table, name, column)
        least = np.full(table.length, np.nan) if least_columns[number] is None else table.column(least_columns[number])
        is_least = _stops_short(wells, has_top, horizon=number, has_least=~np.isnan(least))
        values = np.where(is_least, least, depths)
        rows = np.flatnonzero(~np.isnan(values))
        if (values < 0).any():
            holder = name if name in table.names else table.z
            raise DataError(
                f"{name!r} has negative depths. They must count downwards: change their sign, as in "
                f"wells[{holder!r}] = -wells[{holder!r}]."
            )
        errors = table.error_variances(error_columns[number], needed=~np.isnan(depths))
        parts.append(
            Tops(
                positions=table.positions(2, rows),
                horizons=np.full(len(rows), number),
                depths=values[rows],
                is_least=is_least[rows],
                errors=errors[rows],
                labels=table.labels(rows),
            )
        )
    tops = Tops(*(np.concatenate(values) for values in zip(*parts, strict=True)))
    _check_order(tops, names)
    # The tops are sorted, so that the user's order plays no part, with the least depths last. An exact top that is
    # listed twice counts once. Each top with an error is a measurement of its own, and gets a number that keeps it.
    copies = np.where(tops.errors > 0, np.arange(len(tops.errors)), -1)
    keys = np.column_stack([tops.is_least, tops.horizons, tops.positions, tops.depths, tops.errors, copies])
    _, distinct = np.unique(keys, axis=0, return_index=True)
    return tops.rows(distinct)
