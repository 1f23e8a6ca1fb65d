"""The OpenAPI page's examples: real exchanges, recorded by tests/every_route/test_examples.py."""

import json
from collections import defaultdict
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any

from app.trials.storage import history
from app.web.dependencies import in_one_thread
from app.web.problems import PROBLEM_TYPE, problem_responses
from app.web.routing import Router

RECORDING = Path(__file__).with_name("examples.jsonl")
_JSON = "application/json"
_recorded: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
for _example in map(json.loads, RECORDING.read_text("utf-8").splitlines()):
    _recorded[_example["operation"]].append(_example)


class ExampledRouter(Router):
    """Gives each route the examples that were recorded under its function's name."""

    def add_api_route(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        responses = problem_responses(history.broken()) if "{code}" in path else {}
        responses |= options["responses"] or {}
        requests: dict[str, Any] = {}
        for example in _recorded[endpoint.__name__]:
            status, reply = example["status"], example["reply"]
            if status >= HTTPStatus.BAD_REQUEST:
                if status not in responses:
                    responses |= problem_responses(status)
                    responses[status]["content"][PROBLEM_TYPE]["examples"].clear()
                shown = {"summary": reply["detail"], "value": reply}
                responses[status]["content"][PROBLEM_TYPE]["examples"][reply["code"]] = shown
                continue
            if reply is not None:
                content = {_JSON: {"example": reply}}
                responses[status] = {**responses.get(status, {}), "content": content}
            if example["request"] is not None:
                requests.setdefault("example", {"value": example["request"]})
        if requests:
            extra = options["openapi_extra"] = options["openapi_extra"] or {}
            content = extra.setdefault("requestBody", {}).setdefault("content", {})
            content.setdefault(_JSON, {})["examples"] = requests
        options["responses"] = responses
        super().add_api_route(path, in_one_thread(endpoint), **options)
