import re
from datetime import date

import pytest
from pydantic import BaseModel

from app.engine.design import Design
from app.engine.rules import RULES as ENGINE_RULES
from app.engine.stage1.answers import StageOne
from app.reports.protocol import literature, protocol, stage_one
from app.reports.protocol.rules import TEXTS
from app.simulation.measures import metric_names
from app.simulation.metrics import Figure
from app.simulation.percentiles import PERCENTILES
from app.simulation.plan import Plan
from app.trials import commands
from app.trials.commands import requests
from tests.reports.samples import (
    MARKUP,
    design_with,
    opened,
    rows_of,
    table_in,
    text_in,
    word_table,
    word_text,
)
from tests.support.trials import RULES, Scenario

WHOLE = {
    "backfill": {},
    "factors": [{"name": "Age", "cuts": [65]}],
    "randomization": {"monitoring": {"looks_at": [20]}},
}
# A second value for every setting. A new setting fails its test until the protocol states it.
OTHER_VALUES = {
    "name": "Other",
    "doses": [10, 20, 50, 100, 300],
    "dose_unit": "µg",
    "dose_labels": ["A", "B", "C", "D", "E"],
    "level_names": ["DL1", "DL2", "DL3", "DL4", "DL5"],
    "reserve_levels": [3],
    "dlt_window_days": 21,
    "window_from": "first_dose",
    "escalation.max_cohort_size": 5,
    "escalation.extra_days": 10,
    "escalation.early_review": True,
    "escalation.stagger.sentinel_days": 3,
    "escalation.stagger.between_days": 1,
    "escalation.stagger.every_cohort": True,
    "escalation.cohort_size": 4,
    "escalation.max_patients": 27,
    "escalation.start_level": 2,
    "escalation.stop_at": 12,
    "escalation.pause_when_unsafe": False,
    "escalation.titration.up_to_level": 4,
    "escalation.pending.min_complete": 0.6,
    "escalation.pending.min_follow_up": 0.5,
    "backfill.cap": 9,
    "backfill.assign": "lowest",
    "backfill.require_response": False,
    "backfill.total_cap": 15,
    "factors": [{"name": "Age", "cuts": [65], "weight": 2}],
    "randomization.method": "blocks",
    "randomization.arms": 3,
    "randomization.ratio": [1, 2],
    "randomization.measure": "variance",
    "randomization.site_weight": 2,
    "selection.estimates": "observed",
    "selection.factor_prior_sd": 2,
    "randomization.patients_per_arm": 25,
    "randomization.probability": 0.8,
    "randomization.reuse_stage1": False,
    "randomization.choose": "below_mtd",
    "randomization.activity_share": 0.8,
    "randomization.min_new_per_arm": 5,
    "randomization.pause_when_unsafe": True,
    "randomization.monitoring.looks_at": [20, 30],
    "randomization.monitoring.looks_per_arm": [10],
    "randomization.monitoring.gamma": 2,
    "randomization.monitoring.method": "bop2",
    "selection.rule": "margin",
    "selection.margin": 0.1,
    "selection.utilities.dlt_only": 5,
    "selection.utilities.neither": 35,
    "selection.utilities.both": 55,
    "selection.utilities.response_only": 95,
    "selection.toxicity_limit": 0.35,
    "selection.toxicity_cutoff": 0.8,
    "selection.safe_alone": True,
    "selection.response_floor": 0.25,
    "selection.response_cutoff": 0.9,
    "selection.toxicity_prior": [0.5, 0.5],
    "selection.response_prior": [0.5, 0.5],
    "selection.utility_prior": [1, 2, 3, 4],
}
OTHER_RULE_VALUES = {
    "target": 0.275,
    "elimination_cutoff": 0.9,
    "stay_on_one_of_three": True,
    "deescalate_on_two_of_six": True,
    "extra_safe_offset": 0.05,
    "bound_mtd": True,
    "p_safe": 0.1,
    "p_toxic": 0.4,
    "margin_below": 0.04,
    "margin_above": 0.04,
    "reference_dose": 100,
    "prior_means": [-1.5, 0],
    "prior_sds": [1.5, 1],
    "prior_correlation": 0.2,
    "target_interval": [0.2, 0.33],
    "overdose_cutoff": 0.5,
    "mtd_min_patients": 9,
    "skeleton": [0.04, 0.12, 0.25, 0.4, 0.55],
    "prior_variance": 2,
}


