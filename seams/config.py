"""The configuration file, in TOML. Paths in it are relative to it."""

import difflib
import json
import os
import re
import tomllib
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from seams.formats.faults import Faults, InputError, input_error
from seams.formats.limits import MOST_FAULTS, Limits
from seams.formats.source import (
    Conventions,
    DateOrder,
    DecimalMark,
    Duplicates,
    MissingBuses,
    open_source,
)
from seams.markets.rules import Coordination, DispatchRules, Interchange
from seams.schemas.common import Zone
from seams.settlement.choices import Pricing
from seams.settlement.ledger import LineKind, Terms
from seams.settlement.m2m import Method
from seams.transport import check_url, is_loopback
from tags.timing import Timing


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context["folder"]) / path if info.context else path


def _divides_an_hour(seconds: int) -> int:
    if 3600 % seconds:
        raise ValueError("an hour must be a whole number of cycles")
    return seconds


File = Annotated[Path, AfterValidator(_beside_config)]
Code = Annotated[str, BeforeValidator(str)]
Minutes = Annotated[int, Field(ge=0, le=10_000)]
Price = Annotated[float, Field(gt=0, le=1e6)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


def _database(where: str, info: ValidationInfo) -> str:
    where = os.environ.get("SEAMS_DATABASE", where)  # so that a password need not be in the file
    if "://" not in where:
        return str(_beside_config(Path(where), info))
    if not where.startswith(("postgresql://", "postgres://")):
        raise ValueError("give a file's path, or a URL that starts postgresql://")
    return where


class Server(Section):
    host: str = "127.0.0.1"
    port: int = Field(default=8640, ge=0, le=65535)
    tls_certificate: File | None = None
    tls_key: File | None = None
    behind_tls_proxy: bool = False
    database: Annotated[str, AfterValidator(_database)] = "seams.db"
    cycle_seconds: Annotated[int, Field(gt=0), AfterValidator(_divides_an_hour)] = 300
    stale_seconds: int = Field(default=600, gt=0, le=10**7)
    retention_days: int = Field(default=90, gt=0, le=36500)
    telemetry_days: int = Field(default=7, gt=0, le=36500)
    query_seconds: int = Field(default=15, ge=1, le=3600)
    requests_per_second: int = Field(default=1000, gt=0)

    @model_validator(mode="after")
    def _private_or_encrypted(self) -> "Server":
        if (self.tls_certificate is None) != (self.tls_key is None):
            raise ValueError("tls_certificate and tls_key go together")
        if not (self.tls_key or self.behind_tls_proxy or is_loopback(self.host)):
            raise ValueError(
                f"tokens would reach {self.host} unencrypted; give tls_certificate and tls_key, "
                "or set behind_tls_proxy = true if a proxy provides TLS"
            )
        return self


class FileLimits(Section):
    """What one file may hold, for an operator, a coordinator, an analyst or the administrator."""

    rows: PositiveInt = 1_000_000
    tags: PositiveInt = 5_000
    xml_items: PositiveInt = 1_000_000
    file_mib: PositiveInt = 64
    unpacked_mib: PositiveInt = 128

    def for_reading(self, unpacked_bytes: int | None = None) -> Limits:
        unpacked_bytes = unpacked_bytes or self.unpacked_mib * 2**20
        return Limits(self.rows, self.tags, self.xml_items, unpacked_bytes, MOST_FAULTS)


class ParticipantFileLimits(FileLimits):
    rows: PositiveInt = 10_000
    tags: PositiveInt = 500
    xml_items: PositiveInt = 100_000
    file_mib: PositiveInt = 4
    unpacked_mib: PositiveInt = 16


class RequestLimits(Section):
    staff: FileLimits = FileLimits()
    participant: ParticipantFileLimits = ParticipantFileLimits()
    # What one trader may have that has not ended.
    live_tags: PositiveInt = 5_000
    live_mb: PositiveFloat = 10
    live_bids: PositiveInt = 20_000
    live_positions: PositiveInt = 20_000
    history_mb: PositiveFloat = 1.5  # of the tags that one of its requests is about


class InputFiles(Section):
    model: File | None = None
    flowgates: File | None = None
    offers: File | None = None
    entitlements: File | None = None
    pars: File | None = None
    interfaces: File | None = None
    tags: File | None = None
    rating_resources: File | None = None
    ratings: File | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    revision: int | None = None
    duplicates: Duplicates | None = None
    missing_buses: MissingBuses | None = None


class Dispatch(Section):
    hosted: list[str] | None = None
    shortage_cost: Price = DispatchRules.shortage_cost
    energy_shortage_cost: Price = DispatchRules.energy_shortage_cost
    interchange: Interchange = DispatchRules.interchange
    shortage_steps: list[tuple[Price, Price]] = []  # MW and $/MWh, before the shortage cost
    energy_shortage_steps: list[tuple[Price, Price]] = []
    look_ahead: int = Field(default=DispatchRules.look_ahead, ge=0, le=8)
    losses: bool = False

    @model_validator(mode="after")
    def _steps_rise(self) -> "Dispatch":
        for name in ("shortage", "energy_shortage"):
            prices = [price for _, price in getattr(self, f"{name}_steps")]
            prices.append(getattr(self, f"{name}_cost"))
            if prices != sorted(prices):
                raise ValueError(f"the prices of {name}_steps must rise to {name}_cost")
        return self


Protocol = Literal["none", "shadow-price", "relief-curve"]


class Peer(Section):
    url: str
    token_file: File
    ca_file: File | None = None
    timeout_seconds: float = Field(default=10, gt=0, le=120)

    @model_validator(mode="after")
    def _private_or_encrypted(self) -> "Peer":
        check_url(self.url)
        return self


class M2m(Section):
    protocol: Protocol = "relief-curve"
    protocols: dict[str, Protocol] = {}  # with some neighbours
    accept: Literal["automatic", "manual"] = "automatic"
    exchanges: int = Field(default=DispatchRules.exchanges, ge=2, le=100)
    settlement: Method = Method.HOURLY


class Tlr(Section):
    threshold: float = Field(default=0.05, gt=0, le=1)
    coordinators: dict[str, list[str]] = {}  # the markets of each; by default a market has its own

    def coordinator_of(self, market: str) -> str:
        for coordinator, markets in self.coordinators.items():
            if market in markets:
                return coordinator
        return market


class Prohibited(Section):
    over: str = Field(pattern="^[^>]+>[^>]+$")
    source: str | None = None
    sink: str | None = None


class Tags(Section):
    folder: File | None = None
    approval: Literal["automatic", "manual"] = "automatic"
    low_share: float = Field(default=0.33, ge=0, le=1)
    prohibited: list[Prohibited] = []


class Snapshots(Section):
    folder: File | None = None
    files_kept: int = Field(default=12, ge=1)


class OpcUa(Section):
    url: str = Field(pattern=r"^opc\.tcp://[^@/\s]+(/\S*)?$")
    points: File
    scan_seconds: int = Field(default=10, ge=1, le=3600)
    certificate: File | None = None
    key: File | None = None
    server_certificate: File | None = None
    unencrypted: bool = False
    user: str | None = None
    password_file: File | None = None

    @model_validator(mode="after")
    def _private_or_encrypted(self) -> "OpcUa":
        if 0 < [self.certificate, self.key, self.server_certificate].count(None) < 3:
            raise ValueError("certificate, key and server_certificate go together")
        if (self.user is None) != (self.password_file is None):
            raise ValueError("user and password_file go together")
        host = urlsplit(self.url).hostname or ""
        if not (self.key or self.unencrypted or is_loopback(host)):
            raise ValueError(
                f"readings would come from {host} unsigned; give certificate, key and "
                "server_certificate, or set unencrypted = true on a network that you trust"
            )
        return self


class Trolie(Section):
    url: str
    token_url: str
    client_id: str
    client_secret_file: File
    scope: str = "read:operating-snapshot"
    ca_file: File | None = None
    monitoring_set: str | None = None
    snapshots: list[Literal["real-time", "forecast"]] = ["real-time", "forecast"]
    form: Literal["plain", "detailed", "slim"] = "plain"
    poll_seconds: int = Field(default=60, ge=1, le=3600)

    @model_validator(mode="after")
    def _private_or_encrypted(self) -> "Trolie":
        check_url(self.url)
        check_url(self.token_url)
        return self


class Deadlines(Section):
    on_time_minutes: Minutes = Timing.on_time_minutes
    answer_minutes: Minutes = Timing.answer_minutes
    after_the_fact_minutes: Minutes = Timing.after_the_fact_minutes
    past_hours: Minutes = Timing.past_hours
    dynamic_past_hours: Minutes = Timing.dynamic_past_hours
    tags_due_minute: int = Field(default=Timing.tags_due_minute, ge=0, lt=60)
    list_minute: int = Field(default=Timing.list_minute, ge=0, lt=60)


class Registry(Section):
    entities: dict[str, Code] = {}
    points: dict[str, Code] = {}
    products: dict[str, Code] = {}


class BuyThrough(Section):
    answer: Literal["automatic", "manual"] = "automatic"
    default_answer: dict[str, Literal["approve", "deny"]] = {}  # by BA; `deny` for the rest
    credit_price: Price = 100.0
    method: Pricing = Pricing.SHADOW_PRICE


class Billing(Section):
    currency: str = Field(default=Terms.currency, pattern="^[A-Z]{3}$")
    exchange_rate: Decimal = Field(default=Terms.exchange_rate, gt=0, lt=10**6, decimal_places=9)
    tax_name: str = Field(default=Terms.tax_name, min_length=1, max_length=40)
    tax_rate: Decimal = Field(default=Terms.tax_rate, ge=0, lt=1, decimal_places=9)
    taxed: tuple[Literal["buy-through", "usage", "hedge", "impact", "m2m", "par"], ...] = (
        "buy-through",
    )

    @model_validator(mode="after")
    def _rate_is_stated(self) -> "Billing":
        if self.currency != Terms.currency and "exchange_rate" not in self.model_fields_set:
            raise ValueError(
                f"give exchange_rate; it is 1 if prices are in {self.currency} already"
            )
        return self

    @property
    def terms(self) -> Terms:
        taxed = tuple(map(LineKind, self.taxed))
        return Terms(self.currency, self.exchange_rate, self.tax_name, self.tax_rate, taxed)


class Ac(Section):
    contingencies: bool = True
    estimator: bool = False
    reactive_limits: bool = True
    min_kv: float = Field(default=100, ge=0, le=2000)
    sub: File | None = None
    mon: File | None = None
    con: File | None = None


class Study(Section):
    load: File | None = None


_RULES = {
    "timezone",
    "markets",
    "points",
    "dispatch",
    "m2m",
    "tlr",
    "deadlines",
    "hubs",
    "rings",
    "firm_flow",
}


class Config(Section):
    timezone: Zone = ZoneInfo("UTC")
    server: Server = Field(default_factory=dict)  # type: ignore[assignment]
    limits: RequestLimits = RequestLimits()
    inputs: InputFiles = InputFiles()
    markets: dict[str, list[Code]] = {}
    points: dict[str, int] = {}
    dispatch: Dispatch = Dispatch()
    m2m: M2m = M2m()
    tlr: Tlr = Tlr()
    tags: Tags = Tags()
    snapshots: Snapshots = Snapshots()
    opcua: dict[str, OpcUa] = {}  # each server, by a name for its alarm
    trolie: dict[str, Trolie] = {}  # likewise
    deadlines: Deadlines = Deadlines()
    registry: Registry = Registry()
    buy_through: BuyThrough = BuyThrough()
    billing: dict[str, Billing] = {}  # by market
    study: Study = Study()
    ac: Ac = Ac()
    hubs: dict[str, Annotated[dict[int, Price], Field(min_length=1)]] = {}  # a weight for each bus
    peers: dict[str, Peer] = {}
    rings: dict[str, list[str]] = {}  # markets or BAs, in order round the ring
    firm_flow: dict[str, Literal["rules", "day-ahead"]] = {}  # each market's one method
    _edition: int = 2

    @model_validator(mode="after")
    def _one_market_among_peers(self) -> "Config":
        if self.peers and (len(self.dispatch.hosted or ()) != 1 or self.own_market in self.peers):
            raise ValueError("with peers, dispatch.hosted names one market, which is not a peer")
        return self

    @property
    def own_market(self) -> str:
        return (self.dispatch.hosted or [""])[0]

    @property
    def rules_json(self) -> str:
        """All that a result can depend on, and no secret or path. It is stored with the inputs."""
        rules = self.model_dump(mode="json", include=_RULES)
        server = {"stale_seconds": self.server.stale_seconds}
        if self.ac.estimator:
            rules["ac"] = {"estimator": True}
        return json.dumps(rules | {"server": server, "edition": self.edition})

    @classmethod
    def from_rules_json(cls, content: bytes) -> "Config":
        rules = json.loads(content)
        edition = rules.pop("edition", 1)
        config = cls.model_validate_json(json.dumps(rules))
        config._edition = edition
        return config

    @property
    def edition(self) -> int:
        """Which edition of the calculations applies. A stored interval replays under its own."""
        return self._edition

    @property
    def named_markets(self) -> list[str]:
        coordinated = (market for markets in self.tlr.coordinators.values() for market in markets)
        return [*coordinated, *self.peers, *self.m2m.protocols, *self.billing, *self.firm_flow]

    @cached_property
    def timing(self) -> Timing:
        return Timing(**self.deadlines.model_dump())

    @property
    def conventions(self) -> Conventions:
        """For the files that the configuration names."""
        zone = self.timezone if "timezone" in self.model_fields_set else None
        style = '{key} = "{value}" in the configuration'
        files = self.inputs
        return Conventions(
            timezone=zone,
            date_order=files.date_order,
            decimal=files.decimal,
            option_style=style,
            revision=files.revision,
            duplicates=files.duplicates,
            missing_buses=files.missing_buses,
        )

    @property
    def dispatch_rules(self) -> DispatchRules:
        dispatch = self.dispatch
        return DispatchRules(
            shortage_cost=dispatch.shortage_cost,
            energy_shortage_cost=dispatch.energy_shortage_cost,
            interchange=dispatch.interchange,
            coordination=Coordination(self.m2m.protocol),
            exchanges=self.m2m.exchanges,
            hosted=None if dispatch.hosted is None else frozenset(dispatch.hosted),
            limit_curve=tuple(
                (mw, price / dispatch.shortage_cost) for mw, price in dispatch.shortage_steps
            ),
            energy_curve=tuple(
                (mw, price / dispatch.energy_shortage_cost)
                for mw, price in dispatch.energy_shortage_steps
            ),
            look_ahead=dispatch.look_ahead,
            losses=dispatch.losses,
            protocols={market: Coordination(name) for market, name in self.m2m.protocols.items()},
        )


def read_config(path: Path) -> Config:
    """`path` may also be the folder that holds a `seams.toml`."""
    source = open_source(path / "seams.toml" if path.is_dir() else path)
    try:
        document = tomllib.loads(source.text())
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        raise input_error(source.name, f"not valid TOML: {error}", line and int(line[1])) from None
    try:
        return Config.model_validate(document, context={"folder": Path(source.name).parent})
    except ValidationError as error:
        faults = Faults(source.name)
        for problem in error.errors():
            # The only check of the whole file, which has no key of its own, is about peers.
            key = ".".join(map(str, problem["loc"])) or "peers"
            faults.add(f"{key}: {_cause(problem)}")
        raise InputError(faults.found) from None


def _cause(error: Any) -> str:
    if error["type"] != "extra_forbidden":
        return str(error["msg"]).removeprefix("Value error, ")
    schema = Config.model_json_schema()
    keys = {key: key for key in schema["properties"]}
    for section, definition in schema["$defs"].items():
        section = re.sub("(?<=[a-z])(?=[A-Z])", "_", section).lower()
        keys |= {key: f"{key} in [{section}]" for key in definition.get("properties", ())}
    close = difflib.get_close_matches(str(error["loc"][-1]), keys, 1)
    return "no such key" + (f"; did you mean {keys[close[0]]}?" if close else "")


def example_folder() -> Path:
    """The Lake Erie example: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    shipped = package / "config" / "lake-erie"
    return shipped if shipped.is_dir() else package.parent / "config" / "lake-erie"
