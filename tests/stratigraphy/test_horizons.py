"""Maps from a window about a horizon."""

import numpy as np
import pytest
import xarray as xr

from xgeostat.inputs.crs import declared_crs

UTM = "+proj=utm +zone=31 +datum=WGS84 +units=m +no_defs"


@pytest.mark.parametrize("attribute", ["crs", "proj4", "spatial_ref"])
def test_a_slice_keeps_a_crs_that_only_a_global_attribute_states(attribute):
    coordinates = {"z": np.arange(4.0), "y": [6e6, 6.001e6], "x": [5e5, 5.01e5]}
    cube = xr.Dataset({"amplitude": (("z", "y", "x"), np.full((4, 2, 2), 0.5))}, coordinates, {attribute: UTM})
    sliced = cube.geostat.slice_horizon(1.5, window=1)
    assert sliced.attrs[attribute] == UTM
    assert declared_crs(sliced) is not None
