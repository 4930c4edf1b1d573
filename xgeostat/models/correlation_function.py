"""A correlation that is known only as a Python function, which may be a user's and so may be wrong."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from ..errors import ModelError

# A function is known by its values at these distances, in ranges. They are not round, since many correlations agree at
# round ones.
_PROBES = np.geomspace(0.0013, 47.0, 256)
# Two values of a correlation are the same within this, which allows for another machine's arithmetic.
SAME_VALUE = 1e-9
_VECTORISE = (
    "It must take a NumPy array of distances and return one real number for each, whatever the others are. Write "
    "np.where for if, and np.exp for math.exp; or wrap a function of one number in np.vectorize(..., otypes=[float])."
)


@dataclass(frozen=True)
class CorrelationFunction:
    """Every call of it is checked.

    Two are equal if they have one definition and the same values at the probes. That makes one a safe key for a cache:
    it changes when a class is defined anew, and when a global variable that the function reads is changed.
    """

    definition: Hashable  # the class, and its parameters
    probed: bytes
    function: Callable[[np.ndarray], np.ndarray] = field(compare=False)
    owner: str = field(compare=False)  # what messages call the structure

    @classmethod
    def of(cls, function: Callable[..., np.ndarray], definition: Hashable, owner: str) -> "CorrelationFunction":
        return cls(definition, _checked_values(function, _PROBES, owner).tobytes(), function, owner)

    def __call__(self, h: np.ndarray) -> np.ndarray:
        return _checked_values(self.function, h.ravel(), self.owner).reshape(h.shape)

    def refusal(self, reason: str) -> ModelError:
        return ModelError(f"The correlation of {self.owner} {reason}")

    def check(self) -> None:
        """Refuse a function that is not 1 at zero, or whose value at one distance depends on the others."""
        (at_zero,) = self(np.zeros(1))
        if abs(at_zero - 1) > SAME_VALUE:
            raise self.refusal(
                f"must be 1 at h = 0, but it is {at_zero:.10g}. Give the correlation with unit sill, not the variogram."
            )
        in_parts = np.concatenate([self(part) for part in np.array_split(_PROBES, 3)])
        if np.abs(in_parts - np.frombuffer(self.probed)).max() > SAME_VALUE:
            raise self.refusal(f"gives different values for one distance. {_VECTORISE}")


def _checked_values(function: Callable[..., np.ndarray], h: np.ndarray, owner: str) -> np.ndarray:
    try:
        # np.where works out the branch that it discards too, which often divides by zero. The copy may be written to.
        with np.errstate(all="ignore"):
            values = np.asarray(function(h.copy()))
    except ModelError:
        raise
    except (TypeError, ValueError) as error:
        raise ModelError(f"The correlation of {owner} failed with {error!r}. {_VECTORISE}") from error
    if values.shape != h.shape or values.dtype.kind not in "fiub":
        raise ModelError(
            f"The correlation of {owner} gave {values.dtype} of shape {values.shape} for {len(h)} distances. "
            f"{_VECTORISE}"
        )
    if not np.isfinite(values).all():
        first = np.argmin(np.isfinite(values))
        raise ModelError(
            f"The correlation of {owner} must be finite, but it is {values[first]} at h = {h[first]:.6g}. Where the "
            "formula has no value, give its limit with np.where."
        )
    return values.astype(float)
