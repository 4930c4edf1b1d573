"""Zones: fault blocks, layers or facies, each worked from its own wells. ``zones=`` goes through here in every method.

A method says what to do in one ``Zone``. ``Zones.each`` does it in all, and ``Zones.mosaic`` joins the results.
"""

import contextlib
import dataclasses
import functools
import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, GeostatError, OptionError, listing, once_each, suggestion, warn, warnings_ending
from ..execution.lazy_values import is_lazy, settle, when_ready
from ..execution.locks import ARITHMETIC
from ..grids.sampling import sample_fields
from ..grids.sizes import count_targets
from ..grids.targets import Targets
from ..limits import check_held
from ..models.model import Model, Structure
from ..results.categories import Categories
from ..results.gaps import ONLY_MASKED
from ..results.provenance import format_of
from ..results.variables import REALIZATION
from ..wells.table import WellTable

Models: TypeAlias = Model | Structure | Mapping[Any, Model | Structure] | None
Result = TypeVar("Result")

# With fewer values than this, a fitted model would be little more than its prior.
FEWEST_TO_FIT = 5


@dataclass(frozen=True, kw_only=True)
class Zone:
    """One zone's share of a call. ``Zone.whole`` stands for a call without zones."""

    name: str | None
    place: int = 0  # among the zones, from 0
    code: int = 0
    field: xr.Dataset  # the targets of the whole call
    inside: xr.Variable | None = None  # the zone's nodes; None if it may see the attributes of all
    attributes: Sequence[str] = ()  # the variables that are hidden outside it
    mask: Any = None  # the nodes to work on
    all_wells: xr.Dataset
    dim: str  # of the wells
    rows: np.ndarray  # by row of all wells: whether it lies in the zone
    primary: str
    members: np.ndarray | None = None  # by row of all wells: the place of its own zone, or NaN
    count: int = 1  # of all zones

    @classmethod
    def whole(cls, dataset: xr.Dataset, table: WellTable, primary: str, mask: Any = None) -> "Zone":
        everything = np.ones(table.length, bool)
        return cls(
            name=None,
            field=dataset,
            mask=mask,
            all_wells=table.dataset,
            dim=table.dim,
            rows=everything,
            primary=primary,
        )

    @functools.cached_property
    def dataset(self) -> xr.Dataset:
        """The targets, with gaps in the attributes outside the zone, so that nothing leaks across a fault."""
        if self.inside is None:
            return self.field
        with ARITHMETIC:
            return self.field.assign({name: self.field[name].where(self.inside) for name in self.attributes})

    @property
    def wells(self) -> xr.Dataset:
        return self.all_wells.isel({self.dim: self.rows})

    @functools.cached_property
    def values(self) -> np.ndarray:
        """The primary's values in the zone, less any missing ones."""
        column = self.all_wells.variables[self.primary].values[self.rows]
        return column[_is_known(column)]

    @property
    def is_small(self) -> bool:
        """Whether it has too few values for a model of its own."""
        return self.name is not None and len(self.values) < FEWEST_TO_FIT

    @property
    def is_constant(self) -> bool:
        return self.name is not None and len(pd.unique(self.values)) == 1

    @property
    def is_uniform(self) -> bool:
        """Whether the wells show it to have one value throughout, as coal, cement or a pinch-out has.

        A single value has no spread of its own and shows nothing, unless it is zero or all zones have that value.
        """
        if not self.is_constant:
            return False
        column = self.all_wells.variables[self.primary].values
        return len(self.values) > 1 or self.values[0] == 0 or len(pd.unique(column[_is_known(column)])) == 1

    def without(self, held_out: np.ndarray) -> "Zone":
        """As if some rows of all wells, marked by true, had never been drilled."""
        kept = ~held_out
        members = None if self.members is None else self.members[kept]
        return dataclasses.replace(
            self, all_wells=self.all_wells.isel({self.dim: kept}), rows=self.rows[kept], members=members
        )

    def with_primary(self, name: str, column: np.ndarray) -> "Zone":
        """For a variable that is derived from the wells, given by row of all of them."""
        return dataclasses.replace(self, all_wells=self.all_wells.assign({name: (self.dim, column)}), primary=name)

    def with_attributes(self, field: xr.Dataset, names: Sequence[str]) -> "Zone":
        """On the same targets, with other attributes."""
        return dataclasses.replace(self, field=field, attributes=names)

    def named_in_warnings(self) -> contextlib.AbstractContextManager[None]:
        """For work that is on this zone's wells alone, such as the fit of its model."""
        return contextlib.nullcontext() if self.name is None else warnings_ending(f"This is about zone {self.name}.")

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except GeostatError as error:
            if self.name is None:
                raise
            raise type(error)(f"In zone {self.name}: {error}") from None


