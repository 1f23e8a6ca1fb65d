"""How a cohort fills: its size, its window, sentinel dosing, and safety between decisions."""

from app.engine.base.reasons import counted
from app.engine.design import Design, Stagger
from app.engine.stage1.answers import first_cohort
from app.engine.stage1.doubt import NEW_DLTS_FOR_DOUBT
from app.reports.document import Block, Heading, Paragraph
from app.reports.outlook import dose_words, level_words
from app.reports.protocol import pending
from app.reports.protocol.rules.base import RuleText
from app.reports.words import exact_percent


def has_range(design: Design) -> bool:
    return (design.escalation.max_cohort_size or 0) > design.escalation.cohort_size


def size_words(design: Design) -> str:
    """ "3 patients", or "3 to 6 patients"."""
    escalation = design.escalation
    if has_range(design):
        return f"{escalation.cohort_size} to {escalation.max_cohort_size} patients"
    return counted(escalation.cohort_size, "patient")


def window_words(design: Design) -> str:
    start = "the first dose" if design.window_from == "first_dose" else "enrolment"
    return f"{counted(design.dlt_window_days, 'day')} from {start}"


def cohorts_section(design: Design, rule: RuleText) -> list[Block]:
    escalation = design.escalation
    after = " once any single-patient cohorts are over" if first_cohort(design).titration else ""
    undated = (
        "A DLT counts at once, but its absence cannot be recorded until the date of the first "
        "dose is known. "
    )
    return [
        Heading("Cohorts and DLT evaluation", 2),
        Paragraph(
            f"Treatment will begin at {dose_words(design, escalation.start_level)}. Cohorts will "
            f"have {size_words(design)}{after}, and the last may be smaller so as to keep within "
            f"the maximum of {escalation.max_patients}. Each patient is observed for DLTs for "
            f"{window_words(design)}, and is called evaluated once a DLT has occurred or that "
            f"time has passed without one. {undated * (design.window_from == 'first_dose')}A "
            "patient who is never dosed, or whose DLT status cannot be evaluated, adds nothing "
            "to the DLT counts and may be replaced."
        ),
        _when_due(design),
        *([_extra_places(design)] if has_range(design) else []),
        *(_staggering(design, escalation.stagger) if escalation.stagger else []),
        Heading("Safety between decisions", 2),
        _pause(design, rule),
        _doubt(design, rule),
    ]


def _when_due(design: Design) -> Paragraph:
    passing = ", not counting reserve doses that are passed over" * bool(design.reserve_levels)
    used, rise = "all DLT results", "never raise the dose by more than one level at a time"
    if design.escalation.rule.reads_responses:
        due = (
            "the present one is full and each of its members has a DLT result and a response result"
        )
        used = "all results"
        rise = "never raise the dose past a level that has not had both a cohort and a DLT result"
    elif design.escalation.pending:
        due = f"the present one is full and enough is known of it (see “{pending.TITLE}”)"
        used = "all DLT results and follow-up"
    elif has_range(design):
        due = (
            "the present one has enough evaluated patients to be full, and none of its members is "
            "awaiting a result"
        )
    else:
        due = "every place in the present one is taken by an evaluated patient"
    return Paragraph(
        f"The dose for the next cohort will be decided once {due}, using {used} then on record. "
        f"The rules {rise}{passing}.{_unawaited(design)}"
    )


def _unawaited(design: Design) -> str:
    if not design.escalation.rule.reads_responses:
        return ""
    lost = " or is to be eliminated" * design.escalation.pause_when_unsafe
    return (
        f" Responses are not awaited if the cohort’s level has been closed{lost}."
        + " No result of a backfill patient is awaited." * bool(design.backfill)
    )


def _held_until(design: Design) -> str:
    """When the decision of a halted cohort falls due."""
    if design.escalation.pending:
        return "a lower dose or a stop is due by the rules below, or nobody at its level is pending"
    return (
        f"none of its members is awaiting a {'DLT ' * design.escalation.rule.reads_responses}result"
    )


