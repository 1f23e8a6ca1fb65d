"""Evidence by dose, as the committee's pages and reports show it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from app.dates import format_date
from app.engine.base.reasons import counted
from app.reports.charts.strips import Strip, Strips
from app.reports.document import Block, Figure, Heading, Items, Paragraph, Table
from app.reports.words import listed
from app.trials.queries.evidence import DoseEvidence, EvidenceByDose, by_dose
from app.trials.queries.evidence.adverse_events import had_grade3
from app.trials.queries.evidence.cases import Case
from app.trials.queries.evidence.doubts import EvidenceDoubt
from app.trials.queries.evidence.summaries import Answer
from app.trials.record.state import Trial
from app.trials.reports.evidence_tables import FIRST_VISITS, detail_table, main_table

# Where the evidence is one part of a page or a report.
_MOST_TERMS, _MOST_PLOTS, _MOST_NAMED = 15, 6, 8
# What fits across a sheet of paper.
_MOST_COLUMNS = 5
_STAGES = {True: "Randomized patients", False: "Stage 1 patients"}


@dataclass(frozen=True)
class Stage:
    main: Table
    details: Table | None


@dataclass(frozen=True)
class Shown:
    lead: str
    doubts: list[str]
    stages: list[Stage]
    figures: list[Figure]
    # How to read the tables, and the plots.
    notes: list[str]
    key: str


def shown_evidence(trial: Trial, *, whole: bool = False, columns: int = 1000) -> Shown | None:
    """None if the trial records none. `whole` leaves out no term, and plots every measure."""
    if not (cases := by_dose.cases_of(trial)):
        return None
    found, plan, stages = by_dose.summarized(trial, cases), trial.evidence_plan, []
    for randomized, title in _STAGES.items():
        doses = [each for each in found.doses if each.randomized == randomized]
        for first in range(0, len(doses), columns):
            part, caption = doses[first : first + columns], title + ", continued" * bool(first)
            most = None if whole else _MOST_TERMS
            details = detail_table(f"{caption}, in detail", plan, part, most)
            stages.append(Stage(main_table(caption, plan, part), details))
    figures = _figures(trial, found, by_dose.groups_of(trial, cases))
    key = "Each dot is a patient, and a bar is the geometric mean."
    if any(each.randomized for each in found.doses):
        key += " Filled dots were randomized; open dots are from stage 1."
    return Shown(
        _lead(found, cases),
        [_doubt(each, None if whole else _MOST_NAMED) for each in found.doubts],
        stages,
        list(islice(figures, None if whole else _MOST_PLOTS)),
        list(_notes(found)),
        f"{key} A difference between outcomes may come from the dose or the patients.",
    )


def evidence_section(trial: Trial) -> list[Block]:
    """For a report. Empty if the trial records none."""
    if (shown := shown_evidence(trial, columns=_MOST_COLUMNS)) is None:
        return []
    blocks: list[Block] = [Heading("Evidence by dose"), Paragraph(shown.lead)]
    blocks += [Items(shown.doubts)] * bool(shown.doubts)
    if shown.stages:
        blocks += [*(each.main for each in shown.stages), Paragraph(" ".join(shown.notes))]
    if shown.figures:
        blocks += [Heading("Exposure", 2), Paragraph(shown.key), *shown.figures]
    if details := [each.details for each in shown.stages if each.details]:
        blocks += [Heading("The evidence in detail", 2), *details]
    return blocks


def _lead(found: EvidenceByDose, cases: Sequence[Case]) -> str:
    doses = found.doses
    patients = counted(sum(each.patients for each in doses), "patient")
    sentences = [f"{patients} dosed, as recorded on {format_date(found.cut_off)}."]
    dates = (c.reported(each) for c in cases if c.dosed for each in ("adverse_events", "dosing"))
    if followed := [format_date(day) for day in sorted(set(filter(None, dates)))]:
        span = f"dates between {followed[0]} and {followed[-1]}" if followed[1:] else followed[0]
        sentences.append(f"Follow-up is reported up to {span}.")
    unfollowed = {
        "adverse events": sum(
            d.adverse_events.follow_up_days.missing for d in doses if d.adverse_events
        ),
        "dosing": sum(d.dosing.follow_up_days.missing for d in doses if d.dosing),
    }
    if parts := [f"{count} on {what}" for what, count in unfollowed.items() if count]:
        sentences.append(f"Follow-up is missing for {listed(parts)}.")
    medians = [days for each in doses if (days := _median_follow_up(each))]
    if medians and max(medians) >= 1.5 * min(medians):
        sentences.append(
            f"Median follow-up runs from {min(medians):g} to {max(medians):g} days, "
            "and a dose followed for longer has had more time to show harm."
        )
    return " ".join(sentences)


def _median_follow_up(dose: DoseEvidence) -> float | None:
    summary = dose.adverse_events or dose.dosing
    return summary.follow_up_days.median if summary else None


def _doubt(doubt: EvidenceDoubt, most: int | None) -> str:
    named = list(doubt.subject_ids[:most])
    rest = len(doubt.subject_ids) - len(named)
    return f"{doubt.text}: {listed(named + [f'{rest} more'] * bool(rest))}."


def _notes(found: EvidenceByDose) -> Iterator[str]:
    if not found.doses:
        return
    first = found.doses[0]
    yield "N is the patients dosed, and each counts once in a row."
    yield "A figure with a range is a median."
    if first.adverse_events or first.dosing:
        yield (
            "Unknown patients are within N and may have had the event: "
            "they have no follow-up date, or an entry leaves the answer blank."
        )
    if first.dosing:
        yield (
            "Dose intensity is against the starting dose, day by day, to the follow-up date or "
            f"the end of the last {found.cycle_days}-day cycle begun."
        )
    if found.timed_from_enrolment and (first.adverse_events or first.dosing):
        patients = counted(found.timed_from_enrolment, "patient")
        yield f"Days count from enrolment for {patients} whose first dose has no date."
    yield "These summaries are BARD’s own choice, and no rule uses them."


def _figures(trial: Trial, found: EvidenceByDose, groups: list[list[Case]]) -> Iterator[Figure]:
    """The first visit of each exposure comes before any second one."""
    visits: dict[str, list[str]] = {}
    for summaries in zip(*(each.measures for each in found.doses), strict=True):
        if any(each.kind == "exposure" and each.patients + each.zeros for each in summaries):
            visits.setdefault(summaries[0].measure, []).append(summaries[0].visit)
    for at in range(FIRST_VISITS):
        for measure in trial.evidence_plan.measures:
            for visit in visits.get(measure.name, [])[at : at + 1]:
                sections = _sections(found, groups, measure.name, visit)
                caption = f"{measure.name} at {visit}, against dose, response and toxicity"
                yield Figure(caption, Strips(f"{measure.name}, {measure.unit}", sections))


def _sections(
    found: EvidenceByDose, groups: list[list[Case]], measure: str, visit: str
) -> list[tuple[str, list[Strip]]]:
    everyone = [case for group in groups for case in group]
    staged = any(each.randomized for each in found.doses)

    def strip(label: str, cases: Sequence[Case]) -> Strip:
        values = ((case.value(measure, visit), case.patient.randomized) for case in cases)
        return Strip(label, [(v, filled or not staged) for v, filled in values if v is not None])

    def split(answer: Callable[[Case], Answer], *labels: str) -> list[Strip]:
        sides: dict[Answer, list[Case]] = {True: [], False: [], None: []}
        for case in everyone:
            sides[answer(case)].append(case)
        return list(map(strip, labels, sides.values()))

    def responded(case: Case) -> Answer:
        return by_dose.RESPONSE_ANSWERS.get(case.patient.response.status)

    def had_dlt(case: Case) -> Answer:
        return by_dose.DLT_ANSWERS.get(case.patient.dlt.status)

    sections: dict[str, list[Strip]] = {}
    for dose, group in zip(found.doses, groups, strict=True):
        stage = (", randomized" if dose.randomized else ", stage 1") * staged
        sections.setdefault(f"By dose{stage}", []).append(strip(dose.name, group))
    sections["By response"] = split(responded, "Response", "No response", "No result")
    sections["By DLT"] = split(had_dlt, "DLT", "No DLT", "No result")
    if found.doses[0].adverse_events:
        sections["By worst grade"] = split(had_grade3, "3 or worse", "Under 3", "Not known")
    kept = ((title, [each for each in strips if each.dots]) for title, strips in sections.items())
    return [(title, strips) for title, strips in kept if strips]
