"""Which data a target uses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import OptionError, check_count
from ..limits import SECTORS
from .parameters import checked_lengths


@dataclass(frozen=True, kw_only=True)
class Search:
    """A neighbourhood. A count of ``None`` means all.

    Parameters
    ----------
    max_points
        The most primary data to use.
    secondary_points
        The most data of each secondary: one count, or a count by name. ``"auto"`` takes the nearest node
        of a gridded secondary (for a block, its mean over the block), and ``max_points`` of a scattered one.
    radius
        Leave out data further away: a number, or the semi-axes (major, minor[, vertical]) of an ellipsoid.
    azimuth, dip, roll
        The ellipsoid's angles. With none given, it is oriented like the model.
    min_points
        With fewer primary data than this, a target is treated as having none.
    sectors
        Share the counts of scattered data evenly among this many wedges, clockwise from the major axis.
        In 3-D, 8 means octants.
    max_per_well
        The most samples of a variable to take from one well.
    isotropic
        Rank data by plain distance. Otherwise distance follows ``radius`` or, without one, the anisotropy
        of the primary's largest structure.
    secondary_at_wells
        Also use each gridded secondary at the chosen primary data.

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.Search(max_points=16, radius=(900, 300), azimuth=30, sectors=4).radius
    (900.0, 300.0)
    """

    max_points: int | None = None
    secondary_points: int | str | Mapping[str, int | None] | None = "auto"
    radius: Any = None
    azimuth: float | None = None
    dip: float | None = None
    roll: float | None = None
    min_points: int = 1
    sectors: int | None = None
    max_per_well: int | None = None
    isotropic: bool = False
    secondary_at_wells: bool = True

    def __post_init__(self) -> None:
        self._check_counts()
        self._check_ellipsoid()

    def _check_counts(self) -> None:
        if self.min_points is None:
            object.__setattr__(self, "min_points", 1)
        for name in ("max_points", "min_points", "sectors", "max_per_well"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name)))
        sectors = self.sectors or 1
        SECTORS.check(sectors, "sectors=")
        self._check_secondary_points()
        if self.max_points is not None and self.min_points > self.max_points:
            raise OptionError(f"min_points={self.min_points} exceeds max_points={self.max_points}: lower it.")
        if self.max_points is None and sectors > 1:
            raise OptionError("sectors= shares max_points among the sectors, so give max_points too.")

    def _check_secondary_points(self) -> None:
        counts: list[Any] = [self.secondary_points]
        if isinstance(self.secondary_points, Mapping):
            # A copy, which the caller cannot change.
            object.__setattr__(self, "secondary_points", dict(self.secondary_points))
            counts = list(self.secondary_points.values())
        for count in counts:
            is_auto = isinstance(count, str) and count == "auto"
            if count is not None and not is_auto:
                check_count("secondary_points", count, least=0)

    def _check_ellipsoid(self) -> None:
        if self.radius is not None:
            object.__setattr__(self, "radius", checked_lengths(self.radius, "The search radius", OptionError))
        is_ellipsoid = isinstance(self.radius, tuple)
        angles = [angle for angle in (self.azimuth, self.dip, self.roll) if angle is not None]
        if angles and not (is_ellipsoid and all(map(math.isfinite, angles))):
            raise OptionError("azimuth, dip and roll are finite angles of an ellipsoid: give radius=(major, minor).")
        if self.isotropic and is_ellipsoid:
            raise OptionError("isotropic=True contradicts an ellipsoidal radius: give one of them.")

    def _points_of(self, secondary: str) -> int | str | None:
        if isinstance(self.secondary_points, Mapping):
            return self.secondary_points.get(secondary, "auto")
        return self.secondary_points

    def __hash__(self) -> int:
        # secondary_points may be a dict, which has no hash. Some of the fields will do.
        return hash((self.max_points, self.radius, self.sectors, self.max_per_well))
