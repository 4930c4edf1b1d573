"""Why a result has NaN. A total must know whether the user left those nodes out, or a method could not fill them."""

from typing import Any

# In a result's record: every NaN in it is at a node that mask= left out.
ONLY_MASKED = "nan_only_where_masked"


def gaps_record(mask: Any, can_fail: bool = False) -> dict[str, Any]:
    """What to add to a result's record. ``can_fail`` says that the method may leave other nodes empty."""
    return {ONLY_MASKED: True} if mask is not None and not can_fail else {}
