"""The operations of an OpenAPI document, as a page shows them."""

import json
import shlex
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from app.api_docs.schemas import Field, Schema, field, fields_of, name_of

_LINE_LETTERS = 64
_FIRST_ERROR = 400
_NAMES = {"csv": "CSV", "excel": "Excel", "redcap": "REDCap"}


def laid_out(value: Any, indent: str = "") -> str:
    """JSON, with each list or object that is short enough on one line."""
    line = json.dumps(value, ensure_ascii=False)
    if len(line) + len(indent) <= _LINE_LETTERS or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        items = [laid_out(item, inner) for item in value]
    else:
        items = [f"{laid_out(name)}: {laid_out(item, inner)}" for name, item in value.items()]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"


def examples_of(described: Schema) -> list[Any]:
    named = [example["value"] for example in described.get("examples", {}).values()]
    named += described["schema"].get("examples", ())
    return [described["example"], *named] if "example" in described else named


@dataclass(frozen=True)
class Body:
    media_type: str
    type_name: str
    fields: list[Field]
    examples: list[Any]


@dataclass(frozen=True)
class Reply:
    status: int
    description: str
    bodies: list[Body]


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    described: Schema
    types: dict[str, Schema]

    @property
    def name(self) -> str:
        return str(self.described["operationId"])

    @property
    def tag(self) -> str:
        return str(self.described["tags"][0])

    @property
    def title(self) -> str:
        """The framework makes a summary from a function's name, with every word in capitals."""
        summary: str = self.described["summary"]
        if not summary.istitle():
            return summary
        return " ".join(_NAMES.get(word.lower(), word) for word in summary.capitalize().split())

    @property
    def paragraphs(self) -> list[str]:
        return str(self.described.get("description", "")).split("\n\n")

    def _parameters(self, place: str) -> list[Schema]:
        return [each for each in self.described.get("parameters", ()) if each["in"] == place]

    def parameters(self, place: str) -> list[Field]:
        return [
            field(each["name"], each["schema"], required=each["required"])
            for each in self._parameters(place)
        ]

    def _bodies(self, part: Schema) -> list[Body]:
        return [
            Body(
                media_type,
                name_of(body["schema"]),
                fields_of(body["schema"], self.types),
                examples_of(body),
            )
            for media_type, body in part.get("content", {}).items()
        ]

    @property
    def requests(self) -> list[Body]:
        return self._bodies(self.described.get("requestBody", {}))

    def replies(self, *, errors: bool) -> list[Reply]:
        """201 comes before the 200 that answers a repeat."""
        return [
            Reply(int(status), reply["description"], self._bodies(reply))
            for status, reply in sorted(self.described["responses"].items(), reverse=not errors)
            if (int(status) >= _FIRST_ERROR) == errors
        ]

    def commands(self, origin: str) -> list[str]:
        """A curl command for each example of the request."""
        address = origin + self.path
        for each in self._parameters("path"):
            schema = each["schema"]
            shown = schema.get("examples") or schema.get("enum") or [each["name"]]
            address = address.replace(f"{{{each['name']}}}", quote(str(shown[0]), safe=""))
        method = "" if self.method == "GET" else f"-X {self.method} "
        start = [f"curl {method}{shlex.quote(address)}"]
        if self.described.get("security"):
            start.append('-H "Authorization: Bearer $TOKEN"')
        sent = [_options(body, each) for body in self.requests for each in body.examples]
        return [" \\\n  ".join(start + options) for options in sent or [[]]]


def _options(body: Body, example: Any) -> list[str]:
    if body.media_type == "application/json":
        return ['-H "Content-Type: application/json"', f"-d {shlex.quote(laid_out(example, '  '))}"]
    files = {each.name for each in body.fields if each.kind.endswith("file")}
    option = "--form-string" if files else "--data-urlencode"
    options = []
    for name, values in example.items():
        for value in values if isinstance(values, list) else [values]:
            pair = f"{name}={value if isinstance(value, str) else json.dumps(value)}"
            options.append(f"-F {name}=@FILE" if name in files else f"{option} {shlex.quote(pair)}")
    return options


def operations_of(document: Schema) -> list[Operation]:
    types = document["components"]["schemas"]
    return [
        Operation(method.upper(), path, described, types)
        for path, methods in document["paths"].items()
        for method, described in methods.items()
    ]
