"""A check on the wells of the bivariate normality that Gaussian methods assume (Goovaerts, 1997, section 7.2).

If normal scores with the variogram ``gamma`` are bivariate normal, their indicator at the score ``y`` has the variogram

    2 T(y, √(gamma / (2 - gamma)))

where ``T`` is Owen's function. High and low values are then equally continuous.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..execution.lazy_values import settle
from ..results.provenance import provenance
from .samples import Samples

# A variogram of normal scores stays below 2, where the formula would divide by zero.
_HIGHEST_GAMMA = 2 - 1e-9
QUARTILES = np.array([0.25, 0.5, 0.75])


def normal_indicator_variogram(shares: np.ndarray, gammas: np.ndarray) -> np.ndarray:
    """(share, ...): for indicators with these shares below their cut-offs, from the variogram of the scores."""
    from scipy.special import ndtri, owens_t

    gammas = np.clip(gammas, 0, _HIGHEST_GAMMA)
    return 2 * owens_t(ndtri(shares).reshape(-1, *(1,) * gammas.ndim), np.sqrt(gammas / (2 - gammas)))


def check_normality(samples: Samples, variogram: Callable[[Samples], xr.Dataset]) -> xr.Dataset:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    if len(samples.names) != 1:
        raise OptionError("check_normality takes one variable.")
    source = samples.source.as_scattered()
    (values,) = settle(source.values)
    known = values[~np.isnan(values)]
    if not len(known) or not np.ptp(known):
        raise DataError(f"{samples.names[0]!r} is constant, so it has no normal scores.")

    def variogram_of(column: np.ndarray) -> xr.Dataset:
        return variogram(dataclasses.replace(samples, attrs=[{}], source=dataclasses.replace(source, values=column)))

    scores = ndtri((rankdata(values, axis=0, nan_policy="omit") - 0.5) / len(known))
    result = variogram_of(scores / np.nanstd(scores))
    cutoffs = np.quantile(known, QUARTILES, method="inverted_cdf")
    indicators = [variogram_of(np.where(np.isnan(values), np.nan, values <= cutoff))["gamma"] for cutoff in cutoffs]
    # Ties may put more than the quartile's own share below it.
    shares = (known <= cutoffs[:, None]).mean(axis=1)
    dims = ("quartile", *result["gamma"].dims)
    return (
        result.assign(
            indicator_gamma=(dims, np.array(indicators)),
            indicator_gamma_normal=(dims, normal_indicator_variogram(shares, result["gamma"].values)),
        )
        .assign_coords(quartile=QUARTILES, cutoff=("quartile", cutoffs))
        .assign_attrs(provenance("check_normality", primary=samples.names[0]))
    )
