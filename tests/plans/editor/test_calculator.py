"""The calculator's page and route."""

import re
from itertools import product

import pytest

from app.engine.advice.calculator import Question, answer
from app.engine.advice.limits import count_limits
from app.plans.editor.calculator.api import EXAMPLES
from app.plans.editor.calculator.counts import carry_counts
from app.web.design_form import design_values, read_design, starting_design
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


def test_no_obd_is_guessed_from_an_empty_cell(client):
    data = counts([(20, 0, 7), (20, 5)], current_level=1)
    page = text_of(client.post("/calculator/answer", data=data))
    assert "Stay at level 2" in page
    assert "at level 2 is needed for the OBD" in page
    assert "The OBD, by" not in page


@pytest.mark.parametrize("patients", [6, 9])
def test_the_crm_asks_for_the_last_cohort_when_the_dose_turns_on_it(client, api, patients):
    def page(**cohort):
        typed = {f"last_cohort.{name}": count for name, count in cohort.items()}
        return text_of(client.post("/calculator/answer", data=data | typed))

    data = counts([(patients, 2), (6, 0), (6, 0)], current_level=0, **{"escalation.rule": "crm"})
    assert "How did the latest cohort do?" in page()
    assert not re.search("Escalate|Stay at", page())
    assert "Stay at level 1 · 10 mg" in page(evaluated=3, dlts=1)
    assert "Escalate to level 2 · 20 mg" in page(evaluated=3, dlts=0)
    seen = {"evaluated": [patients, 6, 6, 0, 0], "dlts": [2, 0, 0, 0, 0]}
    reply = asked(api, data, current_level=1, **seen)
    assert [each["code"] for each in reply["warnings"]] == ["last_cohort_needed"]
    assert not any("In the last cohort" in each["text"] for each in reply["reasons"])


def test_published_counts_give_the_margin_rule_its_obd_and_the_utility_rule_no_guess(client, api):
    more = {"assessed.0": 18, "assessed.1": 20, "arm_levels": [0, 1]}
    data = counts([(20, 2, 7), (22, 5, 9)], **more)
    page = text_of(client.post("/calculator/answer", data=data))
    assert "utility rule Not settled by these counts The margin rule selects level 2" in page
    data["selection.rule"] = ["margin"]
    page = text_of(client.post("/calculator/answer", data=data))
    assert "The OBD, by the margin rule Level 2 · 20 mg" in page
    assert "7 of 18 39% (17–64%)" in page
    assert "The next cohort" not in page
    seen = {"evaluated": [20, 22], "dlts": [2, 5], "assessed": [18, 20], "responses": [7, 9]}
    seen = {name: [*values, 0, 0, 0] for name, values in seen.items()}
    obd = asked(api, data, current_level=2, **seen)["obd"]
    assert (obd["level"], obd["utility_level"], obd["utility_settled"]) == (2, None, False)


def test_the_utility_rule_is_settled_only_if_every_count_of_both_agrees():
    def choice(responses, both):
        question = {"evaluated": [12, 12, 0, 0, 0], "dlts": [2, 3, 0, 0, 0], "arm_levels": [1, 2]}
        question |= {"responses": [5, responses, 0, 0, 0], "both": [*both, 0, 0, 0]}
        return answer(Question(design=starting_design(), current_level=2, **question)).obd

    outcomes = set()
    for responses in range(4, 9):
        possible = {choice(responses, both).level for both in product(range(3), range(4))}
        unknown = choice(responses, (None, None))
        assert unknown.level == (min(possible) if len(possible) == 1 else None)
        outcomes.add(unknown.level)
    assert outcomes == {1, 2, None}


@pytest.mark.parametrize("method", ["merit", "bop2", "bop2_te"])
def test_the_obd_turns_on_the_boundaries_shown_beside_the_form(client, method):
    looks = "randomization.monitoring"
    chosen = {looks: True, f"{looks}.method": method}
    if method == "merit":
        merit = "selection.merit"
        chosen = {merit: True, f"{merit}.most_dlts": 6, f"{merit}.fewest_responses": 7}
    limits = count_limits(read_design(Form(counts([], **chosen))), 20)
    most, fewest = limits.most_dlts, limits.fewest_responses
    for dlts, responses, obd in [(0, 0, "Level 1"), (1, 0, "None"), (0, -1, "None")]:
        data = counts([(20, most + dlts, fewest + responses)], arm_levels=[0], **chosen)
        page = text_of(client.post("/calculator/answer", data=data))
        assert f"by the utility rule {obd}" in page
        assert f"at least {fewest}" in page


