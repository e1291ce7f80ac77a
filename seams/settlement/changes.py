"""Finds how two settlements of a period differ, and which input caused each difference."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from seams.settlement.books import Books
from seams.settlement.choices import Figure
from seams.settlement.ledger import ChangeCause, Line, LineKind
from seams.settlement.money import ZERO

# The fields of `Books` that may change, with the name that a statement gives each. They are changed
# one at a time in this order, so where two affect one line, the later gets their joint effect.
_INPUT_NAMES = {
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
_FIXED_DETAILS = {
    "peer_records": "the convener's records of M2M have come since",
    "real_time": "real-time proxy prices have come since",
    "day_ahead": "day-ahead prices have come since",
    "positions": "the position has been entered or changed since",
    "failures": "the tag has failed checkout since",
}
_SOFTWARE_DETAIL = "the inputs and rules are the same, and the calculation is not"


def changes(
    before: Books, billed: Sequence[Line], after: Books, fresh: Sequence[Line]
) -> list[Line]:
    """Return a line for each amount that changed, with causes that add up to the change.

    `billed` are the lines that the books `before` gave, and `fresh` those of the books `after`.
    """
    changed = [field for field in _INPUT_NAMES if getattr(before, field) != getattr(after, field)]
    causes: dict[tuple[object, ...], list[ChangeCause]] = defaultdict(list)
    books = before
    lines = billed
    for field in changed:
        books = replace(books, **{field: getattr(after, field)})
        next_lines = fresh if field == changed[-1] else books.lines()
        for line in _differences(lines, next_lines):
            detail = _detail(field, line, before, after)
            causes[line.key].append(ChangeCause(_INPUT_NAMES[field], detail, line.amount))
        lines = next_lines

    explained = []
    for line in _differences(billed, fresh):
        line_causes = causes[line.key] or [ChangeCause("software", _SOFTWARE_DETAIL, line.amount)]
        explained.append(replace(line, causes=tuple(line_causes)))
    return explained


def _differences(before: Sequence[Line], after: Sequence[Line]) -> Iterator[Line]:
    """Yield each line whose amount changed, with the change as its amount."""
    old = {line.key: line for line in before}
    new = {line.key: line for line in after}
    latest = old | new
    for key in sorted(latest):
        old_amount = old[key].amount if key in old else ZERO
        new_amount = new[key].amount if key in new else ZERO
        if old_amount != new_amount:
            yield replace(latest[key], amount=new_amount - old_amount, previous=old_amount)


def _detail(field: str, line: Line, before: Books, after: Books) -> str:
    """Describe how one input changed, as far as it concerns a line."""
    if line.kind is LineKind.TAX:
        return "follows the taxed lines"
    if field in _FIXED_DETAILS:
        return _FIXED_DETAILS[field]
    if field == "tags":
        return _tag_detail(line, before, after)
    if field == "corrections":
        return _corrections_detail(line, before, after)
    if field == "rules":
        return _rules_detail(line, before, after)
    if field == "orders":
        return f"TLR orders {_list_ids(before.orders.keys() ^ after.orders.keys())}"
    old_ids = {interval.id for interval in before.intervals}
    new_ids = {interval.id for interval in after.intervals}
    return f"intervals {_list_ids(new_ids ^ old_ids)} ran since"


def _tag_detail(line: Line, before: Books, after: Books) -> str:
    """Describe a change of tags. The line's party reads it, so it names no other party's tag."""
    name = line.item.rpartition(", ")[0] if line.kind is LineKind.USAGE else line.item
    old = _tag_version(before, name)
    new = _tag_version(after, name)
    if old == new:
        return "other tags changed the charges that credits are paid from"
    if old and new:
        return f"tag {name}, version {new} in place of version {old}"
    return f"tag {name}, version {old or new}, was {'cancelled' if old else 'added'}"


def _tag_version(books: Books, name: str) -> int | None:
    return next((version for version, tag in books.tags.items() if tag.name == name), None)


def _corrections_detail(line: Line, before: Books, after: Books) -> str:
    m2m_party = line.party if line.kind is LineKind.M2M else None
    return "; ".join(
        str(correction)
        for correction in after.corrections
        if correction not in before.corrections
        and correction.figure is not Figure.WAIVER
        and correction.flowgate == line.flowgate
        and (not correction.neighbour or correction.neighbour == m2m_party)
        and correction.start < line.end
        and line.start < correction.end
    )


def _rules_detail(line: Line, before: Books, after: Books) -> str:
    old = _settings(before, line.market)
    new = _settings(after, line.market)
    return "; ".join(f"{key} {new[key]}, not {old[key]}" for key in old if old[key] != new[key])


def _settings(books: Books, market: str) -> dict[str, Any]:
    """Return the general rules and one market's billing terms, as one flat mapping."""
    return asdict(replace(books.rules, terms={})) | asdict(books.rules.terms_of(market))


def _list_ids(ids: set[Any]) -> str:
    ordered = sorted(ids)
    return f"{ordered[0]} to {ordered[-1]}" if len(ordered) > 5 else ", ".join(map(str, ordered))
