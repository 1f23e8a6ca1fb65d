"""The protocol of a design that decides with results pending, or that reads responses."""

import re

import pytest

from app.engine.rules import RULES as ENGINE_RULES
from app.engine.stage1.answers import Outcomes, StageOne
from app.reports.protocol import literature, protocol
from app.reports.protocol.rules import TEXTS
from tests.engine.test_tables import decision
from tests.reports.samples import design_with, opened, rows_of, table_in, text_in, word_table
from tests.reports.test_protocol import changed, counts_in, run_of
from tests.support.trials import SEEKING_RULES

# One cohort of one keeps the computed tables quick to make.
SMALL = {"max_patients": 1, "cohort_size": 1}
NAMES = ["DL-1", "DL1", "DL2", "DL2a", "DL3"]
OTHER_VALUES = {
    "target": 0.35,
    "elimination_cutoff": 0.9,
    "futility_cutoff": 0.8,
    "settle_at": 4,
    "explore_at": None,
    "prior_means": [-2, 1, 0, 1, 0, 0],
    "prior_sds": [2, 2, 2, 2, 0.2, 0.5],
    "contour": [0.4, 0.7, 0.5, 0.4],
    "overdose_cutoff": 0.8,
    "guards": False,
}
# Untrue of a rule that reads responses.
OF_THE_MTD = "just below it|more than one level at a time|is there an MTD|finds no MTD|rises by one"


def method_text(design):
    """Without the tables that the engine fills, which would change whatever the text said."""
    rule = design.escalation.rule
    blocks = TEXTS[rule.method](design, rule, literature.Citations()).method
    return [
        [part for part in block.parts if isinstance(part, str)]
        if block.kind == "paragraph"
        else getattr(block, "rows", block)
        for block in blocks
        if block.kind not in ("table", "figure") or "parameters" in block.caption
    ]


@pytest.mark.parametrize("rule", SEEKING_RULES)
def test_every_setting_of_a_rule_that_reads_responses_is_stated(rule):
    design = design_with(rule, doses=[1, 2], escalation=SMALL)
    usual, names = method_text(design), set(ENGINE_RULES[rule].model_fields) - {"method"}
    others = {f"escalation.rule.{name}": OTHER_VALUES[name] for name in names}
    others["selection.response_floor"] = 0.3
    assert method_text(design) == usual
    for path, value in others.items():
        assert method_text(changed(design, path, value)) != usual, path


@pytest.mark.parametrize("rule", ["boin", "keyboard", "crm", "blrm", *SEEKING_RULES])
def test_the_whole_protocol_suits_the_rule(rule):
    seeks = rule in SEEKING_RULES
    escalation = {"start_level": 2, "max_patients": 3, "stop_at": 3}
    parts = {"backfill": {}, "randomization": {}, "level_names": NAMES, "reserve_levels": [1, 4]}
    small = {"cohort_size": 1, "max_patients": 1} if rule == "efftox" else {}
    design = design_with(
        rule, escalation=escalation | (small if seeks else {"pending": {}}), **parts
    )
    document = protocol(design, *run_of(design)[:2])
    text = text_in(document)
    assert "these rules are second-hand" in text
    assert not re.findall(r"(?i)(?<!no )\blevels? \d.*", text)
    assert "every place in the present one is taken by an evaluated patient" not in text
    assert bool(re.search(OF_THE_MTD, text)) != seeks
    assert ("best dose" in text, "is overdue" in text) == (seeks, not seeks)
    assert ("Decisions with results pending" in text) == (rule in ("boin", "keyboard"))
    works = [work for work in vars(literature).values() if isinstance(work, literature.Work)]
    assert document.blocks[-1].entries == sorted(w.entry for w in works if w.label in text)
    for block in document.blocks:
        if block.kind in ("table", "figure"):
            assert re.search(rf"{document.label_of(block)}\b", text), block.caption
        if block.kind == "table":
            assert {sum(cell.span for cell in row) for row in block.cells} == {len(block.header)}


def test_a_plain_design_speaks_of_none_of_it():
    design = design_with(backfill={}, randomization={})
    text = text_in(protocol(design, *run_of(design)[:2]))
    assert not re.search(r"\bpending|best dose|futil|second-hand|time-to-event", text)


def test_a_reader_of_the_word_files_pending_table_gives_the_engines_dose():
    design = design_with(escalation={"pending": {"min_follow_up": 0}, "max_patients": 9})
    _, *rows = word_table(opened(protocol(design)), "Decisions with results pending")
    assert ["6", "1", "2", "Escalate if F ≥ 1.38; otherwise stay"] in rows
    for treated, dlts, pending, said in rows:
        actions = re.findall(
            r"(\w+)(?: if F ≥ ([\d.]+))?(?:;|$)",
            said.lower().replace("-", "").replace(" f ", " F "),
        )
        for y in counts_in(dlts, 0):
            for m in range(int(treated) - y + 1) if pending == "Any" else counts_in(pending, 0):
                for action, least in actions:
                    days = [28 * float(least or 0) / max(m, 1)] * m
                    assert decision(design, int(treated), y, days) == action


def test_the_printed_ranks_are_in_the_order_of_the_engines_desirabilities():
    design = design_with("boin12", escalation={"max_patients": 6})
    table, by_rank = table_in(protocol(design), "Rank of"), []
    assert table.header == ["Patients", "DLTs", "Both", *"0123456"]
    assert ["6", "4–6", "Eliminated"] in rows_of(table)
    for row in (row for row in rows_of(table) if row[-1] != "Eliminated"):
        patients, dlts, both = map(int, row[:3])
        for responses, rank in filter(lambda cell: cell[1], enumerate(row[3:])):
            counts = [patients, 0, 0, 0, 0], [dlts, 0, 0, 0, 0]
            outcomes = [Outcomes(patients, dlts, responses, both)]
            prospect = StageOne.from_counts(design, 1, *counts, outcomes=outcomes).prospects()[0]
            assert (rank == "F") == prospect.futile
            by_rank += [(int(rank), round(prospect.desirability, 8))] if rank != "F" else []
    assert sorted(by_rank) == sorted(by_rank, key=lambda pair: pair[1]) != []


def test_without_a_stage_two_the_best_dose_is_scored_against_the_true_obd():
    design = design_with("boin12", escalation=SMALL)
    plan, figures, values = run_of(design)
    document = protocol(design, plan, figures)
    levels = table_in(document, "True rates and results")
    chosen = [f"{values['Design', 'Rising', f'best_pct_{level}']:.1f}" for level in range(1, 6)]
    assert rows_of(levels)[4] == ["Selected as the best dose, %", *chosen]
    assert [cell.strong for cell in levels.cells[4][1:]] == [True, False, False, False, False]
    correct = values["Design", "Rising", "correct_best_pct"]
    assert f"about the best dose was correct in {correct:.1f}%" in text_in(document)
    assert not re.search("(?i)stage 2|randomiz", text_in(document))


def test_efftox_without_its_guards_says_so_and_promises_none_of_them():
    design = design_with("efftox", settings={"guards": False}, doses=[1, 2], escalation=SMALL)
    text = text_in(protocol(design))
    assert "will not run a real trial with it" in text
    assert not re.search("ceiling|high zone|at or below the MTD|will be eliminated", text)
