"""The kinds of input, and the form in which each is stored."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from flowgates.flowgate import Flowgate
from flowgates.operating_point import Reading
from flowgates.outages import Outage
from flowgates.pars import ParGroup, TapCounts
from idc.capability import PartyLimit
from idc.firm_flow import Reservation, Resource
from seams.formats.context import Context
from seams.formats.grid.pars import read_pars
from seams.formats.market import baselines as tables
from seams.formats.market.interchange import read_interfaces, read_proxies
from seams.formats.operators.nyiso_interfaces import InterfaceReading, read_nyiso_interfaces
from seams.formats.source import Source
from seams.markets.dispatch.offers import Offer
from seams.markets.interchange.proxies import Proxy
from seams.markets.interchange.terms import Interface
from seams.markets.m2m.agreement import Agreement
from seams.markets.m2m.approvals import Approval
from seams.markets.m2m.entitlements import Entitlement, FlowgateDispute, Historic
from seams.markets.m2m.events import M2MEvent

Kind = Literal[
    "model",
    "flowgates",
    "temporary",
    "outages",
    "offers",
    "entitlements",
    "telemetry",
    "forecast",
    "lives",
    "approvals",
    "agreement",
    "pars",
    "taps",
    "resources",
    "reservations",
    "day_ahead",
    "marginal_units",
    "party_limits",
    "reported_flows",
    "interface_readings",
    "history",
    "flowgate_disputes",
    "interfaces",
    "proxies",
]

# The model is stored as the user's own file, the rest as their values.
SHAPES: dict[Kind, Any] = {
    "model": bytes,
    "flowgates": Sequence[Flowgate],
    "temporary": Sequence[Flowgate],
    "outages": Sequence[Outage],
    "offers": Mapping[str, Offer],
    "entitlements": Sequence[Entitlement],
    "telemetry": Sequence[Reading],
    "forecast": Sequence[Reading],
    "lives": Sequence[M2MEvent],
    "approvals": Sequence[Approval],
    "agreement": Agreement,
    "pars": Sequence[ParGroup],
    "taps": TapCounts,
    "resources": Sequence[Resource],
    "reservations": Sequence[Reservation],
    "day_ahead": Sequence[tables.DayAhead],
    "marginal_units": Sequence[tables.MarginalUnit],
    "party_limits": Sequence[PartyLimit],
    "reported_flows": Sequence[tables.ReportedFlow],
    "interface_readings": Sequence[InterfaceReading],
    "history": Sequence[Historic],
    "flowgate_disputes": Sequence[FlowgateDispute],
    "interfaces": Sequence[Interface],
    "proxies": Sequence[Proxy],
}

# Each takes a file and what was there before, and gives what then stands.
_READERS: dict[Kind, Callable[[Source, Context, Any], Any]] = {
    "pars": read_pars,
    "interfaces": read_interfaces,
    "proxies": read_proxies,
    "resources": tables.read_resources,
    "reservations": tables.read_reservations,
    "day_ahead": tables.read_day_ahead,
    "marginal_units": tables.read_marginal_units,
    "party_limits": tables.read_party_limits,
    "reported_flows": tables.read_reported_flows,
    "history": tables.read_history,
    "interface_readings": read_nyiso_interfaces,
}


def read_table(kind: Kind, source: Source, context: Context, earlier: Any) -> Any:
    return _READERS[kind](source, context, earlier)
