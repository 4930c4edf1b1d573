"""Where the values of a map, a vertical section or a list of points lie on the page."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..errors import DataError
from ..inputs.coordinates import find_axis, find_horizontal, numbers
from ..limits import check_held
from .choosing import check_selected, chosen_variable
from .labels import distance_label, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Points share this area, in square points, each within the two limits, so that they about fill the map.
_TOTAL_AREA = 30_000
_SMALLEST_AREA = 4
_LARGEST_AREA = 40


def located_variable(dataset: xr.Dataset, name: str | None) -> xr.DataArray:
    """A variable that carries x and y, which a list of points may hold as plain columns."""
    columns = list(find_horizontal(dataset, "targets"))
    if "z" in dataset and dataset["z"].ndim == 1:
        columns.append("z")
    return chosen_variable(dataset.set_coords(columns), name, columns)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Cell edges along the first axis, of places held as complex numbers. matplotlib's own warn on rotated grids."""
    padded = np.pad(centres, [(1, 1), (0, 0)], mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    # Either end may be the last, and a reversed view writes to the same edges.
    for nodes, limits in ((centres, edges), (centres[::-1], edges[::-1])):
        steps = np.abs(np.diff(nodes[:, 0]))
        # A partial last block ends early, and leaves its neighbour whole.
        if len(steps) > 1 and np.allclose(steps[:-1], steps[0]) and steps[0] / 2 < steps[-1] < steps[0]:
            limits[-2] = 2 * nodes[-2] - limits[-3]
            limits[-1] = 2 * nodes[-1] - limits[-2]
            break
    return edges


@dataclass(frozen=True, kw_only=True)
class Slice:
    dims: tuple[Any, ...]  # one for points; for a section, down and then along
    across: np.ndarray  # page coordinates of each node
    up: np.ndarray
    across_label: str
    up_label: str
    level: float | None = None  # the z of a layer
    trace: np.ndarray | None = None  # (node, 2): the x and y that a section runs through
    downwards: bool = False

    @classmethod
    def of(cls, values: xr.DataArray) -> "Slice":
        """Reads coordinates only, so that a refusal computes nothing."""
        if not values.size:
            raise DataError(f"The selection of {values.name!r} is empty. A slice must run the way its axis does.")
        values = values.squeeze()
        located = values.coords.to_dataset()
        x, y = (values[name] for name in find_horizontal(located, f"values of {values.name!r}"))
        vertical = find_axis(located, "z", [str(name) for name in values.coords])
        z = None if vertical is None else values[vertical]
        map_dims = tuple(dict.fromkeys((*y.dims, *x.dims)))
        depth_dims = () if z is None else tuple(dim for dim in z.dims if dim not in map_dims)
        is_section = len(map_dims) == len(depth_dims) == 1
        dims = (*depth_dims, *map_dims) if is_section else map_dims
        check_selected(values, dims)
        # The values, their x and y, and matplotlib's two coordinates of each corner.
        check_held(8 * 5 * values.size, "A picture")
        if not map_dims:
            raise DataError(f"{values.name!r} is at one place only. Select a layer or a vertical section.")
        if len(dims) == 1 and not (x.ndim and y.ndim):
            raise DataError(f"{values.name!r} is a single line of nodes. Draw it with xarray's own .plot().")
        sizes = {dim: values.sizes[dim] for dim in dims}
        if z is not None and is_section:
            return cls._section(x, y, z, sizes)
        return cls._map(x, y, z, sizes)

    @classmethod
    def _map(cls, x: xr.DataArray, y: xr.DataArray, z: xr.DataArray | None, sizes: dict[Any, int]) -> "Slice":
        east = _at_nodes(x, sizes)
        north = _at_nodes(y, sizes)
        if z is not None and len(sizes) == 1:
            any_coincide = len(np.unique(east + 1j * north)) < len(east)
            if any_coincide and np.ptp(_at_nodes(z, sizes)):
                raise DataError(f"These points lie above one another. Select those of one {z.name!r} first.")
        level = None
        if z is not None and z.ndim == 0 and z.dtype.kind in "iuf":
            level = float(z)
        return cls(
            dims=tuple(sizes),
            across=east,
            up=north,
            across_label=label(x.name, x.attrs),
            up_label=label(y.name, y.attrs),
            level=level,
        )

    @classmethod
    def _section(cls, x: xr.DataArray, y: xr.DataArray, z: xr.DataArray, sizes: dict[Any, int]) -> "Slice":
        _, along = sizes
        east = _at_nodes(x, sizes)
        north = _at_nodes(y, sizes)
        trace = np.column_stack([east[0], north[0]])
        if x.ndim and y.ndim:
            steps = np.linalg.norm(np.diff(trace, axis=0), axis=1)
            across = np.broadcast_to(np.append(0, steps.cumsum()), east.shape)
            across_label = distance_label(f"distance along {along}", x.attrs)
        elif x.ndim:
            across = east
            across_label = label(x.name, x.attrs)
        else:
            across = north
            across_label = label(y.name, y.attrs)
        return cls(
            dims=tuple(sizes),
            across=across,
            up=_at_nodes(z, sizes),
            across_label=across_label,
            up_label=label(z.name, z.attrs),
            trace=trace,
            downwards=str(z.attrs.get("positive", "down")).lower() != "up",
        )

    @property
    def is_layer(self) -> bool:
        """Whether it is a map of one depth."""
        return self.level is not None

    def depth_misses(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far above or below a layer each position lies, and how far the layer itself reaches there."""
        return np.abs(positions[:, 2] - (self.level or 0.0)), np.zeros(len(positions))

    def draw(self, axes: "Axes", values: np.ndarray, colours: dict[str, Any]) -> Any:
        if len(self.dims) == 1:
            area = np.clip(_TOTAL_AREA / len(values), _SMALLEST_AREA, _LARGEST_AREA)
            drawn: Any = axes.scatter(self.across, self.up, c=values, s=area, linewidths=0, **colours)
        else:
            corners = _edges(_edges(self.across + 1j * self.up).T).T
            drawn = axes.pcolormesh(corners.real, corners.imag, values, rasterized=True, **colours)
            # Wells beyond a selection must not undo the zoom.
            axes.set(xlim=(corners.real.min(), corners.real.max()), ylim=(corners.imag.min(), corners.imag.max()))
        self.label_axes(axes)
        return drawn

    def label_axes(self, axes: "Axes") -> None:
        from matplotlib.ticker import MaxNLocator

        # A section is far wider than it is thick, so only maps are to scale.
        axes.set(xlabel=self.across_label, ylabel=self.up_label, aspect="equal" if self.trace is None else "auto")
        axes.yaxis.set_inverted(self.downwards)
        # Eastings are read in full, and are long.
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))


def _at_nodes(coordinate: xr.DataArray, sizes: dict[Any, int]) -> np.ndarray:
    """A coordinate at every node of the slice."""
    values = numbers(coordinate.variable.set_dims(sizes).values, str(coordinate.name), "targets")
    if not np.isfinite(values).all():
        raise DataError(f"Coordinate {coordinate.name!r} has NaN or infinite values. Drop or fill them.")
    return values
