"""Tables whose columns are lined up with blanks, where a cell's place shows which heading it is under."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ...errors import DataError
from .text_files import Line

Span = tuple[int, int]  # the first character of a heading, and the one after its last


def heading_spans(line: str, headings: Sequence[str]) -> list[Span]:
    """Empty unless the headings are set apart by wide gaps."""
    spans = []
    stop = 0
    for heading in headings:
        start = line.find(heading, stop)
        if start < 0 or not heading:
            return []
        stop = start + len(heading)
        spans.append((start, stop))
    return spans if "  " in line.strip() and "\t" not in line else []


def aligned_cells(text: str, spans: Sequence[Span]) -> list[str] | None:
    """The words under each heading; None if the line does not follow them."""
    cells = [""] * len(spans)
    column = None
    previous_end = 0
    for word in re.finditer(r"\S+", text):
        under = [k for k, (start, stop) in enumerate(spans) if word.start() < stop and start < word.end()]
        continues_cell = not under and word.start() == previous_end + 1
        if len(under) == 1:
            column = under[0]
        elif not continues_cell:
            return None
        if column is None:
            return None
        cells[column] = f"{cells[column]} {word[0]}".lstrip()
        previous_end = word.end()
    return cells


def unshifted(file: str, lines: Iterable[Line], spans: Sequence[Span], sample: Sequence[Line]) -> Iterator[Line]:
    """The lines, refusing one where a name of two words makes up for an empty cell, and so shifts the values."""
    is_aligned = any(aligned_cells(line.text, spans) == line.text.split() for line in sample)
    for line in lines:
        # Only a word and then a single blank can begin such a name.
        if is_aligned and re.match(r"\s*\w\S* \S.*  ", line.text) and len(line.text.split()) == len(spans):
            cells = aligned_cells(line.text, spans)
            if cells and " " in cells[0] and "" in cells:
                raise DataError(
                    f"{file}, line {line.number}: by its alignment this row has the name {cells[0]!r} and an empty "
                    "cell. Put that name in quotation marks, and write NaN for the missing value."
                )
        yield line
