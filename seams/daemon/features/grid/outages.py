"""Takes outages of branches and units, which share one table."""

from collections.abc import Sequence

from flowgates.outages import UnitOutage
from flowgates.points import Points
from seams.daemon.features.grid.flowgates import table_context
from seams.daemon.features.grid.inputs import OUTAGES, UNIT_OUTAGES
from seams.daemon.features.grid.service import KEPT_AFTER_END, check_grid
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.uploads import describe_upload
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.grid.outages import read_outages
from seams.formats.source import Source
from seams.store.codec import digest


def with_outages(before: InputSet, source: Source, market: str | None) -> InputSet:
    """The inputs as they would be with a table of outages. Raises InputError."""
    forgotten_before = before.at - KEPT_AFTER_END
    branches, units = read_outages(
        source,
        table_context(before, market),
        [outage for outage in before.get(OUTAGES) if outage.end > forgotten_before],
        [outage for outage in before.get(UNIT_OUTAGES) if outage.end > forgotten_before],
    )
    after = before.with_value(OUTAGES, branches, digest(OUTAGES.to_bytes(branches)))
    return after.with_value(UNIT_OUTAGES, units, digest(UNIT_OUTAGES.to_bytes(units)))


def take_outages(work: UnitOfWork, source: Source) -> int:
    """Check the file before taking the write lock. Returns the id of the new version."""
    work.lock(work.daemon.upload_lock)
    work.lock(work.daemon.grid_lock)
    before = work.inputs_at(work.now).for_study()
    after = with_outages(before, source, work.caller.sending_market)
    check_grid(after, source)

    branches, units = after.get(OUTAGES), after.get(UNIT_OUTAGES)
    content = OUTAGES.to_bytes(branches)
    if units != list(before.get(UNIT_OUTAGES)):
        work.save_input(UNIT_OUTAGES, units, source.name)
    version = work.add_version(OUTAGES, branches, name=source.name, content=content)
    work.audit_detail = describe_upload(version, source)
    work.publish("outages", f"New outages from {work.now.isoformat()}.")
    return version.id


def visible_unit_outages(work: UnitOfWork) -> Sequence[UnitOutage]:
    outages = work.inputs.get(UNIT_OUTAGES)
    market = work.caller.sending_market
    if market is None or not outages:
        return outages
    points = Points(grid_of(work.inputs), monitors={})
    return [
        outage
        for outage in outages
        if points.exists("unit", outage.unit) and market in points.markets_of("unit", outage.unit)
    ]
