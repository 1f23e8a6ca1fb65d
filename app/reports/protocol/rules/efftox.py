"""The protocol's text for EffTox."""

from app.engine.design import Design
from app.engine.rules.efftox_settings import EffTox
from app.engine.stage1.answers import StageOne, first_cohort
from app.reports.charts import trade_off_contour
from app.reports.document import Block, Figure, Items, Notice, Paragraph, Table
from app.reports.estimates import chance, estimated, interval_words
from app.reports.outlook import level_words
from app.reports.protocol import literature
from app.reports.protocol.rules import efficacy
from app.reports.protocol.rules.base import RuleText, formula
from app.reports.protocol.rules.interval import mtd_words, unsafe_words
from app.reports.words import exact, exact_percent

_PARAMETERS = (
    "a₁: DLT intercept",
    "a₂: DLT slope",
    "a₃: response intercept",
    "a₄: response slope",
    "a₅: response quadratic term",
    "a₆: association",
)


def text(design: Design, rule: EffTox, cite: literature.Citations) -> RuleText:
    overdosed = (
        f"the posterior probability of a DLT rate above {exact_percent(rule.target)} exceeds "
        f"{exact_percent(rule.overdose_cutoff)}"
    )
    excluded = "overdosed, futile" + ", eliminated" * rule.guards
    reserves = ", passing over unused reserve doses" * bool(design.reserve_levels)
    method = [
        Paragraph(
            f"The EffTox design {cite(literature.EFFTOX)} fits one curve for DLT and one for "
            "response, and moves to the level with the best trade-off between them. "
            + efficacy.limits_words(design, rule)
        ),
        efficacy.counting(),
        *_model(design, rule),
        *_contour(design, rule),
        Paragraph(
            f"A level is overdosed while {overdosed}. It is futile while that of a response rate "
            f"under {exact_percent(design.selection.response_floor)} exceeds "
            f"{exact_percent(rule.futility_cutoff)}. The next untried level is the one above the "
            f"highest that has had both a cohort and a DLT result{reserves}; it is never counted "
            f"as futile, and no level above it is usable. Up to it, a level is usable unless it is "
            f"{excluded} or closed by the safety committee.",
            lead="Usable levels.",
        ),
        Paragraph(
            "At each decision the model is fitted to the results at all levels. The next cohort "
            "goes to the usable level with the best score, or the lower if two are equal. It goes "
            "more than one level under the lowest that has a DLT result only if there is no other "
            "choice, and then to the highest usable level. With no usable level, the trial stops.",
            lead="The next dose.",
        ),
        *(_guards(design, rule, cite) if rule.guards else _no_guards(rule)),
    ]
    too_toxic, lowest = f"it is overdosed (that is, {overdosed})", level_words(design, 1)
    if rule.guards:
        too_toxic = (
            f"it or a lower level is overdosed (that is, {overdosed}) or meets the elimination "
            f"rule (that is, {unsafe_words(rule.boin)})"
        )
    model_in_mtd = (
        " An overdosed level is never the MTD: if the level so found is overdosed, the MTD is the "
        "highest treated level under it that is not, if there is one."
        if rule.guards
        else " The model plays no part in this."
    )
    return RuleText(
        name="the EffTox design",
        aim="the level with the best trade-off between DLT and response among those "
        + "at or below the MTD " * rule.guards
        + f"that are not {'eliminated, ' * rule.guards}overdosed or futile",
        too_toxic=too_toxic,
        decision="Fit the model to all results, and find the usable level with the best trade-off"
        + " that the guards allow" * rule.guards,
        method=method,
        mtd=mtd_words(rule.boin) + model_in_mtd,
        backfill_closes=efficacy.CLOSES_BACKFILL if rule.guards else "it is overdosed",
        stops=f"{lowest} is overdosed "
        + ("or eliminated" if rule.guards else "and no level is usable"),
        has_zones=True,
        best_dose=efficacy.best_dose_words("their trade-off score", rule.guards),
        futile_stop="no level is usable for any other reason",
        own_rules=(
            *efficacy.OWN_RULES,
            "using a DLT result before the response is known",
            "computing the posterior",
            *["the guards", "keeping the best dose at or below the MTD"] * rule.guards,
        ),
        second_hand="EffTox",
    )


