"""The calculator's page and route."""

import pytest

from app.plans.editor.calculator.api import EXAMPLES
from app.web.design_form import design_values, starting_design
from app.web.forms import Form
from tests.support.clients import text_of


def counts(rows, **more):
    """`rows` are each level's evaluated, DLTs, responses and both, as far as they are typed."""
    values = design_values(starting_design()) | more
    for key, row in enumerate(rows):
        names = (f"{column}.{key}" for column in ("evaluated", "dlts", "responses", "both"))
        values |= zip(names, row, strict=False)
    return Form(values).typed


def test_the_documented_examples_give_the_documented_replies(api, application):
    operation = application.openapi()["paths"]["/api/v1/calculator"]["post"]
    asked = operation["requestBody"]["content"]["application/json"]["examples"]
    shown = operation["responses"]["200"]["content"]["application/json"]["examples"]
    replies = {name: api.post("/calculator", json=asked[name]["value"]).json() for name in asked}
    assert replies == {name: example["value"] for name, example in shown.items()}
    assert (replies["next_dose"]["next_level"], replies["next_dose"]["mtd_level"]) == (2, 3)
    assert replies["model"]["levels"][2]["p_overdose"] == pytest.approx(0.620, abs=0.001)
    assert (replies["obd"]["obd"]["margin_level"], replies["obd"]["obd"]["level"]) == (2, 2)


def test_the_route_needs_a_token_and_names_each_fault(api, api_for):
    question = EXAMPLES["next_dose"]["value"]
    assert api_for(None).post("/calculator", json=question).status_code == 401
    reply = api.post("/calculator", json=question | {"dlts": [0, 0, 7, 0, 0], "current_level": 6})
    assert reply.status_code == 422
    assert {error["field"] for error in reply.json()["errors"]} == {"dlts.2", "current_level"}


@pytest.mark.parametrize(
    ("rows", "current", "words"),
    [
        ([(3, 0)], 0, "Escalate to level 2 · 20 mg"),
        ([(3, 0), (4, 1)], 1, "Stay at level 2 · 20 mg"),
        ([(3, 3)], 0, "Stop: no dose is safe"),
    ],
)
def test_the_page_gives_the_move(client, rows, current, words):
    assert words in text_of(client.post("/calculator", data=counts(rows, current_level=current)))


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([(3,)], "The count of DLTs at level 1 is required: type 0 if there were none."),
        ([(3, 4)], "The count of DLTs at level 1 is more than the 3 evaluated at that level."),
        ([("x", 0)], "The count of patients evaluated at level 1 must be a whole number."),
        ([(3, 1, 1, 2)], "at level 1 must be from 0 to 1, given the other counts."),
    ],
)
def test_a_count_at_fault_gives_no_dose(client, rows, fault):
    page = text_of(client.post("/calculator", data=counts(rows, current_level=0)))
    assert fault in page
    assert "The next cohort" not in page


@pytest.mark.parametrize("second", [(20, 5), (20, 5, 8)])
def test_no_obd_is_guessed_from_an_empty_cell(client, second):
    data = counts([(20, 0, 7), second], current_level=1)
    page = text_of(client.post("/calculator/answer", data=data))
    assert "Stay at level 2" in page
    assert "at level 2 is needed for the OBD" in page
    assert "The OBD, by" not in page


def test_loading_a_design_keeps_the_counts_or_refuses(client):
    source = {"action": "load", "source": "preset.paper-three-doses.BARD-BOIN"}
    page = client.post("/calculator", data=counts([(3, 1)], current_level=0, **source))
    assert "Stay at level 1" in text_of(page)
    assert "knows nothing of a level eliminated or closed earlier" in text_of(page)
    page = client.post("/calculator", data=counts([(3, 0)] * 4, current_level=3, **source))
    assert "too few levels for your counts" in text_of(page)


def test_a_saved_design_is_offered_only_to_those_who_may_see_it(
    client, client_for, make_user, saved
):
    url = f"/calculator?source=plan.{saved.id}.BOIN-SR"
    assert "BOIN-SR BOIN, aiming at" in text_of(client.get(url))
    outsider = client_for(make_user())
    assert outsider.get(url).status_code == 404
    assert f"plan.{saved.id}." not in outsider.get("/calculator").text
