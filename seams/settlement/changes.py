"""How two settlements of a period differ, and which input made each difference."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from seams.settlement.books import Books
from seams.settlement.choices import Figure
from seams.settlement.ledger import ChangeCause, Line, LineKind
from seams.settlement.money import ZERO

# They are changed in this order. Where two act on one line, the later has their joint effect.
_INPUTS = {
    "intervals": "intervals",
    "peer_records": "peer records",
    "orders": "TLR",
    "tags": "tag",
    "real_time": "real-time prices",
    "day_ahead": "day-ahead prices",
    "positions": "position",
    "failures": "checkout",
    "corrections": "correction",
    "rules": "rules",
}
_CAME_SINCE = {
    "peer_records": "the convener's records of M2M have come since",
    "real_time": "real-time proxy prices have come since",
    "day_ahead": "day-ahead prices have come since",
    "positions": "the position has been entered or changed since",
    "failures": "the tag has failed checkout since",
}


def changes(
    before: Books, billed: Sequence[Line], after: Books, fresh: Sequence[Line]
) -> list[Line]:
    """A line for each amount that moved. Its causes add up to it."""
    causes: dict[tuple[object, ...], list[ChangeCause]] = defaultdict(list)
    steps = [name for name in _INPUTS if getattr(before, name) != getattr(after, name)]
    books, lines = before, billed
    for name in steps:
        books = replace(books, **{name: getattr(after, name)})
        following = fresh if name == steps[-1] else books.lines()
        for line in _differences(lines, following):
            detail = "follows the taxed lines" if line.kind is LineKind.TAX else None
            detail = detail or _detail(name, line, before, after)
            causes[line.key].append(ChangeCause(_INPUTS[name], detail, line.amount))
        lines = following
    same = "the inputs and rules are the same, and the calculation is not"
    return [
        replace(
            line, causes=tuple(causes[line.key] or [ChangeCause("software", same, line.amount)])
        )
        for line in _differences(billed, fresh)
    ]


def _differences(before: Sequence[Line], after: Sequence[Line]) -> Iterator[Line]:
    old, new = ({line.key: line for line in lines} for lines in (before, after))
    for key, line in sorted((old | new).items(), key=lambda pair: pair[0]):
        was, now = (side[key].amount if key in side else ZERO for side in (old, new))
        if was != now:
            yield replace(line, amount=now - was, previous=was)


def _detail(name: str, line: Line, before: Books, after: Books) -> str:
    """It names no tag but the line's own, since its party reads this."""
    if name in _CAME_SINCE:
        return _CAME_SINCE[name]
    if name == "tags":
        own = line.item.rpartition(", ")[0] if line.kind is LineKind.USAGE else line.item
        old, new = (
            next((version for version, tag in side.tags.items() if tag.name == own), None)
            for side in (before, after)
        )
        if old == new:
            return "other tags changed the charges that credits are paid from"
        if old and new:
            return f"tag {own}, version {new} in place of version {old}"
        return f"tag {own}, version {old or new}, was {'cancelled' if old else 'added'}"
    if name == "corrections":
        return "; ".join(
            str(each)
            for each in after.corrections
            if each not in before.corrections
            and each.figure is not Figure.WAIVER
            and each.flowgate == line.flowgate
            and (not each.neighbour or (line.kind, line.party) == (LineKind.M2M, each.neighbour))
            and each.start < line.end
            and line.start < each.end
        )
    if name == "rules":
        was, now = (_rules(side, line.market) for side in (before, after))
        return "; ".join(f"{key} {now[key]}, not {was[key]}" for key in was if was[key] != now[key])
    if name == "orders":
        return f"TLR orders {_listed(before.orders.keys() ^ after.orders.keys())}"
    known = {each.id for each in before.intervals}
    return f"intervals {_listed({each.id for each in after.intervals} ^ known)} ran since"


def _rules(books: Books, market: str) -> dict[str, Any]:
    rules = asdict(replace(books.rules, terms={}))
    return rules | asdict(books.rules.terms_of(market))


def _listed(numbers: set[Any]) -> str:
    ordered = sorted(numbers)
    return f"{ordered[0]} to {ordered[-1]}" if len(ordered) > 5 else ", ".join(map(str, ordered))
