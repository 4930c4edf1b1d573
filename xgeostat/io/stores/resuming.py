"""Whether the chunks that an earlier save left belong to this result."""

import contextlib
import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError
from ...execution.running import compute
from ...results.origins import has_origin
from .chunks import Chunk, chunks_of, region_of
from .fingerprints import STORE_VERSION, difference

_AFRESH = "pass resume=False to discard it and start afresh"
# As a share of the largest value. Releases and machines differ by far less, and any other calculation by far more.
_ROUNDING = 1e-7


def resumable_names(dataset: xr.Dataset) -> list[str]:
    """Only variables with a known origin keep their chunks. Nothing vouches for the others."""
    return sorted(str(name) for name, values in dataset.variables.items() if has_origin(values))


@contextlib.contextmanager
def refusing_damage(place: Any) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, FileNotFoundError):
        raise DataError(f"{place} is damaged and cannot be resumed: {_AFRESH}.") from None


def check_version(version: int, known: int, place: Any) -> None:
    if version > known:
        raise DataError(f"{place} was begun by a later xgeostat. Upgrade the package, or {_AFRESH}.")


def parse_record(text: str | bytes, place: Any) -> dict[str, Any]:
    with refusing_damage(place):
        record: dict[str, Any] = json.loads(text)
        check_version(record["format_version"], STORE_VERSION, place)
    return record


def _refusal(place: Any, reason: str) -> DataError:
    return DataError(
        f"The unfinished save in {place} was begun with {reason}. Repeat the call as it was to resume it, or {_AFRESH}."
    )


def check_same_result(old: dict[str, Any], new: dict[str, Any], place: Any) -> None:
    """Compare two fingerprints."""
    if not new["chunks"]:
        raise _refusal(place, "a lazy result of xgeostat, which this one is not")
    with refusing_damage(place):
        reason = difference(old, new)
    if reason:
        raise _refusal(place, reason)


def records_settle_it(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether equal fingerprints are proof of equal values."""
    return bool(old["settled"] and new["settled"] and old["release"] == new["release"])


def check_one_chunk(dataset: xr.Dataset, arrays: Mapping[str, Any], done: Collection[Chunk], place: Any) -> None:
    """Compute a finished chunk of each stored array again, to see what no record shows, such as arithmetic."""
    stored = {}
    blocks = {}
    for name, array in arrays.items():
        data = dataset.variables[name].data
        for chunk in filter(done.__contains__, chunks_of(name, data)):
            values = stored[name] = np.asarray(array[region_of(chunk, data)], float)
            blocks[name] = data.blocks[chunk.number] if chunk.number else data
            if len(np.unique(values[np.isfinite(values)])) > 1:  # a masked or constant chunk tells little
                break
    for (name, old), new in zip(stored.items(), compute(*blocks.values(), label="Checking"), strict=True):
        scale = np.abs(old[np.isfinite(old)]).max(initial=0)
        # Single precision rounds more coarsely than the tolerance.
        precision = 4 * float(np.finfo(new.dtype).eps) if new.dtype.kind == "f" else 0
        if not np.allclose(new, old, rtol=0, atol=max(_ROUNDING, precision) * scale, equal_nan=True):
            raise _refusal(place, f"a calculation that gave other values of {name!r}")
