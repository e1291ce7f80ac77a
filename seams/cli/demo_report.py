"""Tells the story of a played day, from the daemon's answers alone."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

from seams.cli.common import show
from seams.cycle.results import Results
from seams.formats.tables.writer import Cell, Format
from seams.simulation.demo import Day


def show_day(day: Day, zone: ZoneInfo) -> None:
    def clock(at: datetime) -> str:
        return f"{at.astimezone(zone):%H:%M}"

    first = day.intervals[0].start.astimezone(zone)
    print(
        f"Lake Erie, {first:%d %B %Y}: a synthetic day of {len(day.intervals)} intervals.", end=" "
    )
    print(f"Times are {first:%Z}.")
    _section(
        "Flowgates", ("flowgate", "monitor", "limit_mw", "peak_mw", "minutes_priced"), _peaks(day)
    )

    print("\nWhat happened")
    for at, event in sorted(_events(day), key=lambda event: event[0]):
        print(f"{clock(at)}  {event}")

    for cause in day.causes:
        name, tagged = cause.result.flowgate, [each for each in cause.impacts if each.kind == "tag"]
        largest = sorted(tagged, key=lambda each: -abs(each.mw))
        rows: list[Sequence[Cell]] = [(each.kind, each.source, each.mw) for each in largest[:6]]
        rows.append(("tag", f"{len(largest[6:])} others", sum(each.mw for each in largest[6:])))
        rows += [(each.kind, each.source, each.mw) for each in cause.impacts if each.kind != "tag"]
        rows.append(("", "metered flow", cause.result.flow_mw))
        _section(f"Who loaded {name} when it was overloaded", ("kind", "source", "mw"), rows)
        order = next(order for order in day.orders if order.flowgate == name)
        cuts = (
            (cut.tag, cut.step, cut.tdf, cut.cut_mw, cut.relief_mw) for cut in order.restrictions
        )
        columns = "tag", "step", "tdf", "cut_mw", "relief_mw"
        _section(f"Cuts of the first TLR on {name}", columns, cuts)
        flows = "economic_mw", "dispatched_mw", "shadow_price", "neighbours_mw", "curtailed_mw"
        steps = ((clock(each.start), *row) for each, row in _trace(day.intervals, name))
        title = f"{name} through the event (economic is the flow with no redispatch)"
        _section(title, ("time", "tlr", *flows), steps)

    charges = (
        (each.flowgate, each.tag, each.amount) for each in day.settlement.buy_through if each.amount
    )
    _section(
        "Buy-through bills, $ (positive is paid by the trader)",
        ("flowgate", "tag", "amount"),
        charges,
    )
    payments = (
        (each.flowgate, clock(each.hour), each.payer, each.payee, each.amount)
        for each in day.settlement.m2m
    )
    _section("M2M payments, $", ("flowgate", "hour", "payer", "payee", "amount"), payments)


def _section(title: str, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    print(f"\n{title}")
    show(columns, rows, Format.TABLE)


def _peaks(day: Day) -> Iterator[Sequence[Cell]]:
    minutes = (day.intervals[0].end - day.intervals[0].start).seconds // 60
    for its in zip(*(results.flowgates for results in day.intervals), strict=True):
        peak_mw = max(each.flow_mw or 0.0 for each in its)
        priced = sum(minutes for each in its if each.shadow_price)
        yield its[0].flowgate, its[0].monitor, its[0].limit_mw, peak_mw, priced


def _curtailed(results: Results) -> dict[str, float]:
    cuts_mw = {each.tag: each.scheduled_mw - each.flowing_mw for each in results.tags}
    return {tag: cut_mw for tag, cut_mw in cuts_mw.items() if cut_mw > 0}


def _events(day: Day) -> Iterator[tuple[datetime, str]]:
    for order in (each for each in day.orders if not each.level.next_hour):  # not hourly reissues
        if not order.level.curtails:
            yield order.issued_at, f"TLR {order.level} on {order.flowgate}: the event is over."
            continue
        yield (
            order.issued_at,
            (
                f"TLR {order.level} on {order.flowgate} for {order.relief_mw:.0f} MW: "
                f"{sum(cut.relief_mw for cut in order.restrictions):.0f} "
                f"from {sum(bool(cut.cut_mw) for cut in order.restrictions)} tags, "
                f"{order.redispatch_mw:.0f} from redispatch so that willing tags can flow."
            ),
        )
    for was, now in pairwise(day.intervals):
        for before, each in zip(was.flowgates, now.flowgates, strict=True):
            if each.overload_mw and not before.overload_mw:
                yield (
                    now.start,
                    (
                        f"{each.flowgate} is overloaded by {each.overload_mw:.0f} MW, "
                        f"after all the redispatch that {each.monitor} can get."
                    ),
                )
        helping = {(each.flowgate, each.market) for each in was.coordination}
        for shared in now.coordination:
            if (shared.flowgate, shared.market) not in helping:
                yield (
                    now.start,
                    (
                        f"M2M: {shared.market} redispatches, and takes {shared.relief_mw:.0f} MW "
                        f"off {shared.monitor}'s {shared.flowgate}."
                    ),
                )
        running = {each.tag for each in now.tags}
        if reloaded := (_curtailed(was).keys() - _curtailed(now).keys()) & running:
            yield now.start, f"{len(reloaded)} tags reload to their full schedules."


def _trace(intervals: Sequence[Results], name: str) -> Iterator[tuple[Results, Sequence[Cell]]]:
    """Each interval in which the flowgate's state changed, and each priced half hour."""
    last = None
    for results, following in pairwise(intervals):
        each, then = (
            next(f for f in r.flowgates if f.flowgate == name) for r in (results, following)
        )
        state = each.tlr_level, bool(each.shadow_price), bool(then.overload_mw)
        if (last and state != last) or (each.shadow_price and results.start.minute % 30 == 0):
            relief_mw = sum(c.relief_mw for c in results.coordination if c.flowgate == name)
            figures = each.economic_mw, each.dispatched_mw, each.shadow_price, float(relief_mw)
            yield results, (each.tlr_level, *figures, float(sum(_curtailed(results).values())))
        last = state
