"""Measuring and modelling spatial continuity."""

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from ..estimation.options import Drift, Options, Request
from ..fitting.automatic import ModelFitter
from ..inputs.scores import Transform, in_scores, transform_options
from ..inputs.study import Names
from ..models.model import Model
from ..variography import experimental
from ..variography.binning import Directions
from ..variography.samples import Samples, indicator_samples
from .shared import Methods, Wells, documented


class Variography(Methods):
    @documented
    def variogram(
        self,
        variables: Names,
        *,
        wells: Wells | None = None,
        bins: int | ArrayLike | None = None,
        max_lag: float | None = None,
        equal_count: bool = False,
        azimuth: float | Sequence[float] | None = None,
        dip: float | Sequence[float] | None = None,
        tolerance: float = 22.5,
        dip_tolerance: float | None = None,
        bandwidth: float | None = None,
        vertical_bandwidth: float | None = None,
        along_well: bool = False,
        estimator: str = "classical",
        duplicates: str = "average",
    ) -> xr.Dataset:
        """Experimental variograms: direct, and cross for several variables.

        Parameters
        ----------
        <samples>
        bins, max_lag, equal_count
            Edges of the bins ``[a, b)``; or their number (15) up to ``max_lag`` (a third of the extent), of
            equal width or with about equal numbers of pairs.
        <direction>
        estimator
            ``"classical"``, ``"cressie_hawkins"``, ``"pseudo_cross"``, ``"covariance"`` or ``"correlogram"``; or,
            for one variable of facies, ``"multiphase"``: the chance that two places differ.

        Returns
        -------
        ``gamma`` (the chosen measure), ``pairs`` and ``distance`` along ``lag``. Several variables add
        ``variable`` (at the tail) and ``other_variable``; a list of azimuths adds ``azimuth``, and a list of
        dips ``direction``. Empty bins hold NaN.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> wells.geostat.variogram("thickness", bins=[1, 3, 5, 7]).pairs.values.tolist()
        [7, 45, 51]
        """
        if estimator == "multiphase":
            samples = indicator_samples(self._dataset, variables, wells, duplicates)
        else:
            samples = Samples.of(self._dataset, variables, wells, duplicates)
        window = azimuth, dip, tolerance, dip_tolerance, bandwidth, vertical_bandwidth
        directions = Directions.of(samples.source.dimension, *window)
        return experimental.variogram(samples, directions, bins, max_lag, equal_count, along_well, estimator)

    @documented
    def variogram_map(
        self,
        variables: Names,
        *,
        wells: Wells | None = None,
        max_lag: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        estimator: str = "classical",
        duplicates: str = "average",
    ) -> xr.Dataset:
        """As :meth:`variogram`, by lag vector: along ``lag_y`` and ``lag_x``, and ``lag_z`` in 3-D.

        Parameters
        ----------
        <samples>
        max_lag, spacing
            The map's half-width and cell size: one distance, or one for each of x, y and z. By default a third of
            the extent, and the grid's own spacing.

        Examples
        --------
        <channel>
        >>> grid.geostat.variogram_map("impedance", max_lag=500).gamma.shape
        (9, 9)
        """
        samples = Samples.of(self._dataset, variables, wells, duplicates)
        return experimental.variogram_map(samples, max_lag, spacing, estimator)

    @documented
    def h_scattergram(
        self,
        variables: Names,
        *,
        lag: tuple[float, float],
        wells: Wells | None = None,
        azimuth: float | None = None,
        dip: float | None = None,
        tolerance: float = 22.5,
        dip_tolerance: float | None = None,
        bandwidth: float | None = None,
        vertical_bandwidth: float | None = None,
        along_well: bool = False,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """The pairs behind one bin: ``tail``, ``head``, ``distance`` and both positions, along ``pair``.

        Parameters
        ----------
        variables
            One name, or two: the tail's and the head's.
        lag
            The bin ``[a, b)``.
        <samples>
        <direction>

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.datasets.libya_thickness().geostat.h_scattergram("thickness", lag=(1, 3)).sizes["pair"]
        7
        """
        samples = Samples.of(self._dataset, variables, wells, duplicates)
        window = azimuth, dip, tolerance, dip_tolerance, bandwidth, vertical_bandwidth
        return experimental.h_scattergram(samples, Directions.of(samples.source.dimension, *window), lag, along_well)

    @documented
    def fit_model(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        kind: str = "auto",
        transform: Transform = None,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> Model:
        """A valid model from the data, with no tuning. Print it to see what was chosen.

        It warns when the wells show no spatial structure, or when the attributes add nothing.

        Parameters
        ----------
        <data>
        <secondary>
        kind
            ``"regression"``: the primary is a regression on the secondaries plus a residual of its own.
            ``"lmc"``: a free linear model of coregionalization. ``"auto"`` takes the first, and from 100 wells
            on whichever predicts left-out wells better.
        transform
            ``"normal_score"`` or an ``xg.NormalScore`` gives a model for :meth:`simulate` with that transform.
        <drift>
        <wells_options>

        Examples
        --------
        <channel>
        >>> grid.geostat.fit_model(wells, "porosity", "impedance").variables
        ('porosity', 'impedance')
        """
        options = Options(drift=drift, error_variance=error_variance, duplicates=duplicates)
        request = Request.of(self._dataset, wells, primary, secondary, **options)
        return ModelFitter(in_scores(request.study, transform_options(transform))[0], request.exponents, kind).fit()
