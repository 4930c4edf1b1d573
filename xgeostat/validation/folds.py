"""Which wells are held out together. A well is held out whole, or its next sample would give each one away."""

import contextlib
from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..conditioning.data import ConditioningData
from ..errors import DataError, GeostatError, OptionError, check_count, suggestion, warn
from ..stratigraphy.zones import Zone

# Beyond this many wells, refitting for each one in turn takes too long to be the default, and there are ten folds.
_MOST_REFITS = 100
_DEFAULT_FOLDS = 10
# Unnamed samples look like deviated logs if there are this many, and the typical one has a neighbour within this share
# of the spacing that they would have if they were spread evenly.
_FEWEST_IN_LOGS = 20
_CLOSE = 0.2


class Splitting(NamedTuple):
    """The arguments that say how to hold wells out, as the user gave them."""

    folds: Any
    holdout: Any
    seed: int


class Folds(NamedTuple):
    by_row: np.ndarray  # of the user's table: its fold, or -1 if it is never held out
    scheme: Any  # for the record

    def by_place(self, conditioning: ConditioningData, zone: Zone) -> np.ndarray:
        """For each distinct place in the wells of a zone."""
        return self.by_row[zone.rows][conditioning.wells.rows]

    def held_out(self, fold: int, conditioning: ConditioningData) -> np.ndarray:
        """By row of the table. A held-out well takes its rows that hold only bounds with it."""
        names = conditioning.table.well_names()
        held = self.by_row == fold
        return held | ((conditioning.wells.places < 0) & (names != "") & np.isin(names, names[held]))


def assign_folds(conditioning: ConditioningData, splitting: Splitting, refit: bool) -> Folds:
    by_place, scheme = _by_place(conditioning, splitting, refit)
    with_primary = by_place[~np.isnan(conditioning.wells.columns[conditioning.primary])]
    if (with_primary < 0).all() or not np.ptp(with_primary):
        raise DataError(
            "The folds must leave some wells to estimate from, and some to test: change folds= or holdout=."
        )
    places = conditioning.wells.places
    return Folds(by_row=np.where(places >= 0, by_place[places], -1), scheme=scheme)


def _by_place(conditioning: ConditioningData, splitting: Splitting, refit: bool) -> tuple[np.ndarray, Any]:
    folds, holdout, seed = splitting
    if folds is not None and holdout is not None:
        raise OptionError("Give folds= or holdout=, not both.")
    _check_named(conditioning)
    wells = conditioning.wells.wells
    first_rows = conditioning.wells.rows
    tested = pd.unique(wells[~np.isnan(conditioning.wells.columns[conditioning.primary])])
    shuffled = np.random.default_rng(check_count("seed", seed, least=0)).permutation(tested)
    if holdout is not None and not isinstance(holdout, float):
        return np.where(_held_rows(conditioning, holdout)[first_rows], 0, -1), "holdout"
    is_count = folds is None or isinstance(folds, Integral | float) or (isinstance(folds, str) and folds == "loo")
    if not is_count:
        numbers, _ = pd.factorize(_by_row(conditioning, folds, "folds"), sort=True)
        return numbers[first_rows], "given"
    if len(tested) < 2:
        raise DataError("Cross-validation holds out whole wells, so it needs at least two.")
    by_well = np.full(wells.max() + 1, -1)
    if holdout is not None:
        if not 0 < holdout < 1:
            raise OptionError(f"A share in holdout= must lie between 0 and 1, not {holdout}.")
        count = np.clip(round(holdout * len(tested)), 1, len(tested) - 1)
        by_well[shuffled[:count]] = 0
        return by_well[wells], {"holdout": holdout}
    if folds is None:
        folds = _DEFAULT_FOLDS if refit and len(tested) > _MOST_REFITS else "loo"
    if folds == "loo":
        by_well[tested] = np.arange(len(tested))
    elif check_count("folds", folds, least=2) > len(tested):
        raise OptionError(f'folds={folds} exceeds the {len(tested)} wells. Use fewer, or folds="loo".')
    else:
        by_well[shuffled] = np.arange(len(tested)) % folds
    return by_well[wells], folds


def _check_named(conditioning: ConditioningData) -> None:
    """Samples of a deviated well with no name would each count as a well, and be estimated from the next."""
    from scipy.spatial import KDTree

    wells = conditioning.wells
    strung = not np.array_equal(wells.tracks, wells.wells)
    if conditioning.table.well is not None or conditioning.targets.dimension < 3 or not strung:
        return
    columns = np.unique(wells.positions[:, :2], axis=0)
    if len(columns) <= _FEWEST_IN_LOGS:
        return
    even_spacing = np.sqrt(np.ptp(columns, axis=0).prod() / len(columns))
    to_neighbour, _ = KDTree(columns).query(columns, k=[2])
    if np.median(to_neighbour) < _CLOSE * even_spacing:
        warn(
            f"With no well column these samples count as {len(columns):,} wells, though they look like deviated "
            "logs. The scores are then far too good. Add a well column."
        )


def _by_row(conditioning: ConditioningData, given: Any, option: str) -> np.ndarray:
    table = conditioning.table
    if isinstance(given, str):
        if given not in table.names:
            choices = [*table.names, "loo"] if option == "folds" else table.names
            raise OptionError(f"{option}={given!r} is no column of the wells. {suggestion(given, choices)}")
        return table.dataset[given].values
    if isinstance(given, pd.Series) and table.index is not None and not given.index.equals(table.index):
        if not (given.index.is_unique and table.index.isin(given.index).all()):
            raise OptionError(f"The Series in {option}= has another index than the wells. Pass its values instead.")
        given = given.loc[table.index]
    if np.shape(given) != (table.length,):
        raise OptionError(f"{option}= needs one entry for each of the {table.length} rows of the wells.")
    return np.asarray(given)


def _held_rows(conditioning: ConditioningData, holdout: Any) -> np.ndarray:
    if isinstance(holdout, str) or np.asarray(holdout).dtype == bool:
        flags = _by_row(conditioning, holdout, "holdout")
        if not np.isin(flags, (0, 1)).all():
            raise OptionError(f"holdout={holdout!r} must be a column of true and false. Give well names as a list.")
        return flags.astype(bool)
    if np.ndim(holdout) != 1:
        raise OptionError(
            f"holdout= takes a share such as 0.2, a list of well names or a true/false column, not {holdout!r}."
        )
    names = conditioning.table.well_names()
    wanted = [str(name) for name in holdout]
    for name in wanted:
        if name not in names:
            raise OptionError(f"holdout= names the unknown well {name!r}. {suggestion(name, filter(None, names))}")
    return np.isin(names, wanted)


@contextlib.contextmanager
def naming_held_out(label: str) -> Iterator[None]:
    """Say in any error which well was held out."""
    try:
        yield
    except GeostatError as error:
        raise type(error)(f"With {label} held out: {error}") from None
