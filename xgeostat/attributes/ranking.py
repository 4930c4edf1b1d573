"""How much each attribute has to say of the primary, and how much of that the others say too.

The chance that ``n`` independent normal samples give a correlation as strong as ``r`` is that of Student's test,

    p = I(1 - r²; (n - 2) / 2, 1 / 2)

where ``I`` is the regularised incomplete beta function. Kalkomey (1997) shows how easily few wells and many attributes
give a strong correlation by chance.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..conditioning.data import ConditioningData, attribute_names
from ..conditioning.review import are_several_classes, review_attributes
from ..errors import DataError, listing, warn
from ..execution.lazy_values import settle
from ..grids.moments import correlations, field_means, field_sums, pairwise_sums
from ..inputs.codes import holds_codes
from ..inputs.names import Names
from ..results.provenance import provenance
from ..results.variables import text
from ..wells.table import WellTable

# Any two points lie on a line.
_FEWEST_VALUES = 3


def rank_attributes(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names | None, *, duplicates: str
) -> xr.Dataset:
    names = attribute_names(dataset, WellTable.beside(dataset, wells, primary), secondary, "secondary", but=primary)
    conditioning = ConditioningData.of(dataset, wells, primary, names, duplicates=duplicates)
    values = _values_at_wells(conditioning)
    sums = pairwise_sums(values - np.nan_to_num(pd.DataFrame(values).mean().to_numpy()))
    pair_counts, *_ = sums
    counts = pair_counts[0, 1:].astype(np.int64)
    at_wells = correlations(sums)
    pearson = np.where(counts >= _FEWEST_VALUES, at_wells[0, 1:], np.nan)
    if np.isnan(pearson).any():
        warn(
            f"No correlation for {listing(np.array(names)[np.isnan(pearson)])}: "
            f"constant at the wells, or known at fewer than {_FEWEST_VALUES}."
        )
    redundancy = _redundancy(conditioning, at_wells[1:, 1:])
    spearman = pd.DataFrame(values).corr("spearman", min_periods=_FEWEST_VALUES).to_numpy()[0, 1:]
    chance = _p_values(pearson, counts)
    variables = {
        "correlation": ("attribute", pearson, {"long_name": f"Pearson correlation with {primary}"}),
        "rank_correlation": ("attribute", spearman, {"long_name": f"Spearman correlation with {primary}"}),
        "p_value": ("attribute", chance, {"long_name": "chance of so strong a correlation from independent samples"}),
        "count": ("attribute", counts),
        "redundancy": (("attribute", "other_attribute"), redundancy, {"long_name": "correlation between attributes"}),
    }
    coordinates = {"attribute": text(names), "other_attribute": text(names)}
    result = xr.Dataset(variables, coordinates, provenance("rank_attributes", primary=primary, secondary=names))
    order = np.argsort(-np.abs(pearson), kind="stable")
    return result.isel(attribute=order, other_attribute=order)


def _values_at_wells(conditioning: ConditioningData) -> np.ndarray:
    """The values (row, variable) wherever the primary is known, once they have been reviewed."""
    primary = conditioning.primary
    review_attributes(conditioning)
    column = conditioning.table.dataset.variables[primary]
    if holds_codes(primary, column) and are_several_classes(primary, column):
        warn(f"{primary!r} holds class codes, so its correlations depend on their order. Use calibrate_facies.")
    (observed,) = settle(conditioning.observations(means=False))
    values = observed.values[observed.has_primary]
    if len(values) < _FEWEST_VALUES or not np.ptp(values[:, 0]):
        raise DataError(
            f"Correlations need at least {_FEWEST_VALUES} wells at which {primary!r} is known and not constant."
        )
    return values


def _redundancy(conditioning: ConditioningData, at_wells: np.ndarray) -> np.ndarray:
    """The correlations between attributes: over the grid where it has both, and otherwise at the wells."""
    redundancy = at_wells.copy()
    if dense := conditioning.dense:
        targets = conditioning.targets
        (over_grid,) = settle(field_sums(targets, dense, field_means(targets, dense)))
        places = [conditioning.secondaries.index(name) for name in dense]
        redundancy[np.ix_(places, places)] = correlations(over_grid)
    return redundancy


def _p_values(pearson: np.ndarray, counts: np.ndarray) -> np.ndarray:
    from scipy.special import betainc

    return betainc(np.maximum(counts - 2, 1) / 2, 0.5, 1 - pearson**2)
