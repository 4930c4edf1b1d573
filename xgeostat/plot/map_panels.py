"""Maps and sections of one variable or of several realizations, with the wells on the same colour scale.

All that can be refused is refused while a ``_Picture`` is prepared, so that an error leaves no empty figure behind.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..depth.well_tops import with_picks_as_columns
from ..ensembles.ensemble_variables import ensemble_names
from ..errors import DataError, OptionError, check_count, listing
from ..execution.running import computed
from ..grids.corner_points import has_corner_points
from ..grids.polygons import Polygons, is_polygons
from ..inputs.codes import holds_codes
from ..inputs.coordinates import check_not_infinite, numbers
from ..inputs.crs import check_same_crs
from ..inputs.frames import check_same_frame
from ..results.categories import Categories
from ..results.variables import REALIZATION
from ..wells.table import WellTable, checked_column
from .canvas import one_panel, panels
from .cell_slices import CellSlice
from .colour_scales import ColourBar, ColourOptions, FaciesLegend
from .labels import selection
from .posting import Posts, check_units, matching_column
from .slices import Slice, located_variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Two rows of three.
_DEFAULT_REALIZATIONS = 6
_REALIZATION_INCHES = (3.6, 3.1)
# Few enough for their labels to be read.
_DEFAULT_CONTOURS = 8
# More could not be told apart, and their labels would take minutes to place.
_MOST_CONTOURS = 100


def draw_map(
    dataset: xr.Dataset,
    variable: str | None,
    *,
    wells: Any,
    colours: ColourOptions,
    facies: bool,
    polygons: Any,
    ax: Any,
    contours: Any = None,
) -> "Axes":
    stack = located_variable(dataset, variable).expand_dims("panel of the picture")
    picture = _prepare(dataset, stack, wells=wells, options=colours, facies=facies)
    rings = _outlines(dataset, polygons, picture.shown)
    levels = _contour_levels(contours, picture)
    axes = one_panel(ax)
    picture.draw([axes])
    if levels is not None:
        shown = picture.shown
        lines = axes.contour(shown.across, shown.up, picture.cells[0], levels, colors="black", linewidths=0.6, zorder=1)
        axes.clabel(lines, fmt="%g", fontsize="x-small")
    for ring in rings:
        # White within black shows on any colour.
        for colour, width in (("black", 2.2), ("white", 1.0)):
            axes.plot(*np.vstack([ring, ring[:1]]).T[:2], color=colour, linewidth=width, gid="polygons", zorder=1)
    return axes


def _contour_levels(given: Any, picture: "_Picture") -> Any:
    """As matplotlib takes them; None for no contours."""
    if given is None or given is False:
        return None
    values = picture.cells[0]
    if isinstance(picture.key, FaciesLegend) or values.ndim != 2 or min(values.shape) < 2:
        raise OptionError("contours= is for a quantity on a grid. Krige points onto a grid first.")
    if given is True or isinstance(given, Integral):
        count = _DEFAULT_CONTOURS if given is True else check_count("contours", given)
        if count > _MOST_CONTOURS:
            raise OptionError(f"contours={count} asks for that many lines. For one at that value, give [{count}].")
        return count
    levels = np.atleast_1d(given)
    if levels.dtype.kind not in "iuf" or levels.ndim != 1 or not len(levels) or not np.isfinite(levels).all():
        raise OptionError(f"contours= takes True, a count, or a list of values; not {given!r:.60}.")
    return np.unique(levels)


def _outlines(dataset: xr.Dataset, given: Any, shown: Slice) -> list[np.ndarray]:
    if given is None:
        return []
    if not is_polygons(given) or shown.trace is not None:
        raise OptionError("polygons= takes the result of read_polygons or a shapely geometry, and is for maps only.")
    polygons = Polygons.of(given)
    check_same_crs(dataset, polygons.as_dataset(), "polygons")
    return [ring for rings in polygons.rings.values() for ring in rings]


def draw_realizations(
    dataset: xr.Dataset,
    variable: str | None,
    *,
    wells: Any,
    realizations: int | Iterable[int] | None,
    colours: ColourOptions,
    ax: Any,
) -> np.ndarray:
    ensemble_names(dataset, None)  # refuses a Dataset that is no ensemble
    values = located_variable(dataset, variable)
    if REALIZATION not in values.dims:
        raise DataError(f"{values.name!r} has no realizations. Draw it with plot.map.")
    available = values[REALIZATION].values.tolist()
    chosen = _chosen_realizations(realizations, available, default=_DEFAULT_REALIZATIONS if ax is None else np.size(ax))
    stack = values.assign_coords({REALIZATION: available}).sel({REALIZATION: chosen}).transpose(REALIZATION, ...)
    picture = _prepare(dataset, stack, wells=wells, options=colours, facies=False)
    # Four make a square.
    columns = 2 if len(chosen) == 4 else 3
    axes = panels(ax, len(chosen), columns=columns, size=_REALIZATION_INCHES)
    picture.draw(list(axes))
    if ax is None:
        for panel in axes:
            panel.label_outer()
    return axes


def _chosen_realizations(realizations: int | Iterable[int] | None, available: list[int], default: int) -> list[int]:
    if realizations is None:
        chosen = available[:default]
    elif isinstance(realizations, Integral) or not isinstance(realizations, Iterable):
        count = check_count("realizations", realizations)
        if count > len(available):
            raise OptionError(f"realizations={count} is more than the ensemble has. Give at most {len(available)}.")
        chosen = available[:count]
    else:
        chosen = list(realizations)
    if not chosen or not set(chosen) <= set(available):
        raise OptionError(f"realizations= names {chosen}. Choose among those of the ensemble: {listing(available)}.")
    return chosen


@dataclass(frozen=True, kw_only=True)
class _Picture:
    shown: Slice
    cells: np.ndarray  # (panel, ...)
    titles: list[str]
    posts: Posts | None
    posted: np.ndarray  # by post: its value, or NaN
    key: ColourBar | FaciesLegend

    def draw(self, axes: list["Axes"]) -> None:
        for panel, values, title in zip(axes, self.cells, self.titles, strict=True):
            drawn = self.shown.draw(panel, values, self.key.style)
            if self.posts is not None:
                self.posts.draw(panel, self.posted, self.key.style)
            panel.set_title(title)
        self.key.explain(axes, drawn)


class _Values(NamedTuple):
    """Numbers, or for facies their places among the classes."""

    cells: np.ndarray
    logged: np.ndarray | None  # by row of the wells, if they have a matching column
    classes: Categories | None = None


def _prepare(dataset: xr.Dataset, stack: xr.DataArray, *, wells: Any, options: ColourOptions, facies: bool) -> _Picture:
    """One panel for each slice along the first dimension."""
    name = str(stack.name)
    shown = CellSlice.of(stack[0]) if has_corner_points(stack) else Slice.of(stack[0])
    facies = facies or "flag_values" in stack.attrs
    if facies and options.sets_a_scale:
        raise OptionError(f"{name!r} holds facies, which have a legend and no scale. Omit cmap=, vmin= and vmax=.")
    table = None
    posts = None
    if wells is not None:
        # On the map of a horizon, a table of picks shows the picks of that horizon.
        horizon = name.removesuffix("_std").removesuffix("_variance")
        table = WellTable(with_picks_as_columns(wells, [horizon], only_those=True))
        check_same_frame(dataset, table.dataset)
        posts = Posts.of(table, shown)

    panel_dim, *other_dims = stack.dims
    stack = computed(stack.squeeze([dim for dim in other_dims if dim not in shown.dims]))
    stack = stack.transpose(panel_dim, *shown.dims)
    if stack.isnull().all():
        raise DataError(f"{name!r} is NaN throughout this selection, so there is nothing to draw. Select another.")
    cells, logged, classes = _as_classes(stack, table) if facies else _as_numbers(stack, table)
    posted = np.empty(0) if posts is None else posts.values(logged, facies or holds_codes(name, stack))
    key = options.bar(name, stack.attrs, np.append(cells, posted)) if classes is None else options.legend(name, classes)
    return _Picture(shown=shown, cells=cells, titles=list(map(selection, stack)), posts=posts, posted=posted, key=key)


def _as_numbers(stack: xr.DataArray, table: WellTable | None) -> _Values:
    name = str(stack.name)
    cells = check_not_infinite(numbers(stack.values, name, "targets"), name)
    if table is None or (column := matching_column(table, name)) is None:
        return _Values(cells, logged=None)
    check_units(table, column, stack.attrs)
    return _Values(cells, checked_column(table, column))


def _as_classes(stack: xr.DataArray, table: WellTable | None) -> _Values:
    if table is None or (column := matching_column(table, str(stack.name))) is None:
        classes, cells = Categories.of_values(stack)
        return _Values(cells, logged=None, classes=classes)
    logged = table.dataset[column]
    numbered, distinct = pd.factorize(logged.values)
    # A blank is a gap in the log.
    labels = [key if str(key).strip() else None for key in distinct.tolist()]
    classes, cells = Categories.of_values(stack, labels)
    keys = [key for key in labels if key is not None]
    place_of = {} if "flag_values" in logged.attrs else dict(zip(keys, classes.match(keys), strict=True))
    for key in keys:
        if place_of.get(key) is None:
            place_of[key] = classes.place(key, f"The wells' {logged.name!r}")
    places = [place_of.get(key, np.nan) for key in labels]
    # pandas numbers a missing value -1, which reads the NaN at the end.
    return _Values(cells, logged=np.append(places, np.nan)[numbered], classes=classes)
