"""A CRS survives, whichever of the usual attributes states it."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.inputs.crs import CRS_ATTRIBUTES, declared_crs
from xgeostat.inputs.plain import as_dataset

CRS = pyproj.CRS(32631)
PROJ = "+proj=utm +zone=31 +datum=WGS84 +units=m +no_defs"
STATED = {
    "crs_wkt": CRS.to_wkt(),
    "spatial_ref": CRS.to_wkt("WKT1_GDAL"),
    "crs": "EPSG:32631",
    "epsg": 32631,
    "epsg_code": "EPSG:32631",
    "esri_pe_string": CRS.to_wkt("WKT1_ESRI"),
    "proj4": PROJ,
    "proj4_params": PROJ,
}
MAP = xr.DataArray(np.ones((3, 4)), {"y": 10.0 * np.arange(3), "x": 10.0 * np.arange(4)}, name="seismic")
WELLS = pd.DataFrame({"x": [2.0, 25, 14], "y": [3.0, 8, 19], "top": [1.0, 2, 4]})


@pytest.mark.parametrize("key", CRS_ATTRIBUTES)
@pytest.mark.parametrize("grid", [MAP, MAP.to_dataset()], ids=["DataArray", "Dataset"])
def test_a_result_keeps_it(key, grid, tmp_path):
    stated = as_dataset(grid.assign_attrs({key: STATED[key]}))
    result = stated.geostat.krige(WELLS, "top", model=xg.Spherical(1, 30))
    assert result.attrs[key] == STATED[key]
    saved = xg.read_grid(result.geostat.save(tmp_path / "top.nc"))
    assert pyproj.CRS(declared_crs(saved)).to_epsg() == 32631


@pytest.mark.parametrize("key", CRS_ATTRIBUTES)
def test_the_nodes_of_a_dataarray_keep_it_without_its_values(key):
    nodes = as_dataset(MAP.assign_attrs({key: STATED[key]})).drop_vars("seismic")
    assert pyproj.CRS(declared_crs(nodes)).to_epsg() == 32631
