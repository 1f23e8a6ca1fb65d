"""The protocol's account of randomization and of the choice of the OBD."""

from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.reports.document import Block, Heading, Items, Paragraph, Table
from app.reports.protocol import balancing, literature
from app.reports.protocol.arm_totals import arm_totals, tops_up
from app.reports.protocol.boundaries import boundaries_section
from app.reports.protocol.criteria import criteria
from app.reports.protocol.error_control import error_control_section
from app.reports.protocol.monitoring import monitoring_section
from app.reports.protocol.rules.base import goal_of
from app.reports.words import exact, exact_percent, listed


def stage_two_section(
    design: Design, stage2: Randomization, cite: literature.Citations
) -> list[Block]:
    return [
        Heading("Stage 2: randomized comparison of doses"),
        Heading("The arms", 2),
        *_arms(design, stage2),
        arm_totals(stage2),
        *balancing.ratio_paragraphs(stage2),
        _fewer_arms(design),
        Heading("Allocation", 2),
        *_allocation(design, stage2, cite),
        *factors(design),
        *balancing.site_paragraphs(stage2),
        Heading("Choosing the OBD", 2),
        *_selection(design, cite),
        *error_control_section(design, stage2, cite),
        *monitoring_section(design, stage2, cite),
        *boundaries_section(design, stage2),
    ]


def _fewer_arms(design: Design) -> Paragraph:
    cause = "the MTD has too few open levels under it"
    if design.escalation.rule.reads_responses:
        cause = "stage 1 leaves too few candidates"
    return Paragraph(
        f"There will be fewer arms if {cause}. With a single arm, whether from the start or after "
        "the others have closed, there is no randomization: every new patient receives that dose, "
        "and it is the OBD if it meets the criteria below.",
        lead="Fewer arms.",
    )


def default_arms_words(design: Design, stage2: Randomization) -> str:
    if design.escalation.rule.reads_responses:
        return f"the {stage2.arms} that rank highest in stage 1, which need not be neighbours"
    return arms_words(stage2, bool(design.reserve_levels))


def arms_words(stage2: Randomization, reserves: bool = False) -> str:
    if stage2.choose == "lowest_active":
        lower = "a lower dose" if stage2.arms == 2 else f"{stage2.arms - 1} lower doses"
        return f"the MTD and {lower} chosen by activity"
    return _neighbours(stage2) + " (not counting unused reserve doses)" * reserves


def _neighbours(stage2: Randomization) -> str:
    below = "the level" if stage2.arms == 2 else f"the {stage2.arms - 1} levels"
    return f"the MTD and {below} just below it"


def _arms(design: Design, stage2: Randomization) -> list[Block]:
    words, goal = default_arms_words(design, stage2), goal_of(design)
    futile = " It may choose a futile level, and is warned if it does."
    return [
        Paragraph(
            f"Stage 2 is planned with {stage2.arms} arms, by default {words}. The safety committee "
            "confirms the doses from all the stage 1 data, and records its reasons if it chooses "
            "other doses or another number of them. It cannot choose a level that is ruled out as "
            "too toxic, or one above the highest that has had a cohort."
            f"{futile * design.escalation.rule.reads_responses} If stage 1 finds no {goal}, there "
            "are no default arms."
        ),
        *([_by_activity(design, stage2)] if stage2.choose == "lowest_active" else []),
    ]


def _by_activity(design: Design, stage2: Randomization) -> Paragraph:
    spread = (
        "that level and the MTD"
        if stage2.arms == 2
        else "that level, the MTD, and levels at equal steps between them, rounding down"
    )
    reserves = " and unused reserve doses" * bool(design.reserve_levels)
    return Paragraph(
        "From the responses known when the arms are chosen, response rates are estimated at the "
        "levels up to the MTD that have a response result. The estimates come from isotonic "
        "regression, weighted by the patients assessed, so that none falls as the dose rises. The "
        "lowest active level is the lowest whose estimate is above zero and at least "
        f"{exact_percent(stage2.activity_share)} of the highest estimate. The default arms are "
        f"{_neighbours(stage2)}, unless the lowest active level is lower than these; then "
        f"they are {spread}. Closed levels{reserves} are passed over in choosing them.",
        lead="Arms chosen by activity.",
    )


def _allocation(design: Design, stage2: Randomization, cite: literature.Citations) -> list[Block]:
    if stage2.method == "blocks":
        return [_blocks(stage2)]
    if stage2.method == "stratified_blocks":
        return [balancing.stratified_paragraph(design, stage2)]
    return [_minimization(design, stage2, cite), *balancing.slots_paragraphs(stage2)]


