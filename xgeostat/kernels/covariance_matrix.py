"""The covariances of one row, or of the target, with the rows before it."""

import numpy as np

from .compile import ZERO, helper, inlined
from .covariance import NUGGET, Covariance, unit_covariance
from .lanes import WIDTH, flat, largest, load, plus, spread, store, where
from .system_arrays import IN_TABLE, KEPT, ROWS, SCATTERED, SITED, Rows, Supports, Work


@inlined
def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two places (3, lane) differ in any lane."""
    found = spread(0.0)
    for axis in range(3):
        found = found + (load(first, axis) > load(second, axis)) + (load(first, axis) < load(second, axis))
    return largest(found) > 0.0


@inlined
def _forget(known: np.ndarray) -> None:
    for structure in range(len(known)):
        known[structure] = 0


@inlined
def _reaches_data(sills: np.ndarray, scattered: np.ndarray, variables: np.ndarray) -> bool:
    """Whether a structure ties any of these variables to scattered data. Those over a support are costly."""
    for variable in variables:
        for other in range(len(scattered)):
            if scattered[other] and sills[variable, other] != 0.0:
                return True
    return False


@helper
def survey(rows: Rows, work: Work, state: np.ndarray) -> None:
    """Find the sites and variables of the new rows. Where a row is not live, it follows the other lanes."""
    for row in range(state[KEPT], state[ROWS]):
        variables, live, variable, mixed = rows.variables[row], rows.live[row], ZERO - 1, False
        for lane in range(WIDTH):
            if live[lane] > 0.0:
                mixed |= variable >= 0 and variables[lane] != variable
                variable = variables[lane]
        for lane in range(WIDTH):
            if live[lane] == 0.0:
                variables[lane], rows.values[row, lane], rows.data[row, lane] = max(variable, 0), 0.0, -1
                for axis in range(3 if 0 < row < state[SITED] else 0):
                    rows.places[row, axis, lane] = rows.places[row - 1, axis, lane]
        work.variables[row] = -1 if mixed else max(variable, 0)
        if row > 0 and not _differ(rows.places[row], rows.places[row - 1]):
            work.sites[row] = work.sites[row - 1]
        else:
            work.sites[row] = work.sites[row - 1] + 1 if row > 0 else 0
            work.firsts[work.sites[row]] = row
    work.variables[-1] = 0
    _forget(work.known)


@inlined
def _site_lags(places: np.ndarray, work: Work, sites: int) -> None:
    for site in range(sites):
        first = 3 * work.firsts[site]
        for axis in range(3):
            store(work.lags, 3 * site + axis, load(places, first + axis) - load(work.origin, axis))


@helper
def _scale_by_sills(
    model: Covariance, variables: np.ndarray, work: Work, source: int, stop: int, out: np.ndarray
) -> None:
    """Turn ``unit`` into the covariances of row ``source`` with the rows before ``stop``."""
    count, sills = model.sills.shape[1], work.sills
    for structure in range(len(model.sills)):
        unit, matrix = work.unit[structure], model.sills[structure]
        for other in range(count):
            if work.variables[source] >= 0:
                store(sills, other, matrix[work.variables[source], other])
            else:
                for lane in range(WIDTH):
                    sills[other, lane] = matrix[np.uint64(variables[source, lane]), other]
        for row in range(stop):
            other = work.variables[row]
            if other < 0:
                other = count
                for lane in range(WIDTH):
                    sills[count, lane] = sills[np.uint64(variables[row, lane]), lane]
            total = load(out, row) if structure > 0 else spread(0.0)
            store(out, row, plus(total, load(sills, other), load(unit, work.sites[row])))
    values = flat(out)
    for i in range(stop * WIDTH if model.power > 1 else 0):
        # Cut off before the denormal numbers, which are very slow.
        values[i] = values[i] ** model.power if abs(values[i]) > 1e-3 or model.power < 5 else 0.0


@helper
def index_nodes(lookup: np.ndarray, rows: Rows, work: Work, state: np.ndarray) -> None:
    """Find the nodes' keys. A row that is not live takes the target's place."""
    _, _, length, width, depth = lookup.shape
    for row in range(state[SCATTERED], state[SITED]):
        cell = rows.cells[row]
        for lane in range(WIDTH):
            if rows.live[row, lane] == 0.0:
                cell[0, lane] = cell[1, lane] = cell[2, lane] = 0
            key = rows.variables[row, lane] * length + cell[0, lane]
            work.keys[row, lane] = (key * width + cell[1, lane]) * depth + cell[2, lane]
    state[IN_TABLE] = True
    for axis in range(3):
        low = high = 0
        for row in range(state[SCATTERED], state[SITED]):
            for lane in range(WIDTH):
                low, high = min(low, rows.cells[row, axis, lane]), max(high, rows.cells[row, axis, lane])
        state[IN_TABLE] &= high - low <= lookup.shape[2 + axis] // 2


@inlined
def _look_up(lookup: np.ndarray, rows: Rows, work: Work, source: int, start: int, stop: int, out: np.ndarray) -> None:
    """Covariances between nodes, from the table by offset."""
    (_, count, length, width, depth), table, cell = lookup.shape, flat(lookup), rows.cells[source]
    for lane in range(np.uint64(WIDTH)):
        first = rows.variables[source, lane] * count * length + length // 2 - cell[0, lane]
        first = (first * width + width // 2 - cell[1, lane]) * depth + depth // 2 - cell[2, lane]
        for row in range(np.uint64(start), np.uint64(stop)):
            out[row, lane] = table[np.uint64(first + work.keys[row, lane])]


@helper
def _look_beyond(
    model: Covariance, lookup: np.ndarray, rows: Rows, work: Work, source: int, start: int, stop: int, out: np.ndarray
) -> None:
    """As ``_look_up``, but working out those that the table does not reach."""
    cells, variables, missed = rows.cells, rows.variables, False
    _, _, length, width, depth = lookup.shape
    for lane in range(np.uint64(WIDTH)):
        table, cell = lookup[variables[source, lane]], cells[source]
        a, b, c = length // 2 - cell[0, lane], width // 2 - cell[1, lane], depth // 2 - cell[2, lane]
        # Unsigned indices spare numba its test for negative ones.
        for row in range(np.uint64(start), np.uint64(stop)):
            i, j = np.uint64(cells[row, 0, lane] + a), np.uint64(cells[row, 1, lane] + b)
            k = np.uint64(cells[row, 2, lane] + c)
            if i < np.uint64(length) and j < np.uint64(width) and k < np.uint64(depth):
                out[row, lane] = table[np.uint64(variables[row, lane]), i, j, k]
            else:
                out[row, lane], missed = np.inf, True
    for row in range(start, stop if missed else start):
        if largest(load(out, row)) < np.inf:
            continue
        for axis in range(3):
            store(work.lags, axis, load(rows.places[row], axis) - load(rows.places[source], axis))
        total = spread(0.0)
        for structure in range(len(model.sills)):
            for lane in range(WIDTH):
                work.sills[0, lane] = model.sills[structure, variables[source, lane], variables[row, lane]]
            sill = load(work.sills, 0)
            if largest(sill * sill) > 0.0:
                unit_covariance(model, structure, work.lags, ZERO + 1, work.spare)
                total = plus(total, sill, load(work.spare, 0))
        store(out, row, where(load(out, row) < np.inf, load(out, row), total))


@helper
def point_covariances(
    model: Covariance, lookup: np.ndarray, rows: Rows, work: Work, state: np.ndarray, source: int, stop: int,
    out: np.ndarray,
) -> None:  # fmt: skip
    """Covariances of the point in row ``source`` with the rows before ``stop``, which must all have a place."""
    scattered = min(stop, state[SCATTERED])
    if scattered > 0:
        sites, measured = work.sites[scattered - 1] + 1, False
        if _differ(rows.places[source], work.origin):
            _forget(work.known)
            for axis in range(3):
                store(work.origin, axis, load(rows.places[source], axis))
        for structure in range(len(model.sills)):
            sills = model.sills[structure]
            if work.known[structure] < sites and _reaches_data(sills, work.scattered, rows.variables[source]):
                if not measured:
                    _site_lags(rows.places, work, sites)
                unit_covariance(model, structure, work.lags, sites, work.unit[structure])
                work.known[structure], measured = sites, True
        _scale_by_sills(model, rows.variables, work, source, scattered, out)
    if stop > scattered and state[IN_TABLE]:
        _look_up(lookup, rows, work, source, scattered, stop, out)
    elif stop > scattered:
        _look_beyond(model, lookup, rows, work, source, scattered, stop, out)


@helper
def place_in_support(
    supports: Supports, shapes: np.ndarray, variable: int, point: int, centres: np.ndarray, out: np.ndarray
) -> bool:
    """Write a point of each lane's support to ``out``, then its weight. Return whether any support has that many."""
    found = False
    for lane in range(WIDTH):
        first, stop = supports.spans[shapes[lane], variable, 0], supports.spans[shapes[lane], variable, 1]
        inside = first + point < stop
        for axis in range(3):
            out[axis, lane] = centres[axis, lane] + (supports.offsets[first + point, axis] if inside else 0.0)
        out[3, lane] = 1.0 / (stop - first) if inside else 0.0
        found |= inside
    return found


@helper
def block_covariances(
    model: Covariance, supports: Supports, shapes: np.ndarray, rows: Rows, work: Work, state: np.ndarray, source: int,
    out: np.ndarray,
) -> None:  # fmt: skip
    """Mean covariances of the support in row ``source`` with the rows that have a place."""
    variable, stop = rows.variables[source, 0], state[SITED]
    _forget(work.known)
    sites = work.sites[stop - 1] + 1 if stop > 0 else ZERO
    for structure in range(len(model.kinds)):
        for site in range(sites):
            store(work.unit[structure], site, 0.0)
    point = ZERO
    while place_in_support(supports, shapes, variable, point, rows.places[source], work.origin):
        point += 1
        _site_lags(rows.places, work, sites)
        for structure in range(len(model.kinds)):
            unit, count = work.unit[structure], sites if variable > 0 or model.kinds[structure] != NUGGET else ZERO
            unit_covariance(model, structure, work.lags, count, work.spare)
            for site in range(count):
                store(unit, site, plus(load(unit, site), load(work.origin, 3), load(work.spare, site)))
    _scale_by_sills(model, rows.variables, work, source, stop, out)
