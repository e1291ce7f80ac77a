"""Rows that cover periods of time must not cover the same time twice."""

from collections.abc import Hashable
from datetime import datetime

from seams.formats.tables.reader import Table


class Periods:
    def __init__(self) -> None:
        self._rows: dict[Hashable, list[tuple[datetime, datetime, int]]] = {}

    def add(self, key: Hashable, start: datetime, end: datetime, row: int) -> None:
        self._rows.setdefault(key, []).append((start, end, row))

    def check(self, table: Table, what: str) -> None:
        for periods in self._rows.values():
            periods.sort()
            _, latest_end, latest_row = periods[0]
            for start, end, row in periods[1:]:
                if start < latest_end:
                    table.faults.add(
                        f"overlaps row {latest_row}, for the same {what}", row, "start"
                    )
                if end > latest_end:
                    latest_end, latest_row = end, row
