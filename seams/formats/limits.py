"""How much a file may hold. Each is counted before anything is built from the file."""

from dataclasses import dataclass

from seams.formats.faults import InputError, input_error

MOST_COLUMNS = 1000
MOST_FAULTS = 1000  # that the daemon reports of one file
LARGEST_MODEL_BYTES = 256 * 2**20
_NO_LIMIT = 10**12
_CELLS_FOR_EACH_ROW = 20
_TITLE_ROWS = 30  # allowed for on top of a table's rows


class TooManyTagsError(InputError):
    """A file has more tags than its sender may send at once."""


@dataclass(frozen=True)
class Limits:
    """The defaults are for a user's own files. The daemon has lower ones for what it is sent."""

    rows: int = _NO_LIMIT  # of a table; in XML, blocks of a profile
    tags: int = _NO_LIMIT
    xml_items: int = _NO_LIMIT  # elements and attributes
    unpacked_bytes: int = 2**30
    faults: int = _NO_LIMIT  # reading stops once there are this many

    @property
    def cells(self) -> int:
        return min(self.rows * _CELLS_FOR_EACH_ROW, max(self.rows * 10, 1_000_000))

    def check_table(self, file: str, rows: int, cells: int) -> None:
        if rows > self.rows + _TITLE_ROWS:
            raise too_many(file, "rows", self.rows)
        if cells > self.cells:
            raise too_many(file, "cells", self.cells)

    def check_tags(self, file: str, count: int) -> None:
        if count > self.tags:
            raise TooManyTagsError(too_many(file, "tags", self.tags).faults)


def too_many(file: str, things: str, most: int) -> InputError:
    return input_error(file, f"a file may have at most {most:,} {things}; send it in parts")
