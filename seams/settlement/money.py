"""Exact decimal arithmetic for amounts of money, which are rounded to the cent only once."""

from contextlib import AbstractContextManager
from datetime import datetime
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext

CENT = Decimal("0.01")
ZERO = Decimal("0.00")
SECONDS_PER_HOUR = 3600

_EXACT = Context(prec=120)
# Dividing by 3600 can give a recurring decimal, so a sum that is exactly half a cent may come out
# just under it. Rounding to this precision first removes that error.
_GUARD_PRECISION = Decimal("1e-60")


def exact_arithmetic() -> AbstractContextManager[Context]:
    """Return a decimal context so precise that products of the inputs lose no digits."""
    return localcontext(_EXACT)


def to_cents(amount: Decimal) -> Decimal:
    """Round to the cent. Halves go away from zero, so that a credit mirrors an equal charge."""
    cents = amount.quantize(_GUARD_PRECISION, None, _EXACT).quantize(CENT, ROUND_HALF_UP, _EXACT)
    return _EXACT.plus(cents)  # turns -0.00 into 0.00


def seconds_between(start: datetime, end: datetime) -> int:
    """Return the length of a period, to the nearest second."""
    return round((end - start).total_seconds())


def to_decimal(value: float, places: int = 6) -> Decimal:
    """Return a computed figure as it is billed, rounded to the digits that a statement shows."""
    return Decimal(f"{value:z.{places}f}")
