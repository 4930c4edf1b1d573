"""The built-in structures. Each class holds all that is known of its structure.

Each gives its correlation as a function of ``h``, the distance in units of the range (Chilès and Delfiner, 2012,
section 2.5; Hohn, 1999, chapter 2), and its spectrum if turning bands can use it. ``_kind`` names a compiled form of
the same formula, which is only a fast path: without one, the kernels take the correlation as a table.

To add a structure, subclass ``Structure`` here and export it in ``xgeostat/__init__.py``. Its ``name`` is stored in
files, and so may never change. ``structure_base.py`` lists what else a class may say of itself.
"""

import functools
import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..kernels import covariance as kernel
from .matern import matern_correlation, matern_spectrum, matern_table
from .model import Structure as Structure
from .parameters import ANGLES, ROUNDING
from .parameters import three_lengths as three_lengths
from .records import built_in_structures

# level - variogram is a covariance only for a level that is large enough. The least is multiplied by this, for safety.
_LEVEL_MARGIN = 4
# The spherical structure's spectrum is integrated up to this half-frequency, in so many steps. Beyond it, the share of
# the variance that remains falls as 1 / frequency.
_SPHERICAL_REACH = 400.0
_SPHERICAL_STEPS = 40_000


class Nugget(Structure):
    """Variation at scales below the closest data. It is part of the variable, not measurement error.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Nugget(0.2).variogram([0, 1]).round(3).tolist()
    [0.0, 0.2]
    """

    name = "nugget"
    _kind = kernel.NUGGET
    _absent = ("range", *ANGLES)

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        return np.where(np.asarray(h, float) == 0, 1.0, 0.0)


class Spherical(Structure):
    """``sill * (1.5 r - 0.5 r³)`` up to ``r = h / range = 1``, and ``sill`` beyond.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Spherical(sill=2, range=100).variogram([50, 100, 150]).round(3).tolist()
    [1.375, 2.0, 2.0]
    """

    name = "spherical"
    _kind = kernel.SPHERICAL

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        within = np.minimum(np.asarray(h, float), 1.0)
        return 1 - 1.5 * within + 0.5 * within**3

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the radial frequency in 3-D.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        probabilities = np.asarray(probabilities, float)
        table = _spherical_distribution()
        covered = table.probabilities[-1]
        in_table = np.interp(probabilities, table.probabilities, table.half_frequencies)
        in_tail = _SPHERICAL_REACH * (1 - covered) / (1 - probabilities)
        return 2 * np.where(probabilities < covered, in_table, in_tail)

    def _fades_within(self) -> float:
        return 1.0


class _Distribution(NamedTuple):
    half_frequencies: np.ndarray
    probabilities: np.ndarray  # cumulative


@functools.cache
def _spherical_distribution() -> _Distribution:
    """Half the frequency, ``t``, has the density ``6 j₁(t)² / π``, with ``j₁`` the spherical Bessel function."""
    from scipy.integrate import cumulative_simpson
    from scipy.special import spherical_jn

    halves = np.linspace(0, _SPHERICAL_REACH, _SPHERICAL_STEPS + 1)
    probabilities = cumulative_simpson(6 / np.pi * spherical_jn(1, halves) ** 2, x=halves, initial=0)
    # Simpson's rule can step back a little where the density touches zero.
    return _Distribution(halves, np.maximum.accumulate(probabilities))


class Exponential(Structure):
    """``sill * (1 - exp(-3 h / range))``.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Exponential(sill=1, range=100).variogram([50, 100]).round(3).tolist()
    [0.777, 0.95]
    """

    name = "exponential"
    _kind = kernel.EXPONENTIAL

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        return np.exp(-3 * np.asarray(h, float))

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the radial frequency in 3-D: that of a Matérn structure with smoothness 0.5.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        return matern_spectrum(probabilities, smoothness=0.5)


class Gaussian(Structure):
    """``sill * (1 - exp(-3 h² / range²))``. Close data need a nugget beside it.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Gaussian(sill=1, range=100).variogram([50, 100]).round(3).tolist()
    [0.528, 0.95]
    """

    name = "gaussian"
    _kind = kernel.GAUSSIAN

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        return np.exp(-3 * np.asarray(h, float) ** 2)

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the radial frequency in 3-D, where ``k² / 12`` has a gamma distribution.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        from scipy.special import gammaincinv

        return np.sqrt(12 * gammaincinv(1.5, probabilities))


class Matern(Structure):
    """The Matérn family, scaled so that the correlation at ``range`` is ``exp(-3)``.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.
    smoothness
        A number above 0.05 and below 50. 0.5 gives the exponential, and large values approach the Gaussian.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Matern(sill=1, range=100, smoothness=1.5).variogram([50, 100]).round(3).tolist()
    [0.686, 0.95]
    """

    smoothness: float = 1.5

    name = "matern"
    # Beyond these, the shape hardly differs from that of a nugget or of a Gaussian structure.
    fit_bounds: ClassVar[Mapping[str, tuple[float, float]]] = {"smoothness": (0.2, 8.0)}
    _kind = kernel.MATERN

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("smoothness", 0.05, 50.0)

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        return matern_correlation(h, self.smoothness)

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the radial frequency in 3-D.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        return matern_spectrum(probabilities, self.smoothness)

    def _table(self) -> np.ndarray:
        return matern_table(self.smoothness)


