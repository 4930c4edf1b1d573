"""Sphinx settings. The manual builds without a network: sphinx-build --fail-on-warning docs docs/_build"""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

import xgeostat

project = "xgeostat"
release = version = xgeostat.__version__
# myst_nb reads the Markdown pages as well as the notebooks.
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
# The notebooks are shown with the outputs that run_notebooks.py stored in them.
nb_execution_mode = "off"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
# What a method returns is described in sentences, not as a list of types.
napoleon_custom_sections = ["Returns"]
napoleon_use_param = False

html_show_copyright = False
html_static_path = ["_static"]
html_theme_options = {"description": "Geostatistics on xarray and Dask", "page_width": "1100px"}

# Sphinx reads only what lies under docs/, so the notebooks are copied there for the length of a build.
NOTEBOOKS = Path(__file__).parents[1] / "examples"
COPIES = Path(__file__).parent / "examples"


def copy_notebooks(app: Sphinx) -> None:
    COPIES.mkdir(exist_ok=True)
    for notebook in NOTEBOOKS.glob("*.ipynb"):
        # A link to the manual is written to work from examples/, and the copy lies within the manual.
        text = notebook.read_text(encoding="utf-8").replace("](../docs/", "](../")
        (COPIES / notebook.name).write_text(text, encoding="utf-8")
    # By default the pictures are unpacked beside the output folder, where the next build would read them as pages.
    app.env.mystnb_config.output_folder = str(app.doctreedir / "notebooks")


def remove_copies(app: Sphinx, error: Exception | None) -> None:
    shutil.rmtree(COPIES)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", copy_notebooks)
    app.connect("build-finished", remove_copies)
