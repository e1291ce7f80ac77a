"""Raises alarms from an interval's results, and keeps the Prometheus gauges current."""

from collections.abc import Iterator

from seams.cycle.results import FlowgateResult
from seams.daemon.runtime.application import NewInterval
from seams.daemon.runtime.work import UnitOfWork


def announce_interval(work: UnitOfWork, new: NewInterval) -> None:
    results = new.interval.results
    previous = new.previous.results if new.previous else None
    if previous and previous.end < results.start:
        period = f"from {previous.end.isoformat()} to {results.start.isoformat()}"
        work.publish("gap", f"No interval ran {period}.")
    work.publish("interval", f"The interval from {results.start.isoformat()} has run.")
    before = {result.flowgate: result for result in previous.flowgates} if previous else {}
    for result in results.flowgates:
        for text in _new_alarms(result, before.get(result.flowgate)):
            work.publish("alarm", text, flowgate=result.flowgate)
    for market in results.markets:
        if market.failed:
            work.publish("alarm", f"The dispatch of {market.market} failed.")


def _new_alarms(result: FlowgateResult, before: FlowgateResult | None) -> Iterator[str]:
    name = result.flowgate
    if result.overload_mw and not (before and before.overload_mw):
        irol = " The limit is an IROL." if result.mark == "IROL" else ""
        yield f"{name} is {result.overload_mw:.1f} MW over its limit after redispatch.{irol}"
    if result.status != "ok" and not (before and before.status == result.status):
        yield f"{name} is {result.status}, and has no numbers."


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
    }
    for state, count in counts.items():
        metrics.flowgates.labels(state).set(count)
