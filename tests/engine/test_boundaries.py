"""MERIT and BOP2 beyond their known answers, which `bard validate` holds."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.engine.advice.cautions import cautions
from app.engine.advice.limits import CountLimits, count_limits, merit_figures
from app.engine.base.counts import Arms
from app.engine.stage2.answers import StageTwo
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.dosing import standing
from tests.support.trials import Scenario, make_design, refused, verifies

MERIT = {
    "randomization": {"patients_per_arm": 25},
    "selection": {"merit": {"most_dlts": 7, "fewest_responses": 8}},
}


def bop2(method="bop2_te", **monitoring):
    looks = {"method": method, "looks_per_arm": [10]} | monitoring
    return {"randomization": {"patients_per_arm": 20, "monitoring": looks}}


def obd(design, sizes, dlts, responses):
    arms = Arms(count=len(sizes), complete=sum(sizes))
    columns = {"level": range(1, len(sizes) + 1), "dlts": dlts, "responses": responses}
    for name, values in (
        columns | dict.fromkeys(("patients", "evaluated", "assessed"), sizes)
    ).items():
        getattr(arms, name)[: len(sizes)] = values
    return StageTwo(design, arms).obd()


def test_the_limits_in_counts_under_each_method():
    plain = make_design(randomization={"patients_per_arm": 20})
    assert count_limits(plain, 20) == CountLimits(20, 8, 1)
    assert count_limits(make_design(**MERIT), 25) == CountLimits(25, 7, 8)
    assert count_limits(make_design(**bop2()), 10, at_look=True) == CountLimits(10, 3, 2)
    assert count_limits(make_design(**bop2()), 20) == CountLimits(20, 5, 7)
    assert count_limits(make_design(**bop2("bop2")), 20) == CountLimits(20, 8, 7)


def test_merits_exact_power_is_how_often_the_rule_that_doses_passes_the_good_arm():
    boundaries = {"most_dlts": 7, "fewest_responses": 8, "correlation": 0}
    design, random = (
        make_design(**MERIT | {"selection": {"merit": boundaries}}),
        np.random.default_rng(1),
    )
    powers = []
    for good, rates in enumerate(([[0.2, 0.4], [0.4, 0.4]], [[0.2, 0.2], [0.2, 0.4]])):
        arms = [
            obd(design, [25, 25], *random.binomial(25, rates).tolist()).arms for _ in range(600)
        ]
        powers.append(np.mean([each[good].safe and each[good].active for each in arms]))
    assert min(powers) == pytest.approx(merit_figures(design).power_any, abs=0.055)


def test_merit_names_no_obd_that_is_unsafe_alone_without_a_warning():
    counts = [25, 25], [14, 0], [20, 8]
    pooled = obd(make_design(**MERIT), *counts)
    assert pooled.margin_level == 1 and [each.code for each in pooled.warnings] == [
        "arm_unsafe_alone"
    ]
    strict = MERIT | {"selection": MERIT["selection"] | {"safe_alone": True}}
    assert obd(make_design(**strict), *counts).level is None


def codes(reasons):
    return [each.code for each in reasons]


def test_an_obd_that_passes_merit_only_when_pooled_is_pointed_out_or_barred():
    counts = [25, 25], [9, 3], [16, 8]
    assert codes(obd(make_design(**MERIT), *counts).warnings) == ["arm_unsafe_alone"]
    strict = MERIT | {"selection": MERIT["selection"] | {"safe_alone": True}}
    assert obd(make_design(**strict), *counts).level == 2
    weak = obd(make_design(**strict), [25, 25], [9, 0], [16, 2])
    assert (weak.level, codes(weak.warnings)) == (2, ["arm_inactive_alone"])


def test_an_obd_on_a_few_patients_is_pointed_out():
    found = obd(make_design(**bop2("bop2")), [20, 3], [2, 0], [5, 3])
    assert (found.level, codes(found.warnings)) == (2, ["arm_too_small"])


def test_boundaries_that_do_not_do_their_job_draw_a_caution():
    def cautioned(size=25, backfill=None, selection=(), **stage2):
        changes = {"selection": MERIT["selection"] | dict(selection), "backfill": backfill}
        return codes(
            cautions(make_design(randomization={"patients_per_arm": size} | stage2, **changes))
        )

    known = set(cautioned())
    assert "boundaries_do_not_fit" not in known
    for size in (12, 60):
        assert set(cautioned(size)) - known == {"boundaries_do_not_fit"}
    lax = {"merit": {"most_dlts": 12, "fewest_responses": 8}, "safe_alone": True}
    found = cautioned(selection=lax, hypotheses={"toxicity_null": 0.6, "toxicity_target": 0.4})
    assert set(found) - known == {"hypotheses_pass_limit", "cutoff_binds"}
    assert "look_before_randomizing" in cautioned(
        backfill={"cap": 12}, monitoring={"looks_per_arm": [8]}
    )


def test_merit_passes_no_tiny_arm_with_no_response_and_says_when_an_arm_is_off_plan():
    found = obd(make_design(**MERIT), [1, 1], [0, 0], [0, 0])
    assert found.level is None and "arm_off_plan" in [each.code for each in found.reasons]


def test_a_toxic_arm_rules_out_those_above_under_bop2_te():
    assert obd(make_design(**bop2()), [20, 20], [9, 0], [10, 10]).level is None


@pytest.mark.parametrize(
    ("changes", "path"),
    [
        (MERIT | bop2(), "selection.merit"),
        (MERIT | {"randomization": None}, "selection.merit"),
        (MERIT | {"randomization": {"patients_per_arm": 7}}, "selection.merit.fewest_responses"),
        (bop2(alpha_inactive=1e-12, alpha_toxic=1e-12), "randomization.monitoring.method"),
        (
            {"randomization": {"hypotheses": {"toxicity_target": 0.5}}},
            "randomization.hypotheses.toxicity_target",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(changes, path):
    with pytest.raises(ValidationError) as caught:
        make_design(**changes)
    assert ".".join(caught.value.errors()[0]["loc"]) == path


def test_an_amendment_to_the_size_must_restate_merits_boundaries():
    trial = Scenario(**MERIT)
    refused("invalid", trial.amend, randomization={"patients_per_arm": 40})
    restated = {"merit": {"most_dlts": 11, "fewest_responses": 12}}
    trial.amend(randomization={"patients_per_arm": 40}, selection=restated)


@pytest.mark.parametrize("overruled", [False, True])
def test_a_live_look_binds_the_final_test_unless_it_is_overruled(overruled):
    trial = Scenario(**bop2()).run_to("randomization")
    while not trial.view.can("sign_look"):
        patient = trial.enrol()
        trial.results(patient, "R" if trial.level_of(patient) == 3 else "N")
    assert queries.overview(trial.view).look.close_levels == (2,)

    keep = {"close_levels": [], "reason": "Late responses"} if overruled else {}
    counts = trial.sign(commands.sign_look, requests.LookOutcome, **keep).payload.counts

    tested = standing.stage_two(trial.state).arms.tested_at[:2, 0, 0].tolist()
    assert tested == [0 if overruled else counts[0].assessed, counts[1].assessed]
    while trial.stage == "randomization":
        patient = trial.enrol()
        trial.results(patient, "R" if trial.level_of(patient) == 3 else "N")
    assert "BOP2-TE asks for at least" in repr(trial.close().payload.reasons)
    assert trial.overview.obd_level == 3 and verifies(trial)
