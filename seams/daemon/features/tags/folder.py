"""Takes files of tags from a watched folder."""

import time
from pathlib import Path

from seams.daemon.features.tags.intake import take_tags
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.formats.faults import InputError
from seams.formats.source import open_source

_SETTLED_SECONDS = 1.0  # a file that changed more recently may be half written


def take_folder(daemon: Daemon) -> None:
    """Take each file in the watched folder, and then move it to `accepted` or `refused`.

    If the daemon dies between the two, the file is taken again, which changes nothing.
    """
    folder = daemon.config.tags.folder
    if folder is None:
        return
    folder.mkdir(parents=True, exist_ok=True)
    for path in filter(_is_complete, sorted(folder.iterdir())):
        try:
            with daemon.work(DAEMON, "take tags from the folder") as work:
                take_tags(work, open_source(path, daemon.config.conventions))
        except InputError as error:
            moved = _move(path, "refused")
            moved.with_name(f"{moved.name}.txt").write_text(f"{error}\n", "utf-8", "replace")
        else:
            _move(path, "accepted")


def _is_complete(path: Path) -> bool:
    if path.name.startswith((".", "~")) or path.suffix in (".tmp", ".part") or not path.is_file():
        return False
    return abs(time.time() - path.stat().st_mtime) >= _SETTLED_SECONDS


def _move(path: Path, subfolder: str) -> Path:
    (path.parent / subfolder).mkdir(exist_ok=True)
    target = path.parent / subfolder / path.name
    copies = 1
    while target.exists():
        copies += 1
        target = target.with_name(f"{path.stem}.{copies}{path.suffix}")
    return path.rename(target)
