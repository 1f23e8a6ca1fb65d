"""The protocol's account of randomization and of the choice of the OBD."""

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.design.stage2 import Monitoring, Randomization, Selection
from app.engine.stage2 import selection as obd
from app.reports.document import Block, Heading, Items, Paragraph, Table
from app.reports.protocol import literature
from app.reports.words import exact, exact_percent, listed


def stage_two_section(
    design: Design, stage2: Randomization, cite: literature.Citations
) -> list[Block]:
    return [
        Heading("Stage 2: randomized comparison of doses"),
        Heading("Arms and sample size", 2),
        *_arms(stage2),
        Heading("Allocation", 2),
        _blocks() if stage2.method == "blocks" else _minimization(design, stage2, cite),
        *factors(design),
        Heading("Choosing the OBD", 2),
        *_selection(design.selection, cite),
        Heading("Monitoring during stage 2", 2),
        *(_looks(design, stage2, stage2.monitoring, cite) if stage2.monitoring else []),
        Paragraph(
            (
                "Between looks, "
                if stage2.monitoring
                else "No interim analysis is planned. However, "
            )
            + "an arm that fails the safety criterion on the results so far is reported to the "
            "safety committee at once. The committee may close an arm at any time. A closed arm "
            "takes no more patients and cannot be the OBD, and the sample size becomes "
            f"{stage2.patients_per_arm} times the number of arms left, counting only their "
            "patients."
        ),
    ]


def arms_words(stage2: Randomization) -> str:
    below = "the level" if stage2.arms == 2 else f"the {stage2.arms - 1} levels"
    return f"the MTD and {below} just below it"


def _arms(stage2: Randomization) -> list[Block]:
    if stage2.reuse_stage1:
        reuse = (
            "Stage 1 patients who were treated at these doses, and who meet the eligibility "
            "criteria for stage 2, are part of that total and of the analysis. Only the "
            "remainder is newly enrolled; if nothing remains, the analysis proceeds without "
            "randomization."
        )
    else:
        reuse = "All will be new patients: those of stage 1 take no part in the comparison."
    return [
        Paragraph(
            f"Stage 2 will compare {stage2.arms} doses, by default {arms_words(stage2)}. There "
            "will be fewer arms if the MTD has too few levels under it. The safety committee "
            "confirms the doses from all the stage 1 data, and records its reasons if it chooses "
            "others; it cannot choose a level that is ruled out as too toxic, or one above the "
            "highest that has been tried."
        ),
        Paragraph(
            f"The sample size is {stage2.patients_per_arm} times the number of arms: "
            f"{stage2.total} patients with {stage2.arms} arms. {reuse} Every patient who is dosed "
            "uses up a place, even if not evaluable; a place is freed only if no dose was given."
        ),
    ]


def _blocks() -> Paragraph:
    return Paragraph(
        "New patients will be allocated in randomly permuted blocks, so that the arms finish "
        "equal in size as far as the patients already in them allow. The next allocation is "
        "concealed until the patient has been enrolled, and the block size is withheld from "
        "this document."
    )


def _minimization(design: Design, stage2: Randomization, cite: literature.Citations) -> Paragraph:
    if any(factor.weight > 0 for factor in design.factors):
        score = (
            "For each factor, the patients in the same category as the new patient are counted "
            "in every arm, and the gap between the largest and the smallest count is found. The "
            "imbalance is the weighted sum of these gaps."
        )
    else:
        score = (
            "As no prognostic factor is balanced, the imbalance is the gap in size between the "
            "largest arm and the smallest."
        )
    earlier = (
        " The counts include the stage 1 patients who are carried forward, so that new patients "
        "offset any imbalance that escalation left."
    )
    others = "the other arm" if stage2.arms == 2 else "one of the other arms, each equally likely,"
    ties = "" if stage2.arms == 2 else "Arms that tie for the least share that probability. "
    return Paragraph(
        f"New patients will be allocated by minimization {cite(literature.MINIMIZATION)}, which "
        f"works out the imbalance that would follow from placing the patient in each arm. {score}"
        f"{earlier * stage2.reuse_stage1} The patient goes to the arm that leaves the least "
        f"imbalance with probability {exact(stage2.probability)}"
        + (f", and to {others} otherwise. " if stage2.probability < 1 else ". ")
        + f"{ties}If no arm is better than another, the arm is drawn with equal chances. The arms "
        "need not finish equal in size. The next allocation is concealed until the patient has "
        "been enrolled."
    )


def factors(design: Design) -> list[Block]:
    if not design.factors:
        return []
    weighed = design.randomization is not None and design.randomization.method != "blocks"
    rows = []
    for factor in design.factors:
        categories = "; ".join(factor.level_names)
        if factor.cuts and factor.levels:
            categories += f" (divided at {listed(map(exact, factor.cuts))})"
        weight = exact(factor.weight) if factor.weight else "0 (recorded only)"
        rows.append([factor.name, categories, *[weight] * weighed])
    cut = any(factor.cuts for factor in design.factors)
    table = Table(
        "Prognostic factors",
        ["Factor", "Categories", *["Weight"] * weighed],
        rows,
        "A value that equals a dividing point falls in the higher category." * cut,
        figures=(2,),
    )
    if design.randomization is None:
        use = "."
    else:
        use = ", and must be known before a patient is randomized."
        use += "" if weighed else " They play no part in the allocation."
    return [Paragraph(["The factors in ", table, f" will be recorded at enrolment{use}"]), table]