def prose(design):
    """Without the tables that the engine fills, which would change whatever the text said."""
    with pytest.MonkeyPatch.context() as patch:
        # Most of a protocol's time goes on these.
        patch.setattr(stage_one, "pathways_section", lambda *_: [])
        document = protocol(design)
    computed = ("Decision table", "Example", "The prior", "The dose-toxicity")
    computed += ("Decisions with", "Rank of", "Toxicity zones")
    kept = [b for b in document.blocks if not getattr(b, "caption", "").startswith(computed)]
    return re.sub(r"\s+", " ", text_in(document, kept))


def setting_paths(value, prefix=""):
    for name, inner in value:
        if not isinstance(inner, BaseModel):
            yield prefix + name
        elif name != "rule":
            yield from setting_paths(inner, f"{prefix}{name}.")


def changed(design, path, value):
    whole = section = design.model_dump()
    *parents, last = path.split(".")
    for name in parents:
        section = section[name]
    section[last] = value
    if last == "looks_per_arm":
        section["looks_at"] = None
    return Design.model_validate(whole)


def counts_in(cell, patients):
    if cell == "–":
        return []
    numbers = [int(number) for number in re.findall(r"\d+", cell)]
    return list(range(numbers[0], (patients if "≥" in cell else numbers[-1]) + 1))


def run_of(*designs, **population):
    """A plan, and figures that all differ, so that one in the wrong place shows."""
    levels = designs[0].levels
    rising = [round(0.05 + 0.5 * at / max(1, levels - 1), 3) for at in range(levels)]
    scenarios = [
        {"name": "Rising", "dlt_rates": rising, "response_rates": rising[::-1]},
        {"name": "Toxic", "dlt_rates": [0.6] * levels, "response_rates": rising},
    ]
    plan = Plan(designs=designs, scenarios=scenarios, population=population, trials=2000, seed=7)
    names = {design: [*metric_names(design), *PERCENTILES] for design in designs}
    keys = [(d.name, s.name, m) for d in designs for s in plan.scenarios for m in names[d]]
    values = {key: (number + 1) / 10 for number, key in enumerate(keys)}
    return plan, [Figure(*key, value, 0.25) for key, value in values.items()], values


def test_every_rule_has_its_text():
    assert set(TEXTS) == set(ENGINE_RULES)


def test_every_setting_of_a_design_is_stated():
    escalation = {"titration": {}, "max_cohort_size": 6, "stagger": {}, "pending": {}}
    design = design_with(escalation=escalation, **WHOLE)
    design = changed(design, "randomization.choose", "lowest_active")
    design = changed(design, "selection.estimates", "adjusted")
    usual = prose(design)
    # Those that only MERIT and BOP2 read have a test of their own.
    for path in filter(
        lambda path: not re.search("alpha|hypoth|merit|block", path), setting_paths(design)
    ):
        assert prose(changed(design, path, OTHER_VALUES[path])) != usual, path
    blocks = changed(design, "randomization.method", "blocks")
    assert "can foretell the last of each block" in prose(blocks)
    assert "vary in size" in prose(changed(blocks, "randomization.random_block_sizes", True))
    strata = changed(design, "randomization.method", "stratified_blocks")
    assert "3 places for each arm" in prose(changed(strata, "randomization.block_repeats", 3))


def test_a_ratio_gives_each_arm_its_own_size_and_boundaries():
    design = changed(design_with(**WHOLE), "randomization.ratio", [1, 2])
    text = prose(design)
    assert "rounded up: 14 and 27 patients" in text
    assert "Stage 2 | 41 | 2 arms of 14 and 27" in text
    assert "Allowance for closed arms | 27 |" in text
    for row in ("Look 1, arm 1 | 6 |", "Look 1, arm 2 | 13 |", "Final analysis, arm 2 | 27 |"):
        assert row in text


