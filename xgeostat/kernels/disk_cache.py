"""numba's cache on disk, made safe against damage. What cannot be trusted is compiled again and replaced."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

# Each is called just before a function is compiled, and told whether the result will be cached.
BEFORE_COMPILING: list[Callable[[bool], None]] = []


def _announce(*, is_cached: bool) -> None:
    for listener in BEFORE_COMPILING:
        listener(is_cached)


def _checksum(key: Any, content: bytes) -> bytes:
    """It covers the argument types too, so that a damaged index cannot pass off one entry for another."""
    argument_types, *_ = key
    return hashlib.sha256(str(argument_types).encode() + content).digest()


class _CheckedFiles:
    """One function's index and data files. Damaged machine code may well load, and then crash or give wrong values."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def save(self, key: Any, entry: Any) -> None:
        content = dumps(entry)
        self._files.save(key, (_checksum(key, content), content))

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        if stored is None:
            return None
        checksum, content = stored
        return pickle.loads(content) if checksum == _checksum(key, content) else None

    def flush(self) -> None:
        self._files.flush()


class NoCache(NullCache):
    """Stands in where there is no writable folder."""

    def load_overload(self, signature: Any, context: Any) -> None:
        _announce(is_cached=False)


class MendingCache(FunctionCache):
    """The cache of one function. No fault in it reaches the caller."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = self._loaded(signature, context)
        if compiled is None:
            _announce(is_cached=True)
        return compiled

    def _loaded(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise any error
            # Saving reads the index first, so a damaged one must go.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # The kernel is compiled by now. A full disk, or an index that cannot be replaced, only costs the next process
        # the time to compile it too.
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)
