"""A client that openapi-python-client makes from the OpenAPI document."""

import json
import sys
import zipfile
from copy import copy
from importlib import import_module
from io import BytesIO
from typing import get_type_hints

import httpx
import pytest
from fastapi import Response
from fastapi.routing import iter_route_contexts

from app.api_docs.operations import examples_of
from tests.support.trials import days_ago

PACKAGE, CODE = "generated_bard", "SYN-101"
RULE = {"method": "boin", "target": 0.25}
DESIGN = {
    "doses": [10, 20],
    "escalation": {"rule": RULE, "cohort_size": 1, "max_patients": 2},
    "randomization": {"patients_per_arm": 2},
}
# Not text in any encoding that a client might assume.
BYTES = bytes(range(256))
# The generator leaves some spaces to its formatter, which is not run here.
pytestmark = pytest.mark.filterwarnings("ignore:invalid decimal literal")


class Generated:
    def __init__(self, document, folder, errors):
        self.errors, self.models = errors, import_module(f"{PACKAGE}.models")
        self.File = import_module(f"{PACKAGE}.types").File
        self.tags = {path.stem: path.parent.name for path in folder.glob("api/*/*.py")}
        self.operations = {
            operation["operationId"]: operation
            for operations in document["paths"].values()
            for operation in operations.values()
        }

    def module(self, name):
        return import_module(f"{PACKAGE}.api.{self.tags[name]}.{name}")

    def connect(self, url, token):
        return import_module(PACKAGE).AuthenticatedClient(
            url, token, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
        )

    def understood(self, name, status, **reply):
        client, response = self.connect("", ""), httpx.Response(int(status), **reply)
        return self.module(name)._parse_response(client=client, response=response)


@pytest.fixture(scope="module")
def generated(_shared_application, tmp_path_factory):
    from openapi_python_client import Config, MetaType, generate
    from openapi_python_client.config import ConfigFile

    folder, document = tmp_path_factory.mktemp("client"), _shared_application.openapi()
    (source := folder / "openapi.json").write_text(json.dumps(document))
    options = ConfigFile(post_hooks=[]), MetaType.NONE, source, "utf-8", False, folder / PACKAGE
    with pytest.MonkeyPatch.context() as patch:
        # Most of the generator's time goes on deep copies of endpoints that it then discards.
        patch.setattr("openapi_python_client.parser.openapi.deepcopy", copy)
        errors = generate(config=Config.from_sources(*options))
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        yield Generated(document, folder / PACKAGE, errors)


def test_nothing_is_left_out(generated):
    assert [(error.header, error.detail) for error in generated.errors] == []
    assert generated.operations.keys() <= generated.tags.keys()


def test_every_download_gives_its_bytes(generated, _shared_application):
    """A route that builds its own reply, and names no model for it, is a download."""
    downloads = [
        route.name
        for route in iter_route_contexts(_shared_application.routes)
        if route.name in generated.operations
        and route.include_in_schema
        and get_type_hints(route.endpoint).get("return") is Response
        and route.status_code != 204
        and route.response_model is None
    ]
    assert {"export_trial", "download_protocol"} <= set(downloads)
    for name in downloads:
        assert generated.understood(name, 200, content=BYTES).payload.read() == BYTES, name


def test_every_example_of_a_reply_is_understood(generated):
    for name, operation in generated.operations.items():
        for status, reply in operation["responses"].items():
            if next(iter(reply.get("content", [""]))) == "application/json":
                for example in examples_of(reply["content"]["application/json"]):
                    assert generated.understood(name, status, json=example) is not None, name


def test_a_form_offers_no_null(generated):
    for upload in ("ImportUpload", "EvidenceUpload", "RecordMeetingFilesMeeting"):
        assert "None" not in str(getattr(generated.models, upload).__annotations__)


def test_a_short_trial_with_an_import_and_every_download(generated, live_server, make_token, user):
    client, models = generated.connect(live_server, make_token(user)), generated.models

    def call(name, *path, body=None, **query):
        function = generated.module(name).sync_detailed
        if isinstance(body, dict):
            body = get_type_hints(function)["body"].from_dict(body)
        reply = function(*path, client=client, **query, **({"body": body} if body else {}))
        assert reply.status_code < 300, reply.content
        return reply.parsed

    def sign(name, **fields):
        return call(name, CODE, body={"sequence": call("read_trial", CODE).sequence, **fields})

    def enrol(subject_id):
        body = {"subject_id": subject_id, "enrolled_on": str(days_ago(60))}
        return call("enrol_patient", CODE, body=body).dose

    def file(content, name):
        return generated.File(BytesIO(content), name)

    with client:
        call("start_trial", body={"code": CODE, "title": "A synthetic trial", "design": DESIGN})
        assert enrol("SYN-001") == 10
        result = {"status": "no_dlt", "assessed_on": str(days_ago(1))}
        call("record_dlt", CODE, "SYN-001", body=result)
        sign("sign_decision")
        assert enrol("SYN-002") == 20

        table = f"Subject,DLT,DLT assessed on\nSYN-002,No,{days_ago(1)}\n".encode()
        preview = call("preview_import", CODE, body=models.ImportUpload(file(table, "a.csv")))
        upload = models.ImportUpload(file(table, "a.csv"), fingerprint=preview.fingerprint)
        assert [p.action for p in call("import_file", CODE, body=upload).patients] == ["updated"]
        meeting = models.RecordMeetingFilesMeeting(days_ago(0), files=[file(BYTES, "Slides.pdf")])
        (attachment,) = call("record_meeting", CODE, body=meeting).attachments
        assert call("download_attachment", CODE, attachment.sha256).payload.read() == BYTES

        decision = call("list_decisions", CODE).decisions[0].sequence
        files = {
            **{name: call("export_trial", CODE, name) for name in models.ExportTrialName},
            **{name: call("import_template", CODE, name) for name in models.ImportTemplateName},
            "committee.docx": call("download_committee_report", CODE),
            "decision.docx": call("download_decision_report", CODE, decision),
            "final.docx": call("download_final_report", CODE),
        }
    for name, download in files.items():
        if name.endswith(("xlsx", "docx")):
            assert zipfile.ZipFile(download.payload).testzip() is None, name
        else:
            assert download.payload.getvalue(), name
    assert b"SYN-002" in files["patients.csv"].payload.read()
    assert json.load(files["archive.json"].payload)["code"] == CODE
