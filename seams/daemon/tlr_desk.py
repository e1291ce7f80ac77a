"""TLRs in the daemon: planned on the latest interval, previewed, issued and reissued."""

import secrets
from dataclasses import dataclass

import numpy as np

from idc.tlr.levels import Level
from idc.tlr.order import Order, Restriction
from idc.tlr.planning import FlowgateSituation, plan, reissue, reissue_due
from idc.tlr.preview import restrictions
from idc.tlr.side_effects import side_effects
from idc.tlr.staleness import PreviewDifference, differences
from seams.cycle.quality import Quality
from seams.cycle.situation import situation_of
from seams.daemon.access import DAEMON, parties
from seams.daemon.baselines import firm_limits_on
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.service import Service, Work
from seams.store.archive import StoredInterval
from seams.store.codec import encode
from seams.store.tables import TlrOrder
from tags.timing import HOUR, next_hour

_PREVIEWS_KEPT = 100
_NOTICEABLE_MW = 0.5


class StalePreviewError(ConflictError):
    def __init__(self, found: list[PreviewDifference]) -> None:
        super().__init__("the preview has gone stale, so nothing was issued; preview it again")
        self.differences = found


@dataclass(frozen=True)
class Notice:
    """What is kept with an order besides its limits."""

    issued_by: str
    interval: int  # on which it was planned
    telemetry: Quality
    flow_mw: float | None  # as metered then
    restrictions: tuple[Restriction, ...]
    parties: dict[str, str]  # of each restricted tag


@dataclass(slots=True)
class SideEffect:
    flowgate: str
    change_mw: float
    flow_mw: float  # after it, with no further redispatch
    limit_mw: float | None
    overloads: bool


@dataclass(frozen=True, eq=False)
class Plan:
    stored: StoredInterval
    column: int
    situation: FlowgateSituation
    order: Order

    def notice(self, work: Work) -> Notice:
        result, found = (
            self.stored.interval.results.flowgates[self.column],
            restrictions(self.situation, self.order),
        )
        named = {each.tag for each in found}
        seen_by = {t.name: parties(t.author, t.bas) for t in self.situation.tags if t.name in named}
        return Notice(
            str(work.caller),
            self.stored.id,
            result.telemetry,
            result.flow_mw,
            tuple(found),
            seen_by,
        )

    def side_effects(self) -> list[SideEffect]:
        """On every flowgate that it moves, those that it loads most first."""
        interval = self.stored.interval
        change_mw = side_effects(self.situation, self.order, interval.impacts.location_gsf)
        moved = np.flatnonzero(np.abs(change_mw) >= _NOTICEABLE_MW)
        effects = []
        for column in moved[np.argsort(-change_mw[moved])].tolist():
            each, by_mw = interval.results.flowgates[column], float(change_mw[column])
            flow_mw = (each.dispatched_mw or 0.0) + by_mw
            overloads = by_mw > 0 and each.limit_mw is not None and flow_mw > each.limit_mw
            effects.append(SideEffect(each.flowgate, by_mw, flow_mw, each.limit_mw, overloads))
        return effects


def situation(
    work: Work, flowgate: str, *, numbers: bool = True
) -> tuple[StoredInterval, int, FlowgateSituation]:
    stored, now, config = work.interval(), work.now, work.config
    interval, column = stored.interval, stored.interval.column.get(flowgate)
    if column is None:
        raise NotFoundError(f"the latest interval has no flowgate {flowgate!r}")
    if numbers and (status := interval.results.flowgates[column].status) != "ok":
        raise ConflictError(f"flowgate {flowgate} is {status}, so it has no factors")
    end = next_hour(now) + HOUR
    tags = work.service.tags(interval.results.start, end)[0]
    orders = list(work.orders(min(now, interval.results.metered_at), end).values())
    terms = firm_limits_on(work.inputs, flowgate), config.tlr.threshold, config.timing
    return stored, column, situation_of(interval, column, now, tags, orders, *terms)


