"""Unpacks `.gz` and `.zip` files, never beyond the limit on their unpacked size."""

import gzip
import io
import re
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO

from seams.formats.faults import Fault, InputError, input_error
from seams.formats.source import Source, read_bytes

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_MOST_MEMBERS = 1000
_TITLE_ROWS = 30
_PARTS_OF_A_WORKBOOK = "xl/", "[Content_Types].xml", "mimetype"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    ValueError,
    NotImplementedError,
    OverflowError,
)
_SEPARATOR = re.compile(r"[,;\t|]")


def unpacked(source: Source) -> Source:
    """Return the file that an archive holds, or the source itself if it is not one.

    Several tables with one header become one table. A `.mon` or `.con` file may have its `.sub`.
    """
    try:
        if source.content.startswith(_GZIP):
            with gzip.open(io.BytesIO(source.content)) as file:
                content = _read(source, file, source.limits.unpacked_bytes)
            return replace(source, name=re.sub(r"(?i)\.gz$", "", source.name), content=content)
        members = _members(source) if source.content.startswith(_ZIP) else None
    except _DAMAGE as error:
        raise input_error(source.name, f"the archive is damaged or cut short: {error}") from None
    if members is None:
        return source
    subsystems = tuple(member for member in members if member.name.lower().endswith(".sub"))
    others = [member for member in members if member not in subsystems]
    if len(others) == 1:
        return replace(others[0], packed_with=subsystems)
    return members[0] if len(members) == 1 else _as_one_table(source, members)


def _read(source: Source, file: IO[bytes] | gzip.GzipFile, most_bytes: int) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**20):
        content.write(chunk)
        if content.tell() > most_bytes:
            raise _too_large(source)
    return content.getvalue()


def _too_large(source: Source) -> InputError:
    most_mib = source.limits.unpacked_bytes // 2**20
    return input_error(source.name, f"the archive unpacks to more than {most_mib:,} MiB")


def _members(source: Source) -> list[Source] | None:
    """Return the files of a zip in order of name, or None if it is a spreadsheet."""
    if source.content.count(b"PK\x01\x02") > _MOST_MEMBERS:  # each member's entry starts so
        raise input_error(source.name, f"an archive may have at most {_MOST_MEMBERS:,} files")
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    if any(name.startswith(_PARTS_OF_A_WORKBOOK) for name in archive.namelist()):
        return None
    files = [
        item
        for item in sorted(archive.infolist(), key=lambda item: item.filename)
        if not (item.is_dir() or PurePosixPath(item.filename).name.startswith("."))
    ]
    if not files:
        raise input_error(source.name, "the archive is empty")
    if sum(item.file_size for item in files) > source.limits.unpacked_bytes:
        raise _too_large(source)
    members = []
    for item in files:
        # Python unpacks the other methods with no bound on the memory that they take.
        if item.flag_bits & 1 or item.compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            raise input_error(
                source.name, "the archive has a password or an unusual method; make a plain zip"
            )
        with archive.open(item) as file:
            content = _read(source, file, item.file_size)
        name = f"{source.name}/{item.filename}"[-200:]
        members.append(replace(source, name=name, content=content, folder=None, memo={}))
    return members


def _filled_cells(line: str) -> int:
    return sum(bool(cell.strip()) for cell in _SEPARATOR.split(line, 2000))


def _as_one_table(source: Source, members: list[Source]) -> Source:
    """Titles and footers are left out. `parts` notes where each file's rows are."""
    for member in members:
        member.refuse_unread_format()
    source.limits.check_table(
        source.name, sum(member.content.count(b"\n") for member in members), 0
    )
    texts: list[str] = []
    parts = []
    first_header = None
    row = 1
    for member in members:
        is_text = not member.content.startswith((*_ZIP, _GZIP))
        lines = member.text().rstrip().split("\n") if is_text else [""]
        widths = [_filled_cells(line) for line in lines[:_TITLE_ROWS]]
        at = next(
            at for at, width in enumerate(widths) if 2 * width > max(widths) or not max(widths)
        )
        header = re.sub(r'[\s"]', "", lines[at]).lower()
        if widths[at] < 2 or header != (first_header := first_header or header):
            names = ", ".join(PurePosixPath(item.name).name for item in members[:5])
            cause = (
                f"the archive has several files ({names}), and they are not tables with one header"
            )
            raise input_error(source.name, f"{cause}; send each by itself")
        while member is not members[-1] and len(lines) > at + 1 and _filled_cells(lines[-1]) < 2:
            if lines.pop().strip():
                member.warn("skipped as a footer", len(lines) + 1)
        skipped = at + 1 if texts else 0
        parts.append((row, skipped, member.name))
        texts += lines[skipped:]
        row += len(lines) - skipped
    return replace(source, content="\n".join([*texts, ""]).encode(), parts=tuple(parts))


@contextmanager
def placing_faults(source: Source | None) -> Iterator[None]:
    """Give each fault of a joined table the name and the row of the file that it came from."""

    def placed(fault: Fault) -> Fault:
        if not (source and source.parts and fault.row and fault.file == source.name):
            return fault
        at = bisect_right(source.parts, fault.row, key=lambda part: part[0]) - 1
        first_row, skipped, name = source.parts[at]
        return replace(fault, file=name, row=fault.row - first_row + skipped + 1)

    try:
        yield
    except InputError as error:
        if source and source.parts:
            raise type(error)(map(placed, error.faults)) from None
        raise


def with_companions(path: Path) -> bytes:
    """Return a file's bytes for sending. A `.mon` file with a `.sub` beside it goes as a zip."""
    source = Source(str(path), read_bytes(path), folder=path.parent)
    companions = source.companions() if path.suffix.lower() == ".mon" else ()
    if not companions:
        return source.content
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in (source, *companions):
            archive.writestr(Path(file.name).name, file.content)
    return content.getvalue()
