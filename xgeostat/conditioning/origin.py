"""The conditioning data of a lazy result, as a resumed save compares them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..execution.lazy_values import is_lazy
from ..results.origins import Inputs
from ..wells.table import WellTable
from .data import ConditioningData


def well_columns(table: WellTable, names: Sequence[Any]) -> dict[str, Any]:
    """Copies, since the user may edit the table once the result is built."""
    used = [name for name in (table.x, table.y, table.z, *names) if isinstance(name, str) and name in table.names]
    columns = {f"the wells' {name!r}": np.array(table.dataset.variables[name].values) for name in used}
    return columns | {"the wells' names": table.well_names() if table.well else None}


def conditioning_inputs(
    conditioning: ConditioningData,
    mask: Any,
    columns: Sequence[Any] = (),
    varying: Mapping[str, Any] | None = None,
    *,
    derived: str | None = None,
    complete: bool,
) -> Inputs | None:
    """The wells, with any further ``columns``, and the grid's variables; nothing if the result will not be lazy."""
    targets = conditioning.targets
    wanted = None if mask is None else targets.listed.mask(mask)
    if not targets.lazy and not is_lazy(wanted):
        return None
    fields = {name: targets.dataset.variables[name] for name in (*targets.names, *conditioning.sampled)}
    fields |= {name: values.variable for name, values in (varying or {}).items()}
    arrays = {f"the targets' {name!r}": values.copy(deep=False) for name, values in fields.items()}
    wells = well_columns(
        conditioning.table, [name for name in (*conditioning.wells.columns, *columns) if name != derived]
    )
    return Inputs(wells | arrays | {"the mask": wanted}, complete)
