"""The decorators that compile kernels. Under ``NUMBA_DISABLE_JIT=1`` they leave them as plain Python."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from . import linking
from .disk_cache import MendingCache, NoCache

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)

# numba compiles a helper once more for each literal passed to it; it takes these for plain values.
ZERO = cast(int, np.int64(0))
ONE = cast(int, np.int64(1))
NONE = cast(int, np.int64(-1))  # in place of an index: no datum, no row, no fold
NO = cast(bool, np.bool_(False))


def _cache_suffix() -> str:
    """numba's cache misses edits to helpers in other files, and the choice of linker. So its names cover both."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = hashlib.sha256(sources).hexdigest()[:10]
    return f"_{digest}" if linking.PATCHED else f"_{digest}_plain"


_CACHE_SUFFIX = _cache_suffix()


def _compile(function: Function, pipeline: Any, **options: Any) -> Function:
    if INTERPRETED:
        return function
    function.__qualname__ += _CACHE_SUFFIX
    if linking.PATCHED:
        options["pipeline_class"] = pipeline
    compiled = numba.njit(
        fastmath={"contract"},  # a * b + c may be fused, and nothing is reordered
        nogil=True,
        error_model="numpy",  # a division by zero gives inf or NaN, and needs no test
        # Kernels allocate nothing, which lets reference counting go: it would cost more than small solves do.
        _nrt=False,
        no_cfunc_wrapper=True,
        **options,
    )(function)
    try:
        compiled._cache = MendingCache(function)
    except RuntimeError:  # no writable cache folder
        compiled._cache = NoCache()
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    if INTERPRETED:
        # As in machine code, integers wrap around, and a lane whose result is not used may hold inf or NaN.
        return np.errstate(all="ignore")(function)
    return _compile(function, linking.KernelPipeline, forceinline=False)


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call; without a Python wrapper it compiles faster."""
    # Said outright, or a helper would inherit ``forceinline`` from its first caller.
    return _compile(function, linking.HelperPipeline, no_cpython_wrapper=True, forceinline=False)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers. A call copies every array of a tuple, which costs more than a short row."""
    return _compile(function, linking.HelperPipeline, no_cpython_wrapper=True, forceinline=True)
