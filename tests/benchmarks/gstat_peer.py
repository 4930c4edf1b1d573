"""Hand block cokriging to R gstat. The script does its own timing, so files and R's start are left out."""

import math
import tempfile
from pathlib import Path

import numpy as np

from .problems import BLOCK, CORRELATION, NUGGET, SILL
from .processes import run


def measure(warm_up, problem, processes):
    """The answer, and the figures that ``contestant.measure`` gives."""
    with tempfile.TemporaryDirectory() as folder:
        _write(warm_up, f"{folder}/warm-up")
        _write(problem, f"{folder}/timed")
        output = run(["Rscript", Path(__file__).with_name("gstat_blocks.R"), folder, processes])
        estimate, variance = np.fromfile(f"{folder}/answer.bin").reshape(2, *_blocks(problem))
    seconds, kilobytes, version = output.split()[-3:]
    figures = {"seconds": float(seconds), "peak": 1024 * int(kilobytes), "version": f"gstat {version}"}
    return {"estimate": estimate, "variance": variance}, figures


def _blocks(problem):
    return [math.ceil(length / BLOCK) for length in problem.shape]


def _write(problem, prefix):
    middle = (BLOCK - 1) / 2
    tables = {
        "wells": ("x,y,value", np.column_stack([problem.points, problem.values])),
        "nodes": ("x,y,first,second", np.column_stack([problem.nodes(), problem.grids.reshape(2, -1).T])),
        "centres": ("x,y", BLOCK * np.indices(_blocks(problem))[::-1].reshape(2, -1).T + middle),
        "offsets": ("x,y", np.indices((BLOCK, BLOCK)).reshape(2, -1).T - middle),
        "sills": ("value,first,second", SILL * CORRELATION),
        "setting": (
            "nugget,range,neighbours,secondary_neighbours",
            [[NUGGET, problem.ranges[0], problem.neighbours, problem.secondary_neighbours]],
        ),
    }
    for name, (header, rows) in tables.items():
        np.savetxt(f"{prefix}-{name}.csv", rows, delimiter=",", header=header, comments="")
