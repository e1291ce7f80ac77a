"""The ring with firm flows.

By the rules MON's two units of 300 MW each give 100: 25 MW forward, 50 reverse. NEXT's each give
50: 12.5 MW each way. As metered, MON puts 50 MW on the flowgate and NEXT 25.
"""

from contextlib import contextmanager

from tests.support import ring
from tests.support.daemon import daemon_thread

HOUR = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T15:00Z"}
NEXT_HOUR = {"start": "2026-07-15T15:00Z", "end": "2026-07-15T16:00Z"}
BOTH = HOUR | {"end": NEXT_HOUR["end"]}
_METHODS = '[firm_flow]\nMON = "rules"\nNEXT = "day-ahead"\n'


@contextmanager
def firm_ring(folder):
    with daemon_thread(folder, ring.CONFIG + _METHODS) as api:
        ring.load(api)
        yield api


def pick(rows, *columns, **where):
    chosen = [row for row in rows if where.items() <= row.items()]
    return [row[column] for row in chosen for column in columns]
