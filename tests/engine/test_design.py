import pytest
from pydantic import ValidationError

from app.engine import rules
from app.engine.advice.calculator import Question, answer
from app.engine.base.faults import faults_from
from app.engine.design import Design
from tests.engine.builders import RULES, SEEKING_RULES, design


def faults(build, *arguments, **settings):
    with pytest.raises(ValidationError) as refusal:
        build(*arguments, **settings)
    return {fault.field: fault.message for fault in faults_from(refusal.value)}


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"doses": [10, 10]}, "doses", "must rise strictly"),
        ({"doses": list(range(1, 32))}, "doses", "at most 30"),
        ({"doses": [True, 2]}, "doses.0", "must be a number"),
        ({"doses": [float("nan")]}, "doses.0", "finite"),
        ({"dose_labels": ["one"]}, "dose_labels", "needs 5 values"),
        ({"name": "a\0b"}, "name", "control characters"),
        ({"colour": "red"}, "colour", "not a known field"),
        ({"rule": {"method": "mtpi"}}, "escalation.rule.method", "must be one of"),
        ({"rule": {"target": 0.7}}, "escalation.rule.target", "at most 0.6"),
        ({"rule": {"p_safe": 0.3}}, "escalation.rule.p_safe", "below the target"),
        (
            {"rule": {"deescalate_on_two_of_six": True}},
            "escalation.rule.deescalate_on_two_of_six",
            "0.28",
        ),
        ({"method": "keyboard", "rule": {"target": 0.05}}, "escalation.rule.margin_below", "never"),
        ({"method": "crm", "doses": [1, 2]}, "escalation.rule.skeleton", "needs 2 values"),
        ({"method": "three_plus_three", "backfill": {}}, "backfill", "3+3"),
        (
            {"method": "three_plus_three", "escalation": {"cohort_size": 4}},
            "escalation.cohort_size",
            "3+3",
        ),
        ({"escalation": {"start_level": 6}}, "escalation.start_level", "1 to 5"),
        (
            {"escalation": {"cohort_size": 1, "titration": {}}},
            "escalation.titration",
            "no difference",
        ),
        ({"randomization": {"arms": 3, "probability": 0.6}}, "randomization.probability", "0.667"),
        ({"randomization": {"patients_per_arm": 1000}}, "randomization.patients_per_arm", "2,000"),
        (
            {"randomization": {"monitoring": {"looks_at": [40]}}},
            "randomization.monitoring.looks_at",
            "full",
        ),
        ({"factors": [{"name": "A"}]}, "factors.0.levels", "required"),
        ({"factors": [{"name": "A", "levels": ["x", "X"]}]}, "factors.0.levels.1", "twice"),
    ],
)
def test_a_fault_is_named_by_its_field(settings, field, words):
    found = faults(design, **settings)
    assert list(found) == [field]
    assert words in found[field]


def test_faults_across_fields_are_named_beside_those_within_one():
    found = faults(
        design, rule={"target": 2}, escalation={"start_level": 9}, dose_labels=["a"], x=1
    )
    assert set(found) == {"escalation.rule.target", "escalation.start_level", "dose_labels", "x"}


def test_every_rule_has_an_example_for_the_tests():
    assert set(RULES | SEEKING_RULES) == set(rules.RULES)


@pytest.mark.parametrize("method", RULES)
def test_a_stored_design_reads_back_the_same(method):
    stored = design(method, randomization={}).model_dump(mode="json")
    assert Design.model_validate(stored).model_dump(mode="json") == stored


def test_defaults_are_written_out():
    stored = design().model_dump(mode="json")
    assert (stored["escalation"]["rule"]["p_safe"], stored["escalation"]["rule"]["p_toxic"]) == (
        0.15,
        0.35,
    )
    assert (stored["dlt_window_days"], stored["selection"]["margin"]) == (28, 0.05)


def question(**counts):
    usual = {
        "design": design(),
        "current_level": 2,
        "evaluated": [6, 6, 0, 0, 0],
        "dlts": [0, 1, 0, 0, 0],
    }
    return Question.model_validate(usual | counts)


@pytest.mark.parametrize(
    ("counts", "field"),
    [
        ({"dlts": [0, 7, 0, 0, 0]}, "dlts.1"),
        ({"evaluated": [6, 6]}, "evaluated"),
        ({"current_level": 6}, "current_level"),
        ({"responses": [1, 2, 0, 0, 0]}, "both"),
        ({"responses": [1, 2, 0, 0, 0], "both": [0, 2, 0, 0, 0]}, "both.1"),
        ({"last_cohort": {"evaluated": 3, "dlts": 2}}, "last_cohort"),
    ],
)
def test_the_calculator_refuses_impossible_counts(counts, field):
    assert list(faults(question, **counts)) == [field]


def test_the_calculator_gives_the_move_the_mtd_and_the_obd():
    found = answer(question(responses=[1, 4, 0, 0, 0], both=[0, 1, 0, 0, 0]))
    assert (found.next_level, found.mtd_level, found.obd.level) == (3, 2, 2)
    assert [arm.level for arm in found.obd.arms] == [1, 2]
    assert (found.reasons[0].value, round(found.reasons[0].threshold, 3)) == (0.166667, 0.197)