NAMED = {
    **{
        f"level_names.{key}": name for key, name in enumerate(["DL-1", "DL1", "DL1a", "DL2", "DL3"])
    },
    **{"reserve_levels.0": True, "reserve_levels.2": True, "escalation.start_level": 2},
}


def asked(api, data, **question):
    design = read_design(Form(data)).model_dump(mode="json")
    return api.post("/calculator", json={"design": design, **question}).json()


def test_the_answer_is_by_name_and_passes_over_a_reserve(client, api):
    data = counts([(), (3, 0)], current_level=1, **NAMED)
    page = text_of(client.post("/calculator/answer", data=data))
    assert "Escalate to DL2 · 100 mg" in page
    assert not re.search(r"[Ll]evel [1-9]| \d · ", page)
    reply = asked(api, data, current_level=2, evaluated=[0, 3, 0, 0, 0], dlts=[0] * 5)
    assert (reply["next_level"], reply["level_name"], reply["dose_name"]) == (4, "DL2", "100 mg")


@pytest.mark.parametrize("safe_alone", [False, True])
def test_an_obd_that_is_unsafe_alone_is_warned_of_or_ruled_out(client, api, safe_alone):
    chosen = {"selection.safe_alone": safe_alone, "arm_levels": [0, 1]}
    data = counts([(4, 4, 4, 4), (12, 0, 3, 0)], current_level=1, **chosen)
    page = text_of(client.post("/calculator/answer", data=data))
    assert f"utility rule Level {1 + safe_alone}" in page
    assert page.count("Only pooling with a higher arm") == (not safe_alone)
    assert ("Only when pooled" in page) is not safe_alone
    seen = {"evaluated": [4, 12], "dlts": [4, 0], "responses": [4, 3]}
    seen = {name: [*values, 0, 0, 0] for name, values in seen.items()}
    reply = asked(api, data, current_level=2, arm_levels=[1, 2], **seen)
    assert reply["obd"]["level"] == 1 + safe_alone
    assert [each["code"] for each in reply["warnings"]] == ["arm_unsafe_alone"] * (not safe_alone)


def test_the_three_plus_three_judges_more_than_six_by_their_share(client, api):
    rule = {"escalation.rule": "three_plus_three", "backfill": False}
    data = counts([(14, 2), (8, 2), (8, 5)], current_level=2, **rule)
    page = text_of(client.post("/calculator/answer", data=data))
    assert "no dose is safe" not in page.casefold()
    assert "if stage 1 ended now Level 1 · 10 mg" in page
    reply = asked(api, data, current_level=3, evaluated=[14, 8, 8, 0, 0], dlts=[2, 2, 5, 0, 0])
    assert (reply["next_level"], reply["mtd_level"]) == (2, 1)


@pytest.mark.parametrize(("choose", "lowest"), [("below_mtd", 3), ("lowest_active", 1)])
def test_the_arms_are_those_that_the_design_chooses(client, choose, lowest):
    rows = [(6, 0, 3, 0)] * 3 + [(8, 2, 4, 1)]
    data = counts(rows, current_level=3, **{"randomization.choose": choose})
    page = text_of(client.post("/calculator/answer", data=data))
    assert f"Safe Active Level {lowest} ·" in page


def test_counts_follow_their_names_onto_another_named_ladder():
    shorter = {f"level_names.{key}": f"DL{key + 1}" for key in range(5)}
    target = Form(counts([], **NAMED))
    assert carry_counts(Form(counts([(3, 0), (6, 1)], current_level=1, **shorter)), target)
    assert [target.value(f"evaluated.{key}") for key in range(5)] == ["", "3", "", "6", ""]
    assert target.value("current_level") == "3"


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
