"""Splits a RAW file into its tables.

Sections are identified by their order alone, as in PSS/E. The comments after them are ignored.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from seams.formats.faults import Faults, InputError, input_error
from seams.formats.models.psse import scanner
from seams.formats.models.psse.layouts import REVISIONS, Layout, layouts, section_order
from seams.formats.models.psse.scanner import Spans
from seams.formats.models.psse.tables import Cells, ListedCells, PsseCase, Table, parse_number
from seams.formats.source import Source

_MOST_FIELDS = 100
_REVISION_IN_COMMENT = re.compile(r"/.*?(?:PSS\W*(?:tm|r)?\W*E\W*|rawd?)(\d\d)\b", re.IGNORECASE)
_FIELDS_OF_AN_OLD_BUS = 11  # with its shunt, as up to revision 30
_LINES_OF_A_RECORD = {"two-terminal DC": 3, "VSC DC": 3}


class _Text:
    """The file's lines, by their position in it."""

    def __init__(self, text: str) -> None:
        self._content = text.replace("\N{NO-BREAK SPACE}", " ").encode(errors="replace")
        self._content += b"\n"
        self._bytes = np.frombuffer(self._content, dtype=np.uint8)
        self._spans, self.kinds = scanner.find_lines(self._bytes)

    def whole(self, line: int) -> str:
        return self.texts(self._spans[[line]])[0]

    def spans(self, lines: Ints, width: int) -> Spans:
        """A line of -1 has no fields."""
        return scanner.find_fields(self._bytes, self._spans[lines] * (lines >= 0)[:, None], width)

    def texts(self, spans: Spans) -> list[str]:
        content = self._content
        return [content[start:end].decode() for start, end in zip(*spans.T.tolist(), strict=True)]

    def numbers(self, spans: Spans) -> tuple[Floats, Flags]:
        values = scanner.read_numbers(self._bytes, spans)
        is_empty = spans[:, 0] == spans[:, 1]
        unread = np.isnan(values) & ~is_empty
        values[unread] = list(map(parse_number, self.texts(spans[unread])))
        return values, is_empty

    def fields(self, line: int) -> list[str]:
        (spans,) = self.spans(np.array([line]), _MOST_FIELDS)
        return self.texts(spans[: np.flatnonzero(spans[:, 1]).max(initial=-1) + 1])


def split_fields(line: str) -> list[str]:
    return _Text(line).fields(0)


class _LineCells:
    """`lines` has a row for each record, with its line for each line of the layout."""

    def __init__(self, text: _Text, layout: Layout, lines: Ints, parents: Sequence[int]) -> None:
        self._text = text
        self._lines = lines
        self._parents = np.array(parents, dtype=float)
        self._names = [line.split() for line in layout]
        self._places = {
            name: (line, position)
            for line, names in enumerate(self._names)
            for position, name in enumerate(names)
        }

    @cached_property
    def _spans(self) -> list[Spans]:
        return [
            self._text.spans(self._lines[:, line], len(names))
            for line, names in enumerate(self._names)
        ]

    def _spans_of(self, name: str, records: Ints) -> Spans:
        if name not in self._places:
            return np.zeros((len(records), 2), dtype=np.int32)
        line, position = self._places[name]
        return np.asarray(self._spans[line][records, position])

    def numbers(self, name: str, records: Ints) -> tuple[Floats, Flags]:
        if name == "PARENT":
            return self._parents[records], np.zeros(len(records), dtype=bool)
        return self._text.numbers(self._spans_of(name, records))

    def texts(self, name: str, records: Ints) -> list[str]:
        return self._text.texts(self._spans_of(name, records))

    def rows(self, name: str, records: Ints) -> Ints:
        line, _ = self._places.get(name, (0, 0))
        return np.asarray(self._lines[records, line] + 1)


