"""What is wrong with an input, and where."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    file: str
    cause: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row else ""
        column = f", column {self.column}" if self.column else ""
        return f"{self.file}{row}{column}: {self.cause}"


class InputError(Exception):
    """Every fault found in an input. None of the input was used."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(sorted(dict.fromkeys(faults), key=lambda at: (at.file, at.row or 0)))
        super().__init__("\n".join(map(str, self.faults)))


def input_error(
    file: str, cause: str, row: int | None = None, column: str | None = None
) -> InputError:
    return InputError([Fault(file, cause, row, column)])


class Faults:
    """Collects the faults of one file, so that the user hears of all of them at once."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.found: list[Fault] = []

    def add(self, cause: str, row: int | None = None, column: str | None = None) -> None:
        self.found.append(Fault(self.file, cause, row, column))

    def check(self) -> None:
        if self.found:
            raise InputError(self.found)
