"""Testing a method against the wells."""

import functools
from typing import Any

import xarray as xr

from ..estimation.options import Drift, Options, Request
from ..inputs.study import Names
from ..models.model import Model
from ..models.search import Search
from ..models.structures import Structure
from ..validation import cross_validation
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
    ) -> xr.Dataset:
        """Estimate held-out wells from the rest. Arguments not listed are as for :meth:`block_estimate`.

        Parameters
        ----------
        <folds>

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
        request = Request.of(self._dataset, wells, primary, secondary, **options)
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

        Arguments are as for :meth:`cross_validate`.

        Returns
        -------
        Its scalar scores and ``rmse_ratio`` (to kriging) along ``case``: ``"kriging"``, each attribute's name,
        and ``"all attributes"``. ``to_dataframe()`` prints it as a table.
        """
        options = Options(
            method=method, search=search, standardize=standardize, error_variance=error_variance, duplicates=duplicates
        )
        request = functools.partial(Request.of, self._dataset, wells, primary, **options)
        return cross_validation.compare(request, secondary, model, folds, holdout, refit, keep_secondary, seed)
