from itertools import groupby

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from idc.curtailment import CurtailableFlow, curtail
from idc.curtailment_order import Standing, step_of
from tests.support.files import CASES, rows_of

EXAMPLES = [
    (name, *key, list(rows))
    for name in ("curtail-order", "curtail-weighted")
    for key, rows in groupby(
        rows_of(CASES / f"{name}.expected.csv"), lambda row: (row["level"], row["relief_mw"])
    )
]


@pytest.mark.parametrize(("name", "level", "relief_mw", "expected"), EXAMPLES)
def test_examples(seams, name, level, relief_mw, expected):
    outcome = seams.csv("curtail", CASES / f"{name}.csv", "--relief", relief_mw, "--level", level)
    cuts_mw = {row["tag"]: float(row["cut_mw"]) for row in expected}
    assert outcome.numbers("cut_mw", "tag") == approx(cuts_mw, abs=0.005)


def test_relief_that_cannot_be_had_is_a_shortfall(seams):
    order = "curtail", CASES / "curtail-order.csv", "--relief", 100, "--level"
    assert "shortfall of 30.00 MW" in seams(*order, "3b").err
    assert "shortfall" not in seams(*order, "5b").err
    assert set(seams.csv(*order, "2").numbers("cut_mw", "tag").values()) == {0}


claims = st.lists(
    st.builds(
        CurtailableFlow,
        name=st.just("T"),
        mw=st.integers(0, 900),
        tdf=st.integers(-300, 1200).map(lambda thousandths: thousandths / 1000),
        step=st.builds(step_of, st.integers(0, 7), st.booleans()),
    ),
    max_size=12,
)


@settings(max_examples=300)
@given(claims, st.integers(0, 2500), st.booleans())
def test_cuts_deliver_the_relief_and_never_skip_a_step(claims, relief_mw, cuts_firm):
    result = curtail(claims, relief_mw, cuts_firm=cuts_firm)
    cuts = list(zip(claims, result.cut_mw, strict=True))
    eligible = [
        (claim, cut_mw)
        for claim, cut_mw in cuts
        if claim.tdf >= 0.05 and (cuts_firm or claim.step.standing is not Standing.FIRM)
    ]
    available_mw = sum(claim.mw * claim.tdf for claim, _ in eligible)
    assert sum(claim.tdf * mw for claim, mw in cuts) == approx(min(relief_mw, available_mw))
    assert result.shortfall_mw == approx(max(0, relief_mw - available_mw), abs=1e-6)
    assert sum(mw for _, mw in cuts) == approx(sum(mw for _, mw in eligible))
    assert all(0 <= mw <= claim.mw for claim, mw in cuts)
    for claim, cut_mw in eligible:
        if any(other.step > claim.step and mw > 0 for other, mw in eligible):
            assert cut_mw == claim.mw


def test_redispatch_comes_after_unwilling_tags_and_before_willing_ones():
    tags = [
        CurtailableFlow("NBT", 100, 0.2, step_of(6, False)),
        CurtailableFlow("WBT", 100, 0.5, step_of(0, True)),
    ]
    enough = curtail(tags, 50, cuts_firm=False, redispatch_mw=40)
    assert (enough.cut_mw, enough.redispatch_mw) == ((100, 0), 30)
    short = curtail(tags, 50, cuts_firm=False, redispatch_mw=10)
    assert (short.cut_mw, short.redispatch_mw) == (approx((100, 40)), 10)
