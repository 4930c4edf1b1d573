"""Ordinary Python calls as tasks on the user's scheduler: the folds of a validation, and the fit of a model.

The caller sees what it would see had the calls run in its own process, one after another: the same values, the same
warnings in the same order, and the error of the first call that fails.
"""

import functools
import pickle
import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

import cloudpickle
import dask

from ..errors import GeostatError, held_warnings, warn
from .lazy_values import hold_as, is_lazy
from .progress import progress
from .running import as_one_task, compute, on_cluster, takes_calls

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

# This protocol copies arrays. With a later one they could arrive read-only, and every kernel would be compiled anew.
# ``Shipped``, in kernels/pickling.py, uses the same one for the same reason.
_PICKLE_PROTOCOL = 4


class _Outcome(NamedTuple):
    value: Any
    warnings: list[str]
    error: GeostatError | None


def _outcome(function: Callable[[Any], Any], item: Any) -> _Outcome:
    with as_one_task(), held_warnings() as messages:
        try:
            return _Outcome(function(item), messages, None)
        except GeostatError as error:
            return _Outcome(None, messages, error)


def _outcome_of_pickled(pickled: bytes, item: Any) -> _Outcome | None:
    """Each task has its own copy of the function. None if it needs a module that this worker lacks."""
    try:
        function = pickle.loads(pickled)
    except (ImportError, AttributeError):
        return None
    return _outcome(function, item)


def _pickled(function: Callable[[Any], Any]) -> bytes | None:
    try:
        return cloudpickle.dumps(function, protocol=_PICKLE_PROTOCOL)
    except Exception:  # a user's object, such as a combiner that holds a lock or a connection
        return None


def _in_turn(function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
    results: list[Result] = []
    with progress(label, lambda: (len(results), len(items))):
        for item in items:
            results.append(function(item))
    return results


def as_tasks(
    function: Callable[[Item], Result], items: Sequence[Item], *, label: str, reads: Sequence[Any]
) -> list[Result]:
    """Call a function on each item. It must leave no trace but its result, since it may run on a copy of itself.

    ``reads`` are the Datasets that it works on. If one is lazy the calls stay here, and the graphs that they compute go
    to the scheduler. One task could otherwise be left to read all of it.
    """
    if not takes_calls() or any(map(is_lazy, reads)):
        return _in_turn(function, items, label)
    sent = _pickled(function) if on_cluster() else function
    if sent is None:
        return _in_turn(function, items, label)
    run = dask.delayed(_outcome_of_pickled if on_cluster() else _outcome)
    shared = hold_as(sent, uuid.uuid4().hex)
    tasks = [run(shared, hold_as(item, uuid.uuid4().hex), dask_key_name=f"call-{uuid.uuid4().hex}") for item in items]
    results = []
    for item, outcome in zip(items, compute(*tasks, label=label), strict=True):
        if outcome is None:
            outcome = _outcome(function, item)
        for message in outcome.warnings:
            warn(message)
        if outcome.error is not None:
            raise outcome.error
        results.append(outcome.value)
    return results


def as_task(call: Callable[[], Result], *, label: str, reads: Sequence[Any]) -> Result:
    """One call, as ``as_tasks`` makes several."""
    (result,) = as_tasks(lambda _: call(), [None], label=label, reads=reads)
    return result


def _undecorated(fit: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Only the decorated function can be pickled by its name."""
    return fit.__wrapped__(*arguments, **options)


def fitted_on_a_worker(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a fit to data that have been read already. It is one task if there is a cluster, and runs here otherwise."""

    @functools.wraps(function)
    def fit(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not on_cluster():
            return function(*arguments, **options)
        return as_task(functools.partial(_undecorated, fit, arguments, options), label="Fitting", reads=[])

    return fit
