"""Output that appears whole or not at all."""

import functools
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from ..errors import OptionError, suggestion
from ..execution.running import computed, on_cluster
from ..inputs.names import Names
from ..results.variables import REALIZATION
from . import exports
from .stores.chunks import GROUP_FILE
from .stores.destinations import FileDestination, StoreDestination, destination_of, reaching
from .stores.encoding import ready_for_zarr, ready_to_store
from .stores.local_stores import has_finished_chunks, write_store
from .stores.locations import check_not_inside_input, check_not_read_from, local_location
from .stores.netcdf_output import write_netcdf
from .stores.object_stores import write_object_store
from .stores.selection import chosen_variables
from .stores.staging import clear, publish, staging
from .stores.storable_names import check_names

_SUFFIXES = (".nc", ".zarr", *exports.WRITERS)
# In a path, as in "model_{realization}.roff" or "model_{realization:03d}.roff".
_NUMBER = re.compile(r"\{realization(?::(0?\d*d?))?\}")


def _write_file(dataset: xr.Dataset, path: Path) -> None:
    """Any format but Zarr, with the files that go beside it."""
    if path.suffix.lower() == ".nc":
        write_netcdf(ready_to_store(dataset), path)
    else:
        exports.export(dataset, path)


def _check_path(target: Path, suffix: str, overwrite: bool) -> None:
    if target.exists() and not overwrite:
        raise OptionError(f"{target} exists. Pass overwrite=True to replace it.")
    if target.is_dir() and not (suffix == ".zarr" and any((target / mark).exists() for mark in GROUP_FILE.values())):
        raise OptionError(f"{target} is a folder that is no Zarr store, and is never replaced. Choose another name.")


def _save_to_path(
    dataset: xr.Dataset, target: Path, suffix: str, *, overwrite: bool, resume: bool, zarr_format: int
) -> None:
    if any((folder / mark).exists() for folder in target.resolve().parents for mark in GROUP_FILE.values()):
        check_not_inside_input(dataset, local_location(target), target)
    with staging(target, has_finished_chunks) as folder:
        _check_path(target, suffix, overwrite)
        if target.exists():
            check_not_read_from(dataset, local_location(target), target)
        if suffix != ".zarr" or not resume:
            clear(folder)
        if suffix == ".zarr":
            new = write_store(ready_for_zarr(dataset, zarr_format), folder, resumable=True, zarr_format=zarr_format)
        else:
            new = folder / target.name
            _write_file(dataset, new)
        _check_path(target, suffix, overwrite)  # again, since hours may have passed
        publish(new, target, folder)
        for name in exports.companions(target.name):
            if (folder / name).exists():
                os.replace(folder / name, target.with_name(name))
            else:
                target.with_name(name).unlink(missing_ok=True)  # it described the old output


def _check_url(target: FileDestination, overwrite: bool) -> None:
    with reaching(target.label):
        target.file_system.invalidate_cache()
        if target.file_system.isdir(target.path):
            raise OptionError(f"{target.label} is a folder, and is never replaced. Choose another name.")
        if target.file_system.exists(target.path) and not overwrite:
            raise OptionError(f"{target.label} exists. Pass overwrite=True to replace it.")


def _upload(file: Path, target: FileDestination) -> None:
    """Under another name at first, since not every file system hides a file until it is whole."""
    files = target.file_system
    final = str(PurePosixPath(target.path).with_name(file.name))
    partial = f"{final}.{uuid.uuid4().hex[:12]}.unfinished"
    try:
        files.put_file(str(file), partial)
        try:
            files.cp_file(partial, final)
        except NotImplementedError:  # as over FTP, which can rename instead
            files.mv(partial, final)
    finally:
        if files.exists(partial):
            files.rm_file(partial)


