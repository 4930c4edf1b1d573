"""What all readers share: the wording of a failure."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ...errors import DataError, GeostatError


def too_large(name: str, size: str = "") -> DataError:
    return DataError(
        f"{name} holds more than fits in memory{size}. For NetCDF or Zarr, pass chunks= to read it lazily, as in "
        'chunks="auto". Export another format in parts.'
    )


@contextlib.contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """Whatever a parser or a library makes of a damaged file becomes one error. ``kind`` is what the file began as."""
    try:
        # NumPy keeps this setting for each thread apart.
        with np.errstate(all="raise", under="ignore"):
            yield
    except (GeostatError, ImportError, Warning):
        raise
    except MemoryError:
        raise too_large(name) from None
    except (PermissionError, ConnectionError, TimeoutError) as error:
        raise DataError(f"Cannot read {name}: {error}. Check that you have access to it.") from None
    except Exception as error:
        raise DataError(
            f"{name} begins as {kind}, but is damaged ({type(error).__name__}: {error!s:.150}). Export it again."
        ) from None
