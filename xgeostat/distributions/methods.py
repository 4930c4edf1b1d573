"""The methods for local distributions. Each can make maps, work in zones and be cross-validated."""

from .disjunctive import disjunctive
from .indicator_kriging import indicator
from .local import LocalMethod
from .lognormal import lognormal

_KRIGING_VARIANCE = {"kriging_variance": "mean squared error, whatever the values at the wells"}

INDICATOR = LocalMethod(
    "indicator_krige",
    build=indicator,
    extras={"corrections": "number of cut-offs whose order or range was mended"},
    uses_histogram=True,
)
DISJUNCTIVE = LocalMethod("disjunctive_krige", build=disjunctive, extras=_KRIGING_VARIANCE, uses_histogram=True)
LOGNORMAL = LocalMethod("lognormal_krige", build=lognormal, extras=_KRIGING_VARIANCE, uses_histogram=False)

# By the name that ``cross_validate(method=)`` takes.
LOCAL_METHODS = {"indicator": INDICATOR, "disjunctive": DISJUNCTIVE, "lognormal": LOGNORMAL}
