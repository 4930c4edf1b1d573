"""The sections and header lines of a LAS file: "MNEM.UNIT  value : description".

The standard itself was not to hand. The layout of versions 1.2 and 2.0, and the faults that real files have, are as
lasio (reader.py, defaults.py) knows them.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import DataError
from ..text.cells import is_number
from ..text.text_files import Line, Text

# In version 1.2 the other items of ~Well have their value after the colon.
_VALUE_FIRST = ("STRT", "STOP", "STEP", "NULL")
_WELL_LABEL = re.compile(r"(well([ _]?name)?|name)?", re.IGNORECASE)


class Item(NamedTuple):
    mnemonic: str
    unit: str
    value: str
    description: str


@dataclass
class Sections:
    items: dict[str, Item]  # of ~Version, ~Well and ~Parameter, by mnemonic
    curves: list[Item]
    data_after: int  # the line of ~A


def _kind(title: str) -> str:
    """The letter of a section, as in version 2.0. Version 3.0 has others, such as ~Core_Data, that hold no logs."""
    word = re.split(r"[\s|\[]", title.strip()[1:].strip().upper())[0]
    logs = {"LOG_DEFINITION": "C", "LOG_DATA": "A", "LOG_PARAMETER": "P", "ASCII_DATA": "A", "CURVE_DEFINITION": "C"}
    return logs.get(word, "" if re.search(r"_(DATA|DEFINITION|PARAMETER)$", word) else word[:1])


def _item(text: str, is_curve: bool = False, value_last: bool = False) -> Item:
    text = text.strip().removeprefix(".")
    if "." not in text.partition(":")[0]:
        mnemonic, _, value = text.partition(":")
        return Item(mnemonic.strip().upper(), "", value.strip(), "")
    # A curve's name may end in a point of its own, as in "Cond..MS/M".
    abbreviated = re.match(r"([^:\s]+\.)\.(.*)", text) if is_curve else None
    mnemonic, rest = abbreviated.groups() if abbreviated else text.split(".", 1)
    mnemonic = mnemonic.strip().upper()
    # A value may hold colons, as a time does, so the colon that counts is the one farthest from it.
    if value_last and mnemonic not in _VALUE_FIRST:
        before, _, after = rest.partition(":")
    else:
        value_last = False
        before, _, after = rest.rpartition(":") if ":" in rest else (rest, "", "")
    unit, value = re.split(r"\s|$", before, maxsplit=1)
    if not is_curve and (mnemonic == "WELL" or (is_number(unit) and not value.strip())):
        # No blank follows the point, but this is no unit.
        value = before
        unit = ""
    unit = re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", unit.partition(":")[0].rstrip("."))
    if value_last:
        return Item(mnemonic, unit, after.strip(), value.strip())
    return Item(mnemonic, unit, value.strip(), after.strip())


def _lines_by_section(text: Text) -> tuple[dict[str, list[Line]], list[int]]:
    """The header's lines by the letter of their section, and the line of each ~A."""
    sections: dict[str, list[Line]] = {letter: [] for letter in "VWCP"}
    data_titles = []
    kind = ""
    for line in text.lines():
        start = line.text.lstrip()[:1]
        if start == "~":
            kind = _kind(line.text)
            if kind == "A":
                data_titles.append(line.number)
            elif kind == "C":
                sections[kind] = []  # of a header written twice, the last is the data's
        elif kind in sections and start not in ("", "#"):
            sections[kind].append(line)
    return sections, data_titles


def read_sections(text: Text) -> Sections:
    sections, data_titles = _lines_by_section(text)
    if not data_titles:
        raise DataError(
            f"{text.name} is a LAS file with no logs: it has no section ~A. Export it again with its curves."
        )
    if len(data_titles) > 1:
        raise DataError(
            f"{text.name} holds {len(data_titles)} sets of logs, the second at line {data_titles[1]}. Save each as a "
            "file, and read them as a list."
        )
    version = {item.mnemonic: item for item in (_item(line.text) for line in sections["V"])}
    is_version_1 = "VERS" in version and version["VERS"].value.startswith("1")
    parameters = [_item(line.text) for line in sections["P"]]
    well = [_item(line.text, value_last=is_version_1) for line in sections["W"]]
    # An item of ~Well that is filled in overrules a parameter of the same name.
    items = {item.mnemonic: item for item in (*parameters, *well) if item.value or item.mnemonic == "WELL"} | version
    if is_version_1:
        items = {mnemonic: _in_either_order(item) for mnemonic, item in items.items()}
        items |= {item.mnemonic: item._replace(value=item.description) for item in well if _is_bare_number(item)}
    curves = [_item(line.text, is_curve=True) for line in sections["C"]]
    return Sections(items, curves, data_titles[0])


def _is_bare_number(item: Item) -> bool:
    return item.mnemonic != "WELL" and is_number(item.description) and not is_number(item.value)


def _in_either_order(item: Item) -> Item:
    """Files that claim version 1.2 often have the order of 2.0."""
    if item.mnemonic == "WELL" and _WELL_LABEL.fullmatch(item.value) and not _WELL_LABEL.fullmatch(item.description):
        return item._replace(value=item.description)
    return item
