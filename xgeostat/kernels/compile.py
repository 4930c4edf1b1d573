"""The one decorator that compiles kernels."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a helper once more for each literal passed to it; it takes these for plain values.
ZERO = cast(int, np.int64(0))
NO = cast(bool, np.bool_(False))

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


class _LeftToCallers(Compiler):
    """Stops short of machine code, which numba would make anew for a helper at every level of calls above it.

    This only saves compile time. A numba whose libraries are built otherwise compiles helpers in its usual way.
    """

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library("helper")
        if hasattr(library, "_shared_module") and hasattr(library, "_final_module"):
            library._optimize_final_module = functools.partial(_hand_over, library)
            library.enable_object_caching()
            self.state.library = library
        return super().define_pipelines()


def _hand_over(library: Any) -> None:
    library._shared_module = library._final_module.clone()
    for module, linkage in ((library._shared_module, "linkonce_odr"), (library._final_module, "available_externally")):
        for function in module.functions:
            if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                function.linkage = linkage


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache misses edits to helpers in other files, so the cache name covers every kernel's source.
    function.__qualname__ += f"_{_DIGEST}"
    # Kernels allocate nothing, which lets reference counting go: it would cost more than small solves do.
    options.update(fastmath={"contract"}, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function)


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call; without a Python wrapper it compiles faster."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_LeftToCallers)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers. A call copies every array of a tuple, which costs more than a short row."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_LeftToCallers, forceinline=True)
