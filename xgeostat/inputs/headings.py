"""What the heading of a column says: a name, a unit, and whether it is a coordinate."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from .coordinates import NAMES, find_name, simplified
from .units import is_datum, is_unit, known_unit, looks_like_unit

MEASURED_DEPTHS = ("md", "measureddepth", "dept", "depth", "mdepth", "depthmd", "mdrkb", "mdkb", "tdep", "dep")
HORIZON_NAMES = ("horizon", "horizonname", "surface", "top", "marker", "formation", "pick", "pickname", "name")
_LENGTH_NAMES = {*NAMES["x"], *NAMES["y"], *NAMES["z"], *MEASURED_DEPTHS, "thickness", "elevation"}
# Words that make a longer heading a coordinate, as in "Surface X". Both headings must be otherwise alike.
_COMPASS_WORDS = (("easting", "northing"), ("east", "north"), ("rechtswert", "hochwert"), ("xpos", "ypos"))
_AXIS_WORDS = (("x", "y"), *_COMPASS_WORDS)
# Names of depths that leave it to their brackets to say which kind they are, as in "Depth (MD)" and "Top (m TVDSS)".
_ANY_DEPTH = ("depth", "dept", "z")
_OTHER_DEPTHS = ("td", "totaldepth", "top", "base", "bottom")
_DEPTH_KIND = re.compile(r"(?:m|met(?:er|re)s?|ft|feet)?(md|measured|tvdss|tvd)(?:r?kb|b?rt|msl)?(?:m|ft)?")


class Heading(NamedTuple):
    name: str
    unit: str
    bare: str  # the name without any unit, even where the variable keeps it, as in "MD_ft"
    remark: str = ""  # what the brackets hold if that is no unit, as in "Top (Ness)"
    depth_kind: str = ""  # "md", "tvd" or "tvdss", if the brackets say so

    @property
    def is_measured_depth(self) -> bool:
        """Whether it is called a depth, and only its brackets say that it runs along the hole."""
        return self.depth_kind == "md" and simplified(self.bare) in _ANY_DEPTH


def _depth_kind(name: str, bracketed: str) -> str:
    """The name must be a depth's, since "Perm (MD)" is in millidarcies."""
    is_depth = simplified(name) in (*_LENGTH_NAMES, *_OTHER_DEPTHS)
    kind = _DEPTH_KIND.fullmatch(simplified(bracketed)) if is_depth else None
    return kind[1].replace("measured", "md") if kind else ""


def _bracketed_heading(name: str, bare: str, bracketed: str, is_square: bool) -> Heading:
    if kind := _depth_kind(bare, bracketed):
        unit = next((word for word in (bracketed, *re.split(r"[\s,]+", bracketed)) if known_unit(word)), "")
        return Heading(name, unit, bare, "" if unit else bracketed, kind)
    # Square brackets are for units, so one that is not known is believed there.
    is_remark = is_datum(bracketed) or _stated_axis(bracketed) or not (is_square or looks_like_unit(bracketed))
    return Heading(name, "", bare, bracketed) if is_remark else Heading(name, bracketed, bare)


def _stated_axis(word: str) -> str | None:
    """ "x" for a word such as "Easting", and "y" for one such as "Northing"."""
    for east, north in _COMPASS_WORDS:
        if simplified(word) == east:
            return "x"
        if simplified(word) == north:
            return "y"
    return None


@functools.lru_cache(maxsize=1024)  # a header is looked at many times while it is being found
def split_heading(heading: str) -> Heading:
    # A unit set apart: "Depth (m)", "Depth[m]" or "Depth, m".
    if apart := re.fullmatch(r"(.+?)(?:\s+\(([^()]*)\)|\s*\[([^\[\]]*)\]|,\s+(\S+))", heading):
        name, in_round, in_square, after_comma = apart.groups(default="")
        parts = _bracketed_heading(name, name, in_round or in_square or after_comma, is_square=bool(in_square))
        # In "Depth (MD) [m]", the first brackets still say what kind it is.
        inner = re.fullmatch(r"(.+?)\s*\(([^()]+)\)", parts.name)
        if inner and (kind := _depth_kind(inner[1], inner[2])):
            return parts._replace(bare=inner[1], depth_kind=kind)
        return parts
    # "Depth(m)" states a unit, but "log(K)" does not.
    attached = re.fullmatch(r"(.+)\(([^()]+)\)", heading)
    if attached:
        bare, bracketed = attached.groups()
        if is_unit(bracketed) or _depth_kind(bare, bracketed) or _stated_axis(bracketed):
            return _bracketed_heading(heading, bare, bracketed, is_square=False)
    # So does "Depth_m", but not the matrix density "Rho_m".
    suffixed = re.fullmatch(r"(.+?)[_ ./](\w+)", heading)
    if suffixed:
        bare, unit = suffixed.groups()
        if simplified(bare) in _LENGTH_NAMES and known_unit(unit):
            return Heading(heading, unit, bare)
    # Among the usual names of coordinates are "Xm" and "Xft".
    if joined := re.fullmatch(r"([xyz])(m|ft)", heading, re.IGNORECASE):
        bare, unit = joined.groups()
        return Heading(heading, unit, bare)
    return Heading(heading, "", heading)


def first_named(names: Sequence[str], usual: Sequence[str]) -> str | None:
    """The name that comes first among the usual ones, without regard to case, punctuation or a unit."""
    return next(
        (name for spelling in usual for name in names if simplified(split_heading(name).bare) == spelling), None
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def vertical_column(header: Sequence[str]) -> int | None:
    """The column that serves as z. "Depth (MD)" does only if no other can."""
    headings = [split_heading(heading) for heading in header]
    names = ["" if heading.is_measured_depth else heading.name for heading in headings]
    bare_names = ["" if heading.is_measured_depth else heading.bare for heading in headings]
    for spellings in (names, bare_names, [heading.name for heading in headings]):
        if name := find_name("z", spellings):
            return spellings.index(name)
    return None


def are_crossed(x: str, y: str) -> bool:
    """Whether the brackets give two headings each other's axis, as in the surveyor's "X (Northing)", "Y (Easting)"."""
    stated = [_stated_axis(split_heading(heading).remark) for heading in (x, y)]
    return stated in (["y", "x"], ["y", None], [None, "x"])


def coordinate_pairs(header: Sequence[str]) -> list[tuple[int, int]]:
    """The columns that may be x and y: those with the usual names, or else all pairs like "Surface X", "Surface Y"."""
    headings = [split_heading(heading) for heading in header]
    for names in ([heading.name for heading in headings], [heading.bare for heading in headings]):
        x = find_name("x", names)
        y = find_name("y", names)
        if x is not None and y is not None:
            first = names.index(x)
            second = names.index(y)
            return [(second, first) if are_crossed(header[first], header[second]) else (first, second)]
    words = [_words(heading.bare) for heading in headings]
    if ["e"] in words and ["n"] in words:
        return [(words.index(["e"]), words.index(["n"]))]
    pairs = []
    for column, heading_words in enumerate(words):
        for east, north in _AXIS_WORDS:
            partner = [north if word == east else word for word in heading_words]
            if east in heading_words and partner in words:
                pairs.append((column, words.index(partner)))
    letters = [simplified(heading.bare) for heading in headings]
    if not pairs and "utme" in letters and "utmn" in letters:
        return [(letters.index("utme"), letters.index("utmn"))]
    return pairs
