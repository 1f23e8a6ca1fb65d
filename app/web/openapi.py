"""The OpenAPI document, with what FastAPI leaves out of it."""

from functools import cached_property
from typing import Any

from fastapi import FastAPI
from fastapi.encoders import jsonable_encoder
from fastapi.routing import RouteContext, iter_route_contexts

from app.web.problems import problem_schemas


class DocumentedApplication(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return self._document

    @cached_property
    def _document(self) -> dict[str, Any]:
        schema = super().openapi()
        schema.setdefault("components", {}).setdefault("schemas", {}).update(problem_schemas())
        for route in iter_route_contexts(self.routes):
            operations = schema["paths"].get(route.path_format, {})
            for method in route.methods or ():
                if method.lower() in operations and route.include_in_schema:
                    _restore_examples(route, operations[method.lower()])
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
