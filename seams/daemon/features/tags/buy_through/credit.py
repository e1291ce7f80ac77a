"""Credit for buy-through: reserved when an election is approved, and released at settlement."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal

import numpy as np
from sqlmodel import col, select

from idc.factors import Factors
from idc.transfers import ROUND_OFF
from seams.config import Config
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.tags.buy_through.tables import CreditReservation, RegistrationRow
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.buy_through import CreditStanding
from seams.settlement.money import ZERO, to_cents, to_decimal
from tags.elections import ElectionState
from tags.lifecycle import Record
from tags.priority import FIRM
from tags.profile import energy_mwh
from tags.tag import Tag, TagType


def reservation_price(tag: Tag, ba: str, factors: Factors, config: Config) -> Decimal:
    """$ to reserve for each MWh: the credit price, on the BA's flowgate that the tag loads most."""
    if tag.source not in factors.location_gsf or tag.sink not in factors.location_gsf:
        return Decimal(0)
    market = factors.grid.authorities.market_of_ba.get(ba)
    tdf = factors.unchecked_tdf(tag.source, tag.sink, tag.borders)
    highest_tdf = float(np.max(tdf[factors.monitor == market], initial=0.0))
    is_charged = highest_tdf >= config.tlr.threshold - ROUND_OFF
    return to_decimal(highest_tdf * config.buy_through.credit_price if is_charged else 0.0, 4)


def ineligibility(tag: Tag, ba: str, market_bas: frozenset[str]) -> str | None:
    """Why a tag cannot buy through a BA, if it cannot."""
    if not market_bas.isdisjoint(tag.bas):
        return f"{ba}'s market is on the contract path, where the tag pays for congestion already"
    if tag.priority_on(market_bas) == FIRM:
        return "a firm tag is cut after every willing one, so it has nothing to buy"
    if tag.type is TagType.PSEUDO_TIE:
        return "a pseudo-tie is not curtailed as a tag"
    return None


def _credit_needed(record: Record, price: Decimal) -> Decimal:
    if record.state.is_dead:
        return ZERO
    # A capacity tag could be activated in full at any time.
    is_capacity = record.terms.type is TagType.CAPACITY
    profile = record.terms.profile if is_capacity else record.market_profile
    return to_cents(price * to_decimal(energy_mwh(profile)))


def _exposure(reservation: CreditReservation) -> Decimal:
    return max(Decimal(reservation.held), to_cents(Decimal(reservation.accrued)))


class CreditLedger:
    """Reads each party's limits and reservations once, and updates them as its tags change."""

    def __init__(self, work: UnitOfWork) -> None:
        self._work = work
        self._limits: dict[str, dict[str, Decimal]] = {}
        self._reservations: dict[str, dict[tuple[str, str], CreditReservation]] = {}
        self._exposure: dict[tuple[str, str], Decimal] = defaultdict(lambda: ZERO)

    def limits(self, party: str) -> dict[str, Decimal]:
        """The party's credit limit with each BA that it is registered with."""
        if party not in self._limits:
            query = select(RegistrationRow).where(RegistrationRow.party == party)
            rows = self._work.session.exec(query.order_by(col(RegistrationRow.id)))
            latest = {row.ba: row.credit_limit for row in rows}
            self._limits[party] = {ba: Decimal(limit) for ba, limit in latest.items() if limit}
        return self._limits[party]

    def standing(self, party: str, ba: str) -> CreditStanding | None:
        limit = self.limits(party).get(ba)
        if limit is None:
            return None
        self._open_reservations(party)
        exposure = self._exposure[party, ba]
        return CreditStanding(party, ba, limit, exposure, limit - exposure)

    def assess(self, record: Record, ba: str) -> tuple[str | None, Decimal]:
        """Why an election cannot be approved, if it cannot, and its reservation price."""
        tag = record.terms
        inputs = self._work.inputs
        authorities = authorities_of(inputs)
        market_bas = authorities.members(authorities.market_of_ba.get(ba, ba)) or frozenset([ba])
        price = reservation_price(tag, ba, factors_of(inputs), self._work.config)
        cause = ineligibility(tag, ba, market_bas)
        return cause or self._shortfall(tag.author or "", ba, _credit_needed(record, price)), price

    def shortfall_of_change(self, before: Record, after: Record) -> str | None:
        author = after.terms.author
        if not author:
            return None
        for election in _approved_elections(after):
            price = election.hold_price
            more = _credit_needed(after, price) - _credit_needed(before, price)
            if more > 0 and self._shortfall(author, election.ba, more):
                # Other BAs see this reason, so it gives no figures.
                return f"it needs more credit with {election.ba} than is left"
        return None

    def update(self, record: Record) -> None:
        """Bring the reservations of a tag's approved elections into line with its profile."""
        author = record.terms.author
        if author is None:
            return
        for election in _approved_elections(record):
            reservation = self._find_or_open(author, record.terms, election.ba)
            if reservation is not None:
                self._exposure[author, election.ba] -= _exposure(reservation)
                reservation.held = str(_credit_needed(record, election.hold_price))
                reservation.end = record.market_profile[-1].end
                self._exposure[author, election.ba] += _exposure(reservation)

    def _find_or_open(self, party: str, tag: Tag, ba: str) -> CreditReservation | None:
        """None for an election that has been settled."""
        session = self._work.session
        reservations = self._open_reservations(party)
        key = tag.name, ba
        if key not in reservations and session.get(CreditReservation, key) is None:
            reservations[key] = CreditReservation(
                tag=tag.name,
                ba=ba,
                party=party,
                start=tag.start,
                end=tag.end,
                held="0",
                accrued="0",
            )
            session.add(reservations[key])
        return reservations.get(key)

    def _open_reservations(self, party: str) -> dict[tuple[str, str], CreditReservation]:
        if party not in self._reservations:
            query = select(CreditReservation).where(
                CreditReservation.party == party, col(CreditReservation.released_by).is_(None)
            )
            rows = self._work.session.exec(query).all()
            self._reservations[party] = {(row.tag, row.ba): row for row in rows}
            for row in rows:
                self._exposure[party, row.ba] += _exposure(row)
        return self._reservations[party]

    def _shortfall(self, party: str, ba: str, needed: Decimal) -> str | None:
        standing = self.standing(party, ba)
        if standing is None:
            return f"{party} is not registered with {ba}"
        left = standing.credit_left
        if needed > left:
            return f"it needs ${needed:,} of credit with {ba}, and ${left:,} is left"
        return None


def _approved_elections(record: Record) -> list[ElectionState]:
    return [election for election in record.elections if election.approved]


def release_credit(
    work: UnitOfWork, run: int, is_settled: Callable[[str | None, datetime, datetime], bool]
) -> None:
    """Release what is reserved for each ended tag whose period its BA's market has settled."""
    ended = select(CreditReservation).where(
        col(CreditReservation.released_by).is_(None), col(CreditReservation.end) <= work.now
    )
    for reservation in work.session.exec(ended).all():
        market = authorities_of(work.inputs).market_of_ba.get(reservation.ba)
        if is_settled(market, reservation.start, reservation.end):
            reservation.released_by = run
