"""Winds the demo's day back and plays it on, so that what a person does there has its effect."""

import sqlite3
from contextlib import closing
from pathlib import Path

from seams.daemon.console.demo import DemoService, Position
from seams.simulation.demo import Cast, Stage

BY_HAND = "in the console"  # the label of a person's token
_KEPT_EVERY = 12  # intervals


def _copy_database(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source)) as old,
        closing(sqlite3.connect(target, timeout=60)) as new,
    ):
        new.execute("PRAGMA synchronous = OFF")
        old.backup(new)


class Replay:
    """Keeps copies of the database as the day is first played. Seeking starts from the nearest."""

    def __init__(self, stage: Stage, service: DemoService, database: Path) -> None:
        self._stage, self._service, self._database = stage, service, database
        self._times = [*stage.scenario.starts, stage.scenario.end]
        self._kept: dict[int, Cast] = {}
        self._index, self._moved = -1, False
        self._overload_index: int | None = None

    @property
    def position(self) -> Position:
        return Position(self._times, self._index, self._overload_index, self._moved)

    def record(self, cast: Cast) -> None:
        """After each interval of the first playing."""
        self._cast, self._index = cast, self._index + 1
        overloaded = cast.last and any(each.overload_mw for each in cast.last.flowgates)
        if overloaded and self._overload_index is None:
            self._overload_index = self._index
        if self._index == len(self._times) - 2:
            self._index += 1  # nothing runs at the end of the day
        if self._index % _KEPT_EVERY == 0 or self._index == len(self._times) - 1:
            self._kept[self._index] = cast.copy()
            _copy_database(self._database, self._copy_at(self._index))

    def step(self) -> None:
        if self._index == len(self._times) - 1:
            return
        stage, self._moved = self._stage, True
        orders = stage.administrator.tlrs(self._times[self._index], self._times[-1])
        if any(BY_HAND in each.issued_by for each in orders):
            self._cast.coordinator = None
        self._advance()

    def seek(self, index: int) -> None:
        """To the day as it was first played: what a person has done since is undone."""
        self._index, self._moved = max(kept for kept in self._kept if kept <= index), True
        self._cast, self._stage.clock.now = self._kept[self._index].copy(), self._times[self._index]
        _copy_database(self._copy_at(self._index), self._database)
        self._service.forget()
        while self._index < index:
            self._advance()

    def _advance(self) -> None:
        self._index += 1
        self._stage.clock.now = start = self._times[self._index]
        if start < self._stage.scenario.end:
            self._stage.play_interval(self._cast, start)

    def _copy_at(self, index: int) -> Path:
        return self._database.with_name(f"interval-{index}.db")
