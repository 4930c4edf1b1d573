"""Deviation surveys: from their columns and a well's head to the x, y and z of its logs."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, listing, warn
from ..inputs.depths import measured_depths
from ..inputs.headings import first_named
from ..inputs.units import conversion_factor, known_unit
from .trajectories import Trajectory, directions

# The usual headings, as ``simplified`` spells them.
INCLINATIONS = ("inclination", "incl", "inc", "devi", "dev", "deviation", "drift")
AZIMUTHS = ("azimgn", "azimuth", "azim", "azi", "az", "hazi", "direction", "azimtn")
_MAP_EAST = ("x",)  # the other headings for east are always offsets from the head
_EASTS = (*_MAP_EAST, "dx", "xoffset", "eastoffset", "ew", "dispew")
_NORTHS = ("y", "dy", "yoffset", "northoffset", "ns", "dispns")
_BELOW_SEA = ("tvdss", "tvdmsl", "ztvdss", "z")
_BELOW_DATUM = ("tvd", "tvdkb", "tvdrkb")
ELEVATIONS = (
    *("kb", "rkb", "ekb", "kellybushing", "kbelevation", "welldatumvalue", "datumelevation", "datum"),
    *("eref", "edf", "elevation", "elev"),
)
# A log may run this share of the well's length beyond the last station, since a survey tool sits above the bit.
_USUAL_OVERRUN = 0.02
# A step between given positions may differ from that in measured depth by rounding, and by the bend of the hole.
_MOST_STRETCH = 1.1
# A well with no survey gets a vertical one that is longer than any log.
_ENDLESS = 1e9


class Head(NamedTuple):
    """Each is a scalar with any unit, or None if it is unknown."""

    x: xr.Variable | None = None
    y: xr.Variable | None = None
    elevation: xr.Variable | None = None  # of the point from which depths are measured, above sea level

    def filled_from(self, other: "Head") -> "Head":
        """With the other's parts wherever its own are unknown."""
        return Head(*(theirs if ours is None else ours for ours, theirs in zip(self, other, strict=True)))


class Survey(NamedTuple):
    source: str  # what to call it in a message
    columns: xr.Dataset
    head: Head = Head()

    def column(self, usual: tuple[str, ...]) -> xr.Variable | None:
        names = [str(name) for name, values in self.columns.variables.items() if values.dtype.kind in "iuf"]
        name = first_named(names, usual)
        return None if name is None or self.columns[name].isnull().all() else self.columns.variables[name]


def measured_depth(dataset: xr.Dataset, source: str) -> xr.Variable:
    names = [name for name in measured_depths(dataset) if dataset[name].dtype.kind in "iuf"]
    if not names:
        raise DataError(f"{source} has no measured depth among {listing(dataset.variables)}. Name that column MD.")
    return dataset.variables[names[0]]


class _Lengths:
    """All lengths of one well are brought to one unit: that of the map, or else the first that is stated."""

    def __init__(self, variables: list[xr.Variable | None]) -> None:
        units = [known_unit(one.attrs.get("units")) for one in variables if one is not None]
        self.unit = next((unit.symbol for unit in units if unit and unit.quantity == "length"), None)

    def __call__(self, variable: xr.Variable, like: xr.Variable | None = None) -> np.ndarray:
        """One that states no unit has that of the variable it is ``like``."""
        stated = variable.attrs.get("units") or (like is not None and like.attrs.get("units"))
        unit = known_unit(stated) if stated else None
        factor = conversion_factor(unit.symbol, self.unit) if unit and self.unit else None
        return np.asarray(variable.values, float) * (factor or 1.0)


def _stations(survey: Survey, depths: np.ndarray, used: list[np.ndarray]) -> np.ndarray:
    """The rows to use, by rising depth. A row that repeats another counts once."""
    if (lacking := np.flatnonzero(~np.isfinite([depths, *used]).all(axis=0))).size:
        raise DataError(f"{survey.source} has a gap in its station {lacking[0] + 1}. Fill it, or remove that row.")
    _, rows = np.unique(np.column_stack([depths, *used]), axis=0, return_index=True)
    if (repeated := np.flatnonzero(np.diff(depths[rows]) == 0)).size:
        raise DataError(f"{survey.source} has two stations at the depth {depths[rows[repeated[0]]]:g}. Keep one.")
    if len(rows) < 2:
        raise DataError(f"{survey.source} has only one station, and a path needs two.")
    return rows


def _angles(survey: Survey) -> list[np.ndarray]:
    """The inclinations and the azimuths in degrees, or neither."""
    columns = [column for column in map(survey.column, (INCLINATIONS, AZIMUTHS)) if column is not None]
    if len(columns) < 2:
        return []
    tilts, bearings = (
        np.degrees(one.values) if str(one.attrs.get("units")).lower().startswith("rad") else 1.0 * one.values
        for one in columns
    )
    if ((tilts < 0) | (tilts > 180)).any():
        raise DataError(f"{survey.source} has inclinations outside 0 to 180 degrees. They count from straight down.")
    # A vertical hole has no azimuth.
    return [tilts, np.where(tilts == 0, 0.0, bearings)]


