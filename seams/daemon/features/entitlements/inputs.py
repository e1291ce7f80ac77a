"""The inputs that firm flow limits and entitlements are worked out from."""

from collections.abc import Sequence
from dataclasses import replace

from idc.firm_flow import Reservation, Resource
from seams.daemon.features.grid.flowgates import monitors_of, temporary_flowgates_of
from seams.daemon.features.grid.service import table_upload
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.runtime.inputs import InputSet, JsonInput, derived
from seams.daemon.runtime.uploads import Upload
from seams.formats.market.baselines import (
    DayAhead,
    read_day_ahead,
    read_history,
    read_reservations,
    read_resources,
)
from seams.formats.market.entitlements import read_entitlements
from seams.formats.source import Source
from seams.markets.m2m.entitlements import Entitlement, FlowgateDispute, Historic

ENTITLEMENTS = JsonInput[Sequence[Entitlement]]("entitlements", (), list[Entitlement])
RESOURCES = JsonInput[Sequence[Resource]]("resources", (), list[Resource])
RESERVATIONS = JsonInput[Sequence[Reservation]]("reservations", (), list[Reservation])
DAY_AHEAD_DISPATCH = JsonInput[Sequence[DayAhead]]("day_ahead", (), list[DayAhead])
HISTORIC_FLOWS = JsonInput[Sequence[Historic]]("history", (), list[Historic])
FLOWGATE_DISPUTES = JsonInput[Sequence[FlowgateDispute]](
    "flowgate_disputes", (), list[FlowgateDispute]
)

INPUTS = (
    ENTITLEMENTS,
    RESOURCES,
    RESERVATIONS,
    DAY_AHEAD_DISPATCH,
    HISTORIC_FLOWS,
    FLOWGATE_DISPUTES,
)


def _read_entitlements(
    inputs: InputSet, source: Source, _market: str | None
) -> Sequence[Entitlement]:
    return read_entitlements(source, grid_of(inputs), dict(monitors_of(inputs)))


ENTITLEMENT_UPLOAD = Upload(ENTITLEMENTS, _read_entitlements)
RESOURCE_UPLOAD = table_upload(RESOURCES, read_resources)
RESERVATION_UPLOAD = table_upload(RESERVATIONS, read_reservations)
DAY_AHEAD_UPLOAD = table_upload(DAY_AHEAD_DISPATCH, read_day_ahead)
HISTORIC_FLOW_UPLOAD = table_upload(HISTORIC_FLOWS, read_history)


@derived()
def listed_entitlements_of(inputs: InputSet) -> Sequence[Entitlement]:
    """As their table has them. A substitute flowgate takes over those of the one it replaces."""
    substitutes = {
        flowgate.substitute_for: flowgate.name for flowgate in temporary_flowgates_of(inputs)
    }
    return tuple(
        replace(entitlement, flowgate=substitutes[entitlement.flowgate])
        if entitlement.flowgate in substitutes
        else entitlement
        for entitlement in inputs.get(ENTITLEMENTS)
    )
