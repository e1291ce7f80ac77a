"""Keeps score of the look-ahead's errors, by how far ahead it looked."""

from datetime import timedelta
from itertools import groupby
from operator import attrgetter

from sqlmodel import col, delete, select

from seams.cycle.results import Results
from seams.daemon.features.look_ahead.service import LookAhead
from seams.daemon.features.look_ahead.tables import FlowForecast, ForecastScore
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Period
from seams.schemas.look_ahead import ScoreView
from seams.store.codec import decode, encode

_LEAD_MINUTES = 15, 60, 120, 360, 720, 1380


def keep_score(work: UnitOfWork, look_ahead: LookAhead) -> None:
    """A forecast is scored on the first measurement from the second half of its period."""
    session = work.write()
    results = look_ahead.basis.latest.results
    due = select(FlowForecast).where(col(FlowForecast.start) < results.metered_at)
    for row in session.exec(due).all():
        if results.metered_at >= row.start + (row.end - row.start) / 2:
            if results.metered_at < row.end:
                _score(work, row, results)
            session.delete(row)
    # With no telemetry, the time of the last measurement never reaches a forecast's period.
    session.exec(delete(FlowForecast).where(col(FlowForecast.end) < work.now - timedelta(days=1)))
    _keep_forecasts(work, look_ahead)


def _score(work: UnitOfWork, row: FlowForecast, results: Results) -> None:
    forecast_mw = decode(dict[str, float], row.flows_mw)
    errors_mw = [
        forecast_mw[result.flowgate] - result.flow_mw
        for result in results.flowgates
        if result.flow_mw is not None and result.flowgate in forecast_mw
    ]
    if errors_mw:
        sizes_mw = list(map(abs, errors_mw))
        work.session.add(
            ForecastScore(
                start=row.start,
                lead_minutes=row.lead_minutes,
                flows=len(errors_mw),
                error_mw=sum(errors_mw),
                absolute_error_mw=sum(sizes_mw),
                worst_error_mw=max(sizes_mw),
            )
        )


def _keep_forecasts(work: UnitOfWork, look_ahead: LookAhead) -> None:
    """For each lead, keep the first period that starts at least that far ahead."""
    kept = set(work.session.exec(select(FlowForecast.start, FlowForecast.lead_minutes)).all())
    for minutes in _LEAD_MINUTES:
        earliest = look_ahead.basis.inputs.at + timedelta(minutes=minutes)
        period = next((period for period in look_ahead.periods if period.start >= earliest), None)
        if period is None or (period.start, minutes) in kept:
            continue
        flows_mw = {
            flowgate.name: round(float(period.forecast.dispatched_mw[column]), 2)
            for column, flowgate in enumerate(period.flowgates)
            if period.has_numbers[column]
        }
        content = encode(dict[str, float], flows_mw)
        work.session.add(
            FlowForecast(start=period.start, end=period.end, lead_minutes=minutes, flows_mw=content)
        )


def list_scores(work: UnitOfWork, period: Period) -> list[ScoreView]:
    start, lead = col(ForecastScore.start), col(ForecastScore.lead_minutes)
    rows = work.session.exec(
        select(ForecastScore).where(start >= period.start, start < period.end).order_by(lead)
    )
    scores = []
    for minutes, found in groupby(rows, attrgetter("lead_minutes")):
        group = list(found)
        flows = sum(row.flows for row in group)
        scores.append(
            ScoreView(
                lead_minutes=minutes,
                flows=flows,
                mean_error_mw=sum(row.error_mw for row in group) / flows,
                mean_absolute_error_mw=sum(row.absolute_error_mw for row in group) / flows,
                worst_error_mw=max(row.worst_error_mw for row in group),
            )
        )
    return scores
