"""Structures as they are stored in JSON.

A built-in structure is its ``"type"`` and its parameters. A user's has the key ``"class"`` as well, which no parameter
can be called. So it is never read as a built-in one of the same name, by this release or an earlier one.
"""

import json
from typing import Any, TypeVar

import numpy as np

from ..errors import ModelError
from ..version import FORMAT_VERSION
from .correlation_function import SAME_VALUE
from .structure_base import StructureBase
from .user_classes import descendants, full_name

Kind = TypeVar("Kind", bound=StructureBase)

# A user's structure is stored with its unit variogram at these distances, in ranges. They are part of the format.
_STORED_DISTANCES = np.array([0.003, 0.02, 0.07, 0.17, 0.29, 0.41, 0.53, 0.67, 0.79, 0.93, 1.1, 1.7, 2.9, 7.3, 23.3])
# The last digits may differ between machines, and would make equal models look different.
_STORED_DECIMALS = 12


def stored_record(text: str) -> dict[str, Any]:
    """The contents of JSON text that this package wrote."""
    try:
        record = json.loads(text)
        newer = record["format_version"] > FORMAT_VERSION
    except (ValueError, TypeError, KeyError):
        raise ModelError("This is not JSON text written by xgeostat. Use the text of to_json().") from None
    if newer:
        raise ModelError(
            f"This was written in format version {record['format_version']}, and this xgeostat reads up to "
            f"{FORMAT_VERSION}. Upgrade the package."
        )
    return record


def built_in_structures(root: type[Kind]) -> dict[str, type[Kind]]:
    """By name, in the order of their definition."""
    return {kind.name: kind for kind in reversed(list(descendants(root))) if kind._is_built_in()}


def structure_record(structure: StructureBase) -> dict[str, Any]:
    parameters = structure._parameters()
    if structure._is_built_in():
        return {"type": structure.name, **parameters}
    identity = {
        "name": type(structure).__name__,
        "defined_as": full_name(type(structure)),
        "unit_variogram": structure._unit_variogram(_STORED_DISTANCES).round(_STORED_DECIMALS),
    }
    # Parameters are kept apart, since one of them may be called "type".
    return {"type": structure.name, "class": identity, "parameters": parameters}


def read_structure(record: dict[str, Any], root: type[Kind]) -> Kind:
    """The structure of a record, as an instance of a subclass of ``root``. Nothing is imported for it."""
    if "class" in record:
        return _read_user_structure(record["class"], record["parameters"], root)
    parameters = record.copy()
    return built_in_structures(root)[parameters.pop("type")](**parameters)


def _read_user_structure(identity: dict[str, Any], parameters: dict[str, Any], root: type[Kind]) -> Kind:
    name = identity["name"]
    namesakes = [kind for kind in descendants(root) if kind.__name__ == name and not kind._is_built_in()]
    # A class may have moved, as from a notebook to a module. One that has not is tried first.
    namesakes.sort(key=lambda kind: full_name(kind) != identity["defined_as"])
    for kind in namesakes:
        try:
            structure = kind(**parameters)
            if np.allclose(structure._unit_variogram(_STORED_DISTANCES), identity["unit_variogram"], 0, SAME_VALUE):
                return structure
        except Exception:  # a notebook keeps its earlier, broken definitions alive
            continue
    needed = f"This model uses a structure that is not part of xgeostat: the class {name} ({identity['defined_as']})."
    if namesakes:
        raise ModelError(
            f"{needed} The {name} that is defined here has another correlation, or does not take the parameters "
            f"{parameters}. Define it as it was when the model was stored."
        )
    raise ModelError(f"{needed} Define or import that subclass of xg.Structure, and then read the model again.")
