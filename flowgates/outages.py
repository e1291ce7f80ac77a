"""Planned and forced outages of branches."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from flowgates.flowgate import Element
from flowgates.network import Network


@dataclass(frozen=True)
class Outage:
    branch: Element
    start: datetime
    end: datetime


def out_at(outages: Iterable[Outage], at: datetime) -> frozenset[Element]:
    return frozenset(each.branch for each in outages if each.start <= at < each.end)


def without_branches(network: Network, out: Iterable[Element]) -> Network:
    """A branch that this model lacks is named in a warning."""
    in_service, unknown = network.branches.in_service.copy(), []
    for element in out:
        if found := network.find_branch(element.from_bus, element.to_bus, element.circuit):
            in_service[found[0]] = False
        else:
            unknown.append(f"the outage of {element} is ignored: the model has no such branch")
    branches = replace(network.branches, in_service=in_service)
    return replace(network, branches=branches, warnings=(*network.warnings, *sorted(unknown)))
