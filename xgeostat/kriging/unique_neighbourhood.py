"""Kriging at points in a unique neighbourhood, in which every target uses all of the data.

This is a shortcut to the answers of ``kernels/system.py``, whose symbols it uses. With no search and no rows to
describe, it needs only the small kernel in ``kernels/projection.py``, and so spares a first map most of the compiling.
It answers the plain cases alone. Whatever is nearly singular, or lies in a gap, it leaves to the general kernel.

A target's whole system is one symmetric table, with a line for each of the data's values ``d``, Lagrange's term, the
target, the constraints, and the secondaries at the target. Gaussian elimination of the shared data takes ``WᵀW`` from
it, where ``W`` holds ``e``, zeros, ``u``, ``G`` and the secondaries' own ``u``. Eliminating the secondaries and then
the constraints leaves this in the target's line:

    -estimate        nᵀf        kriging variance

BLAS is avoided throughout. Its rounding depends on its threads, and results must be the same on any worker.
"""

from typing import NamedTuple

import numpy as np

from ..kernels import estimate as kernel
from ..kernels.cholesky_factor import DEPENDENT
from ..kernels.covariance import Covariance
from ..kernels.estimate import DELICATE_PRIMARY, DELICATE_SECONDARY, NEGATIVE, Answers
from ..kernels.lanes import WIDTH, new_lanes, to_lanes
from ..kernels.neighbour_search import PRIMARY, Data
from ..kernels.projection import Projection, SharedRows, project_targets
from ..models.packing import unit_table

# NumPy factors this many rows in a few hundredths of a second, and the time grows with their cube.
MOST_ROWS = 600
# The outcome of a target that is left to the general kernel.
LEFT = -1
# A row or a constraint that has less than this share of its variance to itself would lose six digits to rounding.
_PLAIN_SHARE = 1e-6
# Targets are taken so many entries of their tables at a time, which fit the processor's cache.
_ENTRIES_AT_ONCE = 2**17
# The first lines of a table. The constraints follow, and then the secondaries, with the first to be eliminated last.
_VALUES, _LAGRANGE, _TARGET, _FIRST_CONSTRAINT = range(4)


class Projected(NamedTuple):
    """Point targets, seen from the shared data."""

    explained: np.ndarray  # (variable, variable, target): uᵀu
    kriged: np.ndarray  # (variable, column, target): uᵀ L⁻¹ column, which is simple kriging of that column
    under: np.ndarray  # by target: the exact datum of the primary that it sits on, or -1


class UniqueNeighbourhood(NamedTuple):
    """All the data, with their covariances factored."""

    model: Covariance
    shared: SharedRows
    at_zero: np.ndarray  # (variable, variable): the covariances at one point
    is_delicate: bool  # whether some well nearly follows from the others

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """``L⁻¹`` times each of some columns (column, row)."""
        whitened = np.array(columns, float, order="C")
        for row, (entries, inverse) in enumerate(zip(self.shared.lower, self.shared.inverse[:, 0], strict=True)):
            whitened[:, row] -= np.einsum("ck,k->c", whitened[:, :row], entries[:row])
            whitened[:, row] *= inverse
        return whitened

    def project(self, positions: np.ndarray, variables: np.ndarray, whitened: np.ndarray) -> Projected:
        """Some variables at centred positions (target, 3), and their products with whitened columns."""
        sites = len(self.shared.places)
        work = Projection(
            lags=new_lanes(sites, 3),
            unit=new_lanes(len(self.model.kinds), sites),
            vectors=new_lanes(len(variables) + len(whitened), len(self.shared.sites)),
        )
        work.vectors[len(variables) :] = whitened[..., None]
        targets = to_lanes(positions)
        negated = np.empty((len(variables), len(work.vectors), len(targets), WIDTH))
        under = np.empty((len(targets), WIDTH))
        project_targets(
            model=self.model,
            shared=self.shared,
            variables=np.array(variables, np.int64),
            targets=targets,
            work=work,
            products=negated,
            under=under,
        )
        products = np.negative(negated, out=negated).reshape(*negated.shape[:2], -1)[..., : len(positions)]
        explained, kriged = np.split(products, [len(variables)], axis=1)
        return Projected(explained, kriged, under.ravel()[: len(positions)])


def unique_neighbourhood(model: Covariance, data: Data) -> UniqueNeighbourhood | None:
    """None if there are too many data, or some nearly follow from the others."""
    count = len(data.values)
    if count > MOST_ROWS:
        return None
    starts_site = np.append(True, np.diff(data.positions, axis=0).any(axis=1))
    sites = np.cumsum(starts_site) - 1
    places = data.positions[starts_site]
    unit = unit_table(model, places[:, None] - places)
    covariances = np.diag(data.errors)
    for sills, of_structure in zip(model.sills, unit, strict=True):
        covariances += sills[data.variables][:, data.variables] * of_structure[sites][:, sites]

    # Cholesky's factor, column by column. Rows of an odd length do not crowd into the same sets of the cache.
    lower = np.zeros((count, count | 1))
    shares = np.empty(count)
    inverse = new_lanes(count)
    for row in range(count):
        unexplained = covariances[row, row:] - np.einsum("ik,k->i", lower[row:, :row], lower[row, :row])
        if not unexplained[0] > _PLAIN_SHARE * abs(covariances[row, row]):
            return None
        shares[row] = unexplained[0] / covariances[row, row]
        inverse[row] = 1 / np.sqrt(unexplained[0])
        lower[row + 1 :, row] = unexplained[1:] * inverse[row, 0]

    is_primary = data.variables == PRIMARY
    exact_rows = np.flatnonzero(is_primary & (data.errors <= 0))
    exact = np.full(len(places), -1.0)
    exact[sites[exact_rows]] = exact_rows
    return UniqueNeighbourhood(
        model=model,
        shared=SharedRows(places, exact, sites, data.variables, lower, inverse),
        at_zero=np.einsum("s,sij->ij", unit[:, 0, 0], model.sills),
        is_delicate=bool((shares[is_primary] < DELICATE_PRIMARY).any()),
    )


