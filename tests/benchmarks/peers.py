"""The Python peers' side of the speed workloads, as ``<package>_<task>``, set-up included.

Each function imports its own package, so that no peer's memory counts another's. The warm-up call pays for that.
"""

import itertools
from statistics import NormalDist

import numpy as np

from .problems import BIN_EDGES, CORRELATION, FIELD_RANGES, MAP_LAGS, NUGGET, SCALES_IN_RANGE, SILL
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


def gpboost_predict(problem):
    """One Gaussian process by maximum likelihood, with a linear trend in any attributes."""
    import gpboost

    nodes = problem.nodes()
    at_nodes = np.ones((len(nodes), 1))
    if problem.attributes:
        at_nodes = np.column_stack([at_nodes, *(grid.ravel() for grid in problem.grids)])
    columns, rows = np.clip(problem.points.round().astype(int), 0, np.array(problem.shape[::-1]) - 1).T
    at_wells = at_nodes[rows * problem.shape[1] + columns]
    vecchia = {"gp_approx": "vecchia", "num_neighbors": problem.neighbours} if problem.neighbours else {}
    model = gpboost.GPModel(gp_coords=problem.points, cov_function="exponential", **vecchia)
    model.fit(problem.values, X=at_wells)
    if problem.neighbours:
        model.set_prediction_data(num_neighbors_pred=problem.neighbours)
    found = model.predict(gp_coords_pred=nodes, X_pred=at_nodes, predict_var=True)
    return _maps(problem, found["mu"], found["var"])


def gstlearn_plurigaussian(problem):
    """By turning bands, with its own defaults for their number and for the Gibbs sampler."""
    import gstlearn

    gstlearn.defineDefaultSpace(gstlearn.ESpaceType.RN, 3)
    wells = gstlearn.Db.create()
    for axis, coordinates in enumerate(problem.points.round().T):
        wells.addColumns(coordinates, "xyz"[axis], gstlearn.ELoc.X, axis)
    wells.addColumns(problem.values + 1, "facies", gstlearn.ELoc.Z)  # it counts facies from 1
    grid = gstlearn.DbGrid.create(list(problem.shape[::-1]))
    first, second = (
        gstlearn.Model.createFromParam(
            gstlearn.ECov.MATERN, ranges=list(np.divide(ranges, SCALES_IN_RANGE)), param=1.5, flagRange=False
        )
        for ranges in FIELD_RANGES
    )
    rule = gstlearn.Rule.createFromNames(["S", "F1", "T", "F2", "T", "F3", "F4"])
    proportions = gstlearn.RuleProp.createFromRule(rule, list(_proportions(problem)))
    failed = gstlearn.simpgs(
        wells, grid, proportions, first, second, gstlearn.NeighUnique.create(), nbsimu=problem.realizations
    )
    assert not failed
    return _ensemble(problem, np.transpose(grid["Facies*"]) - 1)


def geone_plurigaussian(problem):
    from geone import covModel, pgs

    shares = _proportions(problem)
    first_threshold = NormalDist().inv_cdf(shares[0])
    later_thresholds = [NormalDist().inv_cdf(share) for share in np.cumsum(shares[1:-1]) / shares[1:].sum()]

    def facies(first, second):
        return np.where(first < first_threshold, 0, 1 + np.digitize(second, later_thresholds))

    # Its Matérn structure is (1 + t) exp(-t) with t = √3 h / r.
    lengths = np.sqrt(3) * np.divide(FIELD_RANGES, SCALES_IN_RANGE)
    # Without a nugget, its sampler seldom finds values that honour the wells.
    nugget = ("nugget", {"w": NUGGET})
    models = [covModel.CovModel3D([nugget, ("matern", {"w": SILL, "r": list(r), "nu": 1.5})]) for r in lengths]
    np.random.seed(0)  # noqa: NPY002 - it draws from NumPy's global stream
    found = pgs.pluriGaussianSim(
        *models,
        facies,
        problem.shape[::-1],
        spacing=(1.0, 1.0, 1.0),
        origin=(-0.5, -0.5, -0.5),
        x=problem.points.round(),
        v=problem.values,
        nreal=problem.realizations,
        retrieve_real_anyway=True,
        full_output=False,
        verbose=0,
    )
    return _ensemble(problem, found)


def _proportions(problem):
    return np.bincount(problem.values.astype(int)) / len(problem.values)


def _maps(problem, estimate, variance):
    return {
        "estimate": np.asarray(estimate).reshape(problem.shape),
        "variance": np.asarray(variance).reshape(problem.shape),
    }


def _ensemble(problem, values):
    return {"realizations": np.asarray(values).reshape(problem.realizations, *problem.shape)}
