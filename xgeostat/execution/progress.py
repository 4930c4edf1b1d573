"""One line that says how far long work has come."""

import contextlib
import contextvars
import datetime
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import dask

from ..errors import OptionError
from ..kernels.disk_cache import BEFORE_COMPILING

SETTING = "xgeostat.progress"
# Seconds before the first line, so that quick work shows none.
DELAY = 2.0
# Seconds between redrawings of a line.
REDRAW = 0.25
# Seconds between lines in a log, where each one stays.
LOG_INTERVAL = 30.0
# In characters. With its label and its figures, the bar fits a narrow terminal.
_BAR_WIDTH = 24
# Work within work, or beside it, would fight over the line.
_SHOWING = threading.Lock()
# Set once the user has been told that kernels are being compiled.
_TOLD_OF_COMPILING = threading.Event()

Count = Callable[[], tuple[int, int]]  # done, of all


class _Terminal:
    """Draws each line over the one before."""

    interval = REDRAW

    def __init__(self) -> None:
        self.length = 0

    def show(self, line: str, last: bool) -> None:
        print(f"\r{line:{self.length}}", end="\n" if last else "", file=sys.stderr, flush=True)
        self.length = len(line)


class _Log:
    """Writes one line below another."""

    interval = LOG_INTERVAL

    def show(self, line: str, last: bool) -> None:
        print(line, file=sys.stderr, flush=True)


class _Notebook:
    """Updates one output of the cell."""

    interval = REDRAW

    def __init__(self) -> None:
        self.handle: Any = None

    def show(self, line: str, last: bool) -> None:
        if self.handle is None:
            self.handle = sys.modules["IPython.display"].display({"text/plain": line}, raw=True, display_id=True)
        else:
            self.handle.update({"text/plain": line}, raw=True)


def _display() -> _Terminal | _Log | _Notebook | None:
    """Where progress is shown, if anywhere."""
    setting = dask.config.get(SETTING, "auto")
    if setting not in (True, False, "auto"):
        raise OptionError(f'The Dask setting "{SETTING}" takes True, False or "auto", not {setting!r}.')
    if not setting or sys.stderr is None:
        return None
    if "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _Notebook()
    if hasattr(sys.stderr, "isatty") and sys.stderr.isatty():
        return _Terminal()
    return None if setting == "auto" else _Log()


def _tell_of_compiling(is_cached: bool) -> None:
    """Once in a process, wherever progress would be shown."""
    if _TOLD_OF_COMPILING.is_set() or (display := _display()) is None:
        return
    _TOLD_OF_COMPILING.set()
    if is_cached:
        advice = "Later runs will not wait, and `python -m xgeostat compile` does all methods at once."
    else:
        advice = "No folder can keep them for later runs: set NUMBA_CACHE_DIR to a writable one."
    with contextlib.suppress(OSError, ValueError):  # a closed terminal
        display.show(
            f"xgeostat is compiling its kernels, which takes from a few seconds to half a minute. {advice}", last=True
        )


BEFORE_COMPILING.append(_tell_of_compiling)


def _line(label: str, done: int, total: int, seconds: float) -> str:
    share = done / max(total, 1)
    bar = "#" * int(share * _BAR_WIDTH)
    return f"{label} [{bar:{_BAR_WIDTH}}] {int(100 * share):3}% {datetime.timedelta(seconds=int(seconds))}"


@contextlib.contextmanager
def progress(label: str, count: Count) -> Iterator[bool]:
    """Show ``count`` while the block runs, once it has run long. Gives whether anything may be shown."""
    display = _display()
    if display is None or not _SHOWING.acquire(blocking=False):
        yield False
        return
    start = time.monotonic()
    ended = threading.Event()

    def show(last: bool) -> None:
        done, total = count()
        display.show(_line(label, done, total, time.monotonic() - start), last)

    def draw() -> None:
        if ended.wait(DELAY):
            return
        # A closed terminal is no reason to lose the work.
        with contextlib.suppress(OSError, ValueError):
            show(last=False)
            while not ended.wait(display.interval):
                show(last=False)
            show(last=True)

    # The context tells a notebook which cell the line belongs to.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(draw,), daemon=True)
    try:
        thread.start()
        yield True
    finally:
        ended.set()
        _SHOWING.release()
        thread.join()
