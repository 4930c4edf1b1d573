"""Arguments that name one variable or several."""

from collections.abc import Sequence

from ..errors import OptionError, listing
from .plain import plain_name

Names = str | Sequence[str]


def as_names(names: Names | None, option: str) -> tuple[str, ...]:
    try:
        listed = (names,) if isinstance(names, str) else tuple(() if names is None else names)
    except TypeError:
        listed = (names,)  # type: ignore[assignment]
    listed = tuple(map(plain_name, listed))
    if not all(isinstance(name, str) for name in listed):
        raise OptionError(f"{option} takes a variable's name or a list of names, not {names!r:.40}.")
    if len(set(listed)) < len(listed):
        raise OptionError(f"{option} names a variable twice: {listing(listed)}.")
    return tuple(map(str, listed))
