"""The lines, positions and levels of a SEG-Y cube, from its live traces. What they leave open is asked for."""

from typing import NamedTuple

import numpy as np

from ...errors import DataError, listing, warn
from ...inputs.coordinates import PROJECT
from ..decoding.lattices import LineNumbers, Placement, check_fill, fit_lattice, numbered
from .segy_headers import INTERVAL_BYTE, FileHeader, TraceLayout, read_fields

_KIND_BYTE = 29
_SCALAR_BYTE = 71
_COORDINATE_UNITS_BYTE = 89
_DELAY_BYTE = 109
_TRACE_INTERVAL_BYTE = 117
_TIME_SCALAR_BYTE = 215
_DEAD = 2
_DUMMY = 3
_ARC_SECONDS = 2
# By code, the name of each unit and the latitude of the pole in it.
_ANGULAR_UNITS = {
    _ARC_SECONDS: ("seconds of arc", 90 * 3600),
    3: ("degrees", 90),
    4: ("degrees, minutes and seconds", 90_00_00),
}
# In steps: half a metre, on bins of 10 m.
_ROUNDING = 0.05
_TIME_SCALARS = (0, 1, 10, 100, 1000, 10_000)


class HeaderBytes(NamedTuple):
    """Where the user says that these start in the header of a trace."""

    inline: int
    crossline: int
    x: int
    y: int


