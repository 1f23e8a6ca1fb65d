"""A design goes into the form and comes back the same; a fault lands on its own input."""

from html.parser import HTMLParser
from typing import ClassVar, Literal, get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from app.engine.base.values import Flag, Probability, Size, Value
from app.engine.design import Design
from app.engine.rules import RULES
from app.simulation.files import presets, read_plan, write_plan
from app.simulation.plan import Plan
from app.typed import parse_number, parse_rate
from app.web.design_form import (
    describe,
    design_values,
    differences,
    lists,
    read_design,
    starting_design,
)
from app.web.design_form.controls import controls_of, read_values, typed_values
from app.web.forms import Form
from app.web.templating import environment

SEEDED = settings(derandomize=True, deadline=None, max_examples=50, database=None)
PAGE = environment.from_string(
    '{% import "design_form/form.html" as d %}{{ d.fields(form, true) }}'
)
LOOKS = "randomization.monitoring"
INTERVAL = {"elimination_cutoff": 0.9, "extra_safe_offset": 0.05, "bound_mtd": True}
UNUSUAL_RULES = [
    {"method": "boin", "target": 0.22, "stay_on_one_of_three": True, "p_safe": 0.1, **INTERVAL},
    {"method": "boin", "target": 0.3, "deescalate_on_two_of_six": True, "p_toxic": 0.5},
    {"method": "keyboard", "target": 0.2, "stay_on_one_of_three": True, "margin_below": 0.03},
    {"method": "keyboard", "target": 0.3, "deescalate_on_two_of_six": True, "margin_above": 0.1},
    {"method": "keyboard", "target": 0.3, **INTERVAL},
    {
        "method": "blrm",
        "reference_dose": 3,
        "prior_means": [-2, 0.5],
        "prior_sds": [1.5, 0.7],
        "prior_correlation": -0.2,
        "target_interval": [0.2, 0.35],
        "overdose_cutoff": 0.25,
        "mtd_min_patients": 4,
    },
    {
        "method": "crm",
        "target": 1 / 3,
        "skeleton": [1e-05, 0.2, 1 / 3],
        "prior_variance": 2,
        "overdose_cutoff": 0.8,
    },
]


def unusual(rule, looks="looks_at"):
    """No setting is at its default."""
    return Design.model_validate(
        {
            "name": '<b>"A" & B</b>',
            "doses": [0.001, 1.25, 1200],
            "level_names": ["DL-1", "<u>DL1</u>", "DL2"],
            "reserve_levels": [1],
            "window_from": "first_dose",
            "dose_unit": "µg/kg",
            "dose_labels": ["low", "a, b", "<i>high</i>"],
            "dlt_window_days": 21,
            "escalation": {
                "rule": rule,
                "cohort_size": 2,
                "max_patients": 24,
                "start_level": 2,
                "stop_at": 8,
                "pause_when_unsafe": False,
                "titration": {"up_to_level": 3},
                "max_cohort_size": 4,
                "extra_days": 10,
                "early_review": True,
                "stagger": {"sentinel_days": 3, "between_days": 1, "every_cohort": True},
            },
            "backfill": {"cap": 9, "assign": "random", "require_response": False, "total_cap": 15},
            "factors": [
                {"name": "Site", "levels": ["Lung, left", '"Other"', "1,5"], "weight": 0.5},
                {"name": "Age", "cuts": [50, 65.5], "levels": ["young", "middle", "old"]},
                {"name": "Score", "cuts": [-1]},
            ],
            "randomization": {
                "method": "blocks",
                "random_block_sizes": True,
                "arms": 3,
                "patients_per_arm": 400,
                "probability": 0.8,
                "reuse_stage1": False,
                "choose": "lowest_active",
                "activity_share": 0.6,
                "min_new_per_arm": 4,
                "pause_when_unsafe": True,
                "monitoring": {looks: [20, 100, 300], "gamma": 2},
            },
            "selection": {
                "rule": "margin",
                "margin": 0.1,
                "utilities": {"dlt_only": 5, "neither": 40, "both": 60, "response_only": 95},
                "toxicity_limit": 0.35,
                "toxicity_cutoff": 0.8,
                "safe_alone": True,
                "response_floor": 0.1,
                "response_cutoff": 0.9,
                "toxicity_prior": [0.5, 2],
                "response_prior": [2, 0.5],
                "utility_prior": [1, 2, 3, 4],
            },
        }
    )


def three_plus_three():
    rule = {"method": "three_plus_three", "target": 0.3}
    return Design.model_validate({"doses": [1], "escalation": {"rule": rule}})


def with_error_control(stage2, **selection):
    rates = {"toxicity_null": 0.45, "toxicity_target": 0.15}
    rates |= {"response_null": 0.1, "response_target": 0.35}
    parts = {"randomization": {"hypotheses": rates, **stage2}, "selection": selection}
    return Design.model_validate(starting_design().model_dump() | parts)


def with_escalation(rule, **more):
    return Design.model_validate({"doses": [1, 2, 5], "escalation": {"rule": rule, **more}})


SEEKING = {"elimination_cutoff": 0.9, "futility_cutoff": 0.8}
EFFTOX = {"contour": [0.4, 0.7, 0.5, 0.4], "overdose_cutoff": 0.8, "guards": False}
ALPHAS = {"alpha_inactive": 0.15, "alpha_toxic": 0.2, "alpha_both": 0.05}
MERIT = with_error_control({}, merit={"most_dlts": 6, "fewest_responses": 5, "correlation": 0.3})
BOP2, BOP2_TE = (
    with_error_control({"monitoring": {"looks_per_arm": [10], "method": method, **ALPHAS}})
    for method in ("bop2", "bop2_te")
)
BALANCING = {"ratio": [1, 2], "measure": "variance", "site_weight": 0.5}
STRATIFIED = BALANCING | {"method": "stratified_blocks", "block_repeats": 3}
DESIGNS = [
    *map(unusual, UNUSUAL_RULES),
    unusual(UNUSUAL_RULES[0], "looks_per_arm"),
    *(MERIT, BOP2, BOP2_TE),
    with_error_control(BALANCING, estimates="adjusted", factor_prior_sd=2),
    with_error_control(STRATIFIED),
    three_plus_three(),
    with_escalation(UNUSUAL_RULES[2], pending={"min_complete": 0.4, "min_follow_up": 0.5}),
    with_escalation(RULES["boin12"].example | SEEKING | {"settle_at": 4, "explore_at": None}),
    with_escalation(RULES["efftox"].example | SEEKING | EFFTOX),
    starting_design(),
]


class Submission(HTMLParser):
    """What a browser would post from a page."""

    def __init__(self, page):
        super().__init__()
        self.values, self.select, self.inert = {}, None, False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.inert |= tag == "template"
        if tag == "select":
            self.select = found["name"]
        elif tag == "option" and "selected" in found:
            self.values[self.select] = found["value"]
        elif tag == "input" and not self.inert:
            unticked = found["type"] in ("checkbox", "radio") and "checked" not in found
            self.values |= {} if unticked else {found["name"]: found["value"]}

    def handle_endtag(self, tag):
        self.inert &= tag != "template"


def typed(changes):
    return Form(design_values(starting_design()) | changes)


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
