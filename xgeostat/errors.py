"""The package's errors and warning, and the wording they share."""

import contextlib
import contextvars
import difflib
import inspect
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from numbers import Integral
from typing import Any

# contextlib's frames lie between once_each and the code that uses it.
_OWN_FILES = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
# The messages that held_warnings is collecting. The warning filters belong to the whole process, whereas a context
# variable is seen only by this thread and by the tasks that it starts.
_HELD_BACK: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("held_back", default=None)


class GeostatError(ValueError):
    """Base of every error that the package raises for bad input.

    Examples
    --------
    >>> import xgeostat as xg
    >>> try:
    ...     xg.Spherical(sill=-1)
    ... except xg.GeostatError as error:
    ...     print(error)
    The sill of Spherical must not be negative, but it is -1.
    """


class DataError(GeostatError):
    """The wells, the targets or a file cannot be used as they are."""


class ModelError(GeostatError):
    """A variogram model is invalid, or does not suit the data or the method."""


class OptionError(GeostatError):
    """An argument has a value that the method does not take."""


class SolverError(GeostatError):
    """A kriging system is singular or too large."""


class GeostatWarning(UserWarning):
    """The result stands, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Issue a GeostatWarning that points at the user's own line."""
    held_back = _HELD_BACK.get()
    if held_back is not None:
        held_back.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OWN_FILES):
        frame = frame.f_back
        level += 1
    # Within a task on a cluster, Python's own warning would end in the worker's log. That of Dask is sent on to the
    # client as well, and anywhere else it is just Python's.
    issue = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    issue(message, GeostatWarning, stacklevel=level)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the messages of the warnings within, and issue none."""
    messages: list[str] = []
    token = _HELD_BACK.set(messages)
    try:
        yield messages
    finally:
        _HELD_BACK.reset(token)


@contextlib.contextmanager
def once_each() -> Iterator[None]:
    """Give each different warning once, at the end, however often the same input is read within."""
    with held_warnings() as messages:
        yield
    for message in dict.fromkeys(messages):
        warn(message)


@contextlib.contextmanager
def warnings_ending(ending: str) -> Iterator[None]:
    """End each warning within with a sentence that says what it is about. Filters match the start, which stays."""
    with held_warnings() as messages:
        yield
    for message in messages:
        warn(f"{message} {ending}")


def listing(items: Iterable[Any], most: int = 10) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: Any, choices: Iterable[Any]) -> str:
    """Name the nearest choice, if one is near, and list them all."""
    by_lower = {str(choice).lower(): str(choice) for choice in choices}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    guess = f"Did you mean {by_lower[near[0]]!r}? " if near else ""
    return f"{guess}Available: {listing(map(repr, by_lower.values()), 20) or 'none'}."


def check_choice(option: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"Unknown {option} {value!r}. {suggestion(value, choices)}")


def check_count(option: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least ``least``, or refuse."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_unitless(what: str, value: Any, error: type[Exception] = OptionError) -> None:
    """Refuse a pint quantity, whose unit NumPy would drop: 0.5 km would be taken for 0.5 m."""
    if isinstance(value, dict):
        parts = list(value.values())
    elif isinstance(value, list | tuple):
        parts = list(value)
    else:
        parts = [value]
    if any(type(part).__module__.partition(".")[0] == "pint" for part in parts):
        raise error(f"{what} takes plain numbers in the units of the data, not {value!r}. Convert it with .m_as().")