def _is_known(column: np.ndarray) -> np.ndarray:
    missing = pd.isna(column)
    return ~missing if column.dtype.kind in "biuf" else ~missing & (column != "")


class Zones:
    """The zones of a call: which nodes and which rows of the wells lie in each."""

    def __init__(
        self, dataset: xr.Dataset, name: str, table: WellTable, primary: str, mask: Any, *, changing: bool = False
    ) -> None:
        """With ``changing``, these zones are only the first of several realizations, and each may reach any node."""
        if not isinstance(name, str):
            raise DataError(
                f"zones= names a variable of the grid, and cannot be a {type(name).__name__}. Add the zones to the "
                'grid, as in grid.assign(zone=...), and give zones="zone".'
            )
        if name not in dataset.variables:
            raise DataError(f"zones= names a variable of the grid, not {name!r}. {suggestion(name, dataset.data_vars)}")
        if REALIZATION in dataset[name].dims:
            raise OptionError(
                f"{name!r} has realizations, and this method needs one map of zones. Select one, or use simulate."
            )
        if is_lazy(dataset[name]):
            check_held(8 * math.prod(dataset[name].data.chunksize), "Each chunk of the zones")
        else:
            check_held(8 * count_targets(dataset), "The map of zones")
        self.dataset = dataset
        self.table = table
        self.primary = primary
        self.changing = changing
        self.classes, self.labels = _coded(dataset[name].reset_coords(drop=True))
        self.targets = Targets.of(dataset.assign({name: self.labels}), wells_have_z=table.z is not None)
        wanted = abs(self.targets.mask(mask)) > 0
        if is_lazy(self.labels):
            wanted = wanted & np.ones_like(self.targets.field(name), bool)  # in their chunks
        self.mask = xr.Variable(self.targets.dims, np.broadcast_to(wanted, self.targets.shape))
        self.members = self._members(name)

    @classmethod
    def of(cls, dataset: xr.Dataset, name: str, wells: Any, primary: str, mask: Any) -> "Zones":
        """For a method that makes maps, on which a node in no zone would be left NaN."""
        zones = cls(dataset, name, WellTable.beside(dataset, wells, primary), primary, mask)
        zones.warn_of_unzoned()
        return zones

    @classmethod
    def at_wells(cls, dataset: xr.Dataset, name: str, table: WellTable, primary: str) -> "Zones":
        """For a method that fits or tests. As in ``simulate``, the zones may have realizations."""
        changing = isinstance(name, str) and name in dataset.variables and REALIZATION in dataset[name].dims
        if changing:
            dataset = with_every_zone(dataset, name).isel({REALIZATION: 0}, drop=True)
        return cls(dataset, name, table, primary, mask=None, changing=changing)

    def _members(self, name: str) -> np.ndarray:
        """By row of the wells: the place of its zone, or NaN. The wells' own column comes before the grid."""
        table = self.table
        rows = np.flatnonzero(_is_known(table.variable(self.primary).values))
        if name in table.names:
            own, own_places = Categories.of_values(table.dataset[name])
            places = np.array([*self.classes.match(own.labels), None], float)
            members = places[np.nan_to_num(own_places, nan=-1).astype(int)]
            remedy = f"The wells' column {name!r} must hold one of: {listing(self.classes.names)}."
        else:
            remedy = f"A column {name!r} in the wells assigns them."
            members = np.full(table.length, np.nan)
            members[rows] = self.places_at(table.positions(self.targets.dimension, rows))
            # A row without the primary may still hold a bound, or a secondary.
            others = np.setdiff1d(_rows_with_position(table, self.targets.dimension), rows)
            if len(others):
                members[others] = self.places_at(table.positions(self.targets.dimension, others))
        if (lost := rows[np.isnan(members[rows])]).size:
            warn(
                f"{len(lost):,} sample(s) of {listing(dict.fromkeys(table.labels(lost)))} lie in no zone of the grid's "
                f"{name!r}, and are left out. {remedy}"
            )
        return members

    def places_at(self, positions: np.ndarray) -> np.ndarray:
        """The place of the zone at each position, or NaN."""
        (codes,) = settle(sample_fields(self.targets, [str(self.labels.name)], positions))
        matches = codes == self.classes.codes
        return np.where(matches.any(axis=1), matches.argmax(axis=1), np.nan)

    def _count_outside(self, codes: Sequence[int]) -> int:
        """The wanted targets that have none of these codes."""
        with ARITHMETIC:
            count = (self.mask & ~self.labels.isin(codes).variable).sum()
        return int(*settle(count.data))

    def warn_of_unzoned(self) -> None:
        outside = self._count_outside(self.classes.codes)
        if outside:
            warn(
                f"{outside:,} targets lie in no zone of {self.labels.name!r}, and are left NaN. Give them a zone, or "
                "leave them out with mask=."
            )

    def nodes_of(self, place: int) -> xr.Variable:
        with ARITHMETIC:
            return self.labels.variable == self.classes.codes[place]

    def zone(self, place: int) -> Zone:
        inside = None if self.changing else self.nodes_of(place)
        return Zone(
            name=self.classes.names[place],
            place=place,
            code=self.classes.codes[place],
            field=self.dataset,
            inside=inside,
            attributes=self.targets.attributes,
            mask=xr.DataArray(self.mask if inside is None else self.mask & inside),
            all_wells=self.table.dataset,
            dim=self.table.dim,
            rows=self.members == place,
            primary=self.primary,
            members=self.members,
            count=len(self.classes),
        )

    def option(self, given: Any, zone: Zone | None, option: str, default: Any = None) -> Any:
        """An argument that may be a dict by zone. A zone that it lacks, or None for all together, gets the default."""
        if not isinstance(given, Mapping):
            return given
        by_place = {self.classes.place(key, option): value for key, value in given.items()}
        return default if zone is None else by_place.get(zone.place, default)

    def each(
        self,
        work: Callable[[Zone], Result],
        without_wells: str | None = "is left NaN",
        can_borrow: Callable[[Zone], bool] | None = None,
    ) -> dict[int, Result]:
        """The result for each zone that has wells, by place. ``without_wells`` is what to warn of the others.

        A zone that ``can_borrow`` from the rest is worked even if it has no wells.
        """
        results = {}
        with once_each():
            for place in range(len(self.classes)):
                zone = self.zone(place)
                if len(zone.values) or (can_borrow is not None and can_borrow(zone) and zone.mask.any()):
                    with zone.named_in_errors():
                        results[place] = work(zone)
                elif without_wells and zone.mask.any():
                    warn(
                        f"Zone {zone.name} has no wells with a value, and {without_wells}. Merge it with another zone."
                    )
        if not results:
            raise DataError("No zone has any well. Check that the wells' zones have the grid's codes or names.")
        return results

    def mosaic(
        self, results: Mapping[int, xr.Dataset], labels: xr.Variable | None = None, **settings: Any
    ) -> xr.Dataset:
        """One result in which each node has the values of its own zone. ``labels`` may have realizations."""
        labels = self.labels.variable if labels is None else labels
        joined = next(iter(results.values())).copy()
        for name, first in list(joined.data_vars.items()):
            with ARITHMETIC:
                values = np.nan * first.variable
                for place, result in results.items():
                    values = result[name].variable.where(labels == self.classes.codes[place], values)
            data = values.transpose(*first.dims).data
            joined[name] = first.copy(data=data.rechunk(first.chunks) if is_lazy(data) and first.chunks else data)
        return joined.assign_attrs(self.record(results, **settings))

    def covers_mask(self, places: Collection[int]) -> bool:
        """Whether these zones hold every wanted target. With realizations, whether they are all the zones."""
        if self.changing:
            return len(places) == len(self.classes)
        codes = [self.classes.codes[place] for place in places]
        return not self._count_outside(codes)

    def record(self, results: Mapping[int, xr.Dataset], **settings: Any) -> dict[str, Any]:
        """The attributes of a joined result, which keep each zone's own record under "zones"."""
        records = {self.classes.names[place]: json.loads(one.attrs["xgeostat"]) for place, one in results.items()}
        # Each zone is worked under a mask of its own, which says nothing of the gaps in the whole.
        filled = [one.pop(ONLY_MASKED, False) for one in records.values()]
        record = next(iter(records.values())) | {"model": None, "transform": None, "zones": records, **settings}
        record["format_version"] = format_of(record)
        if all(filled) and self.covers_mask(results):
            record[ONLY_MASKED] = True
        return next(iter(results.values())).attrs | {"xgeostat": json.dumps(record)}