def _model(design: Design, rule: EffTox) -> list[Block]:
    priors = zip(_PARAMETERS, map(exact, rule.prior_means), map(exact, rule.prior_sds), strict=True)
    parameters = Table(
        "The model’s parameters, and their normal priors",
        ["Parameter", "Mean", "Standard deviation"],
        list(priors),
        figures=(1, 2),
    )
    implied = _prior_table(design, rule)
    return [
        Paragraph(
            "Let z be the natural logarithm of a dose, less the mean of those logarithms over all "
            "the levels. The probability t of a DLT is given by logit(t) = a₁ + a₂·z, and the "
            "probability e of a response by logit(e) = a₃ + a₄·z + a₅·z². The probability of both "
            f"is {formula('t·e + t(1 − t)·e(1 − e)·tanh(a₆ / 2)')}. A patient whose response is "
            "awaited contributes t or 1 − t to the likelihood. The posterior is computed on a "
            "fixed set of points, so the same results always lead to the same dose.",
            lead="The model.",
        ),
        Paragraph(
            [
                "The six parameters have independent priors (",
                parameters,
                "), and what these imply at each dose is shown in ",
                implied,
                ". The slope a₂ is not held to be positive. An amendment to the doses changes z, "
                "so the priors must be reviewed with it.",
            ],
            lead="The prior.",
        ),
        parameters,
        implied,
    ]


def _prior_table(design: Design, rule: EffTox) -> Table:
    stage = StageOne.from_patients(design, (), first_cohort(design))
    fits = zip(stage.estimates(), stage.intervals(), stage.prospects(), strict=True)
    rows = [
        [
            design.level_name(level),
            *(estimated(fit.estimate), interval_words(ends), chance(fit.p_overdose)),
            *(estimated(prospect.response_estimate), chance(prospect.p_futile)),
            f"{prospect.score:z.2f}".replace("-", "−"),
        ]
        for level, (fit, ends, prospect) in enumerate(fits, 1)
    ]
    header = [
        *(
            "Dose",
            "Mean DLT rate",
            "95% interval",
            f"Probability above {exact_percent(rule.target)}",
        ),
        "Mean response rate",
        *(f"Probability under {exact_percent(design.selection.response_floor)}", "Score"),
    ]
    return Table("The prior at each dose level", header, rows, figures=range(1, len(header)))


def _contour(design: Design, rule: EffTox) -> list[Block]:
    least_response, most_dlt, response, dlt = rule.contour
    score = f"1 − [((1 − R) / {exact(1 - least_response)})^q + (T / {exact(most_dlt)})^q]^(1/q)"
    chart = trade_off_contour(StageOne.from_patients(design, (), first_cohort(design)))
    assert chart is not None
    figure = Figure("The trade-off contour, and the doses under the prior", chart)
    text = (
        f"Three pairs of rates are taken to be equally good: {exact_percent(least_response)} "
        f"response with no DLT; certain response with {exact_percent(most_dlt)} DLT; and "
        f"{exact_percent(response)} response with {exact_percent(dlt)} DLT. With R and T a level’s "
        "posterior mean rates of response and DLT, its score is "
        f"{formula(score)}. The power q, about {rule.trade_off.power:.4g}, gives all three pairs "
        "a score of 0. A higher score is better, and certain response with no DLT scores 1. "
    )
    shown = " shows the contour, and in grey other lines of equal score."
    return [Paragraph([text, figure, shown], lead="The trade-off contour."), figure]


def _guards(design: Design, rule: EffTox, cite: literature.Citations) -> list[Block]:
    guards = [
        efficacy.elimination_words(rule),
        "Every level above an overdosed one counts as overdosed.",
        "No move goes above the ceiling, nor above the first level in the high zone from the "
        "current one upward. If every usable level lies above these limits, the next cohort goes "
        "to the lower limit.",
        f"The next cohort does not stay at a level above {level_words(design, 1)} that has 2 DLTs "
        "in 2 evaluated patients, though these are too few to eliminate it.",
    ]
    return [
        Paragraph(
            "The model alone can read early DLTs as a sign that toxicity falls with the dose, and "
            "so escalate after 3 DLTs in 3. These guards therefore limit every move:",
            lead="Safety guards.",
        ),
        Items(guards),
        *efficacy.zones(design, rule, cite),
        efficacy.ceiling(design),
    ]


def _no_guards(rule: EffTox) -> list[Block]:
    warning = (
        "Without them, the model can escalate after 3 DLTs in 3. This design is for comparison "
        "with other software, and the BARD software will not run a real trial with it."
    )
    elimination = (
        "No level is eliminated during escalation. In finding the MTD only, an elimination rule "
        f"removes a level, with all above it, if {unsafe_words(rule.boin)}."
    )
    return [Notice("The safety guards are off", warning, "danger"), Paragraph(elimination)]
