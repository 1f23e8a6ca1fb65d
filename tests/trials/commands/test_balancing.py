"""A live stage 2 with a ratio, sites, stratified blocks or adjusted rates."""

from dataclasses import replace

from app.trials import commands, queries
from app.trials.checking import derivation
from app.trials.dosing import standing
from app.trials.record.replay import steps
from app.trials.reports import data
from tests.support.trials import Scenario, refused, verifies

RATIO = {"ratio": [1, 2], "patients_per_arm": 15, "measure": "variance"}


def randomizing(selection=None, **stage2):
    return Scenario(randomization=stage2, selection=selection or {}).run_to("randomization")


def slots(trial):
    return [each.slot for each in standing.stage_two(trial.state).members if each.slot]


def test_the_slot_is_recorded_and_verified_only_under_a_ratio():
    trial, plain = randomizing(**RATIO), randomizing()
    assert "ratio_slot" not in plain.state.events[plain.patient(plain.enrol()).sequence - 1].body
    trial.treat("N" * 8)
    assert set(slots(trial)) == {1, 2}
    assert verifies(trial)
    trial.enrol()
    for before, event in steps(trial.state.events):
        if event.sequence == trial.state.sequence:
            forged = event.payload.model_copy(update={"ratio_slot": 3})
            (difference,) = derivation.differences_of(before, forged)
    assert "another part of the ratio" in difference
    assert "each part of the 1:2 ratio" in event.payload.reasons[0].text


def test_a_slot_lapses_with_another_dose_or_another_ratio():
    trial = randomizing(**RATIO)
    high = [each for each in trial.treat("P" * 9) if trial.level_of(each) == 3]
    trial.note(commands.record_dose, high[0], level=2)
    trial.sign_dose(high[0], 2)
    trial.signed_paper(3)
    assert len(slots(trial)) == 8
    trial.amend(randomization={"ratio": [1, 3]})
    assert slots(trial) == [1] * (9 - len(high))
    trial.enrol()
    trial.amend(randomization={"method": "stratified_blocks"})
    trial.enrol()
    trial.amend(randomization={"method": "blocks", "ratio": None})
    trial.enrol()
    assert verifies(trial)


def test_more_arms_than_planned_need_a_probability_that_suits_their_slots():
    trial = Scenario(randomization={"ratio": [1, 2], "probability": 0.7}).run_to("choosing_arms")
    refused("invalid", trial.choose_arms, [1, 2, 3], "A third arm")
    trial.amend(randomization={"probability": 0.8})
    trial.choose_arms([1, 2, 3], "A third arm")
    assert len(trial.patient(trial.enrol()).enrolment.chances) == 4


def test_a_site_is_required_to_randomize_and_may_not_be_removed():
    trial = randomizing()
    earlier = trial.enrol()
    trial.amend(randomization={"site_weight": 1})
    for act, arguments in (
        (trial.enrol, ()),
        (trial.past, (commands.record_paper_assignment, 2)),
        (trial.past, (commands.import_assignment, 2)),
    ):
        error = refused("missing_factor", act, *arguments, site=None)
        assert [fault.field for fault in error.faults] == ["site"]
    trial.hold("SYN-HELD", site="North")
    trial.enrol("SYN-HELD", site=None)
    refused("missing_factor", trial.note, commands.correct_patient, "SYN-HELD", site=None)
    trial.note(commands.correct_patient, earlier, factors={"Age": 70})
    assert verifies(trial)


def test_sites_match_whatever_their_case_and_follow_corrections():
    stage2 = {"site_weight": 1, "reuse_stage1": False}
    trial = Scenario(factors=[], randomization=stage2).run_to("randomization")

    def scores(site):
        return sorted(standing.stage_two(trial.state).draw((), 0.5, site).scores)

    first = trial.enrol(site="North")
    assert (scores("north"), scores("south")) == ([0, 2], [1, 1])
    trial.note(commands.correct_patient, first, site="South")
    assert (scores("north"), scores("south")) == ([1, 1], [0, 2])
    assert sorted(trial.patient(trial.enrol(site="SOUTH")).enrolment.scores) == [0, 2]
    trial.act(commands.end_stage2)
    table = data.stage_two_section(trial.state)[-1]
    assert [row[0].text for row in table.cells] == ["Site", "South"]
    assert verifies(trial)


def test_stratified_blocks_tell_nothing_of_the_next_arm():
    trial = randomizing(method="stratified_blocks", block_repeats=1, reuse_stage1=False)
    alike = {"Prior therapy": "no", "Age": 50}
    first = trial.patient(trial.enrol(factors=alike)).enrolment
    assert queries.next_patient(trial.state).levels == (2, 3)
    second = trial.patient(trial.enrol(factors=alike)).enrolment
    assert first.dose != second.dose
    for each in (first, second):
        ((reason),) = each.reasons
        assert (each.scores, each.chances, reason.value, reason.threshold) == ((), (), None, None)
    assert verifies(trial)


def test_adjusted_rates_follow_corrections_and_addenda():
    trial = Scenario(selection={"estimates": "adjusted", "rule": "margin"}).run_to("analysis")
    before = queries.selection_of(trial.state)
    responder = next(p for p in trial.state.patients.values() if p.response.status == "response")
    other = "yes" if responder.details.factors["Prior therapy"] == "no" else "no"
    trial.note(commands.correct_patient, responder.subject_id, factors={"Prior therapy": other})
    after = queries.selection_of(trial.state)
    assert after.arms[0].adjusted_rate != before.arms[0].adjusted_rate
    assert after == queries.selection_of(replace(trial.state))
    row = next(r for r in data.arm_data(trial.state).cells if r[0].text.startswith("Adjusted"))
    assert row[2].text.startswith(f"{after.arms[1].adjusted_rate:.1%}\n")
    trial.close()
    low = standing.arm_patients(trial.state, trial.state.arm_ids[:1])
    revisions = [{"subject_id": each.subject_id, "response": "response"} for each in low]
    addendum = trial.act(commands.add_addendum, title="Review", revisions=revisions).payload
    assert addendum.obd_id == trial.state.arm_ids[0] != trial.state.dose_id(after.level)
    assert any("adjusted response rate" in reason.text for reason in addendum.reasons)
    assert verifies(trial)
