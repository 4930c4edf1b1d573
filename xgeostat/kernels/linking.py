"""A patch to numba's linker, which optimises a helper once for each kernel and not at every level of calls above it.

It only saves time, and it uses private parts of numba. Stock numba compiles the same kernels to the same values if
those parts are missing, or if ``XGEOSTAT_PLAIN_NUMBA=1`` is set before the import. Other people's functions never pass
through the patch.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core.compiler import Compiler

_LIBRARY_INTERNALS = ("_shared_module", "_final_module", "_optimize_final_module", "enable_object_caching")


def _has_internals() -> bool:
    """Whether numba builds its code libraries in the way that the patch expects."""
    try:
        from numba.core.registry import cpu_target

        library = cpu_target.target_context.codegen().create_library("xgeostat")
    except (ImportError, AttributeError, TypeError):
        return False
    return hasattr(Compiler, "define_pipelines") and all(hasattr(library, name) for name in _LIBRARY_INTERNALS)


# Settled once, because a kernel and its helpers must be linked in the same way.
PATCHED = os.getenv("XGEOSTAT_PLAIN_NUMBA") != "1" and _has_internals()


def _defined(module: Any, *linkages: str) -> list[Any]:
    """The functions of an LLVM module that have a body, and one of these linkages."""
    with_body = [function for function in module.functions if not function.is_declaration]
    return [function for function in with_body if function.linkage.name in linkages]


@functools.cache
def _can_mark() -> bool:
    """Older releases of llvmlite put a function's attributes on its return value, which is invalid."""
    module = binding.parse_assembly("define void @probe() { ret void }")
    module.get_function("probe").add_function_attribute("noinline")
    try:
        module.verify()
    except RuntimeError:
        return False
    return True


def _mark(function: Any, *attributes: str) -> None:
    if _can_mark():
        for attribute in attributes:
            function.add_function_attribute(attribute)


def _finish_helper(library: Any, _: Callable[[], None]) -> None:
    """Keep a helper's code for its callers, and make no machine code of it."""
    library._shared_module = library._final_module.clone()
    for function in _defined(library._shared_module, "external", "linkonce_odr"):
        function.linkage = "linkonce_odr"
    for function in _defined(library._final_module, "external", "linkonce_odr"):
        function.linkage = "available_externally"


def _finish_kernel(library: Any, optimise: Callable[[], None]) -> None:
    """Private helpers lose their unused arguments, which are most of the fields of most arrays.

    Their loops are over vectors already, and gain nothing from being unrolled. Nor does the wrapper for Python.
    """
    for function in _defined(library._final_module, "linkonce_odr"):
        if "xgeostat" in function.name:
            function.linkage = "internal"
            if not any(b"alwaysinline" in attribute for attribute in function.attributes):
                _mark(function, "noinline", "optsize")
    for function in _defined(library._final_module, "external"):
        if function.name.startswith("_ZN7cpython"):
            _mark(function, "noinline", "optnone")
    optimise()


class _Pipeline(Compiler):
    """numba's compiler, with ``finish`` in place of the last optimisation of a function's library."""

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library("xgeostat")
        library._optimize_final_module = functools.partial(self.finish, library, library._optimize_final_module)
        library.enable_object_caching()
        self.state.library = library
        return super().define_pipelines()


class HelperPipeline(_Pipeline):
    finish = staticmethod(_finish_helper)


class KernelPipeline(_Pipeline):
    finish = staticmethod(_finish_kernel)