class _Sections:
    """Walks through the lines after the heading, and notes which of them make up each record."""

    def __init__(self, text: _Text, first_line: int, revision: int, faults: Faults) -> None:
        self._text = text
        self._revision = revision
        self._faults = faults
        lines = first_line + np.flatnonzero(text.kinds[first_line:] != scanner.IGNORED)
        quits = np.flatnonzero(text.kinds[lines] == scanner.QUIT)
        self.has_quit_record = len(quits) > 0
        self._lines = lines[: quits[0]] if self.has_quit_record else lines
        self._is_end = (text.kinds[self._lines] == scanner.SECTION_END).tolist()
        self._at = 0
        self.records: dict[str, list[int]] = defaultdict(list)  # all their lines, in order
        self.parents: dict[str, list[int]] = defaultdict(list)
        self.correction_points: list[tuple[int, list[str]]] = []  # each with its row

    @property
    def is_finished(self) -> bool:
        return self._at == len(self._lines)

    def peek(self) -> list[str]:
        return [] if self.is_finished else self._text.fields(self._lines[self._at])

    def _starts_with_a_word(self) -> bool:
        return not self.is_finished and math.isnan(parse_number(self.peek()[0]))

    def skip_system_wide_data(self) -> None:
        while self._starts_with_a_word():
            self._at += 1
        if not self.is_finished and self._is_end[self._at]:
            self._at += 1

    def _take(self, title: str, count: int = 1) -> list[int]:
        if self._at + count > len(self._lines):
            self._faults.add(f"the file ends inside the {title} data", len(self._text.kinds) - 1)
            raise InputError(self._faults.found)
        self._at += count
        return list(self._lines[self._at - count : self._at].tolist())

    def _each_record(self, title: str) -> Iterator[int]:
        """Yield a count of the section's records so far. The caller takes each one's lines."""
        count = 0
        while not (self.is_finished and self.has_quit_record):
            if self.is_finished or self._is_end[self._at]:
                self._take(title)
                return
            yield count
            count += 1

    def _single_lines(self, title: str) -> list[int]:
        try:
            end = self._is_end.index(True, self._at)
        except ValueError:
            end = len(self._lines)
        lines = self._take(title, end - self._at)
        if not (self.is_finished and self.has_quit_record):
            self._take(title)
        return lines

    def _add_children(self, title: str, parent: int, lines: list[int]) -> None:
        self.records[title] += lines
        self.parents[title] += [parent] * len(lines)

    def _counts(self, *positions: int) -> list[int]:
        """Return fields of the next line that count what follows it. One that is bad is zero."""
        fields = self.peek()
        counts = (parse_number(fields[at]) if at < len(fields) else 0 for at in positions)
        return [int(count) if 0 < count < 1e6 else 0 for count in counts]

    def read(self, title: str) -> None:
        if title == "transformer":
            self._read_transformers()
        elif title == "impedance correction":
            self._read_corrections()
        elif title == "multi-terminal DC":
            self._read_multi_terminal()
        elif title == "GNE device":
            self._read_gne_devices()
        elif title == "substation":
            self._read_substations()
        elif title in _LINES_OF_A_RECORD:
            for _ in self._each_record(title):
                self.records[title] += self._take(title, _LINES_OF_A_RECORD[title])
        else:
            self.records[title] = self._single_lines(title)

    def _read_transformers(self) -> None:
        """A transformer has a fifth line if it has a third bus."""
        first = self._at
        third_bus, _ = self._text.numbers(self._text.spans(self._lines[first:], 3)[:, 2])
        has_third_bus = (np.abs(third_bus) > 0).tolist()
        for _ in self._each_record("transformer"):
            if has_third_bus[self._at - first]:
                self.records["transformer"] += self._take("transformer", 5)
            else:
                self.records["transformer"] += [*self._take("transformer", 4), -1]

    def _read_corrections(self) -> None:
        """From revision 34 a factor is complex, and a table runs on until a point is all zeros."""
        title = "impedance correction"
        width = 3 if self._revision >= 34 else 2
        for _ in self._each_record(title):
            (line,) = self._take(title)
            table, *values = self._text.fields(line)
            while width == 3 and len(values) % 18 == 0 and any(map(_is_not_zero, values[-3:])):
                if self.is_finished or self._is_end[self._at]:
                    break
                values += self._text.fields(*self._take(title))
            for start in range(0, len(values) - width + 1, width):
                point = [table, *values[start : start + width], ""][:4]
                self.correction_points.append((line + 1, point))

    def _read_multi_terminal(self) -> None:
        title = "multi-terminal DC"
        for parent in self._each_record(title):
            counts = self._counts(1, 2, 3)
            self.records[title] += self._take(title)
            for part, count in zip(("DC converter", "DC bus", "DC link"), counts, strict=True):
                self._add_children(part, parent, self._take(title, count))

    def _read_gne_devices(self) -> None:
        """A device's values follow its two first lines, ten to a line."""
        title = "GNE device"
        for _ in self._each_record(title):
            (terminals,) = self._counts(2)
            counts = self._counts(*range(3 + terminals, 6 + terminals))
            line_count = 2 + sum(math.ceil(count / 10) for count in counts)
            self.records[title].append(self._take(title, line_count)[0])

    def _read_substations(self) -> None:
        # Revision 36 may first have load types and interfaces, whose records start with a name.
        while self._revision >= 36 and not self.is_finished:
            if not (self._is_end[self._at] or self._starts_with_a_word()):
                break
            self._at += 1
        if self.is_finished:
            return
        for parent in self._each_record("substation"):
            self.records["substation"] += self._take("substation")
            for part in ("substation node", "substation switch", "substation terminal"):
                self._add_children(part, parent, self._single_lines(part))


