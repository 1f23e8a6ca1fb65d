"""A design in words, and what differs between two."""

import pytest

from app.simulation.files import presets, read_plan, write_plan
from app.simulation.plan import Plan
from app.web.design_form import (
    describe,
    design_values,
    differences,
    read_design,
    starting_design,
)
from app.web.forms import Form
from tests.web.design_form.samples import BOP2, BOP2_TE, DESIGNS, LOOKS, MERIT, typed


def test_a_description_is_in_words_and_a_brief_one_keeps_what_was_changed():
    rows = dict(row for section in describe(DESIGNS[0]) for row in section.rows)
    assert rows["Doses"] == "0.001, 1.25, 1200 µg/kg"
    assert rows["Age"] == "young; middle; old (cut at 50, 65.5)"
    assert rows["Backfill allocation"] == "At random"
    assert not any("_" in label + text for label, text in rows.items())
    for design, shown in ((DESIGNS[0], True), (starting_design(), False)):
        labels = [label for section in describe(design, brief=True) for label, _ in section.rows]
        assert ("Elimination cutoff" in labels) is shown


@pytest.mark.parametrize(
    ("design", "shown"),
    [
        (starting_design(), []),
        (DESIGNS[0], ["exponent"]),
        (MERIT, ["Unacceptable DLT"]),
        (BOP2, ["exponent", "Unacceptable DLT", "error, inactive"]),
        (BOP2_TE, ["Unacceptable DLT", "error, inactive", "error, toxic"]),
    ],
)
def test_a_method_shows_only_the_settings_that_it_reads(design, shown):
    labels = " ".join(label for section in describe(design) for label, _ in section.rows)
    settings = ("exponent", "Unacceptable DLT", "error, inactive", "error, toxic")
    assert [each for each in settings if each in labels] == shown


def test_error_control_survives_the_plan_file_and_shows_in_an_amendment():
    for design in (MERIT, BOP2_TE):
        plan = presets()["recommended"].model_dump() | {"designs": [design], "population": {}}
        assert read_plan(write_plan(Plan(**plan)).encode()).designs == (design,)

    def changes(before, typing):
        after = read_design(Form(design_values(before) | typing))
        return [change[1:] for change in differences(before, after)]

    assert changes(MERIT, {"selection.merit": False}) == [("MERIT boundaries", "Used", "Not used")]
    assert changes(MERIT, {"selection.merit.most_dlts": 7}) == [("Maximum DLTs", "6", "7")]
    assert changes(MERIT, {"randomization": False})[0] == ("Stage 2", "Used", "Not used")
    assert changes(BOP2, {"randomization.hypotheses.response_null": 0.15}) == [
        ("Unacceptable response rate", "0.1", "0.15")
    ]
    typing = {f"{LOOKS}.method": "bop2", "randomization.method": "blocks"}
    assert changes(BOP2_TE, typing | {"randomization.random_block_sizes": True})[:3] == [
        ("Randomization method", "Minimization", "Permuted blocks"),
        ("Blocks of random size", "Not used", "Yes"),
        ("Monitoring method", "BOP2-TE", "BOP2"),
    ]


def test_differences_name_only_what_differs():
    changes = {"backfill": False, "doses.100": "400", "factors.0.name": "Age"}
    after = read_design(typed(changes | {"factors.0.cuts": "65", "factors.0.weight": "1"}))
    assert [change[1:] for change in differences(starting_design(), after)] == [
        ("Doses", "10, 20, 50, 100, 200 mg", "10, 20, 50, 100, 200, 400 mg"),
        ("Backfill", "Used", "Not used"),
        ("Age", "Not used", "under 65; 65 or more"),
    ]
    assert ("Age", "under 65; 65 or more", "Not used") in [
        change[1:] for change in differences(after, starting_design())
    ]
