"""Fitting a model to an experimental variogram."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice, warn
from ..kernels.covariance import TABULATED
from ..models.model import Model, Structure
from ..models.structures import Exponential, Gaussian, Nugget, Spherical
from ..models.validity import check_positive_definite
from .least_squares import WEIGHTS, Fit, LeastSquares
from .points import VariogramPoints
from .terms import LagGeometry, Term, fixed_by_position, structure_kind

# What is tried beside a nugget by default, with a factor for its sum of squares. A Gaussian structure makes delicate
# systems, so it must fit clearly better to be chosen unasked.
_HANDICAPS = {Spherical: 1.0, Exponential: 1.0, Gaussian: 1.5}
_TRIALS_PER_STRUCTURE = 128
# Up to this share of the range, a variogram is too straight to show where it levels off.
_NEARLY_STRAIGHT = 0.5
# With variances this many times apart, a cross sill is a twelfth of the larger variogram at most.
_UNLIKE_VARIANCES = 36.0


class _Candidate(NamedTuple):
    terms: list[Term]
    fit: Fit


def fit_variogram(
    experimental: xr.Dataset | Sequence[xr.Dataset],
    structures: str | type[Structure] | Structure | Sequence[str | type[Structure] | Structure] | None = None,
    *,
    fixed: Mapping[str | int, Mapping[str, Any]] | None = None,
    weights: str = "cressie",
    isotropic: bool = False,
) -> Model:
    """Fit a model by weighted least squares, with no starting guess.

    Direct and cross variograms of several variables are fitted jointly, as a linear model of
    coregionalization: the ranges are found too, and every sill matrix is positive semi-definite. Pseudo cross
    variograms are fitted too, for variables at different wells. They say nothing of the cross nugget, which is left at
    0.

    Parameters
    ----------
    experimental
        The result of ``variogram`` or ``variogram_map``; a list of them, such as a horizontal and a vertical
        one; or any Dataset with ``gamma``, ``pairs`` and ``distance``.
    structures
        The terms, by name or class, as in ``["nugget", "spherical", "spherical"]``. By default a nugget and
        the best of spherical, exponential and Gaussian. A structure of your own is given by its class. An instance
        stands for its class, and holds its shape parameters, such as an exponent; its sill, range and angles are
        not used.
    fixed
        Parameters to hold, by a structure's name or position:
        ``{"nugget": {"sill": 0.1}, 1: {"range": (800, None), "azimuth": 30}}``. ``None`` leaves one range
        free, ``inf`` makes a structure zonal, and a single range makes it isotropic.
    weights
        ``"cressie"`` minimises ``Σ N (observed / model - 1)²``, with cross variograms relative to their
        direct ones, and does not depend on units. ``"pairs"``, ``"pairs_over_distance_squared"`` and
        ``"equal"`` weigh the plain squared differences.
    isotropic
        Fit one range for all directions. Otherwise it fits as much as they determine: a vertical range from a
        vertical variogram, a minor range from two azimuths (the first is then an axis), the azimuth from three,
        and dip and roll from six directions in space.

    Returns
    -------
    The fitted ``xg.Model``. Its ``notes`` give the sum of squares.

    References
    ----------
    - Cressie, N. (1985). Fitting variogram models by weighted least squares. *Mathematical Geology* 17, 563-586.
      https://doi.org/10.1007/BF01032109

    Examples
    --------
    >>> import xgeostat as xg
    >>> wells = xg.datasets.libya_thickness()
    >>> experimental = wells.geostat.variogram("thickness", bins=range(1, 21, 2))
    >>> xg.fit_variogram(experimental, "spherical", fixed={"spherical": {"sill": 300_000}}).structures
    (Spherical(sill=300000, range=7.98),)
    """
    check_choice("weights", weights, WEIGHTS)
    points = VariogramPoints.of(experimental)
    sizes = np.einsum("pii->pi", points.gammas).max(axis=0)
    if points.are_pseudo and sizes.max() > _UNLIKE_VARIANCES * sizes.min():
        warn(
            "These variables differ so much in variance that their pseudo cross variogram shows little but the larger "
            "one. Divide each by its standard deviation first."
        )
    layout = LagGeometry(points, anisotropy=not isotropic)

    def candidate(choices: Any) -> _Candidate:
        terms = _terms(choices, fixed or {}, layout)
        _check_enough_lags(terms, points)
        return _Candidate(terms, LeastSquares(points, terms, weights).solve(scan=_TRIALS_PER_STRUCTURE * len(terms)))

    if structures is None:
        candidates = {kind: candidate([Nugget, kind]) for kind in _HANDICAPS}
        best = candidates[min(candidates, key=lambda kind: candidates[kind].fit.sum_of_squares * _HANDICAPS[kind])]
    else:
        best = candidate([structures] if isinstance(structures, str | type | Structure) else structures)
    if points.are_pseudo and not all(structure.bounded for structure in best.fit.structures):
        raise OptionError("A pseudo cross variogram needs structures with a sill.")
    notes = [
        f"Least squares on {len(points.lags)} lags, {weights} weights: sum of squares {best.fit.sum_of_squares:.8g}."
    ]
    for structure, term in zip(best.fit.structures, best.terms, strict=True):
        if structure._kind == TABULATED:
            check_positive_definite(structure._correlation_function(), _varying_directions(structure, layout))
        if _lies_beyond_lags(structure, term):
            notes.append(f"The {structure.name} range lies far beyond the lags, which fix only its slope.")
    return Model(best.fit.structures, points.variables, notes=notes)


def _terms(choices: Any, fixed: Any, layout: LagGeometry) -> list[Term]:
    if not isinstance(choices, list | tuple) or not choices:
        raise OptionError(f'structures= takes a list such as ["nugget", "spherical"], not {choices!r}.')
    kinds = [structure_kind(choice) for choice in choices]
    terms = []
    for choice, kind, held in zip(choices, kinds, fixed_by_position(kinds, fixed), strict=True):
        shape = choice._shape_parameters() if isinstance(choice, Structure) else {}
        terms.append(Term(kind, shape | held, layout))
    return terms


def _check_enough_lags(terms: list[Term], points: VariogramPoints) -> None:
    free_sills = [term for term in terms if term.sill is None]
    unknowns = len(free_sills) + sum(len(term.free) for term in terms)
    if unknowns > len(points.lags):
        raise DataError(
            f"The fit has {unknowns} unknowns but only {len(points.lags)} lags with pairs. Use more bins, fewer "
            "structures or fixed=; with few wells, use ds.geostat.fit_model."
        )


def _varying_directions(structure: Structure, layout: LagGeometry) -> int:
    """The dimension in which a fitted structure must be valid. A variogram along one line asks no more than a line."""
    return max(min(structure._directions(layout.dimension), layout.directions), 1)


def _lies_beyond_lags(structure: Structure, term: Term) -> bool:
    if "major" not in term.free or not structure.bounded or not np.any(structure.sill):
        return False
    major = np.ravel(structure.range)[0]
    return bool(_NEARLY_STRAIGHT * major > term.layout.spans["major"].longest)
