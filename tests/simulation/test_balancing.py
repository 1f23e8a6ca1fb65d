"""The roster in the simulator. One rule is compiled with it, since each takes as long again."""

from collections import Counter

import pytest

from app.simulation.plan import Plan
from app.simulation.story import tell
from app.simulation.trial import setup_of
from tests.engine.builders import design
from tests.simulation.plans import FACTORS, MESSY, figures, plan

RATIO = {"ratio": [1, 3], "patients_per_arm": 16, "measure": "variance", "site_weight": 1}
SITES = MESSY | {"site_shares": [0.7, 0, 0.3]}


def planned(stage2, estimates="observed", **rest) -> Plan:
    selection = {"estimates": estimates}
    return plan(design("boin", factors=FACTORS, randomization=stage2, selection=selection), **rest)


def test_a_plain_design_has_nothing_of_it_to_compile():
    def parts(chosen):
        setup = setup_of(chosen, chosen.designs[0], chosen.scenarios[0])
        return {
            part is None for part in (setup.roster, setup.allocation.ratio, setup.criteria.ratio)
        }

    assert parts(planned({"ratio": [1, 1]})) == {True}
    assert parts(planned({}, "adjusted")) == parts(planned({"site_weight": 1})) == {False}


def test_sites_come_in_their_shares_and_change_nobody_else():
    with_sites, without = planned(RATIO, population=SITES), planned({}, population=SITES)
    stories = [tell(with_sites, 0, 0, trial) for trial in range(8)]
    sites = Counter(patient.site for story in stories for patient in story.patients)
    assert sites.keys() == {"Site 1", "Site 3"}
    assert sites["Site 1"] / sites.total() == pytest.approx(0.7, abs=0.08)
    assert stories[0].steps[:20] == tell(without, 0, 0, 0).steps[:20]


@pytest.mark.parametrize(
    "stage2",
    [RATIO | {"monitoring": {"looks_at": [20]}}, RATIO | {"method": "stratified_blocks"}, {}],
)
def test_the_compiled_loop_runs_the_trials_that_are_told(stage2):
    chosen = planned(stage2, "adjusted", population=SITES, trials=12)
    found, stories = figures(chosen), [tell(chosen, 0, 0, trial) for trial in range(12)]
    treated = Counter(patient.level for story in stories for patient in story.patients)
    assert [12 * found[f"patients_{j}"].value for j in range(1, 6)] == pytest.approx(
        [treated[j] for j in range(1, 6)]
    )
    true_obd = setup_of(chosen, chosen.designs[0], chosen.scenarios[0]).world.true_obd
    correct = sum(story.margin_level == true_obd for story in stories)
    assert found["correct_obd_margin_pct"].value == pytest.approx(100 * correct / 12)


def test_the_gap_in_arm_sizes_is_from_the_ratio():
    found = figures(planned(RATIO | {"reuse_stage1": False}, trials=300))
    assert 0 < found["allocation_imbalance"].value < 2
