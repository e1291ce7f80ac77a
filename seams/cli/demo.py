"""Runs the daemon on the Lake Erie example, plays its day, and reports."""

import asyncio
import csv
import json
import tempfile
from collections.abc import Mapping
from contextlib import closing
from datetime import datetime
from itertools import product
from pathlib import Path
from urllib.parse import quote

from seams.cli.common import progress, warn
from seams.cli.demo_report import show_day
from seams.client import Client
from seams.config import example_folder, read_config
from seams.daemon.app import APPLICATION
from seams.daemon.console.demo import DemoDaemon
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.runtime.seeding import seed
from seams.daemon.server import contending, listening, stop_signal, working
from seams.schemas.roles import Role
from seams.simulation.demo import SimulatedClock, Simulation, World, play_day
from seams.simulation.plant import Trip
from seams.simulation.player import BY_HAND, DayPlayer
from seams.simulation.scenario import read_scenario
from seams.store import tokens
from seams.store.database import Database

_TRADER = "Synthetic Trader"
_RIVAL = "Synthetic Rival"
_CREDIT_LIMIT = 250_000
TRIP = Trip("107_1", datetime.fromisoformat("2026-07-15T15:33-04:00"))  # 900 MW in Ontario


def _author(row: dict[str, str]) -> str:
    if row["tag"].startswith(("PEAK-", "COUNTER-")):
        return _TRADER
    return _RIVAL if row["buy_through"] else ""


def _send_plans(simulation: Simulation) -> None:
    """The example's tags have no author. The demo gives some to traders, who can then be billed."""
    client = simulation.administrator
    client.upload("forecast", (example_folder() / "load.csv").read_bytes())
    bas = authorities_of(simulation.scenario.inputs).bas
    for ba, party in product(bas, (_TRADER, _RIVAL)):
        path = quote(f"/registrations/{ba}/{party}")
        client.request("PUT", path, {"credit_limit": _CREDIT_LIMIT})
    rows = csv.DictReader((example_folder() / "tags.csv").read_text().splitlines())
    client.send_tags(json.dumps([row | {"author": _author(row)} for row in rows]).encode())


async def run_demo(port: int | None) -> None:
    """With a port, the daemon goes on serving after the report."""
    config = read_config(example_folder())
    scenario = read_scenario(config, "the example")
    config = config.model_copy(update={"inputs": config.inputs.model_copy(update={"tags": None})})
    clock = SimulatedClock(scenario.start)
    coordinator = config.tlr.coordinator_of("MISO")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"{folder}/demo.db")) as database,
    ):

        def token(role: Role, organisation: str, label: str = "") -> str:
            with database.writing_without_lead() as session:
                return tokens.create(session, role, organisation, label, clock.now, "the demo")[1]

        daemon = DemoDaemon(APPLICATION, config, database, clock)
        secret = token(Role.ADMINISTRATOR, "demo")
        people = {Role.COORDINATOR: coordinator, Role.PARTICIPANT: _TRADER, Role.ANALYST: "MISO"}
        daemon.secrets = {role: token(role, name, BY_HAND) for role, name in people.items()}
        with contending(daemon):
            warn(seed(daemon))
            async with listening(daemon, port or 0) as address:
                stand_in = Client(address, token(Role.COORDINATOR, coordinator, "stand-in"))
                simulation = Simulation(scenario, Client(address, secret), stand_in, clock)
                daemon.player = player = DayPlayer(simulation, daemon, Path(folder, "demo.db"))
                await asyncio.to_thread(_send_plans, simulation)
                with progress("Playing the day", len(scenario.starts)) as advance:

                    def on_interval(world: World) -> None:
                        if port is not None:
                            player.record(world)
                        advance()

                    day = await asyncio.to_thread(play_day, simulation, [TRIP], on_interval)
                show_day(day, config.timezone)
                if port is not None:
                    async with working(daemon):
                        await _serve_until_stopped(address, secret, daemon.secrets)


async def _serve_until_stopped(address: str, secret: str, by_role: Mapping[Role, str]) -> None:
    stop = stop_signal()
    print(f"\nFor the commands: export SEAMS_URL={address}")
    for role, token in by_role.items():
        print(f"  {role + ':':<13}export SEAMS_TOKEN={token}")
    print(f"\nOpen the console at {address}/sign-in?token={secret}")
    print(f"Seams is serving on {address} until Ctrl-C.", flush=True)
    await stop.wait()
