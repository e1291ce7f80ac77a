"""Takes from an interval's results the few figures that money depends on."""

from seams.cycle.interval import Interval
from seams.settlement.billing import Billable, PricedFlowgate


def billable(interval: Interval) -> Billable:
    results = interval.results
    priced = tuple(
        PricedFlowgate(
            each.flowgate,
            each.monitor,
            results.market_bas[each.monitor],
            each.shadow_price,
            interval.impacts.gsf_on(column),
            each.telemetry,
        )
        for column, each in enumerate(results.flowgates)
        if each.shadow_price
    )
    unpriced = tuple(
        (each.flowgate, each.monitor)
        for each in results.flowgates
        if each.shadow_price is None and (each.status == "ok" or each.tlr_level)
    )
    return Billable(
        results.start,
        results.end,
        priced,
        () if results.with_peers else results.coordination,
        unpriced,
        results.par_deviations,
    )
