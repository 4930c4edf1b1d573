"""Kriging several indicators of one variable, each with a model of its own."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..errors import once_each
from ..estimation.estimates import estimate
from ..estimation.options import KrigingOptions
from ..estimation.zonal import ZonalKriging
from ..inference.automatic import ModelFitter
from ..inputs.names import Names
from ..models.model import Model
from ..models.structures import Nugget
from ..stratigraphy.zones import Zone, warn_of_borrowing

# No model can be fitted to fewer values.
_FEWEST_VALUES = 3


class IndicatorMaps(NamedTuple):
    estimates: Any  # (indicator, ...), as kriging leaves them: not always within [0, 1]
    first: xr.Dataset  # the first indicator's whole result, which has the coordinates and the settings
    models: list[Any]  # by indicator, as they are recorded


@dataclass(frozen=True, kw_only=True)
class IndicatorKriging:
    """What is the same for every indicator and every zone."""

    options: KrigingOptions
    secondary: Names
    chunks: Any

    def maps(self, zone: Zone, indicators: Sequence[np.ndarray], models: Sequence[Any]) -> IndicatorMaps:
        """Each indicator is by row of all wells. The first is known wherever any is. A model may be None."""
        has_data = ~np.isnan(indicators[0])
        with once_each():
            results = [
                self._kriged(zone, indicator, model, has_data)
                for indicator, model in zip(indicators, models, strict=True)
            ]
        return IndicatorMaps(
            estimates=np.stack([result[zone.primary].data for result in results]),
            first=results[0],
            models=[json.loads(result.attrs["xgeostat"])["model"] for result in results],
        )

    def _kriged(self, zone: Zone, indicator: np.ndarray, model: Any, has_data: np.ndarray) -> xr.Dataset:
        kriging = ZonalKriging(self.options, self.secondary, fit=_fit, chunks=self.chunks)
        of_indicator = zone.with_primary(zone.primary, indicator)
        values = of_indicator.values
        varies = len(values) > 0 and np.ptp(values) > 0
        if varies and model is None and zone.is_small:
            warn_of_borrowing(zone, "models")
            model = kriging.shared_model(of_indicator)
        if not varies or (model is None and len(values) < _FEWEST_VALUES):
            # Too little to have a structure: the indicator is its mean everywhere.
            mean = values.mean() if len(values) else 0.0
            of_indicator = zone.with_primary(zone.primary, np.where(has_data, mean, np.nan))
            kriging = ZonalKriging(KrigingOptions(duplicates=self.options.duplicates), (), chunks=self.chunks)
            model = Nugget()
        return estimate(
            zone.dataset,
            of_indicator.wells,
            zone.primary,
            kriging,
            operation="krige",
            model=model,
            zones=None,
            mask=zone.mask,
        )


def _fit(conditioning: ConditioningData) -> Model:
    return ModelFitter(conditioning).fit(review=False)
