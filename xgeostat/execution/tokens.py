"""Names for Dask's tasks that follow from what the tasks hold, so that identical calls give identical keys.

Dask takes two tasks of one name for the same task. A token therefore covers every part of an object that pickling
would send to a worker, and an object that cannot be taken apart gets a name that nothing else has. Dask's own
``tokenize`` hashes a pickle, whose bytes also depend on which equal parts happen to be one object.
"""

import copyreg
import functools
import hashlib
import pickle
import sys
import types
import uuid
from collections.abc import Iterable
from typing import Any, NamedTuple

import cloudpickle
import dask.array as da
import numpy as np
from dask.delayed import Delayed

from ..kernels.pickling import Shipped
from ..version import __version__

# Their repr tells any two values apart.
_PLAIN_TYPES = (type(None), bool, int, float, complex, str, range, type(Ellipsis))
# An array that is not contiguous is copied this many values at a time, which fit the processor's cache.
_BUFFERED_VALUES = 2**16
_PACKAGE = __name__.partition(".")[0]
# The last in which an object describes itself without buffers that are sent apart.
_PICKLE_PROTOCOL = 4


class _Reduction(NamedTuple):
    """What ``__reduce__`` returns: how pickle would build an object again."""

    build: Any
    arguments: tuple[Any, ...]
    state: Any = None
    items: Iterable[Any] | None = None  # to append, as to a list
    pairs: Iterable[Any] | None = None  # to set, as in a dict
    state_setter: Any = None


class _Digested(NamedTuple):
    value: Any  # kept, so that no other object can take its id
    digest: bytes


def token(*values: Any) -> str:
    """32 hexadecimal digits. Lazy values count by their keys, and are not computed."""
    try:
        return _Digester().digest((__version__, values)).hex()[:32]
    except Exception:  # a cycle, or a user's object that refuses to be pickled
        return uuid.uuid4().hex


def _joined(kind: str, parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256(kind.encode() + b"\0")
    for part in parts:
        digest.update(part)
    return digest.digest()


def _array_digest(array: np.ndarray) -> bytes:
    # An axis that is only broadcast is read once, however long it is.
    once = [slice(None) if stride else slice(0, 1) for stride in array.strides]
    stored = array[*once, ...]
    kind = f"array {array.dtype.descr} {array.shape} {stored.shape}"
    if stored.flags.c_contiguous:
        pieces: Any = [stored.reshape(-1)]
    else:
        pieces = np.nditer(stored, ["external_loop", "buffered"], order="C", buffersize=_BUFFERED_VALUES)
    return _joined(kind, (np.ascontiguousarray(piece).view(np.uint8).data for piece in pieces))  # type: ignore[misc]


def _is_ours(definition: Any) -> bool:
    return str(definition.__module__).partition(".")[0] == _PACKAGE


def _is_importable(definition: Any) -> bool:
    """Whether its name stands for it. A notebook's or a script's own definitions change under one name."""
    if definition.__module__ == "__main__":
        return False
    named: Any = sys.modules.get(definition.__module__)
    for name in definition.__qualname__.split("."):
        named = getattr(named, name, None)
    return named is definition


def _without_cached(owner: Any, state: Any) -> Any:
    """Cached properties follow from the rest, and are there or not according to how the object has been used."""
    if not isinstance(state, dict):
        return state
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
    }


class _Digester:
    """Digests an object part by part. A part that occurs several times is read once."""

    def __init__(self) -> None:
        self._known: dict[int, _Digested] = {}  # by id

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN_TYPES:
            return _joined("plain", [repr(value).encode()])
        if id(value) not in self._known:
            self._known[id(value)] = _Digested(value, self._compound(value))
        return self._known[id(value)].digest

    def _each(self, kind: str, parts: Iterable[Any]) -> bytes:
        return _joined(kind, map(self.digest, parts))

    def _compound(self, value: Any) -> bytes:
        kind = type(value)
        if kind in (bytes, bytearray):
            return _joined(kind.__name__, [value])
        if kind in (list, tuple):
            # Long lists of numbers or names are common, and much quicker in one piece.
            if set(map(type, value)).issubset(_PLAIN_TYPES):
                return _joined("plain", [repr(value).encode()])
            return self._each(kind.__name__, value)
        if kind is dict:
            return self._each("dict", list(value.items()))
        if kind in (set, frozenset):
            return _joined(kind.__name__, sorted(map(self.digest, value)))
        if kind in (np.ndarray, np.memmap):
            if value.dtype.hasobject:
                return self._each("objects", [value.shape, value.ravel().tolist()])
            return _array_digest(value)
        if kind is types.MappingProxyType:
            return self._each("mapping", [dict(value)])
        if kind is types.FunctionType or isinstance(value, type):
            return self._definition(value)
        if isinstance(value, Delayed):
            return self._each("delayed", [value.key])
        if isinstance(value, da.Array):
            return self._each("lazy array", [value.name, value.chunks, value.dtype])
        if kind.__module__.startswith("numba."):
            # A compiled kernel pickles with a number that is drawn in each process.
            return self._each("kernel", [value.py_func.__module__, value.py_func.__qualname__])
        return self._instance(value)

    def _definition(self, definition: Any) -> bytes:
        name = [definition.__module__, definition.__qualname__]
        if _is_importable(definition):
            return self._each("importable", name)
        if _is_ours(definition) and isinstance(definition, types.FunctionType):
            enclosed = [cell.cell_contents for cell in definition.__closure__ or ()]
            code = definition.__code__
            place = list(code.co_positions())  # two lambdas in one function have one name
            return self._each("local", [name, place, enclosed, definition.__defaults__, definition.__kwdefaults__])
        # This holds the code, and the globals that it uses.
        return _joined("pickled", [cloudpickle.dumps(definition)])

    def _instance(self, value: Any) -> bytes:
        if isinstance(value, Shipped):
            return self._each("shipped", [type(value), _without_cached(value, vars(value))])
        registered = copyreg.dispatch_table.get(type(value))
        reduced = registered(value) if registered else value.__reduce_ex__(_PICKLE_PROTOCOL)
        if isinstance(reduced, str):  # a global, such as a built-in function
            return _joined("pickled", [pickle.dumps(value)])
        reduction = _Reduction(*reduced)
        state = _without_cached(value, reduction.state)
        parts = [reduction.build, reduction.arguments, state, list(reduction.items or ()), list(reduction.pairs or ())]
        return self._each("instance", parts)