class UniqueKriging:
    """Estimates from a unique neighbourhood, under constraints (constraint, variable) that are constants."""

    def __init__(self, neighbourhood: UniqueNeighbourhood, data: Data, constants: np.ndarray) -> None:
        self.neighbourhood = neighbourhood
        self.constants = constants
        self.whitened = neighbourhood.whiten(np.vstack([data.values, constants[:, data.variables]]))  # e, then G

    def answer(self, positions: np.ndarray, secondaries: dict[int, np.ndarray], out: Answers) -> None:
        """``secondaries`` has values at the targets, or NaN, by variable and in the order of their rows."""
        lines = _FIRST_CONSTRAINT + len(self.constants) + len(secondaries)
        at_once = max(_ENTRIES_AT_ONCE // lines**2, 1)
        for first in range(0, len(positions), at_once):
            part = slice(first, first + at_once)
            in_part = {variable: values[part] for variable, values in secondaries.items()}
            self._answer_part(positions[part], in_part, Answers(*(values[part] for values in out)))

    def left_out(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The error of estimating each of some rows from all the others, and its variance (Dubrule, 1983).

        With ``K = L⁻ᵀ (I - G (GᵀG)⁻¹ Gᵀ) L⁻¹``, those are ``-(K d)[i] / K[i, i]`` and ``1 / K[i, i]``.
        """
        values, *constraints = self.whitened
        columns = self.neighbourhood.whiten(np.eye(len(values))[rows])  # of L⁻¹
        if constraints:
            basis, _ = np.linalg.qr(np.transpose(constraints))
            columns -= np.einsum("rk,ik->ri", np.einsum("ri,ik->rk", columns, basis), basis)
        precisions = np.einsum("ri,ri->r", columns, columns)
        return -np.einsum("ri,i->r", columns, values) / precisions, 1 / precisions

    def _tables(self, projected: Projected, variables: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(line, line, target), with the shared data eliminated. ``values`` are by variable and target."""
        of_constraints = _FIRST_CONSTRAINT + np.arange(len(self.constants))
        lines = _FIRST_CONSTRAINT + len(self.constants) + len(variables) - 1
        of_variables = np.append(_TARGET, lines - np.arange(1, len(variables)))
        of_columns = np.append(_VALUES, of_constraints)

        shared = np.zeros((lines, lines))
        shared[np.ix_(of_columns, of_columns)] = -np.einsum("ik,jk->ij", self.whitened, self.whitened)
        shared[_LAGRANGE, of_constraints] = self.constants[:, PRIMARY]
        shared[of_constraints, _LAGRANGE] = self.constants[:, PRIMARY]
        tables = np.repeat(shared[..., None], values.shape[1], axis=2)

        at_zero = self.neighbourhood.at_zero[np.ix_(variables, variables)]
        tables[np.ix_(of_variables, of_variables)] = at_zero[..., None] - projected.explained
        residuals = -projected.kriged
        residuals[:, 0] += values
        residuals[:, 1:] += self.constants.T[variables][..., None]
        tables[np.ix_(of_variables, of_columns)] = residuals
        tables[np.ix_(of_columns, of_variables)] = residuals.swapaxes(0, 1)
        return tables

    def _answer_part(self, positions: np.ndarray, secondaries: dict[int, np.ndarray], out: Answers) -> None:
        neighbourhood = self.neighbourhood
        variables = np.array([PRIMARY, *secondaries])
        values = np.array([np.zeros(len(positions)), *secondaries.values()])
        projected = neighbourhood.project(positions, variables, self.whitened)
        tables = self._tables(projected, variables, np.nan_to_num(values))

        is_delicate = np.full(len(positions), neighbourhood.is_delicate)
        is_plain = np.ones(len(positions), bool)
        for variable, of_secondary in secondaries.items():
            variance = neighbourhood.at_zero[variable, variable]
            unexplained = np.where(np.isnan(of_secondary), 0.0, tables[-1, -1])
            # A secondary that follows from the data, such as the node under a well, takes no weight.
            counts = unexplained > DEPENDENT * variance
            is_delicate |= counts & (unexplained < DELICATE_SECONDARY * variance)
            is_plain &= unexplained >= -DEPENDENT * variance
            tables = _without_last(tables, counts)
        sizes = -np.einsum("iit->it", tables)[_FIRST_CONSTRAINT:]  # the diagonal of GᵀG
        for size in sizes[::-1]:
            counts = -tables[-1, -1] > _PLAIN_SHARE * size
            is_plain &= counts
            tables = _without_last(tables, counts)

        variances = tables[_TARGET, _TARGET]
        is_plain &= variances >= -NEGATIVE * max(neighbourhood.at_zero[PRIMARY, PRIMARY], 1.0)
        out.estimates[:] = -tables[_TARGET, _VALUES]
        out.variances[:] = np.maximum(variances, 0.0)
        out.multipliers[:] = tables[_TARGET, _LAGRANGE]
        out.outcomes[:] = np.where(is_plain, np.where(is_delicate, kernel.DELICATE, kernel.SOLVED), LEFT)
        out.data[:] = projected.under


def _without_last(tables: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Eliminate the last line of each table in which it ``counts``, and drop it from the others."""
    last = tables[-1, :-1]
    inverse = np.divide(1.0, tables[-1, -1], out=np.zeros(len(counts)), where=counts)
    remaining = tables[:-1, :-1]
    remaining -= last[:, None] * (last * inverse)
    return remaining
