"""Immutable objects whose annotated class attributes are their parameters, and the checks of those."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, dataclass_transform

import numpy as np

from ..errors import ModelError, check_unitless

# A sill matrix or a limit may be missed by this share, as numbers that were computed or printed are.
ROUNDING = 1e-9
ANGLES = ("azimuth", "dip", "roll")


@dataclass_transform(eq_default=False)
class Parameterised:
    """Makes a frozen dataclass of each subclass, whether or not its author writes ``@dataclass`` as well.

    Python refuses to mix frozen and plain dataclasses in one family. A class that is declared with ``abstract=True``
    therefore does not show itself as a dataclass, and its subclasses may be decorated in either way.
    """

    # Parameters of a parent that this class does without.
    _absent: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, abstract: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in cls._absent:
            setattr(cls, name, property(functools.partial(_refuse_absent, name)))
        cls.__annotations__ = _all_annotations(cls)
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        # A later @dataclass leaves alone those of these methods that the class has...
        for method in ("__eq__", "__hash__", "__repr__"):
            setattr(cls, method, getattr(cls, method))
        # ...and fails if it has one of these. The inherited ones do the same job.
        for method in ("__setattr__", "__delattr__"):
            delattr(cls, method)
        if abstract:
            delattr(cls, "__dataclass_fields__")

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot delete field {name!r}")

    @classmethod
    def _parameter_names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._parameter_names()}

    def _set(self, name: str, value: Any) -> None:
        """Put the checked form of a parameter in its place, while the object is being built."""
        object.__setattr__(self, name, value)


def _refuse_absent(name: str, owner: Parameterised) -> NoReturn:
    raise AttributeError(f"{type(owner).__name__!r} object has no attribute {name!r}")


def _all_annotations(cls: type[Parameterised]) -> dict[str, Any]:
    """Those of a class and its parents, the oldest first. What is a class variable in one stays so in all."""
    annotations: dict[str, Any] = {}
    class_variables = set(cls._absent)
    for parent in reversed(cls.__mro__):
        for name, annotation in inspect.get_annotations(parent).items():
            annotations[name] = annotation
            if "ClassVar" in str(annotation):
                class_variables.add(name)
    if "_" in annotations:
        # A class that came through a pickle holds a copy of this marker, which dataclasses would not recognise.
        annotations["_"] = dataclasses.KW_ONLY
    return annotations | dict.fromkeys(class_variables, ClassVar)


def in_turn(first: Callable[[Any], None], second: Callable[[Any], None]) -> Callable[[Any], None]:
    """A method that calls two others."""

    def both(self: Any) -> None:
        first(self)
        second(self)

    return both


def checked_sill(sill: Any, owner: str) -> float | np.ndarray:
    """A number from zero up, or a read-only positive semi-definite matrix."""
    check_unitless(f"The sill of {owner}", sill, ModelError)
    try:
        matrix = np.array(sill, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"The sill of {owner} must be a number or a square matrix, not {sill!r}.") from None
    if not np.isfinite(matrix).all():
        raise ModelError(f"The sill of {owner} must be finite, not {matrix.tolist()}.")
    if matrix.size == 1:
        if matrix.item() < 0:
            raise ModelError(f"The sill of {owner} must not be negative, but it is {matrix.item():g}.")
        return float(matrix.item())
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ModelError(f"The sill of {owner} must be a number or a square matrix, not of shape {matrix.shape}.")
    _check_semi_definite(matrix, owner)
    symmetric = (matrix + matrix.T) / 2
    symmetric.flags.writeable = False
    return symmetric


def _check_semi_definite(matrix: np.ndarray, owner: str) -> None:
    # Judge correlations, so that units do not matter.
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.outer(deviations, deviations)
    if (np.abs(matrix - matrix.T) > ROUNDING * scale).any():
        raise ModelError(f"The sill matrix of {owner} is not symmetric: give each cross sill on both sides.")
    correlations = np.divide(matrix, scale, out=np.zeros_like(matrix), where=scale > 0)
    if (matrix[scale == 0] != 0).any() or np.linalg.eigvalsh(correlations)[0] < -ROUNDING:
        raise ModelError(
            f"The sill matrix of {owner} is not positive semi-definite, so it implies negative variances. "
            "Direct sills must not be negative, and a cross sill must not exceed the square root of the "
            "product of its direct sills. Reduce the cross sills, or fit them with xg.fit_variogram."
        )


def checked_lengths(value: Any, what: str, error: type[Exception] = ModelError) -> float | tuple[float, ...]:
    """A positive number, or (major, minor[, vertical]) with at least one of them finite."""
    check_unitless(what, value, error)
    try:
        lengths = np.array(value, dtype=float)
    except (TypeError, ValueError):
        lengths = np.array(np.nan)
    if lengths.shape not in ((), (2,), (3,)) or not (lengths > 0).all() or not np.isfinite(lengths).any():
        raise error(
            f"{what} must be a positive number, or (major, minor) or (major, minor, vertical) with at least "
            f"one of them finite; got {value!r}."
        )
    return tuple(lengths.tolist()) if lengths.ndim else float(lengths)


def three_lengths(lengths: float | tuple[float, ...]) -> np.ndarray:
    """(major, minor, vertical). A pair serves in 2-D only, where the third has no effect."""
    if not isinstance(lengths, tuple):
        return np.array([lengths, lengths, lengths])
    major, minor = lengths[:2]
    return np.array([major, minor, lengths[2] if len(lengths) == 3 else minor])


def checked_between(value: Any, what: str, low: float, high: float) -> float:
    """A number strictly between two limits."""
    if not isinstance(value, int | float | np.number) or not low < float(value) < high:
        allowed = "a finite number" if low == -math.inf else f"above {low:g} and below {high:g}"
        raise ModelError(f"{what} must be {allowed}, not {value!r}.")
    return float(value)


def checked_storable(value: Any, what: str) -> Any:
    """A value that cannot change, and that comes back from JSON as it went in."""
    if isinstance(value, np.ndarray | np.generic):
        return checked_storable(value.tolist(), what)
    if isinstance(value, list | tuple):
        return tuple(checked_storable(item, what) for item in value)
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ModelError(f"{what} must be a finite number, a text, None or a tuple of those, not {value!r}.")


def number_text(value: Any) -> str:
    """A number to four digits; thousands are written out, as ranges usually are."""
    if value is None or isinstance(value, bool | str):
        return repr(value)
    if 1e3 <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value + 0.0:.4g}"  # adding zero takes the sign from -0


def parameter_text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(parameter_text, value))})"
    if isinstance(value, np.ndarray):
        return f"[{', '.join(map(parameter_text, value))}]"
    return number_text(value)
