"""Kriging several indicators of one variable."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..errors import once_each
from ..estimation.estimates import estimate
from ..estimation.options import KrigingOptions
from ..estimation.zonal import ZonalKriging
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..inference.automatic import ModelFitter
from ..inputs.names import Names
from ..models.model import Model
from ..models.structures import Nugget
from ..wells.table import WellTable


def indicator_maps(
    dataset: xr.Dataset,
    table: WellTable,
    primary: str,
    secondary: Names,
    columns: Sequence[np.ndarray],
    models: Sequence[Any],
    options: KrigingOptions,
    mask: Any,
    chunks: Any,
) -> tuple[Any, xr.Dataset, list[Any]]:
    """The raw estimates (indicator, ...), the first one's whole result, and each model as a record."""
    results = []
    check_result(Targets.of(dataset, wells_have_z=table.z is not None, chunks=chunks), mask, 2 * len(columns))
    with once_each():
        for column, model in zip(columns, models, strict=True):
            known, wanted, names = column[~np.isnan(column)], options, secondary
            if not len(known) or not np.ptp(known) or (model is None and len(known) < 3):
                # Too little to have a structure: the indicator is its mean everywhere.
                column = np.where(np.isnan(columns[0]), np.nan, known.mean() if len(known) else 0.0)
                model, wanted, names = Nugget(), KrigingOptions(duplicates=options.duplicates), ()
            wells = table.dataset.assign({primary: (table.dim, column)})
            kriging = ZonalKriging(wanted, names, fit=_fit, chunks=chunks)
            results.append(
                estimate(dataset, wells, primary, kriging, operation="krige", model=model, zones=None, mask=mask)
            )
    records = [json.loads(result.attrs["xgeostat"])["model"] for result in results]
    return np.stack([result[primary].data for result in results]), results[0], records


def _fit(conditioning: ConditioningData) -> Model:
    return ModelFitter(conditioning).fit(review=False)
