"""What all readers share."""

import contextlib
import gzip
import importlib
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, GeostatError, listing, warn
from ..inputs.wells import is_null_code


def optional(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(f'This file needs {module}. In a clone of xgeostat, run: pip install ".[{extra}]"') from None


def read_bytes(path: Path, size: int = -1) -> bytes:
    """The file, or its start, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if packed else path.open("rb") as file:
            data = file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. Check the path and the file."
        ) from None
    if not data:
        raise DataError(f"{path.name} is empty. Export or copy it again.")
    return data


@contextlib.contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Whatever a parser or a library makes of a damaged file becomes one error."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (GeostatError, ImportError, Warning):
        raise
    except Exception as error:
        raise DataError(
            f"{path.name} is damaged, or is not {kind} ({type(error).__name__}: {error!s:.150}). Export it again."
        ) from None


def sidecar_crs(path: Path) -> str | None:
    for other in (path.with_name(f"{path.name}.prj"), *[path.with_suffix(".prj")] * (path.suffix == ".asc")):
        if other.is_file():
            return other.read_text(errors="replace").strip() or None
    return None


def numbers_in(name: str, lines: Sequence[str], before: int, count: int | None = None) -> np.ndarray:
    """Every number in some lines, which follow ``before`` others in the file. There must be ``count``."""

    def parse(text: str) -> np.ndarray:
        try:
            return np.array(text.split(), float)
        except ValueError:
            # Fortran's exponents, and fixed-width fields that touch.
            return np.array(re.sub(r"(?<=\d)-", " -", re.sub(r"[dD]", "e", text)).replace(",", " ").split(), float)

    parts = [np.empty(0)]
    for start in range(0, len(lines), 10_000):
        try:
            parts.append(parse("\n".join(lines[start : start + 10_000])))
        except ValueError:
            for number, line in enumerate(lines[start:], before + start + 1):
                try:
                    parse(line)
                except ValueError:
                    raise DataError(
                        f"{name}, line {number}: {line.strip()[:60]!r} is not a row of numbers. Mend it."
                    ) from None
    values = np.concatenate(parts)
    if count is not None and len(values) != count:
        last = before + max((k + 1 for k, line in enumerate(lines) if line.strip()), default=0)
        raise DataError(
            f"{name}, line {last}: the file ends with {len(values):,} values, where its header calls for {count:,}. "
            "It may be cut short; export it again."
        )
    return values


def looks_cut(before: str, last: str) -> bool:
    """Whether a last line with no line end stops on a number with fewer decimals than any in the line before."""
    decimals = [len(digits) for digits in re.findall(r"\.(\d*)", before)]
    end = re.search(r"\d(?:\.(\d*))?$", last)
    return bool(
        end
        and len(decimals) == len(before.replace(",", " ").split())
        and len(end[1] or "") < min(decimals, default=0) == max(decimals, default=0)
    )


def without_nulls(name: str, dataset: xr.Dataset, null: Any) -> xr.Dataset:
    """NaN for the codes given; by default for the usual ones, with a warning unless they are as plain as 1e30."""
    found = []
    for key, variable in dataset.data_vars.items():
        if variable.dtype.kind == "f" and variable.chunks is None:
            values = variable.values
            codes = np.isclose(values[..., None], np.ravel(() if null is None else null), rtol=1e-7, atol=0).any(
                axis=-1
            )
            if null is None:
                # Among amplitudes -999 is a value like any other, unless nothing lies below it.
                usual = is_null_code(values) & (np.abs(values) < 1e29)
                codes = usual & (
                    (values != np.rint(values))
                    | (values > 0)
                    | (values <= values[~usual & (values > -1e29)].min(initial=np.inf))
                )
                found += [f"{key} ({codes.sum():,} of {values[codes][0]:.10g})"] if codes.any() else []
            dataset[key] = variable.copy(data=np.where(codes | (np.abs(values) > 1e29), np.nan, values))
    if found:
        warn(
            f"{name}: null codes became NaN in {listing(found)}. Give null= to name the codes, or null=[] to keep them."
        )
    return dataset


def lattice_dataset(
    fields: dict[str, np.ndarray], origin: Any, along: Any, across: Any, dims: tuple[str, str] | None = None
) -> xr.Dataset:
    """Fields (..., row, column), whose columns step by ``along`` and rows by ``across``. Unrotated ones get 1-D x
    and y.
    """
    (rows, columns), (origin, along, across) = (
        next(iter(fields.values())).shape[-2:],
        np.array([origin, along, across], float),
    )
    if not (
        rows and columns and np.isfinite([origin, along, across]).all() and along[0] * across[1] != along[1] * across[0]
    ):
        raise ValueError("the grid has no extent")
    j, i = np.arange(rows), np.arange(columns)
    if dims is None and abs(along[1]) * columns + abs(across[0]) * rows < 1e-9 * abs(along[0]):
        coordinates: dict[str, Any] = {"y": origin[1] + across[1] * j, "x": origin[0] + along[0] * i}
        return xr.Dataset({name: (("y", "x"), values) for name, values in fields.items()}, coordinates).sortby(
            ["y", "x"]
        )
    dims = dims or ("row", "column")
    coordinates = {axis: (dims, origin[k] + along[k] * i + across[k] * j[:, None]) for k, axis in enumerate("xy")}
    return xr.Dataset({name: (dims, values) for name, values in fields.items()}, coordinates)
