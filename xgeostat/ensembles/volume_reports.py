"""The low, middle and high cases of some volumes, and what their spread is due to."""

import json

import xarray as xr

from ..errors import DataError, warn
from ..execution.running import computed
from ..results.variables import REALIZATION, text
from .derived_results import derived
from .volumes import QUANTITIES

# The chance that the volume is at least that of each case, as in the Petroleum Resources Management System.
CASES = {"P90": 0.9, "P50": 0.5, "P10": 0.1}
CONVENTION = "P90 is the low case: the volume is at least that with a chance of 90%. P10 is the high case."
# With fewer realizations, the low and high cases each rest on one or two of them.
_FEWEST = 20


def volume_report(dataset: xr.Dataset) -> xr.Dataset:
    names = [name for name in QUANTITIES if name in dataset.data_vars]
    if not names or any(REALIZATION not in dataset[name].dims for name in names):
        raise DataError("Call this on the result of volumes, with at least one input that has realizations.")
    if dataset.sizes[REALIZATION] < _FEWEST:
        warn(f"P90 and P10 from {dataset.sizes[REALIZATION]} realizations are very rough. Use 100 or more.")
    dataset = computed(dataset)
    volumes = dataset[names].to_dataarray("quantity").variable
    unit = {key: value for key, value in dataset[names[0]].attrs.items() if key == "units"}
    fields = {case: volumes.quantile(1 - chance, REALIZATION) for case, chance in CASES.items()}
    fields["mean"] = volumes.mean(REALIZATION)
    for name, field in fields.items():
        field.attrs = unit | ({"long_name": f"exceeded with a chance of {CASES[name]:.0%}"} if name in CASES else {})
    # Shares are of each part's own variance, and mean nothing once parts have been summed or realizations selected.
    explained = [f"{name}_explained" for name in names]
    varying = json.loads(dataset.attrs.get("xgeostat", "{}")).get("varying", [])
    if len(varying) == 1:
        fields[f"{varying[0]}_share"] = xr.ones_like(fields["mean"]).where(volumes.std(REALIZATION) > 0)
    elif all(name in dataset for name in explained):
        shares = dataset[explained].to_dataarray("quantity")
        sum_to_one = abs(shares.sum("input", skipna=False) - 1).fillna(0) < 1e-9
        if sum_to_one.all():
            fields |= {f"{name}_share": shares.sel(input=name).variable for name in shares["input"].values}
    for name in set(fields) - {*CASES, "mean"}:
        fields[name].attrs = {"units": "1", "long_name": "share of the variance"}
    coordinates = {str(dim): dataset[dim].variable for dim in volumes.dims[1:] if dim != REALIZATION}
    report = derived(dataset, fields, coordinates | {"quantity": text(names)}, "volume_report")
    return report.assign_attrs(convention=CONVENTION)
