"""The self-contained tables of `seams curtail` and `seams settle`, which need no model."""

from decimal import Decimal

from idc.curtailment import Claim, step_of
from seams.formats.periods import Periods
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table
from seams.settlement.buy_through import Usage
from seams.settlement.m2m import Coordinated
from tags.priority import parse_priority

_CLAIMS = Layout(
    required=("tag", "mw", "tdf", "priority"), optional=("buy_through",), numeric=("mw", "tdf")
)
_USAGES = Layout(
    required=(
        "start",
        "end",
        "flowgate",
        "tag",
        "mw",
        "tdf",
        "shadow_price",
        "priority",
        "buy_through",
    ),
    numeric=("mw", "tdf", "shadow_price"),
)
_M2M_NUMBERS = ("market_flow_mw", "entitlement_mw", "monitoring_price", "non_monitoring_price")
M2M = Layout(
    required=("start", "end", "flowgate", "monitoring", "non_monitoring", *_M2M_NUMBERS),
    optional=("approved_mw",),
    numeric=(*_M2M_NUMBERS, "approved_mw"),
)
# Series capacitors can take a factor past 1, but not this far: it is a percentage without its sign.
_LARGEST_TDF = 3


def _tdf(row: Row, source: Source) -> Decimal:
    tdf = row.decimal("tdf", percent=True)
    if abs(tdf) > _LARGEST_TDF:
        row.fault(f"{row.cell('tdf')} is too large for a factor; a percentage needs its %", "tdf")
    elif abs(tdf) > 1:
        source.warn(f"a TDF of {tdf} is taken as a factor, not as a percentage", row.number)
    return tdf


def read_claims(source: Source) -> list[Claim]:
    table = Table(source, _CLAIMS)
    claims: dict[str, Claim] = {}
    for row in table:
        tag, mw, tdf = row.name("tag"), row.real("mw", least=0), _tdf(row, source)
        if tag and tag in claims:
            row.fault(f"tag {tag} appears twice", "tag")
        willing = bool(row.cell("buy_through")) and row.flag("buy_through")
        step = step_of(row.parsed("priority", parse_priority, 0), willing)
        claims[tag] = Claim(tag, mw, float(tdf), step)
    table.faults.check()
    return list(claims.values())


def read_usages(source: Source) -> list[Usage]:
    table, periods, usages = Table(source, _USAGES), Periods(), []
    for row in table:
        usage = Usage(
            *row.period(),
            flowgate=row.name("flowgate"),
            tag=row.name("tag"),
            mw=row.decimal("mw", least=0),
            tdf=_tdf(row, source),
            shadow_price=row.decimal("shadow_price", least=0),
            priority=row.parsed("priority", parse_priority, 0),
            buy_through=bool(row.cell("buy_through")) and row.flag("buy_through"),
        )
        if row.ok:
            periods.add((usage.flowgate, usage.tag), usage.start, usage.end, row.number)
            usages.append(usage)
    periods.check(table, "tag and flowgate")
    table.faults.check()
    return usages


def read_coordinated(source: Source) -> list[Coordinated]:
    table, periods, intervals = Table(source, M2M), Periods(), []
    for row in table:
        each = Coordinated(
            *row.period(),
            flowgate=row.name("flowgate"),
            monitoring=row.name("monitoring"),
            non_monitoring=row.name("non_monitoring"),
            market_flow_mw=row.decimal("market_flow_mw"),
            entitlement_mw=row.decimal("entitlement_mw"),
            approved_mw=row.decimal("approved_mw") if row.cell("approved_mw") else Decimal(0),
            monitoring_price=row.decimal("monitoring_price", least=0),
            non_monitoring_price=row.decimal("non_monitoring_price", least=0),
        )
        if row.ok and each.monitoring == each.non_monitoring:
            row.fault("a market does not settle with itself", "non_monitoring")
        if row.ok:
            periods.add((each.flowgate, each.non_monitoring), each.start, each.end, row.number)
            intervals.append(each)
    periods.check(table, "flowgate and market")
    table.faults.check()
    return intervals
