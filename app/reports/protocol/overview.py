"""The protocol's opening: the design in a paragraph, its doses, and its flowchart."""

from app.engine.base.reasons import counted
from app.engine.design import Design, Stagger
from app.engine.design.stage2 import Randomization
from app.engine.stage1.answers import first_cohort
from app.engine.stage2.selection import DLTS_TO_HOLD
from app.reports.document import Block, Figure, Heading, Paragraph, Table
from app.reports.flowchart import Flowchart, Step
from app.reports.outlook import dose_words, level_words
from app.reports.protocol import literature
from app.reports.protocol.arm_totals import least_per_arm, least_total, tops_up
from app.reports.protocol.balancing import allocation_words
from app.reports.protocol.boundaries import method_name
from app.reports.protocol.cohorts import size_words, window_words
from app.reports.protocol.doses import dose_table
from app.reports.protocol.monitoring import looks_words
from app.reports.protocol.pending import waits_words
from app.reports.protocol.rules.base import RuleText, goal_of, rule_label
from app.reports.protocol.sample_size import most_patients, patients_words
from app.reports.protocol.stage_one import endings
from app.reports.protocol.stage_two import default_arms_words, factors


def overview_section(design: Design, rule: RuleText, cite: literature.Citations) -> list[Block]:
    doses, stage2 = dose_table(design), design.randomization
    flow = Figure("The course of the trial", flowchart(design, rule))
    synopsis = Table("The design at a glance", ["Element", "Choice"], _synopsis(design, rule))
    guide: list[str | Table | Figure] = [synopsis, " sums up the design, and ", flow]
    guide.append(" shows the course of the trial.")
    if stage2 is None:
        opening = "This is an open-label dose-escalation trial. It"
    elif design.backfill or stage2.reuse_stage1:
        opening = (
            f"This open-label dose-optimization trial has two stages, and is based on the BARD "
            f"design {cite(literature.BARD)}. Stage 1"
        )
    else:
        opening = "This open-label dose-optimization trial has two stages. Stage 1"
    rest = f"). Doses are chosen by {rule.name}, from the dose-limiting toxicities (DLTs) "
    if rule.best_dose:
        rest += "and the responses observed. The maximum tolerated dose (MTD) is estimated, and "
        rest += f"the best dose is sought as {rule.aim}."
    else:
        rest += f"observed. The maximum tolerated dose (MTD) is sought as {rule.aim}."
    if design.escalation.pending:
        rest += " A decision need not wait for every DLT result: a patient who is still under "
        rest += "observation counts by the time followed so far."
    if design.backfill:
        rest += " While a cohort awaits its results, other patients may be treated at lower doses"
        rest += " (backfill)."
    if stage2:
        rest += (
            f" Stage 2 is planned to randomize patients between {stage2.arms} doses, by default "
            f"{default_arms_words(design, stage2)}. It weighs toxicity and response "
            "together to choose the optimal biological dose (OBD). It has fewer arms if fewer "
            "doses are available."
        )
    return [
        Heading("Overview of the design"),
        Paragraph([f"{opening} studies {counted(design.levels, 'dose level')} (", doses, rest]),
        Paragraph([f"{_sample_size(design)} ", *guide]),
        doses,
        synopsis,
        *([] if stage2 else factors(design)),
        flow,
    ]


def _sample_size(design: Design) -> str:
    text = (
        f"The maximum sample size is {patients_words(most_patients(design))}, not counting "
        "replacements (see “Sample size”)."
    )
    if stage2 := design.randomization:
        text += f" With {stage2.arms} arms, the comparison is planned for {_total_words(stage2)}, "
        if tops_up(stage2):
            text += f"counting any from stage 1; at least {stage2.least_new} of them are to be new."
        elif stage2.reuse_stage1:
            text += "counting the eligible patients who had those doses in stage 1."
        else:
            text += "all newly enrolled."
    return text


def _total_words(stage2: Randomization) -> str:
    return f"{'at least ' * tops_up(stage2)}{least_total(stage2)} patients"


def _stagger_words(stagger: Stagger) -> str:
    waits = {
        "after the first patient": stagger.sentinel_days,
        "after each later one" if stagger.sentinel_days else "after each patient but the first": (
            stagger.between_days
        ),
    }
    said = " and ".join(f"{counted(days, 'day')} {when}" for when, days in waits.items() if days)
    where = "in every cohort" if stagger.every_cohort else "at each new highest dose"
    return f"{said}, {where}"


