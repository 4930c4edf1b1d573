"""From the keywords of a call to its conditioning data and its estimator.

Every method that kriges begins with these two steps:

    conditioning = options.conditioning_data(dataset, wells, primary, secondary)
    estimator = options.estimator(conditioning, model)
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.review import review
from ..errors import ModelError, OptionError, listing, warn
from ..inference.automatic import ModelFitter
from ..inference.fit_notes import was_fitted_with_drift
from ..inputs.names import Names, as_names
from ..kriging.default_search import check_size, default_search
from ..kriging.estimator import KrigingEstimator
from ..kriging.variants import Variant, variant_named
from ..models.model import WARPED_RESIDUAL, Model, Structure, select
from ..models.search import Search
from .drift_terms import Drift, DriftTerms

# A hand-written model is taken for one of normal scores if its sills lie within this factor of 1.
_SCORE_SILL_FACTOR = 4


@dataclass(frozen=True, kw_only=True)
class KrigingOptions:
    """The keywords that the methods share, as the user gave them. What is None is chosen from the data."""

    method: str | None = None
    search: Search | None = None
    standardize: bool = True
    drift: Drift = None
    support: Mapping[str, int] | None = None
    error_variance: str | float | None = None
    duplicates: str = "average"

    def __post_init__(self) -> None:
        if not isinstance(self.search, Search | None):
            raise OptionError(f"search= takes an xg.Search, such as xg.Search(max_points=32), not {self.search!r}.")

    def but(self, **changes: Any) -> "KrigingOptions":
        return dataclasses.replace(self, **changes)

    def conditioning_data(
        self,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        secondary: Names | None = (),
        *,
        chunks: Any = None,
        measured: Sequence[str] = (),
        derived: bool = False,
    ) -> ConditioningData:
        """The wells and targets, read and checked.

        ``measured`` are variables of the grid for which a value in the wells' own column comes first. ``derived`` wells
        are made from the user's, which have been reviewed already.
        """
        secondaries = as_names(secondary, "secondary")
        variant = variant_named(self.method, has_secondaries=bool(secondaries))
        drift = DriftTerms.of(self.drift)
        if drift.recorded and not secondaries and not variant.estimates_a_mean:
            raise OptionError('A drift needs method="ordinary": it stands in for the mean.')
        if both := set(drift.names) & set(secondaries):
            raise OptionError(f"{listing(map(repr, sorted(both)))} cannot be both a drift and a secondary. Choose one.")
        axes = drift.axes(dataset)
        conditioning = ConditioningData.of(
            dataset,
            wells,
            primary,
            secondaries,
            drifts=[name for name in drift.names if name not in axes],
            error_variance=self.error_variance,
            duplicates=self.duplicates,
            chunks=chunks,
            measured=measured,
        )
        if not derived:
            review(conditioning)
            if self.support is not None and not conditioning.dense:
                warn("support= has no effect, since it describes secondaries on the grid and this call has none.")
        conditioning.targets.support(self.support)  # refuses a wrong one before any work is done
        return dataclasses.replace(conditioning, exponents=drift.exponents(conditioning, axes.values()))

    def variant(self, conditioning: ConditioningData) -> Variant:
        return variant_named(self.method, has_secondaries=bool(conditioning.secondaries))

    def chosen_search(self, conditioning: ConditioningData) -> Search:
        if self.search is not None:
            return self.search
        # A dense secondary comes along with each primary datum.
        sampled_like = [conditioning.primary if name in conditioning.dense else name for name in conditioning.variables]
        return default_search(
            rows=sum(map(conditioning.count, sampled_like)),
            track_sizes=conditioning.track_sizes,
            drift_terms=conditioning.drift_terms,
            dimension=conditioning.targets.dimension,
        )

    def check_model_given(self, model: Any) -> None:
        if model is None and self.support is not None:
            raise ModelError("support= needs model=, at the scale of a cell. See xg.downscale_model.")

    def model(self, conditioning: ConditioningData, given: Model | Structure | None) -> Model:
        """The model of the call's variables: the given one, or one fitted to the data."""
        self.check_model_given(given)
        self.check_size(conditioning)
        if isinstance(given, Model) and self._forgets_drift(given, conditioning):
            warn(
                f"This model was fitted with a drift, and describes only the residual of {conditioning.primary!r} from "
                "it. Give the same drift= here, or the variances will be too small."
            )
        return select(ModelFitter(conditioning).fit() if given is None else given, conditioning.variables)

    def _forgets_drift(self, model: Model, conditioning: ConditioningData) -> bool:
        is_of_primary = (model.variables or ())[:1] == (conditioning.primary,)
        return is_of_primary and was_fitted_with_drift(model) and not DriftTerms.of(self.drift).recorded

    def estimator(
        self, conditioning: ConditioningData, model: Model | Structure | None, **fields: Any
    ) -> KrigingEstimator:
        """The estimator, with a fitted model if none is given. ``fields`` replace some of its own."""
        targets = conditioning.targets
        model = self.model(conditioning, model)
        _check_space(model, conditioning.space)
        usual: dict[str, Any] = {
            "variant": self.variant(conditioning),
            "search": self.chosen_search(conditioning),
            "dimension": targets.dimension,
            "standardize": bool(self.standardize),
            "exponents": conditioning.exponents,
            "dense": conditioning.dense,
            "on_targets": tuple(filter(targets.holds, conditioning.secondaries)),
            "support": targets.support(self.support),
            "region": conditioning.region,
        }
        return KrigingEstimator(model=model, **usual | fields)

    def check_size(self, conditioning: ConditioningData) -> None:
        """Refuse a system that is sure to be too large before any work is done."""
        search = self.chosen_search(conditioning)
        if search.max_per_well is not None or not _reaches_everything(search, conditioning):
            return
        primaries = min(conditioning.count(conditioning.primary), search.max_points or math.inf)
        rows = primaries
        if not self.variant(conditioning).collocated:
            rows += sum(_secondary_rows(name, search, conditioning, primaries) for name in conditioning.secondaries)
        check_size(int(rows))

    @property
    def can_fail(self) -> bool:
        """Whether an estimate may lack the wells or the drift that it needs."""
        limited = self.search is not None and (self.search.radius is not None or self.search.min_points > 1)
        return limited or bool(DriftTerms.of(self.drift).recorded)

    def record(self, conditioning: ConditioningData) -> dict[str, Any]:
        """What a result records of its estimator."""
        support = conditioning.targets.support(self.support)
        return {
            "primary": conditioning.primary,
            "secondary": conditioning.secondaries,
            "method": self.variant(conditioning).name,
            "search": vars(self.chosen_search(conditioning)),
            "standardize": bool(self.standardize),
            "drift": DriftTerms.of(self.drift).recorded,
            "error_variance": self.error_variance,
            "support": support and dict(zip(conditioning.targets.dims, support.cells, strict=True)),
        }


