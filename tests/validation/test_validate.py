import pytest

from app.cli import main
from app.engine import selection
from app.engine.rules import interval
from app.engine.version import source_hash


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
