"""What a simulation took for granted."""

from app.engine.base.reasons import counted, percent
from app.engine.design import Design
from app.reports.words import exact, exact_percent, listed
from app.simulation.plan import Plan
from app.simulation.truth import TOO_TOXIC_BY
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
    if stage2 and stage2.pause_when_unsafe:
        said.append("An arm that halts enrolment is closed at once, with those at higher doses.")
    if stage2 and stage2.reuse_stage1:
        share = people.stage2_eligible_share
        who = "All" if share == 1 else f"{exact_percent(share)} of"
        said.append(f"{who} stage 1 patients are eligible for stage 2.")
    for name, mix in plan.factor_mixes.items():
        effect = "no effect on response"
        if mix.odds_ratios:
            ratios = (f"{ratio:.3g}" for ratio in mix.odds_ratios)
            effect = f"odds ratios for response of {listed(ratios)}"
        shares = listed(map(percent, mix.shares))
        said.append(f"The categories of “{name}” hold {shares} of patients, with {effect}.")
    return said


def truth_words(plan: Plan, design: Design) -> str:
    target, selection = design.escalation.rule.target_rate, design.selection
    text = (
        f"A scenario’s true MTD is the level whose DLT rate is nearest to {exact_percent(target)}; "
        f"it has none if every rate is above {exact_percent(target + TOO_TOXIC_BY)}."
    )
    if design.randomization:
        given = any(scenario.true_obd_level for scenario in plan.scenarios)
        text += (
            f" Its true OBD{', where the scenario does not name one,' * given} is the level of "
            "greatest expected utility among those with a DLT rate of at most "
            f"{exact_percent(selection.toxicity_limit)} and a response rate of at least "
            f"{exact_percent(selection.response_floor)}."
        )
    return text + " Where a scenario has no such level, the correct outcome is to select none."
