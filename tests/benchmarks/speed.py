"""The speed workloads beside the fastest peers. Run: python -m tests.benchmarks.speed [W1 W5 ...] --peer-python PATH

The peers are those of peers.txt, and R gstat. The exit status is 1 if answers disagree or a contestant cannot run;
a missed target only shows in the table.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import agreement, problems
from .arguments import parse_cases
from .processes import ProcessError, run_module
from .report import megabytes, print_header, print_row, print_setting, verdict


class Workload(NamedTuple):
    work: str
    peers: tuple[str, ...]
    target: int | None  # the ratio to keep, where one has been set
    compare: Callable
    peer_problem: str | None = None  # where the peer's differs from ours
    like_for_like: tuple[str, Callable] | None = None  # a further run of ours in the peer's terms, its time unused
    memory: float = float("inf")


WORKLOADS = {
    "W1": Workload("kriging, 32 neighbours", ("boitata",), 7, agreement.every_value),
    "W2": Workload("kriging, all points", ("PyKrige",), 4, agreement.every_value, memory=500e6),
    "W3": Workload(
        "cokriging",
        ("krigekit",),
        5,
        agreement.other_neighbours,
        "W3-thirteen",
        ("W3-thirteen", agreement.inner_values),
    ),
    "W4": Workload("block cokriging", ("gstat", "gstat-forked"), 5, agreement.whole_blocks),
    "W5": Workload(
        "100 Gaussian realizations", ("boitata",), 3, agreement.gaussian, None, ("W5-plain", agreement.gaussian_closely)
    ),
    "W5-one": Workload("one Gaussian realization", ("boitata",), 5, agreement.gaussian),
    "W6": Workload("10 facies realizations", ("boitata",), 15, agreement.facies),
    "W6-one": Workload("one facies realization", ("boitata", "geone"), 8, agreement.facies),
    "W7": Workload("variogram", ("boitata",), 4, agreement.variogram),
    "W8": Workload("variogram map", ("gstlearn",), 3, agreement.variogram_map),
    "W9": Workload("predict, 50 wells and two attributes", ("GPBoost",), None, agreement.other_models),
    "W9-many": Workload("predict, 2,000 wells", ("GPBoost",), None, agreement.other_models),
    "W10": Workload("10 plurigaussian realizations", ("gstlearn",), None, agreement.facies),
    "W10-one": Workload("one plurigaussian realization", ("gstlearn",), None, agreement.facies),
    "W10-nugget": Workload("the same, with a nugget for the peer", ("geone",), None, agreement.rougher_facies),
}


def _family(name):
    return name.partition("-")[0]


def contest(package, name, size, python=sys.executable):
    with tempfile.TemporaryDirectory() as folder:
        figures = run_module("contestant", package, name, size, f"{folder}/answer.npz", python=python)
        with np.load(f"{folder}/answer.npz") as answer:
            return dict(answer), figures


def differences(name, size, ours, theirs):
    workload, problem = WORKLOADS[name], problems.load(name, size)
    found = [] if theirs is None else workload.compare(problem, ours, theirs)
    if (name, size) == ("W1", "full"):
        found += agreement.published_means(ours)
    if workload.like_for_like and theirs is not None:
        other, compare = workload.like_for_like
        alike = compare(problem, contest("xgeostat", other, size)[0], theirs)
        found += [difference._replace(name=f"like-for-like {difference.name}") for difference in alike]
    return found


def run_workload(name, options, versions):
    """Print a row for each peer, and tell whether all of them ran and agreed."""
    workload, size, sound = WORKLOADS[name], "small" if options.small else "full", True
    answer, ours = contest("xgeostat", name, size)
    start = (f"{_family(name)} {workload.work}", f"{ours['seconds']:.3f}")
    target = f"{workload.target}x" if workload.target else "-"
    if np.isfinite(workload.memory):
        target += f", {megabytes(workload.memory)}"
    if options.no_peers:
        found = differences(name, size, answer, None)
        print_row(*start, "-", "-", "-", target, "-", megabytes(ours["peak"]), "-", ", ".join(map(str, found)) or "-")
        return all(difference.agrees for difference in found)
    for peer in workload.peers:
        try:
            their_answer, theirs = contest(peer, workload.peer_problem or name, size, options.peer_python)
        except ProcessError as error:
            print(f"{peer} failed on {name}: {error}", file=sys.stderr)
            print_row(*start, peer, "failed", "-", target, "-", megabytes(ours["peak"]), "-", "-")
            sound = False
            continue
        versions.add(theirs["version"])
        found, ratio = differences(name, size, answer, their_answer), theirs["seconds"] / ours["seconds"]
        met = "-"
        if workload.target:
            met = verdict(ratio >= workload.target and ours["peak"] < workload.memory, options.small)
        peaks = megabytes(ours["peak"]), megabytes(theirs["peak"])
        print_row(
            *start, peer, f"{theirs['seconds']:.3f}", f"{ratio:.1f}x", target, met, *peaks, ", ".join(map(str, found))
        )
        sound &= all(difference.agrees for difference in found)
    return sound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has peers.txt installed")
    parser.add_argument("--no-peers", action="store_true", help="time our side only")
    options, versions = parse_cases(parser, WORKLOADS, "W1 to W10; W5 includes W5-one, and so on"), set()
    names = [name for name in WORKLOADS if not options.names or {name, _family(name)} & set(options.names)]
    problems.data_folder()  # made here, where SciPy and pandas are sure to be
    print_header(
        "work", "ours (s)", "peer", "peer (s)", "ratio", "target", "met?", "our peak", "peer's peak", "difference"
    )
    sound = [run_workload(name, options, versions) for name in names]
    print_setting(*sorted(versions, key=str.lower))
    print("A peak is that of the main process, imports included.")
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
