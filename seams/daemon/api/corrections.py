"""Routes for correcting the figures that runs are made from, and for waiving gaps."""

from dataclasses import replace
from decimal import Decimal
from typing import Annotated

from pydantic import Field, model_validator

from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    OPERATOR,
    Page,
    PagedPeriod,
    Period,
    Routes,
    Text,
)
from seams.daemon.bookkeeping import corrections_between
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.peers import records
from seams.daemon.service import Work
from seams.settlement.choices import Figure
from seams.settlement.corrections import Correction
from seams.store import archive
from seams.store.codec import encode
from seams.store.tables import InputCorrection

routes = Routes()

Value = Annotated[Decimal, Field(gt=-(10**6), lt=10**6, decimal_places=6)]


class CorrectionRequest(Period):
    figure: Figure
    reason: Text
    flowgate: Text | None = None
    neighbour: Text | None = Field(default=None, description="The market whose M2M figure it is.")
    value: Value | None = None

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


def billing_market(work: Work, named: str | None) -> str | None:
    """The market that the caller settles for. An administrator who names none has them all."""
    if not work.caller.is_administrator:
        if not work.own_bas or named not in (None, work.caller.organisation):
            raise ForbiddenError("only a market's own analyst settles it")
        return work.caller.organisation
    if named is not None and named not in work.inputs.authorities.markets:
        raise NotFoundError(f"there is no market {named!r}")
    return named


def _monitor(work: Work, body: CorrectionRequest) -> str | None:
    """As it was in that period, since flowgates come and go."""
    if body.flowgate is None:
        return billing_market(work, None)
    billing_market(work, None)
    period = work.session, body.start, body.end
    ran = archive.billables(*period) + records.between(*period)
    shared = [each for at in ran for each in at.coordination if each.flowgate == body.flowgate]
    monitors = {each.name: each.monitor for each in work.inputs.flowgates}
    monitors |= {each.flowgate: each.monitor for each in shared}
    for at in ran:
        monitors |= dict(at.unpriced) | {each.flowgate: each.monitor for each in at.priced}
    if (monitor := monitors.get(body.flowgate)) is None:
        raise NotFoundError(f"there is no flowgate {body.flowgate!r}")
    if monitor not in work.config.peers:  # a peer's correction is copied here by hand
        billing_market(work, monitor)
    if body.neighbour and body.neighbour not in {each.market for each in shared}:
        raise ConflictError(
            f"{body.neighbour} did not coordinate on {body.flowgate} in that period"
        )
    return monitor


@routes("POST", "/corrections", ADMINISTRATOR, ANALYST)
def make_correction(work: Work, body: CorrectionRequest) -> Correction:
    """Correct a price, flow or entitlement on one's own flowgate, or waive a period's gaps.

    No run changes. The next run of the period takes it into account.
    """
    if body.end > work.now:
        raise ConflictError("the period has not ended")
    what = _monitor(work, body), body.flowgate, body.neighbour, body.value, body.reason
    made = Correction(0, body.figure, body.start, body.end, *what, str(work.caller), work.now)
    row = InputCorrection(start=body.start, end=body.end, content=encode(Correction, made))
    work.write().add(row)
    work.session.flush()
    work.detail = str(made := replace(made, id=row.number))
    return made


@routes("GET", "/corrections", ADMINISTRATOR, OPERATOR, ANALYST)
def list_corrections(work: Work, query: PagedPeriod) -> Page[Correction]:
    """Those that touch a period. Prices and waivers are open; a neighbour's figures are not."""
    return query.of(
        [
            each
            for each in corrections_between(work.session, query.start, query.end)
            if not each.neighbour
            or any(map(work.caller.acts_for, (each.neighbour, each.monitor or "")))
        ]
    )
