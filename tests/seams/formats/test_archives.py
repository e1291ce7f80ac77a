"""Any file may come packed, and a format that is not read is named."""

import gzip

import pytest
from pytest import approx

from seams.formats.archives import unpacked
from seams.formats.faults import InputError
from seams.formats.limits import Limits
from seams.formats.source import Source
from tests.support.files import CASES
from tests.support.networks import triangle
from tests.support.packing import zipped

HEADER = "flowgate,role,from_bus,to_bus\n"


@pytest.mark.parametrize("kind", ["gz", "zip"])
def test_a_packed_model(seams, kind):
    text = triangle().text.encode()
    content = (
        gzip.compress(text)
        if kind == "gz"
        else zipped({"a/case.m": text, "__MACOSX/._case.m": "x"})
    )
    assert seams.flows(f"case.m.{kind}", content)["1 3 1"] == approx(60)
    assert "damaged or cut short" in seams.refusal(
        "flows", seams.file(f"cut.{kind}", content[:-30])
    )


def market_flows(seams, model, files):
    return seams.csv("market-flows", model, "--flowgates", seams.file("f.zip", zipped(files)))


def test_tables_with_one_header_are_one_table_and_a_fault_names_its_own_file(seams):
    model = seams.file("case.m", triangle().text)
    files = {
        "a.csv": f"Monday\n{HEADER}A,monitored,1,3\nThe end\n",
        "b.csv": f"Tuesday\n\n{HEADER}B,monitored,1,2\n",
    }
    assert market_flows(seams, model, files).numbers("net_mw", "flowgate") == approx(
        {"A": 60, "B": 30}
    )
    files["b.csv"] += "C,monitored,1,9\n"
    assert "f.zip/b.csv, row 5, column to_bus" in market_flows(seams, model, files).err
    assert (
        "not tables with one header"
        in market_flows(seams, model, files | {"c.csv": "x,y\n1,2"}).err
    )


def test_a_mon_file_may_be_packed_with_its_subsystems(seams):
    models = CASES / "models"
    files = {name: (models / name).read_text() for name in ("study.mon", "study.sub")}
    rows = market_flows(seams, models / "two_section_line.raw", files).rows
    assert "INTO3" in {row["flowgate"] for row in rows}


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a": content})])
def test_nothing_is_unpacked_beyond_the_limit(pack):
    limits = Limits(unpacked_bytes=2**20)
    assert len(unpacked(Source("a", pack(bytes(2**20)), limits=limits)).content) == 2**20
    with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
        unpacked(Source("a", pack(bytes(2**20 + 1)), limits=limits))


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("grid.zip", zipped({"EQ.xml": "<rdf:RDF/>", "TP.xml": "<rdf:RDF/>"}), "CGMES"),
        ("grid.xml", '<?xml version="1.0"?>\n<rdf:RDF/>', "from_cim"),
        ("grid.aux", "DATA (BUS, [BusNum])", "from PowerWorld as a PSS/E RAW"),
        ("grid.txt", "title\n!\nbus data  [ 3]", "PSLF"),
        ("grid.sav", b"\x81\x00\x9d", "saved PSS/E"),
        ("grid.mat", b"MATLAB 7.3 MAT-file\x00\x81", "save -v7"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_a_format_that_is_not_read_is_named_with_the_way_to_convert_it(
    seams, name, content, advice
):
    assert advice in seams.refusal("flows", seams.file(name, content))
