"""The syntax of a MATPOWER case file. The file is parsed as data and is never run."""

import re
from dataclasses import dataclass, field

import numpy as np

from flowgates.arrays import Floats, Ints
from seams.formats.faults import Faults

# The matrices that are read, with the number of columns that each must have.
_REQUIRED_COLUMNS = {"bus": 7, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"[%#].*")
_FUNCTION = re.compile(r"\s*function\s+\[?\s*(\w+)\s*\]?\s*=.*")
_ASSIGNMENT = re.compile(r"\s*(\w+)\.([\w.]+)\s*=\s*(.*)")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_STRING_OR_COMMENT = re.compile(r"(?:'[^'\n]*')+|(?:\"[^\"\n]*\")+|[%#].*|\}")


@dataclass(frozen=True)
class Matrix:
    rows: Ints  # the line of the file that each row is on
    values: Floats

    def column(self, number: int) -> Floats:
        """Return a column, counted from 1 as in MATPOWER's manual. One that is absent is NaN."""
        if number > self.values.shape[1]:
            return np.full(len(self.values), np.nan)
        return self.values[:, number - 1]


@dataclass
class CaseFile:
    """The fields of the case's struct that Seams uses."""

    base_mva: float | None = None
    matrices: dict[str, Matrix] = field(default_factory=dict)
    bus_names: list[str] = field(default_factory=list)


def empty_matrix(name: str) -> Matrix:
    return Matrix(np.zeros(0, dtype=np.int64), np.zeros((0, _REQUIRED_COLUMNS[name])))


def parse_case(text: str, faults: Faults) -> CaseFile:
    """Read the assignments of literals to the case. Any other code that uses it is a fault."""
    if "%{" in text:
        text = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    lines = text.split("\n")
    case = CaseFile()
    struct = "mpc"
    index = 0
    while index < len(lines):
        code = _code(lines[index])
        if function := _FUNCTION.match(code):
            struct = function[1]
            index += 1
            continue
        # Each branch below leaves in `code` whatever follows the assignment that it has read.
        assignment = _ASSIGNMENT.match(code)
        if assignment and assignment[1] == struct and assignment[2] not in case.matrices:
            name = assignment[2]
            value = assignment[3]
            if value.startswith(("[", "{")):
                closer = "]" if value[0] == "[" else "}"
                first_line = lines[index]
                lines[index] = value[1:]
                last = _closing_line(lines, index, closer)
                if last is None:
                    cause = f"{struct}.{name} is never closed; is the file cut short?"
                    faults.add(cause, index + 1)
                    break
                if name == "bus_name":
                    case.bus_names = _strings([first_line, *lines[index + 1 : last + 1]])
                lines[last], _, code = _code(lines[last]).partition(closer)
                if name in _REQUIRED_COLUMNS:
                    case.matrices[name] = _matrix(name, lines[index : last + 1], index + 1, faults)
                index = last
                if not re.match(r"\s*(;|$)", code):
                    code = f"{struct}.{name} = [...]{code}"
            elif name == "baseMVA" and case.base_mva is None:
                number, _, code = value.partition(";")
                case.base_mva = _number(number.strip(), index + 1, name, faults)
            elif name not in _REQUIRED_COLUMNS and name != "baseMVA":
                code = value.partition(";")[2]
        if re.search(rf"\b{struct}\b", code):
            faults.add(
                f"the case is changed in code ({code.strip()[:70]}), which Seams does not run; "
                "load it in MATPOWER and write it out with savecase",
                index + 1,
            )
        index += 1
    return case


def _code(line: str) -> str:
    """Return the line without its comment, and with its strings emptied."""
    return _COMMENT.sub("", _QUOTED.sub("''", line))


def _closing_line(lines: list[str], first: int, closer: str) -> int | None:
    for index in range(first, len(lines)):
        # The first test is only there because it is much faster than the second.
        if closer in lines[index] and closer in _code(lines[index]):
            return index
    return None


def _strings(lines: list[str]) -> list[str]:
    """Return the strings of a cell array. A doubled quote inside a string stands for one."""
    strings = []
    for token in _STRING_OR_COMMENT.findall("\n".join(lines)):
        first = token[0]
        if first in "'\"":
            strings.append(token[1:-1].replace(first + first, first).strip())
        elif first == "}":
            break
    return strings


def _number(word: str, row: int, column: str, faults: Faults) -> float:
    try:
        return float(word.replace("_", "?"))  # Python would accept 1_000, and MATLAB does not
    except ValueError:
        faults.add(f"{word!r} is not a number, and Seams does not run code", row, column)
        return 0.0


def _matrix(name: str, lines: list[str], first_row: int, faults: Faults) -> Matrix:
    text = _COMMENT.sub("", "\n".join(lines)).replace(",", " ")
    rows = []
    records = []
    continued = ""
    for row, line in enumerate(text.split("\n"), first_row):
        if "..." in line:
            continued += line.partition("...")[0] + " "
            continue
        for record in (continued + line).split(";"):
            if record and not record.isspace():
                rows.append(row)
                records.append(record)
        continued = ""
    if not records:
        return empty_matrix(name)
    try:
        values = np.loadtxt(records, ndmin=2, comments=None)
    except ValueError:
        values = _parse_cell_by_cell(name, rows, records, faults)
    required = _REQUIRED_COLUMNS[name]
    if values.shape[1] < required:
        faults.add(f"mpc.{name} has {values.shape[1]} columns and needs {required}", rows[0])
    return Matrix(np.array(rows), values)


def _parse_cell_by_cell(name: str, rows: list[int], records: list[str], faults: Faults) -> Floats:
    """Parse a matrix slowly, to say where it is wrong. Only cost rows may differ in length."""
    split_records = [record.split() for record in records]
    lengths = [len(words) for words in split_records]
    usual = int(np.median(lengths))
    values = np.full((len(records), max(lengths)), np.nan)
    for index, (row, words) in enumerate(zip(rows, split_records, strict=True)):
        if len(words) != usual and name != "gencost":
            faults.add(f"mpc.{name}: {len(words)} columns where other rows have {usual}", row)
        for column, word in enumerate(words):
            values[index, column] = _number(word, row, str(column + 1), faults)
    return values
