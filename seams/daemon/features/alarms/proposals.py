"""Does what an alarm proposes, exactly as if its caller had sent the request by hand."""

import json
from datetime import datetime, timedelta

from seams.daemon.features.alarms.service import clear_accepted, own_alarm
from seams.daemon.features.alarms.tables import Proposal
from seams.daemon.features.grid.service import TEMPORARY_UPLOAD
from seams.daemon.features.telemetry.overrides import set_override
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.grid.candidates import candidate_rows
from seams.formats.source import Source
from seams.schemas.alarms import AlarmView
from seams.schemas.telemetry import OverrideRequest
from seams.store.codec import decode

_LASTS = timedelta(hours=24)


def accept_proposal(work: UnitOfWork, number: int, until: datetime | None) -> AlarmView:
    alarm = own_alarm(work, number)
    if alarm.cleared_at:
        raise ConflictError(f"alarm {number} has cleared, so its proposal is withdrawn")
    if alarm.proposal is None:
        raise ConflictError(f"alarm {number} proposes nothing")
    proposal = decode(Proposal, alarm.proposal)
    if proposal.flowgate:
        ending = {"until": (until or work.now + _LASTS).isoformat()}
        table = json.dumps([row | ending for row in candidate_rows(proposal.flowgate)])
        TEMPORARY_UPLOAD.store(work, Source(f"alarm {number}", table.encode()))
    elif proposal.branch:
        reason = f"the estimator's finding, in alarm {number}"
        status = float(proposal.in_service)
        set_override(
            work,
            OverrideRequest(
                kind="branch_status", name=proposal.branch, value=status, reason=reason
            ),
        )
    return clear_accepted(work, number, proposal)
