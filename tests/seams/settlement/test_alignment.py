"""Four files on four clocks."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from seams.settlement.alignment import Series, Step, TagBlock, TlrPeriod, align
from seams.settlement.buy_through import settle_buy_through
from tests.support.times import MIDNIGHT


def table(header, *rows):
    """`@14:05` is that time on the tests' day."""
    cells = (
        [f"2026-07-15T{at[1:]}Z" if at[:1] == "@" else at for at in row.split(",")] for row in rows
    )
    return "\n".join([header, *map(",".join, cells)])


FILES = {
    "tags": table(
        "tag,source,sink,start,end,mw,priority,path,buy_through",
        "T,IESO,NYISO,@14:00,@14:20,100,2,IESO>NYISO,MISO PJM",
        "T,IESO,NYISO,@14:20,@15:00,60,2,IESO>NYISO,MISO PJM",
        "ON-PATH,IESO,NYISO,@14:00,@15:00,50,2,IESO>MISO>NYISO,MISO",
        "UNWILLING,IESO,NYISO,@14:00,@15:00,50,2,IESO>NYISO,PJM",
    ),
    "prices": table(
        "start,end,flowgate,shadow_price", "@14:00,@14:07:30,F,60", "@14:07:30,@14:25,F,120"
    ),
    "factors": table(
        "start,end,flowgate,source,sink,tdf",
        "@14:00,@14:15,F,IESO,NYISO,10%",
        "@14:15,@14:30,F,IESO,NYISO,20%",
    ),
    "tlrs": table(
        "flowgate,monitor,at,level", "F,MISO,@13:00,1", "F,MISO,@14:02,3B", "F,MISO,@14:32,2"
    ),
}


def command(seams):
    paths = {name: seams.file(f"{name}.csv", text) for name, text in FILES.items()}
    return "settle", "tags", paths.pop("tags"), *(f"--{name}={at}" for name, at in paths.items())


def test_each_second_has_its_own_mw_factor_and_price(seams):
    # 100 x 0.1 x (60 x 5.5 + 120 x 7.5) / 60 + (100 + 60) x 0.2 x 120 x 5 / 60
    outcome = seams.csv(*command(seams))
    assert outcome.numbers("amount", "tag") == {"T": 205 + 320}
    assert "F has no price from 2026-07-15T14:25:00+00:00 to 2026-07-15T14:32" in outcome.err
    assert "no factor for T from 2026-07-15T14:30:00+00:00 to 2026-07-15T14:32" in outcome.err
    detail = seams.file("detail.csv", seams.csv(*command(seams), "--detail").out)
    assert seams.csv("settle", "btc", detail).rows == outcome.rows


def test_a_final_bill_refuses_a_gap_until_it_is_resolved(seams):
    assert "prices.csv: F has no price" in seams.refusal(*command(seams), "--final")
    resolved = seams.csv(*command(seams), "--final", "--unlisted-unbound")
    assert resolved.numbers("amount", "tag") == {"T": 525}


def test_the_lmp_difference_gives_the_white_papers_charge(seams):
    header = "start,end,flowgate,tag,mw,tdf,source_price,sink_price,priority,buy_through"
    file = seams.file("t", table(header, "@14:00,@15:00,F,T,100,0.15,($7.00),$3.50,2,yes"))
    outcome = seams.csv("settle", "btc", file, "--method", "lmp-difference")
    assert outcome.numbers("amount", "tag") == {"T": 1050}  # 100 x 0.15 x $70


def steps(values):
    """Some spans of a minute and a half, by the second, each with a value or with none."""
    edges = st.lists(st.integers(0, 90), min_size=2, max_size=6, unique=True).map(sorted)
    return st.tuples(edges, st.lists(st.none() | values, min_size=5, max_size=5)).map(
        lambda drawn: [
            (a, b, v)
            for (a, b), v in zip(pairwise(drawn[0]), drawn[1], strict=False)
            if v is not None
        ]
    )


@given(
    st.lists(st.tuples(steps(st.integers(1, 500)), steps(st.integers(-40, 40))), max_size=4),
    steps(st.integers(0, 2000)),
)
def test_the_bill_is_the_sum_of_its_seconds(tags, prices):
    def at(second):
        return MIDNIGHT + timedelta(seconds=second)

    def series(spans, places=0):
        return Series([Step(at(a), at(b), Decimal(v).scaleb(-places)) for a, b, v in spans])

    def value(spans, second):
        return next((v for a, b, v in spans if a <= second < b), 0)

    expected = Counter()
    for second in range(10, 80):
        rates = {
            str(tag): value(mw, second) * Fraction(value(tdf, second), 100) * value(prices, second)
            for tag, (mw, tdf) in enumerate(tags)
            if abs(value(tdf, second)) >= 5
        }
        paid, owed = (sum(abs(r) for r in rates.values() if r * sign > 0) for sign in (1, -1))
        expected.update(
            {tag: r * (min(1, paid / owed) if r < 0 else 1) / 3600 for tag, r in rates.items()}
        )

    schedules = [
        TagBlock(str(tag), at(a), at(b), Decimal(mw), 2, None, frozenset())
        for tag, (blocks, _) in enumerate(tags)
        for a, b, mw in blocks
    ]
    factors = {("F", str(tag)): series(tdf, 2) for tag, (_, tdf) in enumerate(tags)}
    usages, _ = align(
        schedules, [TlrPeriod("F", "m", at(10), at(80))], {"F": series(prices)}, factors
    )
    billed = Counter({charge.tag: Fraction(charge.amount) for charge in settle_buy_through(usages)})
    for tag in billed.keys() | expected.keys():
        assert abs(billed[tag] - expected[tag]) <= Fraction(3 if expected[tag] < 0 else 1, 200)
    assert billed.total() >= 0
