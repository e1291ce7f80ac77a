"""What every watched folder does alike."""

import time
from pathlib import Path

from seams.formats.faults import InputError

_SETTLED_SECONDS = 1.0  # a file that changed more recently may be half written


def complete_files(folder: Path) -> list[Path]:
    """The files that their writers have finished, in order of name."""
    folder.mkdir(parents=True, exist_ok=True)
    return list(filter(_is_complete, sorted(folder.iterdir())))


def _is_complete(path: Path) -> bool:
    if path.name.startswith((".", "~")) or path.suffix in (".tmp", ".part") or not path.is_file():
        return False
    return abs(time.time() - path.stat().st_mtime) >= _SETTLED_SECONDS


def move_to(subfolder: str, path: Path) -> Path:
    (path.parent / subfolder).mkdir(exist_ok=True)
    target = path.parent / subfolder / path.name
    copies = 1
    while target.exists():
        copies += 1
        target = target.with_name(f"{path.stem}.{copies}{path.suffix}")
    return path.rename(target)


def write_note(path: Path, text: str) -> None:
    """Write a text file beside a file that has been moved."""
    path.with_name(f"{path.name}.txt").write_text(f"{text}\n", "utf-8", "replace")


def refuse(path: Path, error: InputError) -> None:
    write_note(move_to("refused", path), str(error))
