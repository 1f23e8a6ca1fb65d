import pytest

from app.engine.advice import outlook
from app.engine.advice.cautions import cautions
from app.engine.rules.crm import build_skeleton
from app.engine.stage1.answers import Cohort, StageOne, first_cohort
from tests.engine.builders import RULES, codes, design, stage

BACKFILL = design(backfill={"cap": 6})
TITRATION = design(
    escalation={"titration": {"up_to_level": 4}}, backfill={"require_response": False}
)


@pytest.mark.parametrize(
    ("history", "assignment", "level", "why"),
    [
        ("1NP", "escalation", 1, "cohort_place"),
        ("1NNX", "escalation", 1, "cohort_place"),
        ("1NNP", None, None, "no_lower_level"),
        ("1NNN 2PPP", None, None, "no_response_yet"),
        ("1NRN 2PPP", "backfill", 1, "response_seen"),
        ("1NRN 2NNN 3PPP", "backfill", 2, "backfill"),
        ("1NRN 2NNN 3PPP 2bPPP", "backfill", 1, "backfill"),
        ("1NRN 2NNN 3PPP 2bPPX", "backfill", 2, "backfill"),
        ("1NRN 2PPP 1bNPP", None, None, "backfill_full"),
        ("1NRN 2PPP 1bTT", None, None, "backfill_too_toxic"),
        ("1NRN 2NNP 1bTT", "backfill", 1, "backfill"),
        ("1NRN 2NNN", "backfill", 1, "decision_due"),
    ],
)
def test_the_next_patient(history, assignment, level, why):
    place = stage(BACKFILL, history).place(0.5)
    assert (place.assignment, place.level) == (assignment, level)
    assert why in codes(place)


def test_pooling_with_the_level_above_skips_an_untreated_one():
    assert stage(BACKFILL, "1NRN 3NNP 1bTT").backfill_levels() == [1, 2]


@pytest.mark.parametrize(
    ("assign", "levels"),
    [
        ("highest", [3, 3, 3, 3]),
        ("lowest", [1, 1, 1, 1]),
        ("random", [1, 2, 2, 3]),
        # Posterior means 2/3, 1/2 and 1/2 are shares of 0.4, 0.3 and 0.3.
        ("response_adaptive", [1, 1, 2, 3]),
    ],
)
def test_which_open_level(assign, levels):
    now = stage(design(backfill={"assign": assign}), "1NRN 2NNN 3NNN 4PPP")
    assert [now.place(draw).level for draw in (0.0, 0.39, 0.66, 0.999)] == levels


def test_the_total_cap_counts_the_pending_and_not_the_unevaluable():
    capped = design(backfill={"total_cap": 2})
    assert "total_cap" in codes(stage(capped, "1NRN 2PPP 1bNP").place(0))
    assert stage(capped, "1NRN 2PPP 1bNX").place(0).level == 1


def test_backfill_closes_once_stage_one_is_recommended_to_end():
    now = stage(design(escalation={"max_patients": 6}, backfill={}), "1NRN 2NNN")
    assert now.recommendation().action == "end"
    assert (now.place(0).level, codes(now.place(0))[-1]) == (None, "ending")


def test_the_last_cohort_is_cut_short():
    now = stage(design(escalation={"max_patients": 4}), "1NNN 2N")
    assert (now.free_places, now.decision_due, now.recommendation().action) == (0, True, "end")


@pytest.mark.parametrize("history", ["1TNN 1NNN 1NNT", "1TTN 1NNN 1NNT", "5NNN 5NNN 5NNN"])
def test_stop_at_ends_stage_one_on_any_kind_of_stay(history):
    advice = stage(design(escalation={"stop_at": 9}), history).recommendation()
    assert (advice.action, codes(advice)[-1]) == ("end", "stop_at")


def test_a_late_dlt_holds_the_cohort_and_then_makes_the_decision_due_early():
    history = "1NRN 2NNN 3{} 2bTTTT"
    waiting, known = (stage(design(), history.format(letter)) for letter in "PN")
    assert (waiting.place(0).level, waiting.decision_due) == (None, False)
    assert known.decision_due
    assert (known.recommendation().next_level, known.recommendation().eliminated_from) == (1, 2)
    assert (
        stage(design(escalation={"pause_when_unsafe": False}), history.format("P")).place(0).level
        == 3
    )


def test_a_recorded_elimination_outlasts_better_results():
    now = stage(design(), "2NNN 2NNN 1NNN", eliminated_from=2)
    assert (now.recommendation().next_level, now.mtd().level) == (1, 1)
    assert now.allowed_cohort_levels() == now.allowed_arm_levels() == [1]


def test_the_extra_safe_stop():
    strict = design(rule={"extra_safe_offset": 0.05})
    assert stage(design(), "1TTN").recommendation().action == "go_on"
    now = stage(strict, "1TTN")
    assert (now.recommendation().action, now.mtd().level) == ("stop", None)
    assert now.allowed_cohort_levels() == []


def test_a_bounded_mtd_and_no_arms_without_one():
    bounded = design(rule={"bound_mtd": True})
    assert stage(design(), "1NNN 2TNN").mtd().level == 2
    assert stage(bounded, "1NNN 2TNN").mtd().level == 1
    assert stage(bounded, "1TNN").allowed_arm_levels() == []


def test_blrm_arms_may_be_chosen_when_the_mtd_lacks_only_patients():
    now = stage(design("blrm"), "1NNN 2NNN")
    assert (now.mtd().level, now.allowed_arm_levels()) == (None, [1, 2])


