"""The protocol's text for the BLRM."""

from dataclasses import replace

from app.engine.base.reasons import amount_words, counted
from app.engine.design import Design
from app.engine.rules.blrm import LEAST_ON_TARGET, Blrm
from app.reports.document import Paragraph
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText
from app.reports.protocol.rules.model import model_text, with_pending
from app.reports.words import exact, exact_percent, listed


def text(design: Design, rule: Blrm, cite: literature.Citations) -> RuleText:
    interval = " to ".join(map(exact_percent, rule.target_interval))
    model = Paragraph(
        f"The BLRM with overdose control {cite(literature.BLRM, literature.OVERDOSE_CONTROL)} "
        "relates the probability p of a DLT to the dose d by logit(p) = log α + β·log(d / d*), "
        f"where the reference dose d* is {amount_words(rule.reference_dose, design.dose_unit)}. "
        "The prior for log α and log β is bivariate normal, with means "
        f"{listed(map(exact, rule.prior_means))}, standard deviations "
        f"{listed(map(exact, rule.prior_sds))}, and correlation {exact(rule.prior_correlation)}. "
        f"DLT rates from {interval} are on target, and higher ones are overdoses. A level’s "
        "estimated DLT rate is its posterior mean."
    )
    remote = f"a probability of at least {exact_percent(LEAST_ON_TARGET)} of being on target"
    shared = model_text(
        design,
        name="a Bayesian logistic regression model (BLRM)",
        aim=f"the admissible dose most likely to have a DLT rate from {interval}",
        model=[model],
        overdose_cutoff=rule.overdose_cutoff,
        best="with the greatest posterior probability of being on target (the lower, if two tie), "
        f"or the highest if none has {remote}",
        mtd="The model will be fitted a last time. A level qualifies if it is admissible and has "
        f"at least {counted(rule.mtd_min_patients, 'evaluated patient')}, and the qualifying "
        "level most likely to be on target will be the MTD, or the highest qualifying level if "
        f"none has {remote}. If none qualifies, no MTD is declared.",
    )
    shared = with_pending(shared, design, cite)
    return replace(shared, own_rule="a model that finds no level near the target")
