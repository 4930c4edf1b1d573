"""Testing a method against the wells."""

import functools
from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..errors import OptionError
from ..estimation.drift_terms import Drift
from ..estimation.options import KrigingOptions
from ..inputs.names import Names
from ..models.search import Search
from ..stratigraphy.zones import Models
from ..validation import cross_validation
from ..validation.facies_folds import FaciesTrial, are_facies, compares_facies
from ..validation.folds import Splitting
from ..validation.trial import Trial
from .along_layers import along_layers
from .shared import Methods, Wells


class Validation(Methods):
    @along_layers
    def cross_validate(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Models = None,
        search: Search | None = None,
        method: str | None = None,
        folds: Any = None,
        holdout: Any = None,
        refit: bool | None = None,
        keep_secondary: bool = False,
        seed: int = 0,
        standardize: bool = True,
        drift: Drift = None,
        support: Mapping[str, int] | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        thresholds: ArrayLike | None = None,
        method_options: Mapping[str, Any] | None = None,
        combiner: Any = None,
    ) -> xr.Dataset:
        """Cross-validation: estimate held-out wells from the rest, and score the errors.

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
            The kriging variant: any ``method`` of :meth:`krige` or :meth:`cokrige`. By default it is ``"rescaled"``
            with secondaries and ``"ordinary"`` without.

            It may also be ``"predict"``, ``"indicator"``, ``"disjunctive"`` or ``"lognormal"``. Their transforms are
            fitted in each fold, and their intervals are their own quantiles. ``"components"`` takes the primary from
            :meth:`krige_components` of it and the secondaries. ``"convert_depth"`` tests one horizon of
            :meth:`convert_depth`, whose ``horizons`` go in ``method_options``.

            Facies take any ``method`` of :meth:`simulate_facies`, and by default its own. A primary is taken for facies
            if it holds names or codes, other than just 0 and 1.
        folds
            ``"loo"`` leaves out one whole well at a time. A number makes that many random folds of wells, and a
            column's name or an array gives each row's fold. The default is ``"loo"``, or 10 when refitting over 100
            wells.
        holdout
            One test set, in place of folds: a share of the wells, a list of well names, or a true/false column.
        refit
            Whether to fit a model afresh in each fold, so that held-out wells have no say in it. That is the default
            when no model is given.
        keep_secondary
            Whether to keep a held-out well's scattered secondaries as data. Gridded ones are always known everywhere.
        seed
            The seed for random folds, and for a random share of held-out wells.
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

            The folds are made over all zones, and the scores are those of all samples together. Each sample's zone is
            in the coordinate ``zone``.
        thresholds
            Values of the variable for which to give the probability of lying above them.

            They are for ``"predict"``, ``"indicator"``, ``"disjunctive"`` and ``"lognormal"`` only.
        method_options
            Further arguments for a ``method`` that is no kriging variant, by name, as in ``{"bounds": (0, 1)}``.

            For facies they are ``realizations`` (50), ``probabilities``, ``proportions``, ``rule``, ``steer``,
            ``published`` and ``mask``.
        combiner
            A method of :meth:`combine_attributes`, trained in each fold to give the one secondary.

        Returns
        -------
        A Dataset along ``sample`` (the row of the wells) with ``observed``, ``estimate``, ``variance``, ``error``
        (estimate minus observed) and ``fold``. Its scalars are ``rmse``, ``mae``, ``bias``, ``correlation``,
        ``standardized_rmse``, ``count`` and the ``coverage`` of 90% intervals, which ``interval_coverage`` has for each
        ``probability``. ``thresholds`` adds ``exceedance`` by sample, its ``brier`` score, and ``brier_histogram``, the
        score of the other wells' histogram.

        For facies a sample is a held-out cell, with its ``observed`` facies, the ``probability`` of each, and the most
        probable as ``estimate``. The scalars are ``brier``, ``hit_rate`` and ``count``, with ``brier_proportions`` and
        ``brier_seismic`` for the forecasts that need no simulation.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> scores = wells.geostat.cross_validate(wells, "thickness", model=xg.Spherical(300_000, 8))
        >>> scores.estimate.size, bool(scores.rmse < wells.thickness.std())
        (39, True)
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
        splitting = Splitting(folds=folds, holdout=holdout, seed=seed)
        if are_facies(wells, primary, method):
            return FaciesTrial.of(
                self._dataset,
                wells,
                primary,
                secondary,
                kriging=options,
                splitting=splitting,
                zones=zones,
                model=None if refit else model,
                method_options=method_options,
                others={"thresholds": thresholds, "combiner": combiner, "keep_secondary": keep_secondary},
            ).run(method)
        wells = cross_validation.wells_to_hold_out(wells, method, method_options)
        set_up = functools.partial(Trial.of, self._dataset, wells, primary, zones=zones, splitting=splitting)
        return cross_validation.cross_validate(
            set_up,
            secondary,
            options=options,
            model=model,
            refit=refit,
            keep_secondary=keep_secondary,
            thresholds=thresholds,
            method_options=method_options,
            combiner=combiner,
        )

    @along_layers
    def compare(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Models = None,
        search: Search | None = None,
        method: str = "rescaled",
        combiners: Any = (),
        folds: Any = None,
        holdout: Any = None,
        refit: bool | None = None,
        keep_secondary: bool = False,
        seed: int = 0,
        standardize: bool = True,
        drift: Drift = None,
        support: Mapping[str, int] | None = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        method_options: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """Cross-validate ordinary kriging, cokriging with each attribute alone, and with all, on the same folds.

        For facies it sets the methods of :meth:`simulate_facies` beside each other instead.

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

            For a quantity at least one is needed.
        model
            The variogram model of the variables: an ``xg.Model``, or one structure. By default :meth:`fit_model`
            supplies one.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The cokriging variant of the cases that have attributes, as for :meth:`cokrige`; or ``"predict"``.
        combiners
            Methods of :meth:`combine_attributes`, in a list or in a dict by label. Each adds a case, and is trained
            inside each fold.
        folds
            ``"loo"`` leaves out one whole well at a time. A number makes that many random folds of wells, and a
            column's name or an array gives each row's fold. The default is ``"loo"``, or 10 when refitting over 100
            wells.
        holdout
            One test set, in place of folds: a share of the wells, a list of well names, or a true/false column.
        refit
            Whether to fit a model afresh in each fold, so that held-out wells have no say in it. That is the default
            when no model is given.
        keep_secondary
            Whether to keep a held-out well's scattered secondaries as data. Gridded ones are always known everywhere.
        seed
            The seed for random folds, and for a random share of held-out wells.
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

            The folds are made over all zones, and the scores are those of all samples together.
        method_options
            Further arguments for a ``method`` that is no kriging variant, by name, as in ``{"bounds": (0, 1)}``.

            Here they are for facies only, as in :meth:`cross_validate`.

        Returns
        -------
        A Dataset with the scalar scores of :meth:`cross_validate`, and ``rmse_ratio`` (to kriging), along ``case``. The
        cases are ``"kriging"``, each attribute's name, ``"all attributes"`` and any combiners. ``to_dataframe()``
        prints it as a table. Facies get ``brier``, ``brier_ratio`` and ``hit_rate``, for the wells' ``"proportions"``,
        the ``"seismic"`` alone, and each method.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> grid.geostat.compare(wells, "porosity", ["impedance", "amplitude"], folds=3).case.values.tolist()
        ['kriging', 'impedance', 'amplitude', 'all attributes']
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
        splitting = Splitting(folds=folds, holdout=holdout, seed=seed)
        if compares_facies(wells, primary, method):
            return FaciesTrial.of(
                self._dataset,
                wells,
                primary,
                secondary,
                kriging=options.but(method=None),
                splitting=splitting,
                zones=zones,
                model=None if refit else model,
                method_options=method_options,
                others={"combiners": combiners, "keep_secondary": keep_secondary},
            ).compare()
        if method_options is not None:
            raise OptionError("compare takes method_options= for facies only. For a quantity, use cross_validate.")
        set_up = functools.partial(Trial.of, self._dataset, wells, primary, zones=zones, splitting=splitting)
        return cross_validation.compare(
            set_up,
            secondary,
            options=options,
            model=model,
            refit=refit,
            keep_secondary=keep_secondary,
            combiners=combiners,
        )
