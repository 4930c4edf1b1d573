"""The model of the gridded attributes, from the grid."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import DataError
from ..execution.tiles import settle
from ..grids.moments import correlations, field_means, field_sums
from ..grids.targets import Targets
from ..kernels.pairs import COUNT, INCREMENTS, PRODUCT
from ..models.model import Model, with_sills, with_z_scaled
from ..models.structures import Exponential, Gaussian, Nugget, Spherical, Structure
from ..variography.least_squares import LeastSquares
from ..variography.points import Points
from ..variography.sums import increment_sums
from ..variography.terms import Layout, Term

# A larger grid is read as a coarse copy and a central patch, each of at most this many nodes a side.
_SIDE = {2: 320, 3: 64}
_MULTIPLES = (1, 2, 4, 7, 11, 17, 25, 36, 50, 70, 100, 140)
# Every variable keeps this share of its variance as a nugget of its own, so that no system is singular.
LEAST_NUGGET = 1e-5
_SHAPES = ((Nugget, Spherical, Exponential), (Nugget, Gaussian, Spherical))


def with_least_nugget(structures: Sequence[Structure]) -> list[Structure]:
    """Raise the first structure, the nugget, by a trace."""
    total = np.atleast_2d(sum(structure.sill for structure in structures))
    return [Nugget(structures[0].sill + LEAST_NUGGET * np.diag(np.diag(total))), *structures[1:]]


def _directions(axes: int) -> np.ndarray:
    """One of each pair of opposite steps to near neighbours; on a map, knight's moves too."""
    steps = itertools.product((0, 1, -1, 2, -2) if axes == 2 else (0, 1, -1), repeat=axes)
    return np.array([step for step in steps if np.gcd.reduce(step) == 1 and step > (0,) * axes])


def _views(targets: Targets) -> list[tuple[slice, ...]]:
    """The parts of the grid to read, the same whichever way its axes run."""
    assert targets.lattice is not None
    side, coarse, patch = _SIDE[len(targets.shape)], [], []
    for length, step in zip(targets.shape, targets.lattice.steps, strict=True):
        stride, start = -(-length // side), max(length - side, 0) // 2
        rising = step[np.argmax(np.abs(step))] >= 0
        coarse.append(slice(0 if rising else (length - 1) % stride, None, stride))
        start = start if rising else max(length - side, 0) - start
        patch.append(slice(start, start + side, 1))
    return [tuple(coarse), tuple(patch)] if max(targets.shape) > side else [tuple(coarse)]


def _points(targets: Targets, names: Sequence[str], scales: np.ndarray) -> Points:
    """Direct and cross variograms of the scaled attributes, along the lattice's own directions.

    Lags are those of cubic cells, so that the fit is the same for any unit of z.
    """
    assert targets.lattice is not None
    lags, sums, directions = [], [], _directions(len(targets.shape))
    for view in _views(targets):
        shape = np.array([len(range(length)[part]) for length, part in zip(targets.shape, view, strict=True)])
        fields = [targets.field(name) for name in names]
        cuts = [
            tuple(part if n > 1 else slice(None) for part, n in zip(view, field.shape, strict=True)) for field in fields
        ]
        read = settle(*(field[cut] for field, cut in zip(fields, cuts, strict=True)))
        values = np.array([np.broadcast_to(field, shape) / scale for field, scale in zip(read, scales, strict=True)])
        offsets = np.concatenate([multiple * directions for multiple in _MULTIPLES])
        offsets = offsets[(np.abs(offsets) <= np.where(shape > 1, np.maximum(shape / 2, 1), 0)).all(axis=1)]
        sums.append(increment_sums(values, [slice(0, n) for n in shape], offsets, INCREMENTS))
        lags.append(targets.lattice.lags(offsets * [part.step for part in view]) * targets.lattice.as_cubes)
    lag, total = np.concatenate(lags), np.concatenate(sums)
    pairs, used = total[..., COUNT], total[..., COUNT].sum(axis=(1, 2)) > 0
    # Rounded, and sorted with one sign: an optimiser would magnify the last digits and the order.
    unit = 10.0 ** np.floor(np.log10(np.abs(lag).max(initial=1e-300)) - 7.5)
    lag = np.rint(lag / unit)
    lag *= np.sign(lag[np.arange(len(lag)), np.argmax(lag != 0, axis=1)])[:, None]
    order = np.lexsort([pairs.sum(axis=(1, 2)), *lag.T])
    order = order[used[order]]
    gammas = np.round(total[..., PRODUCT] / np.maximum(2 * pairs, 1), 8)
    return Points(
        lag[order] * unit + 0.0, gammas[order] + 0.0, pairs[order], np.ones(len(order), bool), targets.dimension
    )


def attribute_model(
    targets: Targets, names: Sequence[str], shapes: Sequence[Sequence[type[Structure]]] = _SHAPES
) -> Model:
    """The best of some nested structures, each set with a nugget first, for all attributes jointly, with their
    means.
    """
    (means,) = settle(field_means(targets, names))
    (sums,) = settle(field_sums(targets, names, means))
    spreads = np.sqrt(np.diag(sums[2]) / np.diag(sums[0]))
    for name, mean, spread in zip(names, means, spreads, strict=True):
        if not spread > 1e-12 * abs(mean):
            raise DataError(f"{name!r} is constant over the grid, so it can tell nothing. Leave it out.")
    scales = spreads * np.where(correlations(sums)[0] < 0, -1, 1)
    points = _points(targets, names, scales)
    gammas = np.einsum("pii->pi", points.gammas)
    if len(gammas) < 2 or not gammas.any(axis=0).all():
        raise DataError(f"The grid has too few neighbouring values of {', '.join(names)} to fit a model. Give model=.")
    layout = Layout(points, anisotropy=True, longest=3.0)
    # Layers are taken to be flat: cubes are to be flattened first.
    layout.tilt = False
    fits = []
    for kinds in shapes:
        terms = [Term(kind, {}, layout) for kind in kinds]
        fits.append(LeastSquares(points, terms, "cressie").solve(scan=96, starts=1, steps=30))
    structures = with_least_nugget(min(fits, key=lambda fit: fit[1])[0])
    if targets.dimension == 3 and targets.lattice is not None:
        structures = with_z_scaled(structures, 1 / targets.lattice.as_cubes[2])
    sills = [structure.sill * np.outer(scales, scales) for structure in structures]
    return Model(with_sills(structures, sills), names, dict(zip(names, means, strict=True)))
