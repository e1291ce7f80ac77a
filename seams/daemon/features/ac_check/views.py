"""Puts AC findings into the API's terms."""

from flowgates.network import Network
from idc.ac.screening import VoltageViolation
from idc.screening import ContingencyFlow
from seams.schemas.ac import AcOverload, AcVoltage

MOST_LISTED = 1000


def view_overload(pair: ContingencyFlow, covered_by: str | None = None) -> AcOverload:
    return AcOverload(
        monitored=pair.monitored_name,
        contingent=pair.contingency.name if pair.contingency else None,
        flow_mw=abs(pair.flow_mw),
        flow_mvar=pair.flow_mvar if pair.flow_mw >= 0 else -pair.flow_mvar,
        rating_mva=pair.rating_mw,
        loading_percent=100 * pair.loading,
        covered_by=covered_by,
    )


def view_voltage(network: Network, found: VoltageViolation) -> AcVoltage:
    return AcVoltage(
        bus=int(network.buses.number[found.bus]),
        name=network.buses.name[found.bus],
        contingent=found.contingency.name if found.contingency else None,
        voltage_pu=found.voltage_pu,
        limit_pu=found.limit_pu,
    )
