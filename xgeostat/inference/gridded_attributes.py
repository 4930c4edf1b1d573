"""The linear model of coregionalization (LMC) of the dense secondaries, from their variograms on a lattice.

    Γ(h) = Σ B[s] g[s](h)

is fitted by weighted least squares (Cressie, 1985) to the direct and cross variograms at exact lags: multiples of the
steps from a node to its neighbours. The attributes are scaled to unit variance, and the cells to cubes, so that the fit
is the same in any units.

That costs the square of their number, and more. So with many, the structures are fitted to their two main principal
components, and every component then takes its own shares of those. The components are taken for independent at all
lags, as they are at lag zero.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import DataError
from ..execution.lazy_values import settle
from ..execution.remote_calls import fitted_on_a_worker
from ..geometry.lattice import Lattice
from ..grids.moments import GridMoments
from ..grids.targets import Targets
from ..kernels.pairs import COUNT, INCREMENTS, PRODUCT
from ..models.model import Model, Structure, with_sills, with_z_scaled
from ..models.structures import Exponential, Gaussian, Nugget, Spherical
from ..variography.least_squares import LeastSquares
from ..variography.points import VariogramPoints
from ..variography.sums import increment_sums
from ..variography.terms import LagGeometry, Term

# A larger grid is read as a coarse copy and a central patch, each of at most this many nodes a side, by dimension.
_LONGEST_SIDE = {2: 320, 3: 64}
# The lags, in steps. They are closest near the origin, where the model matters most.
_MULTIPLES = (1, 2, 4, 7, 11, 17, 25, 36, 50, 70, 100, 140)
# Every variable keeps this share of its variance as a nugget of its own, so that no system is singular.
LEAST_NUGGET = 1e-5
# As a multiple of the longest lag. Beyond it, the lags fix a structure's slope and nothing else.
LONGEST_RANGE = 3.0
# The least-squares search starts from the best of this many evenly spread models.
SCANNED_MODELS = 96
# One for an attribute that is rough at the origin, and one for a smooth one, as band-limited seismic data are.
_NESTED_SHAPES = ((Nugget, Spherical, Exponential), (Nugget, Gaussian, Spherical))
# Lags and variograms are rounded to about this many digits, since an optimiser would magnify the last ones.
_DIGITS = 8
# Up to this many attributes, every cross variogram is fitted.
_MOST_FITTED_JOINTLY = 3
_MAIN_COMPONENTS = 2
# A component with less of the mean variance is rounding error, left by attributes that repeat one another.
_LEAST_COMPONENT = 1e-9

View = tuple[slice, ...]
Views = list[tuple[View, np.ndarray]]  # each with its values (variable, ...)


def attribute_model(
    targets: Targets, names: Sequence[str], shapes: Sequence[Sequence[type[Structure]]] = _NESTED_SHAPES
) -> Model:
    """The best of some nested structures, each set with a nugget first, for all attributes jointly, with means."""
    listed = ", ".join(names)
    lattice = targets.grid.require_lattice(DataError(f"Fitting {listed} needs evenly spaced nodes. Give model=."))
    moments = GridMoments.of(targets, names)
    check_vary(moments, names)
    # Each attribute is turned to rise with the first, so that its polarity does not matter.
    scales = moments.deviations * np.where(moments.correlations[0] < 0, -1, 1)
    views = [(view, _read_view(targets, names, scales, view)) for view in _views(lattice)]
    too_few = DataError(f"The grid has too few neighbouring values of {listed} to fit a model. Give model=.")
    if len(names) <= _MOST_FITTED_JOINTLY:
        structures = _best_fit(_checked(_variograms(views, lattice, targets.dimension), too_few), shapes)
    else:
        signs = np.sign(scales)
        components = _Components(np.nan_to_num(moments.correlations) * np.outer(signs, signs), moments.means / scales)
        rotated = components.values(views)

        def variograms(wanted: slice) -> VariogramPoints:
            return _variograms([(view, values[wanted]) for view, values in rotated], lattice, targets.dimension)

        structures = _best_fit(_checked(variograms(slice(_MAIN_COMPONENTS)), too_few), shapes)
        shares = [_shares(structures, variograms(slice(k, k + 1))) for k in range(len(components.variances))]
        structures = with_sills(structures, [components.sill(share) for share in np.transpose(shares)])
    structures = with_least_nugget(structures)
    if targets.dimension == 3:
        structures = with_z_scaled(structures, 1 / lattice.as_cubes[2])
    return Model(in_user_units(structures, scales), names, dict(zip(names, moments.means, strict=True)))


def check_vary(moments: GridMoments, names: Sequence[str]) -> None:
    if constant := moments.constant_among(names):
        raise DataError(f"{constant[0]!r} is constant over the grid, so it can tell nothing. Leave it out.")


def _checked(points: VariogramPoints, too_few: DataError) -> VariogramPoints:
    direct = np.einsum("pii->pi", points.gammas)
    if len(direct) < 2 or not direct.any(axis=0).all():
        raise too_few
    return points


class _Components:
    """The principal components of the scaled attributes, the largest first."""

    def __init__(self, correlations: np.ndarray, means: np.ndarray) -> None:
        variances, vectors = np.linalg.eigh(correlations.round(_DIGITS + 2))
        order = np.flatnonzero(variances > _LEAST_COMPONENT)[::-1]
        self.variances = variances[order]
        self.vectors = vectors[:, order]
        self.means = means

    def values(self, views: Views) -> Views:
        """With unit variance. An attribute counts with its mean in a gap, unless all have a gap there."""
        components = []
        for view, values in views:
            centred = np.nan_to_num(np.moveaxis(values, 0, -1) - self.means)
            rotated = np.moveaxis(centred @ (self.vectors / np.sqrt(self.variances)), -1, 0)
            components.append((view, np.where(np.isnan(values).all(axis=0), np.nan, rotated)))
        return components

    def sill(self, shares: np.ndarray) -> np.ndarray:
        """The attributes' sill matrix in a structure that has these shares of the components' variances."""
        return self.vectors * (shares * self.variances) @ self.vectors.T


def _shares(structures: Sequence[Structure], points: VariogramPoints) -> np.ndarray:
    """The sill of each structure in one variable's variogram, by least squares with Cressie's weights."""
    from scipy.optimize import nnls

    gammas = points.gammas[:, 0, 0]
    lags = points.lags[:, : points.dimension]
    basis = np.column_stack(
        [one.variogram(lags).ravel() for one in with_sills(structures, [np.ones((1, 1))] * len(structures))]
    )
    weights = np.sqrt(points.pairs[:, 0, 0]) / np.maximum(gammas, LEAST_NUGGET)
    sills, _ = nnls(basis * weights[:, None], gammas * weights)
    return sills


def with_least_nugget(structures: Sequence[Structure]) -> list[Structure]:
    """Raise the first structure, the nugget, by a trace."""
    nugget, *others = structures
    total = np.atleast_2d(sum(structure.sill for structure in structures))
    return [Nugget(nugget.sill + LEAST_NUGGET * np.diag(np.diag(total))), *others]


def in_user_units(structures: Sequence[Structure], scales: np.ndarray) -> list[Structure]:
    """From structures that were fitted to variables divided by these scales."""
    return with_sills(structures, [structure.sill * np.outer(scales, scales) for structure in structures])


@fitted_on_a_worker
def _best_fit(points: VariogramPoints, shapes: Sequence[Sequence[type[Structure]]]) -> Sequence[Structure]:
    layout = LagGeometry(points, anisotropy=True, longest=LONGEST_RANGE)
    # Layers are taken to be flat: cubes are to be flattened first.
    layout.tilt = False
    candidates = []
    misfits = []
    for kinds in shapes:
        terms = [Term(kind, {}, layout) for kind in kinds]
        structures, misfit = LeastSquares(points, terms, "cressie").solve(scan=SCANNED_MODELS, starts=1, steps=30)
        candidates.append(structures)
        misfits.append(misfit)
    return candidates[misfits.index(min(misfits))]


def _variograms(views: Views, lattice: Lattice, dimension: int) -> VariogramPoints:
    """Direct and cross variograms of the scaled attributes, at the lags of cubic cells."""
    lags = []
    sums = []
    for view, values in views:
        shape = values.shape[1:]
        offsets = _offsets(np.array(shape))
        sums.append(increment_sums(values, [slice(0, length) for length in shape], offsets, INCREMENTS))
        lags.append(lattice.lags(offsets * [part.step for part in view]) * lattice.as_cubes)
    return _canonical_points(np.concatenate(lags), np.concatenate(sums), dimension)


def _views(lattice: Lattice) -> list[View]:
    """The parts of the grid to read, which hold the same nodes whichever way its axes run."""
    side = _LONGEST_SIDE[len(lattice.shape)]
    coarse = []
    patch = []
    for length, step in zip(lattice.shape, lattice.steps, strict=True):
        stride = -(-length // side)
        spare = max(length - side, 0)
        rising = step[np.argmax(np.abs(step))] >= 0
        coarse_start = 0 if rising else (length - 1) % stride
        patch_start = spare // 2 if rising else spare - spare // 2
        coarse.append(slice(coarse_start, None, stride))
        patch.append(slice(patch_start, patch_start + side, 1))
    if max(lattice.shape) <= side:
        return [tuple(coarse)]
    return [tuple(coarse), tuple(patch)]


def _read_view(targets: Targets, names: Sequence[str], scales: np.ndarray, view: View) -> np.ndarray:
    """The scaled values (attribute, ...) in one part of the grid."""
    shape = [len(range(length)[part]) for length, part in zip(targets.shape, view, strict=True)]
    parts = []
    for field in map(targets.field, names):
        # A field has length one along an axis on which it does not vary.
        cut = tuple(part if length > 1 else slice(None) for part, length in zip(view, field.shape, strict=True))
        parts.append(field[cut])
    return np.array([np.broadcast_to(part, shape) / scale for part, scale in zip(settle(*parts), scales, strict=True)])


def _offsets(shape: np.ndarray) -> np.ndarray:
    """Multiples of the steps to near neighbours, up to half the grid. On a map they include knight's moves."""
    axes = len(shape)
    moves = (0, 1, -1, 2, -2) if axes == 2 else (0, 1, -1)
    steps = itertools.product(moves, repeat=axes)
    # One of each pair of opposite steps, and none that is a multiple of another.
    directions = np.array([step for step in steps if np.gcd.reduce(step) == 1 and step > (0,) * axes])
    offsets = np.concatenate([multiple * directions for multiple in _MULTIPLES])
    longest = np.where(shape > 1, np.maximum(shape / 2, 1), 0)
    return offsets[(np.abs(offsets) <= longest).all(axis=1)]


def _canonical_points(lags: np.ndarray, sums: np.ndarray, dimension: int) -> VariogramPoints:
    """Rounded, with one sign, and sorted, so that the fit does not depend on how the grid is stored."""
    pairs = sums[..., COUNT]
    total_pairs = pairs.sum(axis=(1, 2))
    # The half digit keeps a round longest lag away from the point where the unit changes.
    unit = 10.0 ** np.floor(np.log10(np.abs(lags).max(initial=1e-300)) - (_DIGITS - 0.5))
    in_units = np.rint(lags / unit)
    leading = in_units[np.arange(len(in_units)), np.argmax(in_units != 0, axis=1)]
    in_units *= np.sign(leading)[:, None]
    order = np.lexsort([total_pairs, *in_units.T])
    order = order[total_pairs[order] > 0]
    gammas = np.round(sums[..., PRODUCT] / np.maximum(2 * pairs, 1), _DIGITS)
    # Adding zero turns -0.0 into 0.0.
    return VariogramPoints(
        lags=in_units[order] * unit + 0.0,
        gammas=gammas[order] + 0.0,
        pairs=pairs[order],
        directed=np.ones(len(order), bool),
        dimension=dimension,
    )
