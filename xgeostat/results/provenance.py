"""The record of how a result was made."""

import json
from typing import Any

from ..models.model import Model, plain
from ..version import FORMAT_VERSION, __version__


def provenance(operation: str, model: Model | None = None, **settings: Any) -> dict[str, str]:
    """The one attribute that says how a result was made."""
    record = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "operation": operation,
        "model": plain(model),
        "seed": None,
        **plain(settings),
    }
    return {"xgeostat": json.dumps(record, allow_nan=False)}


def recorded_models(record: dict[str, Any]) -> Any:
    """The model in a record; or with zones, a dict of them by zone."""
    if "zones" in record:
        return {name: zone["model"] for name, zone in record["zones"].items()}
    return record["model"]
