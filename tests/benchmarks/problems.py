"""The inputs of the speed workloads as plain arrays. The peers import this too, so it needs only NumPy."""

import hashlib
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .processes import ROOT

NUGGET, SILL = 0.1, 0.9
CORRELATION = np.array([[1, 0.7, -0.5], [0.7, 1, -0.35], [-0.5, -0.35, 1]])
BLOCK = 4
BIN_EDGES = np.arange(0.0, 201.0, 10.0)
MAP_LAGS = 50
# For plurigaussian peers: the ranges of the two Matérn fields, of smoothness 3/2, that we fit to the indicator model.
FIELD_RANGES = ((54.0, 54.0, 10.56), (54.0, 54.0, 20.25))
# Such a field has the correlation (1 + t) exp(-t), which is exp(-3) at this t.
SCALES_IN_RANGE = 4.749
# The share of each horizontal side that is kept.
SIZES = {"full": 1.0, "small": 0.4, "warm-up": 0.2}


@dataclass(frozen=True)
class Problem:
    task: str  # the function that does it, in workloads.py and in peers.py
    table: str | None  # the generated file of points
    shape: tuple[int, ...]  # ([z,] y, x), at unit spacing from 0
    ranges: tuple[float, ...] = ()
    neighbours: int | None = None
    secondary_neighbours: int = 0
    realizations: int = 0
    attributes: bool = False  # whether the two secondaries are predictors
    points: np.ndarray | None = None  # columns x, y[, z]
    values: np.ndarray | None = None
    grids: np.ndarray | None = None  # (variable, y, x)

    def axes(self):
        """Coordinates along x, y[, z]."""
        return [np.arange(float(length)) for length in self.shape[::-1]]

    def nodes(self):
        """Rows of x, y[, z], with x varying fastest."""
        return np.column_stack([index.ravel() for index in np.indices(self.shape, float)[::-1]])


PROBLEMS = {
    "W1": Problem("krige", "w1", (500, 500), (100,), 32),
    "W2": Problem("krige", "w2", (500, 500), (100,)),
    "W3": Problem("cokrige", "w3", (230, 230), (60,), 16, 12),
    # Thirteen nodes are whole rings about a node, so that no tie is left to break.
    "W3-thirteen": Problem("cokrige", "w3", (230, 230), (60,), 13, 13),
    "W4": Problem("cokrige_blocks", "w3", (230, 230), (60,), 16, 12),
    "W5": Problem("simulate", "w5", (230, 230), (60,), 24, realizations=100),
    "W5-plain": Problem("simulate_plainly", "w5", (230, 230), (60,), 24, realizations=100),
    "W5-one": Problem("simulate", "w5", (230, 230), (60,), 24, realizations=1),
    "W6": Problem("simulate_facies", "w6", (30, 100, 100), (30, 30, 6), 16, realizations=10),
    "W6-one": Problem("simulate_facies", "w6", (30, 100, 100), (30, 30, 6), 16, realizations=1),
    "W7": Problem("variogram", "w7", (500, 500)),
    "W8": Problem("variogram_map", None, (1000, 1000)),
    "W9": Problem("predict", "w3", (230, 230), attributes=True),
    "W9-many": Problem("predict", "w1", (500, 500), neighbours=32),
    # The peers take minutes over the whole of W6's field, so this is a quarter of it.
    "W10": Problem("plurigaussian", "w6", (30, 50, 50), (30, 30, 6), realizations=10),
    "W10-one": Problem("plurigaussian", "w6", (30, 50, 50), (30, 30, 6), realizations=1),
    "W10-nugget": Problem("plurigaussian", "w6", (30, 50, 50), (30, 30, 6), realizations=1),
}


def data_folder():
    """Run the shared generator once for each version of it."""
    generator = ROOT.parent / "shared" / "benchmarks" / "make_bench_data.py"
    if not generator.exists():
        sys.exit("../shared/benchmarks/make_bench_data.py is absent, and the workloads' inputs come from it.")
    folder = Path(tempfile.gettempdir()) / f"xgeostat-bench-{hashlib.sha256(generator.read_bytes()).hexdigest()[:12]}"
    if not folder.exists():
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run([sys.executable, generator], cwd=scratch, check=True)
            (Path(scratch) / "bench_data").rename(folder)
    return folder


def load(name, size="full"):
    """A problem with its data. A reduced one is a corner of the full one, with the same density of points."""
    problem, folder = PROBLEMS[name], data_folder()
    rows, columns = (round(SIZES[size] * length) for length in problem.shape[-2:])
    problem = replace(problem, shape=(*problem.shape[:-2], rows, columns))
    if problem.table is None:
        return replace(problem, grids=np.load(folder / "w8.npy")[None, :rows, :columns].copy())
    table, dimensions = _read(folder / f"{problem.table}.csv"), len(problem.shape)
    # Kriging may use points off the grid, and these few are needed to fill a neighbourhood.
    if problem.table == "w6" or (size != "full" and problem.table != "w3"):
        table = table[(table[:, 0] < columns - 0.5) & (table[:, 1] < rows - 0.5)]
    problem = replace(problem, points=table[:, :dimensions].copy(), values=table[:, dimensions].copy())
    if problem.secondary_neighbours or problem.attributes:
        grids = _read(folder / "w3_grid.csv")[:, 2:].T.reshape(2, *PROBLEMS[name].shape)
        problem = replace(problem, grids=grids[:, :rows, :columns].copy())
    return problem


def _read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)
