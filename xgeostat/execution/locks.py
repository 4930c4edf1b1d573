"""Locks around those parts of other libraries that are not safe in several threads."""

import contextlib
import os
import threading
from typing import Any

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


class ProcessLock:
    """A lock that its holder may take again, and that a forked child finds free, since no holder is forked with it."""

    def __init__(self, name: str, also: Any = None) -> None:
        """``name`` is the lock's name in this module. ``also`` is a plain lock that is held whenever this one is."""
        self._name = name
        self._also = also
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()
        self._depth = 0

    def acquire(self, blocking: bool = True) -> bool:
        if not self._lock.acquire(blocking):
            return False
        with contextlib.ExitStack() as undo:  # also for Ctrl-C, while it waits for the second lock
            undo.callback(self._lock.release)
            # Some releases of xarray give None for a lock that was taken.
            if self._also is not None and not self._depth and self._also.acquire(blocking) is False:
                return False
            self._depth += 1
            undo.pop_all()
        return True

    def locked(self) -> bool:
        return self._depth > 0

    def release(self) -> None:
        self._depth -= 1
        if self._also is not None and not self._depth:
            self._also.release()
        self._lock.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: Any) -> None:
        self.release()

    def __reduce__(self) -> str:
        """A worker uses its own process's lock of this name."""
        return self._name


# The NetCDF library crashes if two threads are in it. xarray holds its lock for values, but not while it reads or
# writes a file's structure. Give this one to xarray as ``lock=``, and hold it around opening and defining too.
NETCDF_LIBRARY = ProcessLock("NETCDF_LIBRARY", also=NETCDF4_PYTHON_LOCK)
# In their arithmetic and comparisons, Dask and xarray swap the process's warning filters and put them back. Two threads
# that do so at once put back each other's, for good. So such work on whole results is done one thread at a time.
ARITHMETIC = ProcessLock("ARITHMETIC")
