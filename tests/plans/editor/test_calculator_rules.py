"""The calculator with results pending, and with a rule that reads responses."""

import re

import pytest
from pydantic import ValidationError

from app.engine.advice.calculator import Question, answer
from app.engine.base.faults import faults_from
from app.engine.rules import RULES
from app.web.design_form import design_values
from app.web.forms import Form
from tests.support.clients import text_of

BOIN = {"method": "boin", "target": 0.25}
BOIN12, EFFTOX = RULES["boin12"].example, RULES["efftox"].example
ADDITIVE = {"utilities": {"dlt_only": 0, "neither": 40, "both": 60, "response_only": 100}}


def question(rule, current, pending=None, design=(), **counts):
    escalation = {"rule": rule, "pending": pending}
    design = {"doses": [1, 2, 4], "dlt_window_days": 100, "escalation": escalation, **dict(design)}
    return Question(design=design, current_level=current, **counts)


def faults(*arguments, **counts):
    with pytest.raises(ValidationError) as refusal:
        question(*arguments, **counts)
    return {fault.field: fault.message for fault in faults_from(refusal.value)}


def codes(reasons):
    return [reason.code for reason in reasons]


@pytest.mark.parametrize(
    ("evaluated", "days", "level", "awaited"),
    [
        (2, [25], 3, None),
        (2, [24.5], None, "awaiting_follow_up"),
        (1, [90, 80], None, "awaiting_results"),
        (2, [101], None, "awaiting_overdue"),
    ],
)
def test_pending_days_give_a_move_or_say_what_is_awaited(evaluated, days, level, awaited):
    counts = {"evaluated": [3, evaluated, 0], "dlts": [0, 0, 0], "pending_days": [[], days, []]}
    reply = answer(question(BOIN, 2, {}, **counts))
    assert (reply.next_level, reply.wait) == (level, level is None)
    assert awaited is None or (reply.action, codes(reply.reasons)) == ("wait", [awaited])
    assert codes(reply.mtd_reasons)[0] == "mtd_provisional"
    assert codes(reply.warnings) == ["overdue"] * (max(days) > 100)


def test_with_nobody_pending_the_answer_is_the_plain_rules():
    counts = {"evaluated": [3, 6, 0], "dlts": [0, 2, 0]}
    plain = answer(question(BOIN, 2, **counts))
    assert answer(question(BOIN, 2, {}, pending_days=[[], [], []], **counts)) == plain


def test_backfill_is_named_only_where_the_counts_can_tell():
    def levels(backfill, **more):
        counts = {"evaluated": [3, 3, 0], "dlts": [0, 0, 0], "pending_days": [[], [], [9, 5, 1]]}
        return answer(question(BOIN, 3, {}, {"backfill": backfill}, **counts, **more))

    assert levels({}).backfill_levels is None
    assert levels({"total_cap": 3}, responses=[0, 1, 0]).backfill_levels is None
    assert levels({"require_response": False}).backfill_levels == (1, 2)
    reply = levels({}, responses=[0, 1, 0])
    assert (reply.backfill_levels, reply.obd) == ((2,), None)


def test_titration_waits_for_its_one_patient():
    escalation = {"escalation": {"rule": BOIN, "pending": {}, "titration": {}}}
    counts = {"evaluated": [1, 0, 0], "dlts": [0, 0, 0], "pending_days": [[], [99], []]}
    reply = answer(question(BOIN, 2, {}, escalation, **counts))
    assert (reply.wait, codes(reply.reasons)) == (True, ["awaiting_titration"])


def test_pending_days_are_refused_with_the_reason():
    counts = {"evaluated": [3, 0, 0], "dlts": [0, 0, 0]}
    one = counts | {"pending_days": [[5], [], []]}
    assert "waits for every result" in faults(BOIN, 1, **one)["pending_days"]
    assert "the BOIN12 rule" in faults(BOIN12, 1, responses=[0, 0, 0], **one)["pending_days"]
    assert (
        "at most 200" in faults(BOIN, 1, {}, pending_days=[[5] * 70] * 3, **counts)["pending_days"]
    )
    assert set(faults(BOIN, 1, {}, pending_days=[[-1], []], **counts)) == {
        "pending_days",
        "pending_days.0.0",
    }


