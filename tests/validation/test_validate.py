import re
from pathlib import Path

import pytest

from app.cli import main
from app.engine.rules import interval
from app.engine.stage2 import selection
from app.engine.version import source_hash
from app.simulation.metrics import label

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


def test_every_known_answer_and_the_papers_tables(tmp_path, capsys):
    status, report = validate(tmp_path)
    assert status == 0, capsys.readouterr().out
    assert "Passed: all 913 checks" in report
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
        (interval, "_pooled_move", lambda rule, stage, *_: stage.current + 1, "BOIN decisions"),
        (interval, "make_non_decreasing", lambda *_: None, "BOIN MTD"),
        (selection, "is_safe", lambda *_: True, "OBD selection"),
        (selection, "by_margin", lambda *_: 1 / 0, "OBD selection"),
    ],
)
def test_a_broken_rule_fails(tmp_path, capsys, monkeypatch, module, name, broken, suite):
    monkeypatch.setattr(module, name, broken)
    status, report = validate(tmp_path, "--no-simulations")
    lines = capsys.readouterr().out.splitlines()
    position = next(number for number, line in enumerate(lines) if line.startswith(suite))
    assert (status, "FAIL" in report, "Not run" in report) == (1, True, True)
    assert "expected" in lines[position + 1]


def test_an_unwritable_report_is_refused_before_the_work(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["validate", "--report", str(tmp_path / "none" / "report.html")])
    output, errors = capsys.readouterr()
    assert (output, "Cannot write the report" in errors) == ("", True)
