"""Runs a daemon against an `AcGrid` over HTTP, and compares what it says with the truth."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta


@dataclass(frozen=True)
class Check:
    """One flowgate in one cycle. `error` and `overload` are shares of its limit."""

    flowgate: str
    error: float
    overload: float
    is_alarmed: bool
    allowed: float

    @property
    def is_sound(self):
        return abs(self.error) <= self.allowed and (
            self.overload <= self.allowed or self.is_alarmed
        )


class ClosedLoop:
    def __init__(self, api, grid, flowgate_table, noise=0.0):
        self.api, self.grid, self.noise = api, grid, noise
        self._elements = defaultdict(lambda: {"monitored": [], "contingent": []})
        for row in csv.DictReader(flowgate_table.splitlines()):
            name = f"{row['from_bus']}_{row['to_bus']}_{row['circuit']}"
            self._elements[row["flowgate"]][row["role"]].append(name)
        self._metered = {
            name for roles in self._elements.values() for names in roles.values() for name in names
        }

    def step(self, *, checked=True):
        """Meter, run the cycle and follow its dispatch. Returns a check for each flowgate."""
        api = self.api
        api.clock.now += timedelta(minutes=5)
        api.post("/telemetry", self.grid.telemetry(self._metered, self.noise))
        self.results = api.post("/intervals")["results"]
        self.alarms = api.items("/alarms", state="active")
        checks = {
            result["flowgate"]: self._check(result)
            for result in self.results["flowgates"]
            if checked and result["status"] == "ok"
        }
        self.dispatch_mw = {unit["unit"]: unit["mw"] for unit in self.results["units"]}
        self.grid.follow(self.dispatch_mw)
        return checks

    def _check(self, result):
        name, limit_mw = result["flowgate"], result["limit_mw"]
        elements = self._elements[name]
        true_mw = self.grid.flowgate_mw(**elements)
        return Check(
            flowgate=name,
            error=(result["flow_mw"] - true_mw) / limit_mw,
            overload=true_mw / limit_mw - 1,
            is_alarmed=any(
                (alarm["kind"], alarm["flowgate"]) == ("overload", name) for alarm in self.alarms
            ),
            allowed=0.025 if elements["contingent"] else 0.01,
        )
