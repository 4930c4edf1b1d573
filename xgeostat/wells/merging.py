"""The wells as the methods take them: one row for each distinct place, in an order that the user's has no effect on.

Rows at one place are merged. With ``e`` for their error variances, the first variable becomes

    z = Σ (z[i] / e[i]) / Σ (1 / e[i])        with the error variance 1 / Σ (1 / e[i])

unless some of its values are exact, whose plain mean is then taken. Other variables always get their plain mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError, check_choice, warn
from ..geometry.region import Region, by_axis
from .bounds import Bounds
from .clusters import Sampling
from .table import WellTable, checked_column
from .tracks import track_numbers

# A message names so many places, and so many wells at each.
_PLACES_NAMED = 10
_WELLS_NAMED = 5


class _Samples(NamedTuple):
    """The rows of the user's table that have a value, sorted by place."""

    rows: np.ndarray
    places: np.ndarray
    values: np.ndarray  # (sample, variable)
    errors: np.ndarray  # the error variances of the first variable

    @property
    def starts(self) -> np.ndarray:
        """The first sample of each place."""
        return np.flatnonzero(np.diff(self.places, prepend=-1))

    def sorted(self) -> "_Samples":
        # By value within a place, so that the sums over shuffled rows round alike.
        order = np.lexsort([self.errors, *self.values.T[::-1], self.places])
        return _Samples(*(field[order] for field in self))


