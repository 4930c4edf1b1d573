"""What the pictures hold: data, limits and labels."""

import subprocess
import sys
from xml.etree import ElementTree

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

METRES = {"units": "m"}
MODEL = xg.Nugget(2e4) + xg.Spherical(28e4, (12, 6), azimuth=90)


@pytest.fixture(autouse=True)
def closed_figures():
    pyplot.switch_backend("agg")
    pyplot.close("all")
    yield
    pyplot.close("all")


@pytest.fixture
def grid():
    axes = {"y": ("y", [0.0, 10, 20], METRES), "x": ("x", [0.0, 10, 20, 30], METRES)}
    return xr.Dataset({"thickness": (("y", "x"), np.arange(12.0).reshape(3, 4), {"units": "ft"})}, axes)


@pytest.fixture
def wells():
    return pd.DataFrame({"x": [0.0, 20, 30], "y": [0.0, 10, 20], "thickness": [-3.0, 15, np.nan]})


@pytest.fixture(scope="module")
def libya():
    return xg.datasets.libya_thickness()


@pytest.fixture(scope="module")
def channel():
    grid, wells, _ = xg.datasets.synthetic_channel()
    return grid.thin(10), wells


@pytest.fixture(scope="module")
def reservoir():
    grid, wells, truth = xg.datasets.synthetic_facies()
    return grid.assign(facies=truth), wells


@pytest.fixture(scope="module")
def ensemble(channel):
    grid, wells = channel
    model = xg.Spherical(1, 1500)
    return grid.geostat.simulate(wells, "porosity", model=model, realizations=8, seed=1)


def marked(axes, gid):
    return [artist for artist in axes.get_children() if artist.get_gid() == gid]


def cells(axes):
    """The x, y and value of each cell."""
    mesh = axes.collections[0]
    corners = np.asarray(mesh.get_coordinates())
    return *np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0), mesh.get_array().filled(np.nan)


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_importing_the_package_leaves_matplotlib_alone():
    code = "import sys, xarray, xgeostat; xarray.Dataset().geostat.plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_map_and_its_wells_share_one_scale(grid, wells):
    given = Figure().subplots()
    axes = grid.geostat.plot.map(wells=wells, ax=given)
    mesh, (posted,), (unknown,) = axes.collections[0], marked(axes, "wells"), marked(axes, "positions")
    assert axes is given and not pyplot.get_fignums()
    assert mesh.get_clim() == (-3, 15) and posted.norm is mesh.norm and posted.cmap.name == mesh.cmap.name
    assert_array_equal(posted.get_offsets(), [[0, 0], [20, 10]])
    assert_array_equal(posted.get_array(), [-3, 15])
    assert_array_equal(unknown.get_offsets(), [[30, 20]])
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_aspect()) == ("x (m)", "y (m)", 1)
    assert mesh.colorbar.ax.get_ylabel() == "thickness (ft)"


def test_wells_in_another_unit_are_reported(grid, wells):
    wells = wells.to_xarray()
    grid.geostat.plot.map(wells=wells.assign(thickness=wells.thickness.assign_attrs(units="FT")))
    with pytest.warns(xg.GeostatWarning, match="is in m and the map in ft"):
        grid.geostat.plot.map(wells=wells.assign(thickness=wells.thickness.assign_attrs(METRES)))


def test_coordinates_in_another_unit_are_refused(grid, wells):
    wells = wells.to_xarray()
    grid.geostat.plot.map(wells=wells.assign(x=wells.x.assign_attrs(units="Metres")))
    in_feet = wells.assign(y=wells.y.assign_attrs(units="feet"))
    with pytest.raises(xg.DataError, match="y is in m and the wells' in ft"):
        grid.geostat.plot.map(wells=in_feet)
    with pytest.raises(xg.DataError, match="y is in m and the wells' in ft"):
        grid.geostat.krige(in_feet, "thickness", model=MODEL)


