"""Public docstrings are whole and written out in the source, and they describe a shared parameter alike."""

import ast
import inspect
import pydoc
import re
import subprocess
import sys
import textwrap
from collections import defaultdict

import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.accessor import GeostatAccessor
from xgeostat.accessor.plotting import Plots
from xgeostat.models.model import Structure
from xgeostat.transforms.normal_score import Scores


def methods(owner, prefix):
    members = inspect.getmembers(owner, inspect.isroutine)
    return {prefix + name: method for name, method in members if not name.startswith("_")}


def families():
    """Everything public that can be called, in the groups within which a parameter's name has one usual meaning."""
    found = defaultdict(dict)
    found["accessor"] = methods(GeostatAccessor, "") | methods(Plots, "plot.")
    found["datasets"] = {f"xg.datasets.{name}": getattr(xg.datasets, name) for name in xg.datasets.__all__}
    for name in xg.__all__:
        value = getattr(xg, name)
        if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
            continue
        if inspect.isclass(value):
            family = "structures" if issubclass(value, Structure) else name
            found["methods of classes"] |= methods(value, f"xg.{name}.")
        else:
            family = "readers" if name.startswith("read_") else "functions of models"
        found[family][f"xg.{name}"] = value
    found["methods of classes"] |= methods(Scores, "xg.NormalScore.fit.")
    return dict(found)


FAMILIES = families()
PUBLIC = {name: value for family in FAMILIES.values() for name, value in family.items()}

# Where a parameter does not have its usual meaning. Each string lists methods that share one other meaning.
OTHER_MEANINGS = {
    "wells": ["variogram variogram_map h_scattergram", "plot.map plot.facies plot.realizations"],
    "primary": [
        "calibrate_facies proportion_curve fit_facies_models simulate_facies krige_facies plot.well_proportions",
        "allocate_facies",
    ],
    "secondary": [
        "krige disjunctive_krige anneal",
        "calibrate_facies fit_facies_models simulate_facies plot.well_proportions",
        "combine_attributes",
    ],
    "variables": ["h_scattergram", "krige_components"],
    "model": [
        "indicator_krige simulate_indicator",
        "simulate_facies krige_facies",
        *["disjunctive_krige", "lognormal_krige", "krige_components", "anneal", "plot.variogram", "xg.upscale_model"],
        *["predict", "plot.posterior"],
    ],
    "method": [
        *["krige", "cokrige", "compare", "krige_components", "simulate", "simulate_facies"],
        *["combine_attributes", "decluster", "sample", "regrid"],
    ],
    "bounds": ["fit_model predict simulate"],
    "max_lag": ["variogram_map"],
    "azimuth": ["fit_model"],
    "search": ["simulate_indicator simulate_facies", "simulate"],
    "support": ["cokrige block_estimate weights cross_validate compare simulate"],
    "zones": ["fit_model", "fit_facies_models proportion_curve", "upscale_logs", "convert_depth"],
    "lower": ["convert_depth"],
    "error_variance": ["convert_depth"],
    "variable": ["plot.volumes"],
    "mean": ["upscale_logs"],
    "realizations": ["check_ensemble", "plot.realizations", "convert_depth"],
    "seed": ["cross_validate compare", "xg.datasets.synthetic_field", "xg.datasets.synthetic_prospect"],
    "proportions": ["anneal"],
    "weights": ["total"],
    "mask": ["total", "decluster", "volumes", "rank_locations"],
    "data": ["regrid"],
    "top": ["zone_table", "volumes"],
    "base": ["zone_table", "slice_horizon", "volumes"],
    "ax": [
        "plot.realizations plot.crossplot plot.variogram plot.variogram_envelope plot.calibration plot.posterior"
        " plot.volumes plot.facies_checks plot.normality plot.well_proportions"
    ],
    "sill": ["xg.Linear xg.Power xg.Logarithmic"],
    "values": ["xg.NormalScore.fit xg.Anamorphosis.fit"],
}
# These have a meaning of their own in each place. For example, each reader takes other kinds of path.
NEVER_SHARED = [
    *[("accessor", name) for name in ("categorical", "size", "transform")],
    *[("readers", name) for name in ("chunks", "columns", "name", "null", "path")],
]


