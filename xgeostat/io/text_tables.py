"""Delimited text as people save it: any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError, OptionError, warn
from .reading import read_bytes

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "undef", "-", "\N{EN DASH}", "\N{EM DASH}"})
_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 60
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # of each row in the file, from 1
    delimiter: str


def read_text(path: Path, encoding: str | None) -> str:
    data = read_bytes(path)
    declared = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if declared is None and data[:400].count(0) > len(data[:400]) / 3:
        declared = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        content = data.decode(declared or "utf-8")
    except LookupError:
        raise OptionError(f'Unknown encoding {encoding!r}. Try "utf-8" or "cp1252".') from None
    except UnicodeDecodeError as error:
        if declared is not None or 0 in data:
            raise DataError(
                f"{path.name} is not {declared or 'plain'} text ({error.reason}), nor a known binary format."
            ) from None
        line = data[: error.start].count(b"\n") + 1
        warn(
            f"{path.name} is not UTF-8 (line {line}), and was read as Windows-1252. "
            "For another code page, give encoding=."
        )
        content = data.decode("cp1252", errors="replace")
    if "\0" in content.rstrip("\0"):
        raise DataError(f"{path.name} is neither text nor in a binary format that this reader knows.")
    return re.sub(r"\r+\n|\r", "\n", content.strip("\ufeff\0\x1a"))


def _records(content: str, delimiter: str) -> Any:
    content = content.replace("\t", " ") if delimiter == " " else content
    return csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)


def _cells(record: list[str]) -> list[str]:
    return [cell.strip().strip("\u200b\ufeff") for cell in record]


def split_table(name: str, content: str, delimiter: str | None, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first line that passes for a header; None if there is no such line."""
    lines = content.split("\n")
    try:
        for skipped, line in enumerate(lines[:_HEADER_WITHIN]):
            for mark in _DELIMITERS if delimiter is None else (delimiter,):
                header = _cells(next(_records(line.lstrip("#"), mark), []))
                if is_header(header):
                    return table_under(name, header, lines[skipped + 1 :], skipped + 1, mark)
    except csv.Error as error:
        raise DataError(f"{name} is not a valid table: {error}. Look for an unclosed quotation mark.") from None
    return None


def table_under(name: str, header: list[str], lines: list[str], before: int, delimiter: str) -> Table:
    while not header[-1]:
        header = header[:-1]
    if "\n".join(lines).count('"') % 2:
        line = before + 1 + max(k for k, text in enumerate(lines) if text.count('"') % 2)
        raise DataError(
            f"{name}, line {line}: a quotation mark is never closed. Close it, or check that the file is whole."
        )
    reader, rows, numbers = _records("\n".join(lines), delimiter), [], []
    for cells in map(_cells, reader):
        if not any(cells) or (cells[0].startswith("#") and len(cells) != len(header)) or cells[: len(header)] == header:
            continue
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise DataError(
                f"{name}, line {before + reader.line_num}: {len(cells)} fields under a header of {len(header)}. The "
                f"file may be cut short, or a value may lie under no heading or hold an unquoted {delimiter!r}. Mend "
                "or remove that line."
            )
        rows.append(cells[: len(header)])
        numbers.append(before + reader.line_num)
    return Table(header, rows, numbers, delimiter)


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), "[ \u00a0\u202f'" + ",."[decimal == ","] + "]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eEdD][-+]?\d+)?|(?i:inf(?:inity)?))", re.ASCII
    )


_NUMBERS = {decimal: _pattern(decimal) for decimal in ".,"}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def decimal_mark(name: str, table: Table, columns: list[int]) -> str:
    """The mark that the numbers themselves show. ``1,234`` and ``1.234`` alone do not."""
    votes, unclear = {".": 0, ",": 0}, None
    for line, row in zip(table.lines, table.rows, strict=True):
        for cell in (row[column] for column in columns if "." in row[column] or "," in row[column]):
            fits = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and unclear is None and ("," in cell or table.delimiter == ";"):
                unclear = line, cell
    if unclear is not None and not any(votes.values()):
        raise DataError(
            f"{name}, line {unclear[0]}: the mark in {unclear[1]!r} may separate decimals or thousands. "
            'Give decimal="," or decimal=".".'
        )
    return "," if votes[","] > votes["."] else "."


def parse_numbers(name: str, table: Table, column: int, decimal: str) -> np.ndarray:
    values = np.full(len(table.rows), np.nan)
    changes = str.maketrans(
        {decimal: ".", "\u2212": "-", "d": "e", "D": "e"} | dict.fromkeys(" \u00a0\u202f'" + ",."[decimal == ","])
    )
    for row, (line, cells) in enumerate(zip(table.lines, table.rows, strict=True)):
        if _NUMBERS[decimal].fullmatch(cells[column]):
            values[row] = float(cells[column].translate(changes))
        elif cells[column].lower() not in MISSING:
            raise DataError(
                f"{name}, line {line}: {cells[column]!r} in column {table.header[column]!r} is not a number with the "
                f"decimal mark {decimal!r}. Correct it, or leave it empty if it is missing."
            )
    return values