def _extra_places(design: Design) -> Paragraph:
    escalation = design.escalation
    size, days = escalation.cohort_size, escalation.extra_days
    in_time = f"no more than {counted(days, 'day')} after" if days else "on the same day as"
    without = ["during titration"] * first_cohort(design).titration
    without += [f"in a cohort that the committee has made smaller than {size}"] * (size > 1)
    return Paragraph(
        f"A cohort is full with {counted(size, 'patient')}, but may take more, up to "
        f"{escalation.max_cohort_size} in all, who are enrolled {in_time} the patient who filled "
        f"it. These extra places {'come before backfill, and ' * bool(design.backfill)}count "
        f"toward the maximum of {escalation.max_patients}. They close when the decision falls "
        "due. They are also closed for as long as the results would call for de-escalation or a "
        "stop even if no patient awaiting a result had a DLT."
        + (f" There are none {', or '.join(without)}." if without else ""),
        lead="Extra places.",
    )


def _staggering(design: Design, stagger: Stagger) -> list[Block]:
    if stagger.sentinel_days:
        waits = (
            f"The second may not be enrolled until {counted(stagger.sentinel_days, 'day')} after "
            "the sentinel’s first dose, whether or not the sentinel has had a DLT by then."
        )
    else:
        waits = "The second need not wait."
    if stagger.between_days:
        waits += (
            f" Each later patient may not be enrolled until {counted(stagger.between_days, 'day')} "
            "after the first dose of the one before."
        )
    if stagger.every_cohort:
        scope = "This applies to every cohort."
    else:
        done = "completed the sentinel’s wait" if stagger.sentinel_days else "been dosed"
        scope = (
            "Staggering ceases at a level once the sentinel of an earlier cohort, at that level "
            f"or a higher one, has {done}."
        )
    if stagger.sentinel_days:
        scope += (
            " A new cohort at the same level also waits while an earlier sentinel there has "
            "neither completed the wait nor been given a DLT result."
        )
    undated = (
        "A wait cannot end until the date of the first dose has been recorded."
        if design.window_from == "first_dose"
        else "Where the date of a first dose has not been recorded, that of enrolment is used."
    )
    sooner = (
        "is offered backfill, which is not staggered, if a level is open to it, and otherwise "
        * bool(design.backfill)
    )
    return [
        Heading("Sentinel dosing", 2),
        Paragraph(f"The first patient in a cohort is its sentinel. {waits} {scope}"),
        Paragraph(
            f"Waits are counted in calendar days. {undated} If the sentinel is never dosed at the "
            "cohort’s level, the next patient takes that role. A patient who comes too soon "
            f"{sooner}cannot be enrolled at that time."
        ),
    ]


def _pause(design: Design, rule: RuleText) -> Paragraph:
    if design.escalation.pause_when_unsafe:
        halts = (
            "A cohort will admit no further patient while its level is ruled out as too toxic, "
            f"which is so when {rule.too_toxic}."
        )
        then = "If that remains so once its members all have a result, the decision is taken"
        if design.escalation.pending or rule.best_dose:
            then = f"If it is still halted when {_held_until(design)}, the decision is taken"
        said = filter(None, [halts, rule.also_halts, then])
        return Paragraph(f"{' '.join(said)} without filling the cohort.")
    unless = ", unless it is in doubt as described below" * design.escalation.early_review
    return Paragraph(
        "The safety rules are applied at decisions. A cohort that has opened is not halted by "
        f"these rules before then{unless}, but the study team is warned if results that arrive in "
        "the meantime indicate that its level is too toxic."
    )


def _doubt(design: Design, rule: RuleText) -> Paragraph:
    if design.escalation.early_review:
        effect = (
            "A cohort in doubt admits no further patient, and its decision falls due as soon as "
            f"{_held_until(design)}. The investigators are warned, with no halt,"
        )
    else:
        effect = (
            "The investigators are asked to review a cohort in doubt, but the doubt alone does "
            "not halt it. They are also warned"
        )
    lowest = f", or if even the best case at {level_words(design, 1)} calls for de-escalation"
    by_boin = (
        " The best case is judged on DLTs alone, by BOIN’s rule for a target of "
        f"{exact_percent(design.escalation.rule.target_rate)}."
    )
    size = design.escalation.cohort_size
    unfilled = " and, if the cohort has begun to enrol, nor does any who would fill its places"
    unfilled += f" up to {size}"
    return Paragraph(
        f"A cohort with an unfilled place is in doubt if at least {NEW_DLTS_FOR_DOUBT} DLTs have "
        "been recorded at its level or below since it opened, and the rules would de-escalate or "
        "stop even in the best case. The best case is that no patient awaiting a result has a "
        f"DLT{unfilled * (size > 1)}.{by_boin * bool(rule.best_dose)} {effect} if a DLT "
        "reported after a cohort’s dose was decided would have lowered that "
        f"dose{lowest * rule.has_zones}."
    )
