"""Routes for a state estimator's snapshots."""

from seams.daemon.features.snapshots import service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.limits import LARGEST_MODEL_BYTES
from seams.formats.source import Source
from seams.schemas.common import Receipt
from seams.schemas.snapshots import SnapshotOptions, SnapshotReceipt, SnapshotSummary

routes = Routes()


@routes("POST", "/snapshot", ADMINISTRATOR, COORDINATOR, largest_file_bytes=LARGEST_MODEL_BYTES)
def post_snapshot(work: UnitOfWork, file: Source, query: SnapshotOptions) -> SnapshotReceipt:
    """Take a solved case, in any format of a model. The reply lists what did not match."""
    return service.take_snapshot(work, file, query.at)


@routes("GET", "/snapshot", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_snapshot(work: UnitOfWork) -> SnapshotSummary:
    """How much of the model the snapshot in force covers."""
    return service.summarise_snapshot(work.inputs)


@routes("POST", "/snapshot/withdrawal", ADMINISTRATOR, COORDINATOR)
def withdraw_snapshot(work: UnitOfWork) -> Receipt:
    """Stop using the snapshot's flows, bus loads and taps. Its statuses and outputs stand."""
    return Receipt(service.withdraw_snapshot(work), warnings=[])
