"""Questions are answered on the page or over REST, recorded, and remembered where that is safe."""

import json

import pytest

from app.exchange.imports.report import Memory
from app.trials import queries
from tests.exchange.asking import asked, dlts, doses, one, read
from tests.exchange.imports.test_import_page import post
from tests.exchange.samples import imported, send
from tests.support.clients import text_of
from tests.support.trials import Scenario

CODED = one("Dose,DLT", "10,1", "10,2")
NEXT = "Subject,Enrolled on,Dose,DLT\nS3,2026-01-07,10,1"


@pytest.fixture
def trial(session, user):
    return Scenario(session, user)


def test_over_rest_answers_are_given_recorded_and_remembered(trial, api, api_for, make_user):
    first, second = (q["id"] for q in send(api, CODED, preview=True).json()["questions"])
    reply = send(api, CODED, answers=json.dumps({first: "no_dlt", second: "perhaps"}))
    (problem,) = reply.json()["problems"]
    assert (reply.status_code, problem["question"], dlts(trial)) == (422, second, [])
    assert "The answer must be one of: dlt, no_dlt" in problem["message"]
    assert send(api, CODED, answers="[]").json()["errors"][0]["field"] == "answers"

    answers = json.dumps({first: "no_dlt", second: "dlt"})
    imported(api, CODED, preview=True, answers=answers)
    assert send(api, CODED).status_code == 422, "only a commit is remembered"
    imported(api, CODED, answers=answers)
    # By itself, this file's 1 would be a Yes.
    (question,) = imported(api, NEXT)["questions"]
    assert question["remembered"] and dlts(trial) == ["no_dlt", "dlt", "no_dlt"]
    told = queries.describe(trial.state, trial.state.events[-1])
    assert [(change.label, change.new) for change in told.changes] == [
        ("Row 2, column D (DLT): What does “1” mean under “DLT”?", "No DLT (as before)")
    ]
    before = trial.state.head_hash
    imported(api, NEXT)
    assert trial.state.head_hash == before

    assert send(api, CODED.replace("DLT", "DLT status")).status_code == 422
    wider = send(api, NEXT.replace("DLT", "DLT,Comment"), preview=True).json()
    assert [question["answer"] for question in wider["questions"]] == [None]
    north = api_for(trial.add_member(make_user(), "coordinator", site="North"))
    assert not any(q["answer"] for q in send(north, CODED, preview=True).json()["questions"])


def test_chosen_columns_are_remembered(trial, api):
    imported(api, one("Dose,Toxicity", "10,No"), columns={"dlt": "Toxicity"})
    imported(api, one("Dose,Toxicity", "10,No", "10,Yes"))
    assert dlts(trial) == ["no_dlt", "dlt"]


def test_on_the_page_a_remembered_answer_is_shown_and_can_be_changed(trial, client):
    first, second = (f"answers.{question.id}" for question in asked(CODED))
    page = post(client, CODED)
    assert "2 questions to answer" in text_of(page) and "problem" not in text_of(page)
    post(client, CODED, post(client, CODED, page, **{first: "no_dlt", second: "dlt"}), "")
    page = post(client, NEXT)
    assert "1 answer from an earlier import" in text_of(page)
    post(client, NEXT, post(client, NEXT, page, **{first: "not_evaluable"}), "")
    assert dlts(trial) == ["no_dlt", "dlt", "not_evaluable"]


def test_an_answer_is_void_once_what_it_rests_on_has_changed():
    memory, content = Memory(), one("Dose", "Low")
    read(content, "Level 1", memory=memory)
    assert doses(read(content, memory=memory)) == [10]
    amended = Scenario()
    amended.amend(doses=[5, 10, 20, 50, 100, 200])
    assert asked(content, amended, memory=memory)

    read(one("Dose,Unit", "10000,ug"), "In ug", memory=memory)
    assert asked(one("Dose,Unit", "10000,ng"), memory=memory)
    assert asked(one("Dose,Unit", "10000,ug"), Scenario(dose_unit="g"), memory=memory)

    read("DLT: 1=Absent; 2=Present\n" + one("Dose,DLT", "10,1"), "No DLT", memory=memory)
    assert asked("DLT: 1=Present; 2=Absent\n" + one("Dose,DLT", "10,1"), memory=memory)


def test_the_order_of_dates_is_remembered_for_one_person_and_never_against_the_file():
    memory, content = Memory(), "Subject,Enrolled on,Dose\nA,{}/2026,10"
    read(content.format("01/02"), "1 February", memory=memory)
    for text, month in (("03/04", 4), ("03/14", 3)):
        assert (
            read(content.format(text), memory=memory).patient("A").details.enrolled_on.month
            == month
        )
    other = Scenario().as_another("coordinator")
    assert asked(content.format("01/02"), other, memory=memory)
