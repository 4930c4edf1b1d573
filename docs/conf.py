"""Sphinx settings. The manual builds without a network: sphinx-build --fail-on-warning docs docs/_build"""

import xgeostat

project = "xgeostat"
release = version = xgeostat.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "none"
# What a method returns is described in sentences, not as a list of types.
napoleon_custom_sections = ["Returns"]
napoleon_use_param = False

html_show_copyright = False
html_theme_options = {"description": "Geostatistics on xarray and Dask", "page_width": "1100px"}
