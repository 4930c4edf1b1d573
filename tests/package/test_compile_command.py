"""``python -m xgeostat compile`` leaves nothing to compile, and a wait for compiling is announced."""

import os
import subprocess
import sys
from pathlib import Path

KERNELS = Path(__file__).parents[1] / "kernels"
SCRIPT = """
import sys
import small_cases
from numba.core.dispatcher import Dispatcher
from xgeostat import warm_up

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("xgeostat.kernels.")]
    compiled = [member for module in modules for member in vars(module).values() if isinstance(member, Dispatcher)]
    kernels = [member for member in compiled if not member.targetoptions.get("no_cpython_wrapper")]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

for calls in (*warm_up.SIDE_BY_SIDE, warm_up.remaining_methods):
    warm_up.run(calls)
before = loaded()
small_cases.all_values()
assert loaded() == before, [name for name, _ in loaded() - before]
"""


def run(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | environment, cwd=KERNELS, capture_output=True, text=True)


def test_the_commands_calls_use_every_kernel_in_every_form():
    outcome = run("-c", SCRIPT)
    assert outcome.returncode == 0, outcome.stderr


def test_compiling_is_announced_once_and_only_while_it_is_needed(tmp_path):
    script = "import numpy, xgeostat.execution.progress; from xgeostat.kernels.random import draw, stream; "
    script += "draw(stream(1), numpy.arange(3))"
    first, second = (run("-c", script, NUMBA_CACHE_DIR=str(tmp_path), DASK_XGEOSTAT__PROGRESS="True") for _ in range(2))
    assert first.stderr.count("compiling its kernels") == 1
    assert second.stderr == ""
