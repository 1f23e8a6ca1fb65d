"""The OpenAPI document, with what FastAPI leaves out of it."""

import re
from collections import Counter
from functools import cached_property
from typing import Any

from fastapi import FastAPI
from fastapi.encoders import jsonable_encoder
from fastapi.routing import RouteContext, iter_route_contexts

from app.web.heavy import HandOver
from app.web.problems import problem_schemas

_BYTES = "application/octet-stream"
_BINARY = {"type": "string", "format": "binary"}


class DocumentedApplication(FastAPI):
    def openapi(self) -> dict[str, Any]:
        # Making it takes seconds, in the event loop.
        if getattr(self.state, "children", None):
            raise HandOver
        return self._document

    @cached_property
    def _document(self) -> dict[str, Any]:
        schema = super().openapi()
        schema.setdefault("components", {}).setdefault("schemas", {}).update(problem_schemas())
        _tell_apart(schema["components"]["schemas"])
        for route in iter_route_contexts(self.routes):
            operations = schema["paths"].get(route.path_format, {})
            for method in route.methods or ():
                if method.lower() in operations and route.include_in_schema:
                    _restore_examples(route, operations[method.lower()])
                    _offer_bytes(operations[method.lower()])
                    _suit_body(operations[method.lower()].get("requestBody", {}), schema)
        return schema


def _restore_examples(route: RouteContext, operation: dict[str, Any]) -> None:
    """FastAPI drops every null, after which an example may no longer fit its own schema."""
    for status, reply in route.responses.items():
        for media_type, declared in reply.get("content", {}).items():
            shown = operation["responses"][str(status)]["content"][media_type]
            for key in declared.keys() & {"example", "examples"}:
                shown[key] = jsonable_encoder(declared[key])
    if route.body_field and (examples := route.body_field.field_info.openapi_examples):
        for shown in operation["requestBody"]["content"].values():
            shown["examples"] = jsonable_encoder(examples)


def _tell_apart(schemas: dict[str, Any]) -> None:
    """A generator names a class by its title, and leaves out the second of a name."""
    uses = Counter(each.get("title") for each in schemas.values())
    for key, each in schemas.items():
        if uses[each.get("title")] > 1:
            # From "Design-Input", or from "app__trials__record__imports__Answer".
            words = re.split("[-_]", "_".join(key.split("__")[-2:]))
            each["title"] = "".join(word[:1].upper() + word[1:] for word in words)


def _offer_bytes(operation: dict[str, Any]) -> None:
    """A generated client reads a file as the first type listed, and knows no other kind of file."""
    for reply in operation["responses"].values():
        content = reply.get("content", {})
        if any(body.get("schema") == _BINARY for body in content.values()):
            any_file = {"schema": _BINARY, "example": "The file's bytes"}
            reply["content"] = {_BYTES: any_file} | content


def _suit_body(body: dict[str, Any], document: dict[str, Any]) -> None:
    content = body.get("content", {})
    # For a required body of two media types, openapi-python-client writes code that cannot run.
    if len(content) > 1:
        body["required"] = False
    # A form has no null: a generated client that was offered one would send the word "None".
    schema = content.get("multipart/form-data", {}).get("schema", {})
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    for field in schema.get("properties", {}).values():
        kinds = [kind for kind in field.get("anyOf", ()) if kind != {"type": "null"}]
        if len(kinds) == 1:
            del field["anyOf"]
            field.update(kinds[0] | field)
