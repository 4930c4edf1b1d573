"""Local distributions, and many variables at once."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..attributes import combiners
from ..conditioning.data import ConditioningData, attribute_names
from ..conditioning.review import review
from ..distributions.classes import ClassShapes
from ..distributions.description import Levels
from ..distributions.distribution_maps import distribution_maps
from ..distributions.local import DistributionCall
from ..distributions.methods import DISJUNCTIVE, INDICATOR, LOGNORMAL
from ..ensembles.ensemble import PER_PATH, Ensemble
from ..estimation.components import krige_components
from ..estimation.options import KrigingOptions
from ..inputs.names import Names, as_names
from ..models.search import Search
from ..simulation.by_zone import simulate_indicator_in_zones
from ..stratigraphy.zones import Models
from ..transforms.anamorphosis import Anamorphosis
from ..transforms.normal_score import NormalScore
from ..wells.table import WellTable
from .along_layers import along_layers
from .shared import Methods, Wells


class Distributions(Methods):
    @along_layers
    def indicator_krige(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        thresholds: ArrayLike | None = None,
        quantiles: ArrayLike | None = None,
        cutoffs: ArrayLike | None = None,
        cells: Mapping[str, int] | None = None,
        model: Any = None,
        search: Search | None = None,
        method: str | None = None,
        interpolation: Any = "tabulated",
        tails: Any = "tabulated",
        bounds: tuple[float | None, float | None] | None = None,
        weights: str | None = "cell",
        lower: str | None = None,
        upper: str | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Indicator kriging: local distributions of any shape, from the chance of lying below each cut-off.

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
        cutoffs
            The values at which indicators are kriged. By default they are the keys of a dict of models, or else the
            deciles of the wells (fewer quantiles for under 30 values).

            Any ``thresholds`` are added to those deciles.
        cells
            How many cells make a block along each dimension, as in ``{"x": 4, "y": 4}``. Blocks start at the low end of
            a dimension's coordinate, and the last may be partial.

            The result then describes the points within each block, so an exceedance is the share of it that lies above
            the threshold. For the distribution of a block's mean, use :meth:`predict`.
        model
            The indicator variograms. ``"median"`` fits the median indicator's and uses it for all cut-offs, and is the
            default without secondaries. ``"each"`` fits one for each cut-off, and is the default with them. You may
            also give one model for all, or a list or a dict with one for each cut-off.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The kriging variant: any ``method`` of :meth:`krige` or :meth:`cokrige`. By default it is ``"rescaled"``
            with secondaries and ``"ordinary"`` without.

            ``"probability"`` is probability kriging, which cokriges each indicator with the data's ranks.
        interpolation
            The shape of the distribution between cut-offs: ``"tabulated"``, which follows the wells' histogram,
            ``"linear"`` or ``("power", ω)``.
        tails
            The shape beyond the outer cut-offs, for both tails or as ``(lower, upper)``. The choices are those of
            ``interpolation``, and for the upper tail also ``("hyperbolic", ω)``.
        bounds
            Where the tails end, as ``(low, high)``. By default they end at the wells' extremes, and a hyperbolic tail
            at its 99.9th percentile.
        weights
            How the histogram is declustered: ``"cell"``, the name of a column of weights, or ``None`` for equal
            weights.
        lower, upper
            Columns of soft data, for rows with no value. The primary is known to be above ``lower``, and to be at most
            ``upper``.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            A dict is then always by zone, and its entries may be lists or dicts by cut-off.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with the local mean ``<primary>``, ``<primary>_variance`` and ``<primary>_std``.
        ``thresholds`` adds ``<primary>_exceedance`` and ``<primary>_mean_above`` along ``threshold``, and ``quantiles``
        adds ``<primary>_quantile`` along ``quantile``. ``<primary>_corrections`` counts the cut-offs at each target
        that needed an order-relation correction.

        References
        ----------
        - Journel, A. G. (1983). Nonparametric estimation of spatial distributions. *Mathematical Geology* 15, 445-468.
          https://doi.org/10.1007/BF01031292
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, chapter 6. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> wells = xg.datasets.devonian_field()
        >>> place = xr.Dataset(coords={"x": [float(wells.x.mean())], "y": [float(wells.y.mean())]})
        >>> found = place.geostat.indicator_krige(wells, "initial_potential", thresholds=[500, 1000])
        >>> found.initial_potential_exceedance.dims
        ('threshold', 'y', 'x')
        """
        options = KrigingOptions(search=search, duplicates=duplicates)
        asked = Levels.of(quantiles=quantiles, thresholds=thresholds)
        call = DistributionCall.of(
            self._dataset, wells, primary, secondary, options=options, asked=asked, chunks=chunks
        )
        return distribution_maps(
            INDICATOR,
            call,
            model=model,
            zones=zones,
            mask=mask,
            cells=cells,
            method=method,
            cutoffs=cutoffs,
            interpolation=interpolation,
            tails=tails,
            bounds=bounds,
            weights=weights,
            lower=lower,
            upper=upper,
        )

    @along_layers
    def disjunctive_krige(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        thresholds: ArrayLike | None = None,
        quantiles: ArrayLike | None = None,
        model: Models = None,
        search: Search | None = None,
        terms: int = 30,
        transform: str | NormalScore = "normal_score",
        anamorphosis: Anamorphosis | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Disjunctive kriging: local distributions for a variable whose normal scores are bivariate normal.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        secondary
            It must be empty. It is here so that all methods take the same first three arguments.
        thresholds
            Values of the variable for which to give the probability of lying above them.
        quantiles
            Probabilities between 0 and 1 for which to give the quantile. 0.1 is the low case.
        model
            The variogram model of the normal scores, which is scaled to a sill of 1. By default it is fitted.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        terms
            The degree of the Hermite expansion, at most 100.
        transform
            The normal-score transform that is expanded: ``"normal_score"``, or an ``xg.NormalScore`` with other
            options.
        anamorphosis
            A ready ``xg.Anamorphosis``, in place of ``terms`` and ``transform``.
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
        A Dataset on the targets with the local mean ``<primary>``, ``<primary>_variance`` and ``<primary>_std``.
        ``thresholds`` adds ``<primary>_exceedance`` and ``<primary>_mean_above`` along ``threshold``, and ``quantiles``
        adds ``<primary>_quantile`` along ``quantile``. ``<primary>_kriging_variance`` is the mean squared error, which
        does not depend on the values at the wells.

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 5.1. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> wells = xg.datasets.devonian_field()
        >>> place = xr.Dataset(coords={"x": [float(wells.x.mean())], "y": [float(wells.y.mean())]})
        >>> found = place.geostat.disjunctive_krige(wells, "initial_potential", quantiles=[0.1, 0.5, 0.9])
        >>> found.initial_potential_quantile.shape
        (3, 1, 1)
        """
        options = KrigingOptions(search=search, duplicates=duplicates)
        asked = Levels.of(quantiles=quantiles, thresholds=thresholds)
        call = DistributionCall.of(
            self._dataset, wells, primary, secondary, options=options, asked=asked, chunks=chunks
        )
        return distribution_maps(
            DISJUNCTIVE,
            call,
            model=model,
            zones=zones,
            mask=mask,
            terms=terms,
            anamorphosis=anamorphosis,
            transform=transform,
        )

    @along_layers
    def lognormal_krige(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        thresholds: ArrayLike | None = None,
        quantiles: ArrayLike | None = None,
        model: Models = None,
        search: Search | None = None,
        method: str | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Lognormal kriging: krige the natural logarithms of a positive variable, and transform back without bias.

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

            Secondaries are used as they are, without taking logarithms.
        thresholds
            Values of the variable for which to give the probability of lying above them.
        quantiles
            Probabilities between 0 and 1 for which to give the quantile. 0.1 is the low case.
        model
            The variogram model of the natural logarithm. Any mean in it is that of the logarithm too. By default it is
            fitted.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The kriging variant: any ``method`` of :meth:`krige` or :meth:`cokrige`. By default it is ``"rescaled"``
            with secondaries and ``"ordinary"`` without.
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
        A Dataset on the targets with the local mean ``<primary>``, ``<primary>_variance`` and ``<primary>_std``.
        ``thresholds`` adds ``<primary>_exceedance`` and ``<primary>_mean_above`` along ``threshold``, and ``quantiles``
        adds ``<primary>_quantile`` along ``quantile``. ``<primary>_kriging_variance`` is the mean squared error, which
        does not depend on the values at the wells.

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 5.3. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> wells = xg.datasets.devonian_field()
        >>> place = xr.Dataset(coords={"x": [float(wells.x.mean())], "y": [float(wells.y.mean())]})
        >>> found = place.geostat.lognormal_krige(wells, "initial_potential", quantiles=0.5)
        >>> found.initial_potential.item() > found.initial_potential_quantile.item()  # the mean exceeds the median
        True
        """
        options = KrigingOptions(search=search, duplicates=duplicates)
        asked = Levels.of(quantiles=quantiles, thresholds=thresholds)
        call = DistributionCall.of(
            self._dataset, wells, primary, secondary, options=options, asked=asked, chunks=chunks
        )
        return distribution_maps(LOGNORMAL, call, model=model, zones=zones, mask=mask, method=method)

    @along_layers
    def simulate_indicator(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        realizations: int | Iterable[int] | None = None,
        seed: int | None = None,
        cutoffs: ArrayLike | None = None,
        model: Any = None,
        search: Search | None = None,
        interpolation: Any = "tabulated",
        tails: Any = "tabulated",
        bounds: tuple[float | None, float | None] | None = None,
        weights: str | None = "cell",
        realizations_per_path: int = PER_PATH,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Sequential indicator simulation (SIS) of a continuous variable, whose extremes may have their own continuity.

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
        realizations
            How many realizations to make, or which ones, as in ``range(100, 200)`` to extend an ensemble. By default
            there is one, or as many as an input has.
        seed
            The seed of the random numbers. Realization k depends on it and on k, and not on how many others are made.
            By default a seed is drawn, and recorded in the result.
        cutoffs
            The values at which indicators are kriged. By default they are the keys of a dict of models, or else the
            deciles of the wells (fewer quantiles for under 30 values).
        model
            The indicator variograms. ``"median"`` fits the median indicator's and uses it for all cut-offs, and is the
            default without secondaries. ``"each"`` fits one for each cut-off, and is the default with them. You may
            also give one model for all, or a list or a dict with one for each cut-off.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds the 16 nearest simulated nodes and well samples.
        interpolation
            The shape of the distribution between cut-offs: ``"tabulated"``, which follows the wells' histogram,
            ``"linear"`` or ``("power", ω)``.
        tails
            The shape beyond the outer cut-offs, for both tails or as ``(lower, upper)``. The choices are those of
            ``interpolation``, and for the upper tail also ``("hyperbolic", ω)``.
        bounds
            Where the tails end, as ``(low, high)``. By default they end at the wells' extremes, and a hyperbolic tail
            at its 99.9th percentile.
        weights
            How the histogram is declustered: ``"cell"``, the name of a column of weights, or ``None`` for equal
            weights.
        realizations_per_path
            How many realizations share a random path, and so its kriging systems. 1 gives each a path of its own, at
            far more cost.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            A dict is then always by zone, and its entries may be lists or dicts by cut-off. The zones may be
            realizations, such as those of facies.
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
        - Journel, A. G. (1983). Nonparametric estimation of spatial distributions. *Mathematical Geology* 15, 445-468.
          https://doi.org/10.1007/BF01031292
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 7.1.1. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> wells = xg.datasets.devonian_field()
        >>> place = xr.Dataset(coords={"x": [float(wells.x.mean())], "y": [float(wells.y.mean())]})
        >>> place.geostat.simulate_indicator(wells, "initial_potential", realizations=5, seed=1).initial_potential.shape
        (5, 1, 1)
        """
        names = as_names(secondary, "secondary")
        ensemble = Ensemble.of(
            self._dataset, names, realizations, seed=seed, per_path=realizations_per_path, chunks=chunks, zones=zones
        )
        options = KrigingOptions(search=search, duplicates=duplicates)
        call = DistributionCall.of(
            ensemble.dataset, wells, primary, names, options=options, asked=Levels.of(), chunks=ensemble.chunks
        )
        shapes = ClassShapes(interpolation=interpolation, tails=tails, bounds=bounds)
        return simulate_indicator_in_zones(
            call, ensemble, model=model, zones=zones, mask=mask, cutoffs=cutoffs, shapes=shapes, weights=weights
        )

    @along_layers
    def krige_components(
        self,
        wells: Wells,
        variables: Names,
        *,
        components: int | None = None,
        model: Any = None,
        search: Search | None = None,
        method: str = "ordinary",
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Krige the principal components of variables measured at the same wells, and transform back.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        variables
            Two or more columns of the wells. A well that lacks some of them is left out, with a warning.
        components
            How many components to keep. By default all are kept. The variance of the others counts as error.
        model
            One variogram model for all components, or a list with one for each. They are scaled to a sill of 1. By
            default each is fitted.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            ``"ordinary"`` or ``"simple"`` kriging of each component.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            The components themselves come from the wells of all zones.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with ``<name>`` and ``<name>_variance`` for each variable. It also holds each
        component's ``loading`` on the variables, and its ``explained`` share of their variance.

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 4.9. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> measured = grid.geostat.sample(wells)
        >>> found = grid.geostat.krige_components(measured, ["porosity", "impedance"], model=xg.Spherical(1, 1500))
        >>> found.impedance.shape, round(float(found.explained.sum()), 6)
        ((46, 46), 1.0)
        """
        options = KrigingOptions(method=method, search=search, duplicates=duplicates)
        return krige_components(
            self._dataset,
            wells,
            variables,
            components=components,
            model=model,
            options=options,
            zones=zones,
            mask=mask,
            chunks=chunks,
        )

    @along_layers
    def combine_attributes(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        method: Any = "super_secondary",
        name: str = "combined",
        duplicates: str = "average",
        chunks: Any = None,
    ) -> xr.Dataset:
        """Merge several attributes into one, in the primary's units, by training on the wells.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        secondary
            The attributes to merge, which must be variables of the grid. By default all its numeric variables are used.
        method
            ``"super_secondary"``, ``"stepwise"``, ``"radial_basis"`` or ``"general_regression"``; or a regressor with
            ``fit`` and ``predict``, as in scikit-learn, a copy of which is trained on standardised attributes.
        name
            The name of the new variable, which must not be taken.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        This Dataset, with the combination as one more variable.

        Notes
        -----
        The new variable has seen the wells. To score it, use ``compare(combiners=)`` or ``cross_validate(combiner=)``.

        References
        ----------
        - Babak, O. and Deutsch, C. V. (2009). Improved spatial modeling by merging multiple secondary data for
          intrinsic collocated cokriging. *Journal of Petroleum Science and Engineering* 69, 93-99.
          https://doi.org/10.1016/j.petrol.2009.08.001

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> list(grid.geostat.combine_attributes(wells, "porosity", method="stepwise"))
        ['impedance', 'amplitude', 'combined']
        """
        names = attribute_names(self._dataset, WellTable(wells), secondary, "secondary", but=primary)
        conditioning = ConditioningData.of(self._dataset, wells, primary, names, duplicates=duplicates, chunks=chunks)
        review(conditioning)
        return combiners.combine(conditioning, method, name)
