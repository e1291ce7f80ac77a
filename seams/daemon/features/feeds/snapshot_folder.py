"""Takes the newest snapshot from a watched folder."""

from datetime import UTC, datetime
from pathlib import Path

from seams.daemon.features.alarms.service import report_feed
from seams.daemon.features.snapshots.service import take_snapshot
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.folders import complete_files, move_to, refuse, write_note
from seams.formats.faults import InputError
from seams.formats.limits import LARGEST_MODEL_BYTES
from seams.formats.source import open_source

_FEED = "snapshots"


def take_snapshot_folder(daemon: Daemon) -> None:
    """Take the newest file that can be taken, as of the time when it was written."""
    settings = daemon.config.snapshots
    if settings.folder is None:
        return
    waiting = sorted(complete_files(settings.folder), key=_written_at)
    if not waiting:
        return
    while waiting and not _take(daemon, waiting.pop()):
        pass
    for path in waiting:
        move_to("superseded", path)
    # An estimator writes gigabytes a day, and what matters of each file is in the database.
    for subfolder in ("accepted", "superseded", "refused"):
        _delete_oldest(settings.folder / subfolder, settings.files_kept)


def _written_at(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime, UTC)


def _take(daemon: Daemon, path: Path) -> bool:
    try:
        with daemon.work(DAEMON, "take a snapshot from the folder") as work:
            at = _written_at(path).replace(microsecond=0)
            limits = daemon.config.limits.staff.for_reading(LARGEST_MODEL_BYTES)
            receipt = take_snapshot(work, open_source(path, daemon.config.conventions, limits), at)
    except InputError as error:
        report_feed(daemon, _FEED, f"The snapshot {path.name} is refused: {error.faults[0].cause}.")
        refuse(path, error)
        return False
    report_feed(daemon, _FEED, None)
    moved = move_to("accepted", path)
    if receipt.warnings:
        write_note(moved, "\n".join(receipt.warnings))
    return True


def _delete_oldest(folder: Path, kept: int) -> None:
    files = {path.name: path for path in folder.glob("*") if path.is_file()}
    notes = {f"{name}.txt" for name in files}
    cases = sorted((path for name, path in files.items() if name not in notes), key=_written_at)
    for path in cases[:-kept]:
        path.unlink()
        path.with_name(f"{path.name}.txt").unlink(missing_ok=True)
