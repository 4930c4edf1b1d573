"""The code in the README and the manual runs, and the manual covers everything public."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import nbformat
import pytest
import xarray as xr

import xgeostat as xg

ROOT = Path(__file__).parents[2]
MANUAL = sorted(ROOT.glob("docs/*.md"))
PAGES = [page for page in [ROOT / "README.md", *MANUAL] if "```python" in page.read_text()]
NOTEBOOKS = sorted(ROOT.glob("examples/*.ipynb"))


@pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual(page, tmp_path, monkeypatch):
    """Two pages start from nothing. The others may assume the first lines of those."""
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    names = {}
    if page.name not in ("README.md", "getting-started.md"):
        grid, wells, truth = xg.datasets.synthetic_channel()
        names = {"xg": xg, "grid": grid, "wells": wells, "truth": truth, "attributes": ["impedance", "amplitude"]}
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, names)
        plt.close("all")


def test_the_readme_links_to_every_page_and_to_nothing_absent():
    linked = {ROOT / target for target in re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text())}
    assert not [path for path in linked if not path.exists()]
    assert set(MANUAL) - linked == {ROOT / "docs/index.md"}


def test_the_manual_lists_every_notebook():
    listed = re.findall(r"^examples/(\w+)$", (ROOT / "docs/index.md").read_text(), re.MULTILINE)
    assert listed
    assert sorted(listed) == [path.stem for path in NOTEBOOKS]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_holds_clean_outputs_of_its_present_code(path):
    runner = runpy.run_path(str(ROOT / "docs/run_notebooks.py"))
    advice = f"Run: python docs/run_notebooks.py examples/{path.name}"
    notebook = nbformat.read(path, as_version=4)
    assert notebook.metadata.get("code_digest") == runner["code_digest"](notebook), advice
    assert path.stat().st_size < 400_000

    for cell in runner["code_cells"](notebook):
        assert cell.execution_count, advice
        drew = any("image/png" in output.get("data", {}) for output in cell.outputs)
        assert drew == (".geostat.plot." in cell.source), advice
        for output in cell.outputs:
            assert output.output_type != "error"
            assert output.get("name") != "stderr"
            text = output.get("text") or output.data["text/plain"]
            # A path, a memory address, a progress line's time, or the notice of compiling.
            assert not re.search(r"/\w+/|:\\| at 0x|\d:\d\d:\d\d|compiling", text)


def test_the_table_of_options_follows_the_signatures():
    made = runpy.run_path(str(ROOT / "docs/options_table.py"))["page"]()
    assert made == (ROOT / "docs/options.md").read_text(), "Run: python docs/options_table.py"
    assert "| `cokrige` | yes | yes | yes | yes | yes | yes | yes | yes |" in made


def test_the_api_pages_list_every_name():
    text = "".join(page.read_text() for page in ROOT.glob("docs/api/*.md"))
    assert set(re.findall(r":: xgeostat\.(\w+)$", text, re.MULTILINE)) == set(xg.__all__) - {"__version__"}


def test_public_docstrings_have_examples():
    geostat = xr.Dataset().geostat
    public = [getattr(module, name) for module in (xg, xg.datasets) for name in module.__all__]
    for owner in (geostat, geostat.plot, xg.Model, xg.NormalScore, xg.Anamorphosis):
        public += [value for name, value in inspect.getmembers(owner, inspect.isroutine) if not name.startswith("_")]
    errors = (xg.GeostatError, xg.GeostatWarning)
    texts = {
        one.__qualname__: one.__doc__
        for one in public
        if callable(one) and not (inspect.isclass(one) and issubclass(one, errors))
    }
    # The methods on files are shown at work in docs/files.md.
    bare = [name for name, text in texts.items() if not doctest.DocTestParser().get_examples(text)]
    assert not [name for name in bare if not name.startswith("Files.")]
