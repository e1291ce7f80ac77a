"""MATPOWER case files, version 2. The file is read as data and never run."""

import re
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.network import Cost, Network, PiecewiseCost, PolynomialCost
from seams.formats.faults import Faults
from seams.formats.models.assembly import Columns, assemble, count_circuits, count_within
from seams.formats.source import Source

_LEAST_COLUMNS = {"bus": 7, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"[%#].*")
_FUNCTION = re.compile(r"\s*function\s+\[?\s*(\w+)\s*\]?\s*=.*")
_FIELD = re.compile(r"\s*(\w+)\.([\w.]+)\s*=\s*(.*)")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")


@dataclass(frozen=True)
class _Matrix:
    rows: Ints  # the line of each
    values: Floats


def read_matpower(source: Source, text: str) -> Network:
    faults = Faults(source.name)
    matrices, base_mva = _read_fields(text, faults)
    for name in ("bus", "gen", "branch"):
        if name not in matrices and not faults.found:
            faults.add(f"there is no mpc.{name} table; is this a version 2 MATPOWER case?")
    if base_mva is None and not faults.found:
        faults.add("there is no mpc.baseMVA")
    faults.check()
    tables = (
        _buses(matrices["bus"]),
        _branches(matrices["branch"]),
        _units(matrices["gen"], _costs(matrices, faults)),
        _dc_lines(matrices.get("dcline") or _matrix("dcline", [], 0, faults)),
    )
    return assemble(faults, base_mva or 0.0, tables, {}, ())


def _read_fields(text: str, faults: Faults) -> tuple[dict[str, _Matrix], float | None]:
    if "%{" in text:
        text = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    lines = text.split("\n")
    case, base_mva, at = "mpc", None, 0
    matrices: dict[str, _Matrix] = {}
    while at < len(lines):
        first, at = at, at + 1
        line = _code(lines[first])
        field = _FIELD.match(line)
        if function := _FUNCTION.match(line):
            case = function[1]
            continue
        if field and field[1] == case and field[2] not in matrices:
            name, value = field[2], field[3]
            if value.startswith(("[", "{")):
                closer = "]" if value[0] == "[" else "}"
                lines[first] = value[1:]
                last = _closing_line(lines, first, closer)
                if last is None:
                    faults.add(f"{case}.{name} is never closed; is the file cut short?", first + 1)
                    break
                lines[last], _, line = _code(lines[last]).partition(closer)
                if name in _LEAST_COLUMNS:
                    matrices[name] = _matrix(name, lines[first : last + 1], first + 1, faults)
                first, at = last, last + 1
                if not re.match(r"\s*(;|$)", line):
                    line = f"{case}.{name} = [...]{line}"
            elif name == "baseMVA" and base_mva is None:
                number, _, line = value.partition(";")
                base_mva = _number(number.strip(), first + 1, name, faults)
            elif name not in _LEAST_COLUMNS and name != "baseMVA":
                line = value.partition(";")[2]
        if re.search(rf"\b{case}\b", line):
            faults.add(
                f"the case is changed in code ({line.strip()[:70]}), which Seams does not run; "
                "load it in MATPOWER and write it out with savecase",
                first + 1,
            )
    return matrices, base_mva


def _code(line: str) -> str:
    return _COMMENT.sub("", _QUOTED.sub("''", line))


def _closing_line(lines: list[str], first: int, closer: str) -> int | None:
    closing = (at for at in range(first, len(lines)) if closer in lines[at])
    return next((at for at in closing if closer in _code(lines[at])), None)


def _number(word: str, row: int, column: str, faults: Faults) -> float:
    try:
        return float(word.replace("_", "?"))
    except ValueError:
        faults.add(f"{word!r} is not a number, and Seams does not run code", row, column)
        return 0.0


def _matrix(name: str, lines: list[str], first_row: int, faults: Faults) -> _Matrix:
    text = _COMMENT.sub("", "\n".join(lines)).replace(",", " ")
    rows, records, carried = [], [], ""
    for row, line in enumerate(text.split("\n"), first_row):
        if "..." in line:
            carried += line.partition("...")[0] + " "
            continue
        for record in (carried + line).split(";"):
            if record and not record.isspace():
                rows.append(row)
                records.append(record)
        carried = ""
    least = _LEAST_COLUMNS[name]
    if not records:
        return _Matrix(np.zeros(0, dtype=np.int64), np.zeros((0, least)))
    try:
        values = np.loadtxt(records, ndmin=2, comments=None)
    except ValueError:
        values = _slowly(name, rows, records, faults)
    if values.shape[1] < least:
        faults.add(f"mpc.{name} has {values.shape[1]} columns and needs {least}", rows[0])
    return _Matrix(np.array(rows), values)


