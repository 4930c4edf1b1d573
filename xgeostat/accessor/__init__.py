"""``Dataset.geostat``. It holds no state, and each method hands its work to one function."""

from .distributions import Distributions
from .ensembles import Ensembles
from .estimation import Estimation
from .exploration import Exploration
from .facies import Facies
from .files import Files
from .layers import Layers
from .plotting import Plotting
from .predicting import Predicting
from .simulation import Simulation
from .validation import Validation
from .variography import Variography
from .volumetrics import Volumetrics


class GeostatAccessor(
    Exploration,
    Variography,
    Predicting,
    Estimation,
    Validation,
    Simulation,
    Ensembles,
    Volumetrics,
    Layers,
    Facies,
    Distributions,
    Files,
    Plotting,
):
    """Geostatistics on the nodes or points of a Dataset or a DataArray.

    Those nodes or points are the *targets*, where estimates and realizations are made. The *primary* is the variable
    that the wells measure, and a *secondary* is another that helps to predict it, such as a seismic attribute. In the
    names of results, ``<primary>`` stands for the primary's name, so that ``<primary>_variance`` may be
    ``porosity_variance``.
    """
