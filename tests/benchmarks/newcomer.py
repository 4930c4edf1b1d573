"""What a newcomer waits for. Run: python -m tests.benchmarks.newcomer [import first_call first_run workers] [--small]

The exit status is 1 if a run fails or answers depend on the workers; a missed target only shows in the table.
"""

import argparse
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from .arguments import parse_cases
from .processes import ROOT, run, run_module
from .report import print_header, print_row, print_setting, verdict

IMPORT = "import time, xarray; start = time.perf_counter(); import xgeostat; {}print(time.perf_counter() - start)"
DEPENDENCIES = "import xarray, dask.array, numba, scipy.spatial"
FIRST_MAP = """
import xgeostat as xg
grid, wells, _ = xg.datasets.synthetic_channel()
grid.geostat.{}(wells, "porosity", ["impedance", "amplitude"])
"""
# Otherwise a lone worker's linear algebra could use the second core.
SERIAL_LIBRARIES = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def import_time(small):
    bare, used = (
        min(float(run([sys.executable, "-c", IMPORT.format(more)])) for _ in range(2 if small else 7))
        for more in ("", "xarray.Dataset().geostat; ")
    )
    print_row("`import xgeostat` after `import xarray`", f"{bare:.3f} s", "under 0.5 s", verdict(bare < 0.5))
    print_row("the same, and the first `ds.geostat`, which loads Dask and numba", f"{used:.2f} s", "-", "-")
    return True


def _timed_run(arguments, cache):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        run([sys.executable, *arguments], folder, NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - start


def first_call(small):
    """A whole process that imports the package and makes one map, over one that only imports what that needs."""
    for method in ("predict", "cokrige"):
        ratios = []
        for _ in range(1 if small else 3):
            with tempfile.TemporaryDirectory() as cache:
                imports = statistics.median(_timed_run(["-c", DEPENDENCIES], cache) for _ in range(3))
                seconds = _timed_run(["-c", FIRST_MAP.format(method)], cache)
            ratios.append((seconds / imports, seconds, imports))
        ratio, seconds, imports = statistics.median_low(ratios)
        figure = f"{ratio:.1f}x ({seconds:.1f} s, {imports:.2f} s)"
        print_row(f"first-ever `{method}`, over importing its dependencies", figure, "under 5x", verdict(ratio < 5))
    return True


def first_run(small):
    block = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL).group(1)
    programs = {f"`examples/{name}`": [ROOT / "examples" / name] for name in ("first_map.py", "porosity_map.py")}
    for name, arguments in (programs | {"README block": ["-c", block]}).items():
        with tempfile.TemporaryDirectory() as cache:
            for which, limit, runs in (("first-ever run", 15, 1), ("next runs, median of three", 5, 3)):
                seconds = statistics.median(_timed_run(arguments, cache) for _ in range(runs))
                goal = (f"under {limit} s", verdict(seconds < limit)) if "first_map" in name else ("-", "-")
                print_row(f"{name}, {which}", f"{seconds:.1f} s", *goal)
            if not any(Path(cache).rglob("*.nbi")):
                sys.exit("The kernels were not cached in the empty folder, so the first run may not have compiled.")
    return True


def workers(small):
    sound = True
    for kind in ("threads", "processes"):
        for job, one, two, equal in run_module("workers", kind, "small" if small else "full", **SERIAL_LIBRARIES):
            figure = f"{one / two:.2f}x ({one:.2f} s, {two:.2f} s)" + ("" if equal else ", **answers differ**")
            print_row(f"{job}, two {kind} against one", figure, "at least 1.7x", verdict(one / two >= 1.7, small))
            sound &= equal
    return sound


def main():
    parts = {"import": import_time, "first_call": first_call, "first_run": first_run, "workers": workers}
    options = parse_cases(argparse.ArgumentParser(description=__doc__), parts)
    print_header("what", "measured", "target", "met?")
    sound = [parts[name](options.small) for name in options.names or parts]
    print_setting()
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
