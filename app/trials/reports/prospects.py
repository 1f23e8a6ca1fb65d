"""Under a rule that reads responses: each dose's responses, and the figures that rank it."""

from app.engine.rules.base import Prospect
from app.reports.document import Cell, Table
from app.reports.estimates import NOTHING, chance, estimated, observed
from app.reports.words import exact_percent
from app.trials.dosing import responses, standing
from app.trials.record.state import Trial

_BY_UTILITY = (
    "Desirability, the chance of a high utility, chooses the next dose among those that the DLTs "
    "allow. The mean utility, from 0 to 100, chooses the best dose."
)
_BY_TRADE_OFF = (
    "The estimates draw on every dose and on the prior. The trade-off score chooses the next dose "
    "and the best dose, among those that the DLTs allow. Above 0, a dose beats the contour."
)


def prospects_table(trial: Trial) -> list[Table]:
    """Empty under any other rule."""
    if not trial.reads_responses:
        return []
    design, stage, best = trial.design, standing.for_deciding(trial), responses.best_of(trial)
    prospects, counts, rule = stage.prospects(), stage.counts, design.escalation.rule
    safe_up_to, rows = stage.safe_up_to().level or 0, list[list[str | Cell]]()
    for level, prospect in enumerate(prospects, 1):
        is_best = best is not None and best.level == level
        marks = ["Not safe"] * (level > safe_up_to) + ["Futile"] * prospect.futile
        name = "\n".join([design.level_name(level), *marks, *["Best dose"] * is_best])
        complete = counts.complete[level]
        rows.append(
            [
                Cell(name, is_best or (level == counts.current and not counts.ended)),
                str(counts.evaluated[level] + counts.pending[level] - complete),
                observed(counts.complete_responses[level], complete),
                *[estimated(prospect.response_estimate)] * rule.has_model,
                chance(prospect.p_futile),
                *_ranking(prospect),
            ]
        )
    by_utility = prospects[0].desirability is not None
    header = [
        *("Dose", "Lacking a result", "Responses, of those with both results"),
        *["Estimated response rate"] * rule.has_model,
        f"Chance under {exact_percent(design.selection.response_floor)}",
        *(("Desirability", "Mean utility") if by_utility else ("Trade-off score",)),
    ]
    note = _BY_UTILITY if by_utility else _BY_TRADE_OFF
    note += " A response that is not evaluable counts as none."
    caption = f"How {rule.label} ranks the doses"
    return [Table(caption, header, rows, note, figures=range(1, len(header)))]


def _ranking(prospect: Prospect) -> list[str]:
    score = prospect.score
    if prospect.desirability is None:
        return [NOTHING if score is None else f"{score:z.2f}".replace("-", "−")]
    return [chance(prospect.desirability), NOTHING if score is None else f"{100 * score:.1f}"]
