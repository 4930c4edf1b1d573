"""Logs into cells by their length there, against sums worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xgeostat as xg

CUBE = xr.Dataset(coords={"z": [1.0, 3.0], "y": [0.0, 50], "x": [0.0, 50]})


def log(depths, x=0.0, y=0.0, **columns):
    return pd.DataFrame({"well": "A", "x": x, "y": y, "z": depths, **columns})


def test_dense_samples_do_not_outweigh_sparse_ones():
    depths = [*np.arange(0.05, 1, 0.1), 1.05, 1.55, 2.45, 3.5]
    facies = [0] * 9 + [1] * 5
    cells = CUBE.geostat.upscale_logs(
        log(depths, value=[0.0] * 10 + [1.0] * 4, facies=facies).sample(frac=1, random_state=0), bias=None
    )
    np.testing.assert_allclose(cells.value, [0.5, 1])
    np.testing.assert_array_equal([cells.facies, cells.samples], [[1, 1], [12, 2]])


def test_a_gap_in_a_log_is_given_to_no_sample():
    cells = CUBE.geostat.upscale_logs(log([0.1, 0.2, 0.3, 1.6, 1.7], value=[1.0, 1, 1, 6, 6.5]))
    np.testing.assert_allclose(cells.value, 3.1)


def test_the_three_means():
    logs = log([0.5, 1.5, 2.5, 3.5], a=[1.0, 100, 0, 4.5], b=[1.0, 100, 0, 4.5], c=[1.0, 100, np.nan, 4.5])
    cells = CUBE.geostat.upscale_logs(logs, mean={"b": "geometric", "c": "harmonic"})
    np.testing.assert_allclose([cells.a, cells.b, cells.c], [[50.5, 2.25], [10, 0], [2 / 1.01, 4.5]])
    with pytest.raises(xg.DataError, match="negative"):
        CUBE.geostat.upscale_logs(logs.assign(a=-logs.a), mean="geometric")
    with pytest.raises(xg.OptionError, match="mean= names 'd'"):
        CUBE.geostat.upscale_logs(logs, mean={"d": "harmonic"})


def test_cells_thinner_than_the_step_get_their_share(faulted):
    grid = faulted(thickness=(1.25, 0.25, 1.5))
    top = 1500 + 3 * 2.5
    logs = log(top + np.array([0.5, 1.2, 2.2, 2.8]), x=1075.0, y=2125.0, value=[1.5, 2.5, 4.5, 8.5])
    cells = grid.geostat.upscale_logs(logs)
    np.testing.assert_array_equal([cells.k, cells.j, cells.i, cells.samples], [[0, 1, 2], [2] * 3, [1] * 3, [2, 0, 2]])
    expected = [(0.7 * 1.5 + 0.4 * 2.5) / 1.1, 2.5, (0.2 * 2.5 + 0.8 * 4.5 + 0.6 * 8.5) / 1.6]
    np.testing.assert_allclose(cells.value, expected, rtol=0.01)
    np.testing.assert_allclose(cells.length, [1.1, 0.25, 1.6], atol=0.02)
    xr.testing.assert_equal(grid.geostat.upscale_logs(cells).value, cells.value)


def test_a_horizontal_well_crosses_the_fault_into_another_layer(faulted):
    grid = faulted(thickness=(20, 20, 20))
    logs = log(1550.0, x=np.arange(1002.5, 1400, 5), y=2125.0, value=np.arange(80.0) + 0.5)
    cells = grid.geostat.upscale_logs(logs).sortby("i")
    np.testing.assert_array_equal(cells.k, [2] * 4 + [0] * 4)
    np.testing.assert_allclose([cells.length, cells.value], [[50] * 8, 5 + 10 * np.arange(8)])


def test_samples_of_another_zone_and_facies_stay_out_of_a_cell(faulted):
    grid = faulted(thickness=(2, 2)).assign_coords(zone=("k", [1, 2]))
    depths = 1507.5 + np.arange(0.25, 4, 0.5)
    columns = {"zone": [1] * 5 + [2] * 3, "facies": [0, 0, 0, 1, 0, 1, 1, 1], "value": [1.5, 1.5, 1.5, 9, 9, 2, 3, 4]}
    logs = log(depths, x=1075.0, y=2125.0, **columns)
    with pytest.warns(xg.GeostatWarning, match="1 samples lie in a cell of another zone"):
        np.testing.assert_allclose(grid.geostat.upscale_logs(logs, bias=None).value, [13.5 / 4, 3])
    np.testing.assert_allclose(grid.geostat.upscale_logs(logs, bias=None, zones=None).value, [13.5 / 4, 4.5])
    np.testing.assert_allclose(grid.geostat.upscale_logs(logs, zones=None).value, [1.5, 3])
    with pytest.warns(xg.GeostatWarning, match="not used as a zone log"):
        grid.geostat.upscale_logs(logs.assign(zone=logs.zone + 10))