def _is_not_zero(text: str) -> bool:
    return bool(text) and parse_number(text) != 0


def split_raw(source: Source, content: str) -> PsseCase:
    faults = Faults(source.name)
    text = _Text(content)
    heading_line = int(np.argmax(text.kinds != scanner.IGNORED))
    first_line = heading_line + 3  # two lines of titles follow the heading
    heading_cells = _LineCells(text, ("IC SBASE REV",), np.array([[heading_line]]), ())
    heading = Table("heading", heading_cells, np.arange(1), faults, source)
    base_mva, stated = read_heading(heading)
    revision = _find_revision(source, text, heading_line, stated)

    sections = _Sections(text, first_line, revision, faults)
    if revision >= 34:
        sections.skip_system_wide_data()
    order = section_order(revision)
    for position, title in enumerate(order):
        if sections.is_finished and position > order.index("transformer"):
            if not sections.has_quit_record and position <= order.index("two-terminal DC"):
                source.warn(f"the file ends before its {title} data; is it cut short?")
            break
        sections.read(title)

    def table(title: str, cells: Cells, count: int) -> Table:
        return Table(title, cells, np.arange(count), faults, source)

    tables = {}
    for title, layout in layouts(revision).items():
        lines = np.array(sections.records[title], dtype=np.int64).reshape(-1, len(layout))
        cells = _LineCells(text, layout, lines, sections.parents[title])
        tables[title] = table(title, cells, len(lines))
    points = sections.correction_points
    columns: dict[str, list[object]] = {
        name: [point[position] for _, point in points]
        for position, name in enumerate(("I", "T", "RE(F)", "IM(F)"))
    }
    listed = ListedCells(columns, np.array([row for row, _ in points], dtype=np.int64))
    tables["impedance correction"] = table("impedance correction", listed, len(points))
    return PsseCase(revision, base_mva, tables, faults, source)


def read_heading(table: Table) -> tuple[float, int]:
    """Return the system MVA base, and the revision or else zero."""
    (heading,) = table
    source = table.source
    is_change_case = heading.integer("IC")
    base_mva = heading.number("SBASE", 100.0)
    revision = heading.number("REV")
    if table.faults.found:
        raise input_error(source.name, "not a PSS/E heading: IC, SBASE, REV", heading.row)
    if base_mva <= 0:
        raise input_error(source.name, "the MVA base is not positive", heading.row, "SBASE")
    if is_change_case:
        heading.warn("IC", "the file is marked as changes to a case, and is read as a whole model")
    return base_mva, int(revision)


def _find_revision(source: Source, text: _Text, heading_line: int, stated: int) -> int:
    """Files before revision 31 have no field for it, but most name it in a comment."""
    in_comment = _REVISION_IN_COMMENT.search(text.whole(heading_line)[:300])
    revision = source.conventions.revision or stated or (int(in_comment[1]) if in_comment else 0)
    if not revision:
        later_lines = (
            heading_line + 3 + np.flatnonzero(text.kinds[heading_line + 3 :] == scanner.DATA)
        )
        first_bus = text.fields(later_lines[0]) if len(later_lines) else []
        revision = 30 if len(first_bus) == _FIELDS_OF_AN_OLD_BUS else 33
        option = source.conventions.option("revision", "N")
        source.warn(f"it states no revision, and is read as {revision}; if not, give {option}")
    if revision not in REVISIONS:
        cause = (
            f"the file is RAW revision {revision}, and Seams reads revisions {REVISIONS[0]} to "
            f"{REVISIONS[-1]}; open it in PSS/E or PowerWorld and save it as revision 33"
        )
        raise input_error(source.name, cause, heading_line + 1, "REV")
    return revision