def _synopsis(design: Design, rule: RuleText) -> list[tuple[str, str]]:
    escalation, backfill, stage2 = design.escalation, design.backfill, design.randomization
    titration = ", after accelerated titration" if first_cohort(design).titration else ""
    stagger, reserves = (
        escalation.stagger,
        "; ".join(map(design.level_name, sorted(design.reserve_levels or ()))),
    )
    most, pending = patients_words(most_patients(design)), escalation.pending
    rows = [
        ("Blinding", "None (open-label)"),
        ("Maximum sample size", f"{most}, not counting replacements"),
        ("Escalation rule", rule_label(design)),
        ("Best dose" if rule.best_dose else "MTD", rule.aim[0].upper() + rule.aim[1:]),
        *[("Reserve doses", reserves)] * bool(design.reserve_levels),
        ("Cohorts", f"{size_words(design)} each{titration}"),
        *([("Sentinel dosing", f"A wait of {_stagger_words(stagger)}")] if stagger else []),
        ("DLT window", window_words(design)),
        *([("With results pending", waits_words(design, pending))] if pending else []),
        ("Escalation ends", f"When {', or '.join(endings(design, rule))}"),
        (
            "Backfill",
            f"Until a level has {counted(backfill.cap, 'patient')}" if backfill else "None",
        ),
    ]
    if stage2 is None:
        return rows
    new = f", of whom at least {stage2.least_new} are newly randomized" * tops_up(stage2)
    looks = "None"
    if stage2.monitoring:
        looks = f"At {looks_words(stage2, stage2.monitoring)}, if stage 2 is still enrolling"
    judged = f" under {name}" if (name := method_name(design)) else ""
    if (design.selection.rule, design.selection.estimates) == ("margin", "adjusted"):
        judged += ", on response rates adjusted for the prognostic factors"
    return [
        *rows,
        ("Stage 2", f"Planned with {stage2.arms} arms, {_total_words(stage2)} in all{new}"),
        ("Allocation", allocation_words(stage2).capitalize()),
        ("Interim looks", looks),
        ("OBD", f"By the {design.selection.rule} rule, among arms found safe and active{judged}"),
    ]


def flowchart(design: Design, rule: RuleText) -> Flowchart:
    escalation, stage2 = design.escalation, design.randomization
    steps = [Step(f"Start at {dose_words(design, escalation.start_level)}", "end")]
    if first_cohort(design).titration:
        level = "planned level" if design.reserve_levels else "level"
        steps.append(Step(f"Treat one patient at each {level}, until accelerated titration ends"))
    cohort = Step(
        f"Treat a cohort of {size_words(design)} at the current level, and observe for DLTs for "
        + window_words(design)
        + ", and for a response" * bool(rule.best_dose)
        + (f". Wait {_stagger_words(escalation.stagger)}" if escalation.stagger else "")
        + ". Halt the cohort and decide early if it is in doubt" * escalation.early_review,
        exit_to="While the cohort can take nobody, backfill the cleared, open lower levels"
        * bool(design.backfill),
    )
    passing = ". Escalate past an unused reserve dose if the next planned level allows"
    goal, ended = goal_of(design), ", or when ".join(endings(design, rule))
    stopped = f"Stop the trial, with no {goal}"
    stop = Step(f"Is even {level_words(design, 1)} too toxic?", "question", "No", "Yes", stopped)
    if rule.best_dose:
        stop = Step("Is a safe and active level left to go to?", "question", "Yes", "No", stopped)
    weighing = (
        "Count each pending patient by their follow-up. Wait until enough is known to decide, "
        "which can be before the cohort’s windows end"
    )
    steps += [
        cohort,
        *[Step(weighing)] * bool(escalation.pending),
        Step(rule.decision + passing * bool(design.reserve_levels)),
        stop,
        Step(
            f"End escalation? It ends when {ended}", "question", "Yes", back_on="No", back_to=cohort
        ),
    ]
    if stage2 is None:
        return Flowchart(
            [*steps, Step(f"Await the remaining results, and select the {goal}", "end")]
        )
    each = f"{'at least ' * stage2.reuse_stage1}{counted(least_per_arm(stage2), 'patient')}"
    filled = "reach their planned total" if stage2.is_unequal else f"average {each}"
    counting = ", counting eligible stage 1 patients" if stage2.reuse_stage1 else ""
    watches = ["At interim looks, close any arm that is unsafe or inactive"] * bool(
        stage2.monitoring
    )
    watches += [
        f"Halt enrolment for review if an arm with {DLTS_TO_HOLD} or more DLTs is unsafe"
    ] * stage2.pause_when_unsafe
    found = (
        "all results in, is there a best dose"
        if rule.best_dose
        else "all DLT results in, is there an MTD"
    )
    steps += [
        Step(f"With {found}?", "question", "Yes", "No", "End the trial"),
        Step(f"Choose the arms: by default, {default_arms_words(design, stage2)}"),
        Step(
            f"Randomize {stage2.method_words} until the open arms {filled}{counting}"
            + f", and at least {stage2.min_new_per_arm} new per arm" * tops_up(stage2),
            exit_to=". ".join(watches),
        ),
        Step("Is any arm both safe and active?", "question", "Yes", "No", "End, with no OBD"),
        Step(f"Select the OBD by the {design.selection.rule} rule", "end"),
    ]
    return Flowchart(steps)
