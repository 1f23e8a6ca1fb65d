"""The protocol's text for the CRM."""

from app.engine.design import Design
from app.engine.rules.crm import Crm
from app.reports.document import Paragraph
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText
from app.reports.protocol.rules.model import model_text, with_pending
from app.reports.words import exact, exact_percent, listed


def text(design: Design, rule: Crm, cite: literature.Citations) -> RuleText:
    target = exact_percent(rule.target)
    model = Paragraph(
        f"The CRM {cite(literature.CRM)} starts from a skeleton, a prior guess of the DLT rate at "
        f"each level. From the lowest level up it is {listed(map(exact, rule.skeleton))}. The "
        "probability of a DLT at a level is modelled as its skeleton value raised to the power "
        "exp(a), where the prior for a is normal with mean 0 and variance "
        f"{exact(rule.prior_variance)}. DLT rates are estimated by putting the posterior mean of "
        f"a into the model. The target DLT rate is {target}."
    )
    shared = model_text(
        design,
        name="the continual reassessment method (CRM)",
        aim=f"the admissible dose whose DLT rate is nearest to {target}",
        model=[model],
        overdose_cutoff=rule.overdose_cutoff,
        best=f"whose estimated DLT rate is nearest to {target}",
        restraint=f"The dose will not be raised if more than {target} of the latest cohort had a "
        "DLT.",
        mtd="The model will be fitted a last time. Of the admissible levels at which patients "
        f"have been evaluated, the one whose estimate is nearest to {target} will be the MTD.",
    )
    more = " In the latest cohort’s share of DLTs, a pending member counts as w of a patient."
    return with_pending(shared, design, cite, more, "the latest cohort’s share of DLTs")
