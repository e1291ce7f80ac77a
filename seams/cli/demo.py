"""Runs the daemon on the Lake Erie example, plays its day, and reports."""

import asyncio
import csv
import json
import tempfile
from contextlib import closing
from itertools import product
from pathlib import Path
from urllib.parse import quote

from seams.cli.common import progress, warn
from seams.cli.demo_report import show_day
from seams.client import Client
from seams.config import example_folder, read_config
from seams.daemon import uploads
from seams.daemon.access import Role
from seams.daemon.console.demo import DemoService
from seams.daemon.server import contending, listening, stop_signal
from seams.simulation.demo import Cast, SimulatedClock, Stage, play_day
from seams.simulation.replay import BY_HAND, Replay
from seams.simulation.scenario import read_scenario
from seams.store import tokens
from seams.store.database import Database

_TRADER, _RIVAL, _CREDIT_LIMIT = "Synthetic Trader", "Synthetic Rival", 250_000


def _author(row: dict[str, str]) -> str:
    if row["tag"].startswith(("PEAK-", "COUNTER-")):
        return _TRADER
    return _RIVAL if row["buy_through"] else ""


def _set_stage(stage: Stage) -> None:
    """The example's tags have no author. The demo gives some to traders, who can then be billed."""
    client, folder = stage.administrator, example_folder()
    for ba, party in product(stage.scenario.inputs.authorities.bas, (_TRADER, _RIVAL)):
        client.request(
            "PUT", quote(f"/registrations/{ba}/{party}"), {"credit_limit": _CREDIT_LIMIT}
        )
    rows = csv.DictReader((folder / "tags.csv").read_text().splitlines())
    client.send_tags(json.dumps([row | {"author": _author(row)} for row in rows]).encode())


async def run_demo(port: int | None) -> None:
    """With a port, the daemon stays up on it after the report."""
    config = read_config(example_folder())
    scenario = read_scenario(config, "the example")
    config = config.model_copy(update={"inputs": config.inputs.model_copy(update={"tags": None})})
    clock, coordinator = SimulatedClock(scenario.start), config.tlr.coordinator_of("MISO")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"{folder}/demo.db")) as database,
    ):

        def token(role: Role, organisation: str, label: str = "") -> str:
            with database.administering() as session:
                return tokens.create(session, role, organisation, label, clock.now, "the demo")[1]

        service, secret = DemoService(config, database, clock), token(Role.ADMINISTRATOR, "demo")
        people = {Role.COORDINATOR: coordinator, Role.PARTICIPANT: _TRADER, Role.ANALYST: "MISO"}
        service.secrets = {role: token(role, name, BY_HAND) for role, name in people.items()}
        with contending(service):
            warn(uploads.seed(service))
            async with listening(service, port or 0) as address:
                stand_in = Client(address, token(Role.COORDINATOR, coordinator, "stand-in"))
                stage = Stage(scenario, Client(address, secret), stand_in, clock)
                service.player = replay = Replay(stage, service, Path(folder, "demo.db"))
                await asyncio.to_thread(_set_stage, stage)
                with progress("Playing the day", len(scenario.starts)) as advance:

                    def on_interval(cast: Cast) -> None:
                        if port is not None:
                            replay.record(cast)
                        advance()

                    day = await asyncio.to_thread(play_day, stage, on_interval)
                show_day(day, config.timezone)
                if port is not None:
                    stop = stop_signal()
                    print(f"\nFor the commands: export SEAMS_URL={address}")
                    for role, its in service.secrets.items():
                        print(f"  {role + ':':<13}export SEAMS_TOKEN={its}")
                    print(f"\nOpen the console at {address}/sign-in?token={secret}")
                    print(f"Seams is serving on {address} until Ctrl-C.", flush=True)
                    await stop.wait()
