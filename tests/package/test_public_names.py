"""The public names and signatures. They may be added to, and never changed.

After an addition, ``python tests/package/test_public_names.py`` records it. It refuses anything but additions.
"""

import ast
import inspect
import sys
from pathlib import Path

import pytest
import xarray as xr

import xgeostat as xg

STORED = Path(__file__).parents[1] / "stored/public_names.txt"
HEADER = "# Only additions are allowed: new names, and new arguments that have defaults. See test_public_names.py.\n"


def signature(function):
    """Names, order and defaults. Annotations are left out, as no call depends on them."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters if one.name != "self"]))


def members(prefix, owner):
    for name in dir(owner):
        if not name.startswith("_"):
            value = getattr(owner, name)
            yield f"{prefix}.{name}", signature(value) if inspect.isroutine(value) else ""


def public_names():
    """Each name's signature; an empty one for what is not called."""
    found = {}
    for prefix, module in {"xg": xg, "xg.datasets": xg.datasets}.items():
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) and issubclass(value, Exception):
                found[f"{prefix}.{name}:{value.__base__.__name__}"] = ""
                continue
            found[f"{prefix}.{name}"] = signature(value) if callable(value) else ""
            if inspect.isclass(value):
                found.update(members(f"{prefix}.{name}", value))
    geostat = xr.Dataset().geostat
    found.update(members("geostat", geostat))
    found.update(members("geostat.plot", geostat.plot))
    fitted = xg.NormalScore().fit([1.0, 2.0])
    return found | {f"xg.NormalScore.fit.{name}": signature(getattr(fitted, name)) for name in ("forward", "inverse")}


def stored_names():
    lines = [line.partition("(") for line in STORED.read_text().splitlines() if not line.startswith("#")]
    return {name: bracket + rest for name, bracket, rest in lines}


def arguments(text):
    """The default of each argument, or None, by (name, position)."""
    parsed = ast.parse(f"def function{text}: pass").body[0].args
    defaults = [None] * (len(parsed.args) - len(parsed.defaults)) + parsed.defaults + parsed.kw_defaults
    keys = [(one.arg, k) for k, one in enumerate(parsed.args)] + [(one.arg, "keyword") for one in parsed.kwonlyargs]
    named = {key: default and ast.unparse(default) for key, default in zip(keys, defaults, strict=True)}
    return named | {(stars, "rest"): "" for stars, rest in {"*": parsed.vararg, "**": parsed.kwarg}.items() if rest}


def extends(old, new):
    if not old or not new:
        return old == new
    before, after = arguments(old), arguments(new)
    return before.items() <= after.items() and all(after[key] is not None for key in after.keys() - before.keys())


def broken(stored, current):
    return [name + old for name, old in stored.items() if name not in current or not extends(old, current[name])]


def test_nothing_public_is_removed_or_changed():
    assert not broken(stored_names(), public_names()), "Programs rely on these. Restore them."


def test_additions_are_recorded():
    assert public_names() == stored_names(), "Record additions with: python tests/package/test_public_names.py"


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("(a, b=1, *, c=2, d=None)", True),
        ("(a, b=1, d=None, *, c=2)", True),
        ("(a, b=1, *, c=2, d)", False),
        ("(a, d=None, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b=1, *, c=3)", False),
        ("(a, b=1, *, d=2)", False),
        ("", False),
    ],
)
def test_what_counts_as_an_addition(new, allowed):
    assert extends("(a, b=1, *, c=2)", new) == allowed


def test_shared_arguments_have_one_place_and_default():
    usual = {
        "secondary": (2, "()"),
        "model": ("keyword", "None"),
        "search": ("keyword", "None"),
        "standardize": ("keyword", "True"),
        "drift": ("keyword", "None"),
        "support": ("keyword", "None"),
        "error_variance": ("keyword", "None"),
        "duplicates": ("keyword", "'average'"),
        "thresholds": ("keyword", "None"),
        "quantiles": ("keyword", "None"),
        "mask": ("keyword", "None"),
        "chunks": ("keyword", "None"),
    }
    geostat = xr.Dataset().geostat
    for method, text in [*members("geostat", geostat), *members("geostat.plot", geostat.plot)]:
        for (name, place), default in arguments(text or "()").items():
            assert usual.get(name, (place, default)) == (place, default), f"{name} in {method}"


if __name__ == "__main__":
    current = public_names()
    if STORED.exists() and (lost := broken(stored_names(), current)):
        sys.exit("\n".join(["Only additions are allowed. These were removed or changed:", *lost]))
    STORED.write_text(HEADER + "".join(f"{name}{current[name]}\n" for name in sorted(current)))
