"""Settings for the tests and for the examples in docstrings alike."""

import os
import sys

import pytest

# Test processes already fill the cores, and idle BLAS threads spin. This must be set before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