def _selection(selection: Selection, cite: literature.Citations) -> list[Block]:
    worth = selection.utilities
    table = Table(
        "The utility of each outcome",
        ["Outcome", "Response", "No response"],
        [
            ["No DLT", exact(worth.response_only), exact(worth.neither)],
            ["DLT", exact(worth.both), exact(worth.dlt_only)],
        ],
        figures=(1, 2),
    )
    outcomes = ("DLT alone", "neither", "both", "response alone")
    prior = listed(
        f"{exact(n)} for {name}" for n, name in zip(selection.utility_prior, outcomes, strict=True)
    )
    if len(set(selection.utility_prior)) == 1:
        prior = f"{exact(selection.utility_prior[0])} for each outcome"
    by_utility = Paragraph(
        [
            "Each patient’s pair of outcomes is scored as in ",
            table,
            f" {cite(literature.UTILITY)}. The acceptable arm with the greatest posterior mean "
            f"score is chosen, or the lower dose if two are equal. The prior is Dirichlet, with "
            f"{prior}.",
        ],
        lead="Utility rule.",
    )
    by_margin = Paragraph(
        "The best observed response rate among the acceptable arms is found, and the lowest "
        "acceptable dose that falls short of it by no more than "
        f"{exact(100 * selection.margin)} percentage points is chosen.",
        lead="Margin rule.",
    )
    rules = [by_utility, by_margin] if selection.rule == "utility" else [by_margin, by_utility]
    return [
        Paragraph(
            "The analysis will take place when every patient in the arms has a DLT result and a "
            "response assessment. An arm with at least one patient is acceptable if it is still "
            "open and meets both of these criteria:"
        ),
        Items(_criteria(selection)),
        Paragraph(
            "If no arm is acceptable, no OBD is declared. Otherwise the OBD will be the dose "
            f"chosen by the {selection.rule} rule, and the other rule will be reported in support."
        ),
        Items(rules),
        table,
        Paragraph(
            "A patient whose response cannot be evaluated is analysed as a non-responder. One "
            "whose DLT status cannot be evaluated contributes to the response rate, but not to "
            "the safety criterion or the utility."
        ),
    ]


def _criteria(selection: Selection) -> list[Paragraph]:
    def beta(prior: tuple[float, float]) -> str:
        return f"Beta({exact(prior[0])},\u00a0{exact(prior[1])}) prior"

    return [
        Paragraph(
            f"The posterior probability of a DLT rate above "
            f"{exact_percent(selection.toxicity_limit)} is no more than "
            f"{exact(selection.toxicity_cutoff)}, from a {beta(selection.toxicity_prior)}. The "
            "arms’ probabilities are first smoothed by isotonic regression, so that a higher "
            "dose never appears safer than a lower one.",
            lead="Safety.",
        ),
        Paragraph(
            f"The posterior probability of a response rate under "
            f"{exact_percent(selection.response_floor)} is no more than "
            f"{exact(selection.response_cutoff)}, from a {beta(selection.response_prior)}.",
            lead="Activity.",
        ),
    ]


def _looks(
    design: Design, stage2: Randomization, monitoring: Monitoring, cite: literature.Citations
) -> list[Block]:
    selection, criteria = design.selection, obd.criteria_of(design, 1)
    totals = monitoring.totals(stage2.arms)
    sizes = sorted({max(1, round(total / stage2.arms)) for total in totals})
    cutoffs = selection.toxicity_cutoff, selection.response_cutoff
    table = Table(
        "Cutoffs at an interim look, for arms of the expected size",
        ["Patients with a result in the arm", "Safety cutoff", "Activity cutoff"],
        [
            [str(size), *(f"{obd.interim_cutoff(criteria, at, size):.4f}" for at in cutoffs)]
            for size in sizes
        ],
        figures=(0, 1, 2),
    )
    reused = ", including any from stage 1," if stage2.reuse_stage1 else ""
    looks = counted(len(totals), "interim look")
    return [
        Paragraph(
            [
                f"There will be {looks}, when the number of patients in all arms who have both "
                f"results{reused} reaches {listed(totals)}. Each arm is held against "
                "the safety and activity criteria, with cutoffs that depend on its size "
                f"{cite(literature.MONITORING)}: for an arm with n results, a cutoff C is "
                f"replaced by 1 − (1 − C)·f, where f is n / {stage2.patients_per_arm}"
                + (f" raised to the power {exact(monitoring.gamma)}" * (monitoring.gamma != 1))
                + ", and is at most 1 (",
                table,
                "). Failure on safety leads to a recommendation to close that arm and those at "
                "higher doses; failure on activity, to close that arm only. An investigator "
                "signs each closure.",
            ]
        ),
        table,
    ]
