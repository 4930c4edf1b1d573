"""The record of how a result was made."""

import json
from typing import Any

from ..models.model import Model, plain
from ..version import FORMAT_WITHOUT_POSTERIOR, __version__


def provenance(operation: str, model: Model | None = None, **settings: Any) -> dict[str, str]:
    """The one attribute that says how a result was made."""
    record = {
        "package_version": __version__,
        "operation": operation,
        "model": plain(model),
        "seed": None,
        **plain(settings),
    }
    record = {"format_version": format_of(record), **record}
    return {"xgeostat": json.dumps(record, allow_nan=False)}


def format_of(record: Any) -> int:
    """The oldest format that can hold a record: the newest of any model within it."""
    if isinstance(record, dict):
        if "structures" in record and "format_version" in record:
            return int(record["format_version"])
        record = list(record.values())
    inner = [format_of(part) for part in record if isinstance(part, dict | list)]
    return max(inner, default=FORMAT_WITHOUT_POSTERIOR)


def recorded_models(record: dict[str, Any]) -> Any:
    """The model in a record; or with zones, a dict of them by zone."""
    if "zones" in record:
        return {name: zone["model"] for name, zone in record["zones"].items()}
    return record["model"]