@pytest.mark.parametrize("rule", sorted(set(RULES) - {"three_plus_three"}))
def test_every_setting_of_a_rule_is_stated(rule):
    for name in set(ENGINE_RULES[rule].model_fields) - {"method"}:
        targets = {"stay_on_one_of_three": 0.25, "deescalate_on_two_of_six": 0.3}
        settings = {"target": targets[name]} if name in targets else {}
        # One cohort of one keeps the tables, which this does not read, quick to make.
        small = {"max_patients": 1, "cohort_size": 1}
        design = design_with(rule, settings=settings, escalation=small)
        other = changed(design, f"escalation.rule.{name}", OTHER_RULE_VALUES[name])
        assert prose(other) != prose(design), name


@pytest.mark.parametrize("target", [0.2, 0.25, 0.3, 0.33])
def test_the_printed_boundaries_give_the_decision_table(target):
    design = design_with(settings={"target": target}, backfill={})
    low, high = map(float, re.findall(r"(?:proportion is|it is more than) (0\.\d+)", prose(design)))
    for row in design.escalation.rule.table(42):
        rates = [dlts / row.patients for dlts in range(row.patients + 1)]
        assert sum(rate <= low for rate in rates) - 1 == row.escalate_at_most
        assert sum(rate <= high for rate in rates) == row.deescalate_at_least


def test_each_way_to_backfill_reads_differently():
    ways = ("highest", "lowest", "random", "response_adaptive")
    assert len({prose(design_with(backfill={"assign": way})) for way in ways}) == len(ways)


def test_a_design_without_a_part_does_not_speak_of_it():
    text = text_in(protocol(design_with())).replace("Backfill | None", "")
    assert not re.search(r"backfill|stage 2|OBD|randomiz|titration", text, re.IGNORECASE)


@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        ("boin", {"stay_on_one_of_three": True}),
        ("boin", {"target": 0.3, "deescalate_on_two_of_six": True, "extra_safe_offset": 0.05}),
        ("keyboard", {"elimination_cutoff": 0.6}),
        ("three_plus_three", {}),
    ],
)
def test_the_word_files_decision_table_is_what_the_engine_does(rule, settings):
    design = design_with(rule, settings=settings)
    _, *rows = word_table(opened(protocol(design)), "Decision table")

    def decision(level, patients, dlts):
        here = [int(other == level) for other in range(1, 6)]
        counts = [patients * at for at in here], [dlts * at for at in here]
        return StageOne.from_counts(design, level, *counts).recommendation()

    listed = []
    for sizes, *cells in rows:
        for patients in counts_in(sizes, 0):
            listed.append(patients)
            middle = [decision(3, patients, dlts) for dlts in range(patients + 1)]
            actions = [[advice.next_level == level for advice in middle] for level in (4, 3, 2)]
            actions.append([advice.eliminated_from == 3 for advice in middle])
            if "extra_safe_offset" in settings:
                actions.append(
                    [decision(1, patients, y).action == "stop" for y in range(patients + 1)]
                )
            expected = [[dlts for dlts, taken in enumerate(by) if taken] for by in actions]
            assert [counts_in(cell, patients) for cell in cells] == expected, patients
    assert listed == ([3, 6] if rule == "three_plus_three" else list(range(1, 31)))


def test_the_decision_table_reaches_the_patients_that_backfill_adds():
    table = table_in(protocol(design_with(backfill={"cap": 12})), "Decision table")
    assert counts_in(rows_of(table)[-1][0], 0)[-1] == 42


@pytest.mark.parametrize(("rule", "titration"), [("boin", None), ("keyboard", {}), ("blrm", None)])
def test_a_live_trial_follows_each_printed_pathway(rule, titration):
    design = design_with(rule, escalation={"titration": titration, "pause_when_unsafe": False})
    for *cohorts, outcome in rows_of(table_in(protocol(design), "Dose pathways")):
        trial = Scenario(design=design)
        for cell in filter(None, cohorts):
            if trial.overview.recommendation:
                trial.sign(commands.decide, requests.Decision)
            level, *_, dlts, patients = map(int, re.findall(r"\d+", cell))
            for letter in "T" * dlts + "N" * (patients - dlts):
                assert trial.level_of(*trial.treat(letter)) == level
        assert outcome.split(";")[0] == trial.overview.recommendation_text


