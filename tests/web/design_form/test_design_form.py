"""A design goes into the form and comes back the same; a fault lands on its own input."""

from typing import ClassVar, Literal, get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from app.engine.base.values import Flag, Probability, Size, Value
from app.engine.design import Design
from app.engine.rules import RULES
from app.simulation.files import presets
from app.typed import parse_number, parse_rate
from app.web.design_form import (
    design_values,
    differences,
    lists,
    read_design,
    starting_design,
)
from app.web.design_form.controls import controls_of, read_values, typed_values
from app.web.forms import Form
from app.web.templating import environment
from tests.web.design_form.samples import DESIGNS, LOOKS, PAGE, Submission, typed

SEEDED = settings(derandomize=True, deadline=None, max_examples=50, database=None)


def sentences(changes):
    """Each error's sentence, by the id of the field that the summary links to."""
    form = typed(changes)
    assert read_design(form) is None
    assert read_design(form) is None, "on a second reading of the same form"
    page = PAGE.render(form=form)
    assert all(f'id="{field}"' in page for field, _ in form.summary())
    return dict(form.summary())


@pytest.mark.parametrize("text", ["1:2", "1 : 2", "1, 2", "1,2"])
def test_a_ratio_is_read_as_people_write_it(text):
    design = read_design(typed({"randomization.ratio": text}))
    assert design_values(design)["randomization.ratio"] == "1:2"
    (change,) = differences(starting_design(), design)
    assert (change.before, change.after) == ("Equal", "1:2")


def settings_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield annotation, name
            yield from settings_of(field.annotation)
    for member in get_args(annotation):
        yield from settings_of(member)


def changed_settings(value):
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            if getattr(value, name) != field.default:
                yield type(value), name
            yield from changed_settings(getattr(value, name))
    elif isinstance(value, tuple):
        for member in value:
            yield from changed_settings(member)


def test_the_examples_change_every_setting_of_every_rule():
    """A new setting or rule needs a value in `DESIGNS`, which proves that the form carries it."""
    covered = {setting for design in DESIGNS for setting in changed_settings(design)}
    assert set(settings_of(Design)) - covered == set()


@pytest.mark.parametrize("design", [*DESIGNS, *(plan.designs[0] for plan in presets().values())])
def test_a_design_survives_the_page(design):
    posted = Form(Submission(PAGE.render(form=Form(design_values(design)))).values)
    assert read_design(posted) == design, posted.errors


def test_every_setting_has_a_label_and_a_line_of_help():
    sections = {"escalation", "selection", "method"}
    for model, name in settings_of(Design):
        field = model.model_fields[name]
        assert (field.title and field.description) or name in sections, (model, name)


def test_a_model_that_the_form_has_never_seen_gets_its_controls():
    class Novel(Value):
        label: ClassVar[str] = "Novel"
        width: Probability = Field(title="Width")
        shape: Literal["flat", "very_steep"] = "flat"
        pair: tuple[Size, Size] = (1, 2)
        looks: tuple[Size, ...] | None = None
        strict: Flag = False

    controls = controls_of(Novel, "novel")
    value = Novel(width=0.1, shape="very_steep", pair=(3, 4), looks=(5, 6), strict=True)
    page = '{% import "design_form/controls.html" as c %}{{ c.settings(form, items) }}'
    form = Form(typed_values(controls, value))
    page = environment.from_string(page).render(form=form, items=controls)
    assert "Very steep" in page
    assert Novel(**read_values(controls, Form(Submission(page).values))) == value


@pytest.mark.parametrize("method", RULES)
def test_every_rule_works_at_its_defaults(method):
    design = read_design(typed({"escalation.rule": method, "backfill": False}))
    assert type(design.escalation.rule) is RULES[method]


def test_what_is_left_empty_follows_the_target_and_the_ladder():
    boin = read_design(typed({"escalation.rule.boin.target": "30 %"})).escalation.rule
    assert (boin.p_safe, boin.p_toxic) == (0.18, 0.42)
    assert read_design(typed({"escalation.rule": "blrm"})).escalation.rule.reference_dose == 50
    crm = read_design(typed({"escalation.rule": "crm"})).escalation.rule
    assert crm.skeleton == pytest.approx([0.084, 0.157, 0.25, 0.355, 0.460], abs=0.001)


