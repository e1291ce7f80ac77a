"""Proxy prices in real time and a day ahead."""

from seams.cycle.results import Results
from seams.cycle.run import run_cycle
from seams.daemon.features.case.service import factors_of, loss_factors_of
from seams.daemon.features.cycle.snapshots import look_ahead
from seams.daemon.features.entitlements.service import hourly_inputs
from seams.daemon.features.grid.flowgates import table_context
from seams.daemon.features.interchange import storage
from seams.daemon.features.interchange.service import PROXIES, scheduled_interfaces_of
from seams.daemon.features.intervals.archive import latest_interval
from seams.daemon.runtime.application import NewInterval
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.market.trading import read_day_ahead_prices
from seams.formats.source import Source
from seams.schemas.common import Period
from seams.schemas.interchange import PricesReceipt, ProxyPriceQuery
from seams.settlement.proxy_prices import price_proxies
from seams.settlement.trading import Prices
from tags.timing import HOUR


def _proxy_prices(work: UnitOfWork, inputs: InputSet, results: Results) -> list[Prices]:
    prices = price_proxies(
        factors_of(inputs),
        results,
        loss_factors_of(inputs),
        inputs.get(PROXIES),
        scheduled_interfaces_of(inputs),
        storage.clearings_between(work, results.start, results.end),
    )
    return list(prices)


def store_real_time_prices(work: UnitOfWork, new: NewInterval) -> None:
    if scheduled_interfaces_of(work.inputs):
        results = new.interval.results
        inputs = work.past_inputs(new.input_ids, results.start)
        storage.add_prices(work, "real-time", _proxy_prices(work, inputs, results))


def latest_real_time_prices(work: UnitOfWork) -> list[Prices]:
    """Each market's prices in the latest interval."""
    latest = latest_interval(work)
    if latest is None:
        return []
    found = storage.prices_between(work, "real-time", latest.results.start, latest.results.end)
    return list({prices.market: prices for prices in found}.values())


def find_proxy_prices(work: UnitOfWork, query: ProxyPriceQuery) -> list[Prices]:
    found = storage.prices_between(work, query.stage, query.start, query.end)
    return [prices for prices in found if query.market in (None, prices.market)]


def take_day_ahead_prices(work: UnitOfWork, source: Source) -> PricesReceipt:
    found = read_day_ahead_prices(source, table_context(work.inputs, work.caller.sending_market))
    if any(prices.end - prices.start > storage.LONGEST_DAY_AHEAD_PRICE for prices in found):
        raise input_error(source.name, "a price covers at most a day", column="end")
    storage.add_prices(work, "day-ahead", found)
    return PricesReceipt(len(found), source.warnings)


def price_day_ahead(work: UnitOfWork, period: Period) -> PricesReceipt:
    """Dispatch each hour on its forecast, and store the prices of the caller's markets."""
    if period.end - period.start > storage.LONGEST_DAY_AHEAD_PRICE:
        raise input_error("body", "run at most a day at once", column="end")
    found: list[Prices] = []
    warnings: list[str] = []
    for inputs in hourly_inputs(work, period):
        results = run_cycle(look_ahead(work, inputs.at, inputs.at + HOUR)).results
        found += _proxy_prices(work, inputs, results)
        warnings += results.warnings
    own = [prices for prices in found if work.caller.acts_for(prices.market)]
    storage.add_prices(work, "day-ahead", own)
    shown = list(dict.fromkeys(warnings)) if work.caller.is_administrator else []
    return PricesReceipt(len(own), shown)
