"""Finds rows that describe the same thing for overlapping periods."""

from collections.abc import Hashable
from datetime import datetime

from seams.formats.tables.reader import Table


class OverlapCheck:
    """Collects the period of each row. Rows with the same key must not overlap in time."""

    def __init__(self) -> None:
        self._periods: dict[Hashable, list[tuple[datetime, datetime, int]]] = {}

    def add(self, key: Hashable, start: datetime, end: datetime, row: int) -> None:
        self._periods.setdefault(key, []).append((start, end, row))

    def report(self, table: Table, key_name: str) -> None:
        """Add a fault to the table for each overlap. `key_name` says what a key is, like "tag"."""
        for periods in self._periods.values():
            periods.sort()
            _, latest_end, latest_row = periods[0]
            for start, end, row in periods[1:]:
                if start < latest_end:
                    cause = f"overlaps row {latest_row}, for the same {key_name}"
                    table.faults.add(cause, row, "start")
                if end > latest_end:
                    latest_end = end
                    latest_row = row