@pytest.mark.parametrize(("limits", "arrows"), [({}, "neither"), ({"vmax": 5}, "max"), ({"vmin": 1}, "min")])
def test_values_beyond_the_scale_are_marked(grid, limits, arrows):
    assert grid.geostat.plot.map(**limits).collections[0].colorbar.extend == arrows


@pytest.mark.parametrize("layout", ["descending", "transposed", "rotated", "renamed"])
def test_each_value_lies_at_its_coordinates(grid, layout):
    survey = grid.rename(x="crossline", y="inline")
    east, north = 455_000 + 0.8 * survey.crossline - 0.6 * survey.inline, 0.6 * survey.crossline + 0.8 * survey.inline
    dataset = {
        "descending": grid.isel(y=slice(None, None, -1), x=slice(None, None, -1)),
        "transposed": grid.transpose(),
        "rotated": survey.assign_coords(x=east, y=north),
        "renamed": grid,
    }[layout]
    axes = (dataset.rename(x="easting", y="northing") if layout == "renamed" else dataset).geostat.plot.map()
    x, y, values = (part.ravel() for part in cells(axes))
    expected = dataset.to_dataframe().reset_index().sort_values("thickness")
    assert_allclose(np.column_stack([x, y, values])[values.argsort()], expected[["x", "y", "thickness"]], atol=1e-6)
    assert not axes.xaxis_inverted() and not axes.yaxis_inverted()


@pytest.mark.parametrize("step", [1, -1])
def test_a_partial_block_keeps_its_true_width(libya, step):
    grid = xr.Dataset(coords={"y": np.arange(8) + 0.5, "x": (np.arange(10) + 0.5)[::step]})
    blocks = grid.geostat.block_estimate(libya, "thickness", model=MODEL, cells={"x": 4, "y": 4})
    corners = blocks.geostat.plot.map().collections[0].get_coordinates()
    assert_allclose(np.sort(corners[0, :, 0]), [0, 4, 8, 10])


def test_points_and_their_standard_deviation(libya):
    points = xr.Dataset({"x": ("point", [3.0, 9, 20]), "y": ("point", [4.0, 15, 8])})
    estimate = points.geostat.krige(libya, "thickness", model=MODEL)
    axes = estimate.geostat.plot.map("thickness_std", wells=libya)
    drawn = axes.collections[0]
    assert_array_equal(drawn.get_offsets(), [[3, 4], [9, 15], [20, 8]])
    assert_allclose(drawn.get_array() ** 2, estimate.thickness_variance)
    assert drawn.colorbar.ax.get_ylabel() == "thickness_std (ft)"
    assert not marked(axes, "wells") and len(marked(axes, "positions")[0].get_offsets()) == 39


def test_summaries_take_the_wells_only_in_their_own_units(channel, ensemble):
    plot = ensemble.geostat.summarize(thresholds=0.02).geostat.plot
    assert_array_equal(marked(plot.map(wells=channel[1]), "wells")[0].get_array(), channel[1].porosity)
    chance = plot.map("porosity_exceedance", wells=channel[1])
    assert chance.collections[0].get_clim() == (0, 1) and not marked(chance, "wells")
    assert chance.get_title() == "threshold = 0.02"


def test_only_the_slice_shown_is_computed(grid, no_compute):
    seen = []

    def chunk(values):
        seen.append(int(values.max()))
        return values

    data = dask.array.from_array(np.arange(9.0)[:, None, None] * np.ones((3, 4)), (1, 3, 4))
    lazy = grid.assign(thickness=(("realization", "y", "x"), data.map_blocks(chunk, meta=np.empty((0, 0, 0)))))
    with no_compute(), pytest.raises(xg.DataError, match=r"isel\(realization=0\).*plot.realizations"):
        lazy.geostat.plot.map()
    lazy.isel(realization=5).geostat.plot.map()
    lazy.geostat.plot.realizations(realizations=[2, 7])
    assert sorted(seen) == [2, 5, 7]


