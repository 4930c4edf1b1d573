"""The methods of ``simulate_facies``, and how each uses the seismic. Each is described here, and nowhere else.

With i*(u; k) for the simple kriging of the indicator of facies k, p(u; k) for its seismic probability and p(k) for its
proportion, sequential indicator simulation (SIS) draws a cell's facies with probabilities in proportion to

    wells alone:       i*(u; k)
    Bayesian update:   i*(u; k) p(u; k) / p(k)
    block cokriging:   i*(u; k), with nearby values of p(u; k) - p(k) among the data, on the seismic's support

(Doyen, Psaila and Strandenes, 1994; Schwedersky-Neto, Cortez, Lopes and Deutsch). Those are the published forms.

The published update takes i* to know nothing of the seismic. But the cells that it is kriged from were drawn with the
seismic, which hardly changes from one cell to the next, so the same evidence enters again at every cell. By default the
seismic's probability is therefore the local mean of the kriging, and counts once (Goovaerts, 1997, section 7.3.5).

To add a method, subclass ``SisMethod`` or ``FaciesMethod``, and list it in ``FACIES_METHODS``.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..ensembles.ensemble import Ensemble
from ..errors import OptionError, check_choice
from ..kernels.indicators import Servosystem
from ..models.model import Model, scaled_to
from ..models.search import Search
from ..simulation.sis import NEIGHBOURS, indicator_ensemble, indicator_search
from ..wells.tracks import LONG_TRACK
from .contacts import inferred_rule
from .facies_data import FaciesData
from .indicator_setup import DrawnMeans, as_codes, indicators_of
from .truncated_gaussian import Plurigaussian, truncated_ensemble
from .truncation_rule import Rule

# A facies with no proportion at all must not divide by zero.
_LEAST_PRIOR = 1e-9
# Its recorded variogram still needs a sill.
_LEAST_SILL = 1e-9
# The cell's own, and usually those above and below it.
_PUBLISHED_SEISMIC_POINTS = 3
# Steering takes the conditioning on the wells to be exact. With 16 neighbours SGS falls so far short of that, for
# proportions far from the wells', that they are missed by 0.07. With this many the miss is about 0.02.
_STEERED_NEIGHBOURS = 32
# Published Bayesian updates compound along the path, so the servosystem must pull this many times as hard.
_AGAINST_COMPOUNDING = 4


class FaciesCall(NamedTuple):
    """All that a method is given, for the whole field or one zone."""

    data: FaciesData
    conditioning: ConditioningData  # the wells' cells, with the places of their facies for values
    models: list[Model]
    ensemble: Ensemble
    search: Search | None
    steer: bool
    rule: Rule | None
    codes: np.ndarray  # by place; with a mask, the last is NaN

    def chosen_search(self, neighbours: int = NEIGHBOURS) -> Search:
        wells = self.data.wells
        has_tracks = wells.targets.dimension == 3 or np.bincount(wells.tracks).max() >= LONG_TRACK
        return self.search or indicator_search(has_tracks, neighbours)


class FaciesRealizations(NamedTuple):
    values: Any  # lazy (realization, ...)
    models: list[Model]  # the indicator variograms that they follow
    settings: dict[str, Any]  # for the record
    centres: Any = None  # the seismic (facies, ...), as it was cokriged


class FaciesMethod(ABC):
    """What ``method=`` names."""

    name: ClassVar[str]
    needs_seismic: ClassVar[bool] = False
    # Whether any seismic probabilities enter the draws. They then give the default proportions.
    draws_on_seismic: ClassVar[bool] = True
    # Whether they enter as data, through an LMC with each indicator.
    cokriges: ClassVar[bool] = False
    takes_rule: ClassVar[bool] = False
    has_published_form: ClassVar[bool] = False

    @abstractmethod
    def run(self, call: FaciesCall) -> FaciesRealizations: ...


class TruncatedGaussian(FaciesMethod):
    name = "truncated_gaussian"
    takes_rule = True

    def run(self, call: FaciesCall) -> FaciesRealizations:
        data = call.data
        model = Plurigaussian.of(data, call.rule or inferred_rule(data.wells), call.models)
        steer = call.steer and not data.are_drawn
        search = call.chosen_search(_STEERED_NEIGHBOURS if steer else NEIGHBOURS)
        search = dataclasses.replace(search, secondary_points="auto")
        values = truncated_ensemble(
            data, call.conditioning, model, call.ensemble, search=search, steer=steer, codes=call.codes
        )
        sills = np.maximum(data.overall * (1 - data.overall), _LEAST_SILL)
        return FaciesRealizations(
            values=values,
            models=[
                Model(scaled_to(indicator, sill), [data.wells.name])
                for indicator, sill in zip(model.indicators, sills, strict=True)
            ],
            settings={
                "search": vars(search),
                "rule": model.rule.labelled(data.wells.facies.labels),
                "gaussian_fields": model.fields,
            },
        )


class SisMethod(FaciesMethod):
    has_published_form = True
    # Whether the seismic's probabilities are the local means, unless the form is the published one.
    has_local_means: ClassVar[bool] = False
    # The servosystem multiplies each probability by the target over the running proportion, to this power.
    servosystem_power: ClassVar[int] = 8

    def published_servosystem(self, data: FaciesData, plain: Servosystem) -> Servosystem:
        return plain

    def run(self, call: FaciesCall) -> FaciesRealizations:
        data = call.data
        search = self._search(call)
        centres = None
        if self.cokriges and data.seismic is not None:
            centres = data.seismic.on_centres(data.wells, lazily=data.lazily)
        servosystem = Servosystem(
            factors=np.zeros((0, 0), np.float32),
            groups=data.proportions.groups,
            wanted=data.proportions.shares,
            totals=np.zeros(0),
            nested=False,
            steer=self.servosystem_power if call.steer else 0,
        )
        means = None
        if data.local is None:
            servosystem = self.published_servosystem(data, servosystem)
        elif data.are_drawn or self.has_local_means:
            means = DrawnMeans(data.drawn(call.ensemble.seed), by_cell=self.has_local_means)
        indicators = indicators_of(
            data, call.conditioning, call.models, search=search, secondaries=centres, has_own_means=means is not None
        )
        values = indicator_ensemble(
            call.conditioning,
            indicators,
            call.ensemble,
            mask=data.active,
            finish=functools.partial(as_codes, call.codes),
            dtype=call.codes.dtype,
            servosystem=servosystem,
            own_means=means,
            in_graph=data.lazily,
        )
        settings: dict[str, Any] = {"search": vars(search), "steer": call.steer}
        if data.local is not None:
            settings["published"] = False  # the first release had only the published forms, and recorded nothing
        return FaciesRealizations(values=values, models=call.models, settings=settings, centres=centres)

    def seismic_points(self, data: FaciesData) -> int:
        """For each cell, by default. Supports that overlap differ mostly by the steps of the calibration's classes."""
        return _PUBLISHED_SEISMIC_POINTS if data.local is None else 1

    def _search(self, call: FaciesCall) -> Search:
        search = call.chosen_search()
        points = self.seismic_points(call.data) if search.secondary_points == "auto" else search.secondary_points
        if self.cokriges and not isinstance(points, int):
            raise OptionError("For facies, secondary_points is one number: how many seismic values each cell uses.")
        return dataclasses.replace(search, secondary_points=points, secondary_at_wells=False)