def _save_to_url(dataset: xr.Dataset, target: FileDestination, overwrite: bool) -> None:
    """The libraries of these formats write to disk only, so the file is made here and then uploaded."""
    _check_url(target, overwrite)
    check_not_read_from(dataset, target.location, target.label)
    remote = PurePosixPath(target.path)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Workers on other machines cannot write to this folder.
        _write_file(computed(dataset, "Saving") if on_cluster() else dataset, folder / remote.name)
        _check_url(target, overwrite)
        with reaching(target.label):
            # The file itself comes last, so that it is never there without its CRS.
            for companion in exports.companions(remote.name):
                if (folder / companion).exists():
                    _upload(folder / companion, target)
                elif target.file_system.exists(str(remote.with_name(companion))):
                    target.file_system.rm_file(str(remote.with_name(companion)))
            _upload(folder / remote.name, target)


def _save_each_realization(
    dataset: xr.Dataset, pattern: str, save_one: Callable[..., Any], overwrite: bool
) -> list[Any]:
    if REALIZATION not in dataset.dims:
        raise OptionError("The path has a place for the realization's number, but there are none. Leave that out.")
    numbers = dataset[REALIZATION].values.tolist()
    places = [_NUMBER.sub(functools.partial(_numbered, number), pattern) for number in numbers]
    if len(set(places)) < len(places):
        raise OptionError("Some realizations have the same number, and would get the same file. Renumber them.")
    if not overwrite and (taken := next(filter(os.path.exists, places), None)):
        raise OptionError(f"{taken} exists. Pass overwrite=True to replace it.")
    # The realizations of a chunk share their work, so they are computed together.
    chunks = [
        values.chunksizes[REALIZATION] for values in dataset.data_vars.values() if REALIZATION in values.chunksizes
    ]
    at_once = max(map(max, chunks), default=len(numbers))
    saved = []
    for first in range(0, len(numbers), at_once):
        batch = computed(dataset.isel({REALIZATION: slice(first, first + at_once)}), "Saving")
        for member, place in enumerate(places[first : first + at_once]):
            saved.append(save_one(batch.isel({REALIZATION: member}), place))
    return saved


def _numbered(number: int, match: re.Match[str]) -> str:
    return format(number, match[1] or "")


def save(
    dataset: xr.Dataset,
    place: Any,
    variables: Names | None,
    *,
    overwrite: bool,
    resume: bool,
    storage_options: Mapping[str, Any] | None,
    zarr_format: int,
) -> Any:
    if isinstance(place, str | os.PathLike) and _NUMBER.search(os.fspath(place)):
        save_one = functools.partial(
            save,
            variables=variables,
            overwrite=overwrite,
            resume=resume,
            storage_options=storage_options,
            zarr_format=zarr_format,
        )
        return _save_each_realization(dataset, os.fspath(place), save_one, overwrite)
    target, suffix = destination_of(place, storage_options)
    if suffix not in _SUFFIXES:
        raise OptionError(
            f"The extension chooses the format, and {suffix!r} is unknown. {suggestion(suffix, _SUFFIXES)}"
        )
    if zarr_format not in (2, 3):
        raise OptionError(f"zarr_format= takes 2 or 3, not {zarr_format!r}.")
    zarr_format = int(zarr_format)
    dataset = chosen_variables(dataset, suffix, variables)
    if suffix in (".nc", ".zarr"):
        check_names(dataset, suffix)
    if isinstance(place, str) and not isinstance(target, Path):
        check_not_inside_input(dataset, target.location, target.label)
    if isinstance(target, StoreDestination):
        if overwrite:
            check_not_read_from(dataset, target.location, target.label)
        ready = ready_for_zarr(dataset, zarr_format)
        write_object_store(ready, target, overwrite=overwrite, resume=resume, zarr_format=zarr_format)
    elif isinstance(target, FileDestination):
        _save_to_url(dataset, target, overwrite)
    else:
        _save_to_path(dataset, target, suffix, overwrite=overwrite, resume=resume, zarr_format=zarr_format)
    was_path = isinstance(place, os.PathLike) or (isinstance(place, str) and "://" not in place)
    return target if was_path else place
