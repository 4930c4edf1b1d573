"""The size of a grid and of a result on it, found without touching any node."""

import math
from typing import Any

import xarray as xr

from ..execution.lazy_values import is_lazy
from ..inputs.coordinates import find_horizontal, find_vertical
from ..limits import check_memory
from .targets import Targets


def count_targets(dataset: xr.Dataset) -> int:
    horizontal = find_horizontal(dataset, "targets")
    names = [*horizontal, *filter(None, [find_vertical(dataset, horizontal)])]
    dims = {dim for name in names for dim in dataset.variables[name].dims}
    return math.prod(dataset.sizes[dim] for dim in dims)


def check_result(targets: Targets, mask: Any, maps: float, bytes_each: int = 8) -> None:
    """Refuse so many ``maps`` on the targets, if they are to be computed at once and do not fit in memory."""
    if not targets.lazy and not is_lazy(mask):
        check_memory(targets.size * maps * bytes_each)
