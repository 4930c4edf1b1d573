"""``cross_validate`` and ``compare``: each well is estimated from the others, by whichever method a call asks for."""

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from ..attributes.combiners import named_combiners
from ..depth.well_tops import with_picks_as_columns
from ..distributions.methods import LOCAL_METHODS
from ..errors import OptionError, once_each, suggestion
from ..estimation.options import KrigingOptions
from ..inputs.names import Names, as_names
from ..kriging.variants import ORDINARY
from ..models.model import select
from ..results.variables import text
from ..stratigraphy.zones import Models
from .held_out import SCORES
from .kriging_folds import KrigingFolds
from .retraining import validate_combiner, validate_components, validate_conversion, validate_local, validate_prediction
from .trial import Trial

# Makes the trial of a call, given its ``secondary``, ``options`` and ``refit``.
SetUp = Callable[..., Trial]


def _kriging(
    set_up: SetUp, secondary: Names, options: KrigingOptions, model: Models, refit: bool | None, keep_secondary: bool
) -> xr.Dataset:
    refit = model is None if refit is None else bool(refit)
    return KrigingFolds(set_up(secondary, options=options, refit=refit), model, refit, keep_secondary).run()


def wells_to_hold_out(wells: Any, method: Any, method_options: Mapping[str, Any] | None) -> Any:
    """Folds need the primary as a column, which a table of picks does not have."""
    if method != "convert_depth":
        return wells
    horizons = (method_options or {}).get("horizons")
    return with_picks_as_columns(wells, horizons) if isinstance(horizons, Mapping) else wells


def cross_validate(
    set_up: SetUp,
    secondary: Names,
    *,
    options: KrigingOptions,
    model: Any,
    refit: bool | None,
    keep_secondary: bool,
    thresholds: Any,
    method_options: Mapping[str, Any] | None,
    combiner: Any,
) -> xr.Dataset:
    method = options.method
    arguments = {"model": None if refit else model, **(method_options or {})}
    for_kriging_only = options.drift or options.support or options.error_variance or combiner or keep_secondary
    if method == "predict":
        if options.drift or options.support or combiner or keep_secondary:
            raise OptionError('method="predict" takes no combiner=, keep_secondary=, drift= or support=.')
        if refit is False and model is None:
            raise OptionError('method="predict" with refit=False needs model=, such as one from fit_model.')
        trial = set_up(secondary, options=options.but(method=None), refit=arguments["model"] is None)
        return validate_prediction(trial, arguments, thresholds)
    if method == "components":
        if for_kriging_only or thresholds is not None:
            raise OptionError('method="components" takes model=, search=, zones=, folds and method_options= only.')
        trial = set_up(secondary, options=KrigingOptions(duplicates=options.duplicates), refit=True)
        return validate_components(trial, arguments, options.search)
    if method == "convert_depth":
        others = options.drift or options.support or options.search or combiner or keep_secondary or model
        if others or thresholds is not None or as_names(secondary, "secondary"):
            raise OptionError('method="convert_depth" takes error_variance=, zones=, folds and method_options= only.')
        return validate_conversion(set_up((), options=options.but(method=None), refit=True), method_options or {})
    if method in LOCAL_METHODS:
        if for_kriging_only:
            raise OptionError(
                f'method="{method}" takes no combiner=, keep_secondary=, drift=, support= or error_variance=.'
            )
        return validate_local(
            set_up(secondary, options=options.but(method=None), refit=True), method, arguments, thresholds
        )
    if thresholds is not None or method_options is not None:
        raise OptionError(
            f"thresholds= and method_options= are for facies, and for these methods. "
            f"{suggestion(method, ['predict', *LOCAL_METHODS])}"
        )
    if combiner is None:
        return _kriging(set_up, secondary, options, model, refit, keep_secondary)
    if model is not None or refit is False or keep_secondary or options.support:
        raise OptionError(
            "combiner= is trained in each fold, so it takes no model=, refit=, support= or keep_secondary=."
        )
    return validate_combiner(set_up(secondary, options=options, refit=True), combiner)


def _options_for(options: KrigingOptions, used: tuple[str, ...]) -> KrigingOptions:
    """For a row of the table, which leaves some secondaries out."""
    search = options.search
    if search is not None and isinstance(search.secondary_points, Mapping):
        counts = {name: count for name, count in search.secondary_points.items() if name in used}
        search = dataclasses.replace(search, secondary_points=counts)
    if used:
        return options.but(search=search)
    return options.but(search=search, method=ORDINARY.name, support=None)


def _of_variables(model: Models, variables: Sequence[str]) -> Models:
    """Name the variables of a model, or of each zone's, so that a row can pick its own."""
    if isinstance(model, Mapping):
        return {zone: select(one, variables) for zone, one in model.items()}
    return None if model is None else select(model, variables)


def compare(
    set_up: SetUp,
    secondary: Names,
    *,
    options: KrigingOptions,
    model: Models,
    refit: bool | None,
    keep_secondary: bool,
    combiners: Any,
) -> xr.Dataset:
    names = as_names(secondary, "secondary")
    if not names:
        raise OptionError(
            "compare needs at least one secondary to set against kriging. For one method, use cross_validate."
        )
    cases = {"kriging": (), **{name: (name,) for name in names}, "all attributes": names}
    if len(cases) < len(names) + 2:
        raise OptionError('"kriging" and "all attributes" label rows of the table: rename that attribute.')
    combined = named_combiners(combiners)
    if options.method == "predict":
        if combined or model is not None or refit is False:
            raise OptionError(
                'With method="predict" every row infers its own posterior: leave out model= and combiners=.'
            )
        return _compare_predictions(set_up, cases, options, keep_secondary)
    if combined and options.support:
        raise OptionError("A combined attribute gets a fitted model, so combiners= cannot go with support=.")
    # Every row reads the same wells, and would say the same of them.
    with once_each():
        whole = set_up(names, options=options, refit=True)
        model = _of_variables(model, whole.conditioning.variables)
        results = {
            used: _kriging(set_up, used, _options_for(options, used), model, refit, keep_secondary)
            for used in dict.fromkeys(cases.values())
        }
        rows = {case: results[used] for case, used in cases.items()}
        for case, combiner in combined.items():
            if case in rows:
                raise OptionError(f"{case!r} labels two rows of the table. Give combiners= as a dict by name.")
            rows[case] = validate_combiner(whole, combiner)
    return _table(rows)


def _compare_predictions(
    set_up: SetUp, cases: Mapping[str, tuple[str, ...]], options: KrigingOptions, keep_secondary: bool
) -> xr.Dataset:
    """The first row is still ordinary kriging, so that tables of different methods share a yardstick."""
    validate = functools.partial(
        cross_validate,
        set_up,
        model=None,
        refit=None,
        keep_secondary=keep_secondary,
        thresholds=None,
        method_options=None,
        combiner=None,
    )
    with once_each():
        results = {used: validate(used, options=_options_for(options, used)) for used in dict.fromkeys(cases.values())}
    return _table({case: results[used] for case, used in cases.items()})


def _table(rows: Mapping[str, xr.Dataset]) -> xr.Dataset:
    table = xr.concat([row[list(SCORES)] for row in rows.values()], "case").assign_coords(case=text(rows))
    table["rmse_ratio"] = ("case", table["rmse"].values / table["rmse"].values[0], {"long_name": "RMSE over kriging's"})
    record = json.loads(rows["all attributes"].attrs["xgeostat"]) | {"operation": "compare"}
    return table[["rmse", "rmse_ratio", *SCORES[1:]]].assign_attrs(xgeostat=json.dumps(record))
