"""The text that the model rules share: the prior, the move, and worked examples."""

from collections.abc import Sequence
from dataclasses import replace

from app.engine.design import Design
from app.engine.stage1.answers import StageOne, first_cohort
from app.reports.charts import prior_curve
from app.reports.document import Block, Cell, Figure, Paragraph, Table
from app.reports.estimates import chance, estimated, interval_words
from app.reports.outlook import advice_cell
from app.reports.protocol import literature
from app.reports.protocol.rules.base import NEVER, RuleText
from app.reports.words import exact_percent

_EXAMPLE_LEVELS, _EXAMPLE_DLTS = 4, 2


def model_text(
    design: Design,
    *,
    name: str,
    aim: str,
    model: Sequence[Block],
    overdose_cutoff: float,
    best: str,
    restraint: str = "",
    mtd: str,
) -> RuleText:
    """`best` completes "the preferred level is the one …"."""
    limit = exact_percent(design.escalation.rule.excessive_rate)
    too_toxic = (
        f"the posterior probability of a DLT rate above {limit} is "
        f"{exact_percent(overdose_cutoff)} or more"
    )
    prior, examples = _prior_table(design), _examples(design)
    curve = Figure("The dose-toxicity curve under the prior", prior_curve(design))
    method = [
        *model,
        Paragraph(
            ["What this prior implies at each dose is shown in ", prior, " and ", curve, "."]
        ),
        prior,
        curve,
        Paragraph(
            f"A level is inadmissible for as long as {too_toxic}, and no decision will send a "
            "cohort to such a level. The posterior is computed by numerical integration, so the "
            "same results always lead to the same dose.",
            lead="Overdose control.",
        ),
        Paragraph(
            [
                "At each decision the model is fitted to the results at all levels. Among the "
                f"admissible levels, the preferred one is that {best}. The next cohort takes one "
                "step in its direction, or stays if the current level is preferred. When a single "
                "step down would still be inadmissible, the cohort goes to the highest level that "
                f"is admissible. {restraint and restraint + ' '}",
                examples,
                " gives examples.",
            ],
            lead="The next dose.",
        ),
        examples,
    ]
    return RuleText(
        name=name,
        aim=aim,
        too_toxic=f"it is inadmissible (that is, {too_toxic})",
        decision="Fit the model to all results, and move toward the preferred admissible level",
        method=method,
        mtd=mtd,
        backfill_closes="it is inadmissible",
        stops="no level is admissible at a decision",
        blocks_passing="is above the model’s preferred level",
    )


def with_pending(
    text: RuleText, design: Design, cite: literature.Citations, more: str = "", *own: str
) -> RuleText:
    """`more` is a further sentence on how pending patients count."""
    if design.escalation.pending is None:
        return text
    return replace(
        text,
        stops=f"{text.stops}, even in the best case",
        weighing="Each pending patient multiplies the likelihood by 1 − w·p, where p is the "
        f"probability of a DLT at that patient’s level {cite(literature.TITE_MODELS)}. The "
        f"admissible levels and the preferred level then follow from that posterior.{more}",
        own_rules=("making a model wait for results and for follow-up", *own),
        second_hand="the time-to-event weighting of the likelihood",
    )


def _prior_table(design: Design) -> Table:
    stage = StageOne.from_patients(design, (), first_cohort(design))
    estimates, admissible = stage.estimates(), stage.safe_up_to().level or 0
    on_target = estimates[0].p_target is not None
    rows = [
        [
            design.level_name(level),
            estimated(fit.estimate),
            interval_words(ends),
            *([chance(fit.p_target)] if on_target else []),
            chance(fit.p_overdose),
            "Yes" if level <= admissible else "No",
        ]
        for level, (fit, ends) in enumerate(zip(estimates, stage.intervals(), strict=True), 1)
    ]
    limit = exact_percent(design.escalation.rule.excessive_rate)
    header = [
        *("Dose", "Estimated DLT rate", "95% interval"),
        *(["Probability on target"] if on_target else []),
        *(f"Probability above {limit}", "Admissible before any data"),
    ]
    return Table("The prior at each dose level", header, rows, figures=range(1, len(header)))


def _examples(design: Design) -> Table:
    """Cohorts climb from the starting level without a DLT, until one has some."""
    size, start = design.escalation.cohort_size, design.escalation.start_level
    rows: list[list[str | Cell]] = []
    levels, reserves = range(1, design.levels + 1), design.reserve_levels or ()
    planned = [level for level in levels if level >= start and level not in reserves]
    for climbed, level in enumerate(planned[:_EXAMPLE_LEVELS]):
        above = planned[climbed + 1 : climbed + 2]
        for dlts in range(min(size, _EXAMPLE_DLTS) + 1):
            stage = StageOne.from_counts(
                design,
                level,
                [size * (other in planned[: climbed + 1]) for other in levels],
                [dlts * (other == level) for other in levels],
            )
            estimates = stage.estimates()
            here, *higher = (estimates[other - 1] for other in (level, *above))
            rows.append(
                [
                    ", ".join(design.names[other - 1] for other in planned[:climbed]) or NEVER,
                    f"{design.names[level - 1]}: {dlts} of {size}",
                    estimated(here.estimate),
                    chance(here.p_overdose),
                    chance(higher[0].p_overdose if higher else None),
                    advice_cell(design, level, stage.recommendation()),
                ]
            )
    header = [
        *("Earlier cohorts, no DLT", "DLTs in the latest cohort", "Estimated DLT rate"),
        *("Overdose, this level", f"Overdose, next {'planned ' * bool(reserves)}level", "Decision"),
    ]
    limit = exact_percent(design.escalation.rule.excessive_rate)
    note = (
        f"Each level named has had one cohort of {size}. “Overdose” is the posterior probability "
        f"of a DLT rate above {limit}. The results are hypothetical, and the design need not lead "
        "to every one of them."
    )
    return Table("Example decisions", header, rows, note, figures=(2, 3, 4))
