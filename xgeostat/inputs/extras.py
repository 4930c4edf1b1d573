"""Packages that only some jobs need."""

import functools
import importlib
import warnings
from typing import Any, cast


def optional(module: str, extra: str, needed_by: str = "This file") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'{needed_by} needs {module}. In a clone of xgeostat, run: pip install ".[{extra}]"'
        ) from None


@functools.cache
def load_xtgeo() -> Any:
    """xtgeo, without the warning filters that importing it adds: they would silence warnings in the host's own code."""
    host_filters = list(warnings.filters)
    xtgeo = optional("xtgeo", "reservoir", needed_by="A corner-point grid")
    filters = cast(list[Any], warnings.filters)
    for added in [entry for entry in filters if entry not in host_filters]:
        filters.remove(added)
    return xtgeo
