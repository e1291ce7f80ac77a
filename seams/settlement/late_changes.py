"""Changes that were made to time which had already passed, and the notes that show them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import Literal

from seams.settlement.ledger import Line, LineKind

_MOST_NOTES = 5  # on one line; a dynamic tag may be changed every few minutes


@dataclass(frozen=True)
class LateChange:
    input: Literal["tag", "position", "day-ahead prices"]
    name: str  # of the tag, of the position, or of the market whose prices they are
    start: datetime
    end: datetime
    made_at: datetime
    detail: str
    account: tuple[str, str] | None = None  # the party and the market of a position

    def describe(self, zone: tzinfo) -> str:
        start, end, made_at = (
            f"{at.astimezone(zone):%Y-%m-%d %H:%M %Z}"
            for at in (self.start, self.end, self.made_at)
        )
        return f"after the fact, at {made_at}, for {start} to {end}: {self.detail}"


def with_notes(
    lines: Iterable[Line], changes: Sequence[LateChange], zone: tzinfo
) -> Iterator[Line]:
    """Yield the lines, each with a note of the late changes that bear on it."""
    by_name: dict[tuple[str, str], list[LateChange]] = defaultdict(list)
    for change in changes:
        by_name[change.input, change.name].append(change)
    for line in lines:
        found = [
            change
            for key in _inputs_of(line)
            for change in by_name.get(key, ())
            if change.account in (None, (line.party, line.market))
        ]
        notes = [change.describe(zone) for change in found[:_MOST_NOTES]]
        if len(found) > _MOST_NOTES:
            notes.append(f"and {len(found) - _MOST_NOTES:,} more changes after the fact")
        yield replace(line, notes=tuple(notes)) if notes else line


def _inputs_of(line: Line) -> list[tuple[str, str]]:
    if line.kind in (LineKind.BUY_THROUGH, LineKind.IMPACT):
        return [("tag", line.item)]
    if line.kind not in (LineKind.USAGE, LineKind.HEDGE):
        return []
    name, _, part = line.item.rpartition(", ")
    prices = [("day-ahead prices", line.market)] if part.startswith("day-ahead") else []
    is_of_tag = line.kind is LineKind.USAGE and not prices
    return [("position", name), *([("tag", name)] if is_of_tag else []), *prices]
