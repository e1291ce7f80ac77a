"""Deadlines on PostgreSQL's answers. They are kept on this side, as a frozen server keeps none."""

import time
from collections.abc import Generator
from typing import Any

import psycopg
from sqlalchemy import Engine, event


def give_deadlines(engine: Engine, seconds: float) -> None:
    class Connection(psycopg.Connection[Any]):
        def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
            """psycopg waits here for every answer, and resumes `gen` ten times a second."""
            return super().wait(_until_deadline(self, gen, seconds), *arguments, **options)

    def connect(_dialect: Any, _record: Any, arguments: Any, options: Any) -> Connection:
        return Connection.connect(*arguments, **options)

    event.listen(engine, "do_connect", connect)


def _until_deadline(
    connection: psycopg.Connection[Any], steps: Generator[Any, Any, Any], seconds: float
) -> Generator[Any, Any, Any]:
    deadline = time.monotonic() + seconds
    try:
        waiting_for = next(steps)
        while True:
            is_ready = yield waiting_for
            if is_ready:  # a long answer may take its time, so long as it keeps coming
                deadline = time.monotonic() + seconds
            elif time.monotonic() > deadline:
                connection.close()
                raise psycopg.OperationalError(f"the database did not answer in {seconds:g} s")
            waiting_for = steps.send(is_ready)
    except StopIteration as finished:
        return finished.value