def test_every_fault_is_named_at_once_and_beside_its_field():
    changes = {
        "doses.1": "1,200",
        "escalation.rule.boin.target": "0.9",
        "escalation.start_level": "7",
        "backfill.cap": "",
        "factors.100.name": "",
        "factors.101.name": "Age",
        "factors.101.levels": "old, Old",
        "factors.101.weight": "1",
        "selection.toxicity_prior.1": "0",
        "randomization.monitoring.looks_at": "nonsense, but switched off",
    }
    assert sentences(changes) == {
        "field-doses-1": "Dose of level 2 could be read two ways: type 1200 or 1.200.",
        "field-escalation-rule-boin-target": "Target DLT rate must be at most 0.6.",
        "field-escalation-start_level": "Starting dose must be one of the doses.",
        "field-backfill-cap": "Backfill cap is required.",
        "field-factors-101-levels": "Levels of factor 2 value 2 is listed twice.",
        "field-selection-toxicity_prior-1": (
            "Prior for the DLT rate (Without) must be at least 0.001."
        ),
    }


@pytest.mark.parametrize(
    ("changes", "field", "reason"),
    [
        ({"escalation.rule": "three_plus_three"}, "backfill", "no rule for extra patients"),
        ({"doses.2": "15"}, "doses", "15 follows 20"),
        (
            {"escalation.titration": True, "escalation.cohort_size": 1},
            "escalation-titration",
            "makes no difference",
        ),
        (
            {"randomization.arms": 4, "randomization.probability": 0.7},
            "randomization-probability",
            "more than 0.75 with 4 arms",
        ),
        (
            {LOOKS: True, f"{LOOKS}.looks_at": "20,40", f"{LOOKS}.looks_per_arm": ""},
            "randomization-monitoring-looks_at",
            "before stage 2 is full",
        ),
        (
            {LOOKS: True, f"{LOOKS}.looks_at": "20"},
            "randomization-monitoring-looks_per_arm",
            "one or the other",
        ),
        ({"doses.2": "20"}, "doses", "two schedules of one amount need dose labels"),
        ({"reserve_levels.0": True}, "reserve_levels", "cannot include the starting level"),
        ({"level_names.0": "A", "level_names.3": "a"}, "level_names-3", "name of another level"),
        ({"escalation.max_cohort_size": 2}, "escalation-max_cohort_size", "less than the cohort"),
        (
            {
                "escalation.rule": "three_plus_three",
                "backfill": "",
                "escalation.max_cohort_size": 6,
            },
            "escalation-max_cohort_size",
            "cannot go with the 3+3",
        ),
        (
            {"escalation.stagger": True, "escalation.stagger.sentinel_days": 0},
            "escalation-stagger-sentinel_days",
            "nobody would",
        ),
        (
            {"escalation.rule": "crm", "escalation.rule.crm.skeleton": "0.1 0.2"},
            "escalation-rule-crm-skeleton",
            "needs 5 values",
        ),
        (
            {"escalation.rule": "crm", "skeleton_half_width": "0.3"},
            "escalation-rule-crm-skeleton",
            "less than the target",
        ),
        (
            {"escalation.rule": "blrm", "escalation.rule.blrm.target_interval.0": "0.5"},
            "escalation-rule-blrm-target_interval",
            "must rise",
        ),
    ],
)
def test_nonsense_is_refused_with_the_reason(changes, field, reason):
    ((where, sentence),) = sentences(changes).items()
    assert where == f"field-{field}"
    assert reason in sentence


JUNK = st.sampled_from(["", "0", "-1", "1", "99999", "1e99", "0,5", "yes", "crm", "blrm", "1, 1"])


@settings(SEEDED, max_examples=30)
@given(
    st.dictionaries(st.sampled_from(list(design_values(DESIGNS[0]))), JUNK | st.text(max_size=6))
)
def test_any_typing_gives_a_design_or_errors_that_point_at_fields(changes):
    form = Form(design_values(DESIGNS[0]) | changes)
    assert (read_design(form) is None) == bool(form.errors)
    PAGE.render(form=form)
    assert all(field for field, _ in form.summary())


@SEEDED
@given(
    st.lists(st.integers(-(10**6), 10**6).map(lambda n: n / 8), min_size=2),
    st.sampled_from([", ", "; ", ";", " ", " , ", "\t"]),
    st.sampled_from(".,"),
)
def test_a_list_of_numbers_is_never_misread(numbers, separator, mark):
    text = separator.join(f"{number:.4f}".replace(".", mark) for number in numbers)
    assert lists.parse_numbers(text, parse_number, whole=False) == numbers


def test_a_bare_comma_separates_unless_it_could_be_a_decimal():
    assert lists.parse_numbers("0.1,0.2,", parse_rate, whole=False) == [0.1, 0.2]
    assert lists.parse_numbers("5 %, 10%", parse_rate, whole=False) == [0.05, 0.1]
    with pytest.raises(ValueError, match=r"type 50\.65 for one value or 50, 65 for two"):
        lists.parse_numbers("50,65", parse_number, whole=False)


@SEEDED
@given(st.lists(st.text("ab ,\"';é<", min_size=1).map(str.strip).filter(bool), min_size=1))
def test_any_names_survive_their_box(names):
    assert lists.parse_names(lists.write_names(names)) == names
