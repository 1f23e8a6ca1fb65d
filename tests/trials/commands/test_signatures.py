"""Meetings, several signatures, and an addendum."""

import hashlib
from dataclasses import replace

import pytest
from sqlalchemy import func, select

from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import requests
from app.trials.commands.ledger import new_event
from app.trials.record.chain import canonical, hash_of
from app.trials.storage import inspection, meetings
from app.trials.storage.models import AttachmentRow
from tests.support.trials import (
    Scenario,
    behind_the_back,
    days_ago,
    on_six_doses,
    refused,
    verifies,
    why_no_place,
)

MEETING = requests.Meeting(held_on=days_ago(1), attendees=["The chair"], minutes="Agreed.")


def with_second(trial, signatures=2):
    others = [trial.as_another("investigator", user_id=10 + each) for each in range(signatures)]
    trial.act(commands.set_signatures, signatures=signatures)
    return trial, *others


def countersign(trial, **fields):
    return trial.sign(commands.countersign, requests.Countersignature, **fields)


def test_a_rise_is_not_in_force_until_each_of_three_investigators_has_signed():
    trial, second, third, _ = with_second(on_six_doses(), 3)
    trial.treat("NNN")
    meeting = trial.do(commands.record_meeting, MEETING)

    assert trial.decide(meeting=meeting.sequence).payload.kind == "signature_given"
    refused("already_signed", trial.decide)
    refused("already_signed", countersign, trial)
    assert [task.act for task in queries.tasks(second.view)] == ["countersign"]
    second.decide()
    assert why_no_place(trial) == ["decision_due"]
    decided = countersign(third)

    assert trial.level_of(trial.enrol()) == 2 and verifies(trial)
    signatures = queries.signatures_of(trial.state, decided)
    assert [each.actor.user_id for each in signatures] == [1, 10, 11]
    assert {each.signature.meeting.hash for each in signatures} == {meeting.hash}
    assert queries.meetings(trial.state)[0].acts == (decided,)


def test_another_level_size_or_meeting_is_another_decision():
    trial, second, _ = with_second(on_six_doses())
    trial.treat("NNN")
    meeting = trial.do(commands.record_meeting, MEETING).sequence
    trial.decide(1, "Stay")
    for signer, fields in ((second, {}), (trial, {"meeting": meeting}), (second, {"places": 6})):
        signer.decide(reason="Why", **fields)
        assert len(trial.state.motion.signatures) == 1 and trial.state.cohort_number == 1


def test_a_dlt_between_two_signatures_voids_the_first_and_evidence_does_not():
    trial, second, _ = with_second(on_six_doses())
    patient, *_ = trial.treat("NNN")
    trial.decide()
    trial.evidence(follow_up=[{"subject_id": patient, "covers": "dosing", "through": days_ago(1)}])
    assert second.view.can("countersign")

    trial.dlt(patient, "dlt", reason="Misread")

    refused("nothing_to_sign", countersign, second)
    assert trial.state.void_motion and "decide" in [t.act for t in queries.tasks(trial.view)]


@pytest.mark.parametrize(
    ("results", "act"),
    [
        ("P", lambda trial: trial.act(commands.pause)),
        ("P", lambda trial: trial.act(commands.stop)),
        ("P", lambda trial: trial.act(commands.close_level, level=2)),
        ("P", lambda trial: trial.act(commands.end_stage1)),
        ("P", lambda trial: trial.decide(1, "Prudence", early=True)),
        ("TTN", lambda trial: trial.decide()),
        ("NNN", lambda trial: trial.decide(1, "Prudence")),
    ],
)
def test_pausing_stopping_and_going_down_never_wait(results, act):
    trial, *_ = with_second(on_six_doses().play("NNN"))
    trial.treat(results)
    assert act(trial).payload.kind != "signature_given" and verifies(trial)


def test_whatever_would_let_more_patients_in_waits():
    trial, second, _ = with_second(Scenario().run_to("choosing_arms"))
    trial.act(commands.pause), trial.act(commands.close_level, level=5)
    for act in (
        lambda: trial.act(commands.resume),
        lambda: trial.act(commands.reopen_level, level=5),
        lambda: trial.amend(doses=[10, 20, 50, 100, 200, 300]),
        trial.choose_arms,
        lambda: trial.act(commands.set_signatures, signatures=1),
    ):
        first = act()
        assert queries.describe(trial.state, first).changes and queries.tasks(second.view)[0].text
        assert countersign(second).payload == first.payload.fact
    assert verifies(trial)


def test_a_withdrawn_act_cannot_be_signed():
    trial, second, _ = with_second(on_six_doses())
    trial.treat("NNN"), trial.decide()
    second.do(commands.withdraw_motion, requests.Explained(reason="Wait for the PK"))
    refused("nothing_to_sign", countersign, second)


def test_one_investigator_cannot_import_a_rise_past_the_second_signature():
    trial, *_ = with_second(on_six_doses())
    for level in (1, 1, 1, 2):
        trial.results(trial.past(commands.import_assignment, level), "N")
    assert why_no_place(trial) == ["paused"] and verifies(trial)


def test_a_trial_cannot_ask_for_more_signatures_than_it_has_investigators():
    trial = on_six_doses()
    trial.as_another("investigator")
    refused("invalid", trial.act, commands.set_signatures, signatures=2)


