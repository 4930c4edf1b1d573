"""Testing a method against the wells."""

import functools
from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..distributions.local import Call
from ..distributions.methods import LOCAL_METHODS
from ..errors import OptionError
from ..estimation.options import Drift, Options, Request
from ..inputs.study import Names
from ..models.model import Model
from ..models.search import Search
from ..models.structures import Structure
from ..validation import cross_validation, retraining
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
        """
        options = Options(
            method=method,
            search=search,
            standardize=standardize,
            drift=drift,
            error_variance=error_variance,
            duplicates=duplicates,
        )
        if method == "components":
            if drift or error_variance or combiner or keep_secondary or thresholds is not None:
                raise OptionError('method="components" takes model=, search=, folds and method_options= only.')
            request = Request.of(self._dataset, wells, primary, secondary, duplicates=duplicates)
            settings = {"model": None if refit else model, **(method_options or {})}
            return retraining.validate_components(request, settings, search, folds, holdout, seed)
        if method in LOCAL_METHODS or thresholds is not None or method_options is not None:
            call = Call.of(self._dataset, wells, primary, secondary, options | {"method": None}, thresholds, None, None)
            settings = {"model": None if refit else model, **(method_options or {})}
            return retraining.validate_local(call, method, settings, folds, holdout, seed, combiner or keep_secondary)
        request = Request.of(self._dataset, wells, primary, secondary, **options)
        if combiner is not None:
            if model is not None or refit is False or keep_secondary:
                raise OptionError(
                    "combiner= is trained in each fold, so it takes no model=, refit= or keep_secondary=."
                )
            return retraining.validate_combiner(request, options, combiner, folds, holdout, seed)
        return cross_validation.cross_validate(request, model, folds, holdout, refit, keep_secondary, seed)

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
        """
        options = Options(
            method=method, search=search, standardize=standardize, error_variance=error_variance, duplicates=duplicates
        )
        request = functools.partial(Request.of, self._dataset, wells, primary, **options)
        return cross_validation.compare(
            request, secondary, model, combiners, folds, holdout, refit, keep_secondary, seed
        )
