"""The covariances of one row of a kriging system, or of its target, with scattered data and with blocks.

In a linear model of coregionalization, each structure has a matrix of sills ``B`` and a unit covariance ``c``
(Goovaerts, 1997, chapter 4). Between variables ``i`` and ``j``, at two points or between a block ``V`` and a point:

    C(u, u') = Σ B[i, j] c(u - u')        C(V, u') = the mean of C(u, u') over the points u of V

The unit covariances do not depend on the variables, so rows at one site share them. The row in hand is the
``source``, and its covariances go to ``out`` (row, lane).
"""

import numpy as np

from .axes import START, STOP, X, Y, Z
from .compile import NONE, ZERO, helper, inlined
from .covariance import NUGGET, Covariance, is_simple, simple_covariance, unit_covariance
from .lanes import WIDTH, flat, largest, load, plus, spread, store
from .neighbour_search import PRIMARY
from .system_arrays import KEPT, MIXED, ROWS, SITED, TARGET_ROW, WEIGHT, Rows, Supports, Work

# From this power on, a correlation this small counts as zero. Its powers are at most 1e-15, and lead on to the
# denormal numbers, which are very slow.
_HIGH_POWER = 5
_SMALL_CORRELATION = 1e-3


@inlined
def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two places (3, lane) differ in any lane."""
    differences = spread(0.0)
    for axis in range(3):
        differences = differences + (load(first, axis) > load(second, axis))
        differences = differences + (load(first, axis) < load(second, axis))
    return largest(differences) > 0.0


@inlined
def _forget(known: np.ndarray) -> None:
    for structure in range(len(known)):
        known[structure] = 0


@inlined
def _reaches_data(sills: np.ndarray, has_scattered: np.ndarray, variables: np.ndarray) -> bool:
    """Whether a structure ties any of these variables to scattered data. Those over a support are costly."""
    for variable in variables:
        for other in range(len(has_scattered)):
            if has_scattered[other] and sills[variable, other] != 0.0:
                return True
    return False


@inlined
def _fill_idle_lanes(rows: Rows, row: int) -> int:
    """Where a row is not live, let it follow the other lanes and the row before. Return its variable, or MIXED."""
    variables = rows.variables[row]
    live = rows.live[row]
    variable = NONE
    mixed = False
    for lane in range(WIDTH):
        if live[lane] > 0.0:
            mixed |= variable >= 0 and variables[lane] != variable
            variable = variables[lane]
    variable = max(variable, PRIMARY)
    for lane in range(WIDTH):
        if live[lane] == 0.0:
            variables[lane] = variable
            rows.values[row, lane] = 0.0
            rows.data[row, lane] = NONE
            if 0 < row < rows.ends[SITED]:
                for axis in range(3):
                    rows.places[row, axis, lane] = rows.places[row - 1, axis, lane]
    return MIXED if mixed else variable


@helper
def find_sites(rows: Rows, work: Work) -> None:
    """Find the sites and variables of the new rows."""
    for row in range(rows.ends[KEPT], rows.ends[ROWS]):
        work.variables[row] = _fill_idle_lanes(rows, row)
        if row == 0:
            work.sites[row] = 0
            work.first_rows[0] = row
        elif _differ(rows.places[row], rows.places[row - 1]):
            work.sites[row] = work.sites[row - 1] + 1
            work.first_rows[work.sites[row]] = row
        else:
            work.sites[row] = work.sites[row - 1]
    work.variables[TARGET_ROW] = PRIMARY
    _forget(work.known)


@inlined
def _site_lags(places: np.ndarray, first_rows: np.ndarray, sites: int, point: np.ndarray, lags: np.ndarray) -> None:
    """The lags from a point (3, lane) to the first sites."""
    for site in range(sites):
        for axis in range(3):
            store(lags, 3 * site + axis, load(places, 3 * first_rows[site] + axis) - load(point, axis))


@inlined
def _raise_to_power(values: np.ndarray, count: int, power: int) -> None:
    """Hermite polynomials of order ``power`` have the correlation to that power, which disjunctive kriging uses."""
    for i in range(count):
        if abs(values[i]) > _SMALL_CORRELATION or power < _HIGH_POWER:
            values[i] = values[i] ** power
        else:
            values[i] = 0.0


@helper
def _scale_by_sills(
    model: Covariance, variables: np.ndarray, work: Work, source: int, stop: int, out: np.ndarray
) -> None:
    """Turn ``work.unit`` into the covariances of row ``source`` with the rows before ``stop``."""
    source_sills = work.source_sills
    for structure in range(len(model.sills)):
        unit = work.unit[structure]
        sills = model.sills[structure]
        for other in range(len(source_sills)):
            if work.variables[source] == MIXED:
                for lane in range(WIDTH):
                    source_sills[other, lane] = sills[np.uint64(variables[source, lane]), other]
            else:
                store(source_sills, other, sills[work.variables[source], other])
        for row in range(stop):
            if work.variables[row] == MIXED:
                for lane in range(WIDTH):
                    work.mixed_sill[0, lane] = source_sills[np.uint64(variables[row, lane]), lane]
                sill = load(work.mixed_sill, 0)
            else:
                sill = load(source_sills, work.variables[row])
            total = load(out, row) if structure > 0 else spread(0.0)
            store(out, row, plus(total, sill, load(unit, work.sites[row])))
    if model.power > 1:
        _raise_to_power(flat(out), stop * WIDTH, model.power)


@helper
def scattered_covariances(model: Covariance, rows: Rows, work: Work, source: int, stop: int, out: np.ndarray) -> None:
    """Covariances of the point in row ``source`` with the rows before ``stop``, which are scattered data."""
    if stop == 0:
        return
    if is_simple(model):
        source_x = load(rows.places, 3 * source + X)
        source_y = load(rows.places, 3 * source + Y)
        source_z = load(rows.places, 3 * source + Z)
        for row in range(stop):
            x = load(rows.places, 3 * row + X) - source_x
            y = load(rows.places, 3 * row + Y) - source_y
            z = load(rows.places, 3 * row + Z) - source_z
            store(out, row, simple_covariance(model, x, y, z))
        return
    sites = work.sites[stop - 1] + 1
    # Another variable at the place of the last source can use its unit covariances again.
    if _differ(rows.places[source], work.origin):
        _forget(work.known)
        for axis in range(3):
            store(work.origin, axis, load(rows.places[source], axis))
    has_lags = False
    for structure in range(len(model.sills)):
        if work.known[structure] >= sites:
            continue
        if _reaches_data(model.sills[structure], work.has_scattered, rows.variables[source]):
            if not has_lags:
                _site_lags(rows.places, work.first_rows, sites, work.origin, work.lags)
                has_lags = True
            unit_covariance(model, structure, work.lags, sites, work.unit[structure])
            work.known[structure] = sites
    _scale_by_sills(model, rows.variables, work, source, stop, out)


@helper
def place_in_support(
    supports: Supports, shapes: np.ndarray, variable: int, point: int, centres: np.ndarray, out: np.ndarray
) -> bool:
    """Write a point of each lane's support to ``out``, then its weight. Return whether any support has that many."""
    any_inside = False
    for lane in range(WIDTH):
        first = supports.spans[shapes[lane], variable, START]
        stop = supports.spans[shapes[lane], variable, STOP]
        inside = first + point < stop
        for axis in range(3):
            offset = supports.offsets[first + point, axis] if inside else 0.0
            out[axis, lane] = centres[axis, lane] + offset
        out[WEIGHT, lane] = 1.0 / (stop - first) if inside else 0.0
        any_inside |= inside
    return any_inside


@helper
def block_covariances(
    model: Covariance, supports: Supports, rows: Rows, work: Work, source: int, out: np.ndarray
) -> None:
    """Mean covariances of the support in row ``source`` with the rows that are points."""
    variable = rows.variables[source, 0]  # the same in every lane
    stop = rows.ends[SITED]
    sites = work.sites[stop - 1] + 1 if stop > 0 else ZERO
    _forget(work.known)
    for structure in range(len(model.kinds)):
        for site in range(sites):
            store(work.unit[structure], site, 0.0)
    point = ZERO
    while place_in_support(supports, rows.shapes, variable, point, rows.places[source], work.support_point):
        point += 1
        _site_lags(rows.places, work.first_rows, sites, work.support_point, work.lags)
        weight = load(work.support_point, WEIGHT)
        for structure in range(len(model.kinds)):
            if variable == PRIMARY and model.kinds[structure] == NUGGET:
                continue  # a block does not share the nugget of a datum
            unit_covariance(model, structure, work.lags, sites, work.point_unit)
            unit = work.unit[structure]
            for site in range(sites):
                store(unit, site, plus(load(unit, site), weight, load(work.point_unit, site)))
    _scale_by_sills(model, rows.variables, work, source, stop, out)
