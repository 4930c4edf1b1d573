"""The variants of kriging and cokriging. Each is described here, and nowhere else.

All of them minimise the variance of the error of one linear estimate. With ``m`` for a variable's mean,

    Z*(u) - m[0] = Σ λ[i] (Z[i] - m[variable of i])

A variant chooses the constraints on the weights ``λ``, the secondary data that enter, and the model that ties them
together (Goovaerts, 1997, chapters 5 and 6). A constraint is a row ``f`` with one entry for each variable:

    Σ λ[i] f[variable of i] = f[0]

The estimate then does not change if the means are all wrong by a multiple of ``f``. Variables are standardised here,
so ``λ`` are the weights of values with unit variance.

To add a variant, subclass ``Variant`` and list it in ``VARIANTS``.
"""

import functools
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import ModelError, check_choice
from ..models.model import Model, with_sills
from ..models.search import Search


class Moments(NamedTuple):
    """What a variant may build its constraints from. Both are by variable, with the primary first."""

    correlations: np.ndarray  # with the primary, at lag zero
    deviations: np.ndarray  # standard deviations, in the user's units


class Variant(ABC):
    """One way to weigh the data: what ``method=`` names."""

    name: ClassVar[str]
    # The name of the variant that this one becomes when there is no secondary; None if it needs a secondary.
    without_secondaries: ClassVar[str | None] = None
    # Whether each secondary enters by its value at the target, in place of any search for it.
    collocated: ClassVar[bool] = False

    @abstractmethod
    def constraints(self, moments: Moments, standardize: bool) -> np.ndarray:
        """The rows ``f`` (constraint, variable). ``standardize`` is the user's option of that name."""

    def secondary_at_wells(self, search: Search) -> bool:
        """Whether each chosen primary datum brings along the secondaries at its own place."""
        return search.secondary_at_wells

    def solved_model(self, model: Model) -> Model:
        """The model that the systems are built from."""
        return model

    # The rest follows from the constraints, so a new variant has nothing to add to it.

    def _typical_constraints(self) -> np.ndarray:
        """For a primary and two secondaries: the fewest that tell a row for all secondaries from a row for each."""
        return self.constraints(Moments(correlations=np.ones(3), deviations=np.ones(3)), True)

    def _filters(self, shifts: np.ndarray) -> bool:
        """Whether the estimate stays as it is when the means are wrong by any of these rows (shift, variable)."""
        rows = self._typical_constraints()
        return self.estimates_a_mean and np.linalg.matrix_rank(np.vstack([rows, shifts])) == np.linalg.matrix_rank(rows)

    @functools.cached_property
    def estimates_a_mean(self) -> bool:
        """Whether there is any constraint. With no primary datum nearby, there is then no estimate."""
        return bool(self._typical_constraints().any())

    @functools.cached_property
    def filters_every_mean(self) -> bool:
        """Whether no mean is used at all. The model then needs no sill."""
        return self._filters(np.eye(3))

    @functools.cached_property
    def filters_secondary_means(self) -> bool:
        """Whether each secondary's weights sum to 0, so that one value of it alone gets no weight."""
        return self._filters(np.eye(3)[1:])

    @functools.cached_property
    def has_common_mean(self) -> bool:
        """Whether the standardised variables share one unknown mean, which the secondaries help to estimate."""
        return self._filters(np.ones((1, 3))) and not self._filters(np.eye(3)[:1])

    def __reduce__(self) -> tuple[Any, ...]:
        # A variant has no state. What it has cached must not find its way into the names of Dask's tasks.
        return type(self), ()


class Simple(Variant):
    """Simple kriging and cokriging: every mean is known, so the weights are free."""

    name = "simple"
    without_secondaries: ClassVar[str | None] = "simple"

    def constraints(self, moments: Moments, standardize: bool) -> np.ndarray:
        return np.zeros((0, len(moments.deviations)))


class Ordinary(Variant):
    """Ordinary kriging and cokriging: the primary's weights sum to 1, and each secondary's to 0."""

    name = "ordinary"
    without_secondaries = "ordinary"

    def constraints(self, moments: Moments, standardize: bool) -> np.ndarray:
        return np.eye(len(moments.deviations))


class Rescaled(Variant):
    """Rescaled, or standardised, ordinary cokriging: all weights together sum to 1 (Isaaks and Srivastava, 1989)."""

    name = "rescaled"
    without_secondaries = "ordinary"

    def constraints(self, moments: Moments, standardize: bool) -> np.ndarray:
        if standardize:
            # A secondary that falls as the primary rises counts with its sign turned.
            return np.sign(moments.correlations)[None]
        # As published, the sum is of the weights of values in their own units.
        return (moments.deviations[0] / moments.deviations)[None]


class Collocated(Simple):
    """Simple collocated cokriging under the Markov model (Xu, Tran, Srivastava and Journel, 1992)."""

    name = "collocated"
    without_secondaries = None
    collocated = True

    def secondary_at_wells(self, search: Search) -> bool:
        return False

    def solved_model(self, model: Model) -> Model:
        """Every covariance is its value at lag zero times the primary's correlogram."""
        total = model.sill
        if total[0, 0] <= 0:
            raise ModelError(f"The model gives {(model.variables or ())[0]!r} no variance: give it a positive sill.")
        sills = [total * structure.sill[0, 0] / total[0, 0] for structure in model.structures]
        return Model(with_sills(model.structures, sills), model.variables, model.means)


class Intrinsic(Collocated):
    """Intrinsic collocated cokriging: the secondaries at the wells enter too (Babak and Deutsch, 2009)."""

    name = "intrinsic"

    def secondary_at_wells(self, search: Search) -> bool:
        return True


ORDINARY = Ordinary()
SIMPLE = Simple()
RESCALED = Rescaled()
VARIANTS: dict[str, Variant] = {
    variant.name: variant for variant in (RESCALED, ORDINARY, SIMPLE, Collocated(), Intrinsic())
}
DEFAULT_VARIANT = RESCALED


def variant_named(method: str | None, has_secondaries: bool) -> Variant:
    """The variant that ``method=`` stands for."""
    method = DEFAULT_VARIANT.name if method is None else method
    if has_secondaries:
        check_choice("method", method, tuple(VARIANTS))
        return VARIANTS[method]
    alone = {name: variant.without_secondaries for name, variant in VARIANTS.items() if variant.without_secondaries}
    if not isinstance(method, str) or method not in alone:
        check_choice("method, with no secondary,", method, tuple(dict.fromkeys(alone.values())))
    return VARIANTS[alone[method]]