def test_a_ledger_does_not_verify_with_a_signature_too_few_or_other_minutes():
    trial, *_ = with_second(on_six_doses())
    trial.treat("NNN")
    meeting = trial.do(commands.record_meeting, MEETING)
    first = trial.decide(meeting=meeting.sequence)
    refused("invalid", trial.decide, meeting=1)
    documents = [event.document for event in trial.state.events]

    alone = new_event(trial.caller, first.role, first.at, first, first.payload.fact, None, "Yes")
    assert "lacks some" in verification.verify([*documents, alone.document]).failures[0].text
    forged = {name: value for name, value in documents[-1].items() if name != "hash"}
    forged["signature"]["meeting"] = None
    forged["hash"] = hash_of(canonical(forged))
    assert "other content" in verification.verify([*documents[:-1], forged]).failures[0].text


def test_a_site_reads_no_minutes():
    trial = on_six_doses()
    site = trial.as_another("coordinator", site="North")
    trial.do(commands.record_meeting, MEETING)
    assert "Agreed" not in repr(site.view.events)


def test_files_are_stored_with_their_meeting_or_not_at_all_and_are_verified(session, user):
    trial, slides = Scenario(session, user), ("C:\\Users\\PK slides.pdf", b"%PDF")

    def record(request, *files):
        return meetings.record_meeting(session, trial.caller, trial.code, request, files)[0]

    refused("invalid", record, MEETING, slides, ("empty.txt", b""))
    refused("invalid", record, MEETING, *[slides] * 11)
    refused("invalid", record, requests.Meeting(held_on=days_ago(-2)), slides)
    assert session.scalar(select(func.count()).select_from(AttachmentRow)) == 0

    assert record(MEETING, slides).sequence == record(MEETING, slides).sequence
    digest = hashlib.sha256(b"%PDF").hexdigest()
    attachment, content = meetings.read_attachment(session, trial.view, digest)
    assert (attachment.name, content) == ("PK slides.pdf", b"%PDF")
    assert inspection.verify_stored(session, trial.state.id).ok

    behind_the_back(session, "UPDATE attachments SET content = 'other'")
    session.expire_all()
    refused("attachment_broken", meetings.read_attachment, session, trial.view, digest)
    assert "PK slides.pdf" in inspection.verify_stored(session, trial.state.id).failures[0].text


def addendum(trial, patients, **results):
    revisions = [{"subject_id": each.subject_id, **results} for each in patients]
    fields = {"title": "Central review", "reason": "As reviewed", "revisions": revisions}
    return trial.sign(commands.add_addendum, requests.Addendum, **fields).payload


def test_an_addendum_says_whether_the_rules_would_differ_and_changes_nothing_signed():
    refused("wrong_stage", addendum, Scenario(), [])
    trial = Scenario().run_to("closed")
    before = [replace(each) for each in trial.view.patients], queries.selection_of(trial.state)
    high = [p for p in trial.view.patients if p.randomized and trial.level_of(p.subject_id) == 3]
    assert addendum(trial, high[:1], response="no_response").differences == ()

    toxic = addendum(trial, high, dlt="dlt")
    later = addendum(trial, [])

    assert [each.code for each in toxic.differences] == ["obd_differs", "obd_unsafe"]
    assert later.differences == toxic.differences
    assert (trial.view.patients, queries.selection_of(trial.state)) == before
    assert trial.overview.obd_level == 3 and verifies(trial)
    refused("trial_closed", trial.dlt, high[0].subject_id, "dlt", reason="Why")
    refused("invalid", addendum, trial, high[:1] * 2, dlt="dlt")


def test_an_addendum_looks_at_stage_1_too():
    trial = Scenario().run_to("closed")
    found = addendum(trial, trial.view.patients[:3], dlt="dlt").differences
    assert {"mtd_differs", "decision_differs"} <= {each.code for each in found}


def test_an_enrolment_takes_no_automatic_decision_over_a_signed_stay():
    trial, second, _ = with_second(on_six_doses(decisions="automatic"))
    patient, *_ = trial.treat("NNN")
    trial.decide(1, "Liver signal")
    assert why_no_place(trial) == ["decision_due"]
    trial.response(patient, "not_evaluable", reason="Voids the signature")
    assert why_no_place(trial) == ["decision_due"]
    trial.decide(1, "Liver signal"), countersign(second)
    assert {trial.level_of(each) for each in trial.treat("NNN")} == {1}
    assert trial.level_of(trial.enrol()) == 2 and verifies(trial)


@pytest.mark.parametrize("change", ["severe event", "signer leaves", "another act"])
def test_what_overtakes_a_signature_voids_it_in_sight(change):
    trial, second, third = with_second(on_six_doses())
    patient, *_ = trial.treat("NNN")
    first = second.decide()
    if change == "severe event":
        event = {"subject_id": patient, "term": "Sepsis", "grade": 3, "onset_on": days_ago(1)}
        trial.evidence(adverse_events=[event])
    elif change == "signer leaves":
        trial.as_another("monitor", user_id=10)
    else:
        third.decide(1, "Stay")
    assert trial.state.void_motion.signatures == (first,)
    assert trial.decide().payload.kind == "signature_given"