def test_realizations_share_one_scale(ensemble):
    axes = ensemble.geostat.plot.realizations(ax=Figure().subplots(2, 2))
    first = ensemble.porosity[:4]
    assert_array_equal([cells(panel)[2] for panel in axes], first)
    assert {panel.collections[0].get_clim() for panel in axes} == {(float(first.min()), float(first.max()))}
    assert len(ensemble.geostat.plot.realizations()) == 6


def test_a_facies_section_shows_the_logs_on_it(reservoir):
    grid, wells = reservoir
    line = wells.y.values[0]
    named = wells.assign(facies=("sample", np.array(["shale", "silt", "sand"])[wells.facies]))
    axes = grid.sel(y=line).geostat.plot.facies("facies", wells=named)
    (posted,), on_line, legend = marked(axes, "wells"), wells.sel(sample=wells.y == line), axes.get_legend()
    assert_array_equal(cells(axes)[2], grid.facies.sel(y=line))
    assert_array_equal(posted.get_offsets(), np.column_stack([on_line.x, on_line.z]))
    assert_array_equal(posted.get_array(), on_line.facies)
    assert axes.yaxis_inverted() and axes.get_ylabel() == "z (m)"
    assert texts(legend.get_texts()) == ["shale", "silt", "sand"]
    assert_allclose([patch.get_facecolor() for patch in legend.get_patches()], posted.to_rgba(np.arange(3)))
    with pytest.warns(xg.GeostatWarning, match="No well lies within"):
        grid.sel(y=0).geostat.plot.map("facies", wells=wells)


def test_a_section_of_a_rotated_survey_runs_along_its_line(reservoir):
    grid, wells = reservoir
    survey = grid.rename(x="crossline", y="inline")
    east, north = 0.8 * survey.crossline - 0.6 * survey.inline, 0.6 * survey.crossline + 0.8 * survey.inline
    turned = wells.assign_coords(x=0.8 * wells.x - 0.6 * wells.y, y=0.6 * wells.x + 0.8 * wells.y)
    section = survey.assign_coords(x=east, y=north, z=survey.z.assign_attrs(positive="up")).sel(
        inline=wells.y[0].item()
    )
    axes = section.geostat.plot.map("facies", wells=turned)
    assert_allclose(cells(axes)[0][0], grid.x, atol=1e-6)
    assert_allclose(marked(axes, "wells")[0].get_offsets()[:, 0], wells.x[wells.y == wells.y[0]])
    assert not axes.yaxis_inverted()


def test_a_layer_shows_the_samples_at_its_depth(reservoir):
    grid, wells = reservoir
    logs = wells.sel(sample=(wells.well != "F-1") | (wells.z < 10))
    axes = grid.sel(z=15).geostat.plot.map("facies", wells=logs)
    assert_array_equal(marked(axes, "wells")[0].get_array(), logs.facies[logs.z == 15])
    assert_array_equal(marked(axes, "positions")[0].get_offsets(), [[wells.x[0], wells.y[0]]])


def test_facies_without_flags(grid):
    axes = grid.assign(code=xr.where(grid.thickness > 4, 30, 10)).geostat.plot.facies("code")
    assert texts(axes.get_legend().get_texts()) == ["10", "30"]
    assert_array_equal(cells(axes)[2], grid.thickness > 4)


def test_crossplot(channel):
    grid, wells = channel
    axes = grid.geostat.plot.crossplot(wells, "porosity", ["amplitude", "impedance"])[1]
    sampled = grid.geostat.sample(wells).to_dataframe().sort_values("porosity")
    drawn = np.asarray(axes.collections[0].get_offsets())
    assert_allclose(drawn[drawn[:, 1].argsort()], sampled[["impedance", "porosity"]])
    x, y = axes.lines[0].get_data()
    assert_allclose(y, np.polyval(np.polyfit(sampled.impedance, sampled.porosity, 1), x))
    assert axes.get_title() == f"12 samples, r = {sampled.impedance.corr(sampled.porosity):.2f}"
    assert [panel.get_xlabel().split()[0] for panel in grid.geostat.plot.crossplot(wells, "porosity")] == list(grid)


