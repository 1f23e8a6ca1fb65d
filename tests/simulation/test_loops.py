"""What spares the simulator work changes no figure: leaner loops, and shared trials."""

from random import Random

import numpy as np
import pytest

from app.engine.base.compiler.packed import Packed, are_off
from app.engine.stage1.recipe import recipe_of
from app.plans.calibration import SizeSearch, Sweep, variants
from app.simulation import chance, kernel, runner
from app.simulation.course import compiled_room
from app.simulation.files import presets
from app.simulation.measures import SUM, metric_names
from app.simulation.sums import empty_sums
from app.simulation.trial import setup_of
from app.simulation.variants import are_nested, share_stage1
from tests.engine.builders import design
from tests.simulation.plans import EVERY_KIND, FACTORS, MESSY, figures, plan, varied_design
from tests.support.plans import altered

PAPER = presets()["paper-boin"]


def totals(chosen, position, scenario, off):
    sums = empty_sums(chosen.designs[position], 0, 300, 300)
    runner.new_loop([chosen], runner.Chunk(position, scenario, 0, 0), off).adding_to([sums])(0, 300)
    return sums.totals.tolist()


def test_every_loop_that_can_run_a_design_gives_the_same_figures():
    for position, scenario in np.ndindex(len(PAPER.designs), len(PAPER.scenarios)):
        first, *others = (totals(PAPER, position, scenario, off) for off in kernel.LOOPS)
        assert others == [first, first]
    usual = presets()["recommended"]
    usual = plan(usual.designs[0], population=MESSY | {"correlation": 0, "factors": {}})
    assert totals(usual, 0, 0, kernel.SELDOM_ON) == totals(usual, 0, 0, kernel.NOTHING)


def test_each_setting_that_a_loop_leaves_out_keeps_a_design_that_has_it_from_that_loop():
    plans = (plan(varied_design("boin", Random(seed)), population=MESSY) for seed in range(40))
    setups = [setup_of(each, each.designs[0], each.scenarios[0]) for each in plans]
    for name in kernel.LOOPS[0]:
        setup = next(setup for setup in setups if not are_off([setup], {name}))
        with pytest.raises(ValueError, match="would be left out"):
            Packed([setup], {name})


def test_a_block_of_random_numbers_is_those_of_its_arrivals():
    block = np.zeros(16)
    with np.errstate(over="ignore"):
        key = chance.trial_key(1, 2)
        chance.fill(block, key, 48, chance.DLT)
        assert block.tolist() == [chance.uniform(key, 48 + n, chance.DLT) for n in range(16)]


def test_the_first_releases_way_into_the_loop_adds_to_bare_totals():
    one = plan(PAPER.designs[0], trials=50)
    chosen = one.designs[0]
    rule = recipe_of(chosen).build(chosen.most_stage1_results, 0)
    fixed = rule, setup_of(one, chosen, one.scenarios[0]), compiled_room()
    found = np.zeros((len(metric_names(chosen)), 3))
    kernel.kernel_for(*fixed, 0, 0, found)(*fixed, 0, 50, found)
    assert found[0, SUM] / 50 == figures(one)["patients"].value


def assert_as_if_apart(plans):
    chunk = runner.Chunk(0, 0, 3, 40)
    assert share_stage1(plans, 0)
    together = runner.simulate_variants(plans, chunk, batches=7)
    apart = [runner.simulate_chunk(each, chunk, batches=7) for each in plans]
    assert [each.tolist() for each in together] == apart
    assert apart[0] != apart[-1]


def sizes_of(chosen, **rest):
    search = SizeSearch(design=chosen.name, wanted=0.8, smallest=10, largest=15)
    return variants(plan(chosen, trials=70, **rest), search)


@pytest.mark.parametrize(
    "method", [kind for kind in EVERY_KIND if kind not in ("efftox", "tite-blrm")]
)
def test_sizes_that_share_a_stage_1_have_the_figures_of_their_own_runs(method):
    drawn = (varied_design(method, Random(seed)) for seed in range(12 if method == "boin" else 2))
    for chosen in (each for each in drawn if each.randomization):
        assert_as_if_apart(sizes_of(chosen, population=MESSY))


@pytest.mark.parametrize(
    "stage2, selection, nested",
    [
        ({}, {}, True),
        ({"pause_when_unsafe": True, "min_new_per_arm": 4, "arms": 3}, {}, True),
        ({}, {"merit": {"most_dlts": 3, "fewest_responses": 3}}, True),
        ({"ratio": [1, 2], "site_weight": 1}, {"estimates": "adjusted", "rule": "margin"}, True),
        ({"method": "blocks"}, {}, False),
        ({"method": "stratified_blocks"}, {}, False),
        ({"monitoring": {"looks_per_arm": [5]}}, {}, False),
    ],
)
def test_minimization_with_no_looks_carries_on_from_size_to_size(stage2, selection, nested):
    stage2 = stage2 | {"patients_per_arm": 10}
    plans = sizes_of(
        design(backfill={}, factors=FACTORS, randomization=stage2, selection=selection)
    )
    assert are_nested([each.designs[0] for each in plans]) == nested
    assert not are_nested([each.designs[0] for each in reversed(plans)])
    assert_as_if_apart(plans)


@pytest.mark.parametrize(
    "setting, values, shared",
    [
        ("randomization.probability", (0.7, 1), True),
        ("selection.margin", (0, 0.3), True),
        ("selection.utilities.neither", (10, 45), True),
        ("factors", (0, 1, 2), True),
        ("randomization.arms", (2, 3), False),
        ("backfill.cap", (6, 9), False),
        ("population.accrual_per_month", (2, 4), False),
    ],
)
def test_a_sweep_shares_stage_1_only_if_its_setting_comes_later(setting, values, shared):
    chosen = design(backfill={}, factors=FACTORS, randomization={})
    plans = variants(plan(chosen, trials=70), Sweep(setting=setting, values=values))
    assert share_stage1(plans, 0) == shared
    if shared:
        assert_as_if_apart(plans)


def test_a_rule_that_reads_responses_has_another_stage_1_for_other_utilities():
    chosen = design("boin12", randomization={})
    other = altered(chosen, selection__utilities__neither=45)
    assert not share_stage1([plan(chosen), plan(other)], 0)
