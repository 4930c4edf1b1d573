"""The one kriging estimator. Maps, blocks, zones, cross-validation and simulation all krige through it.

An estimator is a model, a variant and a search. It holds no data: ``KrigingSystem`` binds it to some.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import OptionError, suggestion
from ..geometry.anisotropy import ellipsoid_frame
from ..geometry.region import Region
from ..geometry.seismic_support import Support
from ..kernels.neighbour_search import TIE
from ..models.model import Model, main_structure
from ..models.parameters import three_lengths
from ..models.search import Search
from .variants import Moments, Variant

# Where the nearest node of a secondary is not enough: that node and the ring around it.
SECONDARY_NODES = 9
# How far a search stretches along a direction in which the model does not vary. Data along it then come first.
_ZONAL_STRETCH = 100.0
# An infinite radius becomes this many times the shortest, so that the frame can still be inverted.
_LONGEST_RADIUS = 1e6


class SearchFrame(NamedTuple):
    """How a search measures distance."""

    frame: np.ndarray  # (3, 3): from a lag to search distance
    reach: float  # the squared search distance allowed


def needs_several_nodes(variant: Variant, search: Search) -> bool:
    """Where each secondary's weights sum to 0, one value of it alone would get no weight."""
    return variant.filters_secondary_means and not search.secondary_at_wells


@dataclass(frozen=True, kw_only=True)
class KrigingEstimator:
    """How to estimate the primary at any target, from any wells."""

    model: Model  # of the variables in use and no others, with the primary first
    variant: Variant
    search: Search
    dimension: int
    standardize: bool = True
    exponents: tuple[tuple[int, ...], ...] = ()  # of x, y and z in each term of a polynomial drift
    dense: Collection[str] = ()  # secondaries read from the targets' nodes
    on_targets: Collection[str] = ()  # secondaries with a value at each target, dense or not
    support: Support | None = None  # what a value of a dense secondary is a mean over
    power: int = 1  # of the correlation, for a Hermite polynomial of one variable
    guide: Model | None = None  # shapes the search in place of the model, so that several estimators share one
    region: Region | None = None  # shapes the search along any axis for which the model has no range
    counts: Mapping[str, int | None] = field(init=False)  # to search for, by secondary; None is all

    def __post_init__(self) -> None:
        for structure in self.model.structures:
            structure._check_dimension(self.dimension)
        if not self.variant.filters_every_mean:
            self.model._check_bounded(f'has no covariance for method="{self.variant.name}". Use method="ordinary"')
        if self.dimension == 3 and np.size(self.search.radius) == 2:
            raise OptionError("In 3-D the search ellipsoid needs radius=(major, minor, vertical).")
        asked = self.search.secondary_points
        if isinstance(asked, Mapping):
            for name in asked:
                if name not in self.secondaries:
                    raise OptionError(f"secondary_points names {name!r}. {suggestion(name, self.secondaries)}")
        for name in self.secondaries:
            if self.variant.collocated and name not in self.on_targets:
                raise OptionError(
                    f'method="{self.variant.name}" needs {name!r} at every target, but it is only a column of the '
                    'wells. Put it in the target Dataset, or use method="rescaled", "ordinary" or "simple".'
                )
        object.__setattr__(self, "counts", {name: self._count(name) for name in self.secondaries})

    @property
    def variables(self) -> tuple[str, ...]:
        return self.model.variables or ()

    @property
    def primary(self) -> str:
        return self.variables[0]

    @property
    def secondaries(self) -> tuple[str, ...]:
        return self.variables[1:]

    def takes_means_from_wells(self, has_drift: bool) -> bool:
        """Whether it uses a mean that neither the model nor the grid gives."""
        used = self.secondaries if has_drift else self.variables
        return not self.variant.filters_every_mean and not set(used) <= {*self.model.means, *self.dense}

    @property
    def takes_means_from_grid(self) -> bool:
        """Whether it uses the mean of a dense secondary that the model does not give."""
        return not self.variant.filters_every_mean and not set(self.dense) <= set(self.model.means)

    def _count(self, name: str) -> int | None:
        if self.variant.collocated:
            return 0
        asked = self.search._points_of(name)
        if not isinstance(asked, str):
            return asked
        if name in self.dense:
            return SECONDARY_NODES if needs_several_nodes(self.variant, self.search) else 1
        return self.search.max_points

    def is_collocated(self, name: str, block: bool) -> bool:
        """Whether a secondary enters on the target's own support, in place of any search among nodes."""
        if name in self.dense and needs_several_nodes(self.variant, self.search):
            return False
        if self.variant.collocated:
            return True
        automatic = self.search._points_of(name) == "auto" and name in self.on_targets
        # A point target searches a dense secondary for its nearest node instead, which bridges a gap.
        return automatic and (block or name not in self.dense)

    def uses_at_wells(self, name: str) -> bool:
        """Whether a secondary comes along with each chosen primary datum."""
        return self.variant.secondary_at_wells(self.search) and (self.variant.collocated or name in self.dense)

    def solved_model(self) -> Model:
        return self.variant.solved_model(self.model)

    def constraints(self, moments: Moments, has_drift: bool) -> np.ndarray:
        """The constant terms (constraint, variable) of the means that the weights must filter out.

        A drift is the primary's whole mean, constant included, so it shares no constraint with a secondary. Their
        means are then known, unless the variant filters each of them.
        """
        if has_drift and not self.variant.filters_every_mean:
            return np.eye(len(self.variables))[:1]
        return self.variant.constraints(moments, self.standardize)

    def search_frame(self) -> SearchFrame:
        """Distance follows a radius if there is one, and otherwise the anisotropy of the model."""
        search = self.search
        if search.radius is not None and not isinstance(search.radius, tuple):
            return SearchFrame(ellipsoid_frame([search.radius] * 3, 0.0), reach=1 + TIE)
        main = main_structure((self.guide or self.model).structures)
        angles = [0.0] * 3 if main is None or search.isotropic else [main.azimuth, main.dip, main.roll]
        if search.radius is not None:
            given = [search.azimuth, search.dip, search.roll]
            if given != [None] * 3:
                angles = [angle or 0.0 for angle in given]
            radii = three_lengths(search.radius)
            radii = np.minimum(radii, _LONGEST_RADIUS * radii.min())
            return SearchFrame(ellipsoid_frame(radii, *angles), reach=1 + TIE)
        if search.isotropic:
            return SearchFrame(ellipsoid_frame(np.ones(3), *angles), reach=math.inf)
        # Lengths along the three axes that count alike, whatever the unit of z.
        spans = np.ones(3) if self.region is None else self.region.spans / self.region.spans[0]
        ranges = spans if main is None else three_lengths(main.range)
        finite = np.isfinite(ranges)
        zonal = _ZONAL_STRETCH * (ranges / spans)[finite].max() * spans
        return SearchFrame(ellipsoid_frame(np.where(finite, ranges, zonal), *angles), reach=math.inf)
