"""The printed tables against the dose that a trial would give."""

from random import Random

import pytest

from app.engine.advice.tables import desirability_table, pending_table
from app.engine.design import Design
from app.engine.stage1.answers import Outcomes, StageOne

MOVES = ["deescalate", "stay", "escalate"]


def design_with(rule, *, selection=None, **escalation):
    whole = {"doses": [1, 2, 3, 4, 5], "escalation": {"rule": rule, **escalation}}
    return Design.model_validate(whole | {"selection": selection or {}})


def decision(design, treated, dlts, days):
    counts = [0, 0, treated - len(days), 0, 0], [0, 0, dlts, 0, 0]
    stage = StageOne.from_counts(design, 3, *counts, pending_days=[[], [], days, [], []])
    advice = stage.recommendation()
    if not stage.decision_due:
        return "wait"
    return "eliminate" if advice.eliminated_from == 3 else MOVES[advice.next_level - 2]


@pytest.mark.parametrize(
    ("rule", "min_complete"),
    [
        ({"method": "boin", "target": 0.25, "stay_on_one_of_three": True}, 0.51),
        ({"method": "boin", "target": 0.3, "deescalate_on_two_of_six": True}, 0.25),
        ({"method": "keyboard", "target": 0.3}, 0.25),
    ],
)
def test_every_state_has_one_row_which_is_never_bolder_than_the_trial(rule, min_complete):
    design, random = design_with(rule, pending={"min_complete": min_complete}), Random(1)
    rows = pending_table(design, 9)
    states = [(a, y, m) for a in (3, 6, 9) for y in range(a + 1) for m in range(a - y + 1)]
    for a, y, m in states:
        (row,) = [r for r in rows if r.treated == a and y in r.dlts and m in r.pending]
        # At each threshold, just under it, and anywhere.
        sums = [limit - gap for limit, _ in row.bolder for gap in (-1e-12, 0.004, 0.0101)]
        for followed in [*(max(0, min(m, each)) for each in sums), random.uniform(0, m)]:
            said = next((then for limit, then in row.bolder if followed >= limit), row.action)
            done = decision(design, a, y, [28 * followed / max(m, 1)] * m)
            if any(0 < limit - followed < 0.01 for limit, _ in row.bolder):
                assert done == "wait" or MOVES.index(said) <= MOVES.index(done)
            else:
                too_soon = said == "escalate" and followed < 0.25 * m
                assert done == ("wait" if too_soon else said), (a, y, m, followed)
    assert any(row.bolder for row in rows)


def test_a_threshold_is_rounded_toward_caution():
    rows = pending_table(design_with({"method": "boin", "target": 0.2}, pending={}), 9)
    # 2.1504, which Yuan et al. print as 2.15.
    (row,) = [r for r in rows if (r.treated, r.dlts[0], r.pending[0]) == (9, 1, 4)]
    assert (row.action, row.bolder) == ("stay", ((2.16, "escalate"),))


def test_only_some_rules_have_these_tables_and_a_large_design_has_no_large_one():
    boin, boin12 = ({"method": method, "target": 0.3} for method in ("boin", "boin12"))
    blrm = design_with({"method": "blrm", "reference_dose": 3}, pending={})
    assert pending_table(blrm, 30) == pending_table(design_with(boin), 30) == []
    assert desirability_table(blrm, 30) == desirability_table(design_with(boin), 30) == []
    large = {"max_patients": 2000, "cohort_size": 100}
    assert pending_table(design_with(boin, pending={}, **large), 2000) == []
    assert len(desirability_table(design_with(boin12, **large), 2000)) == 1
    assert 80 < len(pending_table(design_with(boin, pending={}, max_patients=2000), 2000)) <= 120


@pytest.mark.parametrize(("neither", "needs_both"), [(30, True), (50, False)])
def test_boin12_goes_to_the_level_of_higher_rank(neither, needs_both):
    worth = {"utilities": {"neither": neither, "both": 50}}
    design, random = design_with({"method": "boin12", "target": 0.3}, selection=worth), Random(1)
    table = desirability_table(design, 6)
    assert {entry.both is not None for entry in table} == {needs_both}
    # With no DLT here, the choice is between this level and the one above.
    here = [entry for entry in table if entry.patients and not entry.dlts and entry.rank]
    for above in table:
        pair = random.choice(here), above
        outcomes = [
            Outcomes(e.patients, e.dlts, e.responses, min(e.dlts, e.responses))
            if e.both is None
            else Outcomes(e.patients, e.dlts, e.responses, e.both)
            for e in pair
        ]
        counts = [[getattr(e, name) for e in pair] + [0] * 3 for name in ("patients", "dlts")]
        advice = StageOne.from_counts(design, 1, *counts, outcomes=outcomes).recommendation()
        assert advice.next_level == (2 if (above.rank or 0) >= pair[0].rank else 1), pair
        assert (advice.eliminated_from == 2) == (above.verdict == "eliminated")
