"""Counts the taps that PARs move, against their daily and monthly budgets."""

from collections.abc import Sequence
from datetime import date, timedelta

from sqlmodel import Session, col, select

from flowgates.pars import TapCounts, count_taps, taps_left
from flowgates.readings import Reading
from seams.daemon.features.grid.inputs import PARS
from seams.daemon.features.telemetry.readings import TELEMETRY
from seams.daemon.features.telemetry.tables import TapCount
from seams.daemon.runtime.inputs import InputSet, RowInput
from seams.daemon.runtime.work import UnitOfWork
from seams.store.inputs import InputVersion
from seams.store.tables import Input

_LONGEST_MONTH = timedelta(days=32)


def _counts_as_of(session: Session, version: InputVersion) -> TapCounts:
    counted_on = session.get_one(Input, version.id).received_at.date()
    query = select(TapCount).where(
        col(TapCount.input_id) <= version.id, col(TapCount.day) >= counted_on - _LONGEST_MONTH
    )
    counts: dict[str, dict[date, int]] = {}
    for row in session.exec(query.order_by(col(TapCount.id))):
        counts.setdefault(row.par, {})[row.day] = row.taps
    return counts


TAPS = RowInput[TapCounts]("taps", {}, _counts_as_of)


def taps_left_of(inputs: InputSet) -> dict[str, int]:
    """How many more taps each PAR may move today."""
    return taps_left(inputs.get(PARS), inputs.get(TAPS), inputs.local_time.date())


def record_tap_moves(work: UnitOfWork, before: InputSet, readings: Sequence[Reading]) -> None:
    """Count the taps between the readings that were in force and the new ones."""
    if not before.get(PARS):
        return
    today = before.local_time.date()
    old = before.get(TAPS)
    new = count_taps(before.get(PARS), old, before.get(TELEMETRY), readings, today)
    moved = [par for par in new if new[par] != old.get(par)]
    if moved:
        version = work.add_version(TAPS, new)
        work.session.add_all(
            TapCount(input_id=version.id, par=par, day=today, taps=new[par][today]) for par in moved
        )