def sections(value):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def descriptions(value):
    """Each parameter's name with the first paragraph of its description, however that is wrapped."""
    _, *parts = re.split(r"^(\S.*)\n?", sections(value).get("Parameters", ""), flags=re.MULTILINE)
    return [
        (name, " ".join(text.split("\n\n")[0].split()))
        for names, text in zip(parts[::2], parts[1::2], strict=True)
        for name in names.split(", ")
    ]


def shared_parameters():
    """The descriptions by method, for each parameter that several methods of a family have."""
    found = defaultdict(dict)
    for family, members in FAMILIES.items():
        for method, value in members.items():
            for name, text in descriptions(value):
                found[family, name][method] = text
    return {key: texts for key, texts in found.items() if len(texts) > 1}


SHARED = shared_parameters()


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described_once(name):
    described = descriptions(PUBLIC[name])
    parameters = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert sorted(parameter for parameter, _ in described) == sorted(parameters)
    assert not [parameter for parameter, text in described if not text]


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if not inspect.isclass(value)])
def test_the_result_is_described(name):
    assert sections(PUBLIC[name]).get("Returns", "").strip()


@pytest.mark.parametrize("name", PUBLIC)
def test_an_editor_sees_the_whole_docstring(name):
    """Editors read the source, so they see neither text that is added at run time nor what a placeholder stands for."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(PUBLIC[name]))).body[0]
    written = ast.get_docstring(definition)
    assert written == inspect.cleandoc(PUBLIC[name].__doc__)
    assert not re.findall(r"^\s*<\w+>$", written, re.MULTILINE)


@pytest.mark.parametrize(("family", "parameter"), [key for key in SHARED if key not in NEVER_SHARED])
def test_a_shared_parameter_is_described_alike(family, parameter):
    """Methods have the same text exactly where they have the same meaning, so a needless exception fails too."""
    texts = SHARED[family, parameter]
    others = [set(group.split()) & set(texts) for group in OTHER_MEANINGS.get(parameter, [])]
    usual = set(texts).difference(*others)
    by_text = defaultdict(set)
    for method, text in texts.items():
        by_text[text].add(method)
    report = "\n".join(f"{', '.join(sorted(group))}:\n    {text}" for text, group in by_text.items())
    assert sorted(map(sorted, by_text.values())) == sorted(sorted(group) for group in [usual, *others] if group), report


def test_the_exceptions_name_parameters_that_exist():
    for parameter, groups in OTHER_MEANINGS.items():
        for method in " ".join(groups).split():
            assert parameter in inspect.signature(PUBLIC[method]).parameters, method
    for family, parameter in NEVER_SHARED:
        texts = SHARED[family, parameter]
        assert len(set(texts.values())) == len(texts), f"{parameter} is shared, so its copies should be compared."


@pytest.mark.parametrize("kind", [xr.Dataset, xr.DataArray])
def test_help_works_on_the_class_and_on_an_object(kind):
    for shown in (kind.geostat.cokrige, kind().geostat.cokrige, kind().geostat):
        text = pydoc.render_doc(shown, renderer=pydoc.plaintext)
        assert re.search(r"cokrige\(\s*(self,\s+)?wells", text)
        assert "Cokrige the primary from the wells" in text
    assert "cokrige" in dir(kind.geostat)
    assert not hasattr(kind.geostat, "no_such_method")


def test_nothing_slow_is_imported_until_a_method_is_touched():
    code = """
        import inspect, sys, xarray, xgeostat

        def loaded():
            return sorted({"dask", "numba"} & set(sys.modules))

        inspect.unwrap(xarray.Dataset.geostat)
        print(loaded())
        xarray.Dataset.geostat.cokrige
        print(loaded())
    """
    run = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True, check=True)
    before, after = run.stdout.splitlines()
    assert before == "[]"
    assert "numba" in after
