"""The examples, and the code in the manual, run as a user would run them."""

import re
import runpy
import sys
import warnings
from pathlib import Path

import pytest
import xarray as xr
from shared_data import shared

import xgeostat as xg

ROOT = Path(__file__).parents[1]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in page.read_text()]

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


def test_porosity_simulation(monkeypatch, capsys):
    files = [str(shared(f"data/west_texas/{name}")) for name in ("wells.csv", "seismic.csv")]
    monkeypatch.setattr(sys, "argv", ["example", *files, "--realizations", "10"])
    runpy.run_path(str(ROOT / "examples/porosity_simulation.py"), run_name="__main__")
    assert xr.load_dataset("porosity_summary.nc").porosity_exceedance.count() == 63 * 65
    assert Path("porosity_simulation.png").exists()
    assert "unconditional" in capsys.readouterr().out


def test_facies_model(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "--realizations", "4"])
    runpy.run_path(str(ROOT / "examples/facies_model.py"), run_name="__main__")
    assert xr.load_dataset("facies_model.nc").porosity.notnull().all()
    assert "block_cokriging" in capsys.readouterr().out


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual(page):
    """Every page may assume the first lines of the README's example."""
    grid, wells, truth = xg.datasets.synthetic_channel()
    names = {"xg": xg, "grid": grid, "wells": wells, "truth": truth, "attributes": ["impedance", "amplitude"]}
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, names)
