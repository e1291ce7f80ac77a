"""Commands for daily tasks on a running daemon, which is found by SEAMS_URL and SEAMS_TOKEN."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from seams.cli import ac_commands, alarm_commands, look_ahead_commands, tag_commands, tlr_commands
from seams.cli.common import (
    FormatOption,
    TimezoneOption,
    parse_conventions,
    parse_option,
    show_attributes,
    show_table,
    warn,
)
from seams.cli.connection import EndOption, StartOption, connected, parse_period
from seams.cli.model_file import ModelFile, reads_model
from seams.formats.archives import with_companions
from seams.formats.faults import input_error
from seams.formats.tables.times import parse_instant
from seams.formats.tables.writer import Format

commands = typer.Typer()
commands.add_typer(ac_commands.commands)
commands.add_typer(tag_commands.commands, name="tag")
commands.add_typer(tlr_commands.commands, name="tlr")
commands.add_typer(look_ahead_commands.commands, name="look-ahead")
commands.add_typer(alarm_commands.alarms, name="alarm")
commands.add_typer(alarm_commands.readings, name="reading")


class UploadKind(StrEnum):
    """What `seams send` can send. Each value is the name of its HTTP route."""

    MODEL = "model"
    FLOWGATES = "flowgates"
    ENTITLEMENTS = "entitlements"
    OUTAGES = "outages"
    OFFERS = "offers"
    TELEMETRY = "telemetry"
    SNAPSHOT = "snapshot"
    FORECAST = "forecast"
    PARS = "pars"
    RATINGS = "ratings"
    RATING_RESOURCES = "rating-resources"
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


# These are not stored as numbered inputs, so their routes return no receipt.
_KINDS_WITHOUT_RECEIPT = (UploadKind.DAY_AHEAD_PRICES, UploadKind.BIDS, UploadKind.POSITIONS)


@commands.command()
def status(form: FormatOption = Format.TABLE) -> None:
    """List a running daemon's flowgates, the most loaded first. Its active alarms are warnings."""
    columns = (
        "flowgate",
        "monitor",
        "status",
        "flow_mw",
        "dispatched_mw",
        "limit_mw",
        "shadow_price",
        "tlr_level",
        "telemetry",
        "flow_source",
        "rating",
        "state",
        "loading_percent",
    )
    with connected() as client:
        show_attributes(columns, client.flowgates(), form)
        warn(f"alarm {alarm.id}: {alarm.text}" for alarm in client.alarms())


@commands.command()
def causes(
    flowgate: str,
    dispatched: Annotated[
        bool, typer.Option("--dispatched", help="Explain the dispatched flow instead.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show who loads a running daemon's flowgate. The rows add up to its measured flow."""
    with connected() as client:
        view = client.flowgate(flowgate, dispatched=dispatched)
    show_attributes(("kind", "source", "mw"), view.impacts, form)


@commands.command("what-if")
def what_if(
    from_bus: int,
    to_bus: int,
    circuit: Annotated[str, typer.Option(help="The branch's circuit id.")] = "1",
    third_bus: Annotated[int | None, typer.Option(help="Of a three-winding transformer.")] = None,
    top: Annotated[int, typer.Option(min=1, max=5000, help="How many flowgates to list.")] = 20,
    ac: Annotated[bool, typer.Option("--ac", help="Also check the outage in AC.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """List a running daemon's most loaded flowgates if a branch were lost now."""
    with connected() as client:
        body = client.request(
            "GET",
            "/what-if",
            from_bus=from_bus,
            to_bus=to_bus,
            circuit=circuit,
            third_bus=third_bus,
            limit=top,
            ac=ac or None,
        )
    reply = json.loads(body)
    warn(reply["warnings"])
    columns = ("flowgate", "status", "limit_mw", "flow_mw", "flow_after_mw")
    show_table(columns, ([item[column] for column in columns] for item in reply["items"]), form)
    if ac:
        from pydantic import TypeAdapter

        from seams.schemas.ac import AcCheck

        ac_commands.show_ac_check(TypeAdapter(AcCheck).validate_python(reply["ac"]), form)


@commands.command()
@reads_model
def send(
    kind: UploadKind,
    file: Annotated[ModelFile, typer.Argument(metavar="FILE", help="The model or table to send.")],
    timezone: TimezoneOption = None,
    at: Annotated[str | None, typer.Option(help="When a snapshot was metered.")] = None,
    limit_type: Annotated[
        str | None, typer.Option(help="The unit of a slim TROLIE snapshot, like current.")
    ] = None,
) -> None:
    """Send a model, a snapshot or a table to a running daemon."""
    content = with_companions(file.path)
    options: dict[str, object] = {
        "name": file.path.name,
        "timezone": timezone,
        **file.conventions.model_options,
    }
    if limit_type and kind is not UploadKind.RATINGS:
        raise input_error("--limit-type", "it is only for ratings")
    options["limit_type"] = limit_type
    if at and kind is not UploadKind.SNAPSHOT:
        raise input_error("--at", "it is only for a snapshot")
    if at:
        options["at"] = parse_option(
            "--at", parse_instant, at, None, parse_conventions(None, timezone)
        )
    with connected() as client:
        if kind in _KINDS_WITHOUT_RECEIPT:
            body = client.request("POST", f"/{kind}", content, **options)
            reply = json.loads(body)
            if isinstance(reply, dict):
                warn(reply["warnings"])
            print("Stored.")
        else:
            receipt = client.upload(kind.value, content, **options)
            warn(receipt.warnings)
            print(f"Stored as input {receipt.id}.")


@commands.command()
def bills(
    start: StartOption = None, end: EndOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List your buy-through charges so far, from a running daemon."""
    with connected() as client:
        settlement = client.settlement(*parse_period(start, end, client))
    warn(str(gap) for gap in settlement.gaps)
    warn(f"{bill.tag} was changed {note}" for bill in settlement.buy_through for note in bill.notes)
    columns = ("flowgate", "monitor", "tag", "party", "amount", "telemetry")
    show_attributes(columns, settlement.buy_through, form)
