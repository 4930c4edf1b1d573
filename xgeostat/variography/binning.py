"""Directions and distance classes.

A lag belongs to a direction if it lies within an angle of its axis and within a bandwidth of it, both on the map and
vertically, as in GSLIB's ``gamv`` (Deutsch and Journel, 1998). A ``slot`` is one bin of one direction, or one cell of a
variogram map.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import OptionError
from ..geometry.anisotropy import principal_axes
from ..kernels.pairs import Binning
from ..limits import BINS, DIRECTIONS


class Window(NamedTuple):
    """How far a lag may stray from a direction: two half-angles in degrees, and two distances."""

    tolerance: float
    dip_tolerance: float
    bandwidth: float
    vertical_bandwidth: float


@dataclass(frozen=True)
class Directions:
    """Windows about directions, in degrees. A NaN azimuth or dip admits any."""

    azimuths: np.ndarray
    dips: np.ndarray
    window: Window
    dim: str | None  # the result's dimension, when several were asked for

    @classmethod
    def of(
        cls,
        dimension: int,
        *,
        azimuth: Any = None,
        dip: Any = None,
        tolerance: float = 22.5,  # four such windows, 45 degrees apart, hold every pair once
        dip_tolerance: float | None = None,
        bandwidth: float | None = None,
        vertical_bandwidth: float | None = None,
    ) -> "Directions":
        azimuths, dips = _checked_angles(azimuth, dip)
        if dimension == 2 and (np.abs(dips) > 0).any():
            raise OptionError("dip= needs 3-D data, and these have no z.")
        window = Window(
            tolerance=tolerance,
            dip_tolerance=tolerance if dip_tolerance is None else dip_tolerance,
            bandwidth=math.inf if bandwidth is None else bandwidth,
            vertical_bandwidth=math.inf if vertical_bandwidth is None else vertical_bandwidth,
        )
        _check_window(window, has_direction=azimuth is not None or dip is not None)
        dim = None
        if np.ndim(dip):
            dim = "direction"
        elif np.ndim(azimuth):
            dim = "azimuth"
        # An azimuth alone is horizontal, and a vertical direction has no azimuth.
        dips = np.where(np.isnan(dips) & ~np.isnan(azimuths), 0.0, dips)
        azimuths = np.where(np.abs(dips) == 90, np.nan, azimuths)
        return cls(azimuths.ravel(), dips.ravel(), window, dim)

    @property
    def vertical(self) -> bool:
        return bool((np.abs(self.dips) == 90).all())

    @property
    def axes(self) -> np.ndarray:
        """Unit vectors (direction, 3), along +y where any azimuth is admitted."""
        return principal_axes(np.nan_to_num(self.azimuths), np.nan_to_num(self.dips))[:, 0]

    def binning(self, edges: np.ndarray) -> Binning:
        """The slots for these edges of distance, as the kernel takes them."""
        columns = np.broadcast_arrays(
            np.radians(self.azimuths),
            np.radians(self.dips),
            np.radians(float(self.window.tolerance)),
            np.radians(float(self.window.dip_tolerance)),
            self.window.bandwidth,
            self.window.vertical_bandwidth,
        )
        return Binning(
            edges=np.array(edges, float),
            directions=np.column_stack(columns),
            cell=np.zeros(3),
            half=np.zeros(3, np.int64),
            reach=float(edges[-1]),
        )


def _checked_angles(azimuth: Any, dip: Any) -> tuple[np.ndarray, np.ndarray]:
    """Azimuths and dips of one shape, with NaN for None."""
    DIRECTIONS.check_length(azimuth, "azimuth=")
    DIRECTIONS.check_length(dip, "dip=")
    try:
        azimuths, dips = np.broadcast_arrays(np.array(azimuth, float), np.array(dip, float))
    except (TypeError, ValueError):
        azimuths = dips = np.empty(0)
    if azimuths.ndim > 1 or not azimuths.size or np.isinf(azimuths).any() or (np.abs(dips) > 90).any():
        raise OptionError(
            "azimuth= and dip= take an angle in degrees or lists of one length, with dips from -90 to 90; "
            f"got {azimuth!r} and {dip!r}."
        )
    return azimuths, dips


def _check_window(window: Window, has_direction: bool) -> None:
    if not (0 <= window.tolerance <= 90 and 0 <= window.dip_tolerance <= 90):
        raise OptionError("An angle tolerance is the half-width of a window, from 0 to 90 degrees.")
    if not (window.bandwidth >= 0 and window.vertical_bandwidth >= 0):
        raise OptionError("A bandwidth is a distance from the direction's axis, and cannot be negative.")
    if not has_direction and min(window.bandwidth, window.vertical_bandwidth) < math.inf:
        raise OptionError("A bandwidth needs a direction: give azimuth= or dip= too.")


def map_binning(cell: np.ndarray, half: np.ndarray) -> Binning:
    """The slots of a variogram map, with ``half`` cells on each side of zero along x, y and z."""
    corner = np.where(half > 0, (half + 0.5) * cell, 0.0)
    reach = float(np.linalg.norm(corner) or cell.max())
    return Binning(
        edges=np.array([0.0, reach]),
        directions=np.zeros((1, 6)),
        cell=np.array(cell, float),
        half=np.array(half, np.int64),
        reach=reach,
    )


def is_map(binning: Binning) -> bool:
    return bool(binning.cell[0] > 0)


def slot_count(binning: Binning) -> int:
    if is_map(binning):
        return int(np.prod(2 * binning.half + 1))
    return len(binning.directions) * (len(binning.edges) - 1)


def checked_edges(bins: Any) -> np.ndarray:
    BINS.check_length(bins, "bins=")
    try:
        edges = np.array(bins, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    are_numbers = edges.ndim == 1 and len(edges) >= 2 and np.isfinite(edges).all()
    if not (are_numbers and edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise OptionError(f"bins= takes a number of bins, or at least two rising edges from 0 up; got {bins!r}.")
    return edges


def checked_distances(value: Any, option: str, axes: int = 1) -> np.ndarray:
    """A positive distance for each of so many axes."""
    try:
        distances = np.broadcast_to(np.array(value, float), (axes,))
    except (TypeError, ValueError):
        distances = np.zeros(1)
    if not (np.isfinite(distances) & (distances > 0)).all():
        several = ", or one per axis" if axes > 1 else ""
        raise OptionError(f"{option}= takes a positive distance{several}, not {value!r}.")
    return distances
