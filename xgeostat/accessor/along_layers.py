"""How a method works on a corner-point grid: its arguments go into layer space, and its result comes back."""

import functools
import inspect
from typing import Any, cast

import numpy as np

from ..estimation.weights_at import checked_position
from ..grids.corner_points import has_corner_points
from ..grids.targets import Targets
from ..stratigraphy.layer_space import LayerSpace
from ..validation.facies_folds import compares_facies
from .shared import Method, Methods

# The arguments that name variables of the grid or columns of the wells.
_NAMING = ("primary", "secondary", "variables", "drift", "lower", "upper")
# Those that may give one entry for each row of the wells.
_BY_ROW = ("folds", "holdout")


def _names(arguments: dict[str, Any]) -> list[str]:
    listed = [arguments.get(option) for option in _NAMING]
    lists = [given if isinstance(given, list | tuple) else [given] for given in listed]
    return [name for names in lists for name in names if isinstance(name, str)]


def _counts_in_cells(arguments: dict[str, Any]) -> bool:
    """Whether some option of a call needs evenly spaced cells."""
    is_given = any(arguments.get(option) is not None for option in ("support", "cells"))
    has_no_wells = "wells" in arguments and arguments["wells"] is None and "algorithm" not in arguments
    if "holdout" in arguments:
        is_given = is_given or compares_facies(arguments["wells"], arguments["primary"], arguments["method"])
    return is_given or has_no_wells or arguments.get("algorithm") == "fft"


def _layered(space: LayerSpace, arguments: dict[str, Any]) -> dict[str, Any]:
    layered = {name: value for name, value in arguments.items() if name != "mask"}
    layered |= {name: space.layered(value) for name, value in layered.items() if has_corner_points(value)}
    if "mask" in arguments:
        layered["mask"] = space.mask(arguments["mask"])
    if "at" in arguments:
        layered["at"] = space.place(checked_position(Targets.of(space.grid), arguments["at"]))[0].tolist()
    if space.wells is not None:
        layered["wells"] = space.wells.wells
        for option in _BY_ROW:
            given = np.asarray(arguments.get(option))
            # Text in holdout= is a list of wells.
            if given.shape == space.wells.kept.shape and (option == "folds" or given.dtype.kind == "b"):
                layered[option] = given[space.wells.kept]
    return layered


def _wrapped(method: Method, even: bool) -> Method:
    parameters = inspect.signature(method)

    @functools.wraps(method)
    def call(self: Methods, *positional: Any, **keywords: Any) -> Any:
        if not has_corner_points(self._data):
            return method(self, *positional, **keywords)
        bound = parameters.bind(self, *positional, **keywords)
        bound.apply_defaults()
        arguments = {name: value for name, value in bound.arguments.items() if name != "self"}
        grid = self._dataset
        space = LayerSpace.of(grid, must_be_even=even or _counts_in_cells(arguments), mask=arguments.get("mask"))
        space.warn_of_distortion(has_own_lengths=arguments.get("model") is not None or "bins" in arguments)
        names = _names(arguments)
        if arguments.get("wells") is not None:
            space = space.with_wells(arguments["wells"], names)
        # A call that names no variable of the grid may take them all.
        gapped = [name for name in names if name in grid.data_vars] or list(map(str, grid.data_vars))
        return space.restored(method(type(self)(space.dataset(gapped)), **_layered(space, arguments)))

    return cast(Method, call)


def along_layers(method: Method) -> Method:
    return _wrapped(method, even=False)


def along_even_layers(method: Method) -> Method:
    """For a method that always needs evenly spaced cells."""
    return _wrapped(method, even=True)
