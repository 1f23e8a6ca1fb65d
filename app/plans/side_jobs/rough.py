"""A design's main figures from a few trials, and the weaknesses that they show."""

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from pydantic import BaseModel

from app.engine.base.reasons import counted, percent
from app.engine.design import Design
from app.plans.weaknesses import OFTEN_FALSE, is_often_false, is_seldom_correct, randomizes_few
from app.simulation.plan import Plan, Scenario
from app.simulation.runner import ROUGH_TRIALS, is_slow, rough_figures
from app.simulation.truth import truth_of

MOST_SCENARIOS = 12
# A model is fitted at every decision, which makes its trials far slower.
_MODEL_TRIALS, _SLOW_TRIALS = 200, 50


class Question(BaseModel):
    """The design is by its position in the plan, whose first design settles what is true."""

    plan: Plan
    design: int
    # Tried whether or not the plan has such a scenario.
    inactive: Scenario
    # What the scenarios are, to end "on average over …".
    source: str
    # Whether the form's buttons can run it.
    is_saved_plan: bool = False


class Row(BaseModel):
    """One scenario's, or their average. Those of stage 2 are None without one."""

    name: str
    correct_mtd: float
    patients: float
    months: float
    correct_obd: float | None = None
    false_obd: float | None = None
    randomized: float | None = None
    # For a rule that reads responses.
    correct_best: float | None = None


class Rough(BaseModel):
    trials: int
    source: str
    average: Row
    rows: list[Row]
    warnings: list[str]


def simulate_roughly(
    question: Question, should_stop: Callable[[], bool] | None = None
) -> Rough | None:
    """None if it was stopped."""
    design = question.plan.designs[question.design]
    trials = _MODEL_TRIALS if design.escalation.rule.has_model else ROUGH_TRIALS
    trials = _SLOW_TRIALS if is_slow(design) else trials
    scenarios, found = question.plan.scenarios[:MOST_SCENARIOS], {}
    for scenario in dict.fromkeys([*scenarios, *[question.inactive] * bool(design.randomization)]):
        plan = question.plan.model_copy(update={"scenarios": (scenario,)})
        if (figures := rough_figures(plan, question.design, trials, should_stop)) is None:
            return None
        found[scenario] = {figure.metric: figure.value for figure in figures}
    rows = [_row(design, scenario.name, found[scenario]) for scenario in scenarios]
    warnings = [*_seldom_correct(question.plan, design, dict(zip(scenarios, rows, strict=True)))]
    if stage2 := design.randomization:
        others = {each: found[each] for each in scenarios if each != question.inactive}
        with_obd = {
            each.name: values
            for each, values in others.items()
            if truth_of(question.plan, design, each).obd_level
        }
        warnings += _inactive_drug(question.inactive, found[question.inactive])
        warnings += _false_obds({each.name: values for each, values in others.items()})
        warnings += _few_randomized(stage2.total, with_obd)
    return Rough(
        trials=trials, source=question.source, average=_average(rows), rows=rows, warnings=warnings
    )


def _row(design: Design, name: str, values: dict[str, float]) -> Row:
    return Row(
        name=name,
        correct_mtd=values["correct_mtd_pct"],
        patients=values["patients"],
        months=values["duration_months"],
        correct_obd=values.get(f"correct_obd_{design.selection.rule}_pct"),
        false_obd=values.get("false_obd_pct"),
        randomized=values.get("randomized_patients"),
        correct_best=values.get("correct_best_pct"),
    )


def _average(rows: Sequence[Row]) -> Row:
    figures = rows[0].model_dump(exclude={"name"}, exclude_none=True)
    means = {name: fmean(getattr(row, name) for row in rows) for name in figures}
    return Row(name="Average", **means)


def _seldom_correct(plan: Plan, design: Design, rows: dict[Scenario, Row]) -> Iterator[str]:
    seldom = {}
    for scenario, row in rows.items():
        truth = truth_of(plan, design, scenario)
        share = row.correct_best if row.correct_obd is None else row.correct_obd
        dose, level = ("MTD", truth.mtd_level) if share is None else ("OBD", truth.obd_level)
        correct = row.correct_mtd if share is None else share
        if level and is_seldom_correct(correct):
            seldom[row.name] = correct
    if seldom:
        worst = min(seldom, key=seldom.__getitem__)
        yield (
            f"In scenario “{worst}” it finds the true {dose} in only {seldom[worst]:.0f}% of "
            f"trials.{_also([*seldom], 'It seldom does')}"
        )


def _inactive_drug(scenario: Scenario, values: dict[str, float]) -> Iterator[str]:
    if is_often_false(named := 100 - values["no_obd_pct"]):
        yield (
            f"For an inactive drug, with response rates of at most "
            f"{percent(max(scenario.response_rates))}, it names an OBD in {named:.0f}% of trials."
        )


def _false_obds(found: dict[str, dict[str, float]]) -> Iterator[str]:
    if often := [name for name, values in found.items() if is_often_false(values["false_obd_pct"])]:
        worst = max(often, key=lambda name: found[name]["false_obd_pct"])
        false, toxic = found[worst]["false_obd_pct"], found[worst]["toxic_obd_pct"]
        kind = "a toxic" if toxic == false else "a toxic or inactive" if toxic else "an inactive"
        yield (
            f"In scenario “{worst}” it names {kind} dose as the OBD in {false:.0f}% of trials."
            + _also(often, f"That is over {OFTEN_FALSE}%")
        )


def _few_randomized(total: int, found: dict[str, dict[str, float]]) -> Iterator[str]:
    few = [
        name
        for name, values in found.items()
        if randomizes_few(total, values["randomized_patients"], values["none_randomized_pct"])
    ]
    if few:
        worst = min(few, key=lambda name: found[name]["randomized_patients"])
        values = found[worst]
        yield (
            f"In scenario “{worst}” the stage 2 of {total} randomizes "
            f"{values['randomized_patients']:.1f} patients on average, and "
            f"{values['none_randomized_pct']:.0f}% of trials name an OBD with nobody randomized."
            + _also(few, "It randomizes few")
        )


def _also(names: Sequence[str], opening: str) -> str:
    return f" {opening} in {counted(len(names) - 1, 'other scenario')} too." * (len(names) > 1)
