"""Runs the example of docs/architecture.md, in a copy of the source that has its files."""

from pathlib import Path

from seams.daemon.app import APPLICATION, ROUTES
from seams.daemon.features.margins.inputs import MARGINS
from seams.daemon.features.margins.routes import routes
from seams.daemon.features.margins.service import record_near_limits
from seams.daemon.features.margins.tables import NearLimit
from tests.support import ring
from tests.support.daemon import daemon_thread

ROUTES.extend(routes)
APPLICATION.inputs.append(MARGINS)
APPLICATION.with_interval.append(record_near_limits)

with daemon_thread(Path.cwd(), ring.CONFIG) as api:
    NearLimit.__table__.create(api.daemon.database.engine)  # in place of its migration
    ring.load(api, limit_mw=80)
    coordinator = api.acting("coordinator", "RC")
    for clock, margin_mw in (("14:00", 4), ("14:05", 6)):
        coordinator.put("/flowgates/FG/margin", {"margin_mw": margin_mw})
        api.run(clock)
