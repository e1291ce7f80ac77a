"""Winds the demo's day back and plays it on, so that what a person does there has its effect."""

import sqlite3
from contextlib import closing
from pathlib import Path

from seams.daemon.console.demo import DemoDaemon, DemoPosition
from seams.daemon.features.look_ahead.job import refresh_look_ahead
from seams.simulation.demo import Simulation, World

BY_HAND = "in the console"  # the label of a person's token
_SAVED_EVERY = 12  # intervals


def _copy_database(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source)) as old,
        closing(sqlite3.connect(target, timeout=60)) as new,
    ):
        new.execute("PRAGMA synchronous = OFF")
        old.backup(new)


class DayPlayer:
    """Saves copies of the database as the day is first played. Seeking starts from the nearest."""

    def __init__(self, simulation: Simulation, daemon: DemoDaemon, database: Path) -> None:
        self._simulation = simulation
        self._daemon = daemon
        self._database = database
        self._times = [*simulation.scenario.starts, simulation.scenario.end]
        self._saved: dict[int, World] = {}
        self._index = -1
        self._moved = False
        self._overload_index: int | None = None

    @property
    def position(self) -> DemoPosition:
        return DemoPosition(self._times, self._index, self._overload_index, self._moved)

    def record(self, world: World) -> None:
        """Call this after each interval of the first playing."""
        self._world = world
        self._index += 1
        flowgates = world.last.flowgates if world.last else ()
        overloaded = any(result.state == "over-limit" for result in flowgates)
        if overloaded and self._overload_index is None:
            self._overload_index = self._index
        if self._index == len(self._times) - 2:
            self._index += 1  # nothing runs at the end of the day
        if self._index % _SAVED_EVERY == 0 or self._index == len(self._times) - 1:
            self._saved[self._index] = world.copy()
            _copy_database(self._database, self._saved_path(self._index))

    def step(self) -> None:
        if self._index == len(self._times) - 1:
            return
        self._moved = True
        orders = self._simulation.administrator.tlrs(self._times[self._index], self._times[-1])
        if any(BY_HAND in order.issued_by for order in orders):
            self._world.coordinator = None
        self._advance()
        refresh_look_ahead(self._daemon)

    def seek(self, index: int) -> None:
        """Go to a time in the day as first played. What a person has done since is undone."""
        self._moved = True
        self._index = max(saved for saved in self._saved if saved <= index)
        self._world = self._saved[self._index].copy()
        self._simulation.clock.now = self._times[self._index]
        _copy_database(self._saved_path(self._index), self._database)
        self._daemon.forget()
        while self._index < index:
            self._advance()
        refresh_look_ahead(self._daemon)

    def _advance(self) -> None:
        self._index += 1
        start = self._times[self._index]
        self._simulation.clock.now = start
        if start < self._simulation.scenario.end:
            self._simulation.play_interval(self._world, start)

    def _saved_path(self, index: int) -> Path:
        return self._database.with_name(f"interval-{index}.db")
