"""The headers of a SEG-Y file: where its traces lie, and what they say.

The standard itself was not to hand. Positions and widths are those of segyio (binfield.py, tracefield.py), except for
the interval of revision 2 at byte 3273. Bytes count from 1, as in the standard.
"""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import DataError, listing
from .segy_samples import SAMPLE_FORMATS

FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
_TEXT_HEADER_BYTES = 3200

# In the binary header.
INTERVAL_BYTE = 3217
_SAMPLES_BYTE = 3221
FORMAT_BYTE = 3225
_MEASUREMENT_BYTE = 3255
_LONG_SAMPLES_BYTE = 3269
_LONG_INTERVAL_BYTE = 3273
_REVISION_BYTE = 3501
_TEXT_HEADERS_BYTE = 3505
# In the header of a trace.
_TRACE_SAMPLES_BYTE = 115

_FOUR_BYTE_FIELDS = (
    *range(1, 29, 4),
    *range(37, 69, 4),
    *range(73, 89, 4),
    *range(181, 201, 4),
    205,
    219,
    225,
    233,
    237,
)
_TWO_BYTE_FIELDS = (*range(29, 37, 2), 69, 71, *range(89, 181, 2), 201, 203, *range(209, 219, 2), 223, 229, 231)
FIELD_BYTES = dict.fromkeys(_FOUR_BYTE_FIELDS, 4) | dict.fromkeys(_TWO_BYTE_FIELDS, 2)

# A hundred times the longest traces of reflection seismic.
_MOST_SAMPLES = 10**6
# This much of the file is mapped at a time, so that the headers of any size of file are read in bounded memory.
_BATCH_BYTES = 2**26


class TraceLayout(NamedTuple):
    """All that it takes to read a trace."""

    path: Path
    order: str  # of the bytes: ">" or "<"
    sample_format: int
    samples: int
    first_trace: int  # the offset of its header
    traces: int

    @property
    def trace_bytes(self) -> int:
        return TRACE_HEADER_BYTES + self.samples * SAMPLE_FORMATS[self.sample_format].size

    def mapped(self, start: int, count: int) -> np.ndarray:
        """The bytes of some traces that follow one another, one to a row."""
        offset = self.first_trace + start * self.trace_bytes
        return np.memmap(self.path, np.uint8, "r", offset, (count, self.trace_bytes))


class FileHeader(NamedTuple):
    data: bytes
    order: str

    def field(self, byte: int, kind: str) -> Any:
        return struct.unpack_from(self.order + kind, self.data, byte - 1)[0]

    @property
    def is_revision_2(self) -> bool:
        return self.data[_REVISION_BYTE - 1] == 2

    @property
    def interval(self) -> float:
        """In thousandths of the unit of z; 0 if it is not stated."""
        exact = self.field(_LONG_INTERVAL_BYTE, "d") if self.is_revision_2 else 0
        # Writers leave rubbish in bytes that they do not know, which hardly ever reads as a plausible interval.
        return exact if 1e-6 < exact < 1e9 else self.field(INTERVAL_BYTE, "H")

    @property
    def map_unit(self) -> str:
        return {1: "m", 2: "ft"}.get(self.field(_MEASUREMENT_BYTE, "h"), "")


def is_file_header(start: bytes) -> bool:
    """Whether a file begins as SEG-Y does. It has no signature, but no text has a sample format in this place."""
    if len(start) < FILE_HEADER_BYTES or start[:400].count(0) in range(130, 390):  # UTF-16 and UTF-32 have zeros too
        return False
    headers = [FileHeader(start, order) for order in "><"]
    return any(header.field(FORMAT_BYTE, "h") in (4, *SAMPLE_FORMATS) for header in headers)


def _trace_samples(path: Path, order: str, offset: int) -> int:
    with path.open("rb") as file:
        file.seek(offset + _TRACE_SAMPLES_BYTE - 1)
        return int.from_bytes(file.read(2), "big" if order == ">" else "little")


