"""What the daemon is made of: its features' routes and inputs, its jobs, and each cycle's steps."""

from aiohttp import web

from seams.config import Config
from seams.daemon.console.demo import DemoDaemon, demo_routes
from seams.daemon.console.pages import page_routes
from seams.daemon.features.alarms import routes as alarms
from seams.daemon.features.alarms.notices import announce_interval, update_gauges
from seams.daemon.features.alarms.service import update_alarms
from seams.daemon.features.capability import routes as capability
from seams.daemon.features.capability.flow_report import REPORTED_FLOWS
from seams.daemon.features.capability.service import PARTY_LIMITS
from seams.daemon.features.case.measurement import LAST_DIFFERENCES
from seams.daemon.features.contingencies import routes as contingencies
from seams.daemon.features.contingencies.worker import analysing
from seams.daemon.features.cycle import routes as cycle
from seams.daemon.features.cycle.service import keep_ready, run_before_cycle, run_when_due
from seams.daemon.features.cycle.snapshots import AGREEMENT
from seams.daemon.features.entitlements import inputs as entitlement_inputs
from seams.daemon.features.entitlements import routes as entitlements
from seams.daemon.features.entitlements.inputs import ENTITLEMENT_UPLOAD
from seams.daemon.features.estimator import routes as estimator
from seams.daemon.features.events import routes as events
from seams.daemon.features.events.stream import EventStreams
from seams.daemon.features.feeds.opcua import check_feeds, subscribing
from seams.daemon.features.feeds.snapshot_folder import take_snapshot_folder
from seams.daemon.features.feeds.trolie import check_trolie_files, poll_trolie
from seams.daemon.features.grid import inputs as grid_inputs
from seams.daemon.features.grid import routes as grid
from seams.daemon.features.grid.service import (
    FLOWGATE_UPLOAD,
    MODEL_UPLOAD,
    PAR_UPLOAD,
    check_stored_grid,
)
from seams.daemon.features.interchange import routes as interchange
from seams.daemon.features.interchange.checkout import check_out_next_interval
from seams.daemon.features.interchange.clearing import clear_due_periods
from seams.daemon.features.interchange.prices import store_real_time_prices
from seams.daemon.features.interchange.service import INTERFACE_UPLOAD, INTERFACES, PROXIES
from seams.daemon.features.intervals import routes as intervals
from seams.daemon.features.intervals.public_rows import roll_up_old_rows
from seams.daemon.features.look_ahead import routes as look_ahead
from seams.daemon.features.look_ahead.job import refresh_when_rested
from seams.daemon.features.loop_flow import routes as loop_flow
from seams.daemon.features.m2m import routes as m2m
from seams.daemon.features.m2m.approvals import APPROVALS
from seams.daemon.features.m2m.service import M2M_EVENTS, advance_events
from seams.daemon.features.offers import routes as offers
from seams.daemon.features.offers.service import OFFER_UPLOAD, OFFERS
from seams.daemon.features.overview import routes as overview
from seams.daemon.features.peers import routes as peers
from seams.daemon.features.peers.convener import convene
from seams.daemon.features.peers.records import copy_from_peers
from seams.daemon.features.quotes import routes as quotes
from seams.daemon.features.ratings import routes as ratings
from seams.daemon.features.ratings.service import RATING_RESOURCES, RESOURCE_UPLOAD, seed_ratings
from seams.daemon.features.settlement import routes as settlement
from seams.daemon.features.settlement.retention import purge_settled_intervals
from seams.daemon.features.snapshots import routes as snapshots
from seams.daemon.features.tags import routes as tags
from seams.daemon.features.tags.buy_through import routes as buy_through
from seams.daemon.features.tags.buy_through.accrual import accrue_and_alert
from seams.daemon.features.tags.editor import meet_tag_deadlines
from seams.daemon.features.tags.folder import take_folder
from seams.daemon.features.tags.intake import seed_tags
from seams.daemon.features.telemetry import routes as telemetry
from seams.daemon.features.telemetry.readings import TELEMETRY, delete_old_readings
from seams.daemon.features.telemetry.service import FORECAST, INTERFACE_READINGS, OVERRIDES
from seams.daemon.features.telemetry.taps import TAPS
from seams.daemon.features.tlr import routes as tlr
from seams.daemon.features.tlr.service import reissue_hourly
from seams.daemon.features.what_if import routes as what_if
from seams.daemon.http.openapi import document
from seams.daemon.http.probes import probe_routes
from seams.daemon.http.sign_in import sign_in_routes
from seams.daemon.http.web_app import WebApp
from seams.daemon.runtime.application import Application, Job
from seams.daemon.runtime.daemon import Clock, Daemon, wall_clock
from seams.daemon.runtime.work import UnitOfWork
from seams.store.database import Database

