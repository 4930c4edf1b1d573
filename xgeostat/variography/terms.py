"""The free and fixed parameters of each structure in a least-squares fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import OptionError, suggestion
from ..geometry.anisotropy import ellipsoid_frame
from ..models.packing import pack, unit_variograms
from ..models.structures import STRUCTURES, Cosine, DampedCosine, Linear, Power, Ranged, Structure, most_cycles
from .points import Points

_AXES, _ANGLES = ("major", "minor", "vertical"), ("azimuth", "dip", "roll")
_SHAPES = {
    "matern": ("smoothness", 0.2, 8.0),
    "power": ("exponent", 0.05, 1.95),
    "damped_cosine": ("cycles", 0.01, 5.0),
}


class Layout:
    """Which parts of an anisotropy the directions of the points can determine, and at what scales."""

    def __init__(self, points: Points, anisotropy: bool, longest: float = 10.0) -> None:
        distances = np.linalg.norm(points.lags, axis=1)
        x, y, z = (points.lags / distances[:, None]).T
        level, self.dimension = np.hypot(x, y) > 1e-6, points.dimension

        def rank(*columns: np.ndarray) -> int:
            table = np.column_stack(columns)[points.directed | ~level]
            return int(np.linalg.matrix_rank(table, tol=1e-6)) if len(table) else 0

        self.directions = rank(x, y, z) if (points.directed | ~level).all() else self.dimension
        horizontal = rank(x * x, y * y, x * y) if anisotropy else 0
        self.minor, self.azimuth = horizontal >= 2, horizontal == 3
        self.vertical = anisotropy and bool(z.any()) and rank(1 - z * z, z * z) + (level & ~points.directed).any() >= 2
        self.tilt = anisotropy and rank(x * x, y * y, z * z, x * y, x * z, y * z) == 6
        if self.minor and not points.directed[level].all():
            raise OptionError("An omnidirectional variogram says nothing of anisotropy: fit it apart from the others.")
        # With two directions the axes cannot be found, so the first is taken for one of them.
        first = np.argmax(level)
        self.first_azimuth = round(math.degrees(math.atan2(x[first], y[first])), 9) % 180
        spans = [distances, distances]
        if self.vertical:
            steep = np.abs(z) >= 0.999 * np.abs(z).max()
            spans = [distances[~steep], np.abs(points.lags[steep, 2])]
        self.spans = dict(zip(_AXES, [(span.min(), span.max()) for span in (spans[0], *spans)], strict=True))
        self.longest = longest


class Term:
    """One structure. Its free parameters run from 0 to 1 over the values worth trying first."""

    def __init__(self, kind: type[Structure], fixed: Mapping[str, Any], layout: Layout) -> None:
        known = kind()._parameters()
        for name in fixed:
            if name not in known:
                raise OptionError(f"{kind.__name__} has no parameter {name!r} to fix. {suggestion(name, known)}")
        self.kind, self.layout, self.given = kind, layout, set(fixed)
        self.sill = np.atleast_2d(kind(fixed["sill"]).sill) if "sill" in fixed else None
        self.fixed = {name: value for name, value in fixed.items() if name not in ("sill", "range")}
        # name: (value at 0, value at 1, least, most); ranges are logarithms.
        self.free: dict[str, tuple[float, float, float, float]] = {}
        if issubclass(kind, Ranged):
            self._add_geometry(fixed.get("range"))
        if kind.name in _SHAPES and _SHAPES[kind.name][0] not in fixed:
            name, low, high = _SHAPES[kind.name]
            self.free[name] = (low, min(high, most_cycles(layout.dimension)) if kind is DampedCosine else high, 0, 1)
        self.arrays = pack([self.structure(np.full(len(self.free), 0.5), 1.0)])
        self.cache: dict[bytes, np.ndarray] = {}

    def _add_geometry(self, ranges: Any) -> None:
        layout = self.layout
        if isinstance(ranges, list | tuple):
            self.fixed |= {axis: value for axis, value in zip(_AXES, ranges, strict=False) if value is not None}
        elif ranges is not None:
            self.fixed |= {"major": ranges}
            return
        if self.kind in (Linear, Power) and not set(_AXES) & set(self.fixed):
            self.fixed["major"] = layout.spans["major"][1]  # the sill alone sets the slope
        for axis, seen in zip(_AXES, (True, layout.minor, layout.vertical), strict=True):
            if seen and axis not in self.fixed and (self.kind is not Cosine or axis == "major"):
                low, high = np.log(layout.spans[axis] * np.array([1.0, min(2.0, layout.longest)]))
                most = math.log(layout.spans[axis][1] * layout.longest)
                width = max(high - low, 1.0)
                self.free[axis] = (low, low + width, -2.0 / width, (most - low) / width)
        turns = (layout.azimuth, layout.tilt, layout.tilt)
        # A thin layer turns out of itself within a few degrees.
        tilt = 45.0 * min(layout.spans["vertical"][1] / layout.spans["major"][1], 1.0)
        for angle, seen, half in zip(_ANGLES, turns, (90.0, tilt, tilt), strict=True):
            if seen and angle not in self.fixed:
                self.free[angle] = (-half, half, -np.inf, np.inf)
        if layout.minor and not layout.azimuth:
            self.fixed.setdefault("azimuth", layout.first_azimuth)

    def _values(self, parameters: np.ndarray) -> dict[str, Any]:
        values = dict(self.fixed)
        for (name, (low, high, _, _)), parameter in zip(self.free.items(), parameters, strict=True):
            value = low + (high - low) * parameter
            values[name] = math.exp(value) if name in _AXES else value
        if "major" in values:
            major, minor, vertical = (values.pop(axis, None) for axis in _AXES)
            lengths = (major, major if minor is None else minor, major if vertical is None else vertical)
            round_ = minor is None and vertical is None
            values["range"] = major if round_ else lengths if self.layout.dimension == 3 or vertical else lengths[:2]
        return values

    def structure(self, parameters: np.ndarray, sill: Any) -> Structure:
        """The structure, with its longer horizontal axis as the major one unless the user fixed the axes."""
        values = self._values(parameters)
        ranges, pinned = values.get("range"), self.given & {"range", *_ANGLES}
        if isinstance(ranges, tuple) and ranges[1] > ranges[0] and not pinned and not self.layout.tilt:
            values |= {"range": (ranges[1], ranges[0], *ranges[2:]), "azimuth": values.get("azimuth", 0.0) + 90}
        if "azimuth" in values and "azimuth" not in self.given and not (values.get("dip") or values.get("roll")):
            values["azimuth"] %= 180
        return self.kind(sill, **values)

    def unit_variogram(self, parameters: np.ndarray, lags: np.ndarray) -> np.ndarray:
        key = parameters.tobytes()
        if key not in self.cache:
            values, arrays = self._values(parameters), self.arrays
            if set(self.free) - {*_AXES, *_ANGLES}:
                arrays = pack([self.kind(1.0, **values)])
            elif self.free:
                lengths = np.resize(values["range"], 3)
                arrays = arrays._replace(frames=ellipsoid_frame(lengths, *(values.get(a, 0.0) for a in _ANGLES))[None])
            if len(self.cache) > 64:
                self.cache.clear()
            self.cache[key] = unit_variograms(arrays, lags)[0]
        return self.cache[key]


def structure_kind(name: Any) -> type[Structure]:
    if isinstance(name, type) and name in STRUCTURES.values():
        return name
    if not isinstance(name, str):
        raise OptionError(f'structures= takes names or classes, as in ["nugget", xg.Spherical], not {name!r}.')
    if name.lower() not in STRUCTURES:
        raise OptionError(f"Unknown structure {name!r}. {suggestion(name, STRUCTURES)}")
    return STRUCTURES[name.lower()]


def fixed_by_position(kinds: list[type[Structure]], fixed: Any) -> list[dict[str, Any]]:
    names, chosen = [kind.name for kind in kinds], [dict[str, Any]() for _ in kinds]
    if not isinstance(fixed, Mapping) or not all(isinstance(values, Mapping) for values in fixed.values()):
        raise OptionError(f'fixed= takes parameters by structure, as in {{"nugget": {{"sill": 0.1}}}}, not {fixed!r}.')
    for key, values in fixed.items():
        if names.count(key) > 1:
            raise OptionError(f"There are several {key} structures: in fixed=, give one's position, counted from 0.")
        if key not in names and key not in range(len(kinds)):
            raise OptionError(f"fixed= names {key!r}, which is not in structures=. {suggestion(key, names)}")
        chosen[names.index(key) if key in names else key].update(values)
    return chosen
