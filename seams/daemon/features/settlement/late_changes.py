"""Finds what was changed after its time had begun, whoever changed it and by whatever route."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import ColumnElement
from sqlalchemy.orm import aliased
from sqlmodel import Session, col, func, select

from seams.daemon.features.interchange.tables import PeriodRow, PositionRow, ProxyPriceRow
from seams.daemon.features.schedules.tables import TagVersion
from seams.daemon.features.tags.tables import TagMessage
from seams.settlement.late_changes import LateChange
from seams.store.codec import decode
from seams.store.tables import Input
from tags.profile import Profile, differences, energy_mwh, within
from tags.tag import Tag


def late_tag_changes(
    session: Session, start: datetime, end: datetime, up_to: int
) -> Iterator[LateChange]:
    """Compare each version that came after its tag's start with the version before it."""
    earlier = aliased(TagVersion)
    before = (
        select(earlier.content)
        .where(earlier.tag == TagVersion.tag, col(earlier.id) < col(TagVersion.id))
        .order_by(col(earlier.id).desc())
        .limit(1)
    )
    sender = select(TagMessage.sender).where(
        TagMessage.tag == TagVersion.tag, TagMessage.received_at == TagVersion.received_at
    )
    query = select(
        TagVersion,
        before.scalar_subquery(),
        sender.order_by(col(TagMessage.id).desc()).limit(1).scalar_subquery(),
    ).where(
        col(TagVersion.id) <= up_to,
        col(TagVersion.received_at) > start,
        col(TagVersion.received_at) > col(TagVersion.start),
        col(TagVersion.start) < end,
        col(TagVersion.end) > start,
    )
    for version, old_content, made_by in session.exec(query.order_by(col(TagVersion.id))):
        passed = start, min(end, version.received_at)
        old, new = (
            within(_profile(content), *passed) for content in (old_content, version.content)
        )
        if changed := differences(old, new):
            since, until = changed[0].start, changed[-1].end
            old_mwh, new_mwh = (energy_mwh(within(item, since, until)) for item in (old, new))
            detail = f"{old_mwh:,.1f} MWh became {new_mwh:,.1f} MWh, by {made_by or 'the daemon'}"
            yield LateChange("tag", version.tag, since, until, version.received_at, detail)


def _profile(content: str | None) -> Profile:
    return decode(Tag, content).profile if content else ()


def late_trade_changes(
    session: Session, start: datetime, end: datetime, up_to: int
) -> Iterator[LateChange]:
    """Positions and day-ahead prices that a market entered once their time had begun."""
    positions = select(PositionRow, Input.received_at).join(Input)
    for row, made_at in session.exec(positions.where(*_is_late(PositionRow, start, end, up_to))):
        detail = f"the position was set to {row.mw} MW"
        account = row.party, row.market
        yield LateChange("position", row.name, row.start, row.end, made_at, detail, account)

    prices = ProxyPriceRow
    uploads = (
        select(prices.market, func.min(prices.start), func.max(prices.end), Input.received_at)
        .join(Input)
        .where(prices.stage == "day-ahead", *_is_late(prices, start, end, up_to))
        .group_by(col(Input.received_at), prices.market)
    )
    for market, since, until, made_at in session.exec(uploads.order_by(col(Input.received_at))):
        detail = f"{market}'s day-ahead prices were entered"
        yield LateChange("day-ahead prices", market, since, until, made_at, detail)


def _is_late(
    table: type[PeriodRow], start: datetime, end: datetime, up_to: int
) -> list[ColumnElement[bool]]:
    return [
        col(table.input_id) <= up_to,
        col(Input.received_at) > col(table.start),
        col(table.start) < end,
        col(table.end) > start,
    ]
