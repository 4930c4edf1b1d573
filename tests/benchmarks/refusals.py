"""Ask for more than each limit allows. Prints rows of (request, seconds, message or None)."""

import json
import time
from functools import partial

import xgeostat as xg

from . import synthetic


def requests():
    plane, cube, model = synthetic.empty_grid(500, 500), synthetic.empty_grid(1000, 1000, 1000), synthetic.model(30)
    many, few = synthetic.wells_on_nodes(plane, 100_000), synthetic.wells_on_nodes(plane, 12)
    # Lazy, so that a limit that fails to hold is reported instead of filling the memory.
    options = {"primary": "value", "model": model, "chunks": "auto"}
    return {
        "one system of 100,000 wells": partial(plane.geostat.krige, many, search=xg.Search(max_points=None), **options),
        "Cholesky on 250,000 nodes": partial(plane.geostat.simulate, few, algorithm="cholesky", **options),
        "a sequential realization of a billion nodes": partial(cube.geostat.simulate, few.assign(z=0.0), **options),
    }


def refusal(request):
    start, message = time.perf_counter(), None
    try:
        request()
    except xg.GeostatError as error:
        message = str(error)
    return time.perf_counter() - start, message


if __name__ == "__main__":
    print(f"\n{json.dumps([(name, *refusal(request)) for name, request in requests().items()])}")
