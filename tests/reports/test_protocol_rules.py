"""What the protocol says of names, reserves, cohorts in time and stage 2, against the engine."""

import re

import pytest

from app.engine.base.participants import Participant
from app.engine.stage2.answers import StageTwo
from app.reports.protocol import protocol
from tests.reports.samples import design_with, rows_of, table_in, text_in
from tests.reports.test_protocol import counts_in, prose, run_of
from tests.support.trials import RULES, Scenario

NAMES = ["DL-1", "DL1", "DL2", "DL2a", "DL3"]


def named_design(rule="boin", *, escalation=None, **fields):
    escalation = {"start_level": 2} | (escalation or {})
    ladder = {"level_names": NAMES, "reserve_levels": [1, 4]}
    return design_with(rule, escalation=escalation, **ladder, **fields)


@pytest.mark.parametrize("rule", RULES)
def test_named_levels_are_never_called_by_position(rule):
    settings = {"extra_safe_offset": 0.05} if rule == "boin" else {}
    design = named_design(rule, settings=settings, escalation={"titration": {}}, randomization={})
    document = protocol(design, *run_of(design)[:2])
    assert not re.findall(r"(?i)(?<!no )\blevels? \d.*", text_in(document))
    assert [row[0] for row in rows_of(table_in(document, "Dose levels"))] == NAMES


def test_the_dose_table_gives_the_step_that_escalation_takes():
    labels = ["A", "B", "C", "D once daily", "D split"]
    doses = [1e8, 3e8, 6e8, 9e8, 9e8]
    design = design_with(doses=doses, dose_unit="cells", dose_labels=labels, reserve_levels=[3])
    table = table_in(protocol(design), "Dose levels")
    assert rows_of(table)[2:] == [
        ["3", "C (reserve)", "6 × 10⁸ cells", "100%"],
        ["4", "D once daily", "9 × 10⁸ cells", "200% (from level 2)\n50% (from level 3)"],
        ["5", "D split", "9 × 10⁸ cells", "Same amount"],
    ]
    assert "different schedules at level 4 and level 5" in table.note


def test_a_live_trial_follows_the_pathways_past_and_onto_reserve_doses():
    design = named_design(escalation={"pause_when_unsafe": False})
    rows = rows_of(table_in(protocol(design), "Dose pathways"))
    outcomes = {row[-1].split(";")[0]: row for row in rows}
    assert {"De-escalate to DL-1 · 10 mg", "De-escalate to DL2a · 100 mg"} <= set(outcomes)
    for outcome, (*cohorts, _) in outcomes.items():
        trial = Scenario(design=design)
        for cell in filter(None, cohorts):
            if trial.overview.recommendation:
                trial.decide()
            name, counts = cell.split(": ")
            *_, dlts, patients = map(int, re.findall(r"\d+", counts))
            treated = trial.treat("T" * dlts + "N" * (patients - dlts))
            assert {NAMES[trial.level_of(each) - 1] for each in treated} == {name}
        assert outcome == trial.overview.recommendation_text


def test_a_models_examples_climb_only_the_planned_levels():
    rows = rows_of(table_in(protocol(named_design("crm")), "Example decisions"))
    assert [row[:2] for row in rows[::3]] == [
        ["–", "DL1: 0 of 3"],
        ["DL1", "DL2: 0 of 3"],
        ["DL1, DL2", "DL3: 0 of 3"],
    ]


def test_cohorts_of_three_to_six_have_a_row_for_every_number_of_patients():
    document = protocol(design_with(escalation={"max_cohort_size": 6}))
    rows = rows_of(table_in(document, "Decision table"))
    assert [n for row in rows for n in counts_in(row[0], 0)] == list(range(1, 31))
    assert "Cohorts will have 3 to 6 patients" in text_in(document)


@pytest.mark.parametrize(("least", "reuse"), [(5, True), (25, True), (5, False), (25, False)])
def test_the_stated_sample_size_is_what_the_engine_enrols(least, reuse):
    design = design_with(randomization={"min_new_per_arm": least, "reuse_stage1": reuse})
    text = prose(design)

    def size(carried):
        stage = StageTwo.from_patients(design, [1, 2], [Participant(1, "backfill")] * carried)
        return stage.places_left + sum(stage.arms.patients)

    stated = re.findall(r"(?:planned for|with 2 arms,) (at least )?(\d+) patients", text)
    assert stated == [("at least " * (size(60) > size(0)), str(size(0)))] * 2
    assert f"per arm: {size(0)} patients" in text
    assert "nobody is randomized" not in text
    if reuse:
        room = int(re.search(r"if (?:more than (\d+) are|anyone is) carried", text)[1] or 0)
        assert size(0) == size(room) < size(room + 1)


def test_looks_per_arm_are_stated_for_any_number_of_arms():
    design = design_with(randomization={"arms": 3, "monitoring": {"looks_per_arm": [5, 10]}})
    looks = "5 and 10 times the number of arms opened (15 and 30 patients with 3 arms)"
    assert prose(design).count(looks) == 2


@pytest.mark.parametrize(
    ("stagger", "window_from", "said", "unsaid"),
    [
        ({}, "enrolment", "that of enrolment is used", "Each later patient"),
        ({}, "first_dose", "cannot end until the date", "that of enrolment is used"),
        ({"sentinel_days": 0, "between_days": 2}, "enrolment", "second need not wait", " 0 days"),
        ({"every_cohort": True}, "enrolment", "applies to every cohort", "Staggering ceases"),
    ],
)
def test_staggering_is_stated_as_it_is_set(stagger, window_from, said, unsaid):
    text = prose(design_with(escalation={"stagger": stagger}, window_from=window_from))
    assert said in text
    assert unsaid not in text
    assert "backfill" not in text


def test_a_plain_design_has_the_corrections_and_none_of_the_settings():
    plain = {"backfill": {}, "randomization": {}}
    design = design_with(escalation={"max_cohort_size": 3}, **plain)
    text = text_in(protocol(design, *run_of(design)[:2]))
    for words in ("in doubt", "has been cleared", "Deciding early", "Dosing errors", "its own res"):
        assert words in text
    settings = r"reserve|sentinel|stagger|extra place|schedule|by activity|newly random|unsafe arm"
    assert not re.search(settings, text, re.IGNORECASE)
    assert "first dose is given" not in text


@pytest.mark.parametrize(
    ("rule", "stated", "own"),
    [
        ("three_plus_three", "eliminated if a third or more", "more than 6 patients at a level"),
        ("blrm", "highest if none has a probability of at least 1%", "no level near the target"),
    ],
)
def test_a_correction_to_a_published_rule_is_stated_as_the_softwares_own(rule, stated, own):
    text = prose(design_with(rule))
    assert stated in text
    assert re.search(rf"software’s own[^.]*{own}", text)


def test_the_simulations_assumptions_have_the_first_dose_and_the_hold():
    design = design_with(window_from="first_dose", randomization={"pause_when_unsafe": True})
    document = protocol(design, *run_of(design, days_to_first_dose=4)[:2])
    assert "The first dose is given 4 days after enrolment." in text_in(document)
    assert "halts enrolment is closed at once" in text_in(document)
    assert "An arm closed early, %" in table_in(document, "course of stage 2").header
