"""The free and fixed parameters of each structure in a least-squares fit.

An ellipsoid of ranges is a quadratic form, ``h² = lagᵀ A lag``. The directions of the lags therefore determine as many
of its parameters as their products ``x², y², xy, ...`` have independent columns.

The optimiser sees each free parameter as a number that runs from 0 to 1 over the values worth trying first.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import OptionError, suggestion
from ..geometry.anisotropy import ellipsoid_frame
from ..kernels.covariance import TABULATED
from ..models.model import Structure
from ..models.packing import direct_unit_variogram, pack, unit_variograms
from ..models.parameters import ANGLES
from ..models.structures import STRUCTURES
from .points import VariogramPoints

_AXES = ("major", "minor", "vertical")
# A component of a unit vector counts as zero below this.
_NEGLIGIBLE = 1e-6
# Lags whose dip has a sine within this share of the steepest are those of the vertical variogram.
_STEEP = 0.999
# Ranges are tried first from the shortest lag to this many times the longest.
_FIRST_REACH = 2.0
# A range may fall this far below the shortest lag, in natural logarithms. It is then as good as a nugget.
_BELOW_SHORTEST = 2.0
# Enough for one Jacobian, in which every other term asks again and again for the same values.
_MOST_CACHED = 64


class Span(NamedTuple):
    shortest: float
    longest: float


class LagGeometry:
    """Which parts of an anisotropy the directions of the points can determine, and at what scales.

    ``minor``, ``vertical``, ``azimuth`` and ``tilt`` (dip and roll) say whether each can be fitted. A range may be at
    most ``longest`` times the longest lag.
    """

    def __init__(self, points: VariogramPoints, anisotropy: bool, longest: float = 10.0) -> None:
        distances = np.linalg.norm(points.lags, axis=1)
        x, y, z = (points.lags / distances[:, None]).T
        on_map = np.hypot(x, y) > _NEGLIGIBLE
        # A vertical lag has a direction even if it has no azimuth.
        has_direction = points.directed | ~on_map

        def rank(*columns: np.ndarray) -> int:
            table = np.column_stack(columns)[has_direction]
            return int(np.linalg.matrix_rank(table, tol=_NEGLIGIBLE)) if len(table) else 0

        self.dimension = points.dimension
        self.longest = longest
        # The dimension of the space that the lags span.
        self.directions = rank(x, y, z) if has_direction.all() else self.dimension
        azimuths = rank(x * x, y * y, x * y) if anisotropy else 0
        dips = rank(1 - z * z, z * z)
        if not has_direction.all():
            dips += 1  # the omnidirectional lags
        self.minor = azimuths >= 2
        self.azimuth = azimuths == 3
        self.vertical = anisotropy and bool(z.any()) and dips >= 2
        self.tilt = anisotropy and rank(x * x, y * y, z * z, x * y, x * z, y * z) == 6
        if self.minor and not has_direction.all():
            raise OptionError("An omnidirectional variogram says nothing of anisotropy: fit it apart from the others.")
        # With two directions the axes cannot be found, so the first is taken for one of them.
        first = np.argmax(on_map)
        self.first_azimuth = round(math.degrees(math.atan2(x[first], y[first])), 9) % 180
        self.spans = self._spans(points.lags, distances)

    def _spans(self, lags: np.ndarray, distances: np.ndarray) -> dict[str, Span]:
        """The lengths of the lags that bear on each range."""
        horizontal = vertical = distances
        if self.vertical:
            steepness = np.abs(lags[:, 2] / distances)
            steep = steepness >= _STEEP * steepness.max()
            horizontal = distances[~steep]
            vertical = np.abs(lags[steep, 2])
        across = Span(horizontal.min(), horizontal.max())
        return {"major": across, "minor": across, "vertical": Span(vertical.min(), vertical.max())}


class FreeParameter(NamedTuple):
    """How the optimiser's number stands for a parameter. For a range, it stands for the logarithm."""

    at_zero: float
    at_one: float
    least: float  # this and the next limit the optimiser's number
    most: float