def test_an_outcome_that_could_matter_is_never_guessed():
    counts = {"evaluated": [3, 3, 0], "dlts": [0, 1, 0]}
    assert set(faults(BOIN12, 2, **counts)) == {"responses"}
    counts["responses"] = [1, 2, 0]
    assert set(faults(BOIN12, 2, **counts)) == {"both"}
    assert set(faults(EFFTOX, 2, None, {"selection": ADDITIVE}, both=[None] * 3, **counts)) == {
        "both.1"
    }
    unsaid, *said = (
        answer(question(BOIN12, 2, None, {"selection": ADDITIVE}, both=both, **counts))
        for both in (None, [0, 0, 0], [0, 1, 0])
    )
    assert [(each.next_level, each.best_level) for each in said] == [(unsaid.next_level, 2)] * 2
    counts |= {"responses": [1, 0, 0], "assessed": [3, 2, 0]}
    assert set(faults(BOIN12, 2, **counts)) == {"assessed_dlts.1"}
    assert "from 0 to 1" in faults(BOIN12, 2, assessed_dlts=[0, 2, 0], **counts)["assessed_dlts.1"]
    replies = [answer(question(BOIN12, 2, assessed_dlts=[None, n, 0], **counts)) for n in (0, 1)]
    assert [each.levels[1].score for each in replies] == pytest.approx([1.6 / 4, 1.3 / 4])
    assert codes(replies[0].warnings) == ["responses_pending"]
    assert set(faults(BOIN12, 2, **counts | {"assessed": [4, 3, 0]})) == {"assessed.0"}


def test_efftox_without_its_guards_warns():
    counts = {"evaluated": [3, 0, 0], "dlts": [0, 0, 0], "responses": [1, 0, 0]}
    for guards in (True, False):
        reply = answer(question(EFFTOX | {"guards": guards}, 1, **counts))
        assert codes(reply.warnings) == ["guards_off"] * (not guards)
        assert (reply.best_level, reply.obd) == (1, None)


def page(client, asked, **typed):
    values = design_values(asked.design) | {"current_level": asked.current_level - 1}
    for column in ("evaluated", "dlts", "responses"):
        values |= {f"{column}.{key}": n for key, n in enumerate(getattr(asked, column) or ())}
    return text_of(client.post("/calculator/answer", data=Form(values | typed).typed))


def test_the_page_words_a_wait_a_best_dose_and_a_stop_for_futility(client):
    timed = question(BOIN, 2, {}, evaluated=[3, 1, 0], dlts=[0, 0, 0])
    text = page(client, timed, **{"pending_days.1": "21, 9"})
    assert "Wait: no decision is due yet At level 2 (2 mg), 1 of 3 have a DLT result" in text
    assert "A provisional MTD" in text
    assert not re.search("Escalate|Stay at", text)
    assert "days followed at level 2 must be at least 0" in page(
        client, timed, **{"pending_days.1": "3, -1"}
    )
    seen = question(BOIN12, 2, evaluated=[3, 3, 0], dlts=[0, 0, 0], responses=[0, 2, 0])
    assert "The best dose, if stage 1 ended now Level 2" in page(client, seen)
    assert "responses at level 1 is required" in page(client, seen, **{"responses.0": ""})
    futile = question(BOIN12, 3, evaluated=[12] * 3, dlts=[0] * 3, responses=[0] * 3)
    assert (answer(futile).action, answer(futile).futile) == ("stop", True)
    text = page(client, futile)
    assert "Stop: no dose within reach is both safe and active" in text
    assert "no dose is safe" not in text.casefold()


def test_the_answer_says_that_a_chosen_design_is_not_loaded(client):
    asked = question(BOIN, 1, evaluated=[3, 0, 0], dlts=[0, 0, 0])
    assert "not loaded" in page(client, asked, source="plan.1.Other")
    assert "not loaded" not in page(client, asked)


@pytest.mark.parametrize(("patients", "word"), [(2, "Overdosed"), (3, "Eliminated")])
def test_both_of_efftoxs_tables_use_one_word_for_a_level_ruled_out(client, patients, word):
    counts = [patients, 0, 0]
    rule = EFFTOX | {"overdose_cutoff": 0.6}
    text = page(client, question(rule, 1, evaluated=counts, dlts=counts, responses=[0] * 3))
    assert text.count(f"Level 1 · 1 mg {word}") == 2
