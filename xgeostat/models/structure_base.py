"""All that fitting, kriging and simulation ask of a structure.

With ``frame`` for the matrix that takes a structure's ellipsoid of ranges to the unit sphere,

    covariance(lag) = sill correlation(h),    h = |frame @ lag|

which is geometric anisotropy (Journel and Huijbregts, 1978). A subclass has to give ``correlation`` alone: every other
question has an answer here that follows from it, and that a subclass may improve on.

The public class is ``Structure``, in ``model.py``. It adds the methods that let a structure stand for a model.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..geometry.anisotropy import ellipsoid_frame
from ..kernels.covariance import TABULATED
from .correlation_function import CorrelationFunction
from .parameters import (
    ANGLES,
    Parameterised,
    checked_between,
    checked_lengths,
    checked_sill,
    checked_storable,
    in_turn,
    parameter_text,
    three_lengths,
)
from .tabulation import tabulated
from .user_classes import pickled_class, unpickled_structure
from .validity import check_positive_definite, check_spectrum

_BUILT_IN_MODULE = f"{__package__}.structures"
# What holds for one correlation only. A subclass with another correlation inherits none of it.
_TIED_TO_CORRELATION = (
    "bounded",
    "fit_bounds",
    "spectrum",
    "_along_one_line",
    "_check_directions",
    "_fades_within",
    "_fit_bounds",
    "_kind",
    "_level",
    "_scale_free",
    "_shape",
    "_table",
    "_unit_variogram",
)


class StructureBase(Parameterised, abstract=True):
    sill: Any = 1.0
    range: Any = 1.0
    _: KW_ONLY
    azimuth: float = 0.0
    dip: float = 0.0
    roll: float = 0.0

    # What JSON and fit_variogram call it. By default it is the class's name in lower case.
    name: ClassVar[str]
    # Whether the variogram levels off at the sill. If not, there is no correlation.
    bounded: ClassVar[bool] = True
    # The interval in which fit_variogram seeks each shape parameter. Any other keeps its value.
    fit_bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # Which of the kernels' formulas stands in for ``correlation``.
    _kind: ClassVar[int] = TABULATED
    # Whether it is valid along one direction only. Its spectrum is then that on a line.
    _along_one_line: ClassVar[bool] = False
    # Whether a change of range does no more than a change of sill, so that a fit cannot find both.
    _scale_free: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        # Attributes are inherited only from as far up as the class that defines the correlation.
        lineage = cls.__mro__
        source = next(place for place, parent in enumerate(lineage) if "correlation" in vars(parent))
        for attribute in _TIED_TO_CORRELATION:
            if not any(attribute in vars(parent) for parent in lineage[: source + 1]):
                setattr(cls, attribute, vars(StructureBase)[attribute])
        if "__post_init__" in vars(cls) and not cls._is_built_in():
            # The sill and the range are checked even if the user's method does not call its parent's.
            cls.__post_init__ = in_turn(StructureBase.__post_init__, cls.__post_init__)  # type: ignore[assignment]
        super().__init_subclass__(**options)

    def __post_init__(self) -> None:
        self._check_class()
        owner = type(self).__name__
        self._set("sill", checked_sill(self.sill, owner))
        if self._has_range():
            self._set("range", checked_lengths(self.range, f"The range of {owner}"))
            for angle in ANGLES:
                self._check_between(angle, -math.inf, math.inf)
        if not self._is_built_in():
            for name, value in self._shape_parameters().items():
                self._set(name, checked_storable(value, f"The {name} of {owner}"))

    def _check_class(self) -> None:
        owner = type(self).__name__
        if type(self).correlation is StructureBase.correlation and self._kind == TABULATED:
            raise ModelError(
                f"{owner} has no formula. Subclass xg.Structure with a method correlation(self, h), or use a "
                "structure such as xg.Spherical(1, 500)."
            )
        if self._kind == TABULATED and not (self.bounded and self._has_range()):
            raise ModelError(
                f"{owner} has a correlation of its own, so it needs a sill and a range. Subclass xg.Structure, and "
                "leave bounded as it is."
            )

    def _check_between(self, parameter: str, low: float, high: float) -> None:
        what = f"The {parameter} of {type(self).__name__}"
        self._set(parameter, checked_between(getattr(self, parameter), what, low, high))

    @classmethod
    def _is_built_in(cls) -> bool:
        return cls.__module__ == _BUILT_IN_MODULE

    # The formula

    def correlation(self, h: ArrayLike) -> np.ndarray:
        """The covariance with unit sill. A structure with no sill has none.

        Parameters
        ----------
        h
            An array of distances, in units of the range.

        Returns
        -------
        The correlation at each distance, which is 1 at zero.
        """
        raise ModelError(f"{self!r} grows without bound, so it has no correlation; use variogram().")

    def _unit_variogram(self, h: np.ndarray) -> np.ndarray:
        """The variogram with unit sill. A structure with no sill defines this, in place of ``correlation``."""
        return np.where(h > 0, 1 - self._correlation_function()(h), 0.0)

    def _shape_parameters(self) -> dict[str, Any]:
        """Those that a subclass adds, such as an exponent."""
        return {name: value for name, value in self._parameters().items() if name not in ("sill", "range", *ANGLES)}

    def _correlation_function(self) -> CorrelationFunction:
        definition = (type(self), *self._shape_parameters().values())
        return CorrelationFunction.of(self.correlation, definition, owner=repr(self))

    # The geometry

    @classmethod
    def _has_range(cls) -> bool:
        return "range" not in cls._absent

    def _frame(self) -> np.ndarray:
        """The matrix that takes a lag to units of range."""
        if not self._has_range():
            return np.eye(3)
        return ellipsoid_frame(three_lengths(self.range), self.azimuth, self.dip, self.roll)

    def _directions(self, dimension: int) -> int:
        """How many independent directions of the space the structure varies in."""
        return int(np.linalg.matrix_rank(self._frame()[:, :dimension]))

    def _check_dimension(self, dimension: int) -> None:
        """Refuse a space in which the structure is not valid."""
        if not self._has_range():
            return
        if np.size(self.range) == 2 and (dimension == 3 or self.dip or self.roll):
            raise ModelError(f"{self!r} has no vertical range. In 3-D give range=(major, minor, vertical).")
        self._check_directions(dimension)

    def _check_directions(self, dimension: int) -> None:
        """Refuse to vary in more directions than the formula allows. A compiled one allows three, or says otherwise."""
        if self._kind != TABULATED:
            return
        correlation = self._correlation_function()
        tabulated(correlation)  # the plainer faults have plainer messages
        if directions := self._directions(dimension):
            check_positive_definite(correlation, directions)

    # For the kernels

    def _shape(self) -> float:
        """The parameter of the compiled formula."""
        return 0.0

    def _table(self) -> np.ndarray | None:
        return tabulated(self._correlation_function()).rows if self._kind == TABULATED else None

    def _level(self, farthest: float) -> float:
        """With no sill: a constant such that ``level - variogram`` is a covariance up to ``h = farthest``."""
        return 0.0

    # For simulation

    def spectrum(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantile function of the radial frequency in 3-D, which only turning bands need. It is optional.

        The correlation at ``h`` is the mean of ``sin(k h) / (k h)`` over these frequencies ``k``.

        Parameters
        ----------
        probabilities
            An array of cumulative probabilities, between 0 and 1.

        Returns
        -------
        The length of the frequency vector at each, in radians per range.
        """
        raise ModelError(f"{self!r} has no spectrum.")

    @classmethod
    def _has_spectrum(cls) -> bool:
        return cls.spectrum is not StructureBase.spectrum

    def _check_spectrum(self) -> None:
        """Refuse a spectrum that does not belong to the correlation. The built-in ones are covered by tests."""
        if not self._is_built_in():
            check_spectrum(self.spectrum, self._correlation_function(), 1 if self._along_one_line else 3)

    def _fades_within(self) -> float:
        """The ``h`` beyond which the FFT may ignore the correlation; infinite for waves that no padding would mend."""
        if self._kind == TABULATED:
            return tabulated(self._correlation_function()).fades_within
        return 3.0  # the exponential is 1e-4 there

    # For fitting

    @classmethod
    def _fit_bounds(cls, dimension: int) -> Mapping[str, tuple[float, float]]:
        return cls.fit_bounds

    # As a value

    def _key(self) -> tuple[Any, ...]:
        parameters = self._parameters() | {"sill": np.asarray(self.sill).tobytes()}
        return type(self), *parameters.values()

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, StructureBase) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if self._is_built_in():
            return super().__reduce_ex__(protocol)
        probed = self._correlation_function().probed if self.bounded else b""
        return unpickled_structure, (pickled_class(type(self)), self._parameters(), probed)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        shown = [
            f"{name}={parameter_text(value)}"
            for name, value in self._parameters().items()
            if name not in ANGLES or value != 0
        ]
        return f"{type(self).__name__}({', '.join(shown)})"
