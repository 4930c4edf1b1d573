"""Finding the measured depth among the variables of logs or tops, whatever it is called."""

import xarray as xr

from .headings import MEASURED_DEPTHS, first_named

MEASURED_DEPTH = "measured depth"  # as the long_name of a variable with an unusual name


def measured_depths(dataset: xr.Dataset) -> list[str]:
    """Every variable that may be one, the surest first."""
    variables = {str(name): variable for name, variable in dataset.variables.items() if variable.ndim == 1}
    depths = [name for name, variable in variables.items() if variable.attrs.get("long_name") == MEASURED_DEPTH]
    while name := first_named([name for name in variables if name not in depths], MEASURED_DEPTHS):
        depths.append(name)
    return depths
