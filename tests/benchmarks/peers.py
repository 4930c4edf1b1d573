"""The Python peers' side of the speed workloads, as ``<package>_<task>``, set-up included.

Each function imports its own package, so that no peer's memory counts another's. The warm-up call pays for that.
"""

import itertools

import numpy as np

from .problems import BIN_EDGES, CORRELATION, MAP_LAGS, NUGGET, SILL
from .processes import cores


def boitata_krige(problem):
    import boitata

    model, search, grid = _boitata_setting(problem)
    fitted = boitata.OrdinaryKriging(model, search).fit(problem.points, problem.values)
    return _maps(problem, *fitted.predict(grid, return_variance=True))


def boitata_simulate(problem):
    import boitata

    # On a BlockModel its realizations share one path, as ours do.
    model, search, grid = _boitata_setting(problem)
    fitted = boitata.SGS(model, search).fit(problem.points, problem.values)
    return _ensemble(problem, fitted.simulate(grid, n=problem.realizations, seed=0, keep=True).realizations)


def boitata_simulate_facies(problem):
    import boitata

    model, search, grid = _boitata_setting(problem)
    codes = problem.values.astype(int)
    fitted = boitata.SIS([model] * (codes.max() + 1), search).fit(problem.points, codes)
    return _ensemble(problem, fitted.simulate(grid, n=problem.realizations, seed=0, keep=True).realizations)


def boitata_variogram(problem):
    import boitata

    found = boitata.experimental_variogram(problem.points, problem.values, BIN_EDGES[1], BIN_EDGES[-1])
    return {"gamma": found.gammas, "pairs": found.counts}


def _boitata_setting(problem):
    import boitata

    major, counts = problem.ranges[0], (*problem.shape[::-1], 1)[:3]
    model = boitata.Variogram([("spherical", SILL, major)], nugget=NUGGET, ratios=(1, problem.ranges[-1] / major))
    # The origin is a cell's corner. A map needs one along z too, or its nodes lie half a cell above the points.
    grid = boitata.BlockModel([-0.5] * 3, [1.0] * 3, counts)
    return model, boitata.Search(major, max_samples=problem.neighbours), grid


def pykrige_krige(problem):
    from pykrige.ok import OrdinaryKriging

    # With all points, the vectorized backend is its fastest.
    parameters = {"psill": SILL, "range": problem.ranges[0], "nugget": NUGGET}
    fitted = OrdinaryKriging(*problem.points.T, problem.values, "spherical", parameters)
    return _maps(problem, *fitted.execute("grid", *problem.axes(), backend="vectorized"))


def krigekit_cokrige(problem):
    from krigekit import Kriging

    nodes, system = problem.nodes(), Kriging(ndim=2, nvar=3, std_ck=True)
    system.set_obs(1, problem.points, problem.values)
    for number, grid in enumerate(problem.grids, 2):
        system.set_obs(number, nodes, grid.ravel())
    for row, column in itertools.combinations_with_replacement(range(3), 2):
        sills = {"nugget": NUGGET * (row == column), "sill": SILL * CORRELATION[row, column]}
        system.set_vgm(row + 1, column + 1, "sph", a_major=problem.ranges[0], **sills)
    system.set_grid(nodes)
    for number, count in enumerate([problem.neighbours, *[problem.secondary_neighbours] * 2], 1):
        system.set_search(number, nmax=count)
    system.solve(nthread=cores())
    # It estimates every variable, the primary first.
    return _maps(problem, *(np.reshape(part, (len(nodes), -1))[:, 0] for part in system.get_results()))


def geone_simulate_facies(problem):
    from geone import covModel, geosclassicinterface

    codes, counts = np.unique(problem.values, return_counts=True)
    model = covModel.CovModel3D([("nugget", {"w": NUGGET}), ("spherical", {"w": SILL, "r": list(problem.ranges)})])
    processes = min(cores(), problem.realizations)
    found = geosclassicinterface.simulateIndicator(
        codes,
        model,
        problem.shape[::-1],
        spacing=(1.0, 1.0, 1.0),
        origin=(-0.5, -0.5, -0.5),
        method="simple_kriging",
        x=problem.points,
        v=problem.values,
        probability=counts / counts.sum(),
        searchRadiusRelative=1.0,
        nneighborMax=problem.neighbours,
        seed=1,
        nreal=problem.realizations,
        nproc=processes,
        nthreads_per_proc=cores() // processes,
        verbose=0,
    )
    return _ensemble(problem, found["image"].val)


def gstlearn_variogram_map(problem):
    import gstlearn

    grid = gstlearn.DbGrid.create(list(problem.shape[::-1]))
    grid.addColumns(problem.grids[0].ravel(), "value", gstlearn.ELoc.Z)
    found = gstlearn.db_vmap(grid, nxx=[MAP_LAGS, MAP_LAGS], flag_FFT=True)
    shape = (2 * MAP_LAGS + 1,) * 2
    return {"gamma": found["VMAP.value.Var"].reshape(shape), "pairs": found["VMAP.value.Nb"].reshape(shape)}


def _maps(problem, estimate, variance):
    return {
        "estimate": np.asarray(estimate).reshape(problem.shape),
        "variance": np.asarray(variance).reshape(problem.shape),
    }


def _ensemble(problem, values):
    return {"realizations": np.asarray(values).reshape(problem.realizations, *problem.shape)}
