"""Daily tasks against a running daemon, found by SEAMS_URL and SEAMS_TOKEN."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from idc.tlr.levels import Level
from seams.cli.common import FormatOption, TimezoneOption, conventions, option, say, show, warn
from seams.formats.faults import Fault, InputError, input_error
from seams.formats.source import open_source
from seams.formats.tables.writer import Format, printable

if TYPE_CHECKING:
    from seams.client import Client

commands = typer.Typer()
tag = typer.Typer(help="Quote, send and change tags on a running daemon.", no_args_is_help=True)
tlr = typer.Typer(
    help="Recommend, preview and issue TLRs on a running daemon.", no_args_is_help=True
)
commands.add_typer(tag, name="tag")
commands.add_typer(tlr, name="tlr")

File = Annotated[Path, typer.Argument(metavar="FILE")]
Start = Annotated[
    str | None, typer.Option(help="Like 2026-07-15T14:00-05:00. By default a day ago.")
]
End = Annotated[str | None, typer.Option(help="By default a day from now.")]
Edge = Annotated[str, typer.Option(help="Like 2026-07-15T14:00-05:00.")]
Relief = Annotated[float, typer.Option(metavar="MW", help="All the relief wanted.")]


class Upload(StrEnum):
    MODEL = "model"
    FLOWGATES = "flowgates"
    ENTITLEMENTS = "entitlements"
    OUTAGES = "outages"
    OFFERS = "offers"
    TELEMETRY = "telemetry"
    FORECAST = "forecast"
    PARS = "pars"
    RESOURCES = "resources"
    RESERVATIONS = "reservations"
    DAY_AHEAD_DISPATCH = "day-ahead-dispatch"
    MARGINAL_UNITS = "marginal-units"
    PARTY_LIMITS = "party-limits"
    MARKET_FLOWS = "market-flows"
    HISTORIC_FLOWS = "historic-flows"
    INTERFACES = "interfaces"
    PROXIES = "proxies"
    DAY_AHEAD_PRICES = "day-ahead-prices"
    BIDS = "bids"
    POSITIONS = "positions"


@contextmanager
def connected() -> Iterator["Client"]:
    """The token comes from the environment, where other users' `ps` cannot see it."""
    from seams.client import Client, DaemonError

    url, secret = (
        os.environ.get("SEAMS_URL", "http://127.0.0.1:8640"),
        os.environ.get("SEAMS_TOKEN"),
    )
    if not secret:
        raise input_error("SEAMS_TOKEN", "it is not set; `seams token create` makes one")
    try:
        yield option(
            "SEAMS_URL",
            lambda: Client(
                url, secret.strip(), ca_file=os.environ.get("SEAMS_CA_FILE"), retry_seconds=5
            ),
        )
    except DaemonError as error:
        problem = error.problem
        changes = [
            f"{each.what}: {each.previewed_mw:.1f} MW, now {each.now_mw:.1f}"
            for each in problem.differences
        ]
        raise InputError(
            problem.faults or [Fault(url, cause) for cause in (problem.error, *changes)]
        ) from None


def instant(name: str, text: str | None, default: datetime) -> datetime:
    from seams.formats.tables.times import parse_instant

    return option(name, lambda: parse_instant(text, None, conventions(None))) if text else default


def period(
    start: str | None, end: str | None, client: "Client | None" = None
) -> tuple[datetime, datetime]:
    """The defaults go by the daemon's clock, which in the demo is not today's."""
    now, day = client.identity().now if client else datetime.now(UTC), timedelta(days=1)
    return instant("--start", start, now - day), instant("--end", end, now + day)


def show_fields(items: Iterable[Any], columns: str, form: Format) -> None:
    names = columns.split()
    show(names, ([getattr(item, name) for name in names] for item in items), form)


@commands.command()
def status(form: FormatOption = Format.TABLE) -> None:
    """A running daemon's flowgates, the most loaded first."""
    with connected() as client:
        columns = "flowgate monitor status flow_mw dispatched_mw limit_mw "
        columns += "shadow_price tlr_level telemetry"
        show_fields(client.flowgates(), columns, form)


