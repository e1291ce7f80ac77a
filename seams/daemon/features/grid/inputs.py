"""The inputs that describe the grid."""

from collections.abc import Sequence
from dataclasses import dataclass

from flowgates.flowgate import Flowgate
from flowgates.network import Network
from flowgates.outages import Outage, UnitOutage
from flowgates.pars import ParGroup
from flowgates.rating_table import RatingTable
from flowgates.ratings import RatingKind
from flowgates.state_estimate import StateEstimate
from flowgates.statuses import Statuses
from seams.daemon.features.grid.packing import (
    pack_estimate,
    pack_ratings,
    unpack_estimate,
    unpack_ratings,
)
from seams.daemon.runtime.inputs import BlobInput, JsonInput
from seams.formats.market.baselines import MarginalUnit
from seams.formats.models import read_model
from seams.formats.source import Conventions, Duplicates, MissingBuses, Source
from seams.store.codec import decode, encode

_MODEL_MARK = b"\0Seams model 2 "  # no model's file starts so


@dataclass(frozen=True)
class ModelReading:
    revision: int | None = None
    duplicates: Duplicates | None = None
    missing_buses: MissingBuses | None = None


@dataclass(frozen=True, eq=False)
class ModelInput(BlobInput[Network | None]):
    """The model is stored as the user's own file, after a line that says how it is to be read.

    The first release stored no such line.
    """

    def to_bytes(self, value: Network | None, source: Source) -> bytes:
        reading = ModelReading(**source.conventions.model_options)
        return _MODEL_MARK + encode(ModelReading, reading).encode() + b"\n" + source.content

    def from_bytes(self, content: bytes, file_name: str) -> Network:
        if not content.startswith(_MODEL_MARK):
            return read_model(Source(file_name, content, Conventions(is_first_edition=True)))
        line, _, file = content.removeprefix(_MODEL_MARK).partition(b"\n")
        return read_model(Source(file_name, file, Conventions(**vars(decode(ModelReading, line)))))


@dataclass(frozen=True, eq=False)
class EstimateInput(BlobInput[StateEstimate | None]):
    def to_bytes(self, value: StateEstimate | None, source: Source | None = None) -> bytes:
        return pack_estimate(value) if value else b""

    def from_bytes(self, content: bytes, file_name: str) -> StateEstimate | None:
        return unpack_estimate(content) if content else None


@dataclass(frozen=True, eq=False)
class RatingInput(BlobInput[RatingTable]):
    kinds: tuple[RatingKind, ...]  # those that it holds

    def to_bytes(self, value: RatingTable, source: Source | None = None) -> bytes:
        return pack_ratings(value)

    def from_bytes(self, content: bytes, file_name: str) -> RatingTable:
        return unpack_ratings(content)


MODEL = ModelInput("model", None)
ESTIMATE = EstimateInput("snapshot", None)  # the snapshots feature keeps this current
OUTAGES = JsonInput[Sequence[Outage]]("outages", (), list[Outage])
UNIT_OUTAGES = JsonInput[Sequence[UnitOutage]]("unit_outages", (), list[UnitOutage])
STATUSES = JsonInput("statuses", Statuses(), Statuses)  # the telemetry feature keeps these current
FLOWGATES = JsonInput[Sequence[Flowgate]]("flowgates", (), list[Flowgate])
TEMPORARY_FLOWGATES = JsonInput[Sequence[Flowgate]]("temporary", (), list[Flowgate])
PARS = JsonInput[Sequence[ParGroup]]("pars", (), list[ParGroup])
MARGINAL_UNITS = JsonInput[Sequence[MarginalUnit]]("marginal_units", (), list[MarginalUnit])
# Real-time ratings change every few minutes, so they are stored apart from the long forecast.
LIVE_RATINGS = RatingInput("ratings", RatingTable(), ("override", "real-time"))
RATING_FORECAST = RatingInput("rating_forecast", RatingTable(), ("forecast", "season"))

INPUTS = (
    MODEL,
    ESTIMATE,
    OUTAGES,
    UNIT_OUTAGES,
    STATUSES,
    FLOWGATES,
    TEMPORARY_FLOWGATES,
    PARS,
    MARGINAL_UNITS,
    LIVE_RATINGS,
    RATING_FORECAST,
)
