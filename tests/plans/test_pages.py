"""Plans on the pages: making, changing, sharing, importing and deleting them."""

import codecs
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.engine.base.faults import Fault
from app.plans.calibration import SETTINGS
from app.plans.fault_places import fault_sentence
from app.plans.runs import start_run
from app.plans.saved import changed, load_plan, save_plan
from app.plans.sharing import share_plan
from app.simulation.files import presets, read_plan, write_plan
from app.simulation.measures import OF_BEST, OVERALL
from app.simulation.metrics import BY_LEVEL
from tests.support.clients import text_of
from tests.support.plans import paper_plan
from tests.support.servers import ROOT


def upload(client, content):
    return client.post("/plans/import", files={"file": ("plan.json", content)})


@pytest.mark.parametrize("name", presets())
def test_a_preset_becomes_a_plan_whose_file_is_the_preset(client, name):
    page = client.post("/plans/new", data={"start": name})
    assert presets()[name].name in text_of(client.get("/plans"))
    assert read_plan(client.get(f"{page.url.path}/file").content) == presets()[name]


def test_settings_are_saved_and_bad_ones_kept_with_every_fault(client, session, user, saved):
    typed = {"name": "Renamed", "trials": "2,000,000", "seed": "lucky", "version": 1}
    refused = client.post(saved.url, data=typed)
    assert refused.status_code == 422
    assert "Trials for each scenario must be at most 1000000" in text_of(refused)
    assert "Seed must be a whole number" in text_of(refused)
    assert 'value="lucky"' in refused.text

    client.post(saved.url, data=typed | {"trials": "2,000", "seed": "7"})
    plan = load_plan(session, user, saved.id).plan
    assert (plan.name, plan.trials, plan.seed) == ("Renamed", 2000, 7)


def test_a_stale_page_cannot_overwrite_a_colleague(client, session, user, make_user, saved):
    colleague = make_user("Test Colleague")
    share_plan(session, user, saved.id, colleague.email, can_edit=True)
    save_plan(session, colleague, saved.id, changed(saved.plan, seed=5), saved.version)
    page = client.post(saved.url, data={"name": "Mine", "trials": 9, "seed": 1, "version": 1})
    assert "Test Colleague changed this plan" in text_of(page)
    assert 'value="Mine"' in page.text
    assert load_plan(session, user, saved.id).plan.seed == 5


def test_sharing_copying_and_leaving(client, client_for, make_user, saved):
    colleague = make_user("Test Colleague")
    theirs = client_for(colleague)
    client.post(f"{saved.url}/sharing", data={"email": colleague.email, "access": "view"})
    assert "You can view" in text_of(theirs.get("/plans"))
    copy = theirs.post(f"{saved.url}/copy")
    assert "(copy)" in text_of(copy)
    assert client.get(copy.url.path).status_code == 404
    theirs.post(f"{saved.url}/sharing/remove", data={"email": colleague.email})
    assert theirs.get(saved.url).status_code == 404
    unknown = client.post(f"{saved.url}/sharing", data={"email": "x@example.org", "access": "edit"})
    assert "a colleague with an account" in text_of(unknown)


def test_deleting_asks_first(client, saved):
    assert "cannot be undone" in text_of(client.get(f"{saved.url}/delete"))
    assert "You have no plans yet" in text_of(client.post(f"{saved.url}/delete"))


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda text: codecs.BOM_UTF8 + text.encode(), lambda text: text.encode("utf-16")],
)
def test_a_file_is_imported_however_it_was_saved(client, encode):
    plan = paper_plan(name="Étude")
    page = upload(client, encode(write_plan(plan).replace("\n", "\r\n")))
    assert read_plan(client.get(f"{page.url.path}/file").content) == plan


def test_a_guessed_encoding_is_pointed_out(client):
    page = text_of(upload(client, write_plan(paper_plan(name="Étude")).encode("cp1252")))
    assert "Étude" in page
    assert "read as Windows-1252" in page


def test_every_fault_of_a_file_is_named_in_words(client):
    data = paper_plan().model_dump(mode="json")
    data["designs"][0]["doses"][2] = 5
    data["designs"][1]["escalation"]["rule"]["target"] = 0.9
    data["designs"][1]["colour"] = "red"
    data["scenarios"][0]["dlt_rates"][1] = 1.2
    data["scenarios"][1]["response_rates"].pop()
    data["population"]["factors"]["X1"]["shares"] = [0.5, 0.9]
    page = upload(client, json.dumps(data))
    assert page.status_code == 422
    for sentence in (
        "Design 1 › Doses must rise strictly, but 5 follows 20.",
        "Design 2 › Escalation › Escalation rule › Target DLT rate must be at most 0.6.",
        "Design 2 › “colour” is not a known field.",
        "Scenario 1 › True DLT rates, value 2, must be at most 1.",
        "Scenario 2 › True response rates needs 5 values, one for each dose, not 4.",
        "Population › Factors › “X1” › Shares must add up to 1, not 1.4.",
    ):
        assert sentence in text_of(page)
    assert "You have no plans yet" in text_of(client.get("/plans"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"designs": [', "line 1, column 14"),
        (b"[]", "not a plan file"),
        (b" " * 1_000_001, "1 MB"),
    ],
    ids=["cut short", "a list", "too large"],
)
def test_an_unreadable_file_is_refused_with_the_cause(client, content, cause):
    assert cause in text_of(upload(client, content))


PARTS = ["designs", "factors", "population", "escalation", "rule", "doses", "0", "1", "", "x"]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PARTS) | st.text(max_size=3), max_size=6))
def test_any_path_makes_a_sentence(parts):
    assert fault_sentence(Fault(".".join(parts), "is wrong")).endswith(" is wrong.")


def test_the_results_tab_leads_to_the_latest_run(client, session, user, saved):
    assert "has not been run yet" in text_of(client.get(f"{saved.url}/results"))
    run = start_run(session, user, saved.id)
    assert "Waiting for a worker" in text_of(client.get(f"{saved.url}/results"))
    assert "This run was cancelled" in text_of(client.post(f"/runs/{run.id}/cancel"))
    polled = client.get(f"/runs/{run.id}/progress", headers={"HX-Request": "true"})
    assert polled.headers["HX-Redirect"] == f"/runs/{run.id}"
    assert "Run 1 has been deleted" in text_of(client.post(f"/runs/{run.id}/delete"))


def test_a_number_too_large_for_the_database_is_not_found(client):
    for path in ("/plans/99999999999999999999", "/runs/99999999999999999999", "/plans/0"):
        assert client.get(path).status_code == 404


def test_the_manuals_plan_imports_and_its_table_names_every_measure(client):
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    example = manual.split("```json")[1].split("```")[0]
    assert "has been imported" in text_of(upload(client, example))
    names = [*OVERALL, *OF_BEST, *(f"{name}_L" for name in BY_LEVEL), *SETTINGS]
    assert [name for name in names if f"`{name}`" not in manual] == []
