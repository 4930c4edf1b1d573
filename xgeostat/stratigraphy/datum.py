"""The surfaces that flattened depth is measured from.

    z = origin + unit * flattened z

The origin is the top surface. The unit is 1 with a top alone, so that layers follow it. With a base too it is the
thickness, so that they are proportional: flattened z then runs from 0 at the top to 1 at the base.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, listing
from ..execution.lazy_values import settle
from ..grids.moments import field_means
from ..grids.sampling import check_overlap, sample_fields
from ..grids.targets import Targets
from ..inputs.frames import Vertical, check_same_frame, check_same_vertical
from ..inputs.names import as_names
from ..results.variables import units


class DepthScale(NamedTuple):
    """The two terms of the equation at some places. NaN where a surface is missing, or the two cross."""

    origin: np.ndarray
    unit: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Datum:
    """The surfaces, and which way a call goes."""

    dataset: xr.Dataset
    top: str
    base: str | None
    to_true_depth: bool

    @property
    def names(self) -> list[str]:
        return [self.top] if self.base is None else [self.top, self.base]

    @property
    def gives_shares(self) -> bool:
        """Whether the new z is a share of the thickness."""
        return self.base is not None and not self.to_true_depth

    @property
    def takes_shares(self) -> bool:
        return self.base is not None and self.to_true_depth

    def scale_at(self, positions: np.ndarray) -> DepthScale:
        """At the x and y of some positions (place, 3)."""
        names = list(as_names(self.names, "Each of top= and base="))
        surfaces = self._as_maps(names)
        on_map = positions * [1, 1, 0]
        check_overlap(surfaces, on_map)
        settle(field_means(surfaces, names))  # reports null codes
        (depths,) = settle(sample_fields(surfaces, names, on_map, surfaces.grid.best_sampling))
        top = depths[:, 0]
        if self.base is None:
            return DepthScale(origin=top, unit=np.ones(len(top)))
        thickness = depths[:, 1] - top
        # z may point either way, so the sum says which sign a thickness should have.
        in_order = thickness * np.sign(np.nansum(thickness)) > 0
        return DepthScale(origin=top, unit=np.where(in_order, thickness, np.nan))

    def _as_maps(self, names: list[str]) -> Targets:
        whole = Targets.of(self.dataset, wells_have_z=False)
        for name in names:
            whole.field(name)  # refuses one that is not there
        maps = self.dataset[[*names, *whole.names[:2]]].drop_vars(whole.names[2:], errors="ignore")
        surfaces = Targets.of(maps, wells_have_z=False)
        if any(dim not in surfaces.dims for name in names for dim in self.dataset[name].dims):
            raise DataError(f"top= and base= name maps of depth, and {listing(names)} must not vary with z.")
        return surfaces

    def new_z(self, scale: DepthScale, old_z: Any) -> np.ndarray:
        if self.to_true_depth:
            return scale.origin + scale.unit * old_z
        return (old_z - scale.origin) / scale.unit

    def vertical_frame(self, name: str) -> Vertical:
        # A map's name is no guide: one called depth may well be in milliseconds.
        return Vertical.of(f"{name} surface", self.dataset[name])

    def check_frames(self, data: xr.Dataset, z: str | None) -> None:
        """The surfaces must agree with each other, and with the data in x, y and, unless that is a share, z."""
        check_same_frame(self.dataset, data, "data")
        frames = [self.vertical_frame(name) for name in self.names if name in self.dataset.variables]
        for frame in frames:
            check_same_vertical(frames[0], frame, "same grid")
            if z is not None and not self.takes_shares:
                check_same_vertical(frame, Vertical.of(z, data[z]), "data")

    def z_attrs(self, old: Mapping[Any, Any]) -> dict[str, Any]:
        """A share of the thickness has no unit. A depth has that of the surfaces."""
        if self.gives_shares:
            return {"units": "1"}
        kept = {} if self.takes_shares else {key: old[key] for key in ("units", "positive") if key in old}
        return kept | units(self.dataset[self.top].attrs)
