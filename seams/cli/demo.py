"""Runs the daemon on the Lake Erie example, plays its day, and reports."""

import asyncio
import tempfile
from contextlib import closing

from seams.cli.common import progress, warn
from seams.cli.demo_report import show_day
from seams.client import Client
from seams.daemon import uploads
from seams.daemon.access import Role
from seams.daemon.server import contending, listening, stop_signal
from seams.daemon.service import Service
from seams.formats.config import example_folder, read_config
from seams.simulation.demo import SimulatedClock, play_day
from seams.simulation.scenario import read_scenario
from seams.store import tokens
from seams.store.database import Database


async def run_demo(port: int | None) -> None:
    """With a port, the daemon stays up on it after the report."""
    config = read_config(example_folder())
    scenario = read_scenario(config, "the example")
    clock, coordinator = SimulatedClock(scenario.start), config.tlr.coordinator_of("MISO")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"{folder}/demo.db")) as database,
    ):

        def token(role: Role, organisation: str) -> str:
            with database.administering() as session:
                return tokens.create(session, role, organisation, "", clock.now, "the demo")[1]

        service, secret = Service(config, database, clock), token(Role.ADMINISTRATOR, "demo")
        with contending(service):
            warn(uploads.seed(service))
            async with listening(service, port or 0) as address:
                clients = (
                    Client(address, each) for each in (secret, token(Role.COORDINATOR, coordinator))
                )
                with progress("Playing the day", len(scenario.starts)) as advance:
                    day = await asyncio.to_thread(
                        play_day, scenario, next(clients), next(clients), clock, advance
                    )
                show_day(day, config.timezone)
                if port is not None:
                    stop = stop_signal()
                    print(f"\nSign in at {address}/sign-in?token={secret}")
                    print(f"Seams is serving on {address} until Ctrl-C.", flush=True)
                    await stop.wait()
