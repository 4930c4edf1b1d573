"""How time grows with ten times the work. Prints rows of (what grows, seconds, seconds at ten times)."""

import json
import sys
from functools import partial

import numpy as np

import xgeostat as xg

from . import synthetic
from .contestant import best_time


def kriging(nodes, wells):
    grid, wells = _inputs(nodes, wells)
    return partial(grid.geostat.krige, wells, "value", model=synthetic.model(100), search=xg.Search(max_points=32))


def simulation(nodes, realizations):
    grid, wells = _inputs(nodes, 100)
    return partial(grid.geostat.simulate, wells, "value", model=synthetic.model(60), realizations=realizations, seed=0)


def _inputs(nodes, wells):
    side = round(nodes**0.5)
    grid = synthetic.empty_grid(side, side)
    return grid, synthetic.wells_on_nodes(grid, wells)


def seconds(job):
    taken, result = best_time(job)
    if not np.isfinite(result.value).all():
        sys.exit("A timed result has gaps.")
    return taken


def rows(small):
    # The smaller job of each pair has to be long enough that fixed costs do not flatter the ratio.
    nodes, wells, realizations = (10_000, 300, 10) if small else (300_000, 10_000, 100)
    jobs = {
        f"kriging: {nodes:,} nodes": lambda factor: kriging(factor * nodes, wells // 5),
        f"kriging: {wells:,} wells": lambda factor: kriging(nodes, factor * wells),
        f"simulation: {nodes // 2:,} nodes": lambda factor: simulation(factor * nodes // 2, 10),
        f"simulation: {realizations} realizations": lambda factor: simulation(nodes // 6, factor * realizations),
    }
    return [(name, seconds(job(1)), seconds(job(10))) for name, job in jobs.items()]


if __name__ == "__main__":
    print(f"\n{json.dumps(rows(sys.argv[1] == 'small'))}")
