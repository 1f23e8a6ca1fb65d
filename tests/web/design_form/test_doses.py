"""Names and reserves on the form, and settings that stay on their dose as the ladder changes."""

import re

import pytest

from app.engine.design import Design
from app.web.design_form import (
    describe,
    design_values,
    differences,
    outline,
    read_design,
    starting_design,
)
from app.web.forms import Form
from tests.web.design_form.samples import PAGE, Submission

BOIN = {"method": "boin", "target": 0.25}


def ladder(doses, start=1, until=None, **more):
    escalation = {"rule": BOIN, "start_level": start, "titration": until and {"up_to_level": until}}
    return Design.model_validate({"doses": doses, "escalation": escalation, **more})


def with_rows(design, rows, changes=None, **options):
    """`rows` are the amounts by key, in the order of the page."""
    values = design_values(design, **options)
    values = {name: value for name, value in values.items() if not name.startswith("doses.")}
    return Form(values | {f"doses.{key}": dose for key, dose in rows.items()} | (changes or {}))


def changes(before, after):
    return {change.label: change[2:] for change in differences(before, after)}


def test_settings_stay_on_their_doses_when_rows_come_and_go():
    design = ladder([10, 20, 40, 60, 80, 160], 2, 5, reserve_levels=[1, 4])
    rows = {100: 2, 101: 5, 0: 10, 1: 20, 3: 60, 4: 80, 5: 160}
    crm = {"escalation.rule": "crm", "skeleton_mtd_level": 5}
    read = read_design(with_rows(design, rows, crm))
    assert (read.escalation.start_level, read.escalation.titration.up_to_level) == (4, 6)
    assert read.reserve_levels == (3, 5)
    assert read.escalation.rule.skeleton[5] == 0.25


def test_no_other_dose_is_taken_for_one_that_was_removed():
    form = with_rows(ladder([10, 20, 40, 80], 2, 3), {0: 10, 3: 80})
    assert read_design(form) is None
    faults = {fault.field for fault in form.errors}
    assert faults == {"escalation.start_level", "escalation.titration.up_to_level"}
    assert read_design(Form(Submission(PAGE.render(form=form)).values)) is None


def test_two_schedules_of_one_amount_survive_the_page():
    design = ladder([50, 100, 100], 3, dose_labels=["50 QD", "100 QD", "50 BID"])
    page = PAGE.render(form=Form(design_values(design)))
    assert read_design(Form(Submission(page).values)) == design


def test_a_row_with_no_name_is_called_after_its_neighbour():
    design = ladder([10, 20], level_names=["DL1", "DL2"])
    read = read_design(with_rows(design, {100: 5, 0: 10, 101: 15, 1: 20}))
    assert read.level_names == ("Level −1", "DL1", "DL1a", "DL2")


def test_the_names_that_a_trial_has_kept_are_shown_and_are_no_change():
    design = ladder([10, 15, 20]).named(["Level 1", "Level 1a", "Level 2"])
    page = PAGE.render(form=Form(design_values(design)))
    assert "Level 2 · 20 mg" in page
    assert "level 3" not in page.casefold()
    posted = Submission(page).values
    assert read_design(Form(posted)) == design
    renamed = read_design(Form(posted | {"level_names.1": "Mid"}))
    assert renamed.level_names == ("Level 1", "Mid", "Level 2")


def test_a_running_trial_keeps_its_numbers_but_not_for_another_amount():
    form = with_rows(ladder([10, 20, 40]), {0: 10, 100: 15, 1: 20, 2: 30}, running=True)
    read = read_design(form)
    assert (read.level_names, read.names) == (None, ("Level 1", "Level 1a", "Level 2", "Level 2a"))


@pytest.mark.parametrize("column", ["level_names", "dose_labels"])
def test_what_a_command_says_of_a_level_is_shown_at_its_row(column):
    form = with_rows(ladder([10, 20, 40]), {100: 5, 0: 10, 1: 20, 2: 40})
    form.add_error(f"{column}.2", "must stay as it is")
    for _ in range(2):
        page = PAGE.render(form=form)
        assert re.findall(r'"field-error" id="field-(.*?)-error"', page) == [f"{column}-1"]


def test_a_setting_that_now_points_at_another_dose_is_a_difference():
    before = ladder([10, 20, 40, 80], 1, 3, reserve_levels=[2])
    found = changes(before, ladder([5, 10, 20, 40, 80], 1, 3, reserve_levels=[2]))
    assert found["Starting dose"] == ("10 mg", "5 mg")
    assert found["Reserve doses"] == ("20 mg", "10 mg")
    assert found["Single patients until"] == ("40 mg", "20 mg")
    assert list(changes(before, ladder([5, 10, 20, 40, 80], 2, 4, reserve_levels=[3]))) == ["Doses"]


def test_another_schedule_is_another_dose_and_a_first_label_is_not():
    before = ladder([100, 200], dose_labels=["100 QD", "200 QD"])
    after = ladder([100, 100, 200], dose_labels=["50 BID", "100 QD", "200 QD"])
    assert changes(before, after)["Starting dose"] == ("100 QD", "50 BID")
    assert list(changes(ladder([100, 200]), before)) == ["Dose labels"]


def test_a_description_gives_names_and_never_a_position():
    design = ladder([0.00003, 10, 20], 2, level_names=["DL-1", "DL1", "DL2"], reserve_levels=[1])
    rows = dict(row for section in describe(design) for row in section.rows)
    assert (rows["Starting dose"], rows["Reserve doses"]) == ("DL1 · 10 mg", "DL-1 · 0.00003 mg")
    assert rows["Doses"] == "0.00003, 10, 20 mg"
    assert "Extra places stay open for" not in rows
    assert "from DL1 (10 mg). It keeps DL-1 (0.00003 mg) in reserve." in outline(design)
    kept = ladder([10, 15, 20]).named(["Level 1", "Level 1a", "Level 2"])
    assert changes(ladder([10, 20]), kept)["Level names"] == (
        "Level 1 · 10 mg; Level 2 · 20 mg",
        "Level 1 · 10 mg; Level 1a · 15 mg; Level 2 · 20 mg",
    )


def test_only_a_new_design_has_the_recommended_values_and_they_open_no_fold():
    def values(design):
        stage2, selection = design.randomization, design.selection
        holds = design.escalation.early_review, stage2.pause_when_unsafe, selection.safe_alone
        return *holds, stage2.min_new_per_arm, selection.response_cutoff

    assert values(starting_design()) == (True, True, True, 5, 0.8)
    assert values(ladder([10], randomization={})) == (False, False, False, 0, 0.95)
    assert not re.search(
        r"<details[^>]* open", PAGE.render(form=Form(design_values(starting_design())))
    )
