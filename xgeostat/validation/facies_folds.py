"""Cross-validation of facies: each well's cells are given probabilities by the other wells, and scored.

    Brier score = mean over cells of Σ (p(k) - i(k))²

where the indicator i(k) is 1 if the cell is of facies k, and otherwise 0 (Brier, 1950). A perfect forecast scores 0,
and one that is sure and wrong scores 2. Probabilities that are counted from n realizations score worse by chance, by
Σ p (1 - p) / (n - 1), and that is taken off (Ferro, 2014).
"""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..ensembles.ensemble import PER_PATH, Ensemble, stacked_field
from ..errors import DataError, OptionError, check_count, once_each
from ..estimation.options import KrigingOptions
from ..execution.lazy_values import gather, settle
from ..execution.remote_calls import as_tasks
from ..facies.facies_calls import simulate_facies
from ..facies.facies_methods import FACIES_METHODS, facies_method_named
from ..facies.proportions import well_proportions
from ..facies.realizations import FaciesSimulator
from ..facies.seismic import SeismicOptions
from ..inputs.codes import holds_codes
from ..inputs.names import Names
from ..kriging.variants import DEFAULT_VARIANT
from ..models.search import Search
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import text
from ..wells.blocked_wells import BlockedWells
from ..wells.table import WellTable
from .folds import Folds, Splitting, assign_folds, naming_held_out
from .retraining import check_method_options

_OPTIONS = ("realizations", "probabilities", "proportions", "rule", "steer", "published", "mask")
# With so many, a cell's probability is good to about 0.07, and a score over some hundred cells to under 0.01.
_REALIZATIONS = 50


def are_facies(wells: Any, primary: Any, method: str | None) -> bool:
    """Whether a call is to validate facies. An indicator of 0 and 1 is a quantity, unless the method says otherwise."""
    if method is not None:
        return method in tuple(FACIES_METHODS)
    table = WellTable(wells)
    if not isinstance(primary, str) or primary not in table.names:
        return False
    column = table.dataset[primary]
    if column.dtype.kind not in "biuf":
        # Numbers with a stray word among them are a quantity with a fault, which has a message of its own.
        return not any(isinstance(value, float) and value % 1 for value in column.dropna(table.dim).values)
    return holds_codes(primary, column) and not np.isin(column.dropna(table.dim), (0, 1)).all()


def compares_facies(wells: Any, primary: Any, method: str) -> bool:
    """The same for ``compare``, whose default method says nothing of the variable."""
    return are_facies(wells, primary, None if method == DEFAULT_VARIANT.name else method)


class _Forecast(NamedTuple):
    """For held-out cells. Probabilities are (cell, facies)."""

    cells: xr.Dataset  # their places, wells, folds and facies
    simulated: np.ndarray
    of_proportions: np.ndarray  # the other wells' declustered proportions
    of_seismic: np.ndarray  # NaN without seismic


