"""Routes for scheduled interfaces, bids, clearings, checkout, proxy prices and positions."""

from seams.daemon.features.interchange import checkout, peer_clearing, positions, prices, service
from seams.daemon.http.routing import (
    ADMINISTRATOR,
    BILLED_PARTIES,
    EVERYONE,
    GRID_STAFF,
    OPERATOR,
    PARTICIPANT,
    PEER,
    Routes,
)
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.markets.interchange.terms import Bid, Clearing, Interface
from seams.schemas.common import Page, PagedPeriod, Period, Receipt, Text
from seams.schemas.interchange import (
    Checkout,
    ClearingReceipt,
    ClearingView,
    ExportQuestion,
    ExportReply,
    FallbackRequest,
    Feasibility,
    PricesReceipt,
    ProxyPriceQuery,
    Schedules,
)
from seams.settlement.trading import Position, Prices

routes = Routes()


@routes("PUT", "/interfaces", ADMINISTRATOR)
def put_interfaces(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the scheduled interfaces."""
    return Receipt(service.INTERFACE_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/interfaces", *EVERYONE)
def list_interfaces(work: UnitOfWork) -> list[Interface]:
    """How each interface is scheduled."""
    return service.scheduled_interfaces_of(work.inputs)


@routes("PUT", "/interfaces/{interface}", ADMINISTRATOR, OPERATOR)
def set_fallback(work: UnitOfWork, interface: Text, body: FallbackRequest) -> Interface:
    """Fall back to hourly scheduling, or return from it."""
    return service.set_hourly_fallback(work, interface, body.hourly_fallback)


@routes("POST", "/bids", ADMINISTRATOR, PARTICIPANT)
def post_bids(work: UnitOfWork, file: Source) -> list[Bid]:
    """Add bids. One with the same name and start replaces the earlier, and 0 MW withdraws it."""
    return service.take_bids(work, file)


@routes("GET", "/bids", ADMINISTRATOR, PARTICIPANT)
def list_bids(work: UnitOfWork, query: PagedPeriod) -> Page[Bid]:
    """The caller's own bids."""
    return query.page_of(service.visible_bids(work, query.start, query.end))


@routes("GET", "/clearings", *EVERYONE)
def list_clearings(work: UnitOfWork, query: PagedPeriod) -> Page[ClearingView]:
    """What cleared for each period, at what look-ahead prices, and which limits bound."""
    return query.page_of(service.visible_clearings(work, query.start, query.end))


@routes("GET", "/checkouts", *GRID_STAFF)
def list_checkouts(work: UnitOfWork, query: PagedPeriod) -> Page[Checkout]:
    """Each interval's net schedules on both sides, and the MW agreed for each tag."""
    return query.page_of(service.visible_checkouts(work, query.start, query.end))


@routes("POST", "/peer/interchange", PEER, writes=False)
def answer_prices(work: UnitOfWork, body: ExportQuestion) -> ExportReply:
    """What this market would export at some prices, for the peer that clears an interface."""
    return peer_clearing.answer_export_question(work, body)


@routes("POST", "/peer/clearings", PEER)
def take_clearing(work: UnitOfWork, body: Clearing) -> ClearingReceipt:
    """Take the tags that a peer has cleared."""
    return peer_clearing.take_peer_clearing(work, body)


@routes("POST", "/peer/checkout", PEER)
def check_out(work: UnitOfWork, body: Schedules) -> Schedules:
    """Compare the next interval's schedules. Each tag gets the lower of its two quantities."""
    return checkout.answer_checkout(work, body)


@routes("POST", "/proxies", ADMINISTRATOR, OPERATOR)
def post_proxies(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the weighted buses of the proxies named."""
    return Receipt(service.PROXY_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/proxy-prices", *EVERYONE)
def list_proxy_prices(work: UnitOfWork, query: ProxyPriceQuery) -> Page[Prices]:
    """Each market's price at every BA, in its parts, with the pricing rule of each proxy."""
    return query.page_of(prices.find_proxy_prices(work, query))


@routes("POST", "/day-ahead-prices", ADMINISTRATOR, OPERATOR)
def post_day_ahead_prices(work: UnitOfWork, file: Source) -> PricesReceipt:
    """Set day-ahead prices from a table. They replace all that the market had for each period."""
    return prices.take_day_ahead_prices(work, file)


@routes("POST", "/day-ahead-prices/runs", ADMINISTRATOR, OPERATOR)
def run_day_ahead(work: UnitOfWork, body: Period) -> PricesReceipt:
    """Set day-ahead prices by running the SCED for each hour, on the forecast and present tags."""
    return prices.price_day_ahead(work, body)


@routes("POST", "/positions", ADMINISTRATOR, OPERATOR, PARTICIPANT)
def post_positions(work: UnitOfWork, file: Source) -> list[Position]:
    """Add day-ahead schedules, hedges or rights. Only a market grants a right.

    One with the same name and start replaces the earlier, and 0 MW withdraws it.
    """
    return positions.take_positions(work, file)


@routes("GET", "/positions", *BILLED_PARTIES)
def list_positions(work: UnitOfWork, query: PagedPeriod) -> Page[Position]:
    """The caller's own positions, or those in its market."""
    return query.page_of(positions.visible_positions(work, query.start, query.end))


@routes("POST", "/rights/feasibility", ADMINISTRATOR, OPERATOR, writes=False)
def check_feasibility(work: UnitOfWork, file: Source) -> Feasibility:
    """Whether the flowgates could carry these rights all at once, beside those already held."""
    return positions.check_rights(work, file)