def _blocks(stage2: Randomization) -> Paragraph:
    aim = (
        ". An arm’s share of the places is in proportion to the patients that it lacks of "
        f"{stage2.patients_per_arm}, or to {stage2.min_new_per_arm} if that is more, so the arms "
        "need not finish equal in size"
        if tops_up(stage2)
        else ", so that the arms finish equal in size as far as the patients already in them allow"
    )
    foresight = (
        "The blocks vary in size at random, so earlier allocations seldom determine the next."
        if stage2.random_block_sizes
        else "The block size is fixed, so whoever knows the earlier allocations can foretell the "
        "last of each block."
    )
    return Paragraph(
        f"New patients will be allocated in randomly permuted blocks{aim}. Each allocation is "
        f"drawn when the patient is enrolled. {foresight}"
    )


def _minimization(design: Design, stage2: Randomization, cite: literature.Citations) -> Paragraph:
    weighted = stage2.site_weight > 0 or any(factor.weight > 0 for factor in design.factors)
    if weighted and stage2.measure == "variance":
        score = (
            "For each factor, the patients in the same category as the new patient are counted "
            "in every arm, and the variance of those counts is found. The imbalance is the "
            "weighted sum of these variances."
        )
    elif stage2.measure == "variance":
        score = "As no prognostic factor is balanced, the imbalance is the variance of arm sizes."
    elif weighted:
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
    parts = "In this paragraph, each part of the ratio counts as an arm. " * stage2.is_unequal
    two = sum(stage2.parts(stage2.arms)) == 2
    others = "the other arm" if two else "another open arm, each equally likely,"
    ties = "" if two else "Arms that tie for the least share that probability. "
    return Paragraph(
        f"New patients will be allocated by minimization {cite(literature.MINIMIZATION)}, which "
        f"works out the imbalance that would follow from placing the patient in each open arm. "
        f"{parts}{score}{earlier * stage2.reuse_stage1} The patient goes to the arm that leaves "
        f"the least imbalance with probability {exact_percent(stage2.probability)}"
        + (f", and to {others} otherwise. " if stage2.probability < 1 else ". ")
        + f"{ties}If no arm is better than another, the arm is drawn with equal chances. The arms "
        "need not finish equal in size. Each allocation is drawn when the patient is enrolled; "
        "whoever knows the earlier allocations and the factors can tell which arm is favoured."
    )


def factors(design: Design) -> list[Block]:
    if not design.factors:
        return []
    weighed = design.randomization is not None and design.randomization.method != "blocks"
    stratified = design.randomization and design.randomization.method == "stratified_blocks"
    rows = []
    for factor in design.factors:
        categories = "; ".join(factor.level_names)
        if factor.cuts and factor.levels:
            categories += f" (divided at {listed(map(exact, factor.cuts))})"
        weight = exact(factor.weight) if factor.weight else "0 (recorded only)"
        if stratified:
            weight = "Yes" if factor.weight else "No"
        rows.append([factor.name, categories, *[weight] * weighed])
    cut = any(factor.cuts for factor in design.factors)
    table = Table(
        "Prognostic factors",
        ["Factor", "Categories", *["Defines strata" if stratified else "Weight"] * weighed],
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


def _selection(design: Design, cite: literature.Citations) -> list[Block]:
    selection = design.selection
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
        f"The best {selection.estimates} response rate among the acceptable arms is found, and the "
        "lowest acceptable dose that falls short of it by no more than "
        f"{exact(100 * selection.margin)} percentage points is chosen.",
        lead="Margin rule.",
    )
    rules = [by_utility, by_margin] if selection.rule == "utility" else [by_margin, by_utility]
    return [
        Paragraph(
            "The final analysis will take place when enrolment has ended and every patient in "
            "the arms has both results. An arm with at least one patient is acceptable if it is "
            "still open and meets both of these criteria:"
        ),
        Items(criteria(design)),
        Paragraph(
            "If no arm is acceptable, no OBD is declared. Otherwise the OBD will be the dose "
            f"chosen by the {selection.rule} rule, and the other rule will be reported in support. "
            "With its reasons on record, the committee may instead declare no OBD, or choose "
            "another open arm that has patients and meets the safety criterion."
        ),
        Items(rules),
        table,
        *balancing.adjustment_paragraphs(design),
        Paragraph(
            "A patient whose response cannot be evaluated is analysed as a non-responder. One "
            "whose DLT status cannot be evaluated contributes to the response rate, but not to "
            "the safety criterion or the utility."
        ),
    ]
