"""Posterior prediction."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..distributions.description import Levels
from ..distributions.prediction import predict
from ..estimation.options import KrigingOptions
from ..estimation.zonal_posteriors import ZonalPosteriors
from ..inference.posterior_data import Inequalities
from ..inference.posterior_inference import Assumptions
from ..inputs.names import Names
from ..models.search import Search
from ..stratigraphy.zones import Models
from .along_layers import along_layers
from .shared import Methods, Wells


class Predicting(Methods):
    @along_layers
    def predict(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        thresholds: ArrayLike | None = None,
        quantiles: ArrayLike | None = None,
        bounds: tuple[float | None, float | None] | None = None,
        lower: str | None = None,
        upper: str | None = None,
        cells: Mapping[str, int] | None = None,
        model: Models = None,
        search: Search | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """The best map and its uncertainty, allowing for how little the wells tell of the model itself.

        The histogram, the variogram, any spatial trend, and each attribute's link and relevance are all inferred, and
        the result averages over their posterior. It is what :meth:`simulate` would give with endless realizations.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        secondary
            The name of an attribute, or a list of names. One that the grid has is read from the grid, and any other is
            a column of the wells.
        thresholds
            Values of the variable for which to give the probability of lying above them.
        quantiles
            Probabilities between 0 and 1 for which to give the quantile. 0.1 is the low case.
        bounds
            The physical limits of the primary, as ``(low, high)`` with ``None`` for an open side. No result lies
            outside them, and a well on one counts as censored. By default 0 is the lower limit if no well is negative.
        lower, upper
            Columns of soft data, for rows with no value. The primary is known to be above ``lower``, and to be at most
            ``upper``.
        cells
            How many cells make a block along each dimension, as in ``{"x": 4, "y": 4}``. Blocks start at the low end of
            a dimension's coordinate, and the last may be partial.

            The result then describes the mean over each block.
        model
            A model from :meth:`fit_model`, or from ``Model.from_result`` of a prediction or an ensemble. By default the
            posterior is inferred from the wells.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            A zone with few wells or none borrows the histogram, the variogram, the links and the spread of the means
            from the others.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with the posterior mean ``<primary>``, ``<primary>_variance`` and ``<primary>_std``.
        ``thresholds`` adds ``<primary>_exceedance`` along ``threshold``, and ``quantiles`` adds ``<primary>_quantile``
        along ``quantile``. ``print(xg.Model.from_result(result))`` and ``result.geostat.plot.posterior()`` show what
        was learnt.

        References
        ----------
        - De Oliveira, V., Kedem, B. and Short, D. A. (1997). Bayesian prediction of transformed Gaussian random fields.
          *Journal of the American Statistical Association* 92, 1422-1433.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> best = grid.geostat.predict(wells, "porosity", ["impedance", "amplitude"], quantiles=[0.1, 0.9])
        >>> best.porosity_quantile.shape, bool(best.porosity_quantile.min() >= 0)
        ((2, 230, 230), True)
        """
        posteriors = ZonalPosteriors(
            KrigingOptions(search=search, error_variance=error_variance, duplicates=duplicates),
            secondary,
            Assumptions(bounds="auto" if bounds is None else bounds),
            inequalities=Inequalities(lower, upper),
            chunks=chunks,
        )
        asked = Levels.of(quantiles=quantiles, thresholds=thresholds)
        return predict(
            self._dataset, wells, primary, posteriors, asked=asked, model=model, cells=cells, zones=zones, mask=mask
        )
