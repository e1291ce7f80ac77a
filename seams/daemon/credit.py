"""Credit for buy-through: held when an election is approved, and released when it is settled."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from sqlmodel import col, select

from idc.factors import Factors
from idc.transfers import ROUND_OFF
from seams.config import Config
from seams.daemon.service import Work
from seams.settlement.money import to_cents, to_decimal
from seams.store.tables import CreditHold, Registration
from tags.lifecycle import Record
from tags.priority import FIRM
from tags.profile import energy_mwh
from tags.tag import Tag, TagType


@dataclass(frozen=True)
class CreditStanding:
    party: str
    ba: str
    credit_limit: Decimal
    exposure: Decimal  # for each unsettled tag, its hold or its charges so far, whichever is more
    credit_left: Decimal


def hold_price(tag: Tag, ba: str, factors: Factors, config: Config) -> Decimal:
    """$ for each MWh of a tag: the credit price, on the flowgate of that BA that it loads most."""
    market = factors.grid.authorities.market_of_ba.get(ba)
    if tag.source not in factors.location_gsf or tag.sink not in factors.location_gsf:
        return Decimal(0)
    tdf = factors.unchecked_tdf(tag.source, tag.sink, tag.borders)
    most = float(np.max(tdf[factors.monitor == market], initial=0.0))
    counts = most >= config.tlr.threshold - ROUND_OFF
    return to_decimal(most * config.buy_through.credit_price if counts else 0.0, 4)


def ineligible(tag: Tag, ba: str, members: frozenset[str]) -> str | None:
    """Why a tag cannot buy through a BA whose market has these members."""
    if members & set(tag.bas):
        return f"{ba}'s market is on the contract path, where the tag pays for congestion already"
    if tag.priority_on(members) == FIRM:
        return "a firm tag is cut after every willing one, so it has nothing to buy"
    return "a pseudo-tie is not curtailed as a tag" if tag.type is TagType.PSEUDO_TIE else None


def held(record: Record, price: Decimal) -> Decimal:
    # A capacity tag could be activated in full at any time.
    reserves = record.terms.type is TagType.CAPACITY
    profile = record.terms.profile if reserves else record.market_profile
    return to_cents(Decimal(0) if record.state.is_dead else price * to_decimal(energy_mwh(profile)))


def _exposure(hold: CreditHold) -> Decimal:
    return max(Decimal(hold.held), to_cents(Decimal(hold.accrued)))


class Credit:
    """Each party's accounts are read once, and kept up to date as its tags change."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._limits: dict[str, dict[str, Decimal]] = {}
        self._holds: dict[str, dict[tuple[str, str], CreditHold]] = {}
        self._exposure: dict[tuple[str, str], Decimal] = {}

    def limits(self, party: str) -> dict[str, Decimal]:
        """With each BA that the party is registered with."""
        if party not in self._limits:
            query = (
                select(Registration)
                .where(Registration.party == party)
                .order_by(col(Registration.id))
            )
            latest = {row.ba: row.credit_limit for row in self._work.session.exec(query)}
            self._limits[party] = {ba: Decimal(limit) for ba, limit in latest.items() if limit}
        return self._limits[party]

    def _open_holds(self, party: str) -> dict[tuple[str, str], CreditHold]:
        if party not in self._holds:
            query = select(CreditHold).where(
                CreditHold.party == party, col(CreditHold.released_by).is_(None)
            )
            self._holds[party] = {(row.tag, row.ba): row for row in self._work.session.exec(query)}
            for row in self._holds[party].values():
                self._expose(row, 1)
        return self._holds[party]

    def _expose(self, hold: CreditHold, sign: int) -> None:
        key = hold.party, hold.ba
        self._exposure[key] = self._exposure.get(key, Decimal("0.00")) + sign * _exposure(hold)

    def standing(self, party: str, ba: str) -> CreditStanding | None:
        if (limit := self.limits(party).get(ba)) is None:
            return None
        self._open_holds(party)
        exposure = self._exposure.get((party, ba), Decimal("0.00"))
        return CreditStanding(party, ba, limit, exposure, limit - exposure)

    def assess(self, record: Record, ba: str) -> tuple[str | None, Decimal]:
        """Why an election cannot be approved, if it cannot, and its hold price."""
        tag, inputs = record.terms, self._work.inputs
        members = inputs.authorities.members(
            inputs.authorities.market_of_ba.get(ba, ba)
        ) or frozenset([ba])
        price = hold_price(tag, ba, inputs.factors, self._work.config)
        return ineligible(tag, ba, members) or self._shortfall(
            tag.author or "", ba, held(record, price)
        ), price

    def shortfall_of_change(self, before: Record, after: Record) -> str | None:
        for each in (each for each in after.elections if each.approved and after.terms.author):
            more = held(after, each.hold_price) - held(before, each.hold_price)
            if more > 0 and self._shortfall(after.terms.author or "", each.ba, more):
                # Other BAs see this reason, so it gives no figures.
                return f"it needs more credit with {each.ba} than is left"
        return None

    def _shortfall(self, party: str, ba: str, needed: Decimal) -> str | None:
        if (standing := self.standing(party, ba)) is None:
            return f"{party} is not registered with {ba}"
        if needed > standing.credit_left:
            return (
                f"it needs ${needed:,} of credit with {ba}, and ${standing.credit_left:,} is left"
            )
        return None

    def update(self, record: Record) -> None:
        tag, session = record.terms, self._work.session
        if tag.author is None:
            return
        for each in (each for each in record.elections if each.approved):
            holds = self._open_holds(tag.author)
            hold = holds.get((tag.name, each.ba))
            if hold is None:
                if session.get(CreditHold, (tag.name, each.ba)):
                    continue  # it is settled
                hold = CreditHold(
                    tag=tag.name,
                    ba=each.ba,
                    party=tag.author,
                    start=tag.start,
                    end=tag.end,
                    held="0",
                    accrued="0",
                )
                session.add(holds.setdefault((tag.name, each.ba), hold))
            self._expose(hold, -1)
            hold.held, hold.end = str(held(record, each.hold_price)), record.market_profile[-1].end
            self._expose(hold, 1)
