"""Gaussian ensembles."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ..errors import OptionError
from ..estimation.options import Drift, Options
from ..facies.zones import Models, simulate_in_zones
from ..inputs.scores import Transform
from ..inputs.study import Names, as_names
from ..models.search import Search
from ..simulation import gaussian
from ..simulation.ensembles import PER_PATH, REALIZATION, Ensemble
from .shared import Methods, Wells, documented


class Simulation(Methods):
    @documented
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
        conditional: bool = True,
        realizations_per_path: int = PER_PATH,
        standardize: bool = True,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Equally likely maps or cubes of ``<primary>``, along a leading ``realization`` dimension.

        Parameters
        ----------
        <data>
        <secondary>
            It may have a ``realization`` dimension itself; realization k then follows its realization k.
        <ensemble>
        model
            A model in the space of ``transform``. By default ``fit_model`` supplies one. With ``wells=None`` it is
            needed, and the realizations are Gaussian with its mean (or 0) and sill.
        search
            For ``"sequential"``, ``max_points`` counts wells and simulated nodes together, and is 24 by default.
        method
            As for :meth:`cokrige`. By default ``"rescaled"`` with secondaries and simple kriging without, about a mean
            that each realization draws from the model's ``mean_errors``. ``"simple"`` takes the mean for known.
        algorithm
            ``"sequential"``; or ``"cholesky"`` (up to 5,000 nodes), ``"fft"`` or ``"turning_bands"`` (tile by tile,
            for realizations larger than memory), which are conditioned by kriging.
        transform
            ``"normal_score"``, an ``xg.NormalScore`` with bounds, tails and weights, or ``None`` to simulate the
            values as they are.
        conditional
            With ``False``, the wells give the histogram and the model but are not honoured. Secondaries still are.
        <standardize>
        <drift>
        <wells_options>
        <zones>
            So may ``transform``. With a ``realization`` dimension, as facies have, realization k follows its k.
        <output>

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> ensemble = grid.geostat.simulate(wells, "porosity", "impedance", realizations=4, seed=7)
        >>> ensemble.porosity.shape, bool(ensemble.porosity.min() > 0)
        ((4, 230, 230), True)
        """
        names = as_names(secondary, "secondary")
        ensemble = Ensemble.of(
            self._dataset, (*names, *filter(None, [zones])), realizations, seed, realizations_per_path, chunks
        )
        if isinstance(drift, str | list | tuple) and any(
            REALIZATION in self._dataset[name].dims for name in as_names(drift, "drift=") if name in self._dataset
        ):
            raise OptionError("A drift cannot have realizations. Give that variable as a secondary instead.")
        options = Options(method=method, search=search, standardize=standardize, drift=drift)
        options.update(Options(error_variance=error_variance, duplicates=duplicates))
        settings: dict[str, Any] = {"options": options, "algorithm": algorithm, "conditional": conditional}
        run = functools.partial(gaussian.simulate, primary=primary, secondary=names, **settings)
        return simulate_in_zones(run, ensemble, wells, primary, model, transform, zones, mask)
