"""Routes for the TLR procedure."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, fields
from datetime import datetime, timedelta
from functools import partial
from operator import ge, gt, lt

from pydantic import Field, model_validator
from sqlmodel import col, select

from idc.tlr.levels import Level
from idc.tlr.order import Order, Restriction
from idc.tlr.preview import restrictions
from idc.tlr.recommendation import Recommendation, recommend
from seams.cycle.quality import Quality
from seams.daemon import tlr_desk
from seams.daemon.access import parties
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    EVERYONE,
    OPERATOR,
    Download,
    Page,
    PagedPeriod,
    Period,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.errors import ConflictError, NotFoundError
from seams.daemon.service import Work
from seams.daemon.tlr_desk import Notice, SideEffect
from seams.formats.tables.writer import Format, render
from seams.store import archive
from seams.store.codec import decode
from seams.store.tables import Acknowledgement, IntervalRun, TlrOrder

routes = Routes()

_RELIEF_TAKES = timedelta(minutes=30)


class TlrRequest(Strict):
    flowgate: Text
    level: Level
    relief_mw: float = Field(
        default=0.0,
        ge=0,
        le=1e6,
        description="All the relief wanted. It replaces an earlier order's.",
    )

    @model_validator(mode="after")
    def _relief_fits_level(self) -> "TlrRequest":
        if self.level.curtails and "relief_mw" not in self.model_fields_set:
            raise ValueError(f"level {self.level} needs relief_mw")
        if self.relief_mw and not self.level.curtails:
            raise ValueError(f"level {self.level} cuts nothing, so it takes no relief_mw")
        return self


class IssueRequest(TlrRequest):
    preview: Text | None = Field(
        default=None, description="Issue only if this preview still holds."
    )


@dataclass(frozen=True)
class ObligationView:
    market: str
    step: str
    relief_mw: float


@dataclass(frozen=True)
class OrderView:
    flowgate: str
    level: Level
    effective_at: datetime
    relief_mw: float
    restrictions: list[Restriction]
    obligations: list[ObligationView]
    redispatch_mw: float
    shortfall_mw: float
    telemetry: Quality


@dataclass(frozen=True)
class Preview(OrderView):
    preview: str
    side_effects: list[SideEffect]


@dataclass(frozen=True)
class TlrView(OrderView):
    id: int
    issued_at: datetime
    issued_by: str
    acknowledged: dict[str, datetime]
    awaiting: list[str]  # sink BAs and obliged markets that have not acknowledged it


@dataclass(frozen=True)
class TlrAdvice(Recommendation):
    telemetry: Quality


@dataclass(frozen=True)
class LogEntry:
    id: int
    flowgate: str
    level: Level
    issued_at: datetime
    effective_at: datetime
    issued_by: str
    relief_mw: float  # all that it asked for
    added_mw: float  # beyond the order before it
    from_tags_mw: float
    from_markets_mw: float
    redispatch_mw: float
    shortfall_mw: float
    flow_before_mw: float | None
    flow_after_mw: float | None  # the last metered before the next order, within 30 minutes
    relief_seen_mw: float | None
    awaiting: str


def _order_view(order: Order, shown: list[Restriction], telemetry: Quality) -> OrderView:
    obligations = [
        ObligationView(each.market, str(each.step), each.relief_mw) for each in order.obligations
    ]
    figures = order.redispatch_mw, order.shortfall_mw, telemetry
    return OrderView(
        order.flowgate,
        order.level,
        order.effective_at,
        order.relief_mw,
        shown,
        obligations,
        *figures,
    )


def _addressees(order: Order, notice: Notice) -> set[str]:
    return {each.sink_ba for each in notice.restrictions} | {
        each.market for each in order.obligations
    }


def _view(work: Work, number: int, order: Order, notice: Notice) -> TlrView:
    rows = work.session.exec(select(Acknowledgement).where(Acknowledgement.order == number))
    acknowledged = {row.party: row.received_at for row in rows}
    awaiting = sorted(_addressees(order, notice) - acknowledged.keys())
    if not work.caller.sees_every_tag:  # the others would say where others' tags sink
        own = work.own_bas | {work.caller.market}
        acknowledged = {party: at for party, at in acknowledged.items() if party in own}
        awaiting = [party for party in awaiting if party in own]
    shown = [each for each in notice.restrictions if work.sees(notice.parties[each.tag])]
    return TlrView(
        **vars(_order_view(order, shown, notice.telemetry)),
        id=number,
        issued_at=order.issued_at,
        issued_by=notice.issued_by,
        acknowledged=acknowledged,
        awaiting=awaiting,
    )


def _stored(work: Work, number: int) -> tuple[int, Order, Notice]:
    if (row := work.session.get(TlrOrder, number)) is None:
        raise NotFoundError(f"there is no TLR order {number}")
    return number, work.service.order(number), decode(Notice, row.notice)


@routes("GET", "/flowgates/{flowgate}/recommendation", ADMINISTRATOR, COORDINATOR)
def get_recommendation(work: Work, flowgate: Text) -> TlrAdvice:
    """The TLR level and relief that present and next-hour flows call for, and why."""
    stored, column, situation = tlr_desk.situation(work, flowgate)
    return TlrAdvice(
        **vars(recommend(situation)), telemetry=stored.interval.results.flowgates[column].telemetry
    )


@routes("POST", "/tlrs/preview", ADMINISTRATOR, COORDINATOR, writes=False)
def preview_tlr(work: Work, body: TlrRequest) -> Preview:
    """Each cut with its reason, the shortfall, and the effect on every other flowgate."""
    made = tlr_desk.make_plan(work, body.flowgate, body.level, body.relief_mw)
    telemetry = made.stored.interval.results.flowgates[made.column].telemetry
    view = _order_view(made.order, restrictions(made.situation, made.order), telemetry)
    return Preview(
        **vars(view), preview=tlr_desk.remember(work, made.order), side_effects=made.side_effects()
    )


@routes("POST", "/tlrs", COORDINATOR)
def issue_tlr(work: Work, body: IssueRequest) -> TlrView:
    """Issue, reissue or (at level 0) conclude a TLR, as the flowgate's own coordinator."""
    return _view(
        work, *tlr_desk.issue(work, body.flowgate, body.level, body.relief_mw, body.preview)
    )


