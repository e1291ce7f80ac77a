"""Reads the table of `seams curtail`, which gives each tag's TDF and so needs no network model."""

from idc.curtailment import CurtailableFlow
from idc.curtailment_order import step_of
from seams.formats.settlement.worksheets import read_tdf
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from tags.priority import parse_priority

_LAYOUT = Layout(
    required=("tag", "mw", "tdf", "priority"), optional=("buy_through",), numeric=("mw", "tdf")
)


def read_claims(source: Source) -> list[CurtailableFlow]:
    """Read each tag's MW, its TDF on the flowgate, and its step in the curtailment order."""
    table = Table(source, _LAYOUT)
    claims: dict[str, CurtailableFlow] = {}
    for row in table:
        tag = row.name("tag")
        mw = row.real("mw", minimum=0)
        tdf = read_tdf(row, source)
        if tag and tag in claims:
            row.fault(f"tag {tag} appears twice", "tag")
        priority = row.parsed("priority", parse_priority, 0)
        step = step_of(priority, row.flag("buy_through"))
        claims[tag] = CurtailableFlow(tag, mw, float(tdf), step)
    table.faults.check()
    return list(claims.values())
