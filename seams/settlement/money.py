"""Exact amounts, rounded once."""

from contextlib import AbstractContextManager
from datetime import datetime
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext

CENT = Decimal("0.01")
ZERO = Decimal("0.00")
SECONDS_PER_HOUR = 3600

_EXACT = Context(prec=120)
# A third of a cent has no end, so three of them fall a hair short of the cent that they make.
_HAIR = Decimal("1e-60")


def exactly() -> AbstractContextManager[Context]:
    """Inside this, products of the inputs lose no digit."""
    return localcontext(_EXACT)


def to_cents(amount: Decimal) -> Decimal:
    """Half a cent goes away from zero, so that a credit mirrors the same charge."""
    return _EXACT.plus(amount.quantize(_HAIR, None, _EXACT).quantize(CENT, ROUND_HALF_UP, _EXACT))


def seconds_between(start: datetime, end: datetime) -> int:
    return round((end - start).total_seconds())


def to_decimal(value: float, places: int = 6) -> Decimal:
    """A computed figure as it is billed: to the digits that a statement's detail shows."""
    return Decimal(f"{value:z.{places}f}")
