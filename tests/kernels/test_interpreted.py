"""Under NUMBA_DISABLE_JIT=1 the kernels run as plain Python, so that they can be debugged."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import small_cases
from numba.core.dispatcher import Dispatcher
from numpy.testing import assert_allclose, assert_array_equal

SCRIPT = """
import cProfile, pickle, pstats, sys
import small_cases

with cProfile.Profile() as profile:
    values = small_cases.all_values()
called = {(file, name) for file, _, name in pstats.Stats(profile).stats}
with open(sys.argv[1], "wb") as file:
    pickle.dump((values, called), file)
"""


@pytest.fixture(scope="module")
def interpreted(tmp_path_factory):
    """The values of the small cases, and the (file, name) of each function that Python ran for them."""
    path = tmp_path_factory.mktemp("interpreted") / "values.pickle"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", SCRIPT, str(path)]
    run = subprocess.run(command, env=environment, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stderr == ""
    return pickle.loads(path.read_bytes())


def test_interpreted_kernels_give_the_compiled_values(interpreted):
    values, _ = interpreted
    compiled = small_cases.all_values()
    assert values.keys() == compiled.keys()
    for name, expected in compiled.items():
        if expected.dtype.kind == "f":
            # A simulation keeps its weights in single precision, where the last bit may round the other way.
            tolerance = 1e-6 if name.startswith("simulation") else 1e-9
            assert_allclose(values[name], expected, rtol=tolerance, atol=tolerance, err_msg=name)
        else:
            assert_array_equal(values[name], expected, err_msg=name)


def test_the_small_cases_reach_every_kernel(interpreted):
    _, called = interpreted
    modules = [module for name, module in sys.modules.items() if name.startswith("xgeostat.kernels.")]
    compiled = [member for module in modules for member in vars(module).values() if isinstance(member, Dispatcher)]
    kernels = [member.py_func for member in compiled if not member.targetoptions.get("no_cpython_wrapper")]
    assert kernels
    assert {(function.__code__.co_filename, function.__name__) for function in kernels} - called == set()
