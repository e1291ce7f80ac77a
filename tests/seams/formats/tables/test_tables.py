import io
import json
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seams.formats.faults import InputError
from seams.formats.settlement.worksheets import read_usages
from seams.formats.source import Source
from tests.support.files import CASES

HEADER = "start,end,flowgate,tag,mw,tdf,shadow_price,priority,buy_through"
PERIOD = "2026-07-15T14:00:00-05:00,2026-07-15T15:00:00-05:00"
ROW = f"{PERIOD},Érié,T,1200.5,0.31,70,2,yes"
PLAIN = f"{HEADER}\n{ROW}\n"
BILL = [{"flowgate": "Érié", "tag": "T", "amount": "26050.85"}]  # 1200.5 x 0.31 x 70
CHICAGO = "--timezone", "America/Chicago"


def workbook(*rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def with_period(period, header="start,end"):
    return PLAIN.replace(PERIOD, period).replace("start,end", header)


FORMS = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "tabs": PLAIN.replace(",", "\t"),
    "decimal commas": PLAIN.replace(",", ";").replace("1200.5", "1.200,5").replace("0.31", "0,31"),
    "title and footer": f"Charges, July\n\n{PLAIN}\nTotal,,,,1200.5\nPrinted on 16 July\n",
    "empty rows and trailing separators": f"{HEADER},,\n,,,\n\n{ROW},,\n",
    "headers": PLAIN.replace("shadow_price", " Shadow Price ($/MWh)").replace("tdf", "TDF"),
    "percent in the header": PLAIN.replace("tdf", "TDF (%)").replace("0.31", "31"),
    "dressed numbers": PLAIN.replace("1200.5,0.31,70,2,yes", '"1,200.5",31%,$70,2-NH,WBT'),
    "us dates": with_period("7/15/2026 2:00 PM,7/15/2026 3:00:00 pm"),
    "named zone": with_period("15-Jul-2026 14:00 CDT,2026-07-15 20:00 UTC"),
    "24:00": with_period("2026-07-15 23:00,2026-07-15 24:00"),
    "hour ending": with_period("07/15/2026,24", "Date,Hour Ending"),
    "json": json.dumps([dict(zip(HEADER.split(","), ROW.split(","), strict=True))]),
    "xlsx": workbook(
        ["Charges"],
        HEADER.split(","),
        [
            *(datetime.fromisoformat(f"2026-07-15T{h}:00") for h in (14, 15)),
            "Érié",
            "T",
            1200.5,
            0.31,
            70,
            2,
            True,
        ],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bill(seams, form):
    assert seams.csv("settle", "btc", seams.file("t", FORMS[form]), *CHICAGO).rows == BILL


def test_brackets_are_negative(seams):
    text = (CASES / "settle-m2m.csv").read_text().splitlines()[0]
    text += f"\n{PERIOD},F,A,B,($20.93),0,0,1,100\n"
    assert seams.csv("settle", "m2m", seams.file("t", text)).rows[0]["amount"] == "2093.00"


@pytest.mark.parametrize(
    ("text", "options", "cause", "remedy"),
    [
        (with_period("2026-07-15 14:00,2026-07-15 15:00"), (), "no time zone", CHICAGO),
        (
            with_period("1/2/2026 23:00Z,1/2/2026 24:00Z"),
            (),
            "day or its month",
            ("--date-order", "dmy"),
        ),
        (
            PLAIN.replace(",", ";").replace("1200.5;0.31;70", "1.200;31%;70"),
            (),
            "decimal mark",
            ("--decimal", "comma"),
        ),
        (with_period("2026-11-01 01:30,2026-11-01 03:00"), CHICAGO, "-0500 or -0600", None),
        (with_period("2026-03-08 02:30,2026-03-08 04:00"), CHICAGO, "does not exist", None),
    ],
)
def test_what_is_ambiguous_is_refused_with_what_settles_it(seams, text, options, cause, remedy):
    command = "settle", "btc", seams.file("t", text), *options
    message = seams.refusal(*command)
    assert cause in message
    if remedy:
        assert remedy[0] in message
        assert len(seams.csv(*command, *remedy).rows) == 1


def test_every_fault_comes_at_once_with_its_row_and_column(seams):
    rows = [
        ROW.replace("1200.5", "12x"),
        ROW.replace(",2,yes", ",9,perhaps"),
        ROW.replace("0.31", "31"),
        ROW.replace("1200.5", "1,200"),
        ROW.replace(",70,", ",nan,"),
        ROW,
        ROW,
        ROW[:58],
    ]
    message = seams.refusal("settle", "btc", seams.file("t.csv", "\n".join([HEADER, *rows])))
    for fault in (
        "t.csv, row 2, column mw: '12x' is not a number",
        "row 3, column priority",
        "row 3, column buy_through",
        "row 4, column tdf",
        "row 5: more cells than the header",
        "row 6, column shadow_price",
        "row 8, column start: overlaps row 7",
        "row 9, column mw: the cell is empty",
    ):
        assert fault in message


def test_missing_doubled_and_misspelt_columns(seams):
    def refusal(header):
        table = seams.file("t", f"{header}\nT,1,0.1,2,no\n")
        return seams.refusal("curtail", table, "--relief", 1, "--level", "3b")

    assert "row 1, column tdf: the column is missing" in refusal("tag,mw,factor,priority,x")
    assert "column mw: the column appears twice" in refusal("tag,mw,tdf,priority,MW")
    assert "did you mean buy_through?" in refusal("tag,mw,tdf,priority,buy_thruogh")


def test_a_formula_stays_text_and_reads_back(seams):
    table = seams.file("t", PLAIN.replace(",T,", ",=1+1,"))
    assert seams.csv("settle", "btc", table).rows[0]["tag"] == "'=1+1"
    marked = seams.file("t", PLAIN.replace(",T,", ",'=1+1,"))
    assert json.loads(seams("settle", "btc", marked, "--format", "json").out)[0]["tag"] == "=1+1"


@settings(max_examples=400)
@given(
    st.integers(0, len(PLAIN)),
    st.integers(0, 6),
    st.text(",;\"'\n\t .%$()-+:0169eTZ/\x00é", max_size=6),
)
def test_a_damaged_table_is_read_or_refused_and_never_crashes(position, length, noise):
    text = PLAIN[:position] + noise + PLAIN[position + length :]
    try:
        assert len(list(read_usages(Source("t", text.encode())))) <= 1
    except InputError as error:
        assert error.faults


def test_two_spellings_of_one_name_are_refused(seams):
    table = seams.file("t", PLAIN + ROW.replace("Érié,T", "érié.,U"))
    assert "is spelt 'Érié' in row 2" in seams.refusal("settle", "btc", table)


def test_what_was_assumed_or_skipped_is_said(seams):
    warnings = seams(
        "settle", "btc", seams.file("t", f"{PLAIN}Total,,,,1200.5".encode("cp1252"))
    ).err
    assert "read as Windows-1252" in warnings
    assert "row 3: skipped as a footer" in warnings


def long_table(*odd_rows):
    """Over 4 MB, so that it is read in parts. Each of its 1,000 tags owes 50 x $12."""
    rows = [
        f"2026-07-15T14:{minute:02}:00-05:00,2026-07-15T14:{minute + 1:02}:00-05:00,F,TAG-NUMBER-{tag},100,0.12,60,2,yes"
        for minute in range(50)
        for tag in range(1000)
    ]
    for at, row in enumerate(odd_rows, 1):
        rows.insert(at * 7000, row)
    return "\n".join(["Charges", HEADER, *rows, "Printed on 16 July"])


def test_a_long_table_takes_the_same_forms(seams):
    quoted = ROW.replace("1200.5", '"1,200.5"')
    padded = ROW.replace(",T,1200.5,0.31,70", ", U , 1200.5,31%,$70")
    table = seams.file("t", long_table(",,,,,,,,", HEADER, "", quoted, padded))
    outcome = seams.csv("settle", "btc", table)
    expected = {f"TAG-NUMBER-{tag}": 600 for tag in range(1000)} | {"T": 26050.85, "U": 26050.85}
    assert outcome.numbers("amount", "tag") == expected
    assert outcome.err.count("skipped as a footer") == 1


def test_a_long_tables_faults_have_their_rows(seams):
    bad = ROW.replace("1200.5", "-1"), ROW.replace("1200.5", "1,200"), ROW, ROW
    faults = seams.refusal("settle", "btc", seams.file("t", long_table(*bad))).split("error: ")[1:]
    assert [fault.split(", ", 1)[1][:36] for fault in faults] == [
        "row 7003, column mw: -1 is below 0\n",
        "row 14003: more cells than the heade",
        "row 28003, column start: overlaps ro",
    ]
