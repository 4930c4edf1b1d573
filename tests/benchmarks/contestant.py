"""Time one package on one problem, in a process of its own. The speed benchmark starts this."""

import json
import sys
import time
from importlib.metadata import version

import numpy as np

from . import gstat_peer, peers, problems
from .processes import cores, peak_bytes


def best_time(job):
    """The best of two, or of five when under a second, and the last answer. gstat_blocks.R keeps the same rule."""
    times = []
    while len(times) < 2 or (min(times) < 1 and len(times) < 5):
        answer = None  # or the last answer would count towards this run's memory
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
    return min(times), answer


def measure(package, warm_up, problem):
    if package in ("gstat", "gstat-forked"):
        return gstat_peer.measure(warm_up, problem, 1 if package == "gstat" else cores())
    if package == "xgeostat":
        from . import workloads  # the peers' interpreter cannot import this

        function = getattr(workloads, problem.task)
    else:
        function = getattr(peers, f"{package.lower()}_{problem.task}")
    function(warm_up)
    seconds, answer = best_time(lambda: function(problem))
    return answer, {"seconds": seconds, "peak": peak_bytes(), "version": f"{package} {version(package)}"}


if __name__ == "__main__":
    package, name, size, path = sys.argv[1:]
    answer, figures = measure(package, problems.load(name, "warm-up"), problems.load(name, size))
    np.savez(path, **answer)
    print(f"\n{json.dumps(figures)}")