@routes("GET", "/tlrs", *EVERYONE)
def list_tlrs(work: Work, query: PagedPeriod) -> Page[TlrView]:
    """The orders that took effect in a period, and each flowgate's last one before it."""
    numbers = [
        n
        for n in archive.order_ids_between(work.session, query.start, query.end)
        if n > query.after_number
    ]
    return query.page(numbers, str, lambda number: _view(work, *_stored(work, number)))


@routes("POST", "/tlrs/{order}/acknowledgement", OPERATOR)
def acknowledge_tlr(work: Work, order: RowId) -> TlrView:
    """Acknowledge an order, for the caller's sink BAs and its market. Cuts do not wait for this."""
    session, stored = work.write(), _stored(work, order)
    if not (own := _addressees(*stored[1:]) & (work.own_bas | {work.caller.organisation})):
        raise ConflictError(f"order {order} asks nothing of {work.caller.organisation}")
    for party in sorted(each for each in own if not session.get(Acknowledgement, (order, each))):
        session.add(Acknowledgement(order=order, party=party, received_at=work.now))
        work.emit(
            "acknowledgement",
            f"{party} has acknowledged order {order}.",
            parties(None, work.own_bas),
            flowgate=stored[1].flowgate,
        )
    return _view(work, *stored)


def _flow_mw(
    work: Work, flowgate: str, by: datetime, counts: Callable[[datetime], bool]
) -> float | None:
    """As metered in the last interval that started by a time, if that metering's time `counts`."""
    query = (
        select(IntervalRun).where(col(IntervalRun.start) <= by).order_by(col(IntervalRun.id).desc())
    )
    row = work.session.exec(query.limit(1)).first()
    results = row and row.results and archive.read_results(work.session, row.results)
    if not results or not counts(results.metered_at):
        return None
    return next((each.flow_mw for each in results.flowgates if each.flowgate == flowgate), None)


def _log(work: Work, period: Period) -> Iterator[LogEntry]:
    orders = work.orders(period.start, period.end + _RELIEF_TAKES)
    for number, order in orders.items():
        if not period.start <= order.effective_at < period.end:
            continue
        name, at, (_, _, notice) = order.flowgate, order.effective_at, _stored(work, number)
        same = [(other, each) for other, each in orders.items() if each.flowgate == name]
        was_mw = next((each.relief_mw for other, each in reversed(same) if other < number), 0.0)
        until = min(
            [at + _RELIEF_TAKES, *(each.effective_at for other, each in same if other > number)]
        )
        # Readings from before the order may have come in after it, and are nearer than its own.
        before_mw = _flow_mw(work, name, at, partial(ge if order.level.next_hour else gt, at))
        before_mw = notice.flow_mw if before_mw is None else before_mw
        after_mw = _flow_mw(work, name, until, partial(lt, at))
        yield LogEntry(
            number,
            name,
            order.level,
            order.issued_at,
            at,
            notice.issued_by,
            relief_mw=order.relief_mw,
            added_mw=order.relief_mw - was_mw,
            from_tags_mw=float(sum(cut.relief_mw for cut in order.cuts.values())),
            from_markets_mw=float(sum(each.relief_mw for each in order.obligations)),
            redispatch_mw=order.redispatch_mw,
            shortfall_mw=order.shortfall_mw,
            flow_before_mw=before_mw,
            flow_after_mw=after_mw,
            relief_seen_mw=None if before_mw is None or after_mw is None else before_mw - after_mw,
            awaiting=" ".join(_view(work, number, order, notice).awaiting),
        )


@routes("GET", "/tlr-log", ADMINISTRATOR, COORDINATOR)
def get_tlr_log(work: Work, query: PagedPeriod) -> Page[LogEntry]:
    """Each order in a period, with the relief asked for and the relief seen."""
    return query.of(list(_log(work, query)))


@routes("GET", "/tlr-log.csv", ADMINISTRATOR, COORDINATOR)
def export_tlr_log(work: Work, query: Period) -> Download:
    """The same, as CSV."""
    lines = render(
        [field.name for field in fields(LogEntry)], map(astuple, _log(work, query)), Format.CSV
    )
    return Download("".join(lines).encode(), "text/csv; charset=utf-8", "tlr-log.csv")
