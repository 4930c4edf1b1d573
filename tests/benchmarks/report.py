"""Markdown tables, printed a row at a time because a row may take minutes."""

import platform
from importlib.metadata import version

from .processes import hardware


def print_header(*names):
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def verdict(met, small=False):
    """Targets are set for the full sizes, and say nothing of reduced ones."""
    return "-" if small else "yes" if met else "NO"


def megabytes(count):
    return f"{count / 1e6:,.0f} MB"


def print_setting(*others):
    ours = [f"{name} {version(name)}" for name in ("xgeostat", "numpy", "numba", "xarray", "dask", "zarr")]
    print(f"\n{hardware()}. Python {platform.python_version()}, {', '.join([*ours, *others])}.")
