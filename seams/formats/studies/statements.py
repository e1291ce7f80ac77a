"""Splits a study file into statements, and reads the buses and branches that they name."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property

from flowgates.flowgate import Element
from flowgates.network import Network
from seams.formats.faults import Faults
from seams.formats.grid.branches import find_element
from seams.formats.limits import too_many
from seams.formats.source import Source

_LONGEST_LINE = 4000
# A quote closes a name only where a blank follows, so O'HARE is one name.
_WORD = re.compile(r"""/.*|(['"])(.{0,250}?)\1(?=[\s,/]|$)|[^\s,/]+""")
_NAME_AND_KV = re.compile(r"(.*?)\s*(\d+\.?\d*)")
_NAME_WIDTH = 12  # a name this long runs straight into its voltage
_KV_TOLERANCE = 0.051


class StatementError(ValueError):
    """A statement cannot be taken."""


class MissingError(StatementError):
    """A statement names equipment that the model does not have."""


class Statement:
    """One line. Its words are taken from the front, one by one."""

    def __init__(self, row: int, line: str, names: "BusNames") -> None:
        self.row = row
        self.comment = ""
        self._line = line.strip()
        self._names = names
        self._words: list[tuple[str, bool]] = []  # each with whether it is quoted, the next last
        for match in _WORD.finditer(line):
            if match[0].startswith("/"):
                self.comment = match[0].lstrip("/ ")
            else:
                self._words.append((match[2], True) if match[1] else (match[0], False))
        self._words.reverse()

    @property
    def is_finished(self) -> bool:
        return not self._words

    def next_is(self, *keywords: str) -> bool:
        return (
            bool(self._words) and not self._words[-1][1] and self._words[-1][0].upper() in keywords
        )

    @property
    def next_is_a_bus(self) -> bool:
        return bool(self._words) and (self._words[-1][1] or self._words[-1][0].isdecimal())

    def take(self, *keywords: str) -> str | None:
        """Take the next word if it is one of these, and return it."""
        return self._words.pop()[0].upper() if self.next_is(*keywords) else None

    def expect(self, *keywords: str) -> str:
        if word := self.take(*keywords):
            return word
        raise self.not_understood(" or ".join(keywords))

    def not_understood(self, expected: str) -> StatementError:
        place = f"at {self._words[-1][0][:40]!r}" if self._words else "at its end"
        return StatementError(
            f"{self._line[:100]!r} is not understood: {place}, expected {expected}"
        )

    def finish(self) -> None:
        if self._words:
            raise self.not_understood("the end of the line")

    def name(self) -> str:
        if not self._words:
            raise self.not_understood("a name")
        return self._words.pop()[0].strip()

    def rest(self) -> str:
        return " ".join(self.name() for _ in range(len(self._words)))

    def number(self) -> float:
        try:
            value = float(self._words[-1][0].replace("_", "?"))
        except (IndexError, ValueError):
            value = math.nan
        if not 0 <= value < 1e10:
            raise self.not_understood("a number")
        self._words.pop()
        return value

    def bus(self) -> int:
        """Take a bus's number, or its quoted name and voltage. Returns the number."""
        if not self.next_is_a_bus:
            raise self.not_understood("a bus's number, or its name and kV in quotes")
        if self._words[-1][1] and not self._words[-1][0].strip().isdecimal():
            return self._names.number_of(self._words.pop()[0])
        number = int(self.number())
        if number not in self._names.network.bus_position:
            raise MissingError(f"the model has no bus {number}")
        return number

    def element(self) -> Element:
        """Take `FROM BUS a TO BUS b [TO BUS c] [CKT id]`, or only `a b [id]`."""
        is_worded = self.take("FROM", "AT") or self.next_is("BUS")
        self.take("BUS")
        buses = [self.bus()]
        while len(buses) < 3 and (self.take("TO") or (len(buses) == 1 and not is_worded)):
            self.take("BUS")
            buses.append(self.bus())
        if len(buses) == 1:
            raise self.not_understood("TO")
        has_circuit = self.take("CKT", "CIRCUIT") or not (is_worded or self.is_finished)
        circuit = self.name() if has_circuit else "1"
        try:
            return find_element(self._names.network, buses, circuit)
        except ValueError as error:
            raise MissingError(str(error)) from None


class BusNames:
    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def _buses_named(self) -> dict[str, list[int]]:
        buses = self.network.buses
        named = defaultdict(list)
        for bus, name in enumerate(buses.name):
            if not buses.star[bus] and buses.number[bus] == buses.file_number[bus]:
                named[" ".join(name.upper().split())].append(bus)
        return named

    def number_of(self, text: str) -> int:
        buses = self.network.buses
        readings = [(text[:_NAME_WIDTH], text[_NAME_WIDTH:].strip()), (text, "")]
        if match := _NAME_AND_KV.fullmatch(text.strip()):
            readings.insert(1, (match[1], match[2]))
        for name, kv in readings:
            if kv and not re.fullmatch(r"\d+\.?\d*", kv):
                continue
            found = [
                int(buses.number[bus])
                for bus in self._buses_named.get(" ".join(name.upper().split()), ())
                if not kv or abs(buses.kv[bus] - float(kv)) < _KV_TOLERANCE
            ]
            if len(found) > 1:
                raise StatementError(
                    f"{text!r} is both bus {found[0]} and bus {found[1]}; give its number"
                )
            if found:
                return found[0]
        raise MissingError(f"the model has no bus {text!r}")


class StudyFile:
    """Gives a file's statements in order, and collects their faults."""

    def __init__(self, source: Source, network: Network) -> None:
        self.source = source
        self.network = network
        self.faults = Faults(source.name, source.limits.faults)
        self._statements = self._split(BusNames(network))

    def _split(self, names: BusNames) -> Iterator[Statement]:
        text = self.source.text()
        if text.count("\n") > self.source.limits.rows:
            raise too_many(self.source.name, "rows", self.source.limits.rows)
        for row, line in enumerate(text.split("\n"), 1):
            if len(line) > _LONGEST_LINE:
                self.faults.add(f"a line may have at most {_LONGEST_LINE:,} characters", row)
                continue
            statement = Statement(row, line, names)
            # Quotes tell a bus's name from its number, so the two switches are not needed.
            if not (statement.is_finished or statement.take("COM", "BUSNAMES", "BUSNUMBERS")):
                yield statement

    def __iter__(self) -> Iterator[Statement]:
        return self._statements

    def attempt(self, statement: Statement, read: Callable[[Statement], object]) -> None:
        try:
            read(statement)
            statement.finish()
        except StatementError as error:
            self.faults.add(str(error), statement.row)

    def read_block(self, opening: Statement, read: Callable[[Statement], object]) -> None:
        """Read each statement up to the END of the block."""
        for statement in self._statements:
            if statement.take("END"):
                self.attempt(statement, Statement.finish)
                return
            self.attempt(statement, read)
        self.faults.add("this block has no END; is the file cut short?", opening.row)