def test_the_blrms_examples_give_the_known_close_call():
    examples = rows_of(table_in(protocol(design_with("blrm")), "Example decisions"))
    assert [
        "–",
        "Level 1: 1 of 3",
        "25.1%",
        "29.6%",
        "47%",
        "Stay at Level 1 · 10 mg",
    ] in examples


@pytest.mark.parametrize("rule", RULES)
def test_references_are_listed_only_if_cited_and_every_table_is_introduced(rule):
    parts = WHOLE | {"backfill": None if rule == "three_plus_three" else {}}
    design = design_with(rule, **parts)
    document = protocol(design, *run_of(design, design_with(name="Other"))[:2])
    text = text_in(document)
    works = [work for work in vars(literature).values() if isinstance(work, literature.Work)]
    assert document.blocks[-1].entries == sorted(w.entry for w in works if w.label in text)
    for block in document.blocks:
        if block.kind in ("table", "figure"):
            assert re.search(rf"{document.label_of(block)}\b", text), block.caption


def test_the_operating_characteristics_are_the_runs_figures_for_this_design():
    other, design = design_with(name="Other"), design_with(name="Ours", **WHOLE)
    plan, figures, values = run_of(other, design, correlation=0.3, committee_days=7)
    document = protocol(design, plan, figures, run_label="run 12", engine_version="0")
    sizes = rows_of(table_in(document, "Sample size"))
    assert sizes[1][:2] == ["Toxic", f"{values['Ours', 'Toxic', 'patients']:.1f} (0.25)"]
    levels = table_in(document, "True rates and results")
    rows = rows_of(levels)
    assert rows[0] == ["Rising: true MTD level 3 and true OBD level 1"]
    assert ["Toxic: no true MTD and no true OBD"] in rows
    chosen = [f"{values['Ours', 'Rising', f'obd_pct_{level}']:.1f}" for level in range(1, 6)]
    assert rows[4] == ["Selected as the OBD, %", *chosen]
    assert [cell.strong for cell in levels.cells[4][1:]] == [True, False, False, False, False]
    assert rows_of(table_in(document, "The designs studied"))[0][:2] == [
        "Other",
        "BOIN, target 25%",
    ]
    compared = rows_of(table_in(document, "The designs compared"))
    assert compared[1][:2] == ["Other", f"{values['Other', 'Rising', 'patients']:.1f} (0.25)"]
    harms = (values["Ours", "Rising", f"{kind}_obd_pct"] for kind in ("toxic", "false"))
    assert compared[2][-2:] == [f"{value:.1f} (0.25)" for value in harms]
    for words in ("2,000 trials", "version 0; run 12", "seed 7", "correlation of 0.3", "7 days"):
        assert words in text_in(document)


def test_figures_of_another_design_are_refused():
    plan, figures, _ = run_of(design_with())
    with pytest.raises(ValueError, match="does not hold this design"):
        protocol(design_with(escalation={"max_patients": 12}), plan, figures)


@pytest.mark.parametrize(
    "fields",
    [
        {"doses": [5], "escalation": {"max_patients": 1, "cohort_size": 1, "titration": None}},
        {"doses": list(range(1, 31)), "escalation": {"max_patients": 1200, "cohort_size": 40}},
    ],
)
def test_the_smallest_and_the_largest_designs_are_written(fields):
    design = design_with(**fields, **WHOLE)
    document = protocol(design, *run_of(design)[:2])
    tables = [block for block in document.blocks if block.kind == "table"]
    assert all(sum(c.span for c in row) == len(t.header) <= 9 for t in tables for row in t.cells)
    assert f"Level {design.levels}\n" in text_in(document)


def test_markup_in_a_design_stays_text_in_word():
    factors = [{"name": MARKUP, "levels": [MARKUP, "b"]}]
    design = design_with("crm", name=MARKUP, dose_unit=MARKUP, factors=factors, randomization={})
    plan, figures, _ = run_of(design)
    file = opened(protocol(design, plan, figures, author="Demo Author", dated=date(2026, 3, 4)))
    assert word_table(file, "Prognostic factors")[1] == [MARKUP, f"{MARKUP}; b", "1"]
    assert f"Treatment will begin at level 1 (10 {MARKUP})" in word_text(file)
    assert len(file.inline_shapes) == 4
    assert file.core_properties.author == "Demo Author"
