"""The methods for local distributions, by name."""

from collections.abc import Callable

from .disjunctive import disjunctive
from .indicator import indicator
from .local import Local
from .lognormal import lognormal

LOCAL_METHODS: dict[str, Callable[..., Local]] = {
    "indicator": indicator,
    "disjunctive": disjunctive,
    "lognormal": lognormal,
}
