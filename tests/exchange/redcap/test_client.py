"""The guards on every call, tried only against servers that these tests start on loopback."""

import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.exchange.redcap import addresses, client
from app.exchange.redcap.client import Client, Interrupted, Rejected
from tests.exchange.redcap.stand_in import OUT_OF_MEMORY, TOKEN, running
from tests.support.trials import refused

OVER_HTTP = True


def client_of(redcap, hosts=None, token=TOKEN):
    return Client(redcap.url, token, [redcap.host] if hosts is None else hosts, lambda host: None)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("https://redcap.example.org/api/", "https://redcap.example.org/api/"),
        ("https://example.org/redcap_v14.7.3/index.php?pid=17", "https://example.org/api/"),
        ("example.org/r/redcap_v9.1.0/API/project_api.php?pid=1#top", "https://example.org/r/api/"),
        ("https://example.org/r/index.php?action=myprojects", "https://example.org/r/api/"),
        ("https://example.org/r/api/help/?content=exp_records", "https://example.org/r/api/"),
        ("https://example.org/surveys/?s=SYNTHETIC", "https://example.org/api/"),
        ("REDCap.example.org", "https://redcap.example.org/api/"),
        ("https://example.org/redcap/api", "https://example.org/redcap/api/"),
        ("https://example.org:8443/redcap/index.php", "https://example.org:8443/redcap/api/"),
    ],
)
def test_an_address_is_read_as_people_paste_it(typed, meant):
    assert addresses.api_address(typed) == meant


@pytest.mark.parametrize(
    "typed",
    [
        "http://redcap.example.org/api/",
        "ftp://redcap.example.org/",
        "https://someone:secret@redcap.example.org/api/",
        "https://redcap.example.org:99999/",
        "https://",
    ],
)
def test_other_addresses_are_refused(typed):
    with pytest.raises(ValueError, match=r"^must "):
        addresses.api_address(typed)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(["example.org", "a", "é", "xn--", *"./:@#?\\[]%1 "]), max_size=7))
def test_any_text_is_refused_or_is_a_settled_address(parts):
    try:
        address = addresses.api_address("".join(parts))
    except ValueError as error:
        assert str(error).startswith("must ")
    else:
        assert addresses.api_address(address) == address
        if addresses.is_allowed(address, ["example.org"]):
            assert address.startswith(("https://example.org/", "https://example.org:"))


def test_only_an_allowed_host_and_port_is_called(redcap):
    with running() as other:
        for hosts in ([], [other.host], ["localhost"], ["27.0.0.1"]):
            refused("redcap_host_not_allowed", client_of(redcap, hosts).project)
    assert redcap.requests == []
    assert client_of(redcap, ["127.0.0.1"]).project()["project_id"] == "17"


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_not_followed_even_to_an_allowed_host(redcap, status):
    with running() as other:
        redcap.intercept = lambda request: (status, "", {"Location": other.url})
        refused("redcap_redirect", client_of(redcap, ["127.0.0.1"]).project)
        assert other.requests == []


def test_a_proxy_in_the_environment_is_not_used(redcap, monkeypatch):
    with running() as proxy:
        for name in ("http_proxy", "all_proxy", "no_proxy"):
            for spelling in (name, name.upper()):
                monkeypatch.setenv(spelling, "" if name == "no_proxy" else f"http://{proxy.host}")
        assert client_of(redcap).project()["project_id"] == "17"
        assert proxy.requests == []


@pytest.mark.parametrize(
    ("status", "body", "kind", "code", "words"),
    [
        (403, "<hash><error>No access</error></hash>", Rejected, "bad_token", "said: No access."),
        (401, json.dumps({"error": f"{TOKEN} is wrong"}), Rejected, "bad_token", "(token) is"),
        (400, json.dumps({"error": "No field colour"}), Rejected, "refused", "No field colour"),
        (200, OUT_OF_MEMORY, Interrupted, "failed", "ran out of server memory"),
        (200, json.dumps({"error": "Offline"}), Interrupted, "failed", "Offline"),
        (503, "<html>Maintenance</html>", Interrupted, "failed", "status 503"),
        (200, "<html>Sign in</html>", Interrupted, "not_api", "address may be wrong"),
        (200, "[1, 2]", Interrupted, "not_api", "address may be wrong"),
        (200, "[" * 100_000, Interrupted, "not_api", "address may be wrong"),
        (None, "", Interrupted, "unreachable", "could not reach 127.0.0.1"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_failure_names_its_cause(redcap, status, body, kind, code, words):
    redcap.intercept = lambda request: (status, body, {})
    error = refused(f"redcap_{code}", client_of(redcap).export, ["study_id"])
    assert isinstance(error, kind)
    assert words in error.message
    assert TOKEN not in error.message + repr(client_of(redcap))


def test_a_refused_import_names_the_field_and_the_value(redcap):
    write, row = client_of(redcap).write, {"study_id": "101", "prior_tx": "7"}
    assert "prior_tx cannot hold “7”" in refused("redcap_refused", write, [row]).message
    redcap.may_import = False
    assert "API Import right" in refused("redcap_no_import_right", write, [row]).message
    redcap.intercept = lambda request: (200, '{"count": 0}', {})
    refused("redcap_not_saved", write, [row])


def test_a_field_that_the_token_may_not_export_is_not_taken_for_empty(redcap):
    redcap.intercept = lambda request: (200, '[{"study_id": "101"}]', {})
    error = refused("redcap_fields_withheld", client_of(redcap).export, ["study_id", "enrol_date"])
    assert "enrol_date" in error.message


def test_an_endless_reply_is_cut_off(redcap):
    redcap.intercept = lambda request: (200, iter(lambda: " " * 2**20, None), {})
    assert "20 MB" in refused("redcap_reply_too_large", client_of(redcap).project).message


@pytest.mark.parametrize("pause", [0.02, 1], ids=["dripping", "silent"])
def test_a_slow_reply_is_cut_off(redcap, monkeypatch, pause):
    monkeypatch.setattr(client, "TIMEOUT_SECONDS", 0.2)
    redcap.intercept = lambda request: (200, iter(lambda: time.sleep(pause) or " ", None), {})
    assert "did not answer" in refused("redcap_unreachable", client_of(redcap).project).message
