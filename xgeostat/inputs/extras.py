"""Packages that only some jobs need."""

import functools
import importlib
import warnings
from typing import Any


def optional(module: str, extra: str, needed_by: str = "This file") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'{needed_by} needs {module}. In a clone of xgeostat, run: pip install ".[{extra}]"'
        ) from None


@functools.cache
def load_xtgeo() -> Any:
    # Importing it adds a warning filter, which the host process must not be left with.
    with warnings.catch_warnings():
        return optional("xtgeo", "reservoir", needed_by="A corner-point grid")
