"""The OpenAPI document, made from the routes."""

import inspect
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaMode

from seams.daemon.http.routing import Route
from seams.daemon.http.schema_names import PublishedNames
from seams.schemas.common import Download, Problem
from seams.store.codec import adapter

_Schema = dict[str, Any]
_Schemas = Mapping[tuple[Any, JsonSchemaMode], _Schema]

_ANY_CONTENT: _Schema = {"*/*": {}}
_FILE_CONTENT = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "schema": {"type": "string", "maxLength": 300},
}


def document(routes: Sequence[Route]) -> _Schema:
    wanted: list[tuple[Any, JsonSchemaMode]] = [(Problem, "serialization")]
    for route in routes:
        wanted += [(route.reply_type, "serialization"), (route.query, "validation")]
        if "body" in route.parameters:
            wanted.append((route.parameters["body"], "validation"))
    schemas, shared = TypeAdapter.json_schemas(
        [(kind, mode, adapter(kind)) for kind, mode in wanted],
        ref_template="#/components/schemas/{model}",
        schema_generator=PublishedNames,
    )
    components = shared["$defs"]
    # Pydantic tells two classes of one name apart by their modules, which would change with a move.
    if clashes := [name for name in components if "__" in name]:
        raise TypeError(f"two types share a name; rename the new one: {', '.join(clashes)}")

    paths: dict[str, _Schema] = {}
    for route in routes:
        operation = _operation(route, schemas, components)
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Seams", "version": version("seamsd")},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{"token": []}],
    }


def _operation(route: Route, schemas: _Schemas, components: _Schema) -> _Schema:
    def as_json(kind: Any, mode: JsonSchemaMode = "serialization") -> _Schema:
        return {"application/json": {"schema": schemas[kind, mode]}}

    summary, _, description = (inspect.getdoc(route.handler) or "").partition("\n\n")
    query_name = schemas[route.query, "validation"]["$ref"].rpartition("/")[2]
    reply = _ANY_CONTENT if route.reply_type is Download else as_json(route.reply_type)
    operation = {
        "operationId": route.handler.__name__,
        "summary": summary,
        "description": f"{description}\n\nRoles: {', '.join(route.roles)}.".strip(),
        "parameters": _parameters(route, components[query_name]),
        "responses": {
            "200": {"description": "Done.", "content": reply},
            "default": {"description": "Refused.", "content": as_json(Problem)},
        },
    }
    if "body" in route.parameters:
        content = as_json(route.parameters["body"], "validation")
        operation["requestBody"] = {"required": True, "content": content}
    elif "file" in route.parameters:
        operation["requestBody"] = {"required": True, "content": _FILE_CONTENT}
    return operation


def _parameters(route: Route, query: _Schema) -> list[_Schema]:
    in_path = [
        {"name": name, "in": "path", "required": True, "schema": adapter(kind).json_schema()}
        for name, kind in route.path_parameters.items()
    ]
    in_query = [
        {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": kind}
        for name, kind in query["properties"].items()
    ]
    return in_path + in_query + ([_IDEMPOTENCY_KEY] if route.writes else [])
