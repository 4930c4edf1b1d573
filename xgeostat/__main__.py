"""The command ``python -m xgeostat compile``, which fills the cache of compiled kernels."""

import argparse
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from . import warm_up
from .kernels.compile import INTERPRETED
from .kernels.estimate import estimate_targets


def _compile() -> None:
    if INTERPRETED:
        sys.exit("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    folder = estimate_targets.stats.cache_path  # type: ignore[attr-defined]
    if folder is None:
        sys.exit("No folder can keep the compiled kernels. Set NUMBA_CACHE_DIR to a writable one.")
    print(f"Compiling the kernels into {folder}", flush=True)
    start = time.monotonic()
    # numba compiles one function at a time in a process, so each large kernel gets a process of its own.
    workers = min(len(warm_up.SIDE_BY_SIDE), os.cpu_count() or 1)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(warm_up.run, warm_up.SIDE_BY_SIDE))
        pool.submit(warm_up.run, warm_up.remaining_methods).result()
    print(f"Done in {time.monotonic() - start:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m xgeostat", description="Compile every kernel, and cache it.")
    parser.add_argument("command", choices=["compile"])
    parser.parse_args()
    _compile()


if __name__ == "__main__":
    main()