def _layouts(path: Path, header: FileHeader, sample_format: int) -> list[TraceLayout]:
    """The readings of the headers that fill the file with whole traces, the likeliest first."""
    size = path.stat().st_size
    layouts = []
    # Before revision 1 the count of further text headers was unassigned, and may hold anything.
    for text_headers in dict.fromkeys([max(header.field(_TEXT_HEADERS_BYTE, "h"), 0), 0]):
        first_trace = FILE_HEADER_BYTES + _TEXT_HEADER_BYTES * text_headers
        short = header.field(_SAMPLES_BYTE, "H")
        long = header.field(_LONG_SAMPLES_BYTE, "i") if header.is_revision_2 or not short else 0
        in_trace = _trace_samples(path, header.order, first_trace)
        for samples in dict.fromkeys([long, short, in_trace]):
            layout = TraceLayout(path, header.order, sample_format, samples=samples, first_trace=first_trace, traces=0)
            if 0 < samples <= _MOST_SAMPLES and size > first_trace and (size - first_trace) % layout.trace_bytes == 0:
                layouts.append(layout._replace(traces=(size - first_trace) // layout.trace_bytes))

    def doubts(layout: TraceLayout) -> tuple[bool, bool]:
        first = _trace_samples(path, header.order, layout.first_trace)
        second = _trace_samples(path, header.order, layout.first_trace + layout.trace_bytes)
        return first != second, first != layout.samples

    # A wrong count may divide the size by chance. Then no header lies where the second should, or it disagrees.
    return sorted(layouts, key=doubts)


def _no_layout(path: Path, header: FileHeader, sample_format: int) -> DataError:
    fitting = [code for code in (1, 3, 6, 8) if _layouts(path, header, code)]
    samples = header.field(_SAMPLES_BYTE, "H") or _trace_samples(path, header.order, FILE_HEADER_BYTES)
    if fitting:
        cause = (
            f"Its size suits samples of {SAMPLE_FORMATS[fitting[0]].size} bytes: if the header's format is wrong, give "
            "sample_format=. Otherwise it is cut short."
        )
    elif not samples:
        cause = f"No header states their length, up to the limit of {_MOST_SAMPLES:,} samples. Export it again."
    else:
        cause = "It is cut short, or its traces differ in length. Copy it again, or export it with one length."
    return DataError(
        f"{path.name} holds no whole number of traces of {samples} samples in format {sample_format}. {cause}"
    )


def read_layout(path: Path, start: bytes, sample_format: int | None) -> tuple[TraceLayout, FileHeader]:
    if len(start) < FILE_HEADER_BYTES:
        raise DataError(f"{path.name} is shorter than the headers of SEG-Y. It is cut short, or in another format.")
    # The code of the sample format is small, which shows the order of the bytes unless it is 0.
    headers = [FileHeader(start, order) for order in "><"]
    headers = [header for header in headers if 0 <= header.field(FORMAT_BYTE, "h") < 256] or headers
    code = sample_format or headers[0].field(FORMAT_BYTE, "h")
    if code not in SAMPLE_FORMATS:
        raise DataError(
            f"{path.name} gives its sample format as {code} (byte {FORMAT_BYTE}), which is not one of "
            f"{listing(SAMPLE_FORMATS, 20)}. If it is SEG-Y, give sample_format=: 1 for IBM floats, or 5 for IEEE."
        )
    for header in headers:
        if layouts := _layouts(path, header, code):
            return layouts[0], header
    raise _no_layout(path, headers[0], code)


def read_fields(layout: TraceLayout, positions: Sequence[int]) -> dict[int, np.ndarray]:
    """Some fields of every trace's header, by their first byte."""
    fields = {byte: np.empty(layout.traces, np.int64) for byte in positions}
    batch = max(_BATCH_BYTES // layout.trace_bytes, 1)
    for start in range(0, layout.traces, batch):
        headers = np.array(layout.mapped(start, min(batch, layout.traces - start))[:, :TRACE_HEADER_BYTES])
        for byte, values in fields.items():
            width = FIELD_BYTES[byte]
            field_bytes = headers[:, byte - 1 : byte - 1 + width]
            values[start : start + batch] = field_bytes.view(f"{layout.order}i{width}").ravel()
    return fields