@commands.command("what-if")
def what_if(
    from_bus: int,
    to_bus: int,
    circuit: str = "1",
    top: Annotated[int, typer.Option(min=1, max=5000, help="How many flowgates.")] = 20,
    form: FormatOption = Format.TABLE,
) -> None:
    """A running daemon's most loaded flowgates if a branch were lost now."""
    branch = {"from_bus": from_bus, "to_bus": to_bus, "circuit": circuit, "limit": top}
    with connected() as client:
        reply = json.loads(client.request("GET", "/what-if", None, **branch))
    warn(reply["warnings"])
    columns = "flowgate", "status", "limit_mw", "flow_mw", "flow_after_mw"
    show(columns, ([each[name] for name in columns] for each in reply["items"]), form)


@commands.command()
def send(kind: Upload, file: File, timezone: TimezoneOption = None) -> None:
    """Send a model or a table to a running daemon."""
    content, options = open_source(file).content, {"name": file.name, "timezone": timezone}
    with connected() as client:
        if kind in (Upload.DAY_AHEAD_PRICES, Upload.BIDS, Upload.POSITIONS):
            reply = json.loads(client.request("POST", f"/{kind}", content, **options))
            warn(reply["warnings"] if isinstance(reply, dict) else ())
            print("Stored.")
            return
        receipt = client.upload(kind.value, content, **options)
    warn(receipt.warnings)
    print(f"Stored as input {receipt.id}.")


@commands.command()
def bills(start: Start = None, end: End = None, form: FormatOption = Format.TABLE) -> None:
    """Your buy-through bills so far, from a running daemon."""
    with connected() as client:
        settlement = client.settlement(*period(start, end, client))
    warn(map(str, settlement.gaps))
    show_fields(settlement.buy_through, "flowgate monitor tag party amount telemetry", form)


def _show_tags(views: Iterable[Any], form: Format) -> None:
    rows = (
        (
            each.tag,
            each.state,
            each.source,
            each.sink,
            each.flowing_mw,
            "; ".join(f"{at.flowgate}: {at.reason}" for at in each.limits),
        )
        for each in views
    )
    show(("tag", "state", "source", "sink", "flowing_mw", "limited_by"), rows, form)


@tag.command()
def quote(file: File, timezone: TimezoneOption = None, form: FormatOption = Format.TABLE) -> None:
    """What the tags in a file would load and cost. Nothing is sent in."""
    with connected() as client:
        quotes = client.quote(open_source(file).content, name=file.name, timezone=timezone)
    columns = (
        "flowgate",
        "monitor",
        "tdf",
        "step",
        "tlr_level",
        "shadow_price",
        "cost_now",
        "past_cost",
    )
    rows = (
        [each.tag, *(getattr(at, name) for name in columns)]
        for each in quotes
        for at in each.flowgates
    )
    show(("tag", *columns), rows, form)
    for each in quotes:
        for at in each.advice:
            verdict = "elect" if at.worth_electing else "do not elect"
            say(f"{each.tag}: {verdict} {at.ba}: {at.reason}", form)
        for due in each.usage:
            parts = f"${due.congestion:,} of congestion and ${due.losses:,} of losses"
            say(f"{each.tag}: {due.market} would bill {parts}", form)


@tag.command("send")
def send_tags(
    file: File, timezone: TimezoneOption = None, form: FormatOption = Format.TABLE
) -> None:
    """Send e-Tag XML or a table of tags."""
    with connected() as client:
        receipt = client.send_tags(open_source(file).content, name=file.name, timezone=timezone)
    warn(receipt.warnings)
    warn(
        f"{each.tag}: {at.ba} denied: {at.reason}"
        for each in receipt.tags
        for at in each.elections
        if at.approved is False
    )
    _show_tags(receipt.tags, form)


@tag.command("list")
def list_tags(start: Start = None, end: End = None, form: FormatOption = Format.TABLE) -> None:
    """Your tags, with the reason for any cut."""
    with connected() as client:
        _show_tags(client.tags(*period(start, end, client)), form)


