"""What is pinned for users: the API, the stored JSON and the client's values.

`make snapshots` records additions to them, and refuses any other change.
"""

import json
import sys

from flowgates.rating_table import RatingSeries
from flowgates.readings import Reading
from idc.tlr.order import Order
from seams.config import Config
from seams.cycle.results import Results
from seams.daemon.app import APPLICATION, ROUTES
from seams.daemon.features.alarms.tables import Proposal
from seams.daemon.features.intervals.packing import FlowLabels
from seams.daemon.features.settlement.runs import Run
from seams.daemon.features.tags.messages import StoredMessage
from seams.daemon.features.tlr.orders import Notice
from seams.daemon.features.tlr.previews import StoredPreview
from seams.daemon.http.openapi import document
from seams.daemon.runtime.inputs import JsonInput
from seams.markets.interchange.terms import Clearing
from seams.schemas.ac import ContingencyReport
from seams.schemas.peers import Record
from seams.settlement.billing import Billable
from seams.settlement.corrections import Correction
from seams.settlement.trading import Prices
from seams.store.codec import adapter
from tags.tag import Tag
from tests.support.client_values import client_values
from tests.support.compatibility import breaking_changes
from tests.support.files import CASES


def openapi():
    return document(ROUTES)


def stored_shapes():
    """The JSON schema of everything that is stored as JSON."""
    shapes = {
        f"input {kind.name}": kind.shape
        for kind in APPLICATION.inputs
        if isinstance(kind, JsonInput)
    }
    shapes |= {
        "telemetry": list[Reading],
        "tag message": StoredMessage,
        "tag version": Tag,
        "TLR order": Order,
        "TLR notice": Notice,
        "TLR preview": StoredPreview,
        "rating labels": list[RatingSeries],
        "alarm proposal": Proposal,
        "contingency report": ContingencyReport,
        "results": Results,
        "flow labels": FlowLabels,
        "billable": Billable,
        "clearing": Clearing,
        "prices": Prices,
        "M2M record": Record,
        "correction": Correction,
        "settlement run": Run,
        "rules": Config,
    }
    # References are written out, since no class's name is stored.
    schemas = {name: adapter(shape).json_schema() for name, shape in shapes.items()}
    return {"properties": {name: _inlined(schema, schema) for name, schema in schemas.items()}}


def _inlined(schema, root):
    if isinstance(schema, list):
        return [_inlined(item, root) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]] | schema
    left_out = {"$ref", "$defs", "discriminator", "title", "description"}
    if "properties" in schema:  # a default that is a whole object would change with each new field
        left_out.add("default")
    return {key: _inlined(value, root) for key, value in schema.items() if key not in left_out}


def client_attributes():
    return {"properties": {path: {"enum": names} for path, names in client_values().items()}}


# For each file: what makes its content now, and whether it describes only what Seams reads.
SNAPSHOTS = {
    "openapi.json": (openapi, False),
    "stored-shapes.json": (stored_shapes, True),
    "client-values.json": (client_attributes, False),
}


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
