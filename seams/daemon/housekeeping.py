"""What the daemon does because time has passed."""

import time
from datetime import timedelta
from pathlib import Path

from sqlmodel import col, delete, exists, select

from seams.daemon.access import DAEMON
from seams.daemon.runs import final_runs, is_settled
from seams.daemon.service import Service
from seams.daemon.tag_desk import TagDesk, due_tags
from seams.daemon.tagging import take_tags
from seams.daemon.tlr_desk import reissue_hourly
from seams.formats.faults import InputError
from seams.formats.source import open_source
from seams.settlement.billing import Billable
from seams.store import archive
from seams.store.codec import decode
from seams.store.tables import Blob, Input, IntervalRun, Reply

_REPLIES_KEPT = timedelta(days=2)
_PURGED_AT_ONCE = 500
_STILL_SECONDS = 1.0  # a file that changed more lately may be half written


def meet_deadlines(service: Service) -> None:
    """Expiries and default answers come first, as a reallocation depends on them."""
    with service.work(DAEMON, "meet tags' deadlines") as work:
        if names := due_tags(work, work.now):
            TagDesk(work, names).close()
    reissue_hourly(service)


def purge(service: Service) -> int:
    """Drop the dense results of old intervals, once every market that billed in one has settled it.

    What a bill is worked out from is never dropped. Returns how many intervals were purged.
    """
    with service.work(DAEMON, "purge") as work:
        before = work.now - timedelta(days=work.config.server.retention_days)
        runs, latest, settled = (
            final_runs(work.session),
            archive.last_id(work.session, IntervalRun),
            [],
        )
        old = select(IntervalRun).where(
            col(IntervalRun.end) < before, col(IntervalRun.results).is_not(None)
        )
        for row in (
            work.session.exec(old.execution_options(yield_per=_PURGED_AT_ONCE)) if runs else ()
        ):
            billable = decode(Billable, row.billable)
            billing = {each.monitor for each in billable.priced} | {
                each.monitor for each in billable.coordination
            }
            if row.id != latest and all(
                is_settled(runs, each, row.start, row.end) for each in billing or [None]
            ):
                settled.append(row.number)
        session, blobs = work.write(), set()
        for number in settled[:_PURGED_AT_ONCE]:
            row = session.get_one(IntervalRun, number)
            blobs |= {row.results, row.flows, row.factors}
            row.results = row.flows = row.factors = None
        users = IntervalRun.results, IntervalRun.flows, IntervalRun.factors, Input.blob
        unused = (~exists().where(col(user) == Blob.sha256) for user in users)
        session.exec(delete(Blob).where(col(Blob.sha256).in_(blobs), *unused))
        session.exec(delete(Reply).where(col(Reply.received_at) < work.now - _REPLIES_KEPT))
        work.detail = f"{len(settled[:_PURGED_AT_ONCE])} intervals"
    return len(settled[:_PURGED_AT_ONCE])


def take_folder(service: Service) -> None:
    """Take each file in the watched folder, then move it to `accepted` or `refused`.

    If the daemon dies between the two, the file is taken again, which changes nothing.
    """
    folder = service.config.tags.folder
    if folder is None:
        return
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(folder.iterdir()):
        unfinished = path.name.startswith((".", "~")) or path.suffix in (".tmp", ".part")
        if (
            unfinished
            or not path.is_file()
            or abs(time.time() - path.stat().st_mtime) < _STILL_SECONDS
        ):
            continue
        try:
            with service.work(DAEMON, "take tags from the folder") as work:
                take_tags(work, open_source(path, service.config.conventions))
        except InputError as error:
            kept = _move(path, "refused")
            kept.with_name(f"{kept.name}.txt").write_text(f"{error}\n", "utf-8", "replace")
        else:
            _move(path, "accepted")


def _move(path: Path, into: str) -> Path:
    (path.parent / into).mkdir(exist_ok=True)
    target, copies = path.parent / into / path.name, 1
    while target.exists():
        copies += 1
        target = target.with_name(f"{path.stem}.{copies}{path.suffix}")
    return path.rename(target)