def _slowly(name: str, rows: list[int], records: list[str], faults: Faults) -> Floats:
    """Cell by cell, to say where a table is wrong. Only cost rows may differ in length."""
    words = [record.split() for record in records]
    usual = int(np.median([len(record) for record in words]))
    values = np.full((len(words), max(map(len, words))), np.nan)
    for at, (row, record) in enumerate(zip(rows, words, strict=True)):
        if len(record) != usual and name != "gencost":
            faults.add(f"mpc.{name}: {len(record)} columns where other rows have {usual}", row)
        for column, word in enumerate(record):
            values[at, column] = _number(word, row, str(column + 1), faults)
    return values


def _buses(bus: _Matrix) -> Columns:
    number, kind, demand_mw, _, shunt_mw, _, area = bus.values.T[:7]
    return {
        "row": bus.rows,
        "number": number,
        "area": area,
        "load_mw": demand_mw + shunt_mw,
        "swing": kind == 3,
        "in_service": kind != 4,
        "star": np.zeros(len(number)),
        "kv": bus.values[:, 9] if bus.values.shape[1] > 9 else np.zeros(len(number)),
    }


def _branches(branch: _Matrix) -> Columns:
    start, end, _, reactance_pu, _, rating_mw, _, _, tap, shift_deg, status = branch.values.T[:11]
    return {
        "row": branch.rows,
        "from_bus": start,
        "to_bus": end,
        "circuit": count_circuits(start, end),
        "reactance_pu": reactance_pu * np.where(tap == 0, 1.0, tap),
        "resistance_pu": branch.values[:, 2],
        "shift_deg": shift_deg,
        "shifter": shift_deg != 0,
        "rating_mw": rating_mw,
        "in_service": status != 0,
    }


def _units(gen: _Matrix, costs: list[Cost | None]) -> Columns:
    bus, output_mw, *_, status, max_mw, min_mw = gen.values.T[:10]
    return {
        "row": gen.rows,
        "bus": bus,
        "id": count_within(bus.tolist()),
        "output_mw": output_mw,
        "min_mw": min_mw,
        "max_mw": max_mw,
        "in_service": status > 0,
        "cost": costs,
    }


def _costs(matrices: dict[str, _Matrix], faults: Faults) -> list[Cost | None]:
    units, table = len(matrices["gen"].rows), matrices.get("gencost")
    if table is None or len(table.rows) == 0:
        return [None] * units
    if len(table.rows) not in (units, 2 * units):  # a second set is for reactive power
        faults.add(f"mpc.gencost has {len(table.rows)} rows for {units} units", int(table.rows[0]))
        return [None] * units
    costs: list[Cost | None] = []
    for row, record in zip(table.rows.tolist(), table.values[:units].tolist(), strict=False):
        model, _, _, count, *terms = record
        wanted = count * (2 if model == 1 else 1)
        used = terms[: int(wanted)] if 0 <= wanted <= len(terms) else [np.nan]
        if model not in (1, 2) or wanted % 1 or not all(abs(term) < 1e15 for term in used):
            faults.add("mpc.gencost: the model or the number of terms does not fit the row", row)
            costs.append(None)
        elif model == 1:
            costs.append(PiecewiseCost(tuple(zip(used[::2], used[1::2], strict=False))))
        else:
            costs.append(PolynomialCost(tuple(used)))
    return costs


def _dc_lines(line: _Matrix) -> Columns:
    start, end, status, sent_mw = line.values.T[:4]
    fixed_loss_mw, loss_per_mw = line.values.T[15:17]
    return {
        "row": line.rows,
        "from_bus": start,
        "to_bus": end,
        "sent_mw": sent_mw,
        "received_mw": sent_mw - fixed_loss_mw - loss_per_mw * sent_mw,
        "in_service": status > 0,
    }
