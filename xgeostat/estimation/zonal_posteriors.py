"""The posterior of a call, or of one of its zones.

A zone with enough wells has a posterior of its own. The others share one that is inferred from the wells of all zones,
in which each zone has its own mean and an independent residual. They so borrow the histogram, the variogram, the link
to the attributes and the spread of the zones' means. This is partial pooling.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..errors import ModelError, warn
from ..inference.drawn_model import residual_model
from ..inference.learnt import with_learnt
from ..inference.posterior_data import Inequalities, PosteriorData, check_bounds, check_suits
from ..inference.posterior_inference import Assumptions, infer_posterior
from ..inputs.names import Names
from ..models.model import WARPED_RESIDUAL, Model, posterior_of, with_posterior
from ..models.posterior import Posterior
from ..stratigraphy.zones import Zone
from .options import KrigingOptions


class BoundPosterior(NamedTuple):
    """A model that has a posterior, with the data that it is to be conditioned on."""

    model: Model
    posterior: Posterior
    data: PosteriorData


def posterior_model(posterior: Posterior) -> Model:
    """The posterior alone as a model. Its structures are those of the draw with the median range."""
    major = posterior.draws.variograms.ranges[:, 0]
    typical = residual_model(posterior, int(np.argsort(major)[len(major) // 2]))
    return with_posterior(Model(typical.structures, typical.variables, space=WARPED_RESIDUAL), posterior)


def is_shared(given: Any) -> bool:
    """Whether a zone that has too few wells, and this entry of ``model=``, borrows from the other zones."""
    posterior = posterior_of(given)
    return given is None or (posterior is not None and posterior.terms.zones > 1)


def warn_of_pooling(zone: Zone) -> None:
    count = {0: "no wells with a value", 1: "only one value"}.get(len(zone.values), f"only {len(zone.values)} values")
    warn(
        f"Zone {zone.name} has {count}, so it takes the histogram and model of all zones together, with a mean of its "
        "own that is as uncertain as the zones differ."
    )


class ZonalPosteriors:
    """Sets up the same inference in one zone after another."""

    def __init__(
        self,
        options: KrigingOptions,
        secondary: Names,
        assumptions: Assumptions,
        *,
        inequalities: Inequalities | None = None,
        chunks: Any = None,
        summarise: bool = True,
    ) -> None:
        self.options = options
        self.assumptions = assumptions
        self.summarise = summarise
        self.secondary = secondary
        self.inequalities = inequalities or Inequalities()
        self.chunks = chunks
        self._shared: Posterior | None = None

    def read(self, dataset: xr.Dataset, wells: Any, primary: str, derived: bool = False) -> ConditioningData:
        wells = self.inequalities.with_stand_ins(wells, primary)
        return self.options.conditioning_data(
            dataset, wells, primary, self.secondary, chunks=self.chunks, derived=derived
        )

    def data(self, zone: Zone, pooled: bool, conditioning: ConditioningData | None = None) -> PosteriorData:
        if not pooled:
            return PosteriorData(conditioning or self.read(zone.dataset, zone.wells, zone.primary, derived=True))
        return PosteriorData.pooled(self.read(zone.field, zone.all_wells, zone.primary, derived=True), zone)

    def infer(self, zone: Zone, conditioning: ConditioningData | None = None) -> tuple[Posterior, PosteriorData]:
        pooled = zone.is_small or zone.is_constant
        data = self.data(zone, pooled, conditioning)
        if not pooled:
            posterior = infer_posterior(data, self.assumptions, zone.mask)
        else:
            warn_of_pooling(zone)
            posterior = self._shared = self._shared or infer_posterior(data, self.assumptions)
        return with_learnt(posterior, data) if self.summarise else posterior, data

    def bound(self, zone: Zone, given: Any, conditioning: ConditioningData | None = None) -> BoundPosterior:
        """``conditioning`` is that of the zone alone, if it has been read already."""
        if given is None:
            inferred, data = self.infer(zone, conditioning)
            return BoundPosterior(posterior_model(inferred), inferred, data)
        posterior = posterior_of(given)
        if posterior is None:
            raise ModelError(
                "predict needs a model with a posterior, and this one is fixed. Leave model= out, or say what you know "
                "to fit_model, as in fit_model(..., nugget=0, range=800). To krige with this model, use cokrige."
            )
        data = self.data(zone, pooled=posterior.terms.zones > 1 and zone.name is not None, conditioning=conditioning)
        check_suits(posterior, data)
        check_bounds(posterior, self.assumptions.bounds)
        return BoundPosterior(given, posterior, data)
