"""What the console's pages show, gathered for each."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from flowgates.flowgate import LimitType, Status
from idc.curtailment_order import Standing
from idc.tlr.levels import Level
from idc.tlr.order import flowing_mw, in_force
from idc.tlr.planning import stack
from seams.cycle.quality import Quality, worst
from seams.daemon import tlr_desk
from seams.daemon.access import Role
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    EVERYONE,
    Routes,
    Strict,
    Text,
)
from seams.daemon.console.demo import DemoService
from seams.daemon.service import Work
from tags.timing import HOUR, next_hour

routes = Routes()

_CYCLE_TAKES = timedelta(minutes=1)


@dataclass(frozen=True)
class DataStatus:
    role: Role
    organisation: str
    now: datetime
    timezone: str
    leads: bool
    demo: bool
    interval: int | None = None
    interval_end: datetime | None = None
    metered_at: datetime | None = None
    overdue: bool = False  # the next interval should have run by now
    telemetry: Quality = Quality.GOOD  # the worst of any flowgate


@dataclass(slots=True)
class Loading:
    flowgate: str
    monitor: str
    status: Status
    mark: LimitType
    limit_mw: float | None
    flow_mw: float | None  # as metered
    dispatched_mw: float | None
    next_hour_mw: float | None  # with no redispatch; only for those who see every tag
    shadow_price: float | None
    tlr_level: Level | None  # in force now, which may be since the interval ran


@dataclass(frozen=True)
class StackClaim:
    name: str
    mw: float
    tdf: float
    is_market: bool


@dataclass(frozen=True)
class StackStep:
    step: str
    relief_mw: float
    in_reach: bool  # of this level
    claims: list[StackClaim]  # none for the monitor's redispatch


class StackQuery(Strict):
    level: Level = Level.CURTAIL_NON_FIRM


@routes("GET", "/status", *EVERYONE)
def get_status(work: Work) -> DataStatus:
    """Who is calling, and how old the latest interval is."""
    service, caller, latest = work.service, work.caller, work.latest()
    who = caller.role, caller.organisation, work.now, work.config.timezone.key
    daemon = service.database.leads, isinstance(service, DemoService)
    if latest is None:
        return DataStatus(*who, *daemon)
    results = latest.interval.results
    return DataStatus(
        *who,
        *daemon,
        interval=latest.id,
        interval_end=results.end,
        metered_at=results.metered_at,
        overdue=work.now > results.end + _CYCLE_TAKES,
        telemetry=worst(list({each.telemetry for each in results.flowgates})),
    )


@routes("GET", "/loadings", *EVERYONE)
def list_loadings(work: Work) -> list[Loading]:
    """Every flowgate's flow now, and at the top of next hour's schedules as TLRs will cut them."""
    interval, hour = work.interval().interval, next_hour(work.now)
    orders = work.orders(work.now, hour + HOUR).values()
    present, coming = in_force(orders, work.now), list(in_force(orders, hour).values())
    change_mw, foresees = np.zeros(len(interval.results.flowgates)), work.caller.sees_every_tag
    exports_mw: dict[str, float] = defaultdict(float)
    for tag in work.service.tags(interval.results.start, hour + HOUR)[0] if foresees else ():
        moved_mw = flowing_mw(tag, coming, hour) - interval.flowing_mw.get(tag.name, 0.0)
        exports_mw[tag.source] += moved_mw
        exports_mw[tag.sink] -= moved_mw
    for location, export_mw in exports_mw.items():
        change_mw += export_mw * interval.impacts.location_gsf.get(location, 0.0)
    return [
        Loading(
            each.flowgate,
            each.monitor,
            each.status,
            each.mark,
            each.limit_mw,
            each.flow_mw,
            each.dispatched_mw,
            each.economic_mw + by_mw if foresees and each.economic_mw is not None else None,
            each.shadow_price,
            present[each.flowgate].level if each.flowgate in present else None,
        )
        for each, by_mw in zip(interval.results.flowgates, change_mw.tolist(), strict=True)
    ]


@routes("GET", "/flowgates/{flowgate}/stack", ADMINISTRATOR, COORDINATOR)
def get_stack(work: Work, flowgate: Text, query: StackQuery) -> list[StackStep]:
    """The relief that each step of the curtailment order could give, first cut first."""
    situation, level = tlr_desk.situation(work, flowgate)[2], query.level
    claims = sorted(stack(situation, level), key=lambda each: (each.step, -each.mw * each.tdf))
    steps, redispatch_mw = [], 0.0 if level.cuts_firm else situation.redispatch_mw
    for step, grouped in groupby(claims, lambda each: each.step):
        if step.standing is Standing.WBT and redispatch_mw:
            steps.append(StackStep("Redispatch", redispatch_mw, level.curtails, []))
            redispatch_mw = 0.0
        its = [StackClaim(each.name, each.mw, each.tdf, each.is_market) for each in grouped]
        in_reach = level.cuts_firm if step.standing is Standing.FIRM else level.curtails
        steps.append(StackStep(str(step), sum(each.mw * each.tdf for each in its), in_reach, its))
    return steps
