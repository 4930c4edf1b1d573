"""Limits on the size of what a call asks for. Each is checked from counts alone, before any work that grows with them.

They lie far above real use, and are there to turn a slip, such as a length given for a count, into a message.
"""

import contextlib
import math
import os
from collections.abc import Sized
from pathlib import Path
from typing import Any, NamedTuple

from .errors import OptionError, SolverError


class Limit(NamedTuple):
    """The most that a call may ask for, and what to tell the user who asks for more."""

    most: int
    things: str  # what is counted
    advice: str

    def check(self, count: float, subject: str) -> None:
        """``subject`` is what asks for so many, as in ``"bins="``."""
        if count > self.most:
            asked = f"{int(count):,}" if count < _COUNTLESS else "far too many"
            raise OptionError(
                f"{subject} asks for {asked} {self.things}, and the limit is {self.most:,}. {self.advice}"
            )

    def check_length(self, values: Any, subject: str) -> None:
        """Of a list, an array or a range, without going through it. Anything else passes."""
        try:
            count = len(values) if isinstance(values, Sized) else 0
        except OverflowError:  # a range
            count = _COUNTLESS
        except TypeError:  # an array of no dimensions
            count = 0
        self.check(count, subject)


# Beyond this a count is no use in a message.
_COUNTLESS = 10**18

# A task takes about a kilobyte, and a millisecond of the scheduler's time.
CHUNKS = Limit(2_000_000, "chunks", "Use larger chunks, or work on a part of the grid at a time.")
# 17 GB for each variable that the task reads or writes.
CHUNK_NODES = Limit(2**31, "nodes in one task", "Use smaller chunks, blocks or lags.")
REALIZATIONS = Limit(1_000_000, "realizations", "A few hundred are usual; realizations=range(a, b) makes a part.")
LEVELS = Limit(10_000, "values", "Each gives a whole map, and 10 to 20 are usual.")
SWEEPS = Limit(100_000, "sweeps over the grid", "A few hundred are nearly always enough.")
BLOCK_POINTS = Limit(1_000_000, "points in a block", "It counts points along each axis, and 4 to 10 are usual.")
SUPPORT_CELLS = Limit(100_000, "cells", "It is counted in cells, not in lengths.")
# In 3-D this degree has 5,456 terms, about half of the largest system.
DRIFT_DEGREE = Limit(30, "degrees", "A drift of degree 1 or 2 is usual.")
# As many as the largest system has data.
SECTORS = Limit(10_000, "sectors", "4 or 8 are usual.")
BINS = Limit(100_000, "bins", "It is their number, not their width, and 10 to 30 are usual.")
DIRECTIONS = Limit(10_000, "directions", "For all directions at once, use variogram_map.")
VARIOGRAM_VALUES = Limit(20_000_000, "variogram values", "Use fewer bins, directions or variables.")
CLASSES = Limit(100_000, "classes", "5 to 10 for each attribute are usual.")
CUBE_LEVELS = Limit(1_000_000, "levels", "Give about as many as the cube has.")
SMOOTHED_LAYERS = Limit(100_000, "layers", "It is counted in layers, not in lengths.")
# Cells are numbered with 64-bit integers.
DECLUSTERING_CELLS = Limit(2**62, "cells", "Give a size near the spacing of the wells.")

KEEP_LAZY = 'Pass chunks="auto" to keep it lazy, and write it with .geostat.save("result.zarr").'
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def machine_memory() -> float:
    """In bytes; that of the container, if this runs in one that has less."""
    memory = math.inf
    if hasattr(os, "sysconf"):  # Windows has none
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):  # there is no such file, or it says "max"
        memory = min(memory, int(_CONTAINER_LIMIT.read_text()))
    return memory


def check_memory(size: float, subject: str = "This result", advice: str = KEEP_LAZY) -> None:
    """Refuse what takes more bytes than the machine has."""
    if size > machine_memory():
        raise SolverError(f"{subject} takes {size / 1e9:,.0f} GB, which is more than the machine's memory. {advice}")


def check_held(size: float, subject: str) -> None:
    """For what is held in memory even when the result is lazy."""
    check_memory(size, f"{subject} is held whole, and", "Work on a part of the grid, or on a coarser one.")
