"""Finding a user's own class again: in another process, and for a stored model.

A pickle carries the class's code, since it goes between the user's own processes. JSON never does. It holds the name of
the class and some values of its correlation, and is read only as a class of that name which gives those values.
"""

import pickle
import weakref
from collections.abc import Iterator
from typing import Any, TypeVar

import cloudpickle

Root = TypeVar("Root")

# The latest pickle of each class. Loading it again would replace the methods of the living class with copies, which no
# longer see the notebook's variables.
_PICKLES: "weakref.WeakKeyDictionary[type, bytes]" = weakref.WeakKeyDictionary()


def pickled_class(cls: type) -> bytes:
    """By name if the class can be imported, and otherwise with its code, which plain ``pickle`` cannot do."""
    pickled = cloudpickle.dumps(cls)
    _PICKLES[cls] = pickled
    return pickled


def unpickled_structure(pickled: bytes, parameters: dict[str, Any], probed: bytes) -> Any:
    """``probed`` is not used. It makes Dask's keys follow the formula, even in a module that is edited and reloaded."""
    for reference in _PICKLES.keyrefs():
        living = reference()
        if living is not None and _PICKLES.get(living) == pickled:
            return living(**parameters)
    cls = pickle.loads(pickled)
    _PICKLES[cls] = pickled
    return cls(**parameters)


def descendants(root: type[Root]) -> Iterator[type[Root]]:
    """Every living subclass. Of two with one parent, the newer comes first."""
    for child in reversed(root.__subclasses__()):
        yield from descendants(child)
        yield child


def full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
