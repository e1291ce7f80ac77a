import random
import re

import pytest

from flowgates.grid import build_grid
from seams.formats.faults import InputError
from seams.formats.models import read_model
from seams.formats.source import Source
from seams.formats.tags.etag_xml import is_xml, read_etag_xml
from seams.formats.tags.registry import Registry
from seams.formats.tags.tag_table import read_tags
from tags.profile import Block
from tags.tag import Election, Segment
from tests.support import etags, ring
from tests.support.times import at

REGISTRY = Registry(
    build_grid(read_model(Source("m.raw", ring.MODEL.encode()))),
    {"WST": "WEST", "EST": "EAST", "MNTR": "MON"},
    {"501": "WEST", "502": "EAST"},
    {"12": "2-NH", "17": "7-F"},
)
XML = etags.new_tag([(14, 15, 80), (15, 16, 50.5)], ["ACME", "MNTR", "BUYER", "EST"])


def read(text, encoding="utf-8"):
    source = Source("tag.xml", text.encode(encoding))
    assert is_xml(source)
    return read_etag_xml(source, REGISTRY, at("13:00"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_new_tag(encoding):
    (new,) = read(XML, encoding)
    tag = new.terms
    assert (new.tag, new.at, tag.author) == (etags.NAME, at("12:00"), "ACME")
    assert tag.path == (Segment("WEST", 2), Segment("EAST", 7))
    assert tag.profile == (
        Block(at("14:00"), at("15:00"), 80),
        Block(at("15:00"), at("16:00"), 50.5),
    )
    # MON is named in the market path and provides no transmission; EAST does provide some.
    assert (tag.buy_through, tag.market_path) == ((Election("MON"),), ("ACME", "BUYER", "EST"))


def test_an_envelope_with_several_messages_and_a_ramp():
    ramped = XML.partition("?>")[2].replace(
        "</RelativeStart>", "<RampDuration>PT10M</RampDuration></RelativeStart>"
    )
    lifted = etags.profile_change(2, "14:30", "14:30", "15:00", None, "RELIABILITYLIMIT")
    body = ramped + etags.resolution(0, "12:01", "Denied") + lifted
    new, resolution, change = read(
        f'<s:Envelope xmlns:s="urn:s"><s:Body>{body}</s:Body></s:Envelope>'
    )
    assert (new.terms.profile[0].ramp_seconds, resolution.verdict, change.action) == (
        600,
        "denied",
        "reload",
    )


def test_a_test_tag_is_not_taken():
    assert read(XML.replace("false", "true")) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (XML.replace("</MWLevel>", "", 1), "RelativeBlock/MWLevel: not well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>', "element DOCTYPE"),
        ("<a>" * 60 + "</a>" * 60, "element a: nested over 50 deep"),
        ("<Invoice/>", "/Invoice: holds none of"),
        (
            XML.replace("<TPCode>EST", "<TPCode>ZZ"),
            "PhysicalSegment[3]/Transmission/TPCode: unknown code 'ZZ'",
        ),
        (
            XML.replace(">501<", ">1<"),
            "TaggingPointID: unknown code '1'; add it to [registry.points]",
        ),
        (
            XML.replace(">501<", ">502<"),
            "TaggingPointID: EAST is in EAST, but the tag's id says WEST",
        ),
        (
            XML.replace(">17<", ">99<"),
            "TransmissionAllocation[2]/TransProductRef: unknown code '99'",
        ),
        (etags.new_tag([(14, 16, 1), (15, 17, 1)]), "RelativeBlock[2]: overlaps RelativeBlock"),
        (XML.replace("PT14H", "14:00"), "RelativeStart/TimeOffset: '14:00' is not a duration"),
        (XML.replace(">80<", ">-80<"), "MWLevel: '-80' is not a number of MW"),
    ],
)
def test_a_fault_names_its_element(text, message):
    with pytest.raises(InputError) as raised:
        read(text)
    assert message in str(raised.value)


def damaged(text, pick):
    for _ in range(pick.randint(1, 3)):
        spans = [
            match.span()
            for match in re.finditer(
                r"<(\w+)>.*?</\1>|(?<=[>,])[^<>,]+", text[pick.randrange(len(text) or 1) :]
            )
        ]
        first = len(text) - (spans[-1][1] if spans else 0)
        start, end = (first + edge for edge in pick.choice(spans[:3] or [(0, 0)]))
        element = re.search(
            rf"<({pick.choice(re.findall(r'<([A-Za-z]+)>', text) or ['a'])})>.*?</\1>", text, re.S
        )
        start, end = element.span() if element and pick.random() < 0.5 else (start, end)
        noise = [
            "",
            "0",
            "-1",
            "1e999",
            "P9999D",
            "9999-12-31T23:59:59Z",
            "&#0;",
            "\x00",
            "\u0663",
            ">",
            text[start:end] * 2,
        ]
        text = text[:start] + pick.choice(noise) + text[end:]
    return text


@pytest.mark.parametrize(
    "text",
    [
        XML,
        etags.profile_change(1, "13:00", "14:00", "15:00", 5),
        etags.resolution(1, "13:00"),
        "tag,source,sink,start,end,mw,priority,path,buy_through,type,ramp_minutes,up_to_price\n"
        "T,WST,502,2026-07-15T14:00Z,2026-07-15T15:00Z,5,12>7,WST>EST,MNTR,dynamic,10,$30",
    ],
    ids=["new", "change", "resolution", "table"],
)
def test_a_damaged_tag_is_read_or_refused_and_never_crashes(text):
    pick, refused = random.Random(0), 0
    for _ in range(600):
        source = Source("tag", damaged(text, pick).encode())
        try:
            read_etag_xml(source, REGISTRY, at("13:00")) if is_xml(source) else read_tags(
                source, REGISTRY
            )
        except InputError:
            refused += 1
    assert 100 < refused < 600
