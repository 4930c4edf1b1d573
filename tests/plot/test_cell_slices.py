"""Layers and sections of a corner-point grid are drawn where the cells are."""

import numpy as np
import pytest
from corner_point_cases import centres
from matplotlib.figure import Figure

import xgeostat as xg


def drawn(values, **options):
    axes = values.geostat.plot.map("value", ax=Figure().subplots(), **options)
    cells, *others = axes.collections
    return cells, {one.get_gid(): one for one in others}


@pytest.fixture
def grid(faulted):
    grid = faulted(active=np.arange(240).reshape(5, 6, 8) % 8 > 0)
    return grid.assign(value=grid.k + 0 * grid.z)


def test_a_layer_shows_its_fault_and_the_wells_values_in_it(grid):
    wells = centres(grid, [(k, 2, i) for i in (2, 6) for k in range(5)]).assign(value=np.arange(10.0))
    cells, others = drawn(grid.isel(k=3), wells=wells)
    assert len(cells.get_paths()) == 6 * 7
    faults = np.array(others["faults"].get_segments())
    assert len(faults) == 6 and (faults[..., 0] == 1200).all()
    np.testing.assert_array_equal(others["wells"].get_array(), [3, 8])


def test_a_section_is_in_true_depth(grid):
    wells = centres(grid, [(0, 2, 6), (1, 2, 6), (0, 4, 6)]).assign(value=1.0)
    cells, others = drawn(grid.isel(j=2), wells=wells)
    outlines = np.array([path.vertices[:4] for path in cells.get_paths()])
    np.testing.assert_allclose(outlines.mean(axis=1)[:, 1], grid.z.values[:, 2, 1:].ravel())
    np.testing.assert_allclose(np.array(others["faults"].get_segments())[..., 0], 175)
    np.testing.assert_allclose(others["wells"].get_offsets(), [[300, wells.z[0]], [300, wells.z[1]]])
    with pytest.raises(xg.DataError, match="Select one slice"):
        drawn(grid)
