"""The protocol's endpoints, analysis sets and estimates. The final report gives each of them."""

from typing import NamedTuple

from app.engine.design import Design
from app.reports.document import Block, Heading, Items, Paragraph
from app.reports.protocol.sponsor import to_complete

SAFETY_SET = "Safety set"
ESCALATION_SET = "DLT-evaluable set"
COMPARISON_SET = "Comparison set"
RANDOMIZED_SET = "Randomized set"


class AnalysisSet(NamedTuple):
    name: str
    members: str
    use: str


def analysis_sets(design: Design) -> list[AnalysisSet]:
    stage2, use = design.randomization, "The dose decisions and the MTD rest on this set"
    if design.escalation.pending:
        use = "The MTD rests on this set; the dose decisions also use the patients then pending"
    elif design.escalation.rule.reads_responses:
        use = "The dose decisions, the MTD and the best dose rest on this set"
    sets = [
        AnalysisSet(
            SAFETY_SET,
            "All patients who received any dose",
            "Each DLT among them will be listed, with the dose received",
        ),
        AnalysisSet(
            ESCALATION_SET,
            f"{'Stage 1 patients' if stage2 else 'Patients'} who count at a dose level and "
            "have been evaluated for DLT",
            use,
        ),
    ]
    if stage2 is None:
        return sets
    new = "Patients who were enrolled in stage 2, were dosed, and count at an arm’s dose"
    if not stage2.reuse_stage1:
        return [*sets, AnalysisSet(COMPARISON_SET, new, "The OBD rests on this set")]
    both = "The randomized set, and the eligible stage 1 patients who count at an arm’s dose"
    return [
        *sets,
        AnalysisSet(RANDOMIZED_SET, new, "It is used in the sensitivity analysis"),
        AnalysisSet(COMPARISON_SET, both, "The OBD rests on this set"),
    ]


def definitions_section(design: Design) -> list[Block]:
    stage2 = design.randomization
    places = {
        "definition of a DLT": "The toxicities, their grades and duration, the grading scale, "
        "and the relation to treatment that is required.",
        "definition of a response": "The criteria, the time of assessment, who assesses, and "
        "whether a response must be confirmed.",
        "definition of an evaluable patient": "The least treatment and follow-up that a patient "
        "without a DLT must have had, and when a response cannot be evaluated.",
    }
    if design.escalation.rule.reads_responses:
        places["definition of a response"] += " Each cohort’s decision waits for this assessment."
    if design.escalation.titration:
        places["definition of a grade 2 toxicity"] = "Those that count toward ending titration."
    if stage2 and stage2.reuse_stage1:
        places["eligibility for stage 2"] = (
            "The criteria by which a stage 1 patient is carried forward, which should not "
            "depend on that patient’s results."
        )
    text = (
        "The design uses two outcomes of each patient, each recorded as present, absent or not "
        "evaluable: a DLT within the DLT window, and a response."
    )
    return [Heading("Endpoints", 2), Paragraph(text), *map(to_complete, places, places.values())]


def analysis_section(design: Design) -> list[Block]:
    stage2 = design.randomization
    sets = [Paragraph(f"{s.members}. {s.use}.", lead=f"{s.name}.") for s in analysis_sets(design)]
    where = "at each level in stage 1, and in each arm of the comparison set" if stage2 else ""
    modelled = design.escalation.rule.has_model
    estimates = (
        f"The observed DLT and response rates will be reported {where or 'at each level'}, with "
        "their counts and exact (Clopper–Pearson) 95% confidence intervals. These intervals make "
        "no allowance for the way in which doses were assigned and chosen. The escalation rule’s "
        "own estimate of each level’s DLT rate will be given beside them"
        + (", with its 95% credible interval." if modelled else ".")
    )
    if stage2:
        estimates += (
            " Each arm’s posterior mean utility will be reported"
            + ", and so will the prognostic factors in each arm" * bool(design.factors)
            + ". No test of a difference between arms is planned."
        )
    blocks: list[Block] = [
        Heading("Statistical analysis"),
        Heading("Analysis sets", 2),
        Paragraph(
            "Patients are analysed at the dose at which they count, which is the dose assigned "
            "unless there was a dosing error (see “Dosing errors”)."
        ),
        Items(sets),
        Heading("Estimates and intervals", 2),
        Paragraph(estimates),
    ]
    if stage2 and stage2.reuse_stage1:
        text = (
            "Patients carried forward from stage 1 were not randomized, were treated earlier, and "
            "gave the results by which the arms were chosen. They can therefore bias the "
            "comparison. The rates, their intervals, the two criteria and both rules for the OBD "
            "will be worked out again on the randomized set alone, unless that set is empty. This "
            "analysis can have far fewer patients, and does not decide the OBD."
        )
        blocks += [Heading("Sensitivity analysis", 2), Paragraph(text)]
    return blocks
