"""Threads for Dask that an interrupted program need not wait for."""

import contextvars
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import dask
from dask.system import CPU_COUNT


class _Job(NamedTuple):
    future: Future[Any]
    context: contextvars.Context  # of the thread that submitted it
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Threads:
    """A pool for one computation.

    Dask's own pool lasts as long as the process. Python joins its threads at exit, however long their tasks are, and a
    forked child inherits the pool without its threads, and waits for them for ever.
    """

    def __init__(self) -> None:
        self._max_workers = dask.config.get("num_workers", None) or CPU_COUNT  # the name that Dask reads
        self._waiting: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()  # None tells a thread to end
        self._threads: list[threading.Thread] = []

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._waiting.put(_Job(future, contextvars.copy_context(), function, arguments))
        if len(self._threads) < self._max_workers:
            thread = threading.Thread(target=self._work, daemon=True)
            self._threads.append(thread)
            thread.start()
        return future

    def _work(self) -> None:
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        """A method of its own, so that an idle thread holds no chunk."""
        if (job := self._waiting.get()) is None:
            return False
        try:
            job.future.set_result(job.context.run(job.function, *job.arguments))
        except BaseException as error:
            job.future.set_exception(error)
        return True

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        for _ in self._threads:
            self._waiting.put(None)
        # After a failure, the other tasks end before anyone clears away what they write to.
        if isinstance(error, Exception):
            for thread in self._threads:
                thread.join()


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Map over a few items here and now, on as many threads as Dask would use."""
    with Threads() as threads:
        futures = [threads.submit(function, item) for item in items]
        return [future.result() for future in futures]
