"""Running graphs on the user's scheduler, with progress, and so that Ctrl-C stops them."""

import asyncio
import contextlib
import contextvars
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import dask
import dask.array as da
import dask.local
import dask.threaded
import xarray as xr
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph

from ..limits import check_memory
from .progress import progress
from .threads import Threads

_UNNAMED = "the values of a DataArray"
_LOCAL_SCHEDULERS = ("dask.threaded", "dask.local", "dask.multiprocessing")
_WITHIN_TASK = contextvars.ContextVar("within_task", default=False)


class _Callbacks(NamedTuple):
    """The five hooks of Dask's local schedulers, in the order in which they take them."""

    start: Any = None
    start_state: Any = None
    pretask: Any = None
    posttask: Any = None
    finish: Any = None


def _scheduler() -> Callable[..., Any]:
    if _WITHIN_TASK.get():
        return dask.local.get_sync
    # No client can exist before that module is loaded, and Dask would take a third of a second to load it and ask.
    if "distributed" not in sys.modules and dask.config.get("scheduler", None) is None:
        return dask.threaded.get
    return get_scheduler() or dask.threaded.get


@contextlib.contextmanager
def as_one_task() -> Iterator[None]:
    """Graphs are computed in this thread meanwhile. A task that waited for others could hold up the whole cluster."""
    token = _WITHIN_TASK.set(True)
    try:
        yield
    finally:
        _WITHIN_TASK.reset(token)


def _client(get: Callable[..., Any]) -> Any:
    """The client of a cluster, if this scheduler is one's."""
    owner = getattr(get, "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def on_cluster() -> bool:
    return _client(_scheduler()) is not None


def takes_calls() -> bool:
    """Whether whole Python calls should go to the scheduler.

    Dask's own threads would only take turns with them, and its pool of processes takes longer to start than they last.
    """
    if getattr(_scheduler(), "__module__", None) in _LOCAL_SCHEDULERS:
        return False
    return not (on_cluster() and _is_in_a_workers_task())


def _is_in_a_workers_task() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def in_other_processes() -> bool:
    """Whether tasks run where they cannot reach this process's memory or its open files."""
    return on_cluster() or getattr(_scheduler(), "__module__", None) == "dask.multiprocessing"


def _run_here(get: Callable[..., Any], label: str, graph: Any, keys: Any) -> Any:
    """Run a graph on a scheduler of this machine, with progress."""
    state: dict[str, Any] = {}

    def count() -> tuple[int, int]:
        done = len(state.get("finished", ()))
        to_do = sum(len(state.get(stage, ())) for stage in ("waiting", "ready", "running"))
        return done, done + to_do

    with progress(label, count), contextlib.ExitStack() as stack:
        options: dict[str, Any] = {}
        # Another scheduler may not take these options.
        if getattr(get, "__module__", None) in _LOCAL_SCHEDULERS:
            # Unless it is handed the user's callbacks, Dask takes them out of their global set while it runs.
            options["callbacks"] = [*Callback.active, _Callbacks(start_state=lambda _, live: state.update(live))]
        if get is dask.threaded.get and dask.config.get("pool", None) is None:
            options["pool"] = stack.enter_context(Threads())
        return get(graph, keys, **options)


def in_this_thread(value: Any, label: str = "Computing") -> Any:
    """Compute here, whatever the scheduler is."""
    scheduler = functools.partial(_run_here, dask.local.get_sync, label)
    (result,) = dask.compute(value, traverse=False, scheduler=scheduler)
    return result


class _Watch:
    """Futures on a cluster. Releasing them, unlike cancelling, spares what others have persisted."""

    def __init__(self) -> None:
        self.futures: list[Any] = []
        self.done = 0

    def count(self) -> tuple[int, int]:
        return self.done, len(self.futures)

    def wait(self, client: Any, futures: Sequence[Any], keep: bool) -> None:
        from distributed import as_completed

        self.futures = list(futures)
        for future in as_completed(self.futures, loop=client.loop):
            if future.status != "finished":
                future.result()  # raises its error
            self.done += 1
            if not keep:
                future.release()  # or the loss of its worker would have it run again

    def release(self) -> None:
        for future in self.futures:
            future.release()


def _send_releases(client: Any) -> None:
    """See that the scheduler hears of released tasks before it gets the next graph.

    Two graphs of one array can fuse the task of one key in different ways. If the scheduler still knew the old task it
    would keep that, and the new graph would fail. A release takes two turns of the client's event loop to be sent.
    """
    if client.status == "running" and not client.asynchronous:
        for _ in range(2):
            client.sync(asyncio.sleep, 0)


def compute(*values: Any, label: str = "Computing") -> tuple[Any, ...]:
    """As ``dask.compute``."""
    get = _scheduler()
    if (client := _client(get)) is None:
        return dask.compute(*values, traverse=False, scheduler=functools.partial(_run_here, get, label))
    from distributed import futures_of

    watch = _Watch()
    try:
        with progress(label, watch.count) as shown:
            if shown:
                values = dask.persist(*values, traverse=False, scheduler=client)
                watch.wait(client, futures_of(list(filter(dask.is_dask_collection, values))), keep=True)
            return dask.compute(*values, traverse=False, scheduler=client)
    finally:
        watch.release()
        _send_releases(client)


def computed(value: Any, label: str = "Computing") -> Any:
    """An array, or a whole DataArray or Dataset. Unlike their own ``compute``, it works in a forked child."""
    if isinstance(value, da.Array | xr.DataArray | xr.Dataset):
        check_memory(value.nbytes)
    if isinstance(value, xr.DataArray):
        return computed(value.to_dataset(name=_UNNAMED), label)[_UNNAMED].rename(value.name)
    if isinstance(value, xr.Dataset):
        # As arrays: given a Dataset, Dask can fuse away a variable that another one is made from.
        lazy = {name: variable for name, variable in value.variables.items() if dask.is_dask_collection(variable)}
        arrays = compute(*(variable.data for variable in lazy.values()), label=label)
        loaded = value.copy()
        for name, array in zip(lazy, arrays, strict=True):
            loaded.variables[name].data = array
        return loaded
    return compute(value, label=label)[0]


def run_tasks(graph: HighLevelGraph, keys: list[Any], label: str) -> None:
    """Run these tasks, and only what they need, for their effects."""
    get = _scheduler()
    graph = graph.cull(set(keys))
    if (client := _client(get)) is None:
        _run_here(get, label, graph, keys)
        return
    watch = _Watch()
    try:
        with progress(label, watch.count):
            watch.wait(client, client.get(graph, keys, sync=False), keep=False)
    finally:
        watch.release()
        _send_releases(client)
