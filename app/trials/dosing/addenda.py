"""What the rules would say of a closed trial on revised results. Nothing that was signed moves."""

from collections.abc import Iterator, Sequence

from app.dates import format_date
from app.engine.base.reasons import Reason
from app.engine.version import ENGINE_VERSION
from app.trials.dosing import hindsight, pending, standing
from app.trials.record import events
from app.trials.record.state import Trial, folded


def addendum(
    trial: Trial, title: str, revisions: Sequence[events.Revision]
) -> events.AddendumSigned:
    after = revised(trial, revisions)
    selection = None if trial.stopped else standing.selection_of(after)
    return events.AddendumSigned(
        title=title,
        revisions=tuple(revisions),
        **trial.ladder.fields(obd=selection.level if selection else None),
        differences=(*_of_the_obd(trial, after), *_of_stage1(trial, after)),
        counts=standing.present_counts(after),
        reasons=selection.reasons if selection else (),
        engine_version=ENGINE_VERSION,
    )


def revised(trial: Trial, revisions: Sequence[events.Revision] = ()) -> Trial:
    """With the revisions of the addenda so far, and then these."""
    addenda = (e.payload for e in trial.events if isinstance(e.payload, events.AddendumSigned))
    after = trial.copied()
    for revision in (*(each for earlier in addenda for each in earlier.revisions), *revisions):
        patient = after.patients[folded(revision.subject_id)]
        if revision.dlt:
            patient.dlt = patient.dlt.model_copy(update={"status": revision.dlt})
        if revision.response:
            patient.response = patient.response.model_copy(update={"status": revision.response})
    return after


def _name(trial: Trial, level: int | None) -> str:
    return trial.design.level_name(level) if level else "no dose"


def _of_the_obd(trial: Trial, after: Trial) -> Iterator[Reason]:
    closure, selection = trial.last(events.TrialClosed), standing.selection_of(after)
    if closure is None or selection is None or trial.stopped:
        return
    event, closed = closure
    was = trial.level_in(event, closed.recommended, closed.recommended_id)
    if selection.level != was:
        text = f"The rules would now select {_name(trial, selection.level)} as the OBD"
        yield Reason("obd_differs", f"{text}; they selected {_name(trial, was)}.", selection.level)
    signed = trial.level_in(event, closed.obd, closed.obd_id)
    for then, now in zip(standing.stage_two(trial).obd().arms, selection.arms, strict=True):
        fails = then.safe > now.safe or then.safe_alone > now.safe_alone
        if now.level == signed and fails:
            text = f"The signed OBD, {_name(trial, signed)}, would now fail the safety check"
            yield Reason("obd_unsafe", f"{text}{' on its own results' * now.safe}.", signed)


def _of_stage1(trial: Trial, after: Trial) -> Iterator[Reason]:
    best_was, best = (standing.stage_one(each).best_dose() for each in (trial, after))
    # A stop leaves none, and whether it would still be made is a matter of that decision.
    if best_was and best and best_was.level != best.level and not trial.stopped_by_rules:
        text = f"Stage 1 would now give {_name(trial, best.level)} as the best dose"
        yield Reason("best_differs", f"{text}; it gave {_name(trial, best_was.level)}.", best.level)
    was, now = (standing.stage_one(each).mtd().level for each in (trial, after))
    if was != now:
        text = f"Stage 1 would now give {_name(trial, now)} as the MTD"
        yield Reason("mtd_differs", f"{text}; it gave {_name(trial, was)}.", now)
    before = hindsight.changed_decisions(trial)
    for sequence, text in hindsight.changed_decisions(after).items():
        if before.get(sequence) != text:
            day = format_date(pending.day_of(trial, trial.events[sequence - 1]))
            yield Reason("decision_differs", f"The decision of {day} would differ. {text}")
