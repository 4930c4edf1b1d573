"""Headers in comments that name no x and y in one line, and so must be told from remarks in another way."""

import re
from collections.abc import Sequence

from ...inputs.coordinates import simplified
from ...inputs.headings import split_heading
from .text_files import Line

_LISTED = re.compile(
    r"\s*[#!%]+\s*(?:col(?:umn)?|field)\.?\s*(?P<number>\d+)\s*[:=]\s*(?P<heading>\S.*?)\s*", re.IGNORECASE
)
# How headings of positions begin, in the languages of the trade.
_POSITION = re.compile(
    r"(utm|gk|coord|pos)?[xyne](utm|coord|pos)?|ns|ew|nor[dt]\w*|east\w*|[eoø]ste?|leste|sur|hoch\w*|rechts\w*"
    r"|lat(itude)?|lon(g|gitude)?|row|col(umn)?"
)


def listed_headings(lines: Sequence[Line]) -> list[str]:
    """From one comment for each column, as in "# Column 1: Northing"."""
    listed = [match for line in lines if (match := _LISTED.fullmatch(line.text))]
    in_order = [int(match["number"]) for match in listed] == list(range(1, len(listed) + 1))
    return [match["heading"] for match in listed] if in_order else []


def are_headings(words: Sequence[str]) -> bool:
    """ "Norte Este Z" are, but a title such as "North Sea TWT" may have as many words as there are columns."""
    names = [simplified(split_heading(word).bare) for word in words]
    return sum(bool(_POSITION.fullmatch(name)) for name in names) >= 2 or "z" in names[2:]
