"""The `seams alarm` and `seams reading` commands, on a running daemon."""

import json
from datetime import UTC, datetime
from typing import Annotated

import typer

from seams.cli.common import FormatOption, show_attributes, show_table
from seams.cli.connection import connected, parse_time
from seams.formats.tables.writer import Format, printable

alarms = typer.Typer(help="List a running daemon's alarms, and act on them.", no_args_is_help=True)
readings = typer.Typer(help="See and override readings that are set aside.", no_args_is_help=True)

ALARM_COLUMNS = ("id", "kind", "state", "seconds", "acknowledged_by", "text", "proposal")
Reason = Annotated[str, typer.Option(help="Why, for the audit trail.")]


@alarms.command("list")
def list_alarms(
    cleared: Annotated[bool, typer.Option(help="Also list those of the last day.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the active alarms, with those on an IROL first."""
    with connected() as client:
        show_attributes(ALARM_COLUMNS, client.alarms(None if cleared else "active"), form)


@alarms.command()
def acknowledge(alarm: int) -> None:
    """Acknowledge an alarm. It stays active until its condition has gone."""
    with connected() as client:
        client.acknowledge_alarm(alarm)
    print(f"Alarm {alarm} is acknowledged.")


@alarms.command("accept")
def accept_proposal(
    alarm: int,
    until: Annotated[
        str | None, typer.Option(help="When a proposed flowgate ends. By default, in 24 hours.")
    ] = None,
) -> None:
    """Do what an alarm proposes: add its temporary flowgate, or set its branch's status."""
    end = parse_time("--until", until, datetime.now(UTC)) if until else None
    with connected() as client:
        accepted = client.accept_alarm(alarm, end)
    print(printable(f"Accepted: {accepted.proposal} It applies from the next interval."))


@readings.command("list")
def list_readings(form: FormatOption = Format.TABLE) -> None:
    """List the readings that are set aside, and the overrides in force."""
    with connected() as client:
        state = json.loads(client.request("GET", "/telemetry"))
    rows = [
        [item["kind"], item["name"], item["value"], item["at"], item["quality"], item["cause"]]
        for item in state["set_aside"]
    ]
    for item in state["overrides"]:
        decision = "accepted" if item["value"] is None else "manual"
        rows.append(
            [item["kind"], item["name"], item["value"], item["at"], decision, item["reason"]]
        )
    show_table(("kind", "name", "value", "at", "state", "reason"), rows, form)


@readings.command("set")
def set_value(
    kind: str, name: str, value: Annotated[float, typer.Option()], reason: Reason
) -> None:
    """Enter a value by hand. It stands, whatever the meter says, until it is released."""
    _post("/overrides", {"kind": kind, "name": name, "value": value, "reason": reason})


@readings.command()
def accept(kind: str, name: str, reason: Reason) -> None:
    """Believe a meter without checks, until it is released."""
    _post("/overrides", {"kind": kind, "name": name, "reason": reason})


@readings.command()
def release(kind: str, name: str) -> None:
    """End an override, so that the meter is used and checked again."""
    _post("/overrides/release", {"kind": kind, "name": name})


@readings.command()
def retire(kind: str, name: str) -> None:
    """Forget a meter that has gone for good. The model stands in until it reads again."""
    _post("/retirement", {"kind": kind, "name": name})


def _post(path: str, body: dict[str, object]) -> None:
    with connected() as client:
        client.request("POST", f"/telemetry{path}", body)
    print("Stored. It applies from the next interval.")
