"""Testing a method against the wells."""

import functools
from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..estimation.options import Drift, Options, Request
from ..inputs.study import Names
from ..models.model import Model
from ..models.search import Search
from ..models.structures import Structure
from ..validation import cross_validation
from ..validation.routing import validate
from .shared import Methods, Wells, documented


class Validation(Methods):
    @documented
    def cross_validate(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str | None = None,
        folds: Any = None,
        holdout: Any = None,
        refit: bool | None = None,
        keep_secondary: bool = False,
        seed: int = 0,
        standardize: bool = True,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        thresholds: ArrayLike | None = None,
        method_options: Mapping[str, Any] | None = None,
        combiner: Any = None,
    ) -> xr.Dataset:
        """Estimate held-out wells from the rest. Arguments not listed are as for :meth:`block_estimate`.

        Parameters
        ----------
        <folds>
        method
            Also ``"indicator"``, ``"disjunctive"`` or ``"lognormal"``, whose further arguments go in
            ``method_options``. Their transforms are fitted in each fold, and their intervals are their own quantiles.
            Or ``"components"``: the primary from :meth:`krige_components` of it and the secondaries.
        thresholds
            For those three: adds ``exceedance`` by sample, its ``brier`` score, and ``brier_histogram``, the score of
            the other wells' histogram.
        combiner
            A method of :meth:`combine_attributes`, trained in each fold to give the one secondary.

        Returns
        -------
        Along ``sample`` (the row of the wells): ``observed``, ``estimate``, ``variance``, ``error`` (estimate minus
        observed) and ``fold``. Scalars: ``rmse``, ``mae``, ``bias``, ``correlation``, ``standardized_rmse``,
        ``count`` and the ``coverage`` of 90% intervals; ``interval_coverage`` has it for each ``probability``.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> scores = wells.geostat.cross_validate(wells, "thickness", model=xg.Spherical(300_000, 8))
        >>> scores.estimate.size, bool(scores.rmse < wells.thickness.std())
        (39, True)
        """
        options = Options(
            method=method,
            search=search,
            standardize=standardize,
            drift=drift,
            error_variance=error_variance,
            duplicates=duplicates,
        )
        splitting = folds, holdout, refit, keep_secondary, seed
        return validate(
            self._dataset, wells, primary, secondary, options, model, *splitting, thresholds, method_options, combiner
        )

    @documented
    def compare(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str = "rescaled",
        combiners: Any = (),
        folds: Any = None,
        holdout: Any = None,
        refit: bool | None = None,
        keep_secondary: bool = False,
        seed: int = 0,
        standardize: bool = True,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """Cross-validate ordinary kriging, cokriging with each attribute alone, and with all, on the same folds.

        Arguments are as for :meth:`cross_validate`. ``combiners`` adds a row for each method of
        :meth:`combine_attributes` in a list, or in a dict by label. They are trained inside each fold.

        Returns
        -------
        Its scalar scores and ``rmse_ratio`` (to kriging) along ``case``: ``"kriging"``, each attribute's name,
        and ``"all attributes"``. ``to_dataframe()`` prints it as a table.

        Examples
        --------
        <channel>
        >>> grid.geostat.compare(wells, "porosity", ["impedance", "amplitude"], folds=3).case.values.tolist()
        ['kriging', 'impedance', 'amplitude', 'all attributes']
        """
        options = Options(
            method=method, search=search, standardize=standardize, error_variance=error_variance, duplicates=duplicates
        )
        request = functools.partial(Request.of, self._dataset, wells, primary, **options)
        return cross_validation.compare(
            request, secondary, model, combiners, folds, holdout, refit, keep_secondary, seed
        )
