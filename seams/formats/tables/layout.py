"""Describes the columns of a kind of table, and finds the header row that matches them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice

from seams.formats.faults import Fault, InputError, input_error
from seams.formats.source import Source
from seams.formats.tables.sheet import Line, Sheet, candidate_sheets

HEADER_SEARCH_ROWS = 30

_UNIT_IN_HEADING = re.compile(r"[(\[]\s*(mw|\$|\$/mwh?|%|deg)\s*[)\]]|%", re.IGNORECASE)
_HOURLY_COLUMNS = {"date": "date", "hour_ending": "hour_ending", "he": "hour_ending"}
_EMPTY_JSON_HEADER: Line = (0, [])


@lru_cache(1024)
def normalise(text: str) -> str:
    """Remove case, spaces and punctuation, so that `Shadow Price` matches `shadow_price`."""
    return re.sub(r"[\W_]+", "", text.casefold())


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table.

    Where `start` and `end` are required, a file may have `date` and `hour_ending` instead.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()  # the columns from which the decimal mark is inferred
    aliases: Mapping[str, str] = field(default_factory=dict)  # from another heading to its column

    @cached_property
    def _column_by_heading(self) -> dict[str, str]:
        columns = {name: name for name in self.required + self.optional}
        columns.update(self.aliases)
        if "end" in self.required:
            columns.update(_HOURLY_COLUMNS)
        return {normalise(heading): name for heading, name in columns.items()}

    def column(self, heading: str) -> str | None:
        """Return the column that a heading names, ignoring a unit such as `(MW)`."""
        columns = self._column_by_heading
        without_unit = _UNIT_IN_HEADING.sub("", heading)
        return columns.get(normalise(heading)) or columns.get(normalise(without_unit))

    def missing(self, headings: Sequence[str]) -> list[str]:
        """Return the required columns that these headings lack."""
        found = {self.column(heading) for heading in headings}
        if {"date", "hour_ending"} <= found:
            found |= {"start", "end"}
        return [name for name in self.required if name not in found]


def recognise(source: Source, layouts: Sequence[Layout], min_share: float = 0) -> Layout | None:
    """Return the layout that a file's header matches.

    Failing that, return the closest, so that its reader can name the missing columns. Return None
    if no header has more than `min_share` of any layout's required columns.
    """
    shares = [0.0] * len(layouts)
    # The reader that follows will raise the same warnings, so these are discarded.
    for sheet in candidate_sheets(replace(source, warnings=[])):
        with suppress(InputError):
            for _, cells in islice(sheet.lines, HEADER_SEARCH_ROWS):
                for index, layout in enumerate(layouts):
                    missing = layout.missing(cells)
                    if not missing:
                        return layout
                    shares[index] = max(shares[index], 1 - len(missing) / len(layout.required))
    best_share = max(shares)
    return layouts[shares.index(best_share)] if best_share > min_share else None


def find_header(source: Source, layout: Layout) -> tuple[Sheet, Line]:
    """Return the sheet that contains the table, advanced past its header, and the header.

    If there is no such header, raise InputError with the columns that the closest row lacks.
    """
    matches: list[tuple[Sheet, Line]] = []
    closest_row: int | None = None
    fewest_missing = list(layout.required)
    for sheet in candidate_sheets(source):
        try:
            for line in islice(sheet.lines, HEADER_SEARCH_ROWS):
                row, cells = line
                missing = layout.missing(cells)
                if not missing or line == _EMPTY_JSON_HEADER:
                    matches.append((sheet, line))
                    break
                if len(missing) < len(fewest_missing):
                    closest_row = row
                    fewest_missing = missing
        except InputError:
            # Text that is malformed with one delimiter may be sound with the next.
            if sheet.delimiter is None:
                raise
        if matches and not sheet.name:
            break  # only a workbook can contain a second table
    if len(matches) > 1:
        names = " and ".join(repr(sheet.name) for sheet, _ in matches)
        raise input_error(source.name, f"sheets {names} each contain such a table; keep only one")
    if matches:
        return matches[0]
    if closest_row is None:
        cause = f"no header row with the columns {', '.join(layout.required)}"
        raise input_error(source.name, cause)
    raise InputError(
        Fault(source.name, "the column is missing", closest_row, name) for name in fewest_missing
    )
