"""Text in any usual encoding and with any line ends."""

import codecs
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import DataError, OptionError, warn
from ..access.sources import Source

# Formats are told from this much of a file, and the headers of grids lie within it.
_HEAD_BYTES = 2**18
# A row of 50,000 columns. Only the values of a grid may run on beyond it.
_LONGEST_LINE = 10**6
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = {
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\x1a": "",  # the end of a file under DOS
}


class Line(NamedTuple):
    number: int  # from 1, as an editor counts
    text: str


def _marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero in every other byte of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:400]
    if sample.count(0) > len(sample) / 3:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return None


def _tidied(content: str) -> str:
    for character, replacement in _INVISIBLE.items():
        content = content.replace(character, replacement)
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return content.strip("\0")


def _decoded_with_warning(name: str, data: bytes, first_fault: int) -> str:
    """Text that is not UTF-8, and does not say what it is."""
    line = data.count(b"\n", 0, first_fault) + 1
    lenient = data.decode("utf-8", errors="replace")
    faults = lenient.count("\N{REPLACEMENT CHARACTER}")
    sound_letters = len(lenient) - len(lenient.encode("ascii", errors="ignore")) - faults
    if sound_letters > faults:
        warn(f"{name} is UTF-8 but for stray bytes, first in line {line}, which became '\N{REPLACEMENT CHARACTER}'.")
        return lenient
    warn(f"{name} is not UTF-8 (line {line}), and was read as Windows-1252. For another code page, give encoding=.")
    return data.decode("cp1252", errors="replace")


class Text:
    """Some text, and the name of the file that it came from."""

    def __init__(self, name: str, content: str) -> None:
        self.name = name
        self._content = content

    @property
    def content(self) -> str:
        return self._content

    @functools.cached_property
    def head(self) -> str:
        return self.content[:_HEAD_BYTES]

    def size(self) -> int:
        return len(self.content)

    def lines(self, after: int = 0) -> Iterator[Line]:
        """The lines that follow line number ``after``."""
        return itertools.starmap(Line, itertools.islice(enumerate(self._split(), 1), after, None))

    def _split(self) -> Iterator[str]:
        # A piece at a time, since a list of all lines takes many times the memory of the text.
        content = self.content
        start = 0
        while len(content) - start > _LONGEST_LINE:
            stop = content.rfind("\n", start, start + _LONGEST_LINE)
            if stop < 0:
                number = content.count("\n", 0, start) + 1
                raise DataError(
                    f"{self.name}, line {number}: over {_LONGEST_LINE:,} characters, the limit for a row of a table. "
                    "Export it with one row to a line."
                )
            yield from content[start:stop].split("\n")
            start = stop + 1
        yield from content[start:].split("\n")


class TextFile(Text):
    """Only the head is read until more is asked for, so that a header can be checked first."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.name = source.name
        self._source = source
        start = source.start(_HEAD_BYTES)
        self._encoding = encoding or _marked_encoding(start)
        try:
            self.head = _tidied(start.decode(self._encoding or "utf-8", errors="replace"))
        except LookupError:
            raise OptionError(f'Unknown encoding {encoding!r}. Try "utf-8" or "cp1252".') from None
        self._refuse_binary(self.head)

    def size(self) -> int:
        return self._source.size()

    @functools.cached_property
    def content(self) -> str:
        data = self._source.read()
        try:
            content = data.decode(self._encoding or "utf-8")
        except UnicodeDecodeError as error:
            if self._encoding is not None:
                raise DataError(
                    f"{self.name} is not {self._encoding} text ({error.reason} at byte {error.start:,}), nor a known "
                    "binary format. If it is text, give its encoding=."
                ) from None
            content = _decoded_with_warning(self.name, data, error.start)
        content = _tidied(content)
        self._refuse_binary(content)
        return content

    def _refuse_binary(self, content: str) -> None:
        if (zero := content.find("\0")) >= 0:
            line = content.count("\n", 0, zero) + 1
            raise DataError(
                f"{self.name} is neither text (line {line} holds a zero byte) nor in a binary format that this reader "
                "knows. Export it again as text."
            )
