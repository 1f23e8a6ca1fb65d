"""The protocol's account of an unequal ratio, of sites, stratified blocks and adjusted rates."""

from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.engine.stage2.adjusted import ARM_PRIOR_SD
from app.reports.document import Block, Paragraph
from app.reports.words import exact, listed


def ratio_words(stage2: Randomization, arms: int | None = None) -> str:
    return ":".join(map(str, stage2.parts(arms or stage2.arms)))


def allocation_words(stage2: Randomization) -> str:
    """For a synopsis."""
    name = {"blocks": "permuted blocks", "stratified_blocks": "stratified blocks"}
    said = [name.get(stage2.method, "minimization")]
    said += [f"in the ratio {ratio_words(stage2)}"] * stage2.is_unequal
    return ", ".join(said + ["balancing sites"] * bool(stage2.site_weight))


def ratio_paragraphs(stage2: Randomization) -> list[Block]:
    if not stage2.is_unequal:
        return []
    other = 3 if stage2.arms == 2 else stage2.arms - 1
    text = (
        f"The arms are planned in the ratio {ratio_words(stage2)}, from the lowest dose to the "
        f"highest. An arm’s planned size is its share of {stage2.patients_per_arm} patients times "
        f"the number of arms opened, rounded up: {listed(stage2.planned_sizes(stage2.arms))} "
        "patients. These sizes set the total, and are no quota for each arm. If another number of "
        "arms opens, the last entries of the ratio are used, with 1 for each further arm in front: "
        f"{ratio_words(stage2, other)} with {other} arms."
    )
    if stage2.reuse_stage1:
        text += (
            " The ratio is for each arm as a whole, so new patients make up any shortfall that "
            "stage 1 left, and are not themselves allocated in that ratio."
        )
    return [Paragraph(text, lead="Allocation ratio.")]


def slots_paragraphs(stage2: Randomization) -> list[Block]:
    if not stage2.is_unequal:
        return []
    reused = "was carried forward from stage 1, " * stage2.reuse_stage1
    text = (
        f"The ratio has {sum(stage2.parts(stage2.arms))} parts. The patient receives the dose of "
        f"the part that is drawn, and the part is recorded. A patient who {reused}was assigned "
        "outside the system, or counts at another dose than the one assigned is shared equally "
        "among the arm’s parts. "
        "The use of parts follows the abstract of Kuznetsova and Tymofyeyev (2017), whose paper "
        "the software’s authors could not read in full; the sharing is the software’s own rule."
    )
    return [Paragraph(text, lead="Minimization with a ratio.")]


def stratified_paragraph(design: Design, stage2: Randomization) -> Paragraph:
    names = [f"“{factor.name}”" for factor in design.factors if factor.weight]
    names += ["the site"] * bool(stage2.site_weight)
    strata = "As no factor is balanced, all patients form one stratum."
    if names:
        strata = f"A stratum holds the patients who are alike in {listed(names)}."
    places = [stage2.block_repeats * each for each in stage2.parts(stage2.arms)]
    each = f"{listed(places)} places for the arms, from the lowest dose up"
    if not stage2.is_unequal:
        each = f"{places[0]} place{'s' * (places[0] > 1)} for each arm"
    reused = (
        " Patients carried forward from stage 1 use up places in their stratum, so an arm that "
        "lags there is filled first."
    )
    return Paragraph(
        f"New patients will be allocated in randomly permuted blocks within strata. {strata} A "
        f"block has {each}. Each allocation is drawn when the patient is enrolled, with chances in "
        "proportion to the places that the open arms have left in the stratum’s current block."
        f"{reused * stage2.reuse_stage1} Blocks can be left unfinished, so the arms need not end "
        "at their planned sizes. Whoever knows the block size and a stratum’s earlier allocations "
        "can foretell some of the next, so this paragraph should be withheld from the sites."
    )


def site_paragraphs(stage2: Randomization) -> list[Block]:
    if not stage2.site_weight:
        return []
    weight = f", with a weight of {exact(stage2.site_weight)}" * (stage2.method == "minimization")
    text = (
        f"The site is balanced as a prognostic factor is{weight}, and must be known before a "
        "patient is randomized. An earlier patient with no site recorded matches no site."
    )
    return [Paragraph(text, lead="Sites.")]


def adjustment_paragraphs(design: Design) -> list[Block]:
    if design.selection.estimates == "observed":
        return []
    text = (
        "A logistic regression of response is fitted to the patients in all arms, closed ones "
        "included. It has a term for each arm and for each category of every prognostic factor, "
        "whatever its weight; the site is not among them. The terms have independent normal priors "
        f"with mean 0, and a standard deviation of {exact(ARM_PRIOR_SD)} for an arm and "
        f"{exact(design.selection.factor_prior_sd)} for a category, and are estimated by the "
        "posterior mode. An arm’s adjusted rate is the mean probability of response that the "
        "model gives all these patients at that arm’s dose. It will be reported beside the "
        "observed rate, with an approximate 95% interval: Wilson’s, with the variance found by the "
        "delta method. The two criteria and the utility rule use the observed results."
    )
    return [Paragraph(text, lead="Adjusted response rates.")]
