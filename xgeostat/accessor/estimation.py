"""Kriging and cokriging."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ..errors import OptionError
from ..estimation.drift_terms import Drift
from ..estimation.estimates import Blocks, estimate
from ..estimation.markov_model import MarkovKriging
from ..estimation.options import KrigingOptions
from ..estimation.weights_at import weights_at
from ..estimation.zonal import ZonalKriging
from ..inputs.names import Names, as_names
from ..models.search import Search
from ..stratigraphy.zones import Models
from .along_layers import along_layers
from .shared import Methods, Wells


class Estimation(Methods):
    @along_layers
    def krige(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Models = None,
        search: Search | None = None,
        method: str = "ordinary",
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Krige the primary from the wells alone: ordinary, simple or universal kriging, or with an external drift.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        secondary
            It must be empty. It is here so that all methods take the same first three arguments.

            Attributes go to :meth:`cokrige`, or in ``drift``.
        model
            The variogram model of the variables: an ``xg.Model``, or one structure. By default :meth:`fit_model`
            supplies one.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            ``"ordinary"`` kriging, or ``"simple"`` kriging about the model's mean (the wells' mean if it has none).
        drift
            A polynomial degree (universal kriging), or names of variables of the targets (kriging with an external
            drift). The model then describes the residual. With secondaries, the drift is the primary's alone.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with the estimate ``<primary>`` and its kriging variance ``<primary>_variance``.

        References
        ----------
        - Matheron, G. (1963). Principles of geostatistics. *Economic Geology* 58, 1246-1266.
          https://doi.org/10.2113/gsecongeo.58.8.1246
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, sections 3.1 and 4.7. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> grid = xr.Dataset(coords={"x": [2.5, 7.5], "y": [27.5]})
        >>> model, search = xg.Spherical(300_000, 8), xg.Search(radius=8)
        >>> result = grid.geostat.krige(xg.datasets.libya_thickness(), "thickness", model=model, search=search)
        >>> result.thickness.round().values.tolist()
        [[2025.0, 1794.0]]
        """
        if as_names(secondary, "secondary"):
            raise OptionError("krige uses the wells alone. For attributes, call cokrige with the same arguments.")
        options = KrigingOptions(
            method=method, search=search, drift=drift, error_variance=error_variance, duplicates=duplicates
        )
        kriging = ZonalKriging(options, secondary=(), chunks=chunks)
        return estimate(self._dataset, wells, primary, kriging, operation="krige", model=model, zones=zones, mask=mask)

    @along_layers
    def cokrige(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Models = None,
        search: Search | None = None,
        method: str = "rescaled",
        standardize: bool = True,
        correlation: Any = None,
        drift: Drift = None,
        support: Mapping[str, int] | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Cokrige the primary from the wells and any number of secondaries, such as seismic attributes.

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
        model
            The variogram model of the variables: an ``xg.Model``, or one structure. By default :meth:`fit_model`
            supplies one.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The cokriging variant. With no secondary, the default is ordinary kriging.

            - ``"rescaled"``: all weights together sum to 1.
            - ``"ordinary"``: the primary's weights sum to 1, and each secondary's to 0.
            - ``"simple"``: the means are known, and the weights are free.
            - ``"collocated"``: simple cokriging with each secondary at the target only.
            - ``"intrinsic"``: simple cokriging with each secondary at the target and at the wells.

            The last two give every variable the primary's correlation function.
        standardize
            Whether ``"rescaled"`` cokriging also scales each secondary to the primary's standard deviation and orients
            it to a positive correlation, so that its units do not matter. ``False`` gives the published form.
        correlation
            The primary's correlation with each gridded secondary: a number, a list, or a dict by name. ``model`` then
            needs to describe the primary alone, as collocated cokriging under the Markov hypothesis does.
        drift
            A polynomial degree (universal kriging), or names of variables of the targets (kriging with an external
            drift). The model then describes the residual. With secondaries, the drift is the primary's alone.
        support
            The number of cells by dimension, as in ``{"z": 6}``, of the window over which each gridded secondary is a
            mean. ``model`` must then be given, and describes all variables at the scale of a cell.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with the estimate ``<primary>`` and its kriging variance ``<primary>_variance``.

        References
        ----------
        - Xu, H., Sun, J., Russell, B. and Innanen, K. *Porosity prediction using cokriging with multiple secondary
          datasets*. CREWES.
        - Xu, W., Tran, T. T., Srivastava, R. M. and Journel, A. G. (1992). Integrating seismic data in reservoir
          modeling: the collocated cokriging alternative. SPE 24742. https://doi.org/10.2118/24742-MS
        - Babak, O. and Deutsch, C. V. (2009). Improved spatial modeling by merging multiple secondary data for
          intrinsic collocated cokriging. *Journal of Petroleum Science and Engineering* 69, 93-99.
          https://doi.org/10.1016/j.petrol.2009.08.001
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, chapter 4. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> list(grid.geostat.cokrige(wells, "porosity", ["impedance", "amplitude"]))
        ['porosity', 'porosity_variance']
        """
        options = KrigingOptions(
            method=method,
            search=search,
            standardize=standardize,
            drift=drift,
            support=support,
            error_variance=error_variance,
            duplicates=duplicates,
        )
        kriging = ZonalKriging(options, secondary, chunks=chunks)
        if correlation is not None:
            kriging = MarkovKriging(options, secondary, correlation, chunks=chunks)
        return estimate(
            self._dataset, wells, primary, kriging, operation="cokrige", model=model, zones=zones, mask=mask
        )

    @along_layers
    def block_estimate(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        cells: Mapping[str, int] | None = None,
        size: Any = None,
        discretization: Any = None,
        model: Models = None,
        search: Search | None = None,
        method: str | None = None,
        standardize: bool = True,
        drift: Drift = None,
        support: Mapping[str, int] | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Block kriging: estimate averages over blocks, by any method of :meth:`krige` or :meth:`cokrige`.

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
        cells
            How many cells make a block along each dimension, as in ``{"x": 4, "y": 4}``. Blocks start at the low end of
            a dimension's coordinate, and the last may be partial.

            A block stands for its unmasked nodes.
        size
            In place of ``cells``, the lengths along x, y and z of a block that is centred on each target.
        discretization
            The number of points in a block along each axis. By default they are the block's own nodes for ``cells``,
            and 4 for ``size``.
        model
            The variogram model of the variables: an ``xg.Model``, or one structure. By default :meth:`fit_model`
            supplies one.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The kriging variant: any ``method`` of :meth:`krige` or :meth:`cokrige`. By default it is ``"rescaled"``
            with secondaries and ``"ordinary"`` without.
        standardize
            Whether ``"rescaled"`` cokriging also scales each secondary to the primary's standard deviation and orients
            it to a positive correlation, so that its units do not matter. ``False`` gives the published form.
        drift
            A polynomial degree (universal kriging), or names of variables of the targets (kriging with an external
            drift). The model then describes the residual. With secondaries, the drift is the primary's alone.
        support
            The number of cells by dimension, as in ``{"z": 6}``, of the window over which each gridded secondary is a
            mean. ``model`` must then be given, and describes all variables at the scale of a cell.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset with each block's estimate ``<primary>`` and its kriging variance ``<primary>_variance``. It lies on
        the coarser grid with ``cells``, and on the targets with ``size``.

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, chapter 3. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> grid.geostat.block_estimate(wells, "porosity", "impedance", cells={"x": 16, "y": 24}).porosity.shape
        (2, 3)
        """
        options = KrigingOptions(
            method=method,
            search=search,
            standardize=standardize,
            drift=drift,
            support=support,
            error_variance=error_variance,
            duplicates=duplicates,
        )
        blocks = Blocks(cells=cells, size=size, discretization=discretization)
        kriging = ZonalKriging(options, secondary, chunks=chunks)
        return estimate(
            self._dataset,
            wells,
            primary,
            kriging,
            operation="block_estimate",
            model=model,
            zones=zones,
            mask=mask,
            blocks=blocks,
        )

    @along_layers
    def weights(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        at: Sequence[float] | Mapping[str, float],
        model: Models = None,
        search: Search | None = None,
        method: str | None = None,
        standardize: bool = True,
        drift: Drift = None,
        support: Mapping[str, int] | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
    ) -> xr.Dataset:
        """The data and the kriging weights behind the estimate at one place.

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
        at
            The place: ``(x, y)``, ``(x, y, z)``, or a dict of those by name.
        model
            The variogram model of the variables: an ``xg.Model``, or one structure. By default :meth:`fit_model`
            supplies one.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The kriging variant: any ``method`` of :meth:`krige` or :meth:`cokrige`. By default it is ``"rescaled"``
            with secondaries and ``"ordinary"`` without.
        standardize
            Whether ``"rescaled"`` cokriging also scales each secondary to the primary's standard deviation and orients
            it to a positive correlation, so that its units do not matter. ``False`` gives the published form.
        drift
            A polynomial degree (universal kriging), or names of variables of the targets (kriging with an external
            drift). The model then describes the residual. With secondaries, the drift is the primary's alone.
        support
            The number of cells by dimension, as in ``{"z": 6}``, of the window over which each gridded secondary is a
            mean. ``model`` must then be given, and describes all variables at the scale of a cell.
        error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

        Returns
        -------
        A Dataset with the ``estimate`` and its ``variance``. Along ``datum`` it has each datum's ``variable``,
        ``well``, position, ``value``, ``value_mean`` and ``weight``, so that the estimate is the primary's mean plus
        ``sum(weight * (value - value_mean))``. ``standardized_weight`` applies to variables scaled to unit variance and
        a positive correlation, and can be compared between them.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> found = grid.geostat.weights(wells, "porosity", model=xg.Spherical(0.002, 1500), at=(3000, 2000))
        >>> found.sizes["datum"], round(float(found.weight.sum()), 6)
        (12, 1.0)
        """
        options = KrigingOptions(
            method=method,
            search=search,
            standardize=standardize,
            drift=drift,
            support=support,
            error_variance=error_variance,
            duplicates=duplicates,
        )
        return weights_at(
            self._dataset, wells, primary, ZonalKriging(options, secondary), model=model, zones=zones, at=at
        )
