"""Shows the look-ahead: each flowgate's periods, and the causes in one of them."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from flowgates.grid import NO_MW
from idc.factors import with_columns
from idc.impacts import find_impacts
from seams.daemon.features.case.projection import holding_pars
from seams.daemon.features.look_ahead.service import recent_look_ahead
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.intervals import Impact
from seams.schemas.look_ahead import FlowgateAhead, ForecastCauses, LookAheadQuery, LookAheadView


def view_look_ahead(work: UnitOfWork, query: LookAheadQuery) -> LookAheadView:
    """Flowgates are ranked by their highest loading with no redispatch."""
    look_ahead = recent_look_ahead(work)
    peaks: dict[str, float] = {}
    monitors: dict[str, str] = {}
    for period in look_ahead.periods:
        forecast = period.forecast
        shares = (forecast.economic_mw / np.maximum(forecast.limit_mw, NO_MW)).tolist()
        for flowgate, share in zip(period.flowgates, shares, strict=True):
            peaks[flowgate.name] = max(share, peaks.get(flowgate.name, share))
            monitors[flowgate.name] = flowgate.monitor
    ranked = sorted(peaks, key=lambda name: -peaks[name])
    if query.flowgate:
        ranked = [name for name in ranked if name == query.flowgate]
        if not ranked and query.flowgate not in look_ahead.basis.latest.interval.column:
            raise NotFoundError(f"there is no flowgate {query.flowgate!r}")
    page = query.page_of(ranked)
    items = [
        FlowgateAhead(
            name,
            monitors[name],
            [period.view(name) for period in look_ahead.periods if name in period.column],
        )
        for name in page.items
    ]
    basis = look_ahead.basis
    return LookAheadView(items, page.next, basis.latest.id, basis.inputs.at, look_ahead.warnings)


def view_causes(work: UnitOfWork, name: str, at: datetime) -> ForecastCauses:
    look_ahead = recent_look_ahead(work)
    basis = look_ahead.basis
    period = next(
        (period for period in look_ahead.periods if period.start <= at < period.end), None
    )
    if period is None or name not in period.column:
        raise NotFoundError(f"the look-ahead has no flowgate {name!r} at {at.isoformat()}")
    column = period.column[name]
    if not period.has_numbers[column]:
        return ForecastCauses(period.view(name), impacts=[])
    ahead = basis.period(period.start, period.end)
    dispatched = replace(ahead.point, output_mw=period.forecast.output_mw)
    dispatched = holding_pars(
        basis.inputs, basis.metered, ahead.snapshot.start, dispatched, ahead.scheduled
    )
    factors = with_columns(ahead.snapshot.factors, np.array([column]))
    impacts = find_impacts(factors, dispatched, ahead.scheduled)
    if unexplained_mw := float(ahead.snapshot.measured_flows.unexplained_mw[column]):
        impacts = replace(impacts, unexplained_mw={0: unexplained_mw})
    return ForecastCauses(period.view(name), [Impact(*row) for row in impacts.rows(0)])
