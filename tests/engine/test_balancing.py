"""Ratios, sites, stratified blocks and adjusted rates, beyond their known answers."""

from random import Random

import pytest
from pydantic import ValidationError

from app.engine.advice.calculator import Question, answer
from app.engine.advice.cautions import cautions
from app.engine.advice.limits import count_limits
from app.engine.base.faults import faults_from
from app.engine.base.participants import Participant
from app.engine.stage2.answers import StageTwo
from app.simulation.plan import Population
from tests.support.trials import make_design

STRATIFIED = {"method": "stratified_blocks"}
ADJUSTED = {"estimates": "adjusted", "rule": "margin"}
MERIT = {"merit": {"most_dlts": 3, "fewest_responses": 3}}
BOP2 = {"patients_per_arm": 20, "monitoring": {"method": "bop2", "looks_per_arm": [10]}}


def stage(patients=(), levels=(1, 2), closed=(), selection=None, **stage2):
    design = make_design(randomization=stage2, selection=selection or {})
    return StageTwo.from_patients(design, levels, patients, closed=closed)


def patient(level, response="no_response", factors=(0, 0), **more):
    more = {"dlt": "no_dlt", "response": response, "factors": factors} | more
    return Participant(level, "randomized", **more)


@pytest.mark.parametrize(
    ("stage2", "selection", "field", "why"),
    [
        ({"ratio": [1, 2, 2]}, {}, "ratio", "one for each arm"),
        ({"ratio": [5, 6]}, {}, "ratio", "at most 10"),
        ({"ratio": [1, 2], "method": "blocks"}, {}, "ratio", "end with equal arms"),
        ({"ratio": [1, 2], **BOP2}, {}, "ratio", "BOP2"),
        ({"ratio": [1, 2]}, MERIT, "ratio", "MERIT"),
        ({"ratio": [2, 3], "probability": 0.8}, {}, "probability", "0.8 with a ratio of 2:3"),
        ({"site_weight": 1, "method": "blocks"}, {}, "site_weight", "only arm sizes"),
        ({"ratio": [1, 2], "patients_per_arm": 994}, {}, "patients_per_arm", "2,000"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(stage2, selection, field, why):
    with pytest.raises(ValidationError) as caught:
        make_design(randomization=stage2, selection=selection)
    (fault,) = faults_from(caught.value)
    assert (fault.field, why in fault.message) == (f"randomization.{field}", True)


def test_site_shares_make_a_whole():
    assert Population().sites == (0.2,) * 5
    with pytest.raises(ValidationError, match=r"add up to 1, not 0\.7"):
        Population(site_shares=[0.5, 0.2])


def test_the_ratio_follows_the_arms_that_open():
    stage2 = make_design(randomization={"arms": 3, "ratio": [1, 2, 3]}).randomization
    assert [stage2.parts(arms) for arms in (1, 2, 4)] == [(3,), (2, 3), (1, 1, 2, 3)]
    assert [stage2.planned_sizes(arms) for arms in (1, 2, 3)] == [(8,), (7, 10), (4, 8, 12)]
    equal = make_design(randomization={"ratio": [2, 2], "method": "blocks"}).randomization
    assert equal.parts(3) == (1, 1, 1)
    assert [stage(ratio=[1, 3], closed=c).places_left for c in ((), [1], [2])] == [16, 12, 4]
    assert stage(ratio=[1, 3], closed=[2], min_new_per_arm=5).places_left == 5


def test_a_look_eases_each_arms_cutoff_by_its_own_planned_size():
    looks = {"patients_per_arm": 12, "monitoring": {"looks_at": [12]}}
    patients = [patient(level) for level in (1, 2) for _ in range(6)]
    look = stage(patients, ratio=[1, 3], **looks).look()
    cutoffs = [each.threshold for each in look.reasons if each.code == "arm_safe"]
    assert cutoffs == pytest.approx([0.9, 1 - 0.1 * 6 / 18], abs=1e-6)
    design = make_design(randomization=looks | {"ratio": [1, 3]})
    # 3 DLTs in 4 give 96.9%, between the cutoffs of 93.3% and 97.8%.
    assert [count_limits(design, 4, True, size).most_dlts for size in (6, 18)] == [2, 3]


@pytest.mark.parametrize("method", [{}, {"measure": "variance"}, STRATIFIED])
def test_a_closed_arm_is_never_drawn_and_the_chances_make_a_whole(method):
    random, patients = Random(1), []
    settings = {"arms": 3, "ratio": [1, 2, 3], "site_weight": 1, "patients_per_arm": 40} | method
    for _ in range(40):
        closed, site = random.sample([1, 3, 4], random.randrange(3)), random.choice("ab")
        factors, draw = (random.randrange(2), 0), random.choice([0, random.random(), 1 - 1e-16])
        drawn = stage(patients, (1, 3, 4), closed, **settings).draw(factors, draw, site)
        assert drawn.level not in closed
        assert sum(drawn.chances) == pytest.approx(1)
        patients.append(patient(drawn.level, factors=factors, site=site, slot=drawn.slot or 0))


def test_counts_alone_or_no_site_give_no_draw():
    whole = stage([patient(1)], site_weight=1)
    with pytest.raises(ValueError, match="balances sites"):
        whole.draw((0, 0), 0.5)
    with pytest.raises(ValueError, match="not only their counts"):
        StageTwo(whole.design, whole.arms).draw((0, 0), 0.5, "a")


def confounded():
    """Response goes with the first factor, which the high arm has more of."""
    return [
        patient(level, "response" if number < good - 1 else "no_response", (number < good, 0))
        for level, good in ((1, 4), (2, 7))
        for number in range(10)
    ]


def test_the_margin_rule_alone_reads_the_adjusted_rates():
    selection = {"rule": "margin", "margin": 0.15}
    observed = stage(confounded(), selection=selection).obd()
    adjusted = stage(confounded(), selection=selection | ADJUSTED).obd()
    assert (observed.level, adjusted.level) == (2, 1)
    assert observed.utility_level == adjusted.utility_level
    assert observed.arms[0].adjusted_rate is None
    assert "On the observed rates it would select level 2" in adjusted.reasons[-2].text


def test_pending_responses_take_no_part_and_closed_arms_do():
    patients = [*confounded(), patient(3, "pending")]
    arms = stage(patients, (1, 2, 3), [2], ADJUSTED).obd().arms
    known = stage(confounded(), selection=ADJUSTED).obd().arms
    assert [a.adjusted_rate for a in arms] == pytest.approx([*(a.adjusted_rate for a in known), 0])
    assert arms[2].adjusted_interval is None
    assert stage(selection=ADJUSTED).obd().level is None


def test_the_calculator_says_when_totals_cannot_settle_the_margin_rule():
    def obd(responses, **changes):
        counts = {"evaluated": [20, 20, 0, 0, 0], "dlts": [0] * 5, "arm_levels": [1, 2]}
        design = make_design(selection=ADJUSTED, **changes)
        asked = Question(design=design, current_level=2, responses=[*responses, 0, 0, 0], **counts)
        return answer(asked).obd

    unsettled = obd([6, 10])
    assert (unsettled.level, unsettled.margin_settled, unsettled.utility_level) == (None, False, 2)
    assert "Totals cannot give the adjusted" in unsettled.warnings[0].text
    assert (obd([0, 10]).level, obd([0, 10]).margin_settled) == (2, True)
    exact = obd([6, 10], factors=[])
    assert (exact.level, exact.arms[1].adjusted_rate) == (2, pytest.approx(0.5))


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({"randomization": {"ratio": [1, 2]}, "backfill": None}, {"variance_advised"}),
        ({"randomization": {"ratio": [1, 2], "measure": "variance"}}, {"arm_filled_by_stage1"}),
        ({"randomization": STRATIFIED}, {"predictable"}),
        ({"randomization": STRATIFIED | {"site_weight": 1}}, {"predictable", "too_many_strata"}),
        ({"selection": {"estimates": "adjusted"}}, {"adjustment_does_not_bind"}),
        ({"selection": ADJUSTED, "factors": []}, {"nothing_to_adjust"}),
    ],
)
def test_cautions(changes, codes):
    found, usual = ({c.code for c in cautions(make_design(**each))} for each in (changes, {}))
    assert found - usual == codes
