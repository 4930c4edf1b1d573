"""The patch to numba's linker can be switched off, and steps aside by itself."""

import json
import os
import subprocess
import sys

# It compiles a small kernel that has a helper and inlined functions.
SCRIPT = """
import json, os, sys
import numpy as np
from numba.core import codegen, compiler

if "without internals" in sys.argv:
    # The libraries that xgeostat asks for lack the private parts. Those that numba makes for itself are whole.
    create = codegen.JITCPUCodegen.create_library
    codegen.JITCPUCodegen.create_library = lambda self, name: object() if name == "xgeostat" else create(self, name)

switch = os.environ.get("XGEOSTAT_PLAIN_NUMBA")
from xgeostat.kernels import random

assert os.environ.get("XGEOSTAT_PLAIN_NUMBA") == switch
os.environ["XGEOSTAT_PLAIN_NUMBA"] = "0" if switch else "1"  # too late to count
values = random.draw(random.stream("linking"), np.arange(2000))
print(json.dumps({
    "values": values.tolist(),
    "stock": random._fill._compiler.pipeline_class is compiler.Compiler,
    "cached": bool(random._fill.stats.cache_hits),
}))
"""


def test_stock_numba_gives_the_same_values_from_a_cache_of_its_own(tmp_path):
    def run(*arguments, **variables):
        environment = {name: value for name, value in os.environ.items() if name != "XGEOSTAT_PLAIN_NUMBA"}
        environment |= {"NUMBA_CACHE_DIR": str(tmp_path), **variables}
        return json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, *arguments], env=environment))

    patched = run()
    assert not patched["stock"]
    entries = set(tmp_path.rglob("*.nbi"))

    fallback = run("without internals")
    assert fallback == {"values": patched["values"], "stock": True, "cached": False}
    # The kernel and every helper have a second entry.
    assert len(set(tmp_path.rglob("*.nbi")) - entries) == len(entries) > 1

    switched = run(XGEOSTAT_PLAIN_NUMBA="1")
    assert switched == {"values": patched["values"], "stock": True, "cached": True}