@pytest.mark.parametrize("estimator", ["classical", "covariance", "correlogram"])
def test_the_model_follows_each_direction_and_the_estimator(libya, estimator):
    result = libya.geostat.variogram("thickness", bins=[1, 5, 9, 13], azimuth=[0, 90], estimator=estimator)
    ((axes,),) = result.geostat.plot.variogram(model=MODEL)
    for azimuth, points, line in zip((0, 90), marked(axes, "experimental"), marked(axes, "model"), strict=True):
        assert_allclose(points.get_data(), [result[name].sel(azimuth=azimuth) for name in ("distance", "gamma")])
        gamma = MODEL.variogram(line.get_xdata(), azimuth=azimuth)
        expected = {"classical": gamma, "covariance": 3e5 - gamma, "correlogram": 1 - gamma / 3e5}[estimator]
        assert_allclose(line.get_ydata(), expected, atol=1e-6)
    assert texts(axes.texts) == [str(count) for count in result.pairs.values.ravel()]


def test_the_matrix_takes_the_model_by_name(channel):
    result = channel[0].geostat.variogram(["impedance", "amplitude"])
    model = xg.Model(xg.Spherical([[1.0, -2.0], [-2.0, 9.0]], 500), ["amplitude", "impedance"])
    axes = result.geostat.plot.variogram(model=model)
    lower = [axes[0, 0], axes[1, 0], axes[1, 1]]
    assert_allclose([marked(panel, "model")[0].get_ydata()[-1] for panel in lower], [9, -2, 1])
    assert_allclose(marked(axes[1, 0], "experimental")[0].get_ydata(), result.gamma[1, 0])
    assert axes[1, 0].get_title() == "amplitude with impedance" and not axes[0, 1].axison
    ((cross,),) = result.sel(variable="amplitude", other_variable="impedance").geostat.plot.variogram(model=model)
    assert_allclose(marked(cross, "model")[0].get_ydata()[-1], -2)


def test_a_vertical_variogram_takes_the_vertical_range(reservoir):
    result = reservoir[1].geostat.variogram("porosity", dip=90)
    (line,) = marked(result.geostat.plot.variogram(model=xg.Spherical(1, (900, 900, 5)))[0, 0], "model")
    assert_allclose(line.get_ydata(), xg.Spherical(1, 5).variogram(line.get_xdata()))


def test_variogram_map_and_h_scattergram(libya):
    result = libya.geostat.variogram_map("thickness", max_lag=(9, 6), spacing=3)
    x, y, values = cells(result.geostat.plot.variogram_map())
    assert_allclose(x[0], result.lag_x)
    assert_allclose(y[:, 0], result.lag_y)
    assert_allclose(values, result.gamma)
    pairs = libya.geostat.h_scattergram("thickness", lag=(3, 5))
    axes = pairs.geostat.plot.h_scattergram()
    assert_array_equal(axes.collections[0].get_offsets().T, [pairs["tail"], pairs["head"]])
    assert axes.get_title().startswith("lag 3 to 5: 45 pairs") and axes.get_xlim() == axes.get_ylim()


def test_cross_validation_and_accuracy(libya):
    result = libya.geostat.cross_validate(libya, "thickness", model=MODEL)
    axes = result.geostat.plot.cross_validation()
    assert_array_equal(axes.collections[0].get_offsets().T, [result.estimate, result.observed])
    assert axes.get_title().endswith(f"RMSE {result.rmse:.3g}") and axes.get_xlabel() == "estimated thickness (ft)"
    assert_array_equal(
        result.geostat.plot.accuracy().lines[0].get_data(), [result.probability, result.interval_coverage]
    )


def test_rmse_bars():
    table = xr.Dataset({"rmse": ("case", [3.0, 2.0], METRES)}, {"case": ["kriging", "depth"]})
    axes = table.geostat.plot.rmse()
    assert [bar.get_width() for bar in axes.patches] == [3, 2] and axes.get_xlim()[0] == 0
    assert texts(axes.get_yticklabels()) == ["kriging", "depth"] and axes.get_xlabel().endswith("(m)")


