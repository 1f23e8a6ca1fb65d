"""What the committee may do, how dosing errors count, and which rules are the software's own."""

from app.engine.design import Design
from app.reports.document import Block, Heading, Paragraph
from app.reports.protocol import pending
from app.reports.protocol.boundaries import method_name
from app.reports.protocol.cohorts import has_range
from app.reports.protocol.rules.base import RuleText
from app.reports.words import listed


def oversight_section(design: Design, rule: RuleText) -> list[Block]:
    return [
        Heading("Oversight"),
        Heading("The safety committee", 2),
        *_committee(design),
        Heading("Dosing errors", 2),
        *_errors(design),
        Heading("Source of the rules", 2),
        Paragraph(
            "The following rules are the BARD software’s own, and do not come from the "
            f"publications cited: those for {listed(_own_rules(design, rule))}."
        ),
        *_second_hand_rule(rule),
        *_second_hand(design),
    ]


def _second_hand_rule(rule: RuleText) -> list[Block]:
    text = (
        f"The software follows {rule.second_hand} as other programs implement and describe it. Its "
        "authors could not read the publications in full, so these rules are second-hand, and have "
        "not been checked against the original text."
    )
    return [Paragraph(text)] * bool(rule.second_hand)


def _second_hand(design: Design) -> list[Block]:
    name = method_name(design)
    computed = "computes its error and power exactly" if name == "MERIT" else "tunes its boundaries"
    text = (
        f"The software follows {name} as other programs implement it, and {computed} by a "
        "procedure of its own. It has not been checked against the full text of the publication."
    )
    return [Paragraph(text)] * bool(name)


def _committee(design: Design) -> list[Block]:
    signed = "The choice of the arms and the OBD are signed by an investigator. "
    reserves = ", not counting unused reserve doses" * bool(design.reserve_levels)
    awaited = "a DLT result" if design.escalation.rule.reads_responses else "a result"
    return [
        Paragraph(
            "The safety committee may depart from a recommended dose, in the light of "
            "pharmacokinetics, toxicities that are not dose-limiting or other evidence. It may "
            "not choose a level that the rules exclude as too toxic, nor go more than one level "
            f"above the highest that has had both a cohort and a DLT result{reserves}. It may "
            "also give the next cohort a size other than that planned, close a level, pause "
            "enrolment, end escalation early or stop the trial. Each such act is recorded with "
            f"its reason, and signed by an investigator. {signed * bool(design.randomization)}A "
            "change to the design requires an amendment, which leaves past assignments, and the "
            "name of any level that has been used, as they are."
        ),
        Paragraph(
            "Within those limits, the committee may keep or lower the dose before a decision is "
            "due. It may raise the dose early only if the cohort has at least one evaluated "
            f"patient, none of its members is awaiting {awaited}, and the rules would not "
            "de-escalate. Either act is signed with its reason, and opens a new cohort. Patients "
            "already treated still count at their level.",
            lead="Deciding early.",
        ),
        *_further_limits(design),
    ]


def _further_limits(design: Design) -> list[Block]:
    if design.escalation.pending:
        text = (
            "While a patient at the current level is pending, the committee cannot raise the dose "
            "by any means unless the share evaluated and the follow-up meet rules 4 and 5 of "
            f"“{pending.TITLE}”."
        )
        return [Paragraph(text, lead="Raising the dose with results pending.")]
    text = (
        "Futility does not bind the committee. It may choose a futile level, with a warning, and "
        "may go on against a stop so long as some level is not ruled out as too toxic. Where only "
        "its own closing of a level leaves the rules no move, the trial does not stop, but waits "
        "for it to act."
    )
    return [Paragraph(text, lead="Futile levels.")] * design.escalation.rule.reads_responses


def _errors(design: Design) -> list[Block]:
    use = (
        "The model uses a patient there only if the patient had a DLT"
        if design.escalation.rule.has_model
        else "DLTs there still count toward elimination"
    )
    use += ", and the follow-up of a pending patient there has no weight" * bool(
        design.escalation.pending
    )
    unweighed = ", with a weight of 0" * bool(design.escalation.pending)
    roles = ["the MTD", *["the best dose"] * design.escalation.rule.reads_responses]
    roles += ["an arm"] * bool(design.randomization)
    return [
        Paragraph(
            "If a patient’s first dose is not the one assigned, or a patient is assigned a dose "
            "contrary to the design, an investigator signs for where the patient counts: at the "
            "dose received, if that is one of the levels. The investigator may instead leave the "
            "patient out, unless the patient had a DLT at or below the assigned dose. Until that "
            "signature the patient is regarded as awaiting a result at the assigned level"
            f"{unweighed}, but a DLT counts there at once, and then nobody is enrolled and the "
            "dose is not raised. A later dose reduction does not change where a patient counts."
        ),
        Paragraph(
            "An error never permits a higher dose. A level above the highest that has had a "
            f"cohort cannot be {_any_of(roles)}, whoever "
            f"received it. {use}. The rules are applied both with and without such results, and "
            "the more cautious answer is followed."
        ),
    ]


def _any_of(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _own_rules(design: Design, rule: RuleText) -> list[str]:
    stage2 = design.randomization
    used = {
        "reserve doses": design.reserve_levels,
        "extra places in a cohort": has_range(design),
        "sentinel dosing": design.escalation.stagger,
        "a cohort in doubt": True,
        rule.own_rule: rule.own_rule,
        **dict.fromkeys(rule.own_rules, True),
        **dict.fromkeys(pending.OWN_RULES, design.escalation.pending),
        "clearing a level for backfill": design.backfill,
        "taking the arms from stage 1’s ranking": stage2 and rule.best_dose,
        "choosing the arms by activity": stage2 and stage2.choose == "lowest_active",
        "the least number newly randomized": stage2 and stage2.min_new_per_arm,
        "the planned sizes under a ratio": stage2 and stage2.is_unequal,
        "balancing sites": stage2 and stage2.site_weight,
        "the current block of a stratum": stage2 and stage2.method == "stratified_blocks",
        "adjusting the response rates": stage2 and design.selection.estimates == "adjusted",
        "judging an arm’s safety on its own results": stage2,
        "halting enrolment for an unsafe arm": stage2 and stage2.pause_when_unsafe,
        "timing the looks by the number of arms": (
            stage2 and stage2.monitoring and stage2.monitoring.looks_per_arm
        ),
        "MERIT’s boundaries in an arm of another size": stage2 and design.selection.merit,
        "BOP2’s tests in an arm of another size": stage2 and stage2.bop2,
        "deciding early": True,
        "dosing errors": True,
    }
    return [subject for subject, applies in used.items() if applies]
