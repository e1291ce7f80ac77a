"""The configuration file, in TOML. Paths in it are relative to it."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
)

from seams.formats.faults import Faults, InputError, refusal
from seams.formats.source import Conventions, DateOrder, DecimalMark, find_timezone, open_source
from seams.markets.rules import Coordination, DispatchRules, Interchange
from seams.settlement.m2m import Method


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context["folder"]) / path if info.context else path


def _divides_an_hour(seconds: int) -> int:
    if 3600 % seconds:
        raise ValueError("an hour must be a whole number of cycles")
    return seconds


File = Annotated[Path, AfterValidator(_beside_config)]
Zone = Annotated[ZoneInfo, BeforeValidator(lambda name: find_timezone(str(name)))]
Price = Annotated[float, Field(gt=0, le=1e6)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


class Server(Section):
    host: Literal["127.0.0.1", "::1", "localhost"] = "127.0.0.1"
    port: int = Field(default=8640, ge=0, le=65535)
    database: File = Path("seams.db")
    cycle_seconds: Annotated[int, Field(gt=0), AfterValidator(_divides_an_hour)] = 300


class Inputs(Section):
    model: File | None = None
    flowgates: File | None = None
    offers: File | None = None
    entitlements: File | None = None
    tags: File | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


class Dispatch(Section):
    hosted: list[str] | None = None
    shortage_cost: Price = DispatchRules.shortage_cost
    energy_shortage_cost: Price = DispatchRules.energy_shortage_cost
    interchange: Interchange = DispatchRules.interchange


class M2m(Section):
    protocol: Literal["none", "shadow-price", "relief-curve"] = "relief-curve"
    exchanges: int = Field(default=DispatchRules.exchanges, ge=2, le=100)
    settlement: Method = Method.HOURLY


class Tlr(Section):
    threshold: float = Field(default=0.05, gt=0, le=1)


class Study(Section):
    load: File | None = None


class Config(Section):
    timezone: Zone = ZoneInfo("UTC")
    server: Server = Field(default_factory=dict)  # type: ignore[assignment]
    inputs: Inputs = Inputs()
    markets: dict[str, list[Annotated[str, BeforeValidator(str)]]] = {}
    points: dict[str, int] = {}
    dispatch: Dispatch = Dispatch()
    m2m: M2m = M2m()
    tlr: Tlr = Tlr()
    study: Study = Study()

    @property
    def conventions(self) -> Conventions:
        """For the files that the configuration names."""
        zone = self.timezone if "timezone" in self.model_fields_set else None
        style = '{key} = "{value}" in the configuration'
        return Conventions(zone, self.inputs.date_order, self.inputs.decimal, style)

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
        )


def read_config(path: Path) -> Config:
    """`path` may also be the folder that holds a `seams.toml`."""
    source = open_source(path / "seams.toml" if path.is_dir() else path)
    try:
        document = tomllib.loads(source.text())
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        raise refusal(source.name, f"not valid TOML: {error}", line and int(line[1])) from None
    try:
        return Config.model_validate(document, context={"folder": Path(source.name).parent})
    except ValidationError as error:
        faults = Faults(source.name)
        for each in error.errors():
            faults.add(f"{'.'.join(map(str, each['loc']))}: {_cause(each)}")
        raise InputError(faults.found) from None


def _cause(error: Any) -> str:
    if error["type"] != "extra_forbidden":
        return str(error["msg"]).removeprefix("Value error, ")
    schema = Config.model_json_schema()
    keys = {key: key for key in schema["properties"]}
    for section, definition in schema["$defs"].items():
        keys |= {key: f"{key} in [{section.lower()}]" for key in definition.get("properties", ())}
    close = difflib.get_close_matches(str(error["loc"][-1]), keys, 1)
    return "no such key" + (f"; did you mean {keys[close[0]]}?" if close else "")


def example_folder() -> Path:
    """The Lake Erie example: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    shipped = package / "config" / "lake-erie"
    return shipped if shipped.is_dir() else package.parent / "config" / "lake-erie"
