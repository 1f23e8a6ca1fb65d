"""What a simulation took for granted."""

from app.engine.base.reasons import counted, percent
from app.engine.design import Design
from app.reports.outlook import level_words
from app.reports.protocol.boundaries import method_name
from app.reports.words import exact, exact_percent, listed, scenario_title
from app.simulation.plan import Plan
from app.simulation.truth import NEAR_UTILITY, TOO_TOXIC_BY, other_aims
from app.simulation.world import DAYS_A_MONTH


def assumptions(plan: Plan, design: Design) -> list[str]:
    people, stage2 = plan.population, design.randomization
    gaps = "uniformly" if people.arrivals == "uniform" else "exponentially"
    link = (
        "DLT and response are independent."
        if people.correlation == 0
        else "A patient’s underlying tendencies to a DLT and to a response have a correlation of "
        f"{exact(people.correlation)}."
    )
    decisions = (
        f"take {counted(people.committee_days, 'day')}" if people.committee_days else "take no time"
    )
    said = [
        f"Patients become available at a mean rate of {exact(people.accrual_per_month)} a month "
        f"({DAYS_A_MONTH} days), with {gaps} distributed gaps. One for whom there is no place is "
        "not enrolled.",
        f"Times to DLT follow a Weibull distribution, with {exact_percent(people.early_dlt_share)} "
        f"of DLTs in the first half of the {design.dlt_window_days}-day window. Response is known "
        f"{counted(people.response_days, 'day')} after enrolment. {link}",
        f"{exact_percent(people.not_evaluable_share)} of patients are not evaluable for DLT."
        if people.not_evaluable_share
        else "Every patient is evaluable for DLT.",
        f"Decisions {decisions}, and always follow the rules. Every patient has the dose assigned.",
    ]
    delay = people.days_to_first_dose
    if delay or design.window_from == "first_dose" or design.escalation.stagger:
        when = f"{counted(delay, 'day')} after" if delay else "on the day of"
        said.insert(1, f"The first dose is given {when} enrolment.")
    if design.escalation.pending:
        said.append(
            "Every DLT is on record from the moment it occurs. Whether a decision is due is judged "
            "as each patient arrives, with follow-up in unrounded time."
        )
    if stage2 and stage2.monitoring:
        said.append("An interim look closes every arm that it recommends closing, at once.")
    if stage2 and stage2.pause_when_unsafe:
        said.append("An arm that halts enrolment is closed at once, with those at higher doses.")
    if stage2 and stage2.reuse_stage1:
        share = people.stage2_eligible_share
        who = "All" if share == 1 else f"{exact_percent(share)} of"
        said.append(f"{who} stage 1 patients are eligible for stage 2.")
    if stage2 and stage2.site_weight:
        shares = listed(map(percent, people.sites))
        said.append(f"The sites enrol {shares} of patients, and have no effect on outcomes.")
    for name, mix in plan.factor_mixes.items():
        effect = "no effect on response"
        if mix.odds_ratios:
            ratios = (f"{ratio:.3g}" for ratio in mix.odds_ratios)
            effect = f"odds ratios for response of {listed(ratios)}"
        shares = listed(map(percent, mix.shares))
        said.append(f"The categories of “{name}” hold {shares} of patients, with {effect}.")
    return said


def truth_words(plan: Plan, design: Design) -> str:
    judge = plan.judge.designs[0]
    target, selection = judge.escalation.rule.target_rate, judge.selection

    def unless(field: str) -> str:
        named = any(getattr(scenario, field) for scenario in plan.scenarios)
        return ", where the scenario does not name one," * named

    text = (
        f"A scenario’s true MTD{unless('true_mtd_level')} is the level whose DLT rate is nearest "
        f"to {exact_percent(target)}; it has none if every rate is above "
        f"{exact_percent(target + TOO_TOXIC_BY)}."
    )
    if design.randomization or design.escalation.rule.reads_responses:
        other = f", by the utilities of the design “{judge.name}”," * (
            selection.utilities != design.selection.utilities
        )
        text += (
            f" Its true OBD{unless('true_obd_level')} is the level of greatest expected "
            f"utility{other} among those with a DLT rate of at most "
            f"{exact_percent(selection.toxicity_limit)} and a response rate of at least "
            f"{exact_percent(selection.response_floor)}."
        )
    text += (
        " The best dose is correct if it is the true OBD." * design.escalation.rule.reads_responses
    )
    return text + " Where a scenario has no such level, the correct outcome is to select none."


def aims_words(plan: Plan, design: Design) -> list[str]:
    """Where this design's own settings seek another dose than the one that it is scored against."""
    cases = [
        f"under “{scenario_title(scenario.name)}”, "
        f"{level_words(design, aim.level) if aim.level else 'no dose'} as the {aim.dose}"
        for scenario in plan.scenarios
        for aim in other_aims(plan, scenario)
        if aim.design == design.name
    ]
    text = "The results are scored against these, though this design’s own settings seek another"
    return [f"{text} answer in places: {'; '.join(cases)}."] * bool(cases)


def quality_words(plan: Plan, design: Design) -> str:
    selection, name = plan.judge.designs[0].selection, method_name(design)
    text = (
        f"Here a dose is toxic if its true DLT rate is above "
        f"{exact_percent(selection.toxicity_limit)}, and inactive if its true response rate is "
        f"under {exact_percent(selection.response_floor)}. It is nearly as good as the true OBD "
        f"if it is neither, and its true utility is within {NEAR_UTILITY} points."
    )
    return text + f" The last column uses {name}’s unacceptable rates instead." * bool(name)
