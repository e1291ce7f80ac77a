"""Turns a `.mon` file into the rows of a flowgate table, and writes flowgates as one.

What the format cannot say is kept in a comment that starts with `SEAMS`, which other tools skip.
"""

import json
import re
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

from flowgates.flowgate import REVERSE_SUFFIX, Element, Flowgate
from flowgates.grid import Grid
from seams.formats.faults import input_error
from seams.formats.source import Source
from seams.formats.studies.study import MonitorEntry, Study

_MARK = "SEAMS "
_STATEMENT = re.compile(
    rb"^[ \t]*MONITOR[ \t]+(FLOWGATE|INTERFACE|BRANCH|LINE|TIES|ALL)", re.I | re.M
)
_ELEMENT_COLUMNS = {"role", "from_bus", "to_bus", "third_bus", "circuit", "unit", "dc_line"}


def is_mon(source: Source) -> bool:
    return source.name.lower().endswith(".mon") or bool(
        _STATEMENT.search(source.content[: 2**20].replace(b"\0", b""))
    )


def table_rows(source: Source, grid: Grid) -> list[tuple[int, dict[str, Any]]]:
    """Return each row of the table, with the row of the file that it came from."""
    study = Study(grid.topology)
    study.read(source)
    if study.contingencies:
        source.warn("contingencies that are in no flowgate are left out; `seams screen` uses them")
    if not study.entries:
        raise input_error(source.name, "the file monitors no branch")
    return [
        (entry.row, row) for entry in study.entries.values() for row in _rows(entry, source, grid)
    ]


def _rows(entry: MonitorEntry, source: Source, grid: Grid) -> Iterator[dict[str, Any]]:
    monitored, contingency = entry.monitored, entry.contingency
    name = monitored.interface or monitored.elements[0].name
    if contingency and contingency.changes:
        cause = f"flowgate {name}: only `seams screen` can change a bus's load or generation"
        raise input_error(source.name, cause, entry.row)
    limit_mw = monitored.emergency_mw if contingency else monitored.normal_mw
    attributes: dict[str, Any] = {
        "limit_mw": limit_mw if limit_mw < inf else None,
        "both_ways": "no" if monitored.interface else "yes",
    }
    if entry.comment.startswith(_MARK):
        attributes = _noted(entry, source)
    coefficients = attributes.pop("coefficients", None) or [1] * len(monitored.elements)
    dc_lines = attributes.pop("dc_lines", [])
    common = {"flowgate": name} | attributes
    for element, coefficient in zip(monitored.elements, coefficients, strict=True):
        yield common | {"role": "monitored", "coefficient": coefficient} | _cells(element)
    lost = common | {"role": "contingent"}
    if contingency:
        yield from (lost | _cells(element) for element in contingency.elements)
        yield from (lost | {"unit": grid.network.units.name[unit]} for unit in contingency.units)
    yield from (lost | {"dc_line": line} for line in dc_lines)


def _noted(entry: MonitorEntry, source: Source) -> dict[str, Any]:
    try:
        noted = dict(json.loads(entry.comment.removeprefix(_MARK)))
        count = len(entry.monitored.elements)
        if (
            len(list(noted.get("coefficients", [1] * count))) == count
            and not _ELEMENT_COLUMNS & noted.keys()
        ):
            return noted | {"dc_lines": list(noted.get("dc_lines", []))}
    except (ValueError, TypeError, RecursionError):
        pass
    raise input_error(
        source.name, "the SEAMS comment does not fit this flowgate; delete it", entry.row
    )


def _cells(element: Element) -> dict[str, Any]:
    return {name: getattr(element, name) for name in ("from_bus", "to_bus", "third_bus", "circuit")}


def write_mon(flowgates: Sequence[Flowgate]) -> str:
    """A flowgate whose name is a number keeps it as its id. The others are given unused ones."""
    by_name = {flowgate.name: flowgate for flowgate in flowgates}
    spare_ids = (
        str(number) for number in range(1, 2 * len(by_name) + 1) if str(number) not in by_name
    )
    lines = []
    for flowgate in flowgates:
        if flowgate.other_direction and flowgate.name == flowgate.other_direction + REVERSE_SUFFIX:
            continue
        number = flowgate.name if re.fullmatch("[0-9]{1,9}", flowgate.name) else next(spare_ids)
        note = json.dumps(_note(flowgate, by_name.get(flowgate.other_direction or "")))
        lines.append(f"MONITOR FLOWGATE {number} {_quoted(flowgate.name)} / {_MARK}{note}")
        lines += [f"  {_branch(element)}" for element in flowgate.monitored]
        if flowgate.contingent or flowgate.lost_units:
            lines.append(f"  CONTINGENCY {number}")
            lines += [f"    OPEN {_branch(element)}" for element in flowgate.contingent]
            for bus, _, unit_id in (unit.partition("_") for unit in flowgate.lost_units):
                lines.append(f"    REMOVE MACHINE {_word(unit_id)} FROM BUS {bus}")
            lines.append("  END")
        lines.append("END")
    return "\n".join([*lines, "END", ""])


def _note(flowgate: Flowgate, reverse: Flowgate | None) -> dict[str, Any]:
    coefficients = [element.coefficient for element in flowgate.monitored]
    has_own_limit = reverse and (reverse.limit_mw, reverse.normal_mw, reverse.emergency_mw) != (
        flowgate.limit_mw,
        flowgate.normal_mw,
        flowgate.emergency_mw,
    )
    note = {
        "flowgate": flowgate.name,
        "monitor": flowgate.monitor,
        "limit_mw": flowgate.limit_mw,
        **{f"{season}_normal_mw": mw for season, mw in flowgate.normal_mw.items()},
        **{f"{season}_emergency_mw": mw for season, mw in flowgate.emergency_mw.items()},
        "mark": flowgate.mark if flowgate.mark != "SOL" else None,
        "trm_mw": flowgate.trm_mw or None,
        "cbm_mw": flowgate.cbm_mw or None,
        "both_ways": "yes" if reverse else None,
        "reverse_limit_mw": reverse.limit_mw if reverse and has_own_limit else None,
        "until": flowgate.until and flowgate.until.isoformat(),
        "substitute_for": flowgate.substitute_for,
        "coefficients": coefficients if set(coefficients) != {1} else None,
        "dc_lines": list(flowgate.lost_dc_lines) or None,
    }
    return {name: value for name, value in note.items() if value is not None}


def _branch(element: Element) -> str:
    buses = " TO BUS ".join(map(str, element.buses))
    return f"BRANCH FROM BUS {buses} CKT {_word(element.circuit)}"


def _word(text: str) -> str:
    return text if re.fullmatch(r"[\w&@*]+", text) else _quoted(text)


def _quoted(text: str) -> str:
    return "'{}'".format(" ".join(text.replace("'", " ").split()))
