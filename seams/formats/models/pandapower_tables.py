"""Loads the tables of a pandapower file safely, and reads their optional columns."""

import json
from math import isnan, nan
from typing import Any

from seams.formats.faults import input_error
from seams.formats.source import Source

# Tables of Python objects that a power flow does not need, and that are dropped without a fault.
_DISPENSABLE_TABLES = ("controller", "characteristic", "output")


def without_python_objects(source: Source, text: str) -> str:
    """Return the file with only its plain data. pandapower would import and build the rest."""
    try:
        document = json.loads(text)
        if document["_class"] != "pandapowerNet":
            raise KeyError("_class")
        fields = document["_object"]
        if isinstance(fields, str):
            fields = json.loads(fields)
        kept = {}
        for name, value in fields.items():
            if isinstance(value, dict) and value.get("_module") == "numpy":
                value = value["_object"]
            if _is_plain_data(value):
                if isinstance(value, dict) and "_module" in value:
                    value["_module"] = "pandas.core.frame"
                kept[name] = value
            elif not any(word in name for word in _DISPENSABLE_TABLES):
                raise input_error(source.name, f"table {name} holds Python objects; remove them")
            elif name == "controller":
                source.warn("its controllers are not run, so taps and set points are as saved")
    except json.JSONDecodeError as error:
        raise input_error(source.name, f"not valid JSON: {error.msg}", error.lineno) from None
    except (KeyError, TypeError, AttributeError, RecursionError, ValueError):
        raise input_error(source.name, "not a network saved by pandapower's to_json") from None
    return json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}
    )


def _is_plain_data(value: Any) -> bool:
    if isinstance(value, dict) and value.get("_class") == "DataFrame":
        table = json.loads(value["_object"])  # pandas would open anything but JSON as a path
        return value["_module"].split(".")[0] == "pandas" and "_module" not in json.dumps(table)
    return "_module" not in json.dumps(value)


def in_service(net: Any, table: str) -> Any:
    """Iterate over the elements of a table that are in service."""
    return net[table][net[table].in_service].itertuples()


def base_voltages(net: Any) -> dict[int, Any]:
    """Return each bus's base kV. A dict is many times faster to look up than the table."""
    return dict(zip(net.bus.index, net.bus.vn_kv.to_numpy(), strict=True))


def stated_number(element: Any, column: str, default: float) -> float:
    """Return an optional figure that the DC model needs. Raises if it is not a number."""
    value = getattr(element, column, None)
    return default if value is None or isnan(value) else float(value)


def ac_number(element: Any, column: str, default: float = nan) -> float:
    """Return an optional figure that the DC model does not need. If unreadable it is NaN."""
    try:
        return stated_number(element, column, default)
    except TypeError:
        return nan


def name_of(element: Any) -> str:
    name = getattr(element, "name", None)
    if isinstance(name, str | int) or (isinstance(name, float) and not isnan(name)):
        return str(name)
    return ""


def results(net: Any, table: str, column: str) -> dict[int, float]:
    """Return a column of the saved power flow results by element. It is empty if there are none."""
    try:
        values = net[f"res_{table}"][column].astype(float)
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}
    return dict(values.dropna().to_dict())