class WellsAlone(SisMethod):
    """Any seismic gives only the horizontal ranges of the models."""

    name = "wells"
    draws_on_seismic = False


class BayesianUpdate(SisMethod):
    name = "bayesian"
    needs_seismic = True
    has_local_means = True

    def published_servosystem(self, data: FaciesData, plain: Servosystem) -> Servosystem:
        servosystem = plain._replace(steer=_AGAINST_COMPOUNDING * plain.steer)
        if data.probabilities is None:
            return servosystem
        by_facies = zip(data.probabilities, data.priors, strict=True)
        ratios = [cube / np.maximum(prior, _LEAST_PRIOR) for cube, prior in by_facies]
        # A cell in a gap of the seismic is not updated.
        stacked = np.stack(ratios, axis=-1)
        factors = np.where(np.isnan(stacked), 1.0, stacked)
        return servosystem._replace(factors=factors.astype(np.float32))


class BlockCokriging(SisMethod):
    name = "block_cokriging"
    needs_seismic = True
    cokriges = True


FACIES_METHODS: dict[str, FaciesMethod] = {
    method.name: method for method in (WellsAlone(), BayesianUpdate(), BlockCokriging(), TruncatedGaussian())
}


def facies_method_named(name: str | None, has_seismic: bool) -> FaciesMethod:
    """The method that ``method=`` stands for."""
    default = BlockCokriging.name if has_seismic else WellsAlone.name
    name = name or default
    check_choice("method", name, tuple(FACIES_METHODS))
    method = FACIES_METHODS[name]
    if method.needs_seismic and not has_seismic:
        raise OptionError(f'method="{name}" needs seismic: name attributes, or give probabilities=.')
    return method
