"""``Dataset.geostat``. It holds no state, and each method hands its work to one function."""

import xarray as xr

from .estimation import Estimation
from .exploration import Exploration
from .validation import Validation
from .variography import Variography


@xr.register_dataset_accessor("geostat")
class GeostatAccessor(Exploration, Variography, Estimation, Validation):
    """Geostatistics on the nodes or points of a Dataset."""
