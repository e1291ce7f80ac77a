"""The table of `seams curtail`, which needs no model."""

from idc.curtailment import Claim
from idc.curtailment_order import step_of
from seams.formats.settlement.worksheets import is_willing, read_tdf
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Table
from tags.priority import parse_priority

_CLAIMS = Layout(
    required=("tag", "mw", "tdf", "priority"), optional=("buy_through",), numeric=("mw", "tdf")
)


def read_claims(source: Source) -> list[Claim]:
    table = Table(source, _CLAIMS)
    claims: dict[str, Claim] = {}
    for row in table:
        tag, mw, tdf = row.name("tag"), row.real("mw", least=0), read_tdf(row, source)
        if tag and tag in claims:
            row.fault(f"tag {tag} appears twice", "tag")
        step = step_of(row.parsed("priority", parse_priority, 0), is_willing(row))
        claims[tag] = Claim(tag, mw, float(tdf), step)
    table.faults.check()
    return list(claims.values())