@dataclass(frozen=True)
class MergedWells:
    """One row per distinct place, sorted by x, y and z."""

    positions: np.ndarray
    columns: dict[str, np.ndarray]
    errors: np.ndarray
    wells: np.ndarray  # a number shared by the rows of one well
    tracks: np.ndarray  # the same, but shared too by picks that are strung along a line
    labels: np.ndarray
    rows: np.ndarray  # the user's first row at each place that has the first variable
    places: np.ndarray  # for each of the user's rows, its place; -1 for a row with no values
    bounds: Bounds | None = None  # of the first column, if some of its values are censored

    @classmethod
    def of(
        cls,
        table: WellTable,
        names: Sequence[str],
        dimension: int,
        *,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> "MergedWells":
        """Read some columns; with none, every row counts. The error variance is that of the first."""
        check_choice("duplicates", duplicates, ("average", "raise"))
        values = np.column_stack([checked_column(table, name) for name in names] or [np.zeros(table.length)])
        if not len(values):
            raise DataError("The wells table has no rows.")
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        errors = table.error_variances(error_variance, needed=~np.isnan(values[:, 0]))
        positions, places = _distinct_places(table.positions(dimension, rows))
        samples = _Samples(rows=rows, places=places, values=values[rows], errors=errors[rows]).sorted()
        if names:
            _review_coincident(table, samples, duplicates)
        merged_values, merged_errors = _merged(samples)

        first_rows = _first_rows(samples, table.length)
        place_of_row = np.full(table.length, -1)
        place_of_row[samples.rows] = samples.places
        well_names = table.well_names()[samples.rows[samples.starts]]
        wells = _well_numbers(well_names, positions)
        return cls(
            positions=positions,
            columns=dict(zip(names, merged_values.T, strict=False)),
            errors=merged_errors,
            wells=wells,
            tracks=track_numbers(positions, wells, named=well_names != ""),
            labels=table.labels(first_rows),
            rows=first_rows,
            places=place_of_row,
        )

    def sampling(self, name: str, dimension: int) -> Sampling:
        """Of the places where a column has a value."""
        known = ~np.isnan(self.columns[name])
        return Sampling(self.positions[known, :dimension], self.tracks[known])


def _merged(samples: _Samples) -> tuple[np.ndarray, np.ndarray]:
    """The values (place, variable), and the error variance of the first at each place."""
    starts = samples.starts
    known = ~np.isnan(samples.values)
    is_exact = samples.errors == 0
    has_exact = np.logical_or.reduceat(known[:, 0] & is_exact, starts)
    precisions = 1 / np.where(is_exact, 1.0, samples.errors)
    weights = known.astype(float)
    weights[:, 0] *= np.where(has_exact[samples.places], is_exact, precisions)
    totals = np.add.reduceat(weights, starts)
    totals[totals == 0] = np.nan
    shares = weights / totals[samples.places]
    values = np.add.reduceat(np.where(known, samples.values, 0.0) * shares, starts)
    return values, np.where(has_exact, 0.0, np.nan_to_num(1 / totals[:, 0]))


def _first_rows(samples: _Samples, table_length: int) -> np.ndarray:
    """The user's first row at each place, among those that have the first variable if any has."""
    # A row that lacks it is moved behind all others.
    ranks = np.where(np.isnan(samples.values[:, 0]), samples.rows + table_length, samples.rows)
    return np.minimum.reduceat(ranks, samples.starts) % table_length


def names_of_tracks(table: WellTable, positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The well of each row of the table. With no well column, deviated wells and lines among ``rows`` get names."""
    names = table.well_names()
    if table.well is not None:
        return names
    distinct, places = _distinct_places(positions)
    vertical_wells = _well_numbers(np.full(len(distinct), "", object), distinct)
    tracks = track_numbers(distinct, vertical_wells, named=np.zeros(len(distinct), bool))
    if not np.array_equal(tracks, vertical_wells):
        names[rows] = np.char.add("track ", tracks[places].astype(str))
    return names


def _distinct_places(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted places, and the place of each row. Positions that differ only by rounding are one place."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    order = np.lexsort(positions.T[::-1])
    is_new = np.append(True, np.diff(positions[order], axis=0).any(axis=1))
    distinct = positions[order][is_new]
    places = np.empty(len(order), np.int64)
    places[order] = np.cumsum(is_new) - 1

    in_tolerances = (distinct - distinct[0]) / by_axis(Region.around(distinct).tolerance)
    close_pairs = KDTree(in_tolerances).query_pairs(1.0, output_type="ndarray")
    if not len(close_pairs):
        return distinct, places
    links = coo_array((np.ones(len(close_pairs)), tuple(close_pairs.T)), shape=(len(distinct), len(distinct)))
    _, groups = csgraph.connected_components(links, directed=False)
    _, first, merged = np.unique(groups, return_index=True, return_inverse=True)
    return distinct[first], merged[places]


def _review_coincident(table: WellTable, samples: _Samples, duplicates: str) -> None:
    """Warn of places with several values of one variable, or refuse them."""
    counts = np.add.reduceat((~np.isnan(samples.values)).astype(np.int64), samples.starts)
    repeated = np.flatnonzero((counts > 1).any(axis=1))
    if not len(repeated):
        return
    labels = table.labels(samples.rows)
    named = "; ".join(_coincident_wells(labels[samples.places == place]) for place in repeated[:_PLACES_NAMED])
    if len(repeated) > _PLACES_NAMED:
        named += f"; and {len(repeated) - _PLACES_NAMED} more"
    if duplicates == "raise":
        raise DataError(f'Coincident wells: {named}. Remove the repeats, or pass duplicates="average".')
    warn(f'Coincident wells were averaged: {named}. Pass duplicates="raise" to refuse them instead.')


def _coincident_wells(labels: np.ndarray) -> str:
    """Words for the rows at one place."""
    names = sorted(set(labels))
    if len(names) == 1:
        return f"{names[0]} ({len(labels)} rows)"
    return " = ".join(names[:_WELLS_NAMED])


def _well_numbers(names: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Rows of one name are one well; so are nameless rows with the same x and y. The positions are sorted."""
    by_position = np.cumsum(np.append(True, np.diff(positions[:, :2], axis=0).any(axis=1)))
    by_name, _ = pd.factorize(names)
    numbers, _ = pd.factorize(np.where(names == "", -by_position, by_name))
    return numbers.astype(np.int64)
