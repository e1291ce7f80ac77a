"""For each limit in the manual, a request just under it and one just over it."""

import gzip
import io
import json
import zipfile
from datetime import timedelta
from typing import NamedTuple

from tests.support import etags, ring
from tests.support.times import at

MIB = 2**20
_TAG_HEADER = "tag,source,sink,start,end,mw,priority,path\n"


class Limit(NamedTuple):
    role: str
    method: str
    path: str
    make: object  # gives the body for a size
    most: int
    over: int
    says: str


def tags(count, prefix="T"):
    row = "WEST,EAST,2026-07-16T14:00Z,2026-07-16T15:00Z,1,2,WEST>EAST\n"
    return _TAG_HEADER + "".join(f"{prefix}{number},{row}" for number in range(count))


def blocks(count, per_tag=10_000, prefix="B"):
    first = at("14:00") + timedelta(days=1)
    edges = [f"{first + timedelta(minutes=n):%Y-%m-%dT%H:%MZ}" for n in range(per_tag + 1)]
    return _TAG_HEADER + "".join(
        f"{prefix}{n // per_tag},WEST,EAST,{edges[n % per_tag]},{edges[n % per_tag + 1]},"
        f"{1 + n % 2},2,WEST>EAST\n"
        for n in range(count)
    )


def forecasts(count):
    first = at("14:00")
    units = "1_1", "2_1", "3_1", "11_1", "21_1", "32_1"
    return "kind,name,value,at\n" + "".join(
        f"unit,{unit},1,{stamp}\n"
        for n in range(count // len(units))
        for stamp in [f"{first + timedelta(seconds=n):%Y-%m-%dT%H:%M:%SZ}"]
        for unit in units
    )


def flat_xml(items):
    return etags.new_tag().replace("<Tag>", "<a/>" * (items - 150) + "<Tag>")


def nested_xml(levels):
    return etags.new_tag().replace("<Tag>", "<a>" * (levels - 1) + "</a>" * (levels - 1) + "<Tag>")


def padded_xml(size):
    comment = f"<!--{'x' * 1017}-->"
    return etags.new_tag() + comment * (size // len(comment) - 4)


def padded_model(size):
    return ring.MODEL + "x" * (size - len(ring.MODEL))


def padded_json(size):
    return json.dumps({"credit_limit": 1}).ljust(size)


def workbook(rows, far_cell="", padding_bytes=0):
    """A real xlsx file, written by hand so that it can be odd."""

    def cell(reference, text):
        return f'<c r="{reference}" t="inlineStr"><is><t>{text}</t></is></c>'

    body = "".join(
        f'<row r="{number}">'
        + "".join(cell(f"{chr(65 + column)}{number}", text) for column, text in enumerate(row))
        + "</row>"
        for number, row in enumerate(rows, 1)
    )
    if far_cell:
        body += (
            f'<row r="{far_cell.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")}">{cell(far_cell, "x")}</row>'
        )
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    parts = {
        "_rels/.rels": f'<Relationships><Relationship Id="rId1" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/></Relationships>',
        "xl/workbook.xml": f'<workbook xmlns:r="{kinds}"><sheets><sheet name="Tags" sheetId="1" r:id="rId1"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f'<Relationships><Relationship Id="rId1" Type="{kinds}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>',
        "xl/worksheets/sheet1.xml": f'<worksheet><dimension ref="A1:{far_cell or "H2"}"/><sheetData>{body}</sheetData></worksheet>',
        "xl/media/padding": " " * padding_bytes,
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


TAG_CELLS = [line.split(",") for line in tags(1, "X").splitlines()]


def wide(columns):
    header, row = tags(1, "W").splitlines()
    return header + "".join(f",note{n}" for n in range(columns - 8)) + f"\n{row}\n"


def limits(configured):
    found = {}
    for role, files in (
        ("participant", configured.participant),
        ("administrator", configured.staff),
    ):
        rows = ("/tags", blocks) if role == "participant" else ("/forecast", forecasts)
        size, unpacked = files.file_mib * MIB, files.unpacked_mib * MIB
        for name, limit in {
            "tags": ("/tags", tags, files.tags, files.tags + 1, "tags"),
            "rows": (*rows, files.rows, files.rows + 100, "rows"),
            "XML items": ("/tags", flat_xml, files.xml_items, files.xml_items + 200, "elements"),
            "file size": ("/tags", padded_xml, size, size + 5000, "MiB"),
            "unpacked size": (
                "/tags",
                lambda size: workbook(TAG_CELLS, padding_bytes=size),
                unpacked - 5000,
                unpacked,
                "unpacks",
            ),
            "gzip size": (
                "/tags",
                lambda size: gzip.compress(padded_xml(size).encode(), 1),
                unpacked,
                unpacked + 5000,
                "unpacks",
            ),
        }.items():
            found[f"{role}: {name}"] = Limit(role, "POST", *limit)
    admin = "administrator"
    return found | {
        "model size": Limit(admin, "PUT", "/model", padded_model, 256 * MIB, 256 * MIB + 1, "MiB"),
        "JSON size": Limit(
            admin, "PUT", "/registrations/MON/X", padded_json, 4 * MIB, 4 * MIB + 1, "MiB"
        ),
        "XML depth": Limit(admin, "POST", "/tags", nested_xml, 50, 51, "deep"),
        "columns": Limit(admin, "POST", "/tags", wide, 1000, 1001, "columns"),
        "blocks": Limit(
            admin, "POST", "/tags", lambda n: blocks(n, n, "L"), 10_000, 10_001, "blocks"
        ),
        "MW": Limit(
            admin,
            "POST",
            "/tags",
            lambda mw: tags(1, "M").replace(",1,2,", f",{mw},2,"),
            100_000,
            100_001,
            "100",
        ),
        "name": Limit(
            admin, "POST", "/tags", lambda size: tags(1, "N" * (size - 1)), 200, 201, "200"
        ),
        "quote": Limit(admin, "POST", "/quotes", tags, 100, 100_000, "at most 100"),
        "far cell": Limit(
            admin,
            "POST",
            "/tags",
            lambda row: workbook(TAG_CELLS, f"CQ{row}" if row else ""),
            0,
            1_048_576,
            "CQ1048576",
        ),
    }