def test_the_two_of_six_option_changes_only_the_current_level():
    option = design(rule={"target": 0.3, "deescalate_on_two_of_six": True})
    assert stage(option, "1NNN 2TNN 2TNN").recommendation().next_level == 1
    assert stage(option, "1NNN 2TNN 2TNN 3TNN").recommendation().next_level == 3


def test_a_move_onto_a_closed_level_goes_below_it_or_waits():
    assert stage(design(), "1NNN 2NNN", closed=[2, 3]).recommendation().next_level == 1
    assert stage(design(), "1NNN", closed=[1, 2]).recommendation().action == "wait"


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("titration", [None, {}])
def test_closing_an_untried_level_never_sends_a_cohort_past_it(method, titration):
    chosen = design(method, escalation={"titration": titration})
    now = StageOne.from_patients(chosen, [], first_cohort(chosen), closed=[1])
    assert (now.decision_due, now.recommendation().action) == (True, "wait")


def test_blrm_says_when_it_is_a_close_call():
    advice = stage(design("blrm"), "1TNN").recommendation()
    close = advice.reasons[0]
    assert (advice.next_level, close.threshold) == (1, 0.3)
    assert close.value == pytest.approx(0.296, abs=0.001)
    assert "% is within one point" in close.text


def test_a_small_chance_is_not_called_nil():
    reasons = (
        stage(design("blrm"), "1NNN 2NNN 3" + "N" * 60, eliminated_from=4).safe_up_to().reasons
    )
    assert "is under 0.1%" in reasons[0].text


def test_blrm_goes_down_past_an_inadmissible_level():
    assert stage(design("blrm"), "1NNN 1NNN 2TTN 3TTT").recommendation().next_level == 1


def test_crm_does_not_escalate_straight_after_a_toxic_cohort():
    chosen = design("crm")
    assert stage(chosen, "1NNN 2TNN 2NNN 2NNN").recommendation().next_level == 3
    advice = stage(chosen, "1NNN 2NNN 2NNN 2TNN").recommendation()
    assert (advice.next_level, "cohort_too_toxic" in codes(advice)) == (2, True)


def test_the_skeleton_helper():
    # Each logarithm is the one before times log 0.30 / log 0.20.
    assert build_skeleton(0.25, 0.05, 3, 5) == pytest.approx(
        [0.084, 0.1567, 0.25, 0.3545, 0.4603], abs=1e-4
    )
    with pytest.raises(ValueError, match="half-width"):
        build_skeleton(0.25, 0.3, 3, 5)


@pytest.mark.parametrize(
    ("history", "free", "cohort"),
    [
        ("1N", 0, Cohort(2, 1, True)),
        ("1G", 0, Cohort(2, 1, True)),
        ("1N 2N 3N", 0, Cohort(4, 3, False)),
        ("1G 2G", 2, None),
        ("1N 2T", 2, None),
        ("1N 2TNN", 0, Cohort(1, 3, False)),
    ],
)
def test_accelerated_titration(history, free, cohort):
    now = stage(TITRATION, history, places=1, titration=True)
    assert now.free_places == free
    assert (now.recommendation().cohort if now.decision_due else None) == cohort


def test_no_backfill_during_titration():
    assert stage(TITRATION, "1N 2P", places=1, titration=True).place(0).level is None
    assert stage(TITRATION, "1N 2TPP", places=1, titration=True).place(0).level == 1


def test_titration_does_not_outrun_overdose_control():
    now = stage(design("blrm", escalation={"titration": {}}), "1N", places=1, titration=True)
    cautious = design("blrm", {"overdose_cutoff": 0.1}, {"titration": {}})
    assert now.recommendation().cohort == Cohort(2, 1, True)
    assert stage(cautious, "1N", places=1, titration=True).recommendation().cohort == Cohort(1, 2)


def test_the_look_ahead_gives_each_outcome_and_changes_nothing():
    now = stage(design(rule={"stay_on_one_of_three": True}), "1NNN")
    outcomes = outlook.next_cohort_outcomes(now, Cohort(2, 3))
    assert [each.recommendation.next_level for each in outcomes] == [3, 2, 1, 1]
    assert outcomes[3].recommendation.eliminated_from == 2
    assert now.counts.current == 1
    pending = outlook.pending_outcomes(stage(design(), "1NNN 2NP 1bP"))
    assert [[result.dlts for result in each.results] for each in pending[2:4]] == [[0, 2], [1, 0]]
    assert len(pending) == 6


def test_the_look_ahead_fills_a_titration_cohort_after_a_dlt():
    outcomes = outlook.pending_outcomes(stage(TITRATION, "1N 2P", places=1, titration=True))
    results = [(each.results[0].dlts, each.results[0].patients) for each in outcomes]
    assert results == [(0, 1), (1, 3), (2, 3), (3, 3)]


def test_pathways_end_where_the_trial_stops():
    paths = outlook.pathways(design("three_plus_three"), 2)
    assert [[step.results[0].dlts for step in path] for path in paths[-3:]] == [[1, 3], [2], [3]]
    assert len(paths) == 10


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        (design(), []),
        (design("blrm"), ["gets_stuck"]),
        (
            design("blrm", escalation={"start_level": 5}),
            ["prior_excludes_start", "under_start_not_reserve"],
        ),
        (design(escalation={"max_patients": 9}), ["top_out_of_reach"]),
        (design(randomization={"probability": 1}), ["predictable"]),
    ],
)
def test_cautions(chosen, expected):
    assert [caution.code for caution in cautions(chosen)] == expected
