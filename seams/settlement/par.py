"""PAR settlement: a deviation from the target flow pays for the congestion that it causes."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from seams.settlement.m2m import seconds_by_hour
from seams.settlement.money import SECONDS_PER_HOUR, exact_arithmetic

ParHourKey = tuple[str, str, datetime, str, str]  # PAR, flowgate, hour, payer and payee


@dataclass(frozen=True, slots=True)
class Deviation:
    """A period in which PARs were off their target while a flowgate had a shadow price."""

    start: datetime
    end: datetime
    par: str
    flowgate: str
    payer: str
    payee: str
    deviation_mw: Decimal
    shift_factor: Decimal
    shadow_price: Decimal

    @property
    def rate(self) -> Decimal:
        """What the payer owes, in $/h. If it is negative, the payee pays."""
        return self.deviation_mw * self.shift_factor * self.shadow_price


def owed_for_pars(deviations: Iterable[Deviation]) -> dict[ParHourKey, Decimal]:
    """Return the unrounded amount that the payer owes for each PAR, flowgate and hour."""
    totals: dict[ParHourKey, Decimal] = defaultdict(Decimal)
    with exact_arithmetic():
        for deviation in deviations:
            for hour, seconds in seconds_by_hour(deviation.start, deviation.end):
                key = deviation.par, deviation.flowgate, hour, deviation.payer, deviation.payee
                totals[key] += deviation.rate * seconds
        return {key: total / SECONDS_PER_HOUR for key, total in totals.items()}