ROUTES = [
    *grid.routes,
    *ratings.routes,
    *events.routes,
    *telemetry.routes,
    *snapshots.routes,
    *offers.routes,
    *intervals.routes,
    *entitlements.routes,
    *look_ahead.routes,
    *tlr.routes,
    *m2m.routes,
    *tags.routes,
    *buy_through.routes,
    *cycle.routes,
    *interchange.routes,
    *peers.routes,
    *settlement.routes,
    *capability.routes,
    *loop_flow.routes,
    *overview.routes,
    *quotes.routes,
    *what_if.routes,
    *alarms.routes,
    *contingencies.routes,
    *estimator.routes,
]


def _check_files(config: Config) -> list[str]:
    check_trolie_files(config)
    return check_feeds(config)


APPLICATION = Application(
    inputs=[
        *grid_inputs.INPUTS,
        RATING_RESOURCES,
        TELEMETRY,
        OVERRIDES,
        LAST_DIFFERENCES,
        TAPS,
        FORECAST,
        INTERFACE_READINGS,
        OFFERS,
        *entitlement_inputs.INPUTS,
        M2M_EVENTS,
        APPROVALS,
        AGREEMENT,
        INTERFACES,
        PROXIES,
        PARTY_LIMITS,
        REPORTED_FLOWS,
    ],
    seeds={
        "model": MODEL_UPLOAD.seed,
        "flowgates": FLOWGATE_UPLOAD.seed,
        "rating_resources": RESOURCE_UPLOAD.seed,
        "ratings": seed_ratings,
        "offers": OFFER_UPLOAD.seed,
        "entitlements": ENTITLEMENT_UPLOAD.seed,
        "pars": PAR_UPLOAD.seed,
        "interfaces": INTERFACE_UPLOAD.seed,
        "tags": seed_tags,
    },
    check_inputs=check_stored_grid,
    check_files=_check_files,
    workers=[subscribing, analysing],
    jobs=[
        Job("cycle", run_when_due, every_seconds=1),
        Job("deadlines", run_before_cycle, every_seconds=15),
        Job("look-ahead", refresh_when_rested, every_seconds=1),
        Job("folder", take_folder, every_seconds=1),
        Job("snapshots", take_snapshot_folder, every_seconds=1),
        Job("trolie", poll_trolie, every_seconds=1),
        Job("writes", lambda daemon: daemon.database.retry_writing(), every_seconds=5),
        Job("records", copy_from_peers, every_seconds=2),
        Job("purge", purge_settled_intervals, every_seconds=3600),
        Job("roll-up", roll_up_old_rows, every_seconds=3600),
        Job("telemetry", delete_old_readings, every_seconds=3600),
        Job("standby", keep_ready, every_seconds=5, on_standby=True),
    ],
    # Expiries and default answers come first, as a reallocation depends on them.
    before_cycle=[meet_tag_deadlines, reissue_hourly],
    with_interval=[
        announce_interval,
        update_alarms,
        advance_events,
        accrue_and_alert,
        store_real_time_prices,
        update_gauges,
    ],
    after_cycle=[convene, clear_due_periods, check_out_next_interval],
)


def create_daemon(config: Config, database: Database, clock: Clock = wall_clock) -> Daemon:
    return Daemon(APPLICATION, config, database, clock)


def build_web_app(daemon: Daemon) -> WebApp:
    app = WebApp(daemon, ROUTES)
    router = app.aiohttp.router
    router.add_routes(probe_routes(app, lambda: document(ROUTES), _check_ready))
    router.add_routes(sign_in_routes(app.authenticator))
    router.add_routes(page_routes(app.authenticator))
    router.add_get("/v1/events/stream", EventStreams(app).respond, allow_head=False)
    if isinstance(daemon, DemoDaemon):
        router.add_routes(demo_routes(daemon, app.authenticator, app.traffic))
    return app


def _check_ready(work: UnitOfWork) -> None:
    if not work.inputs.has(grid_inputs.MODEL):
        raise web.HTTPServiceUnavailable(text="there is no network model yet")