class Linear(Structure):
    """``sill * h / range``, without bound: ``sill`` is the value at ``range``.

    Parameters
    ----------
    sill
        The factor in the formula, since this structure never levels off: a number, or for several variables a positive
        semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Linear(sill=2, range=100).variogram([50, 300]).round(3).tolist()
    [1.0, 6.0]
    """

    name = "linear"
    bounded = False
    _kind = kernel.POWER
    _scale_free = True

    def _unit_variogram(self, h: np.ndarray) -> np.ndarray:
        return h

    def _shape(self) -> float:
        return 1.0

    def _level(self, farthest: float) -> float:
        return _LEVEL_MARGIN * farthest


class Power(Structure):
    """``sill * (h / range) ** exponent`` with ``0 < exponent < 2``, without bound.

    Parameters
    ----------
    sill
        The factor in the formula, since this structure never levels off: a number, or for several variables a positive
        semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.
    exponent
        The power of the lag, above 0 and below 2.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Power(sill=1, range=100, exponent=1.5).variogram([100, 400]).round(3).tolist()
    [1.0, 8.0]
    """

    exponent: float = 1.0

    name = "power"
    bounded = False
    # Just inside the limits of validity.
    fit_bounds: ClassVar[Mapping[str, tuple[float, float]]] = {"exponent": (0.05, 1.95)}
    _kind = kernel.POWER
    _scale_free = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("exponent", 0.0, 2.0)

    def _unit_variogram(self, h: np.ndarray) -> np.ndarray:
        return h**self.exponent

    def _shape(self) -> float:
        return self.exponent

    def _level(self, farthest: float) -> float:
        # The least level grows as 1 / (2 - exponent).
        return _LEVEL_MARGIN * (farthest**self.exponent / (2 - self.exponent))


class Logarithmic(Structure):
    """``sill * ln(1 + h / range)``, without bound: de Wijs's model, made valid for points.

    Parameters
    ----------
    sill
        The factor in the formula, since this structure never levels off: a number, or for several variables a positive
        semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Logarithmic(sill=1, range=100).variogram([100, 300]).round(3).tolist()
    [0.693, 1.386]
    """

    name = "logarithmic"
    bounded = False
    _kind = kernel.LOGARITHMIC

    def _unit_variogram(self, h: np.ndarray) -> np.ndarray:
        return np.log1p(h)

    def _level(self, farthest: float) -> float:
        return _LEVEL_MARGIN * np.log1p(farthest)


class CardinalSine(Structure):
    """``sill * (1 - sin(π r) / (π r))`` with ``r = h / range``: a hole effect that meets the sill at ``range``.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.CardinalSine(sill=1, range=100).variogram([100, 150]).round(3).tolist()
    [1.0, 1.212]
    """

    name = "cardinal_sine"
    _kind = kernel.CARDINAL_SINE

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        return np.sinc(np.asarray(h, float))

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the radial frequency in 3-D. All waves have one frequency.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        return np.full(np.shape(probabilities), np.pi)

    def _fades_within(self) -> float:
        return math.inf


class Cosine(Structure):
    """``sill * (1 - cos(π h / range))``, which peaks at ``range``. Valid along one direction only.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Cosine(sill=1, range=(100, float("inf"))).variogram([50, 100, 200]).round(3).tolist()
    [1.0, 2.0, 0.0]
    """

    name = "cosine"
    _kind = kernel.COSINE
    _along_one_line = True

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        return np.cos(np.pi * np.asarray(h, float))

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the frequency along the structure's one direction. There is only one.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        return np.full(np.shape(probabilities), np.pi)

    def _fades_within(self) -> float:
        return math.inf

    def _check_directions(self, dimension: int) -> None:
        if self._directions(dimension) > 1:
            raise ModelError(
                f"{self!r} is valid along one direction only. Make the other ranges infinite, as in "
                "range=(a, inf) or (inf, inf, a), or use DampedCosine or CardinalSine."
            )


class DampedCosine(Structure):
    """``sill * (1 - exp(-3 r) cos(2π cycles r))`` with ``r = h / range``: a hole effect that dies away.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.
    cycles
        The number of waves within the range: at most 0.477 in 2-D and 0.275 in 3-D, and any positive number when the
        structure varies along one direction only.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.DampedCosine(sill=1, range=100, cycles=0.25).variogram([50, 100]).round(3).tolist()
    [0.842, 1.0]
    """

    cycles: float = 0.25

    name = "damped_cosine"
    fit_bounds: ClassVar[Mapping[str, tuple[float, float]]] = {"cycles": (0.01, 5.0)}
    _kind = kernel.DAMPED

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_between("cycles", 0.0, math.inf)

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        h = np.asarray(h, float)
        return np.exp(-3 * h) * np.cos(2 * np.pi * self.cycles * h)

    def _shape(self) -> float:
        return 2 * math.pi * self.cycles

    @staticmethod
    def _most_cycles(directions: int) -> float:
        """The frequency may not exceed the decay rate, 3, in 2-D, or 1/√3 of it in 3-D."""
        share_of_decay = {2: 1.0, 3: 1 / math.sqrt(3)}.get(directions, math.inf)
        return share_of_decay * 3 / (2 * math.pi)

    def _check_directions(self, dimension: int) -> None:
        directions = self._directions(dimension)
        most = self._most_cycles(directions)
        if self.cycles > most * (1 + ROUNDING):
            rounded_down = f"{most - 5e-4:.3f}"
            raise ModelError(
                f"{self!r} is too lightly damped to be valid in {directions}-D. Use at most "
                f"cycles={rounded_down}, or make the ranges across the waves infinite."
            )

    @classmethod
    def _fit_bounds(cls, dimension: int) -> Mapping[str, tuple[float, float]]:
        most = cls._most_cycles(dimension)
        return {name: (low, min(high, most)) for name, (low, high) in cls.fit_bounds.items()}


STRUCTURES = built_in_structures(Structure)