def _on_map(well: str, lags: np.ndarray, head: np.ndarray | None, are_offsets: bool) -> np.ndarray:
    """x and y (station, 2), from columns that may be either those or offsets from the head."""
    if head is not None:
        # Columns called x and y are offsets too, if they start nearer to zero than to the head.
        are_offsets = are_offsets or bool(np.linalg.norm(lags[0]) < np.linalg.norm(lags[0] - head))
        return lags + head if are_offsets else lags
    if are_offsets or not lags[0].any():
        raise DataError(f"Nothing says where the head of well {well} is. Give heads=, a table of well, x, y and KB.")
    return lags


def _elevation(well: str, head: Head, lengths: _Lengths, like: xr.Variable) -> float:
    if head.elevation is None:
        warn(
            f"Nothing gives the datum elevation (KB) of well {well}, so it is taken for 0 and z may be too deep. Give "
            "it in heads=."
        )
        return 0.0
    return float(lengths(head.elevation, like))


def _trajectory(well: str, survey: Survey, head: Head, lengths: _Lengths) -> Trajectory:
    along_hole = measured_depth(survey.columns, survey.source)
    depths = lengths(along_hole)
    angles = _angles(survey)
    east, north, below_sea, below_datum = map(survey.column, (_EASTS, _NORTHS, _BELOW_SEA, _BELOW_DATUM))
    vertical = below_datum if below_sea is None else below_sea
    given = [lengths(column, along_hole) for column in (east, north, vertical) if column is not None]
    on_map = None if head.x is None or head.y is None else np.array([lengths(head.x), lengths(head.y)])
    if len(given) < 3:
        if not angles:
            raise DataError(
                f"{survey.source} needs inclination and azimuth, or x, y and a vertical depth, beside its measured "
                f"depth. It has {listing(survey.columns.variables)}."
            )
        rows = _stations(survey, depths, angles)
        path = Trajectory.of_angles(depths[rows], directions(*angles)[rows])
        z = path.stations[:, 2] - _elevation(well, head, lengths, along_hole)
        places = _on_map(well, path.stations[:, :2], on_map, are_offsets=True)
        return path._replace(stations=np.column_stack([places, z]))

    if np.isnan(angles).any():
        angles = []
    rows = _stations(survey, depths, given)
    *horizontal, z = (values[rows] for values in given)
    # Some programs count z upwards. A well goes down on the whole.
    z = z if z[-1] >= z[0] else -z
    if below_sea is None:
        z = z - _elevation(well, head, lengths, along_hole)
    are_offsets = survey.column(_MAP_EAST) is None
    stations = np.column_stack([_on_map(well, np.column_stack(horizontal), on_map, are_offsets), z])
    stretch = np.linalg.norm(np.diff(stations, axis=0), axis=1).sum() / np.ptp(depths[rows])
    if not 1 / _MOST_STRETCH < stretch < _MOST_STRETCH:
        warn(f"In {survey.source} the path is {stretch:.2f} times as long as its measured depths say. Check the units.")
    return Trajectory(depths[rows], stations, directions(*angles)[rows] if angles else None)


def placed(well: str, depths: xr.Variable, survey: Survey | None, head: Head) -> dict[str, xr.Variable]:
    """x, y and z below sea level, at some measured depths. With no survey the well is vertical."""
    if survey is None:
        vertical = {
            "md": ("sample", [0.0, _ENDLESS], depths.attrs),
            "inc": ("sample", [0, 0]),
            "azi": ("sample", [0, 0]),
        }
        survey = Survey(f"Well {well}", xr.Dataset(vertical))
    along_hole = measured_depth(survey.columns, survey.source)
    on_map = [head.x, survey.column(_MAP_EAST)]
    lengths = _Lengths([*on_map, along_hole, depths])
    if lengths.unit not in (None, "m") and _Lengths(on_map).unit is None:
        warn(
            f"The depths of well {well} are in {lengths.unit}, and its x and y are taken to be so too. If not, "
            'give crs=, or state their unit in a heading such as "X (m)".'
        )
    if "units" not in along_hole.attrs and "units" in depths.attrs:
        survey = survey._replace(columns=survey.columns.copy())
        measured_depth(survey.columns, survey.source).attrs["units"] = depths.attrs["units"]
    path = _trajectory(well, survey, head, lengths)
    wanted = lengths(depths, along_hole)
    if np.isnan(wanted).any():
        raise DataError(f"Some samples of well {well} have no measured depth, so they cannot be placed. Remove them.")
    overrun = wanted.max() - path.depths[-1]
    if overrun > _USUAL_OVERRUN * path.depths[-1]:
        warn(f"The logs of well {well} run {overrun:.4g} beyond its survey. The hole is taken to go straight on there.")
    x, y, z = path.at(wanted).T
    unit = {"units": lengths.unit} if lengths.unit else {}
    return {
        "x": xr.Variable("sample", x, unit),
        "y": xr.Variable("sample", y, unit),
        "z": xr.Variable("sample", z, unit | {"positive": "down", "long_name": "depth below sea level"}),
    }
