"""One worker against two. Prints rows of (job, seconds on one, seconds on two, whether the answers are equal)."""

import json
import sys
from contextlib import contextmanager
from functools import partial

import dask
from distributed import Client, LocalCluster

import xgeostat as xg

from . import synthetic
from .contestant import best_time


def cokriging(small):
    grid = synthetic.attribute_grid(*((200, 100) if small else (1200, 300)))
    options = {"model": synthetic.joint_model(300), "search": xg.Search(max_points=16)}
    return grid.geostat.cokrige(synthetic.wells_on_nodes(grid, 500), "value", synthetic.ATTRIBUTES, **options)


def simulation(small):
    grid = synthetic.empty_grid(*[60 if small else 230] * 2)
    options = {"model": synthetic.model(60), "realizations": 200 if small else 800, "seed": 0, "chunks": "auto"}
    return grid.geostat.simulate(synthetic.wells_on_nodes(grid, 100), "value", **options)


def threads(count):
    return dask.config.set(scheduler="threads", num_workers=count)


@contextmanager
def processes(count):
    addresses = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, threads_per_worker=1, **addresses) as cluster, Client(cluster):
        yield


def reduced(job, small):
    # Reduced on the workers, as a large result would be, so that sending it back is not what is timed.
    return job(small).mean("x", skipna=False).compute()


def rows(scheduler, small):
    runs = {cokriging: [], simulation: []}
    for count in (1, 2):
        with scheduler(count):
            for job, found in runs.items():
                reduced(job, True)
                found.append(best_time(partial(reduced, job, small)))
    return [(job.__name__, one[0], two[0], one[1].equals(two[1])) for job, (one, two) in runs.items()]


if __name__ == "__main__":
    kind, size = sys.argv[1:]
    print(f"\n{json.dumps(rows({'threads': threads, 'processes': processes}[kind], size == 'small'))}")
