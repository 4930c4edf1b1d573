"""The truncation rule of a plurigaussian simulation (Armstrong and others, 2011; Madani and Emery, 2015).

A rule is a list. One Gaussian field is cut into as many intervals as the list has parts, in their order, so only parts
that are next to each other touch. A part is a facies, or another list, which a further, independent field divides. With
s[j] for the probability of part j in a cell, given that the cell is in the list, the field is cut at

    threshold[j] = Φ⁻¹(s[1] + ... + s[j])

Each facies then has its own probability in every cell, whatever the rule (Sebacher, Hanea and Stordal, 2017).
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..errors import OptionError, listing
from ..results.categories import Categories

Part: TypeAlias = "int | Rule"

# Shares out a list that has no probability in a cell, which then never comes to it.
_TRACE = 1e-30
_EXAMPLE = 'rule= takes a list of facies in the order in which they touch, such as ["coal", ["shale", "silt", "sand"]]'


def facies_of(part: Part) -> tuple[int, ...]:
    return part.facies if isinstance(part, Rule) else (part,)


def joined(parts: Sequence[Part]) -> Part:
    """A list of one part is that part."""
    return parts[0] if len(parts) == 1 else Rule(tuple(parts))


@dataclass(frozen=True)
class Rule:
    """Facies are known by their places."""

    parts: tuple[Part, ...]

    @classmethod
    def of(cls, given: Any, classes: Categories) -> "Rule":
        """From the user's nested lists of names or codes. They need not name every facies yet."""

        def read(entry: Any) -> Part:
            if isinstance(entry, list | tuple) and entry:
                return joined([read(part) for part in entry])
            if isinstance(entry, str | int | float | np.number):
                return classes.place(entry, "rule=")
            raise OptionError(f"{_EXAMPLE}, not {entry!r:.60}.")

        rule = read(given)
        if not isinstance(rule, Rule):
            raise OptionError(f"{_EXAMPLE}, with at least two facies.")
        if twice := {classes.names[place] for place in rule.facies if rule.facies.count(place) > 1}:
            raise OptionError(f"rule= names {listing(sorted(twice))} more than once. Give each facies one place.")
        return rule

    @functools.cached_property
    def facies(self) -> tuple[int, ...]:
        return tuple(place for part in self.parts for place in facies_of(part))

    @functools.cached_property
    def lists(self) -> tuple["Rule", ...]:
        """This list, and then those within it. Each has a Gaussian field."""
        return (self, *(inner for part in self.parts if isinstance(part, Rule) for inner in part.lists))

    def labelled(self, labels: Sequence[Any]) -> list[Any]:
        """As the user would write it."""
        return [part.labelled(labels) if isinstance(part, Rule) else labels[part] for part in self.parts]

    def renumbered(self, places: Sequence[int]) -> Iterator[Part]:
        """Its parts, with only the facies at these places, which are numbered afresh."""
        for part in self.parts:
            if not isinstance(part, Rule):
                if part in places:
                    yield places.index(part)
            elif inner := list(part.renumbered(places)):
                yield joined(inner)

    def part_of(self, facies: np.ndarray) -> np.ndarray:
        """The part of this list that holds each of some facies, or -1."""
        parts = np.full(np.shape(facies), -1)
        for number, part in enumerate(self.parts):
            parts[np.isin(facies, facies_of(part))] = number
        return parts

    def kept_apart(self, count: int) -> np.ndarray:
        """(facies, facies): whether some part lies between them in a list."""
        apart = np.zeros((count, count), bool)
        for inner in self.lists:
            parts = inner.part_of(np.arange(count))
            apart |= (np.abs(parts[:, None] - parts) > 1) & (np.minimum(parts[:, None], parts) >= 0)
        return apart

    def cumulative(self, probabilities: np.ndarray) -> np.ndarray:
        """From (..., facies) to the running sums (..., part) of the parts' shares."""
        shares = np.stack([probabilities[..., facies_of(part)].sum(axis=-1) for part in self.parts], axis=-1)
        sums = np.cumsum(shares + _TRACE, axis=-1)
        return sums / sums[..., -1:]

    def intervals(self, probabilities: np.ndarray) -> np.ndarray:
        """From (..., facies) to the lower and upper threshold (..., part, 2) of each part."""
        from scipy.special import ndtri

        upper = self.cumulative(probabilities)
        lower = np.concatenate([0 * upper[..., :1], upper[..., :-1]], axis=-1)
        return ndtri(np.stack([lower, upper], axis=-1))

    def truncated(self, fields: Sequence[np.ndarray], probabilities: np.ndarray) -> np.ndarray:
        """The facies of some cells, from the Gaussian field of each list and the probabilities (cell, facies)."""
        from scipy.special import ndtr

        facies = np.zeros(len(probabilities), np.uint8)
        cells_in = {self: np.arange(len(probabilities))}
        for inner, field in zip(self.lists, fields, strict=True):
            cells = cells_in.pop(inner)
            limits = inner.cumulative(probabilities[cells])[:, :-1]
            chosen = (ndtr(field[cells])[:, None] > limits).sum(axis=1)
            for number, part in enumerate(inner.parts):
                if isinstance(part, Rule):
                    cells_in[part] = cells[chosen == number]
                else:
                    facies[cells[chosen == number]] = part
        return facies
