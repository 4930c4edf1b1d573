"""Measuring and modelling spatial continuity."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..conditioning.in_scores import Transform
from ..estimation.drift_terms import Drift
from ..estimation.fitted_models import Fitting, fit_model
from ..estimation.options import KrigingOptions
from ..execution.remote_calls import as_task
from ..inference.knowledge import Knowledge
from ..inference.posterior_data import Inequalities
from ..inputs.names import Names
from ..variography import experimental, normality, scattergrams, variogram_maps
from ..variography.binning import Directions
from ..variography.samples import Samples, indicator_samples
from .along_layers import along_even_layers, along_layers
from .shared import Methods, Wells

# A parameter that is fixed, bounded, or left to the data.
Known = float | tuple[float | None, float | None] | None


class Variography(Methods):
    @along_layers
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
        variables
            The name of a variable, or a list of names.

            Several give cross variograms as well as direct ones.
        wells
            Take the values from these wells, where any attribute of the grid is sampled. By default the Dataset's own
            nodes or points are used.
        bins
            The edges of the bins ``[a, b)``, or their number. By default there are 15.
        max_lag
            Where the last bin ends, if the edges are not given. By default it is a third of the extent, half the
            thickness for a vertical direction, and half the length of the best-sampled well for ``along_well``. On a
            very fine grid it is less.
        equal_count
            Whether the bins hold about equal numbers of pairs, rather than having equal widths.
        azimuth
            The direction of the pairs, in degrees clockwise from +y. With neither this nor ``dip``, every pair counts.

            A list gives several directions.
        dip
            The direction's angle towards +z, in degrees. ``dip=90`` is vertical, and ``dip=0`` with no azimuth is any
            horizontal direction.

            A list gives several directions.
        tolerance
            The half-width of the window about the azimuth, in degrees.
        dip_tolerance
            The half-width of the window about the dip, in degrees. By default it equals ``tolerance``.
        bandwidth
            The furthest that a lag may end from the direction's axis, sideways. By default there is no limit.
        vertical_bandwidth
            The furthest that a lag may end from the direction's axis, vertically.
        along_well
            Whether to pair samples within each well only, at their straight-line distance.
        estimator
            The measure of continuity: ``"classical"`` (Matheron's semivariogram), ``"cressie_hawkins"`` (robust to
            outliers), ``"pseudo_cross"`` (for variables at different wells), ``"covariance"`` or ``"correlogram"``.

            It may also be ``"median"``, which outliers move least. For one variable of facies it may be
            ``"multiphase"``, the chance that two places differ.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.

        Returns
        -------
        A Dataset with ``gamma`` (the chosen measure), ``pairs`` and ``distance`` along ``lag``. Several variables add
        the dimensions ``variable`` (at the tail) and ``other_variable``. A list of azimuths adds ``azimuth``, and a
        list of dips adds ``direction``. Empty bins hold NaN.

        References
        ----------
        - Matheron, G. (1963). Principles of geostatistics. *Economic Geology* 58, 1246-1266.
          https://doi.org/10.2113/gsecongeo.58.8.1246
        - Cressie, N. and Hawkins, D. M. (1980). Robust estimation of the variogram: I. *Mathematical Geology* 12,
          115-125. https://doi.org/10.1007/BF01035243
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, chapter 2. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> wells.geostat.variogram("thickness", bins=[1, 3, 5, 7]).pairs.values.tolist()
        [7, 45, 51]
        """
        if estimator == "multiphase":
            samples = indicator_samples(self._dataset, variables, wells=wells, duplicates=duplicates)
        else:
            samples = Samples.of(self._dataset, variables, wells=wells, duplicates=duplicates)
        directions = Directions.of(
            samples.source.dimension,
            azimuth=azimuth,
            dip=dip,
            tolerance=tolerance,
            dip_tolerance=dip_tolerance,
            bandwidth=bandwidth,
            vertical_bandwidth=vertical_bandwidth,
        )
        return experimental.variogram(
            samples,
            directions,
            bins=bins,
            max_lag=max_lag,
            equal_count=equal_count,
            along_well=along_well,
            estimator=estimator,
        )

    @along_even_layers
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
        """The experimental variogram by lag vector, which shows the directions of anisotropy.

        Parameters
        ----------
        variables
            The name of a variable, or a list of names.

            Several give cross variograms as well as direct ones.
        wells
            Take the values from these wells, where any attribute of the grid is sampled. By default the Dataset's own
            nodes or points are used.
        max_lag
            The map's half-width: one distance, or one for each of x, y and z. By default it is a third of the extent,
            or less if that would make too many cells.
        spacing
            The map's cell size: one distance, or one for each of x, y and z. By default it is the grid's own spacing,
            or for scattered samples a seventh of the half-width.
        estimator
            The measure of continuity: ``"classical"`` (Matheron's semivariogram), ``"cressie_hawkins"`` (robust to
            outliers), ``"pseudo_cross"`` (for variables at different wells), ``"covariance"`` or ``"correlogram"``.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.

        Returns
        -------
        A Dataset like that of :meth:`variogram`, but along ``lag_y`` and ``lag_x``, and in 3-D ``lag_z``.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> grid.geostat.variogram_map("impedance", max_lag=500).gamma.shape
        (9, 9)
        """
        samples = Samples.of(self._dataset, variables, wells=wells, duplicates=duplicates)
        return variogram_maps.variogram_map(samples, max_lag=max_lag, spacing=spacing, estimator=estimator)

    @along_layers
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
        """The pairs of samples behind one bin of a variogram.

        Parameters
        ----------
        variables
            One name, or two: that of the variable at the tail, and that of the one at the head.
        lag
            The bin ``[a, b)`` of distances, as ``(a, b)``.
        wells
            Take the values from these wells, where any attribute of the grid is sampled. By default the Dataset's own
            nodes or points are used.
        azimuth
            The direction of the pairs, in degrees clockwise from +y. With neither this nor ``dip``, every pair counts.
        dip
            The direction's angle towards +z, in degrees. ``dip=90`` is vertical, and ``dip=0`` with no azimuth is any
            horizontal direction.
        tolerance
            The half-width of the window about the azimuth, in degrees.
        dip_tolerance
            The half-width of the window about the dip, in degrees. By default it equals ``tolerance``.
        bandwidth
            The furthest that a lag may end from the direction's axis, sideways. By default there is no limit.
        vertical_bandwidth
            The furthest that a lag may end from the direction's axis, vertically.
        along_well
            Whether to pair samples within each well only, at their straight-line distance.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.

        Returns
        -------
        A Dataset along ``pair`` with the values ``tail`` and ``head``, their ``distance``, and both positions
        (``tail_x``, ``head_x`` and so on).

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.datasets.libya_thickness().geostat.h_scattergram("thickness", lag=(1, 3)).sizes["pair"]
        7
        """
        samples = Samples.of(self._dataset, variables, wells=wells, duplicates=duplicates)
        directions = Directions.of(
            samples.source.dimension,
            azimuth=azimuth,
            dip=dip,
            tolerance=tolerance,
            dip_tolerance=dip_tolerance,
            bandwidth=bandwidth,
            vertical_bandwidth=vertical_bandwidth,
        )
        return scattergrams.h_scattergram(samples, directions, lag=lag, along_well=along_well)

    @along_layers
    def check_normality(
        self,
        wells: Wells,
        primary: str,
        *,
        bins: int | ArrayLike | None = None,
        max_lag: float | None = None,
        along_well: bool = False,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """Test the wells for the bivariate normality that Gaussian simulation and disjunctive kriging assume.

        The indicator variograms at the quartiles are set beside those that the normal scores' variogram implies. If
        high values are more continuous than that, or less, indicator methods suit better. It takes a hundred wells or
        so.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        bins
            The edges of the bins ``[a, b)``, or their number. By default there are 15.
        max_lag
            Where the last bin ends, if the edges are not given. By default it is a third of the extent, half the
            thickness for a vertical direction, and half the length of the best-sampled well for ``along_well``. On a
            very fine grid it is less.
        along_well
            Whether to pair samples within each well only, at their straight-line distance.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.

        Returns
        -------
        The :meth:`variogram` of the normal scores, with ``indicator_gamma`` and ``indicator_gamma_normal`` along
        ``quartile``. ``plot.normality`` draws them.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> wells.geostat.check_normality(wells, "thickness", bins=4).indicator_gamma.shape
        (3, 4)
        """
        samples = Samples.of(self._dataset, primary, wells=wells, duplicates=duplicates)
        variogram = functools.partial(
            experimental.variogram,
            directions=Directions.of(samples.source.dimension),
            bins=bins,
            max_lag=max_lag,
            equal_count=False,
            along_well=along_well,
            estimator="classical",
        )
        return normality.check_normality(samples, variogram)

    @along_layers
    def fit_model(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        kind: str = "auto",
        transform: Transform | Mapping[Any, Transform] = None,
        bounds: tuple[float | None, float | None] | None = None,
        lower: str | None = None,
        upper: str | None = None,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        nugget: Known = None,
        range: Known = None,
        anisotropy: Known = None,
        azimuth: Known = None,
        vertical_range: Known = None,
        sill: Known = None,
        mean: Known = None,
        shape: str | None = None,
        zones: str | None = None,
    ) -> Any:
        """Fit a valid variogram model to the data, with no tuning.

        The range, anisotropy and nugget of the primary's residual are posterior means under the restricted likelihood,
        which is the likelihood that REML maximises. It warns when the wells show no spatial structure, or when the
        attributes add nothing.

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
        kind
            ``"regression"``: the primary is a regression on the secondaries plus a residual of its own.
            ``"lmc"``: a free linear model of coregionalization. ``"auto"`` takes the first, and from 100 wells
            on whichever predicts left-out wells better.
        transform
            ``None`` fits the values as they are. ``"normal_score"`` or an ``xg.NormalScore`` gives a model for
            :meth:`simulate` with that transform.
        bounds
            The physical limits of the primary, as ``(low, high)`` with ``None`` for an open side. No result lies
            outside them, and a well on one counts as censored. By default 0 is the lower limit if no well is negative.
        lower, upper
            Columns of soft data, for rows with no value. The primary is known to be above ``lower``, and to be at most
            ``upper``.
        drift
            A polynomial degree (universal kriging), or names of variables of the targets (kriging with an external
            drift). The model then describes the residual. With secondaries, the drift is the primary's alone.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        nugget
            The nugget's share of the residual's sill, from 0 to 1. Like the arguments after it, it takes a number to
            fix it, or ``(low, high)`` to bound it. The residual is the primary less what the attributes explain.
        range
            The residual's practical range along its major axis.
        anisotropy
            The residual's minor range over its major one. 1 makes it isotropic on the map.
        azimuth
            The direction of the residual's major axis, in degrees clockwise from +y.
        vertical_range
            The residual's practical range in z.
        sill
            The residual's sill, in the square of the primary's units. With this or ``mean``, the posterior takes the
            primary for Gaussian as it is.
        mean
            The primary's mean over the field.
        shape
            The shape of the residual's variogram: ``"exponential"``, or ``"matern"`` for a smooth surface.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone gets a model from its own
            wells, found by their column of that name or else from the grid. ``transform`` may then be a dict by zone.

        Returns
        -------
        An ``xg.Model`` of the primary and the secondaries. Print it to see what was chosen. With ``zones``, a dict
        of them by zone, which ``model=`` takes as it is.

        References
        ----------
        - Patterson, H. D. and Thompson, R. (1971). Recovery of inter-block information when block sizes are unequal.
          *Biometrika* 58, 545-554. https://doi.org/10.1093/biomet/58.3.545
        - Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. *Journal of the
          Royal Statistical Society, Series B* 50, 297-312. https://doi.org/10.1111/j.2517-6161.1988.tb01729.x

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> grid.geostat.fit_model(wells, "porosity", "impedance").variables
        ('porosity', 'impedance')
        """
        options = KrigingOptions(drift=drift, error_variance=error_variance, duplicates=duplicates)
        knowledge = Knowledge.of(
            nugget=nugget,
            range=range,
            anisotropy=anisotropy,
            azimuth=azimuth,
            vertical_range=vertical_range,
            sill=sill,
            mean=mean,
            shape=shape,
        )
        fitting = Fitting(
            options=options,
            secondary=secondary,
            kind=kind,
            bounds=bounds,
            knowledge=knowledge,
            inequalities=Inequalities(lower, upper),
        )
        fit = functools.partial(fit_model, self._dataset, wells, primary, fitting, transform=transform, zones=zones)
        return as_task(fit, label="Fitting", reads=[self._dataset])
