"""The OpenAPI document, made from the routes."""

import inspect
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaMode

from seams.daemon.api.problems import Problem
from seams.daemon.api.routing import Download, Route
from seams.daemon.api.schema_names import PublishedNames
from seams.store.codec import adapter

_REFERENCE = "#/components/schemas/{model}"
_ANY: dict[str, Any] = {"*/*": {}}
_KEY = {"name": "Idempotency-Key", "in": "header", "schema": {"type": "string", "maxLength": 300}}
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


def document(routes: Sequence[Route]) -> dict[str, Any]:
    wanted: list[tuple[Any, JsonSchemaMode]] = [(Problem, "serialization")]
    for route in routes:
        wanted += [(route.gives, "serialization"), (route.query, "validation")]
        wanted += [(route.takes["body"], "validation")] if "body" in route.takes else []
    schemas, shared = TypeAdapter.json_schemas(
        [(kind, mode, adapter(kind)) for kind, mode in wanted],
        ref_template=_REFERENCE,
        schema_generator=PublishedNames,
    )

    if clashes := [name for name in shared["$defs"] if "__" in name]:
        raise TypeError(f"two types share a name; rename the new one: {', '.join(clashes)}")

    def as_json(kind: Any, mode: JsonSchemaMode = "serialization") -> dict[str, Any]:
        return {"application/json": {"schema": schemas[kind, mode]}}

    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        summary, _, description = (inspect.getdoc(route.handler) or "").partition("\n\n")
        query = shared["$defs"][schemas[route.query, "validation"]["$ref"].rpartition("/")[2]]
        operation = {
            "operationId": route.handler.__name__,
            "summary": summary,
            "description": f"{description}\n\nRoles: {', '.join(route.roles)}.".strip(),
            "parameters": _parameters(route, query),
            "responses": {
                "200": {
                    "description": "Done.",
                    "content": _ANY if route.gives is Download else as_json(route.gives),
                },
                "default": {"description": "Refused.", "content": as_json(Problem)},
            },
        }
        if "body" in route.takes or "file" in route.takes:
            content = as_json(route.takes["body"], "validation") if "body" in route.takes else _FILE
            operation["requestBody"] = {"required": True, "content": content}
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Seams", "version": version("seamsd")},
        "paths": paths,
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{"token": []}],
    }


def _parameters(route: Route, query: dict[str, Any]) -> list[dict[str, Any]]:
    in_path = [
        {"name": name, "in": "path", "required": True, "schema": adapter(kind).json_schema()}
        for name, kind in route.path_parameters.items()
    ]
    in_query = [
        {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": kind}
        for name, kind in query["properties"].items()
    ]
    return in_path + in_query + ([_KEY] if route.writes else [])