class Term:
    """One structure of a fit."""

    def __init__(self, kind: type[Structure], fixed: Mapping[str, Any], layout: LagGeometry) -> None:
        known = kind._parameter_names()
        for name in fixed:
            if name not in known:
                raise OptionError(f"{kind.__name__} has no parameter {name!r} to fix. {suggestion(name, known)}")
        self.kind = kind
        self.layout = layout
        self.given = set(fixed)  # what the user fixed; ``self.fixed`` also holds what the lags cannot determine
        self.fixed = {name: value for name, value in fixed.items() if name not in ("sill", "range")}
        self.free: dict[str, FreeParameter] = {}
        if kind._has_range():
            self._add_geometry(fixed.get("range"))
        self._add_shape()
        typical = self.structure(np.full(len(self.free), 0.5), fixed.get("sill", 1.0))
        self.sill = np.atleast_2d(typical.sill) if "sill" in fixed else None
        self.packed = pack([typical])
        self.cache: dict[bytes, np.ndarray] = {}

    def _add_geometry(self, ranges: Any) -> None:
        if isinstance(ranges, list | tuple):
            self.fixed |= {axis: value for axis, value in zip(_AXES, ranges, strict=False) if value is not None}
        elif ranges is not None:
            self.fixed["major"] = ranges  # a single range, so the structure is isotropic
            return
        if self.kind._scale_free and not set(_AXES) & set(self.fixed):
            self.fixed["major"] = self.layout.spans["major"].longest  # the sill alone sets the slope
        self._add_ranges()
        self._add_angles()

    def _add_ranges(self) -> None:
        layout = self.layout
        determined = {"major": True}
        if not self.kind._along_one_line:
            determined |= {"minor": layout.minor, "vertical": layout.vertical}
        for axis, is_determined in determined.items():
            if not is_determined or axis in self.fixed:
                continue
            span = layout.spans[axis]
            low, high = np.log([span.shortest, span.longest * min(_FIRST_REACH, layout.longest)])
            highest = math.log(span.longest * layout.longest)
            width = max(high - low, 1.0)
            self.free[axis] = FreeParameter(
                at_zero=low, at_one=low + width, least=-_BELOW_SHORTEST / width, most=(highest - low) / width
            )

    def _add_angles(self) -> None:
        layout = self.layout
        half_turns = {}  # in degrees, on each side of zero
        if layout.azimuth:
            half_turns["azimuth"] = 90.0
        if layout.tilt:
            # A thin layer turns out of itself within a few degrees.
            tilt = 45.0 * min(layout.spans["vertical"].longest / layout.spans["major"].longest, 1.0)
            half_turns |= {"dip": tilt, "roll": tilt}
        for angle, half in half_turns.items():
            if angle not in self.fixed:
                self.free[angle] = FreeParameter(at_zero=-half, at_one=half, least=-np.inf, most=np.inf)
        if layout.minor and not layout.azimuth:
            self.fixed.setdefault("azimuth", layout.first_azimuth)

    def _add_shape(self) -> None:
        for name, bounds in self.kind._fit_bounds(self.layout.dimension).items():
            is_shape = name in self.kind._parameter_names() and name not in ("sill", "range", *ANGLES)
            if not (is_shape and np.shape(bounds) == (2,) and -math.inf < bounds[0] < bounds[1] < math.inf):
                raise OptionError(
                    f"The fit_bounds of {self.kind.__name__} must give (low, high) for parameters that the class adds, "
                    f'as in {{"exponent": (0.2, 2)}}; got {name!r}: {bounds!r}.'
                )
            if name not in self.fixed:
                low, high = bounds
                self.free[name] = FreeParameter(at_zero=low, at_one=high, least=0, most=1)

    def _arguments(self, parameters: np.ndarray) -> dict[str, Any]:
        """All that the structure's class takes, but for the sill."""
        arguments = dict(self.fixed)
        for (name, free), parameter in zip(self.free.items(), parameters, strict=True):
            value = free.at_zero + (free.at_one - free.at_zero) * parameter
            arguments[name] = math.exp(value) if name in _AXES else value
        if "major" in arguments:
            arguments["range"] = self._range(*(arguments.pop(axis, None) for axis in _AXES))
        return arguments

    def _range(self, major: float, minor: float | None, vertical: float | None) -> float | tuple[float, ...]:
        """A range that is neither fitted nor fixed equals the major one."""
        if minor is None and vertical is None:
            return major
        on_map = (major, major if minor is None else minor)
        if self.layout.dimension == 3 or vertical:
            return (*on_map, major if vertical is None else vertical)
        return on_map

    def structure(self, parameters: np.ndarray, sill: Any) -> Structure:
        """The structure, with its longer horizontal axis as the major one unless the user fixed the axes."""
        arguments = self._arguments(parameters)
        may_turn = not self.given & {"range", *ANGLES} and not self.layout.tilt
        if may_turn and isinstance(arguments.get("range"), tuple):
            major, minor, *vertical = arguments["range"]
            if minor > major:
                arguments["range"] = (minor, major, *vertical)
                arguments["azimuth"] = arguments.get("azimuth", 0.0) + 90
        is_level = not (arguments.get("dip") or arguments.get("roll"))
        if "azimuth" in arguments and "azimuth" not in self.given and is_level:
            arguments["azimuth"] %= 180
        return self.kind(sill, **arguments)

    def unit_variogram(self, parameters: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The lags must be the same in every call."""
        key = parameters.tobytes()
        if key not in self.cache:
            if len(self.cache) > _MOST_CACHED:
                self.cache.clear()
            self.cache[key] = self._evaluate(self._arguments(parameters), lags)
        return self.cache[key]

    def _evaluate(self, arguments: dict[str, Any], lags: np.ndarray) -> np.ndarray:
        if self.kind._kind == TABULATED:
            return direct_unit_variogram(self.kind(1.0, **arguments), lags)
        packed = self.packed
        if set(self.free) - {*_AXES, *ANGLES}:
            packed = pack([self.kind(1.0, **arguments)])
        elif self.free:
            # Only the frame differs, and it is much quicker to make than a whole structure.
            angles = [arguments.get(angle, 0.0) for angle in ANGLES]
            packed = packed._replace(frames=ellipsoid_frame(np.resize(arguments["range"], 3), *angles)[None])
        return unit_variograms(packed, lags)[0]


def structure_kind(choice: Any) -> type[Structure]:
    """The class that an entry of ``structures=`` stands for."""
    if isinstance(choice, Structure):
        return type(choice)
    if isinstance(choice, type) and issubclass(choice, Structure) and choice is not Structure:
        return choice
    if not isinstance(choice, str):
        raise OptionError(f'structures= takes names or classes, as in ["nugget", xg.Spherical], not {choice!r}.')
    if choice.lower() not in STRUCTURES:
        raise OptionError(f"Unknown structure {choice!r}. {suggestion(choice, STRUCTURES)}")
    return STRUCTURES[choice.lower()]


def fixed_by_position(kinds: list[type[Structure]], fixed: Any) -> list[dict[str, Any]]:
    """The parameters that ``fixed=`` holds for each structure."""
    if not isinstance(fixed, Mapping) or not all(isinstance(values, Mapping) for values in fixed.values()):
        raise OptionError(f'fixed= takes parameters by structure, as in {{"nugget": {{"sill": 0.1}}}}, not {fixed!r}.')
    names = [kind.name for kind in kinds]
    by_position: list[dict[str, Any]] = [{} for _ in kinds]
    for key, values in fixed.items():
        if names.count(key) > 1:
            raise OptionError(f"There are several {key} structures: in fixed=, give one's position, counted from 0.")
        if key not in names and key not in range(len(kinds)):
            raise OptionError(f"fixed= names {key!r}, which is not in structures=. {suggestion(key, names)}")
        position = names.index(key) if key in names else key
        by_position[position].update(values)
    return by_position
