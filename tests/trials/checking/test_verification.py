"""Verification of exported events, with no database."""

import json
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.trials import queries
from app.trials.checking import authority, derivation
from app.trials.checking.verification import verify
from app.trials.record.chain import NO_HASH, canonical, hash_of, signed_content_hash
from app.trials.record.integrity import Head
from tests.support.trials import Scenario


@pytest.fixture(scope="module")
def trial():
    return Scenario().run_to("closed")


@pytest.fixture
def documents(trial):
    return [event.document for event in trial.state.events]


def first(documents, **fields):
    return next(each for each in documents if fields.items() <= each["payload"].items())


def rechained(documents, *, sign=True):
    """As someone would who rewrites the whole ledger."""
    previous = NO_HASH
    for document in documents:
        del document["hash"]
        document["previous_hash"] = previous
        if sign and document["signature"]:
            document["signature"]["content_hash"] = signed_content_hash(document)
        previous = document["hash"] = hash_of(canonical(document))
    return documents


def test_an_export_verifies_however_its_json_is_laid_out(trial, documents):
    reordered = [dict(reversed(document.items())) for document in documents]
    text = json.dumps(reordered, indent=2, ensure_ascii=False).replace(
        '"dose": 10,', '"dose": 10.0,'
    )
    state = trial.state
    result = verify(json.loads(text), head=(state.sequence, state.head_hash), key=trial.ledger.key)
    assert (result.ok, result.draws_checked, result.assignments_derived) == (True, True, 22)


def test_a_removed_tail_shows_against_the_head(trial, documents):
    assert not verify(documents[:-1], head=(trial.state.sequence, trial.state.head_hash)).ok
    assert not verify([]).ok


@pytest.mark.parametrize(
    ("event", "change", "finding"),
    [
        ({"assignment": "escalation"}, {"dose": 20}, "but the rules give Level 1"),
        ({"assignment": "escalation"}, {"assignment": "backfill"}, "but the rules give escalation"),
        ({"assignment": "randomized"}, {"draw": None}, "no draw"),
        ({"assignment": "randomized"}, {"draw": 0.25}, "not the one that the key gives"),
        ({"assignment": "randomized"}, {"scores": [9, 9]}, "other scores"),
        ({"kind": "dlt_recorded"}, {"new": {"status": "dlt"}}, "another recommendation"),
        ({"kind": "decided"}, {"cohort": {"dose": 200, "places": 3, "titration": False}}, "forbid"),
        ({"kind": "decided"}, {"eliminated_from": 200}, "another elimination"),
        ({"kind": "dlt_recorded"}, {"subject_id": "SYN-NOBODY"}, "impossible"),
        ({"kind": "arms_chosen"}, {"mtd": 100}, "another MTD"),
        ({"kind": "arms_chosen"}, {"doses": [50, 200]}, "forbid"),
        ({"kind": "trial_closed"}, {"recommended": 20}, "another OBD"),
    ],
)
def test_a_rewritten_chain_still_fails_where_the_rules_disagree(
    trial, documents, event, change, finding
):
    first(documents, **event)["payload"] |= change
    assert finding in verify(rechained(documents), key=trial.ledger.key).failures[0].text


def test_a_signature_is_bound_to_its_content(documents):
    first(documents, kind="trial_closed")["reason"] = "Added afterwards"
    (failure,) = verify(rechained(documents, sign=False)).failures
    assert failure.text == "Its signature was made on other content."


@pytest.mark.parametrize(
    ("claim", "finding"),
    [
        ({"engine_version": "99"}, "does not know"),
        ({"engine_version": "1"}, "but the rules give Level 1"),
        ({"engine_version": "1", "version": 1}, "but the rules give Level 1"),
    ],
)
def test_no_engine_version_excuses_a_wrong_dose(documents, claim, finding):
    first(documents, assignment="escalation")["payload"] |= {"dose": 20, "dose_id": "d2"} | claim
    result = verify(rechained(documents))
    assert finding in result.failures[0].text and not result.notes


