"""The names of schemas in the OpenAPI document, which outlast any renaming of Python classes."""

import re

from pydantic.json_schema import CoreModeRef, CoreRef, DefsRef, GenerateJsonSchema

# A schema is named after its class. List a class here when it is renamed after a release.
_PUBLISHED_AS = {
    "ClearingReceipt": "Taken",
    "ExportAnswer": "WireAnswer",
    "ExportQuestion": "Question",
    "ExportReply": "Reply",
    "FallbackRequest": "Fallback",
    "FlowChange": "Change",
    "HistoryPoint": "Point",
    "M2MEvent": "Life",
    "PathFlag": "Flag",
    "PricesReceipt": "Stored",
    "RequestModel": "Strict",
    "RunInputs": "Basis",
    "TagVersionView": "Version",
    "TlrLimit": "Limit",
    "WhatIfQuery": "Branch",
}
# pydantic refers to a class as `module.Name:id`, or as `module.Name:id[Argument:id]`.
_CLASS_NAME = re.compile(r"\w+(?=:\d)")


class PublishedNames(GenerateJsonSchema):
    def get_defs_ref(self, core_mode_ref: CoreModeRef) -> DefsRef:
        reference, mode = core_mode_ref
        published = _CLASS_NAME.sub(lambda name: _PUBLISHED_AS.get(name[0], name[0]), reference)
        return super().get_defs_ref((CoreRef(published), mode))