def make_plan(work: Work, flowgate: str, level: Level, relief_mw: float) -> Plan:
    stored, column, found = situation(work, flowgate, numbers=level.holds)
    return Plan(stored, column, found, plan(found, level, relief_mw))


def remember(work: Work, order: Order) -> str:
    """Keep a preview's order, to compare with when it is issued."""
    previews, key = work.service.previews, secrets.token_urlsafe(12)
    previews[key] = order
    for old in list(previews)[:-_PREVIEWS_KEPT]:
        previews.pop(old, None)
    return key


def issue(
    work: Work, flowgate: str, level: Level, relief_mw: float, preview: str | None
) -> tuple[int, Order, Notice]:
    work.write()
    made = make_plan(work, flowgate, level, relief_mw)
    monitor = made.stored.interval.results.flowgates[made.column].monitor
    if (coordinator := work.config.tlr.coordinator_of(monitor)) != work.caller.organisation:
        raise ForbiddenError(f"only its own coordinator, {coordinator}, issues a TLR on {flowgate}")
    if preview is not None:
        shown, order = work.service.previews.get(preview), made.order
        if shown is None or (shown.flowgate, shown.level, shown.relief_mw) != (
            flowgate,
            level,
            relief_mw,
        ):
            raise ConflictError("there is no such preview of this order; preview it again")
        if level.next_hour and shown.effective_at != order.effective_at:
            raise ConflictError("the hour has turned since the preview; preview it again")
        if found := differences(shown, order):
            raise StalePreviewError(found)
    return _store(work, made)


def _store(work: Work, made: Plan) -> tuple[int, Order, Notice]:
    order, notice = made.order, made.notice(work)
    row = TlrOrder(
        flowgate=order.flowgate,
        effective_at=order.effective_at,
        content=encode(Order, order),
        notice=encode(Notice, notice),
    )
    work.session.add(row)
    work.session.flush()
    name, when = order.flowgate, order.effective_at.isoformat()
    relief = f" for {order.relief_mw:.1f} MW" if order.level.curtails else ""
    work.detail = f"order {row.id}: TLR {order.level} on {name}{relief}"
    work.emit("tlr", f"TLR {order.level} on {name}{relief}, from {when}.", flowgate=name)
    if order.shortfall_mw:
        work.emit(
            "alarm", f"The TLR on {name} is {order.shortfall_mw:.1f} MW short.", flowgate=name
        )
    for each in notice.restrictions:
        text = f"{each.tag} is limited to {each.limit_mw:.1f} MW from {when} "
        text += f"by the TLR on {name}: {each.reason}."
        work.emit("curtailment", text, notice.parties[each.tag], flowgate=name, tag=each.tag)
    current = made.situation.current
    for tag in made.situation.tags if current else ():
        if (
            current
            and tag.name in current.cuts
            and tag.name not in notice.parties
            and tag.end > order.effective_at
        ):
            text = f"The TLR on {name} no longer limits {tag.name}, from {when}."
            work.emit("reload", text, parties(tag.author, tag.bas), flowgate=name, tag=tag.name)
    return row.number, order, notice


def reissue_hourly(service: Service) -> None:
    """Once the approved lists close, reallocate each TLR that its coordinator has not."""

    def due(work: Work) -> list[Order]:
        orders = list(work.orders(work.now, next_hour(work.now) + HOUR).values())
        return reissue_due(orders, work.now, work.config.timing)

    with service.work(DAEMON) as work:
        names = [order.flowgate for order in due(work)]
    for name in names:
        with service.work(DAEMON, "reissue a TLR") as work:
            latest = work.interval().interval
            column = latest.column.get(name)
            if column is None or latest.results.flowgates[column].status != "ok":
                continue  # its limits stand as they are, until its coordinator ends it
            work.write()
            for last in (order for order in due(work) if order.flowgate == name):
                stored, column, found = situation(work, name)
                _store(work, Plan(stored, column, found, reissue(found, last)))
