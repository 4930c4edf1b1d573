"""Gaussian ensembles."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ..conditioning.in_scores import Transform
from ..ensembles.ensemble import PER_PATH, Ensemble
from ..estimation.drift_terms import Drift
from ..estimation.options import KrigingOptions
from ..inference.posterior_data import Inequalities
from ..inputs.names import Names, as_names
from ..models.search import Search
from ..simulation import gaussian
from ..simulation.by_zone import simulate_in_zones
from ..simulation.gaussian_call import check_fixed_drift
from ..simulation.posterior_choice import PosteriorChoice, transform_within
from ..stratigraphy.zones import Models
from .along_layers import along_layers
from .shared import Methods, Wells


class Simulation(Methods):
    @along_layers
    def simulate(
        self,
        wells: Wells | None,
        primary: str,
        secondary: Names = (),
        *,
        realizations: int | Iterable[int] | None = None,
        seed: int | None = None,
        model: Models = None,
        search: Search | None = None,
        method: str | None = None,
        algorithm: str = "sequential",
        transform: Transform | Mapping[Any, Transform] = "normal_score",
        bounds: tuple[float | None, float | None] | None = None,
        lower: str | None = None,
        upper: str | None = None,
        conditional: bool = True,
        realizations_per_path: int = PER_PATH,
        standardize: bool = True,
        drift: Drift = None,
        support: Mapping[str, int] | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Equally likely maps or cubes of the primary, by default by sequential Gaussian simulation (SGS).

        Each realization takes its histogram, its variogram and its link to the attributes from their posterior, so the
        ensemble allows for how little the wells tell of those. With a fixed ``model``, or with ``method``, ``drift`` or
        ``support``, it is cosimulation with one model.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.

            With ``None`` there are no wells. ``model`` is then needed, and the realizations are Gaussian with its mean
            (or 0) and its sill.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        secondary
            The name of an attribute, or a list of names. One that the grid has is read from the grid, and any other is
            a column of the wells.

            One may have a ``realization`` dimension itself. Realization k then follows its realization k.
        realizations
            How many realizations to make, or which ones, as in ``range(100, 200)`` to extend an ensemble. By default
            there is one, or as many as an input has.
        seed
            The seed of the random numbers. Realization k depends on it and on k, and not on how many others are made.
            By default a seed is drawn, and recorded in the result.
        model
            The variogram model of the variables: an ``xg.Model``, or one structure. By default :meth:`fit_model`
            supplies one.

            One from ``fit_model`` or ``Model.from_result`` has a posterior. Any other is fixed, and describes the
            variables in the space of ``transform``, which by default is that of normal scores.
        search
            The neighbourhood, as an ``xg.Search``. For ``"sequential"``, ``max_points`` counts wells and simulated
            nodes together. With no search it is 24, and 3 more for each term of a drift.
        method
            The kriging variant, as for :meth:`cokrige`. By default it is ``"rescaled"`` with secondaries and simple
            kriging without, about a mean that each realization draws from the model's ``mean_errors``. ``"simple"``
            takes the mean for known.
        algorithm
            ``"sequential"`` is SGS. The others are ``"cholesky"`` (LU simulation, up to 5,000 nodes and wells),
            ``"fft"`` (circulant embedding) and ``"turning_bands"`` (tile by tile, for realizations larger than memory).
            They simulate without data, and are then conditioned by kriging.
        transform
            ``"normal_score"``, an ``xg.NormalScore`` with bounds, tails and weights, or ``None`` to simulate the
            values as they are.
        bounds
            The physical limits of the primary, as ``(low, high)`` with ``None`` for an open side. No result lies
            outside them, and a well on one counts as censored. By default 0 is the lower limit if no well is negative.
        lower, upper
            Columns of soft data, for rows with no value. The primary is known to be above ``lower``, and to be at most
            ``upper``.
        conditional
            With ``False``, the wells give the histogram and the model but are not honoured. Secondaries still are.
        realizations_per_path
            How many realizations share a random path, and so its kriging systems. 1 gives each a path of its own, at
            far more cost.

            With a posterior, at most 5 share one.
        standardize
            Whether ``"rescaled"`` cokriging also scales each secondary to the primary's standard deviation and orients
            it to a positive correlation, so that its units do not matter. ``False`` gives the published form.
        drift
            A polynomial degree (universal kriging), or names of variables of the targets (kriging with an external
            drift). The model then describes the residual. With secondaries, the drift is the primary's alone.
        support
            The number of cells by dimension, as in ``{"z": 6}``, of the window over which each gridded secondary is a
            mean. ``model`` must then be given, and describes all variables at the scale of a cell.

            In normal scores, the secondary's scores are taken for that mean divided by its standard deviation under
            the model.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            So may ``transform``. If the zones have a ``realization`` dimension, as simulated facies do, realization k
            follows their realization k.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with ``<primary>`` along a leading ``realization`` dimension. Its ``attrs["xgeostat"]``
        records the seed.

        References
        ----------
        - Gómez-Hernández, J. J. and Journel, A. G. (1993). *Joint sequential simulation of multiGaussian fields*.
          https://doi.org/10.1007/978-94-011-1739-5_8
        - Xu, H., Sun, J., Russell, B. and Innanen, K. *Sequential Gaussian simulation using multi-variable cokriging*.
          CREWES.
        - Dietrich, C. R. and Newsam, G. N. (1997). Fast and exact simulation of stationary Gaussian processes through
          circulant embedding of the covariance matrix. *SIAM Journal on Scientific Computing* 18, 1088-1107.
          https://doi.org/10.1137/S1064827592240555
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 7.1. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> ensemble = grid.geostat.simulate(wells, "porosity", "impedance", realizations=4, seed=7)
        >>> ensemble.porosity.shape, bool(ensemble.porosity.min() > 0)
        ((4, 230, 230), True)
        """
        dataset = self._dataset
        secondaries = as_names(secondary, "secondary")
        ensemble = Ensemble.of(
            dataset, secondaries, realizations, seed=seed, per_path=realizations_per_path, chunks=chunks, zones=zones
        )
        check_fixed_drift(dataset, drift)
        options = KrigingOptions(
            method=method,
            search=search,
            standardize=standardize,
            drift=drift,
            support=support,
            error_variance=error_variance,
            duplicates=duplicates,
        )
        simulate = functools.partial(
            gaussian.simulate,
            primary=primary,
            secondary=secondaries,
            options=options,
            algorithm=algorithm,
            conditional=conditional,
        )
        choice = PosteriorChoice(
            primary,
            secondaries,
            options=options,
            ensemble=ensemble,
            conditional=conditional,
            inequalities=Inequalities(lower, upper),
        )
        transform = transform_within(transform, bounds)
        return simulate_in_zones(
            simulate, ensemble, wells, primary, choice=choice, model=model, transform=transform, zones=zones, mask=mask
        )