def _codes_in(labels: xr.DataArray) -> Categories:
    """Lazy labels are read chunk by chunk for this, and stay lazy."""
    chunks = labels.data.to_delayed().ravel() if is_lazy(labels) else [labels.data]
    by_chunk = settle(*(when_ready(np.unique, chunk) for chunk in chunks))
    classes, _ = Categories.of_values(xr.DataArray(np.unique(np.concatenate(by_chunk)), name=labels.name))
    return classes


def _coded(labels: xr.DataArray) -> tuple[Categories, xr.DataArray]:
    """The zones in a variable of codes or names, and each node's code."""
    if "flag_values" in labels.attrs:
        return Categories.of_flags(labels.attrs), labels
    if is_lazy(labels) and labels.dtype.kind in "biuf":
        return _codes_in(labels), labels
    classes, places = Categories.of_values(labels)
    return classes, labels.copy(data=classes.coded(places))


def with_every_zone(dataset: xr.Dataset, name: Any) -> xr.Dataset:
    """With realizations of zones as codes, flagged with the zones of all of them: the first need not show every one."""
    if not isinstance(name, str) or name not in dataset.variables:
        return dataset
    labels = dataset[name]
    if REALIZATION not in labels.dims or "flag_values" in labels.attrs:
        return dataset
    if labels.dtype.kind in "biuf":
        classes = _codes_in(labels)
    else:
        classes, places = Categories.of_values(labels)
        codes = classes.coded(places)
        labels = labels.copy(data=codes if np.isnan(places).any() else codes.astype(classes.table(gaps=False).dtype))
    return dataset.assign({name: labels.assign_attrs(classes.flags())})


