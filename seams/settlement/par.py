"""PAR settlement: a deviation from target is paid for at the congestion that it causes."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from seams.settlement.m2m import by_hour
from seams.settlement.money import SECONDS_PER_HOUR, exactly


@dataclass(frozen=True, slots=True)
class Deviation:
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
        """$/h. If negative, the payee pays."""
        return self.deviation_mw * self.shift_factor * self.shadow_price


def owed_for_pars(
    deviations: Iterable[Deviation],
) -> dict[tuple[str, str, datetime, str, str], Decimal]:
    """Unrounded, by PAR, flowgate, hour, payer and payee."""
    owed: dict[tuple[str, str, datetime, str, str], Decimal] = defaultdict(Decimal)
    with exactly():
        for each in deviations:
            for hour, seconds in by_hour(each.start, each.end):
                owed[each.par, each.flowgate, hour, each.payer, each.payee] += each.rate * seconds
        return {key: total / SECONDS_PER_HOUR for key, total in owed.items()}
