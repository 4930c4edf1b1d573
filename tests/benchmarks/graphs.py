"""The size of lazy results' graphs. Prints, by job, rows of (nodes, chunks, tasks, pickled bytes).

The segments of a sequential path count as chunks: they are those of its weights.
"""

import json

import cloudpickle

from . import synthetic

# (nodes along a side, chunks along a side): a base, then more chunks alone, then more nodes alone.
LAYOUTS = [(800, 4), (800, 16), (8000, 4)]


def cokriging(side, chunk):
    grid = synthetic.attribute_grid(side, chunk)
    wells = synthetic.wells_on_nodes(grid, 12)
    return grid.geostat.cokrige(wells, "value", synthetic.ATTRIBUTES, model=synthetic.joint_model(side / 3))


def simulation(side, chunk, algorithm):
    grid = synthetic.empty_grid(side, side)
    options = {"model": synthetic.model(30), "algorithm": algorithm, "seed": 0, "chunks": {"x": chunk, "y": chunk}}
    return grid.geostat.simulate(synthetic.wells_on_nodes(grid, 12), "value", **options)


JOBS = {
    "cokriging": cokriging,
    "sequential": lambda side, chunk: simulation(side, chunk, "sequential"),
    "turning bands": lambda side, chunk: simulation(side, chunk, "turning_bands"),
}


def measure(result):
    graph = dict(result.__dask_graph__())
    segments = sum(key[0].startswith("weights-") for key in graph)
    return result.value.size, result.value.data.npartitions + segments, len(graph), len(cloudpickle.dumps(graph))


if __name__ == "__main__":
    sizes = {name: [measure(job(side, side // count)) for side, count in LAYOUTS] for name, job in JOBS.items()}
    print(f"\n{json.dumps(sizes)}")
