import re
from functools import cache
from pathlib import Path

import pytest

from app.cli import main
from app.engine.advice import tables
from app.engine.rules import blrm, boin, boin12, interval, three_plus_three, timed
from app.engine.rules import efficacy as seeking
from app.engine.stage1 import doubt, escalation
from app.engine.stage2 import adjusted, counted, minimization, randomization, selection
from app.engine.version import source_hash
from app.simulation.metrics import label
from app.validation import balancing, boundaries, efficacy, pending, rules, safeguards

MANUAL = Path(__file__).parents[2] / "docs" / "validation.md"
TABLE_4_ROW = re.compile(r"^\| (\w+-\w+) \| (\d) \| (.*) \|$", re.MULTILINE)
TABLE_4_COLUMNS = (
    "patients",
    "duration_months",
    "imbalance_X1",
    "allocation_imbalance",
    "correct_obd_margin_pct",
    "correct_obd_utility_pct",
)


def validate(tmp_path, *options):
    with pytest.raises(SystemExit) as ending:
        main(["validate", "--report", str(tmp_path / "report.html"), *options])
    return ending.value.code, (tmp_path / "report.html").read_text("utf-8")


def any_two_dlts(rule, stage, notes):
    return next((at - 1 for at, dlts in enumerate(stage.dlts) if dlts >= 2), stage.levels)


def pooled_only(*arguments, criteria_of=selection.criteria_of, **options):
    return criteria_of(*arguments, **options)._replace(safe_alone=False)


def test_every_known_answer_and_the_papers_tables(tmp_path, capsys):
    status, report = validate(tmp_path, "--no-slow")
    assert status == 0, capsys.readouterr().out
    assert "Passed: all 2408 checks" in report
    assert re.findall(r"<td>([^<]*)</td><td>[^<]*</td><td>Not run", report) == [
        "Other simulations of EffTox"
    ]
    assert source_hash("engine") in report
    assert "R package BOIN 2.7.2, select.mtd" in report
    for design, scenario, cells in TABLE_4_ROW.findall(MANUAL.read_text("utf-8")):
        for metric, cell in zip(TABLE_4_COLUMNS, cells.split(" | "), strict=True):
            case = re.escape(f"{design}, scenario {scenario}: {label(metric)}")
            paper, ours = re.search(rf"{case}</td><td>(\S+) .*?<td>(.*?)<", report).groups()
            assert cell == f"{float(ours):.1f} ({float(paper):.1f})", "the manual is out of date"
    assert (design, scenario) == ("BLRM-SR", "8")


@pytest.mark.parametrize(
    ("module", "name", "broken", "suite"),
    [
        (interval, "pooled_move", lambda rule, stage, *_: stage.current + 1, "BOIN decisions"),
        (interval, "make_non_decreasing", lambda *_: None, "BOIN MTD"),
        (selection, "is_safe", lambda *_: True, "OBD selection"),
        (selection, "by_margin", lambda *_: 1 / 0, "OBD selection"),
        (three_plus_three, "_tolerated", lambda stage, at: stage.dlts[at] < 2, "The 3+3"),
        (three_plus_three.ThreePlusThreeRule, "safe_up_to", any_two_dlts, "The 3+3"),
        (blrm, "LEAST_ON_TARGET", 0, "BLRM with no level"),
        (escalation, "_past_reserves", lambda *given: given[2].current + 1, "Reserve doses"),
        (interval.IntervalRule, "supports", lambda *_: True, "Reserve doses"),
        (doubt, "NEW_DLTS_FOR_DOUBT", 1, "A cohort in doubt"),
        (doubt, "still_to_come", lambda *_: 0, "A cohort in doubt"),
        (escalation, "cohort_held", lambda *_: False, "A cohort in doubt"),
        (selection, "criteria_of", pooled_only, "An arm that is safe alone"),
        (randomization, "lowest_active", lambda _, stage, mtd, arms: mtd + 1, "Arms chosen"),
        (minimization, "variance_with", minimization.range_with, "Minimization with ratios"),
        (adjusted, "_rates", lambda c, _, *rest, own=adjusted._rates: own(c, 9, *rest), "Adjusted"),
        (timed, "has_enough_follow_up", lambda *_: True, "Decisions with results pending"),
        (timed, "has_enough_results", lambda *_: True, "A whole TITE-BOIN trial"),
        (boin.ExpectedDlts, "may_leave", lambda *_: True, "TITE-BOIN decision tables"),
        (boin12, "_is_futile", lambda *_: False, "BOIN12 decisions"),
        (seeking, "first_too_toxic", lambda boin, stage, _: stage.levels, "EffTox decisions"),
        (counted, "takes_part", lambda arms, arm: arm == 0, "MERIT's decisions"),
        (counted, "_passing", lambda *_: (0.0, 0.0), "BOP2 and BOP2-TE off plan"),
        (randomization, "make_non_decreasing", lambda *_: None, "Arms chosen"),
    ],
)
def test_a_broken_rule_fails(tmp_path, capsys, monkeypatch, module, name, broken, suite):
    for suites in (rules, safeguards, pending, efficacy, boundaries, balancing):
        kept = tuple(each for each in suites.SUITES if each.title.startswith(suite))
        monkeypatch.setattr(suites, "SUITES", kept)
    monkeypatch.setattr(module, name, broken)
    # A table that is remembered would hide the break, or carry it into other tests.
    monkeypatch.setattr(tables, "_rows_for", cache(tables._rows_for.__wrapped__))
    status, report = validate(tmp_path, "--no-simulations")
    title, first_failure, *_ = capsys.readouterr().out.splitlines()
    assert (status, "FAIL" in report, "Not run" in report) == (1, True, True)
    assert title.startswith(suite)
    assert "expected" in first_failure
    assert ("ran to their end" in first_failure) == (name == "by_margin")


def test_an_unwritable_report_is_refused_before_the_work(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["validate", "--report", str(tmp_path / "none" / "report.html")])
    output, errors = capsys.readouterr()
    assert (output, "Cannot write the report" in errors) == ("", True)