def test_an_earlier_engine_claimed_late_is_no_excuse(documents, monkeypatch):
    monkeypatch.setattr(derivation, "under_engine_1", lambda _t, _f, found: (found, True))
    first(documents, assignment="randomized")["payload"] |= {
        "scores": [9, 9],
        "engine_version": "1",
    }
    assert not verify(rechained(documents)).ok


OUTSIDER = {"actor": {"user_id": 7, "token_id": None, "name": "Outsider"}}
AN_EDC = {"actor": {"user_id": None, "token_id": 7, "name": "EDC"}}
AS_BARD = {"actor": {"user_id": None, "token_id": None, "name": "BARD"}}
UNSIGNED = {"signature": None, "role": "coordinator"}


@pytest.mark.parametrize(
    ("kind", "change", "in_payload", "finding"),
    [
        ("decided", OUTSIDER, {}, "Outsider was not then the trial's investigator"),
        ("decided", AN_EDC, {}, "EDC was not then the trial's investigator"),
        ("decided", {"role": "coordinator"}, {}, "coordinator cannot sign a decision"),
        ("decided", {"signature": None}, {}, "lacks its signature"),
        ("decided", UNSIGNED, {"origin": "automatic"}, "whose committee signs each one"),
        ("decided", UNSIGNED, {"origin": "imported"}, "after BARD had begun"),
        ("arms_chosen", UNSIGNED, {"origin": "imported"}, "after BARD had begun"),
        ("trial_closed", {"signature": None}, {}, "lacks its signature"),
        ("trial_created", {"signature": None}, {}, "lacks the signature"),
        ("dlt_recorded", OUTSIDER, {}, "was not then the trial's coordinator"),
        ("dlt_recorded", AS_BARD, {}, "was not then the trial's coordinator"),
    ],
)
def test_each_act_is_held_against_roles_and_signatures(
    documents, kind, change, in_payload, finding
):
    first(documents, kind=kind).update(change)
    first(documents, kind=kind)["payload"] |= in_payload
    assert finding in verify(rechained(documents)).failures[0].text


def test_a_role_counts_only_while_it_is_held_and_at_its_site():
    trial = Scenario()
    north = trial.as_another("coordinator", site="North")
    north.enrol()
    trial.as_another("coordinator", site="South")
    north.enrol()
    trial.as_another("monitor")
    north.enrol()
    assert [each.text for each in verify([e.document for e in trial.state.events]).failures] == [
        "Member 2 was then a coordinator at South only.",
        "Member 2 was not then the trial's coordinator.",
    ]


def test_every_kind_of_event_has_someone_who_may_record_it():
    judged = {*authority._ACTS, *authority._BY_BARD, "trial_created", "signature_given"}
    assert judged == set(queries.TITLES)


def test_a_rewritten_chain_fails_against_a_head_that_was_kept(trial, documents):
    kept = [Head(5, documents[4]["hash"])]
    assert verify(documents, kept=kept).ok and not verify(documents[:4], kept=kept).ok
    documents[2]["reason"] = "Added afterwards"
    assert verify(rechained(documents)).ok and not verify(documents, kept=kept).ok


ANY_JSON = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([]) | st.just({})
)


@settings(max_examples=120, derandomize=True, database=None, deadline=None)
@given(data=st.data(), value=ANY_JSON)
def test_any_edit_is_a_failure_and_never_a_crash(trial, data, value):
    documents = [event.document for event in trial.state.events[:14]]
    original, holder, name = deepcopy(documents), documents, data.draw(st.integers(0, 13))
    while holder[name] and isinstance(holder[name], dict) and data.draw(st.integers(0, 4)):
        holder = holder[name]
        name = data.draw(st.sampled_from(sorted(holder)))
    holder[name] = value
    assert documents == original or not verify(documents).ok