@tag.command()
def adjust(
    name: str,
    mw: Annotated[float, typer.Option()],
    start: Annotated[str | None, typer.Option(help="By default now.")] = None,
    end: Annotated[str | None, typer.Option(help="By default the tag's end.")] = None,
) -> None:
    """Set a tag's MW for a period; lowering it is self-curtailment."""
    with connected() as client:
        profile = client.tag(name).profile
        first = instant("--start", start, max(client.identity().now, profile[0].start))
        block = {"start": first, "end": instant("--end", end, profile[-1].end), "mw": mw}
        _show_tags([client.change_tag(name, "adjust", blocks=[block])], Format.TABLE)


@tag.command("end")
def end_tag(name: str) -> None:
    """Cancel a tag, or terminate it now if it has started."""
    with connected() as client:
        started = client.identity().now >= client.tag(name).profile[0].start
        _show_tags([client.change_tag(name, "terminate" if started else "cancel")], Format.TABLE)


@tag.command()
def resolve(
    name: str,
    verdict: Annotated[str, typer.Argument(help="approved, denied or withdrawn.")],
    reason: str = "",
    request: Annotated[int, typer.Option(help="0 is the tag itself.")] = 0,
) -> None:
    """Approve, deny or withdraw a request."""
    with connected() as client:
        _show_tags([client.resolve(name, verdict, reason, request)], Format.TABLE)


@tlr.command()
def recommend(flowgate: str, form: FormatOption = Format.TABLE) -> None:
    """The level and relief that a flowgate calls for."""
    with connected() as client:
        show_fields([client.recommend(flowgate)], "level relief_mw telemetry reason", form)


def _show_order(order: Any, form: Format) -> None:
    show_fields(order.restrictions, "tag step tdf limit_mw cut_mw relief_mw reason", form)
    notes = [
        f"{each.market} owes {each.relief_mw:.1f} MW at {each.step}." for each in order.obligations
    ]
    notes.append(f"Redispatch {order.redispatch_mw:.1f} MW; shortfall {order.shortfall_mw:.1f} MW.")
    typer.echo("\n".join(map(printable, notes)), err=True)


@tlr.command()
def preview(
    flowgate: str, level: Level, relief: Relief = 0, form: FormatOption = Format.TABLE
) -> None:
    """What an order would do."""
    with connected() as client:
        shown = client.preview(flowgate, level, relief)
    _show_order(shown, form)
    warn(
        f"this would take {each.flowgate} to {each.flow_mw:.1f} MW"
        for each in shown.side_effects
        if each.overloads
    )
    typer.echo(f"To issue exactly this, add --preview={shown.preview}", err=True)


@tlr.command()
def issue(
    flowgate: str,
    level: Level,
    relief: Annotated[
        float | None, typer.Option(metavar="MW", help="All the relief wanted.")
    ] = None,
    preview: Annotated[str | None, typer.Option(help="Issue only if this preview holds.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Issue or reissue a TLR. Level 0 ends it."""
    if relief is None and level.curtails:
        raise input_error("--relief", f"level {level} needs it")
    with connected() as client:
        order = client.issue(flowgate, level, relief or 0, preview)
    _show_order(order, form)
    typer.echo(f"Order {order.id} takes effect at {order.effective_at.isoformat()}.", err=True)


@tlr.command()
def acknowledge(order: int) -> None:
    """Acknowledge an order, as a sink BA or an obliged market."""
    with connected() as client:
        print(printable(f"Acknowledged for {', '.join(client.acknowledge(order).acknowledged)}."))


@tlr.command()
def log(start: Start = None, end: End = None, form: FormatOption = Format.TABLE) -> None:
    """Each order, with the relief asked for and the relief seen."""
    from seams.schemas.tlr import LogEntry

    with connected() as client:
        show_fields(
            client.tlr_log(*period(start, end, client)),
            " ".join(each.name for each in fields(LogEntry)),
            form,
        )
