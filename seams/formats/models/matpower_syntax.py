"""The syntax of a MATPOWER case file. The file is parsed as data and is never run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flowgates.arrays import Floats, Ints
from seams.formats.faults import Faults
from seams.formats.limits import MOST_COLUMNS
from seams.formats.models.matpower_arithmetic import cells_of, value_of
from seams.formats.models.matpower_control import Control

# The matrices that are read, with the number of columns that each must have.
REQUIRED_COLUMNS = {"bus": 7, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}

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
    field_names: list[str] = field(default_factory=list)  # of all its fields, used or not


def empty_matrix(name: str) -> Matrix:
    return Matrix(np.zeros(0, dtype=np.int64), np.zeros((0, REQUIRED_COLUMNS[name])))


def check_width(name: str, matrix: Matrix, faults: Faults) -> Matrix:
    width, required = matrix.values.shape[1], REQUIRED_COLUMNS[name]
    if width < required:
        faults.add(f"mpc.{name} has {width} columns and needs {required}", int(matrix.rows[0]))
    return matrix


def parse_case(text: str, faults: Faults, *, follows_control: bool = True) -> CaseFile:
    """Read the assignments of literals to the case. Other code that may change it is a fault.

    The first release did not follow `if` blocks, and took every literal that it met.
    """
    if "%{" in text:
        text = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    return _Parser(text.split("\n"), faults, follows_control).parse()


class _Parser:
    def __init__(self, lines: list[str], faults: Faults, follows_control: bool) -> None:
        self._lines = lines
        self._faults = faults
        self._follows_control = follows_control
        self._at = 0
        self._struct = "mpc"
        self._case = CaseFile()
        self._control = Control()

    def parse(self) -> CaseFile:
        while self._at < len(self._lines):
            code = _code(self._lines[self._at])
            if re.match(r"\s*function\b", code):
                self._begin_function(code)
                code = ""
            while code.strip():
                code = self._take_statement(code)
            self._at += 1
        return self._case

    def _begin_function(self, code: str) -> None:
        """A later function cannot change the case without a call, which is itself a fault."""
        if self._case.field_names and self._follows_control:
            self._control.end_function()
        elif function := _FUNCTION.match(code):
            self._struct = function[1]

    def _take_statement(self, code: str) -> str:
        """Read the first statement of some code, and return what follows it."""
        runs = self._control.runs
        assignment = _ASSIGNMENT.match(code)
        name = assignment[2] if assignment and assignment[1] == self._struct else None
        is_used = name in REQUIRED_COLUMNS or name == "baseMVA"
        if name and runs is not False:
            self._case.field_names.append(name)
        if assignment and name and assignment[3].startswith(("[", "{")):
            if is_used and runs is not False and (runs is None or name in self._case.matrices):
                self._refuse(code)
            return self._take_literal(name, assignment[3], is_read=bool(runs))

        statement, rest = _first_statement(code)
        if (self._follows_control and self._control.follow(statement)) or runs is False:
            return rest
        if name == "baseMVA" and runs and self._case.base_mva is None:
            word = statement.partition("=")[2].strip()
            self._case.base_mva = _number(
                word, self._at + 1, name, self._faults, self._control.constants
            )
            self._control.constants[f"{self._struct}.baseMVA"] = self._case.base_mva
        elif (is_used or not name) and self._may_change_case(statement):
            self._refuse(statement)
        return rest

    def _may_change_case(self, statement: str) -> bool:
        target, equals, _ = statement.partition("=")
        is_named = re.search(rf"\b{self._struct}\b", target if equals else statement)
        return bool(is_named) or (
            self._follows_control and bool(re.match(r"\s*(eval|load|run)\b", statement))
        )

    def _refuse(self, code: str) -> None:
        self._faults.add(
            f"the case is changed in code ({code.strip()[:70]}), which Seams does not run; "
            "load it in MATPOWER and write it out with savecase",
            self._at + 1,
        )

    def _take_literal(self, name: str, value: str, *, is_read: bool) -> str:
        lines, first = self._lines, self._at
        closer = "]" if value[0] == "[" else "}"
        first_line, lines[first] = lines[first], value[1:]
        last = _closing_line(lines, first, closer)
        if last is None:
            self._faults.add(
                f"{self._struct}.{name} is never closed; is the file cut short?", first + 1
            )
            self._at = len(lines)
            return ""
        if is_read and name == "bus_name":
            self._case.bus_names = _strings([first_line, *lines[first + 1 : last + 1]])
        lines[last], _, rest = _code(lines[last]).partition(closer)
        if is_read and name in REQUIRED_COLUMNS:
            body = lines[first : last + 1]
            self._case.matrices[name] = _matrix(
                name, body, first + 1, self._faults, self._control.constants
            )
        self._at = last
        if is_read and not re.match(r"\s*([;,]|$)", rest):
            self._refuse(f"{self._struct}.{name} = [...]{rest}")
        return rest


def _first_statement(code: str) -> tuple[str, str]:
    """Split at the first comma or semicolon that is outside brackets."""
    depth = 0
    for mark in re.finditer(r"[][(){};,]", code):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if depth <= 0 and mark[0] in ";,":
            return code[: mark.start()], code[mark.end() :]
    return code, ""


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


def _number(
    word: str, row: int, column: str, faults: Faults, constants: Mapping[str, float]
) -> float:
    try:
        return float(word.replace("_", "?"))  # Python would accept 1_000, and MATLAB does not
    except ValueError:
        value = value_of(word, constants)
    if value is None:
        faults.add(f"{word[:70]!r} is not a number, and Seams does not run code", row, column)
    return value or 0.0


def _matrix(
    name: str, lines: list[str], first_row: int, faults: Faults, constants: Mapping[str, float]
) -> Matrix:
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
        values = _parse_cell_by_cell(name, rows, records, faults, constants)
    return check_width(name, Matrix(np.array(rows), values), faults)


def _parse_cell_by_cell(
    name: str, rows: list[int], records: list[str], faults: Faults, constants: Mapping[str, float]
) -> Floats:
    """Parse a matrix slowly, to say where it is wrong. Only cost rows may differ in length."""
    split_records = list(map(cells_of, records))
    lengths = [len(words) for words in split_records]
    usual = int(np.median(lengths))
    if max(lengths) > MOST_COLUMNS:
        faults.add(f"mpc.{name} has a row of {max(lengths):,} columns", rows[np.argmax(lengths)])
        faults.check()
    values = np.full((len(records), max(lengths)), np.nan)
    for index, (row, words) in enumerate(zip(rows, split_records, strict=True)):
        if len(words) != usual and not name.endswith("cost"):
            faults.add(f"mpc.{name}: {len(words)} columns where other rows have {usual}", row)
        for column, word in enumerate(words):
            values[index, column] = _number(word, row, str(column + 1), faults, constants)
    return values
