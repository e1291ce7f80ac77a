"""Drops the dense results of old intervals, once every market that bills from them has settled."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from sqlmodel import col, select

from seams.daemon.features.intervals.archive import drop_dense_results
from seams.daemon.features.intervals.tables import IntervalRun
from seams.daemon.features.settlement.runs import SettledPeriods
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.replies import delete_old_replies
from seams.daemon.runtime.work import UnitOfWork
from seams.settlement.billing import Billable
from seams.store.codec import decode
from seams.store.rows import last_id

_PURGED_AT_ONCE = 500


def purge_settled_intervals(daemon: Daemon) -> int:
    """What a bill is worked out from is never dropped. Returns how many intervals were purged."""
    with daemon.work(DAEMON, "purge") as work:
        numbers = list(islice(_purgeable(work), _PURGED_AT_ONCE))
        drop_dense_results(work.write(), numbers)
        delete_old_replies(work)
        work.audit_detail = f"{len(numbers)} intervals"
    return len(numbers)


def _purgeable(work: UnitOfWork) -> Iterator[int]:
    settled = SettledPeriods(work.session)
    if not settled.runs:
        return
    old = select(IntervalRun).where(
        col(IntervalRun.end) < work.now - timedelta(days=work.config.server.retention_days),
        col(IntervalRun.results).is_not(None),
        col(IntervalRun.id) != last_id(work.session, IntervalRun),
    )
    with work.session.exec(old.execution_options(yield_per=_PURGED_AT_ONCE)) as rows:
        for row in rows:
            interval = decode(Billable, row.billable)
            markets: set[str | None] = {priced.monitor for priced in interval.priced}
            markets |= {pair.monitor for pair in interval.coordination}
            if all(settled.cover(market, row.start, row.end) for market in markets or {None}):
                yield row.number
