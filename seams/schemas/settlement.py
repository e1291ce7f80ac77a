"""Bills so far, settlement runs, corrections and disputes.

Some replies are the settlement package's own values, which the client finds here.
"""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Literal, Protocol
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from seams.cycle.quality import Quality
from seams.schemas.common import Instant, Paging, Period, RequestModel, RowId, Text
from seams.settlement.books import Gap, Rules
from seams.settlement.choices import Figure, RunKind
from seams.settlement.corrections import Correction as Correction
from seams.settlement.explanation import Explanation as Explanation
from seams.settlement.ledger import Line as Line
from seams.settlement.ledger import Posting as Posting
from seams.settlement.ledger import Statement as Statement
from seams.settlement.m2m import Method, Payment
from seams.settlement.reconciliation import Reconciliation as Reconciliation


@dataclass(frozen=True)
class Bill:
    flowgate: str
    monitor: str
    tag: str
    party: str | None
    amount: Decimal  # positive is paid by the participant
    telemetry: Quality  # the worst quality of the telemetry behind its prices
    notes: tuple[str, ...] = ()  # what was changed of the tag after the fact


class Viewer(Protocol):
    def acts_for(self, market: str) -> bool: ...

    def is_author(self, author: str | None) -> bool: ...


@dataclass(frozen=True)
class Settlement:
    start: datetime
    end: datetime
    m2m_method: Method
    buy_through: list[Bill]
    m2m: list[Payment]
    gaps: list[Gap]

    def seen_by(self, caller: Viewer) -> "Settlement":
        """Only the bills and payments that the caller is a side of."""
        bills = [
            bill
            for bill in self.buy_through
            if caller.acts_for(bill.monitor) or caller.is_author(bill.party)
        ]
        payments = [
            payment
            for payment in self.m2m
            if caller.acts_for(payment.payer) or caller.acts_for(payment.payee)
        ]
        return replace(self, buy_through=bills, m2m=payments)


@dataclass(frozen=True)
class Accrual:
    tag: str
    until: datetime
    amount: Decimal
    bills: list[Bill]
    gaps: list[Gap]


@dataclass(frozen=True)
class RunInputs:
    """The last id of each input that a run knew of. Rows are only added, so this fixes them."""

    interval: int
    tag_version: int
    tlr: int
    correction: int
    peer_records: str | None = None  # the SHA-256 of the run's copy
    input: int = 0  # for proxy prices, positions and failures at checkout


@dataclass(frozen=True)
class Balance:
    party: str
    market: str
    currency: str
    lines: int
    total: Decimal  # positive is paid by the party


@dataclass(frozen=True)
class RunView:
    id: int
    kind: RunKind
    market: str | None  # none for every market
    start: datetime
    end: datetime
    corrects: int | None
    made_by: str
    made_at: datetime
    software: str
    sha256: str
    inputs: RunInputs
    rules: Rules
    gaps: list[Gap]
    statements: list[Balance]  # only those that the caller may see


class SettlementQuery(Period):
    method: Method | None = None


class RunRequest(RequestModel):
    """The period is a `day` or a `month` in the daemon's time zone, or a `start` and an `end`."""

    kind: RunKind = RunKind.PRELIMINARY
    day: Annotated[date, Field(ge=date(1971, 1, 1), lt=date(2199, 1, 1))] | None = None
    month: Annotated[str, Field(pattern=r"^(19[89]|2[01][0-9])[0-9]-(0[1-9]|1[0-2])$")] | None = (
        None
    )
    start: Instant | None = None
    end: Instant | None = None
    market: Text | None = Field(default=None, description="For an administrator; by default all.")

    @model_validator(mode="after")
    def _one_period(self) -> "RunRequest":
        given = [name for name in ("day", "month", "start", "end") if getattr(self, name)]
        if given not in (["day"], ["month"], ["start", "end"]):
            raise ValueError("give a day, or a month, or a start and an end")
        if self.start and self.end and not timedelta() < self.end - self.start <= timedelta(400):
            raise ValueError("the end must be after the start, by at most 400 days")
        return self

    def period(self, zone: ZoneInfo) -> tuple[datetime, datetime]:
        if self.start and self.end:
            return self.start, self.end
        if self.day:
            first_day = self.day
            day_after = first_day + timedelta(days=1)
        else:
            first_day = date.fromisoformat(f"{self.month}-01")
            day_after = (first_day + timedelta(days=31)).replace(day=1)
        start = datetime.combine(first_day, time(), zone).astimezone(UTC)
        end = datetime.combine(day_after, time(), zone).astimezone(UTC)
        return start, end


class WhoseStatement(RequestModel):
    party: Text | None = Field(default=None, description="By default, all that the caller may see.")


class WhichFile(WhoseStatement):
    format: Literal["csv", "xlsx", "html"] = "csv"


CorrectedValue = Annotated[Decimal, Field(gt=-(10**6), lt=10**6, decimal_places=6)]


class CorrectionRequest(Period):
    figure: Figure
    reason: Text
    flowgate: Text | None = None
    neighbour: Text | None = Field(default=None, description="The market whose M2M figure it is.")
    value: CorrectedValue | None = None

    @model_validator(mode="after")
    def _complete(self) -> "CorrectionRequest":
        if not self.reason.strip():
            raise ValueError("a correction needs its reason")
        if self.figure is Figure.WAIVER:
            if self.value is not None:
                raise ValueError("a waiver has no value")
        elif self.value is None or not self.flowgate:
            raise ValueError(f"a correction of {self.figure} needs a flowgate and a value")
        elif self.figure.endswith("price") and self.value < 0:
            raise ValueError("a shadow price is zero or positive")
        if bool(self.neighbour) != self.figure.is_a_neighbours:
            raise ValueError(
                f"{self.figure} {'takes no' if self.neighbour else 'needs a'} neighbour"
            )
        return self


DisputeState = Literal["open", "corrected", "closed"]


@dataclass(frozen=True)
class DisputeView:
    id: int
    run: int
    line: Line
    state: DisputeState
    reason: str
    claimed: Decimal | None
    raised_by: str
    raised_at: datetime
    correction: int | None = None  # the run that closed it
    answer: str | None = None
    closed_by: str | None = None
    closed_at: datetime | None = None


class DisputeRequest(RequestModel):
    reason: Text
    claimed: Annotated[Decimal, Field(gt=-(10**12), lt=10**12, decimal_places=2)] | None = Field(
        default=None, description="What the line should have been."
    )

    @model_validator(mode="after")
    def _has_reason(self) -> "DisputeRequest":
        if not self.reason.strip():
            raise ValueError("a dispute needs its reason")
        return self


class ClosureRequest(RequestModel):
    correction: RowId | None = Field(default=None, description="A later run that changed the line.")
    reason: Text = ""

    @model_validator(mode="after")
    def _has_grounds(self) -> "ClosureRequest":
        if self.correction is None and not self.reason.strip():
            raise ValueError("a dispute is closed by a correction or a reason")
        return self


class WhichDisputes(Paging):
    run: RowId | None = None
    state: DisputeState | None = None
