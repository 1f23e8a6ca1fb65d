import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import app
from app.cli import main
from app.errors import Invalid
from app.simulation.files import presets, read_plan, write_plan
from app.simulation.story import tell
from tests.support.plans import altered

PAPER = presets()["paper-three-doses"]


def bard(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(["simulate", *map(str, arguments)])
    return ending.value.code, *capsys.readouterr()


def saved(folder, change):
    data = PAPER.model_dump(mode="json")
    change(data)
    (folder / "plan.json").write_text(json.dumps(data))
    return folder / "plan.json"


def test_the_three_formats_give_the_same_figures(capsys):
    run = "paper-three-doses", "--trials", 50, "--seed", 7, "--format"
    (_, table, _), (status, text, progress), (_, data, _) = (
        bard(capsys, *run, kind) for kind in ("table", "csv", "json")
    )
    first, figure = next(csv.DictReader(text.splitlines())), json.loads(data)["figures"][0]
    assert (status, list(first)) == (0, ["design", "scenario", "metric", "value", "se"])
    assert float(first["value"]) == figure["value"]
    assert f"{figure['value']:.2f} ({figure['se']:.2f})" in table
    assert "400/400" in progress
    assert "Patients, 10th percentile" in table


def test_differences_are_those_of_the_rows_for_each_trial(capsys, tmp_path):
    path = saved(tmp_path, lambda data: data["designs"][1].update(name='Sans "b", é'))
    run = path, "--trials", 300, "--format", "csv"
    status, text, _ = bard(capsys, *run, "--differences", "--per-trial", tmp_path / "trials.csv")
    assert (status, text.splitlines()[0]) == (0, "design,against,scenario,metric,value,se")
    content = (tmp_path / "trials.csv").read_bytes()
    assert content.startswith(b"design,scenario,trial,") and b"\r" not in content
    rows = list(csv.DictReader(content.decode().splitlines()))
    assert (rows[0]["trial"], rows[-1]["trial"], rows[-1]["design"]) == ("1", "300", 'Sans "b", é')
    found = {(row["scenario"], row["metric"]): row for row in csv.DictReader(text.splitlines())}
    for metric in ("patients", "duration_months", "false_obd_pct", "dlts_2"):
        first, second = np.array([float(row[metric]) for row in rows]).reshape(2, 4, 300)
        gaps = {"3": (second - first)[2], "average": (second - first).mean(0)}
        for scenario, gap in gaps.items():
            given = [float(found[scenario, metric][column]) for column in ("value", "se")]
            assert given == pytest.approx([gap.mean(), gap.std(ddof=1) / 300**0.5], abs=1e-5)
    for row in rows[:5]:
        story = tell(PAPER, 0, 0, int(row["trial"]) - 1)
        told = story.mtd_level or "", story.utility_level or "", len(story.patients)
        assert (row["mtd_level"], row["obd_level"], row["patients"]) == tuple(map(str, told))
    assert found["average", "patients_p90"]["se"] == ""


def test_what_cannot_be_compared_or_written_is_refused_and_nothing_is_lost(capsys, tmp_path):
    path = saved(tmp_path, lambda data: data["designs"].pop())
    before = path.read_bytes()
    for flags, words in (
        (["--differences"], "two designs"),
        (["--per-trial", tmp_path / "none" / "trials.csv"], "Cannot write"),
        (["--per-trial", tmp_path], "Cannot write"),
        (["--per-trial", path], "would overwrite"),
    ):
        status, output, errors = bard(capsys, path, *flags)
        assert (status, output, words in errors) == (1, "", True)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_names_stay_text(capsys, tmp_path):
    path = saved(tmp_path, lambda data: data["designs"][0].update(name="=A1 [/b]"))
    assert "=A1 [/b]" in bard(capsys, path, "--trials", 1)[1]
    assert "\n'=A1 [/b]," in bard(capsys, path, "--trials", 1, "--format", "csv")[1]


def test_the_tables_give_each_designs_own_names(capsys, tmp_path):
    def name(data):
        for design, letter in zip(data["designs"], "AB", strict=True):
            design["level_names"] = [f"{letter}-1", f"{letter}1", f"{letter}2"]

    table = bard(capsys, saved(tmp_path, name), "--trials", 1)[1]
    assert "A-1" in table
    assert f"B1 · {PAPER.designs[1].dose_names[1]}" in table
    assert "Level 1" not in table


def test_the_recommended_preset_is_the_papers_design_with_the_holds_on():
    paper, recommended = presets()["paper-boin"], presets()["recommended"]
    assert (recommended.scenarios, recommended.population) == (paper.scenarios, paper.population)
    assert recommended.designs == (
        altered(
            paper.designs[0],
            escalation__early_review=True,
            escalation__pause_when_unsafe=True,
            randomization__pause_when_unsafe=True,
            randomization__min_new_per_arm=5,
            selection__safe_alone=True,
            selection__response_cutoff=0.8,
        ),
    )


def test_every_fault_of_a_plan_is_named(capsys, tmp_path):
    def spoil(data):
        data["designs"][0]["doses"] = [10, 5, 50]
        data["scenarios"][0]["dlt_rates"][1] = 1.2
        data["scenarios"][1]["response_rates"].pop()
        data["population"]["factors"]["X9"] = {"shares": [0.5, 0.5]}
        data["colour"] = "red"

    status, output, errors = bard(capsys, saved(tmp_path, spoil))
    assert (status, output) == (1, "")
    assert sorted(line.strip() for line in errors.splitlines()[1:]) == [
        "colour: is not a known field",
        "designs.0.doses: must rise strictly, but 5 follows 10",
        "population.factors.X9: is not a factor of any design",
        "scenarios.0.dlt_rates.1: must be at most 1",
        "scenarios.1.response_rates: needs 3 values, one for each dose, not 2",
    ]


def test_a_guessed_encoding_is_pointed_out(capsys, tmp_path):
    text = write_plan(PAPER.model_copy(update={"name": "Étude"}))
    for encoding, guessed in (("utf-8", False), ("cp1252", True)):
        (tmp_path / "plan.json").write_text(text, encoding)
        _, output, errors = bard(capsys, tmp_path / "plan.json", "--trials", 1)
        assert ("Étude" in output, "Windows-1252" in errors) == (True, guessed)


def test_a_missing_file_is_one_line(capsys, tmp_path):
    status, _, errors = bard(capsys, tmp_path / "none.json")
    assert (status, errors.count("\n"), "No such file" in errors) == (1, 1, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_reads_the_same_however_it_was_saved(encoding):
    named = PAPER.model_copy(update={"name": "Étude à 5 µg"})
    assert read_plan(write_plan(named).replace("\n", "\r\n").encode(encoding)) == named


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{"trials": 1,\n"seed" 2}', "line 2"),
        (b"[1]", "not a plan file"),
        (b"PK\3\4\0\1", "not a plan file"),
        (b'{"seed": 1, "seed": 2}', "'seed' twice"),
        (b'{"format": 2}', "newer BARD"),
        (b"[" * 100_000, "nests too deeply"),
    ],
    ids=range(7),
)
def test_an_unreadable_plan_is_refused_with_the_cause(content, words):
    with pytest.raises(Invalid, match=words):
        read_plan(content)


def test_an_edit_to_any_rule_moves_the_compiled_cache(tmp_path):
    shutil.copytree(Path(app.__file__).parent, tmp_path / "app")

    def folder(home):
        code = "from app.simulation.kernel import cache_folder; print(cache_folder())"
        environment = os.environ | {"BARD_CACHE_DIR": str(home)}
        output = subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment
        )
        return Path(output.decode().strip())

    before = folder(tmp_path / "cache")
    with (tmp_path / "app/engine/isotonic.py").open("a") as file:
        file.write("# An edit.\n")
    after = folder(tmp_path / "cache")
    assert (after.parent, after.name != before.name) == (before.parent, True)
    assert tmp_path not in folder(tmp_path / "app/__init__.py/unwritable").parents
