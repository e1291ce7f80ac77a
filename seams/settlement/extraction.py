"""Extracts from an interval's results the figures that settlement depends on."""

from seams.cycle.interval import Interval
from seams.settlement.billing import Billable, PricedFlowgate


def billable(interval: Interval) -> Billable:
    """Return the record of an interval that is stored for settlement."""
    results = interval.results
    priced = tuple(
        PricedFlowgate(
            flowgate=result.flowgate,
            monitor=result.monitor,
            monitor_bas=results.market_bas[result.monitor],
            shadow_price=result.shadow_price,
            gsf=interval.impacts.gsf_on(column),
            telemetry=result.telemetry,
        )
        for column, result in enumerate(results.flowgates)
        if result.shadow_price
    )
    unpriced = tuple(
        (result.flowgate, result.monitor)
        for result in results.flowgates
        if result.shadow_price is None and (result.status == "ok" or result.tlr_level)
    )
    return Billable(
        start=results.start,
        end=results.end,
        priced=priced,
        # M2M with peers is settled from the convener's record instead.
        coordination=() if results.with_peers else results.coordination,
        unpriced=unpriced,
        par_deviations=results.par_deviations,
    )