@dataclass(frozen=True, kw_only=True)
class FaciesTrial:
    dataset: xr.Dataset
    wells: xr.Dataset  # with codes and flags for the facies, so that every fold numbers them alike
    primary: str
    classes: Categories
    seismic: SeismicOptions
    folds: Folds
    seed: int
    zones: str | None
    model: Any
    search: Search | None
    options: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        secondary: Names,
        *,
        kriging: KrigingOptions,
        splitting: Splitting,
        zones: str | None,
        model: Any,
        method_options: Mapping[str, Any] | None,
        others: Mapping[str, Any],
    ) -> "FaciesTrial":
        """``others`` are the arguments that facies have no use for."""
        given = {**others, "drift": kriging.drift, "error_variance": kriging.error_variance}
        for name, value in given.items():
            if value is not None and value is not False and np.size(value):
                raise OptionError(f"{name}= is for quantities, and {primary!r} is validated as facies.")
        options = dict(method_options or {})
        check_method_options(kriging.method or "facies", options, _OPTIONS)
        seismic = SeismicOptions.of(dataset, primary, secondary, options.get("probabilities"), kriging.support)
        table = WellTable.beside(dataset, wells, primary)
        classes, places = Categories.of_values(table.variable(primary), seismic.facies)
        # The folds depend on where the samples are, and not on their values.
        located = table.dataset.assign({primary: (table.dim, 0 * places)})
        conditioning = KrigingOptions(duplicates=kriging.duplicates).conditioning_data(
            dataset, located, primary, derived=True
        )
        return cls(
            dataset=dataset,
            wells=table.dataset.assign({primary: (table.dim, classes.coded(places), classes.flags())}),
            primary=primary,
            classes=classes,
            seismic=seismic,
            folds=assign_folds(conditioning, splitting, refit=True),
            seed=splitting.seed,
            zones=zones,
            model=model,
            search=kriging.search,
            options=options,
        )

    @property
    def realizations(self) -> int:
        return check_count("realizations", self.options.get("realizations", _REALIZATIONS), least=2)

    def _simulated(self, method: str | None, training: xr.Dataset) -> xr.DataArray:
        """Over the whole grid, since a method's faults may show only there."""
        simulator = FaciesSimulator.of(
            facies_method_named(method, self.seismic.has_seismic),
            search=self.search,
            steer=self.options.get("steer", True),
            published=self.options.get("published"),
            model=self.model,
            rule=self.options.get("rule"),
        )
        ensemble = Ensemble.of(
            self.dataset, (), self.realizations, zones=self.zones, seed=self.seed, per_path=PER_PATH, chunks="auto"
        )
        return simulate_facies(
            simulator,
            ensemble,
            training,
            self.primary,
            seismic=self.seismic,
            model=self.model,
            proportions=self.options.get("proportions"),
            rule=self.options.get("rule"),
            zones=self.zones,
            mask=self.options.get("mask"),
        )[self.primary]

    def _forecast(self, method: str | None, fold: int) -> _Forecast:
        (dim,) = self.wells[self.primary].dims
        is_held = self.folds.by_row == fold
        held = BlockedWells.of(self.dataset, self.wells.isel({dim: is_held}), self.primary, may_be_constant=True)
        training = self.wells.isel({dim: ~is_held})
        cells = held.as_wells(self.classes.coded(held.values)).assign(fold=("sample", np.full(len(held.values), fold)))
        index = held.index[held.inside]
        with naming_held_out(str(WellTable(self.wells).labels(np.flatnonzero(is_held))[0])):
            others = BlockedWells.of(self.dataset, training, self.primary, may_be_constant=True)
            realizations = stacked_field(held.targets, self._simulated(method, training))
            (codes,) = settle(np.stack([gather(one, index) for one in realizations]))
            seismic = self.seismic.seismic(others)
        shares = (codes[..., None] == self.classes.codes).mean(axis=0)
        shares[np.isnan(codes).any(axis=0)] = np.nan  # cells that were not simulated
        return _Forecast(
            cells=cells.isel(sample=held.inside),
            simulated=shares,
            of_proportions=np.tile(well_proportions(others), (len(index), 1)),
            of_seismic=np.nan * shares if seismic is None else seismic.on_cells(others)[:, *index.T].T,
        )

    def run(self, method: str | None) -> xr.Dataset:
        has_facies = self.wells[self.primary].notnull().values
        numbers = np.unique(self.folds.by_row[has_facies & (self.folds.by_row >= 0)])
        with once_each():
            in_fold = functools.partial(self._forecast, method)
            parts = as_tasks(in_fold, numbers.tolist(), label="Validating", reads=[self.dataset])
        forecast = _Forecast(
            cells=xr.concat([part.cells for part in parts], "sample"),
            simulated=np.concatenate([part.simulated for part in parts]),
            of_proportions=np.concatenate([part.of_proportions for part in parts]),
            of_seismic=np.concatenate([part.of_seismic for part in parts]),
        )
        record = provenance(
            "cross_validate",
            primary=self.primary,
            method=facies_method_named(method, self.seismic.has_seismic).name,
            folds=self.folds.scheme,
            seed=self.seed,
            realizations=self.realizations,
        )
        return self._scored(forecast).assign_attrs(record)

    def _scored(self, forecast: _Forecast) -> xr.Dataset:
        name = self.primary
        observed = forecast.cells[name].values
        shares = forecast.simulated
        scored = ~np.isnan(shares[:, 0])
        if not scored.any():
            raise DataError("No held-out well lies in a cell that was simulated. Check the wells' places, and mask=.")
        indicators = observed[:, None] == self.classes.codes
        likeliest = np.where(scored, np.array(self.classes.codes)[np.argmax(np.nan_to_num(shares), axis=1)], np.nan)

        def brier(probabilities: np.ndarray) -> float:
            return float(((probabilities - indicators) ** 2).sum(axis=1)[scored].mean())

        by_chance = (shares * (1 - shares)).sum(axis=1)[scored].mean() / (self.realizations - 1)
        variables = {
            "observed": ("sample", observed, self.classes.flags()),
            "estimate": ("sample", likeliest, self.classes.flags()),
            "probability": ((name, "sample"), shares.T),
            "brier": ((), brier(shares) - by_chance, {"long_name": "Brier score; lower is better"}),
            "brier_proportions": ((), brier(forecast.of_proportions), {"long_name": "of the other wells' proportions"}),
            "hit_rate": ((), np.mean((likeliest == observed)[scored]), {"long_name": "of the most probable facies"}),
            "count": ((), scored.sum()),
        }
        if self.seismic.has_seismic:
            filled = np.where(np.isnan(forecast.of_seismic), forecast.of_proportions, forecast.of_seismic)
            variables["brier_seismic"] = ((), brier(filled), {"long_name": "of the seismic's probabilities alone"})
        cells = forecast.cells.drop_vars(name)
        return cells.assign(variables).assign_coords(self.classes.coordinates(name))

    def compare(self) -> xr.Dataset:
        """Every method that the data allow, after the forecasts that need no simulation."""
        results = {}
        with once_each():
            for name, method in FACIES_METHODS.items():
                if self.seismic.has_seismic or not method.needs_seismic:
                    unsuited = {"rule": not method.takes_rule, "published": not method.has_published_form}
                    options = {key: value for key, value in self.options.items() if not unsuited.get(key)}
                    results[name] = dataclasses.replace(self, options=options).run(name)
        first = next(iter(results.values()))
        plain = {case: float(first[key]) for case in ("proportions", "seismic") if (key := f"brier_{case}") in first}
        scores = np.array([*plain.values(), *(float(result["brier"]) for result in results.values())])
        hit_rates = [*[np.nan] * len(plain), *(float(result["hit_rate"]) for result in results.values())]
        variables = {
            "brier": ("case", scores, first["brier"].attrs),
            "brier_ratio": ("case", scores / scores[0], {"long_name": "Brier score over that of the proportions"}),
            "hit_rate": ("case", hit_rates, first["hit_rate"].attrs),
            "count": ("case", np.full(len(scores), int(first["count"]))),
        }
        record = provenance("compare", primary=self.primary, folds=self.folds.scheme, seed=self.seed)
        return xr.Dataset(variables, {"case": text([*plain, *results])}, record)
