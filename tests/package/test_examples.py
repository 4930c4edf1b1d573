"""The examples run as a user would run them."""

import re
import runpy
import sys
import warnings
from pathlib import Path

import nbformat
import pytest
import xarray as xr
from shared_data import shared

import xgeostat as xg
from xgeostat.grids.corner_points import CornerPoints

ROOT = Path(__file__).parents[2]
# What each notebook's text says of its results, in terms of its own variables.
CLAIMS = {
    "facies_in_3d": [
        "0.66 < scores['block_cokriging'] / scores['wells'] < 0.75",
        "1.7 < found / true_sand.mean() < 2",
        "found > site",
    ],
    "organic_carbon_blocks": [
        "0.7 < table.rmse_ratio.sel(case='density') < 0.8",
        "np.allclose(table.coverage, 25 / 30)",
        "0.4 < block_error / point_error < 0.6",
        "list(outcome.index) == ['core', 'develop']",
        "outcome.values.tolist() == [[7, 2], [17, 17]]",
        "chances['predicted chance', 'min']['develop'] > 0.9",
        "chances['predicted chance', 'mean']['core'] > chances['cokriged chance', 'mean']['core']",
    ],
    "porosity_from_attributes": [
        "0.9 < table.rmse_ratio.sel(case='impedance') < 0.95",
        "(table.rmse_ratio.sel(case=['amplitude', 'all attributes']) > 0.95).all()",
        "1.7 < found / truth.mean() < 2",
    ],
    "reservoir_to_simulator": ["abs(pore_volume.mean() / true_volume - 1) < 0.03", "len(paths) == 10"],
    "simulation_and_risk": [
        "decision == 'appraise further' and chance > 0.5",
        "low < true_volume < high",
        "abs(smooth_volume / needed - 1) < 0.1",
        "round(smooth_volume / true_volume, 1) == 0.7",
    ],
    "volumes_and_next_well": [
        "volumes.in_place.min() < true_volume < table.P90['in_place']",
        "table.structure_share['in_place'] > 0.8",
        "0.4 < ranked.variance_reduction.max() < 0.6",
    ],
    "thickness_rescaled_cokriging": [
        "errors.drop('kriging').max() < 0.6 * errors['kriging']",
        "table.rmse_ratio.sel(case='isochron') < 0.7",
        "round(choices.loc[safest, 'chance of 20 m'], 1) == 0.9",
        "19 < choices.truth[safest] < 20",
        "safest == predicted.thickness_exceedance.idxmax() == 'B'",
        "list(choices.index[choices.truth > 20]) == ['C']",
        "predicted_error < errors.min()",
        "(predicted.thickness_exceedance < choices['chance of 20 m']).all()",
        "reliability['share with 20 m'].is_monotonic_increasing",
        "(reliability['stated chance'] > reliability['share with 20 m']).all()",
    ],
}

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)


@pytest.mark.parametrize(("files", "nodes"), [((), 230 * 230), (("wells.csv", "seismic.csv"), 63 * 65)])
def test_porosity_map(files, nodes, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", *(str(shared(f"data/west_texas/{name}")) for name in files)])
    runpy.run_path(str(ROOT / "examples/porosity_map.py"), run_name="__main__")
    result = xr.load_dataset("porosity_map.nc")
    assert result.porosity.count() == nodes
    assert xg.Model.from_result(result).variables[0] == "porosity"
    xr.testing.assert_identical(xr.load_dataset("porosity_map.zarr", consolidated=False), result)
    assert Path("porosity_map.png").read_bytes().startswith(b"\x89PNG")
    assert "all attributes" in capsys.readouterr().out


def test_in_the_first_map_the_attributes_halve_the_error(capsys):
    runpy.run_path(str(ROOT / "examples/first_map.py"))
    alone, with_attributes = map(float, re.findall(r"truth is (0\.\d+)", capsys.readouterr().out))
    assert round(with_attributes / alone, 1) == 0.5
    assert Path("first_map.png").read_bytes().startswith(b"\x89PNG")


def test_the_synthetic_impedance_has_the_correlation_that_is_asked_for():
    grid, _, truth = xg.datasets.synthetic_channel(correlation=-0.85)
    assert xr.corr(grid.impedance, truth) == pytest.approx(-0.85)
    with pytest.raises(xg.OptionError, match="from -1 to 1"):
        xg.datasets.synthetic_channel(correlation=85)


def test_porosity_simulation(monkeypatch, capsys):
    files = [str(shared(f"data/west_texas/{name}")) for name in ("wells.csv", "seismic.csv")]
    monkeypatch.setattr(sys, "argv", ["example", *files, "--realizations", "10"])
    runpy.run_path(str(ROOT / "examples/porosity_simulation.py"), run_name="__main__")
    assert xr.load_dataset("porosity_summary.nc").porosity_exceedance.count() == 63 * 65
    assert Path("porosity_simulation.png").exists()
    assert "unconditional" in capsys.readouterr().out


@pytest.mark.long
def test_facies_model(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "--realizations", "4"])
    runpy.run_path(str(ROOT / "examples/facies_model.py"), run_name="__main__")
    assert xr.load_dataset("facies_model.nc").porosity.notnull().all()
    assert "block_cokriging" in capsys.readouterr().out


def test_reservoir_model_on_files(monkeypatch, capsys):
    grid, logs, cube, _ = xg.datasets.synthetic_field()
    CornerPoints(grid.coords).as_xtgeo.to_file("field.roff")
    logs.geostat.save("logs.csv")
    cube.geostat.save("cube.nc")
    files = ["field.roff", "--logs", "logs.csv", "--cube", "cube.nc"]
    monkeypatch.setattr(sys, "argv", ["example", *files, "--realizations", "2"])
    runpy.run_path(str(ROOT / "examples/reservoir_model.py"), run_name="__main__")
    rock = xg.read_grid("field.roff", properties="reservoir_1.grdecl")
    assert rock.PORO.where(rock.FACIES == 1).mean() > 2 * rock.PORO.where(rock.FACIES == 0).mean()
    assert "Mean porosity: 0.1" in capsys.readouterr().out


@pytest.mark.long
def test_local_distributions(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["example"])
    runpy.run_path(str(ROOT / "examples/local_distributions.py"), run_name="__main__")
    assert Path("local_distributions.png").read_bytes().startswith(b"\x89PNG")


def test_from_files_to_a_map(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["example"])
    truth = runpy.run_path(str(ROOT / "examples/files_to_map.py"))["main"]()
    exported = xg.read_grid("files_to_map/porosity.tif")
    found = truth.to_dataset().geostat.regrid(exported).porosity
    assert xr.corr(found, truth) > 0.8
    assert "23031" in exported.spatial_ref.crs_wkt


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("examples/*.ipynb")))
def test_notebook(name):
    notebook = nbformat.read(ROOT / f"examples/{name}.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert "synthetic" in notebook.cells[0].source

    notebook.cells.append(nbformat.v4.new_code_cell("\n".join(f"assert {claim}" for claim in CLAIMS[name])))
    runpy.run_path(str(ROOT / "docs/run_notebooks.py"))["execute"](notebook)

    for cell in code:
        drew = any("image/png" in output.get("data", {}) for output in cell.outputs)
        assert drew == (".geostat.plot." in cell.source), cell.source
        assert not [output.text for output in cell.outputs if "Warning" in output.get("text", "")]
