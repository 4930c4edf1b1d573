"""Whether ``simulate`` draws each realization's model from a posterior, or keeps one fixed model.

It draws them unless it is given a fixed model, or an option that belongs to cosimulation with one model.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..conditioning.in_scores import Transform, transform_options
from ..ensembles.ensemble import Ensemble
from ..errors import OptionError
from ..estimation.options import KrigingOptions
from ..inference.learnt import with_learnt
from ..inference.posterior_data import Inequalities, PosteriorData, is_for
from ..inference.posterior_inference import Assumptions, infer_posterior
from ..kriging.variants import DEFAULT_VARIANT
from ..models.model import posterior_of
from ..models.posterior import Posterior
from ..models.search import Search
from ..transforms.normal_score import NormalScore


class PosteriorChoice:
    """For one call, and each of its zones."""

    def __init__(
        self,
        primary: str,
        secondaries: Sequence[str],
        *,
        options: KrigingOptions,
        ensemble: Ensemble,
        conditional: bool,
        inequalities: Inequalities,
    ) -> None:
        self.primary = primary
        self.secondaries = secondaries
        self.inequalities = inequalities
        search = options.search or Search()
        is_cosimulation = (
            options.method not in (None, DEFAULT_VARIANT.name)
            or not options.standardize
            or search.secondary_points != "auto"
            or not search.secondary_at_wells
            or options.drift
            or options.support is not None
            or any(name in ensemble.varying or name not in ensemble.dataset.variables for name in secondaries)
        )
        self.is_possible = conditional and not is_cosimulation
        self._shared: dict[Assumptions, Posterior] = {}

    def assumptions(self, given: Any, transform: Transform) -> Assumptions | None:
        """What to infer a posterior under, or to check a given one against; None to keep one fixed model."""
        normal_score = transform_options(transform)
        # Other tails, weights or smoothing ask for the wells' own histogram.
        is_plain = normal_score is None or dataclasses.replace(normal_score, bounds="auto") == NormalScore()
        posterior = posterior_of(given)
        suits = given is None or (
            posterior is not None
            and is_for(posterior, self.primary, self.secondaries)
            and not (normal_score is None and posterior.is_warped)
        )
        if self.is_possible and is_plain and suits:
            return Assumptions(
                bounds="auto" if normal_score is None else normal_score.bounds, is_warped=normal_score is not None
            )
        if self.inequalities != Inequalities():
            raise OptionError(
                "lower= and upper= need a simulation that draws its models from the posterior. Leave out a fixed "
                "model=, method=, drift= and support=, and use gridded secondaries and the default transform."
            )
        return None

    def infer(self, data: PosteriorData, assumptions: Assumptions, mask: Any) -> Posterior:
        """Zones that borrow from the others all share one inference."""
        if data.zone_of_row is None:
            return with_learnt(infer_posterior(data, assumptions, mask), data)
        if assumptions not in self._shared:
            self._shared[assumptions] = infer_posterior(data, assumptions)
        return with_learnt(self._shared[assumptions], data)


def transform_within(transform: Any, bounds: Any) -> Any:
    """``transform=`` with ``bounds=`` put into it. A dict is by zone."""
    if bounds is None:
        return transform
    if isinstance(transform, Mapping):
        raise OptionError("With a dict of transforms, give each zone's bounds in its own xg.NormalScore(bounds=...).")
    normal_score = transform_options(transform)
    if normal_score is None:
        raise OptionError("bounds= needs a transform, since a Gaussian variable has none. Leave transform= out.")
    bounded = dataclasses.replace(normal_score, bounds=bounds)
    if normal_score.bounds not in ("auto", bounded.bounds):
        raise OptionError("bounds= and the transform give different bounds. Give them once.")
    return bounded