def _rows_with_position(table: WellTable, dimension: int) -> np.ndarray:
    axes = [str(name) for name in (table.x, table.y, table.z)[:dimension]]
    return np.flatnonzero(np.isfinite([table.column(name) for name in axes]).all(axis=0))


def no_dict(given: Any) -> Any:
    """An argument of a call without zones."""
    if isinstance(given, Mapping):
        raise OptionError("A dict of models or transforms is by zone, so give zones= too.")
    return given


def without_means(model: Model) -> Model:
    """A model that a zone borrows. The level of its values is its own."""
    return Model(model.structures, model.variables, space=model.space, notes=model.notes)


def _counted(values: int) -> str:
    return "one value" if values == 1 else f"{values} values"


def warn_of_borrowing(zone: Zone, what: str = "model") -> None:
    warn(f"Zone {zone.name} has only {_counted(len(zone.values))}, so it takes the {what} of all zones together.")


def warn_if_uniform_on_little(zone: Zone, remedy: str = "Merge it with another zone if it may vary.") -> None:
    """For a zone that is taken to have one value throughout. A few samples can agree by chance."""
    if zone.is_small:
        warn(
            f"Zone {zone.name} has only {_counted(len(zone.values))}, and is taken to be {zone.values[0]} throughout, "
            f"with no uncertainty. {remedy}"
        )