def test_envelopes(channel, ensemble):
    check = channel[0].geostat.check_ensemble(channel[1], "porosity", ensemble=ensemble)
    axes, along = check.geostat.plot.variogram_envelope()[1], check.sel(axis="x")
    assert_allclose([line.get_ydata() for line in axes.lines], [along.gamma.mean("realization"), along.gamma_model])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [along.gamma.min(), along.gamma.max()])
    drawn = check.geostat.plot.pp().lines[0].get_data()
    assert_allclose(drawn, [check.cumulative_wells, check["cumulative"].mean("realization")])


def test_a_local_distribution(ensemble):
    values = ensemble.porosity.sel(x=1000, y=2000).values
    x, y = ensemble.geostat.plot.distribution(at={"y": 2020, "x": 990}).lines[0].get_data()
    assert_allclose([x[1:], y[1:]], [np.sort(values), np.arange(1, 9) / 8])
    cutoff = np.sort(values)[1:3].mean()
    summary = ensemble.geostat.summarize(quantiles=[0.9, 0.5], thresholds=cutoff)
    curve, mean = summary.geostat.plot.distribution(at=(1000, 2000)).lines
    assert_allclose(curve.get_data(), [[cutoff, *np.quantile(values, [0.5, 0.9])], [0.25, 0.5, 0.9]])
    assert_allclose(mean.get_xdata(), values.mean())
    totals = ensemble.geostat.total()
    assert_allclose(totals.geostat.plot.distribution().lines[0].get_xdata()[1:], np.sort(totals.porosity))


def test_the_calibration_table(reservoir):
    grid, wells = reservoir
    one = grid.geostat.calibrate_facies(wells, "facies", "impedance", classes=[8000, 9000])
    (axes,) = one.geostat.plot.calibration()
    assert_allclose([bar.get_height() for bar in axes.patches], one.table.values.T.ravel())
    assert texts(axes.get_xticklabels()) == ["8000", "9000"]
    assert texts(axes.texts) == [str(count) for count in one["count"].values]
    grid, classes = grid.assign(shifted=grid.impedance.roll(z=2)), {"impedance": 3, "shifted": 2}
    two = grid.geostat.calibrate_facies(wells, "facies", list(classes), classes=classes)
    sand = two.geostat.plot.calibration()[2]
    assert_allclose(sand.images[0].get_array(), two.table.sel(facies=2).T)
    assert (sand.get_title(), sand.get_ylabel()) == ("sand", "class limits of shifted")


def test_names_stay_text(grid):
    name = r"cost $\nonsense{ in $"
    priced = grid.rename(thickness=name).assign_coords(case=name)
    priced[name].attrs["units"] = "$/$"
    for axes in (priced.geostat.plot.map(), priced.geostat.variogram(name).geostat.plot.variogram()[0, 0]):
        # As mathematics this name would not parse.
        axes.figure.canvas.draw()
        assert name in axes.get_title().replace(r"\$", "$")


