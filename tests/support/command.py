"""Runs the `seams` command in this process."""

import csv
import io
from dataclasses import dataclass

import pytest

from seams.cli.app import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    def numbers(self, column, *keys):
        """One column, by the values of others."""
        return {" ".join(row[key] for key in keys): float(row[column]) for row in self.rows}


class Command:
    def __init__(self, capsys, folder):
        self._capsys, self.folder = capsys, folder

    def __call__(self, *arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *self._capsys.readouterr())

    def csv(self, *arguments):
        return self(*arguments, "--format", "csv")

    def refusal(self, *arguments):
        outcome = self(*arguments)
        assert (outcome.status, outcome.out) == (2, "")
        return outcome.err

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def flows(self, name, content, *options):
        outcome = self.csv("flows", self.file(name, content), *options)
        return outcome.numbers("flow_mw", "from_bus", "to_bus", "circuit")
