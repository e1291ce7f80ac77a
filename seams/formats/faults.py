"""Errors in a user's input, each with the file, row and column where it was found."""

from collections.abc import Iterable
from dataclasses import dataclass


# One error in an input. `file` may also name a command-line option. A docstring here would be
# published in the OpenAPI document.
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
    """An input was rejected as a whole. `faults` lists its errors by file and row."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        distinct = dict.fromkeys(faults)
        self.faults = tuple(sorted(distinct, key=lambda fault: (fault.file, fault.row or 0)))
        super().__init__("\n".join(map(str, self.faults)))


def input_error(
    file: str, cause: str, row: int | None = None, column: str | None = None
) -> InputError:
    """Return an InputError with a single fault, for the caller to raise."""
    return InputError([Fault(file, cause, row, column)])


class Faults:
    """Collects the faults of one file, so that they can all be reported together."""

    def __init__(self, file: str, most: int | None = None) -> None:
        """Adding the fault that makes `most` raises them all, since nobody will read more."""
        self.file = file
        self._most = most
        self.found: list[Fault] = []

    def add(self, cause: str, row: int | None = None, column: str | None = None) -> None:
        self.found.append(Fault(self.file, cause, row, column))
        if len(self.found) == self._most:
            self.check()

    def check(self) -> None:
        """Raise InputError if any fault has been added."""
        if self.found:
            raise InputError(self.found)
