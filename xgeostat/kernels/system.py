"""The one system builder: every kriging method is this, with its own constraint columns.

With ``C = L Lᵀ``, the system keeps ``L``, the whitened data ``e = L⁻¹ d`` and the whitened constraints
``G = L⁻¹ F``. For a target, with ``u = L⁻¹ c``, ``r = f - Gᵀu`` and ``n = (GᵀG)⁻¹ r``:

    estimate = uᵀe + nᵀGᵀe        variance = C(V, V) - uᵀu + rᵀn        weights = L⁻ᵀ (u + G n)

Rows come in three runs: scattered data, grid nodes, and the secondaries on the target's own support.
"""

from typing import NamedTuple

import numpy as np

from .cholesky import DEPENDENT, dot, factor_row, forward
from .compile import ZERO, helper, inlined
from .covariance import NUGGET, Covariance, unit_covariances

# Slots of System.state: the scattered rows that are factored, their sites, and all rows and sites in use.
SCATTERED_ROWS, SCATTERED_SITES, ROWS, SITES = range(4)


class Constraints(NamedTuple):
    """The columns of F: constants by variable, then monomials, then external drifts."""

    constants: np.ndarray  # (constraint, variable)
    exponents: np.ndarray  # (monomial, 3)


class Supports(NamedTuple):
    """The shapes of targets, and of the secondaries measured on them. A point is a shape of one offset."""

    offsets: np.ndarray  # (offset, 3) from the target's centre
    spans: np.ndarray  # (shape, variable, 2) into offsets; variable 0 is the target itself
    among: np.ndarray  # (shape, variable, variable): covariances between those averages
    point: bool  # a block does not share the nugget of a datum


class System(NamedTuple):
    """One kriging system and its working space."""

    state: np.ndarray
    data: np.ndarray  # by row: the scattered datum, or -1
    variables: np.ndarray
    values: np.ndarray
    sites: np.ndarray  # by row; -1 on the target's own support
    shares: np.ndarray  # by row: the share of its variance that earlier rows do not explain
    places: np.ndarray  # (3, site)
    cells: np.ndarray  # (site, 3): grid offset of a node from the target
    unit: np.ndarray  # (structure, site)
    spare: np.ndarray
    factor: np.ndarray
    inverse: np.ndarray
    whitened: np.ndarray  # (constraint + 1, row): G, then e
    reference: np.ndarray  # drifts are measured from the first row's, which keeps G well conditioned
    right: np.ndarray
    gram: np.ndarray  # the factor of GᵀG; the last row holds Gᵀe
    gram_inverse: np.ndarray
    residual: np.ndarray


