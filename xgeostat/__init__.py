"""Geostatistics for wells and seismic attributes. Importing the package registers ``.geostat`` in xarray."""

import importlib as _importlib
import typing as _typing

import xarray as _xr

from .errors import DataError, GeostatError, GeostatWarning, ModelError, OptionError, SolverError
from .version import __version__

if _typing.TYPE_CHECKING:
    from . import datasets
    from .io.grids import read_grid
    from .io.polygon_files import read_polygons
    from .io.segy import read_segy
    from .io.well_files import read_wells
    from .models.model import Model, Structure
    from .models.scaling import downscale_model, upscale_model
    from .models.search import Search
    from .models.structures import (
        CardinalSine,
        Cosine,
        DampedCosine,
        Exponential,
        Gaussian,
        Linear,
        Logarithmic,
        Matern,
        Nugget,
        Power,
        Spherical,
    )
    from .transforms.anamorphosis import Anamorphosis
    from .transforms.normal_score import NormalScore
    from .variography.fit import fit_variogram

__all__ = [
    "Anamorphosis",
    "CardinalSine",
    "Cosine",
    "DampedCosine",
    "DataError",
    "Exponential",
    "Gaussian",
    "GeostatError",
    "GeostatWarning",
    "Linear",
    "Logarithmic",
    "Matern",
    "Model",
    "ModelError",
    "NormalScore",
    "Nugget",
    "OptionError",
    "Power",
    "Search",
    "SolverError",
    "Spherical",
    "Structure",
    "__version__",
    "datasets",
    "downscale_model",
    "fit_variogram",
    "read_grid",
    "read_polygons",
    "read_segy",
    "read_wells",
    "upscale_model",
]

# Dask and numba are slow to import, so names load when they are first used. Those not listed are structures.
_MODULES = {
    "Anamorphosis": "transforms.anamorphosis",
    "Model": "models.model",
    "NormalScore": "transforms.normal_score",
    "Search": "models.search",
    "Structure": "models.model",
    "datasets": "datasets",
    "downscale_model": "models.scaling",
    "fit_variogram": "variography.fit",
    "read_grid": "io.grids",
    "read_polygons": "io.polygon_files",
    "read_segy": "io.segy",
    "read_wells": "io.well_files",
    "upscale_model": "models.scaling",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _MODULES.get(name, "models.structures")
    module = _importlib.import_module(f"{__name__}.{home}")
    value = module if name == home else getattr(module, name)
    # Once it is a global, Python finds it without this function.
    return globals().setdefault(name, value)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _DeferredAccessor:
    """Geostatistics on the nodes or points of a Dataset or DataArray. ``help(dataset.geostat)`` lists the methods.

    This stands in for ``GeostatAccessor``, and imports it when it is first needed. xarray calls it to make
    ``dataset.geostat``, and hands it out as ``xr.Dataset.geostat``, so ``help(xr.Dataset.geostat.cokrige)`` works too.
    """

    def _load(self) -> type:
        from .accessor import GeostatAccessor

        return GeostatAccessor

    def __call__(self, data: _xr.Dataset | _xr.DataArray) -> _typing.Any:
        return self._load()(data)

    def __getattr__(self, name: str) -> _typing.Any:
        # Code that inspects xarray's classes probes for names such as __wrapped__, which must not load anything.
        if name.startswith("_"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._load(), name)

    def __dir__(self) -> list[str]:
        return [name for name in dir(self._load()) if not name.startswith("_")]


_xr.register_dataset_accessor("geostat")(_DeferredAccessor())
_xr.register_dataarray_accessor("geostat")(_DeferredAccessor())
