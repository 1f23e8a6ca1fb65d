"""The examples of the API page: each fits its schema, and those of the trial routes are real."""

import itertools
import json
import os
import uuid
from types import SimpleNamespace
from typing import get_args

import pytest
from jsonschema import Draft202012Validator

from app import dates
from app.api_docs.operations import examples_of
from app.trials.api import routers
from app.trials.api.examples import RECORDING
from app.trials.record import draws
from app.trials.record.events import Moved
from app.trials.storage import creation
from tests.trials.api.driver import codes
from tests.trials.api.story import Story

# These differ from run to run, so a recording keeps one value.
FIXED = {
    "request_id": "5f0c1d2e3a4b6978",
    "token": "bard_an-example-that-opens-nothing",
    "created_at": "2026-02-02T09:30:00Z",
    "last_used_at": "2026-02-02T09:30:00Z",
    "until": "2026-02-02T09:30:00Z",
    "since": "2026-02-02T09:30:00Z",
    "revoked_at": "2026-02-02T09:30:00Z",
}
# These follow the engine's version, and the last digits of its numbers.
UNCOMPARED = {"hash", "previous_hash", "content_hash", "engine_version"}


def settled(value, dropped=()):
    if isinstance(value, dict):
        return {
            name: item and FIXED[name] if name in FIXED else settled(item, dropped)
            for name, item in value.items()
            if name not in dropped
        }
    if isinstance(value, list):
        return [settled(item, dropped) for item in value]
    return round(value, 5) if dropped and isinstance(value, float) else value


def test_the_trial_routes_answer_as_their_examples_show(
    application, api_for, make_user, monkeypatch
):
    story, numbers = Story(application, api_for, make_user), itertools.count(1)
    monkeypatch.setattr(dates, "now", lambda: story.now)
    monkeypatch.setattr(draws, "new_key", lambda: b"the key of the examples")
    identities = SimpleNamespace(uuid4=lambda: uuid.UUID(int=next(numbers), version=4))
    monkeypatch.setattr(creation, "uuid", identities)
    told = story.tell()
    if os.environ.get("RECORD_EXAMPLES"):
        lines = (json.dumps(settled(example), ensure_ascii=False) + "\n" for example in told)
        RECORDING.write_text("".join(lines), "utf-8")

    recorded = [json.loads(line) for line in RECORDING.read_text("utf-8").splitlines()]
    advice = "If the change is meant, run this test with RECORD_EXAMPLES=1."
    assert settled(told, UNCOMPARED) == settled(recorded, UNCOMPARED), advice
    succeeded = {example["operation"] for example in told if example["status"] < 300}
    assert succeeded == {route.name for router in routers for route in router.routes}

    signed = [each for each in told if "in_force" in (each["reply"] or ())]
    for example in signed:
        reply, waits = example["reply"], example["status"] == 202
        assert (reply["in_force"], bool(reply["waiting_act"])) == (not waits, waits)
        assert ("not_in_force" in codes(reply)[:1]) == waits
    waited = [each["reply"]["event"]["payload"] for each in signed if each["status"] == 202]
    may_wait = {fact.model_fields["kind"].default for fact in get_args(Moved)}
    assert {payload["fact"]["kind"] for payload in waited} == may_wait


def bodies(schema):
    """Each request body and reply: where it is, its media type, and what is said of it."""
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            parts = {"request": operation.get("requestBody", {}), **operation["responses"]}
            for part, described in parts.items():
                for media_type, body in described.get("content", {}).items():
                    yield f"{method.upper()} {path} {part}", media_type, body


@pytest.fixture
def schema(application):
    return application.openapi()


def test_every_request_reply_and_error_has_an_example(schema):
    lacking = [
        where
        for where, media_type, body in bodies(schema)
        if not examples_of(body) and "officedocument" not in media_type
    ]
    assert lacking == []


def test_every_example_fits_its_schema(schema):
    faults = []
    for where, _, body in bodies(schema):
        validator = Draft202012Validator(
            body["schema"] | {"components": schema["components"]},
            format_checker=Draft202012Validator.FORMAT_CHECKER,
        )
        for example in examples_of(body):
            faults += [f"{where}: {error.message:.200}" for error in validator.iter_errors(example)]
            if where[-3:].isdigit() and int(where[-3:]) >= 400:
                assert example["status"] == int(where[-3:]), where
    assert faults == []


def test_every_operation_says_what_it_does_and_every_path_has_an_example(schema):
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            assert operation.get("description") and operation["tags"], path
            for parameter in operation.get("parameters", ()):
                shown = json.dumps(parameter)
                assert parameter["in"] != "path" or "examples" in shown or "enum" in shown, path