def test_a_model_as_html():
    names, sill = ["<b>porosity</b>", "a & b"], [[1.0, 0.25], [0.25, 2.0]]
    structures = [xg.Nugget(np.eye(2)), xg.Spherical(sill, (800, 300), azimuth=30)]
    page = ElementTree.fromstring(xg.Model(structures, names, {names[0]: 0.12}, notes=["<i>"])._repr_html_())
    assert page.find(".//b") is None
    assert [item.text for item in page.iter("li")] == ["Means: <b>porosity</b> 0.12", "<i>"]
    assert list(page.find("table")[2].itertext()) == [
        *("Spherical", *names, names[0], "1", "0.25", names[1], "0.25", "2", "800, 300", "30")
    ]
    assert "<td>500</td>" in xg.Exponential(1, 500)._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda grid: grid.expand_dims(z=[1, 2]).geostat.plot.map(), r"isel\(z=0\)"),
        (lambda grid: grid.geostat.plot.map("thicknes"), "Did you mean 'thickness'"),
        (lambda grid: grid.assign(other=grid.thickness).geostat.plot.map(), "Name the variable"),
        (lambda grid: grid.where(grid.thickness < 0).geostat.plot.map(), "NaN throughout"),
        (lambda grid: grid.isel(x=0, y=0).geostat.plot.map("thickness"), "one place only"),
        (lambda grid: grid.isel(y=0).geostat.plot.map("thickness"), "single line"),
        (lambda grid: grid.geostat.plot(), "There are accuracy, calibration"),
        (lambda grid: grid.astype(int).geostat.plot.facies(colors={"sand": "gold"}), "no facies here"),
        (lambda grid: grid.sel(x=slice(30, 0)).geostat.plot.map(), "is empty"),
        (lambda grid: grid.geostat.plot.map(vmin=20), "vmin= below vmax="),
        (lambda grid: grid.geostat.plot.map(ax=Figure().subplots(2)), "takes 1 matplotlib Axes, not 2"),
        (lambda grid: grid.geostat.plot.variogram(), "result of geostat.variogram"),
        (lambda grid: grid.geostat.plot.rmse(), "result of geostat.compare"),
        (lambda grid: grid.geostat.plot.distribution(), "holds no distribution"),
        (lambda grid: grid.expand_dims(realization=2).geostat.plot.distribution(), r"at=\(x, y\)"),
        (lambda grid: grid.expand_dims(realization=2).geostat.plot.distribution(at=(99, 0)), "off the targets"),
        (lambda grid: grid.expand_dims(realization=2).geostat.plot.realizations(realizations=3), "at most 2"),
        (lambda grid: grid.expand_dims(realization=2).geostat.plot.realizations(realizations=[5]), "0, 1"),
    ],
)
def test_refusals_name_the_fix_and_leave_no_figure(grid, call, message):
    with pytest.raises(xg.GeostatError, match=message):
        call(grid)
    assert not pyplot.get_fignums()


def test_wells_off_a_selection_leave_it_zoomed(grid, wells):
    axes = grid.sel(x=[0, 10], y=[0, 10]).geostat.plot.map(wells=wells)
    assert (axes.get_xlim(), axes.get_ylim()) == ((-5, 15), (-5, 15))
    with pytest.warns(xg.GeostatWarning, match="No well lies on this map"):
        grid.geostat.plot.map(wells=wells.assign(x=wells.x + 1e5))


def test_wells_in_another_system_are_refused(grid, wells, tmp_path):
    wells.to_csv(tmp_path / "wells.csv", index=False)
    grid.to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(xg.DataError, match="Reproject"):
        xg.read_grid(tmp_path / "grid.nc", crs="EPSG:23031").geostat.plot.map(
            wells=xg.read_wells(tmp_path / "wells.csv", crs="EPSG:32631")
        )


def test_a_map_with_no_z_shows_the_mean_of_each_log(grid):
    logs = pd.DataFrame({"well": list("AABB"), "x": [0.0, 0, 20, 20], "y": 10.0, "z": [1.0, 2, 1, 2]})
    axes = grid.geostat.plot.map(wells=logs.assign(thickness=[1.0, 3, 7, np.nan]))
    assert_array_equal(marked(axes, "wells")[0].get_array(), [2, 7])


def test_facies_take_the_colours_asked_for(reservoir):
    axes = reservoir[0].isel(z=0).geostat.plot.facies("facies", colors={"sand": "red"})
    assert axes.collections[0].to_rgba(2) == axes.get_legend().get_patches()[2].get_facecolor() == (1, 0, 0, 1)


def test_a_total_is_not_labelled_as_what_it_sums(ensemble):
    total = ensemble.geostat.total(weights=2.0)
    assert total.porosity.long_name != "porosity"
    assert total.geostat.plot.distribution().get_xlabel().startswith(total.porosity.long_name)
