from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from seams.settlement.buy_through import Usage, settle_buy_through
from tests.support.files import CASES, rows_of
from tests.support.times import at


def usage(tag, mw, tdf, price, start="14:00", end="15:00"):
    return Usage(at(start), at(end), "F", tag, Decimal(mw), Decimal(tdf), Decimal(price), 2, True)


def amounts(*usages):
    return {charge.tag: str(charge.amount) for charge in settle_buy_through(usages)}


def test_example(seams):
    rows = seams.csv("settle", "btc", CASES / "settle-btc.csv").rows
    assert rows == rows_of(CASES / "settle-btc.expected.csv")


def test_a_line_is_rounded_once_and_half_goes_up():
    # Three thirds of half a cent.
    clocks = "14:00", "14:20", "14:40", "15:00"
    thirds = (usage("T", "1", "0.1", "0.05", *clocks[n : n + 2]) for n in range(3))
    assert amounts(*thirds) == {"T": "0.01"}


def test_a_credit_is_paid_only_while_charges_come_in():
    charged, credited = usage("A", 100, "0.5", 10, end="14:15"), usage("B", 100, "-0.2", 10)
    assert amounts(charged, credited) == {"A": "125.00", "B": "-50.00"}


def test_rounding_does_not_take_credits_above_charges():
    # $0.05 comes in, and two equal credits would each round up to $0.03.
    credits = usage("B", 9, "-0.5", "0.1"), usage("C", 9, "-0.5", "0.1")
    assert amounts(usage("A", 1, "0.5", "0.1"), *credits) == {
        "A": "0.05",
        "B": "-0.02",
        "C": "-0.03",
    }


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 50),
            st.decimals(-1, 1, places=3),
            st.integers(0, 11),
            st.integers(1, 12),
        ),
        max_size=10,
    ),
    st.decimals(0, 30, places=2),
)
def test_credits_never_exceed_charges(tags, price):
    usages = [
        usage(f"T{n}", mw, tdf, price, f"14:{5 * first}", f"14:{5 * (first + length)}")
        for n, (mw, tdf, first, length) in enumerate(tags)
    ]
    charges = settle_buy_through(usages)
    assert sum(charge.amount for charge in charges) >= 0
    assert set(charges) == set(settle_buy_through(usages[::-1]))