def new_system(capacity: int, structures: int, constraints: int, drifts: int) -> System:
    def whole(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    return System(
        state=whole(4),
        data=whole(capacity),
        variables=whole(capacity),
        values=np.zeros(capacity),
        sites=whole(capacity),
        shares=np.zeros(capacity),
        places=np.zeros((3, capacity)),
        cells=whole(capacity, 3),
        unit=np.zeros((structures, capacity)),
        spare=np.zeros(capacity + constraints),
        factor=np.zeros((capacity, capacity)),
        inverse=np.zeros(capacity),
        whitened=np.zeros((constraints + 1, capacity)),
        reference=np.zeros(drifts),
        right=np.zeros(capacity),
        gram=np.zeros((constraints + 1, constraints + 1)),
        gram_inverse=np.zeros(constraints + 1),
        residual=np.zeros(constraints + 1),
    )


@inlined
def site_covariances(model: Covariance, system: System, place: tuple[float, float, float], sites: int) -> None:
    """Fill ``unit`` for a point and the first sites."""
    for structure in range(len(model.kinds) if sites > 0 else 0):
        unit_covariances(
            model, structure, place[0], place[1], place[2], system.places, ZERO, sites, system.unit[structure]
        )


@helper
def _direct_covariance(
    model: Covariance, system: System, place: tuple[float, float, float], variable: int, row: int
) -> float:
    total, site = 0.0, system.sites[row]
    for structure in range(len(model.kinds)):
        sill = model.sills[structure, variable, system.variables[row]]
        if sill != 0.0:
            unit_covariances(
                model, structure, place[0], place[1], place[2], system.places, site, site + 1, system.spare
            )
            total += sill * system.spare[site]
    return total


@inlined
def node_covariances(
    model: Covariance,
    system: System,
    lookup: np.ndarray,
    place: tuple[float, float, float],
    cell: tuple[int, int, int],
    variable: int,
    rows: int,
    out: np.ndarray,
) -> None:
    """Covariances of a variable at a node with the first rows. ``unit`` must hold those with the scattered sites."""
    table, cells, sites, variables = lookup[variable], system.cells, system.sites, system.variables
    _, length, width, depth = table.shape
    a, b, c = length // 2 - cell[0], width // 2 - cell[1], depth // 2 - cell[2]
    scattered, missed = system.state[SCATTERED_ROWS], False
    if scattered > 0:
        scale_by_sills(model, system, variable, scattered, out)
    # Unsigned indices spare numba its test for negative ones.
    for entry in range(np.uint64(scattered), np.uint64(rows)):
        site = np.uint64(sites[entry])
        i, j, k = np.uint64(cells[site, 0] + a), np.uint64(cells[site, 1] + b), np.uint64(cells[site, 2] + c)
        if i < np.uint64(length) and j < np.uint64(width) and k < np.uint64(depth):
            out[entry] = table[np.uint64(variables[entry]), i, j, k]
        else:
            out[entry], missed = np.nan, True
    if missed:
        for row in range(scattered, rows):
            if np.isnan(out[row]):
                out[row] = _direct_covariance(model, system, place, variable, row)


@helper
def average_covariances(
    model: Covariance, system: System, position: np.ndarray, offsets: np.ndarray, nugget: bool
) -> None:
    """Fill ``unit`` with the mean covariance between the points of a support and every site."""
    sites, weight = system.state[SITES], 1.0 / len(offsets)
    for structure in range(len(model.kinds)):
        unit = system.unit[structure]
        for site in range(sites):
            unit[site] = 0.0
        if model.kinds[structure] == NUGGET and not nugget:
            continue
        for k in range(len(offsets)):
            x, y, z = position[0] + offsets[k, 0], position[1] + offsets[k, 1], position[2] + offsets[k, 2]
            unit_covariances(model, structure, x, y, z, system.places, ZERO, sites, system.spare)
            for site in range(sites):
                unit[site] += weight * system.spare[site]


@inlined
def scale_by_sills(model: Covariance, system: System, variable: int, rows: int, out: np.ndarray) -> None:
    """Turn ``unit`` into the covariances of one variable with the first rows."""
    sills, unit = model.sills, system.unit
    for row in range(rows):
        other, site, total = system.variables[row], system.sites[row], 0.0
        for structure in range(len(sills)):
            total += sills[structure, variable, other] * unit[structure, site]
        out[row] = total
    for row in range(rows if model.power > 1 else 0):
        # Cut off before the denormal numbers, which are very slow.
        out[row] = out[row] ** model.power if abs(out[row]) > 1e-3 or model.power < 5 else 0.0


@inlined
def _monomial(system: System, exponents: np.ndarray, x: float, y: float, z: float) -> float:
    value = 1.0
    for axis, coordinate in enumerate((x, y, z)):
        for _ in range(exponents[axis]):
            value *= coordinate - system.places[axis, 0]
    return value


@inlined
def finish_row(system: System, constraints: Constraints, row: int) -> None:
    """Factor a row whose covariances are in place, and whiten its datum and constraints.

    A primary row's drift entries must be in ``whitened`` already.
    """
    system.shares[row] = factor_row(system.factor, system.inverse, row)
    for k in range(len(constraints.constants)):
        system.whitened[k, row] = constraints.constants[k, system.variables[row]]
    system.whitened[-1, row] = system.values[row]
    for k in range(len(system.whitened)):
        forward(system.factor, system.inverse, system.whitened[k], row, row + 1)


@inlined
def set_drifts(system: System, constraints: Constraints, row: int, drifts: np.ndarray) -> None:
    """Enter the drift columns of a scattered row."""
    first, site = len(constraints.constants), system.sites[row]
    x, y, z = system.places[0, site], system.places[1, site], system.places[2, site]
    for k in range(len(constraints.exponents)):
        system.whitened[first + k, row] = _monomial(system, constraints.exponents[k], x, y, z)
    for k in range(len(drifts)):
        if row == 0:
            system.reference[k] = drifts[k]
        system.whitened[first + len(constraints.exponents) + k, row] = drifts[k] - system.reference[k]


@helper
def factor_constraints(system: System, precision: float) -> None:
    """Factor GᵀG. A constraint with no data, or one that repeats others, comes out as a dependent row.

    ``precision`` is what data outside the system tell of the first constraint's coefficient, which it softens.
    """
    count, rows = len(system.whitened) - 1, system.state[ROWS]
    for k in range(count + 1):
        for other in range(k + 1):
            system.gram[k, other] = dot(system.whitened[k], system.whitened[other], rows)
        if k == 0:
            system.gram[0, 0] += precision
        factor_row(system.gram, system.gram_inverse, k)


@helper
def apply_constraints(
    system: System, constraints: Constraints, position: np.ndarray, offsets: np.ndarray, drifts: np.ndarray
) -> tuple[float, float]:
    """From ``u`` in ``right``, return the estimate and ``variance - C(V, V)``; NaN if no weights can comply.

    It leaves ``f``, whitened like ``residual``, in ``spare``: the product of the two is ``nᵀf``.
    """
    count, rows, residual = len(system.whitened) - 1, system.state[ROWS], system.residual
    constants, monomials = len(constraints.constants), len(constraints.exponents)
    estimate, change = dot(system.right, system.whitened[count], rows), -dot(system.right, system.right, rows)
    for k in range(count):
        if k < constants:
            wanted = constraints.constants[k, 0]
        elif k < constants + monomials:
            wanted = 0.0
            for j in range(len(offsets)):
                x, y, z = (position[0] + offsets[j, 0], position[1] + offsets[j, 1], position[2] + offsets[j, 2])
                wanted += _monomial(system, constraints.exponents[k - constants], x, y, z) / len(offsets)
        else:
            wanted = drifts[k - constants - monomials] - system.reference[k - constants - monomials]
        left = wanted - dot(system.whitened[k], system.right, rows) - dot(system.gram[k], residual, k)
        if system.gram_inverse[k] == 0.0:
            size = dot(system.whitened[k], system.whitened[k], rows) + wanted * wanted
            if not left * left <= DEPENDENT * size:
                return np.nan, np.nan
        residual[k] = left * system.gram_inverse[k]
        system.spare[k] = (wanted - dot(system.gram[k], system.spare, k)) * system.gram_inverse[k]
        estimate += residual[k] * system.gram[count, k]
        change += residual[k] * residual[k]
    return estimate, change
