"""Issues, reissues and acknowledges TLR orders."""

from datetime import datetime

from sqlmodel import select

from idc.tlr.order import Order
from idc.tlr.planning import FlowgateSituation, plan, reissue, reissue_due
from idc.tlr.preview import restrictions
from seams.daemon.features.grid.access import own_bas, viewer_of
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.tlr.advice import PlanningBasis, planning_basis, view_order
from seams.daemon.features.tlr.orders import (
    IssuedOrder,
    Notice,
    add_order,
    find_order,
    order_ids_between,
    orders_between,
)
from seams.daemon.features.tlr.previews import check_preview
from seams.daemon.features.tlr.tables import Acknowledgement
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError, ForbiddenError
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, PagedPeriod
from seams.schemas.tlr import IssueRequest, TlrView
from tags.tag import Tag
from tags.timing import HOUR, next_hour


def issue_order(work: UnitOfWork, request: IssueRequest) -> TlrView:
    work.write()
    flowgate = request.flowgate
    basis = planning_basis(work, flowgate, needs_factors=request.level.holds)
    coordinator = work.config.tlr.coordinator_of(basis.result.monitor)
    if coordinator != work.caller.organisation:
        raise ForbiddenError(f"only its own coordinator, {coordinator}, issues a TLR on {flowgate}")
    order = plan(basis.situation, request.level, request.relief_mw)
    if request.preview is not None:
        check_preview(work, request.preview, order)
    return view_issued(work, _store_and_announce(work, basis, order))


def reissue_hourly(daemon: Daemon) -> None:
    """Once the approved lists close, reallocate each TLR that its coordinator has not."""
    with daemon.work(DAEMON) as work:
        flowgates = [order.flowgate for order in _due_for_reissue(work)]
    for flowgate in flowgates:
        with daemon.work(DAEMON, "reissue a TLR") as work:
            latest = find_interval(work).interval
            column = latest.column.get(flowgate)
            if column is None or latest.results.flowgates[column].status != "ok":
                continue  # with no factors, its limits stay as they are until its coordinator acts
            work.write()
            for last in _due_for_reissue(work):
                if last.flowgate == flowgate:
                    basis = planning_basis(work, flowgate)
                    _store_and_announce(work, basis, reissue(basis.situation, last))


def _due_for_reissue(work: UnitOfWork) -> list[Order]:
    orders = orders_between(work, work.now, next_hour(work.now) + HOUR)
    return reissue_due(orders, work.now, work.config.timing)


def _store_and_announce(work: UnitOfWork, basis: PlanningBasis, order: Order) -> IssuedOrder:
    restricted = restrictions(basis.situation, order)
    names = {restriction.tag for restriction in restricted}
    audiences = {
        tag.name: Audience.of_tag(tag) for tag in basis.situation.tags if tag.name in names
    }
    notice = Notice(
        issued_by=str(work.caller),
        interval=basis.stored.id,
        telemetry=basis.result.telemetry,
        flow_mw=basis.result.flow_mw,
        restrictions=tuple(restricted),
        audiences={name: work.audience_key(audience) for name, audience in audiences.items()},
    )
    issued = add_order(work.session, order, notice)

    flowgate = order.flowgate
    when = order.effective_at.isoformat()
    relief = f" for {order.relief_mw:.1f} MW" if order.level.curtails else ""
    work.audit_detail = f"order {issued.id}: TLR {order.level} on {flowgate}{relief}"
    work.publish("tlr", f"TLR {order.level} on {flowgate}{relief}, from {when}.", flowgate=flowgate)
    if order.shortfall_mw:
        text = f"The TLR on {flowgate} is {order.shortfall_mw:.1f} MW short."
        work.publish("alarm", text, flowgate=flowgate)
    for restriction in restricted:
        name = restriction.tag
        text = (
            f"{name} is limited to {restriction.limit_mw:.1f} MW from {when} "
            f"by the TLR on {flowgate}: {restriction.reason}."
        )
        work.publish("curtailment", text, audiences[name], flowgate=flowgate, tag=name)
    for tag in _reloaded_tags(basis.situation, order, names):
        text = f"The TLR on {flowgate} no longer limits {tag.name}, from {when}."
        work.publish("reload", text, Audience.of_tag(tag), flowgate=flowgate, tag=tag.name)
    return issued


def _reloaded_tags(situation: FlowgateSituation, order: Order, restricted: set[str]) -> list[Tag]:
    replaced = situation.current
    if replaced is None:
        return []
    return [
        tag
        for tag in situation.tags
        if tag.name in replaced.cuts and tag.name not in restricted and tag.end > order.effective_at
    ]


def acknowledge_order(work: UnitOfWork, number: int) -> TlrView:
    session = work.write()
    issued = find_order(work, number)
    organisation = work.caller.organisation
    addressed = _addressees(issued) & (own_bas(work) | {organisation})
    if not addressed:
        raise ConflictError(f"order {number} asks nothing of {organisation}")
    for party in sorted(addressed - _acknowledgements(work, number).keys()):
        session.add(Acknowledgement(order=number, party=party, received_at=work.now))
        work.publish(
            "acknowledgement",
            f"{party} has acknowledged order {number}.",
            Audience.of(bas=own_bas(work)),
            flowgate=issued.order.flowgate,
        )
    return view_issued(work, issued)


def _addressees(issued: IssuedOrder) -> set[str]:
    """The sink BAs of the restricted tags, and the markets that owe relief."""
    sink_bas = {restriction.sink_ba for restriction in issued.notice.restrictions}
    return sink_bas | {obligation.market for obligation in issued.order.obligations}


def _acknowledgements(work: UnitOfWork, number: int) -> dict[str, datetime]:
    rows = work.session.exec(select(Acknowledgement).where(Acknowledgement.order == number))
    return {row.party: row.received_at for row in rows}


def list_orders(work: UnitOfWork, query: PagedPeriod) -> Page[TlrView]:
    in_period = order_ids_between(work.session, query.start, query.end)
    page = query.page_by_key([number for number in in_period if number > query.after_number], str)
    return Page([view_issued(work, find_order(work, number)) for number in page.items], page.next)


def view_issued(work: UnitOfWork, issued: IssuedOrder) -> TlrView:
    notice = issued.notice
    acknowledged = _acknowledgements(work, issued.id)
    awaiting = sorted(_addressees(issued) - acknowledged.keys())
    if not work.caller.sees_every_tag:  # other BAs' names would say where others' tags sink
        own = own_bas(work) | {work.caller.market}
        acknowledged = {party: at for party, at in acknowledged.items() if party in own}
        awaiting = [party for party in awaiting if party in own]
    visible = viewer_of(work).visible_audiences(work.session, set(notice.audiences.values()))
    shown = [item for item in notice.restrictions if notice.audiences[item.tag] in visible]
    return TlrView(
        **vars(view_order(issued.order, shown, notice.telemetry)),
        id=issued.id,
        issued_at=issued.order.issued_at,
        issued_by=notice.issued_by,
        acknowledged=acknowledged,
        awaiting=awaiting,
    )
