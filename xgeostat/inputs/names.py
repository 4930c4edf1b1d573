"""Arguments that name one variable or several."""

from collections.abc import Sequence
from typing import Any

from ..errors import OptionError, listing
from .plain import plain_name

Names = str | Sequence[str]


def _listed(names: Any) -> tuple[Any, ...]:
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,)
    try:
        return tuple(names)
    except TypeError:  # a whole number may name a variable too
        return (names,)


def as_names(names: Names | None, option: str) -> tuple[str, ...]:
    """The different names that an ``option`` was given; none for None."""
    listed = tuple(map(plain_name, _listed(names)))
    if not all(isinstance(name, str) for name in listed):
        raise OptionError(f"{option} takes a variable's name or a list of names, not {names!r:.40}.")
    if len(set(listed)) < len(listed):
        raise OptionError(f"{option} names a variable twice: {listing(listed)}.")
    return tuple(map(str, listed))