def _reaches_everything(search: Search, conditioning: ConditioningData) -> bool:
    if search.radius is None:
        return True
    limits_every_axis = np.size(search.radius) in (1, conditioning.targets.dimension)
    return bool(limits_every_axis and np.min(search.radius) > conditioning.region.diagonal)


def _secondary_rows(name: str, search: Search, conditioning: ConditioningData, primaries: float) -> float:
    """The fewest rows that a secondary adds to a system with so many primary data."""
    asked = search._points_of(name)
    if name not in conditioning.dense:
        most = search.max_points if isinstance(asked, str) else asked
        return min(conditioning.count(name), math.inf if most is None else most)
    at_wells = primaries if search.secondary_at_wells else 0
    if asked is None:
        return at_wells + conditioning.targets.size
    return at_wells + (1 if isinstance(asked, str) else asked)


def _check_space(model: Model, space: str) -> None:
    if model.space == WARPED_RESIDUAL:
        raise ModelError(
            "This model is that of a prediction, and has only a posterior, which this call cannot use. Leave model= "
            "out, or take one from fit_model."
        )
    if "logarithm" in (model.space, space) and model.space not in (None, space):
        raise ModelError(
            f"This model is in the space {model.space!r}, but the call works in {space!r}. Leave model= out; or for "
            "lognormal_krige, write one for the natural logarithms."
        )
    if model.space == "normal_score" != space:
        raise ModelError(
            "This model is of normal scores, but the call works on the data as they are. Fit one with "
            'fit_model(transform=None), or simulate with transform="normal_score".'
        )
    if space != "normal_score" or model.space == space:
        return
    advice = 'Fit one with fit_model(transform="normal_score"), leave model= out, or pass transform=None.'
    if model.space == "data":
        raise ModelError(f"This model was fitted to the data as they are, but the call uses normal scores. {advice}")
    sills = np.diag(np.atleast_2d(model.sill))
    if not ((sills > 1 / _SCORE_SILL_FACTOR) & (sills < _SCORE_SILL_FACTOR)).all():
        raise ModelError(
            f"The call uses normal scores, whose sills are near 1, but the model's are {sills.tolist()}. {advice}"
        )
