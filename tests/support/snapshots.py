"""The pinned shapes of the API. `make snapshots` records additions, and refuses anything else."""

import json
import sys

from seams.daemon.app import ROUTES
from seams.daemon.http.openapi import document
from tests.support.compatibility import breaking_changes
from tests.support.files import CASES


def openapi():
    return document(ROUTES)


# For each file: what makes its content now, and whether it describes only what Seams reads.
SNAPSHOTS = {"openapi.json": (openapi, False)}


def pinned_and_current(name):
    make, _ = SNAPSHOTS[name]
    return json.loads((CASES / name).read_text()), json.loads(json.dumps(make()))


def changes_that_break(name):
    _, accepted = SNAPSHOTS[name]
    return breaking_changes(*pinned_and_current(name), accepted=accepted)


def main():
    for name in SNAPSHOTS:
        if changes := changes_that_break(name):
            sys.exit("\n".join([f"{name} may only grow, but:", *changes]))
        _, current = pinned_and_current(name)
        (CASES / name).write_text(json.dumps(current, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
