"""Keeps previews in the database, so that one can be issued after a restart or a failover."""

import secrets
from dataclasses import dataclass
from datetime import datetime

from sqlmodel import col, delete, select

from idc.tlr.levels import Level
from idc.tlr.order import Order
from idc.tlr.staleness import differences, figures_of
from seams.daemon.features.tlr.tables import TlrPreview
from seams.daemon.runtime.errors import ConflictError, StalePreviewError
from seams.daemon.runtime.work import UnitOfWork
from seams.store.codec import decode, encode

_PREVIEWS_KEPT = 100


@dataclass(frozen=True)
class StoredPreview:
    """The request, and the figures that must not have moved when it is issued."""

    flowgate: str
    level: Level
    relief_mw: float
    effective_at: datetime
    figures_mw: dict[str, float]


def store_preview(work: UnitOfWork, order: Order) -> str:
    """Returns the key by which to issue it.

    A preview orders nothing. So it is not audited, and a standby may store one too.
    """
    shown = StoredPreview(
        order.flowgate, order.level, order.relief_mw, order.effective_at, figures_of(order)
    )
    key = secrets.token_urlsafe(12)
    row = TlrPreview(key=key, content=encode(StoredPreview, shown), made_at=work.now)
    with work.daemon.database.writing_without_lead() as session:
        session.add(row)
        session.flush()
        session.exec(delete(TlrPreview).where(col(TlrPreview.id) <= row.number - _PREVIEWS_KEPT))
    return key


def check_preview(work: UnitOfWork, key: str, order: Order) -> None:
    """Raise ConflictError unless an order does what its preview showed."""
    content = work.session.exec(select(TlrPreview.content).where(TlrPreview.key == key)).first()
    shown = decode(StoredPreview, content) if content else None
    if shown is None or _request(shown) != _request(order):
        raise ConflictError("there is no such preview of this order; preview it again")
    if order.level.next_hour and shown.effective_at != order.effective_at:
        raise ConflictError("the hour has turned since the preview; preview it again")
    if found := differences(shown.figures_mw, order):
        raise StalePreviewError(found)


def _request(order: Order | StoredPreview) -> tuple[str, Level, float]:
    return order.flowgate, order.level, order.relief_mw
