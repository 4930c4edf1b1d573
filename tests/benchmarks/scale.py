"""Large jobs, growth, graph sizes and limits. Run: python -m tests.benchmarks.scale [names] [--small]

At full size this needs about 10 GB in the temporary folder. The exit status is 1 if an answer is wrong, a job fails
or a limit does not hold; a missed target only shows in the tables.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from .agreement import Difference
from .arguments import parse_cases
from .large_jobs import BANDS_LIMIT, write_attributes
from .processes import ProcessError, run_module
from .report import megabytes, print_header, print_row, print_setting, verdict

LARGE_JOBS = {
    "cokriging": ("cokriging 100 million nodes, 12 wells and two attributes, Zarr to Zarr", 2e9),
    "sequential": ("100 sequential realizations of 10 million cells to Zarr", 8e9),
    "turning_bands": ("one turning-bands realization of 1.2 GB to Zarr", BANDS_LIMIT),
    "million_points": ("kriging a million nodes from a million points, 32 neighbours", None),
}
MOST_GROWTH, MOST_SECONDS_TO_REFUSE = 12, 1


def run_large_job(name, size):
    with tempfile.TemporaryDirectory() as folder:
        if name == "cokriging":
            write_attributes(Path(folder), size == "small")
        return run_module("large_jobs", name, folder, size)


def large_job(name, small):
    work, limit = LARGE_JOBS[name]
    try:
        # The small run comes first in any case: it compiles, which would otherwise count in time and memory.
        figures = run_large_job(name, "small")
        figures = figures if small else run_large_job(name, "full")
    except ProcessError as error:
        print(f"{name} failed: {error}", file=sys.stderr)
        print_row(work, "failed", "-", megabytes(limit) if limit else "-", "NO", "-")
        return False
    found = [Difference(*difference) for difference in figures["differences"]]
    target = (megabytes(limit), verdict(figures["peak"] < limit, small)) if limit else ("-", "-")
    work = f"{name}, reduced" if small else work
    print_row(work, f"{figures['seconds']:.1f}", megabytes(figures["peak"]), *target, ", ".join(map(str, found)))
    return all(difference.agrees for difference in found)


def growth(small):
    print_header("from", "seconds", "at ten times", "ratio", f"at most {MOST_GROWTH}?")
    for name, before, after in run_module("growth", "small" if small else "full"):
        ratio = after / before
        print_row(name, f"{before:.2f}", f"{after:.2f}", f"{ratio:.1f}", verdict(ratio <= MOST_GROWTH, small))
    return True


def graphs(small):
    print_header("graph", "nodes", "chunks", "tasks", "pickled bytes", "grows with chunks and axes only?")
    for name, (base, *others) in run_module("graphs").items():
        print_row(name, *(f"{count:,}" for count in base), "-")
        for row in others:
            nodes, chunks, tasks, size = (count / first for count, first in zip(row, base, strict=True))
            # A tile carries its stretch of each coordinate axis, so bytes may also grow with a side of the grid.
            met = tasks <= 1.2 * chunks and size <= 1.2 * max(chunks, nodes**0.5)
            print_row(name, *(f"{count:,}" for count in row), verdict(met))
    return True


def limits(small):
    print_header("request", "seconds", f"refused within {MOST_SECONDS_TO_REFUSE} s?", "message")
    rows = run_module("refusals")
    for name, seconds, message in rows:
        print_row(name, f"{seconds:.3f}", verdict(message and seconds < MOST_SECONDS_TO_REFUSE), message or "accepted")
    return all(message for _, _, message in rows)


def main():
    tables = {table.__name__: table for table in (growth, graphs, limits)}
    choices = [*LARGE_JOBS, *tables]
    options = parse_cases(argparse.ArgumentParser(description=__doc__), choices)
    names, sound = options.names or choices, []
    if jobs := [name for name in names if name in LARGE_JOBS]:
        print_header("job", "seconds", "peak", "limit", "met?", "difference")
        sound += [large_job(name, options.small) for name in jobs]
    for name in filter(tables.__contains__, names):
        print()
        sound.append(tables[name](options.small))
    print_setting()
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
