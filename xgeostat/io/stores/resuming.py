"""Whether the chunks that an earlier save left belong to this result."""

import contextlib
import dataclasses
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError, warn
from ...execution.running import compute
from ...results.origins import has_origin
from .chunks import Chunk, chunks_of, in_even_chunks, region_of
from .earlier_models import with_earlier_models
from .fingerprints import STORE_VERSION, difference, fingerprint

_AFRESH = "pass resume=False to discard it and start afresh"
# As a share of the largest value. Releases and machines differ by far less, and any other calculation by far more.
_ROUNDING = 1e-7


class _StoredChunk(NamedTuple):
    values: np.ndarray  # as the earlier save wrote them
    lazy: Any  # the same chunk of the present result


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


def _package(record: dict[str, Any]) -> str:
    """The name and version of this package, which come first in a fingerprint's release."""
    return str(record["release"]).partition(",")[0]


def _telling_chunk(name: str, data: Any, array: Any, done: Collection[Chunk]) -> _StoredChunk | None:
    """The first finished chunk whose values vary, or else the last: a masked or constant chunk tells little."""
    stored = None
    for chunk in chunks_of(name, data):
        if chunk not in done:
            continue
        values = np.asarray(array[region_of(chunk, data)], float)
        stored = _StoredChunk(values, data.blocks[chunk.number] if chunk.number else data)
        if len(np.unique(values[np.isfinite(values)])) > 1:
            break
    return stored


def _agree(stored: np.ndarray, recomputed: np.ndarray) -> bool:
    scale = np.abs(stored[np.isfinite(stored)]).max(initial=0)
    # Single precision rounds more coarsely than the tolerance.
    precision = 4 * float(np.finfo(recomputed.dtype).eps) if recomputed.dtype.kind == "f" else 0
    return bool(np.allclose(recomputed, stored, rtol=0, atol=max(_ROUNDING, precision) * scale, equal_nan=True))


@dataclass(frozen=True)
class ChunkedResult:
    """A Dataset on its way into a Zarr store of any kind.

    To finish an earlier save, a store calls ``continuing`` with that save's record, lists the chunks that it left,
    and hands them to ``check_finished_chunks``. In both, ``place`` names the store in messages.
    """

    dataset: xr.Dataset  # in even chunks
    resumable: list[str]  # the variables that keep their chunks: those of known origin, as nothing vouches for others
    record: dict[str, Any]  # their fingerprint

    @classmethod
    def of(cls, dataset: xr.Dataset, zarr_format: int, *, may_resume: bool = True) -> "ChunkedResult":
        resumable = []
        if may_resume:
            resumable = sorted(str(name) for name, values in dataset.variables.items() if has_origin(values))
        even = in_even_chunks(dataset, {})
        return cls(even, resumable, fingerprint(dataset, even, resumable, zarr_format))

    def continuing(self, earlier: dict[str, Any], place: Any) -> "ChunkedResult":
        """In the chunks of an earlier save, which is refused unless it has the same fingerprint."""
        if not self.resumable:
            raise _refusal(place, "a lazy result of xgeostat, which this one is not")
        with refusing_damage(place):
            result = self
            if difference(earlier, self.record) and _package(earlier) != _package(self.record):
                result = ChunkedResult.of(with_earlier_models(self.dataset, earlier), self.record["zarr_format"])
            if reason := difference(earlier, result.record):
                raise _refusal(place, reason)
            if result is not self:
                warn(
                    f"The unfinished save in {place} is finished with the model that {_package(earlier)} fitted. Its "
                    f"values therefore differ from those that this call now gives. For those, {_AFRESH}."
                )
            return dataclasses.replace(result, dataset=in_even_chunks(result.dataset, earlier["chunks"]))

    def check_finished_chunks(
        self, earlier: dict[str, Any], arrays: Mapping[str, Any], done: Collection[Chunk], place: Any
    ) -> None:
        """Compute a finished chunk of each stored array again, to see what no record shows, such as arithmetic."""
        if earlier["settled"] and self.record["settled"] and earlier["release"] == self.record["release"]:
            return  # equal fingerprints are then proof of equal values
        chunks = {}
        for name, array in arrays.items():
            if (chunk := _telling_chunk(name, self.dataset.variables[name].data, array, done)) is not None:
                chunks[name] = chunk
        recomputed = compute(*(chunk.lazy for chunk in chunks.values()), label="Checking")
        for (name, chunk), values in zip(chunks.items(), recomputed, strict=True):
            if not _agree(chunk.values, values):
                raise _refusal(place, f"a calculation that gave other values of {name!r}")
