"""Geostatistics for wells and seismic attributes. Importing the package registers ``Dataset.geostat``."""

from . import accessor as _accessor  # noqa: F401
from . import datasets
from .errors import DataError, GeostatError, GeostatWarning, ModelError, OptionError, SolverError
from .io.grids import read_grid
from .io.segy import read_segy
from .io.wells import read_wells
from .models.model import Model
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
from .version import __version__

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
    "__version__",
    "datasets",
    "downscale_model",
    "fit_variogram",
    "read_grid",
    "read_segy",
    "read_wells",
    "upscale_model",
]
