"""Announces each interval, and keeps the Prometheus gauges current."""

from seams.daemon.runtime.application import NewInterval
from seams.daemon.runtime.work import UnitOfWork


def announce_interval(work: UnitOfWork, new: NewInterval) -> None:
    results = new.interval.results
    previous = new.previous.results if new.previous else None
    if previous and previous.end < results.start:
        period = f"from {previous.end.isoformat()} to {results.start.isoformat()}"
        work.publish("gap", f"No interval ran {period}.")
    work.publish("interval", f"The interval from {results.start.isoformat()} has run.")


def update_gauges(work: UnitOfWork, new: NewInterval) -> None:
    metrics = work.daemon.metrics
    results = new.interval.results
    metrics.interval_end.set(results.end.timestamp())
    counts = {
        "priced": sum(bool(result.shadow_price) for result in results.flowgates),
        "overloaded": sum(bool(result.overload_mw) for result in results.flowgates),
        "under_tlr": sum(result.tlr_level is not None for result in results.flowgates),
        "without_numbers": sum(result.status != "ok" for result in results.flowgates),
        "doubtful_telemetry": sum(result.telemetry != "good" for result in results.flowgates),
        "measured": sum(result.flow_source == "measured" for result in results.flowgates),
    }
    for state, count in counts.items():
        metrics.flowgates.labels(state).set(count)
