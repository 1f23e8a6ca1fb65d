"""A JSON schema as a table of fields, in words."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

Schema = dict[str, Any]
TYPES = "/api/docs/types"
_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "over {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "under {}",
    "maxLength": "at most {} characters",
    "maxItems": "at most {} items",
    "maxProperties": "at most {} members",
}


@dataclass(frozen=True)
class Field:
    name: str
    kind: Markup
    required: bool
    description: str
    limits: str


def prose(text: str) -> Markup:
    """A description, with what it has between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def name_of(schema: Schema) -> str:
    return str(schema.get("$ref", "")).rpartition("/")[2]


def _alternatives(schema: Schema) -> list[Schema]:
    return schema.get("anyOf") or schema.get("oneOf") or []


def kind_of(schema: Schema) -> Markup:
    if name := name_of(schema):
        return Markup('<a href="{}/{}">{}</a>').format(TYPES, name, name)
    if options := _alternatives(schema):
        return Markup(" or ").join(map(kind_of, options))
    if values := [schema["const"]] if "const" in schema else schema.get("enum"):
        return Markup(" | ").join(Markup("<code>{}</code>").format(value) for value in values)
    if "prefixItems" in schema:
        return "[" + Markup(", ").join(map(kind_of, schema["prefixItems"])) + "]"
    if schema.get("type") == "array":
        return "list of " + kind_of(schema.get("items", {}))
    if isinstance(members := schema.get("additionalProperties"), dict):
        return "names, each to " + kind_of(members)
    is_file = "contentMediaType" in schema or schema.get("format") == "binary"
    return escape("file" if is_file else schema.get("format") or schema.get("type", "anything"))


def _limits(schema: Schema) -> Iterator[str]:
    for part in (schema, *_alternatives(schema)):
        yield from (
            text.format(f"{part[key]:,.10g}") for key, text in _BOUNDS.items() if key in part
        )
    if schema.get("default") not in (None, "", [], {}) and "const" not in schema:
        yield f"by default {json.dumps(schema['default'], ensure_ascii=False)}"


def field(name: str, schema: Schema, *, required: bool) -> Field:
    limits = "; ".join(_limits(schema))
    limits = limits and f"{limits[0].upper()}{limits[1:]}."
    return Field(name, kind_of(schema), required, schema.get("description", ""), limits)


def fields_of(schema: Schema, types: dict[str, Schema]) -> list[Field]:
    schema = types.get(name_of(schema), schema)
    required = schema.get("required", ())
    properties = schema.get("properties", {})
    return [field(name, each, required=name in required) for name, each in properties.items()]