def _scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies and a negative one divides. 0 counts as 1."""
    scalars = np.where(scalars == 0, 1, scalars)
    return values * np.where(scalars > 0, scalars, -1 / scalars)


class Traces:
    """The headers of all traces."""

    def __init__(self, layout: TraceLayout, positions: HeaderBytes) -> None:
        self._file = layout.path.name
        self._samples = layout.samples
        self._positions = positions
        fixed = (_KIND_BYTE, _SCALAR_BYTE, _COORDINATE_UNITS_BYTE, _DELAY_BYTE, _TRACE_INTERVAL_BYTE, _TIME_SCALAR_BYTE)
        self._fields = read_fields(layout, [*positions, *fixed])
        self._lines = np.column_stack([self._fields[positions.inline], self._fields[positions.crossline]])
        self._places = np.column_stack([self._fields[positions.x], self._fields[positions.y]])
        self.dead = self._fields[_KIND_BYTE] == _DEAD
        blank = ~self._lines.any(axis=1) & ~self._places.any(axis=1)
        self.live = ~self.dead & (self._fields[_KIND_BYTE] != _DUMMY) & ~blank
        if not self.live.any():
            self.live = np.ones(layout.traces, bool)
        self.kept = np.flatnonzero(~self._padding())

    def _padding(self) -> np.ndarray:
        """Traces that only fill out the file: they are not live, and 0 stands where their line numbers should."""
        lines = self._lines[self.live]
        beyond = (self._lines < lines.min(axis=0)) | (self._lines > lines.max(axis=0))
        padding = ~self.live & ((self._lines == 0) & beyond).any(axis=1)
        if unflagged := int((padding & ~np.isin(self._fields[_KIND_BYTE], (_DEAD, _DUMMY))).sum()):
            warn(f"{self._file}: {unflagged:,} traces have neither line numbers nor a position, and were left out.")
        return padding

    def lines(self) -> tuple[LineNumbers, LineNumbers]:
        """Of the kept traces."""
        return numbered(self._lines[self.kept, 0]), numbered(self._lines[self.kept, 1])

    def _index(self) -> np.ndarray:
        return np.column_stack([numbers.places for numbers in self.lines()])

    def table(self, keep_dead: bool) -> np.ndarray:
        """The number of the trace at each inline and crossline, or -1."""
        index = self._index()
        shape = index.max(axis=0) + 1
        check_fill(self._file, shape, len(index))
        live = self.live[self.kept]
        if len(np.unique(np.ravel_multi_index(tuple(index[live].T), shape))) < live.sum():
            raise DataError(
                f"{self._file} has several traces with one inline and crossline at bytes {self._positions.inline} and "
                f"{self._positions.crossline}. Give inline_byte= and crossline_byte= (often 9 and 21), or stack the "
                "gathers."
            )
        table = np.full(shape, -1)
        # Live traces go last, so that none is hidden by a dead one with its numbers.
        readable = keep_dead | ~self.dead[self.kept]
        for chosen in (readable & ~live, readable & live):
            table[tuple(index[chosen].T)] = self.kept[chosen]
        return table

    def refuse_angles(self, placement: Placement, map_unit: str) -> None:
        """Many writers set this code carelessly, so it is believed only if the positions can be such angles."""
        codes = self._fields[_COORDINATE_UNITS_BYTE][self.live]
        for code, (unit, pole) in _ANGULAR_UNITS.items():
            # Seconds of arc that lack their scalar are as large as metres, and only a stated length rules them out.
            is_possible = abs(placement.origin[1]) <= pole or (code == _ARC_SECONDS and not map_unit)
            if (codes == code).all() and is_possible:
                raise DataError(
                    f"{self._file} gives its coordinates in {unit} (byte {_COORDINATE_UNITS_BYTE}). {PROJECT} If the "
                    "header is wrong, declare the true system with crs=."
                )

    def placement(self, scalar: float | None) -> Placement:
        """The even lattice that best fits the positions, which are rounded."""
        scalars = self._fields[_SCALAR_BYTE] if scalar is None else np.full(len(self.live), scalar)
        places = _scaled(self._places, scalars[:, None])[self.kept]
        located = places.any(axis=1)
        index = self._index()
        fits = [
            fit_lattice(index[chosen], places[chosen])
            for chosen in (located, located & self.live[self.kept])
            if chosen.any()
        ]
        # Dead traces help to place the lattice, unless they fit it much worse than the live ones do.
        tolerance = min([1, *(max(2 * fit.misfit, _ROUNDING) for fit in fits)])
        for fit in fits:
            if fit.misfit <= tolerance:
                return fit.placement
        raise DataError(
            f"{self._file}: the coordinates at bytes {self._positions.x} and {self._positions.y} lie on no even "
            "lattice of several inlines and crosslines. Give x_byte= and y_byte= (often 73 and 77), or scalar=."
        )

    def _interval(self, header: FileHeader) -> float:
        in_traces = np.unique(self._fields[_TRACE_INTERVAL_BYTE][self.live] % 2**16)  # it has no sign
        stated = [float(interval) for interval in in_traces if interval]
        # Traces hold whole numbers, and so only the rounding of an exact interval.
        if header.interval and all(abs(interval - header.interval % 2**16) < 1 for interval in stated):
            return header.interval / 1000
        if not header.interval and len(stated) == 1:
            return stated[0] / 1000
        if not stated and self._samples == 1:
            return 0.0  # a single level needs none
        advice = "Give interval=, in ms or in the unit of depth."
        if not stated:
            raise DataError(
                f"{self._file} states no sample interval, in its header (byte {INTERVAL_BYTE}) or in its traces (byte "
                f"{_TRACE_INTERVAL_BYTE}). {advice}"
            )
        raise DataError(
            f"{self._file} states different sample intervals: {header.interval / 1000:g} in its header (byte "
            f"{INTERVAL_BYTE}), and {listing(f'{interval / 1000:g}' for interval in stated)} in its traces (byte "
            f"{_TRACE_INTERVAL_BYTE}). {advice}"
        )

    def _delay(self) -> float:
        delays = self._fields[_DELAY_BYTE][self.live]
        scalars = self._fields[_TIME_SCALAR_BYTE][self.live]
        if (unknown := scalars[(delays != 0) & ~np.isin(np.abs(scalars), _TIME_SCALARS)]).size:
            raise DataError(
                f"{self._file} scales its delay of {delays[0]} by {unknown[0]} (byte {_TIME_SCALAR_BYTE}), which is no "
                "power of ten. Give delay=, the time or depth of the first sample."
            )
        delays = _scaled(delays, scalars)
        if not np.allclose(delays, delays[0], rtol=1e-12, atol=0):
            raise DataError(
                f"The traces of {self._file} start at different times (byte {_DELAY_BYTE}). Export them on one time "
                "axis; or if the headers are wrong, give delay=."
            )
        return float(delays[0])

    def levels(self, header: FileHeader, interval: float | None, delay: float | None) -> np.ndarray:
        step = self._interval(header) if interval is None else interval
        return np.arange(self._samples, dtype=float) * step + (self._delay() if delay is None else delay)
