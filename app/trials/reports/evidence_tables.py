"""The evidence as tables, with a column for each dose. Every cell says what it lacks."""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

from app.reports.document import Cell, Table
from app.reports.estimates import NOTHING
from app.reports.words import figure
from app.trials.queries.evidence import DoseEvidence
from app.trials.queries.evidence.adverse_events import LASTING_DAYS, AdverseEventSummary
from app.trials.queries.evidence.measures import (
    ExposureSummary,
    MarkerSummary,
    MeasureSummary,
    ScoreSummary,
)
from app.trials.queries.evidence.summaries import MedianRange, PatientCount
from app.trials.queries.evidence.tolerability import LOW_INTENSITY, DosingSummary
from app.trials.record.evidence import EvidencePlan, Measure

Row = list[str | Cell]
Doses = Sequence[DoseEvidence]
# Of each measure, in the main table.
FIRST_VISITS = 3
_UNREPORTED = "Not reported"
_LASTING = f"Grade 1–2 for {LASTING_DAYS} days or more"


def _lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))


def _some(count: int, words: str) -> str:
    return f"{count} {words}" if count else ""


def _share(count: int, patients: int) -> str:
    return f"{count} of {patients} ({100 * count / patients:.0f}%)"


def _count(found: PatientCount) -> str:
    """No percentage while anyone is unknown, as it would count them as a no."""
    if found.missing == found.patients:
        return "Not known"
    if found.missing:
        return f"{found.count} of {found.patients}\n{found.missing} unknown"
    return _share(found.count, found.patients)


def _result(found: PatientCount, interval: tuple[float, float] | None = None) -> str:
    """Among those with a result, as in the committee's other tables."""
    if not (known := found.patients - found.missing):
        return "No result"
    ends = f"{100 * interval[0]:.0f}–{100 * interval[1]:.0f}%" if interval else ""
    return _lines(_share(found.count, known), ends, _some(found.missing, "without a result"))


def _median(found: MedianRange, *more: str, show: Callable[[float], str] = figure) -> str:
    if found.median is None or found.lowest is None or found.highest is None:
        return _lines(_UNREPORTED if found.missing else NOTHING)
    low, high = show(found.lowest), show(found.highest)
    ends = f"({low}{'–' if low[0].isdigit() else ' to '}{high})" if low != high else ""
    size = f"n = {found.patients}" if found.missing or not ends else ""
    lacking = ", ".join(filter(None, [size, _some(found.missing, "missing")]))
    return _lines(f"{show(found.median)} {ends}".strip(), lacking, *more)


def _days(days: float) -> str:
    return f"{days:g}"


def _intensity(percent: float) -> str:
    """Never rounded up to the threshold, or to the whole dose."""
    whole = round(percent)
    return str(whole - (whole in (LOW_INTENSITY, 100) and percent < whole))


def _change(percent: float) -> str:
    return f"{'+' * (percent > 0)}{figure(round(percent, 0 if abs(percent) >= 1 else 1))}%"


def _heading(text: str, doses: Doses) -> Row:
    return [Cell(text, strong=True, span=len(doses) + 1, tone="neutral")]


def _table(caption: str, doses: Doses, rows: list[Row], note: str = "") -> Table:
    names = (_lines(*each.name.split(" · ", 1), f"N = {each.patients}") for each in doses)
    header = ["Dose first received", *names]
    return Table(caption, header, rows, note, figures=range(1, len(header)))


def main_table(caption: str, plan: EvidencePlan, doses: Doses) -> Table:
    rows: list[Row] = [
        ["DLT", *(_result(each.dlt) for each in doses)],
        [
            "Response, exact 95% interval",
            *(_result(d.response, d.response_interval) for d in doses),
        ],
    ]
    if events := [each.adverse_events for each in doses if each.adverse_events]:
        rows += [_heading("Adverse events", doses), *_event_rows(events)]
    if dosing := [each.dosing for each in doses if each.dosing]:
        rows += [_heading("Tolerability", doses), *_dosing_rows(dosing)]
    for heading, *visits in _measure_rows(plan, doses):
        rows += [heading, *visits[:FIRST_VISITS]]
    return _table(caption, doses, rows)


def _counts(label: str, field: str, summaries: Sequence[object]) -> Row:
    return [label, *map(_count, map(attrgetter(field), summaries))]


def _event_rows(events: Sequence[AdverseEventSummary]) -> Iterator[Row]:
    yield ["Days followed", *(_median(each.follow_up_days, show=_days) for each in events)]
    yield _counts("Any grade", "any_grade", events)
    yield _counts("Grade 3 or worse", "grade3_or_worse", events)
    yield _counts("Related grade 3 or worse", "related_grade3_or_worse", events)
    yield _counts("Serious", "serious", events)
    yield _counts("Fatal", "fatal", events)
    yield _counts(_LASTING, "lasting", events)


def _dosing_rows(dosing: Sequence[DosingSummary]) -> Iterator[Row]:
    yield [
        "Days on treatment",
        *(
            _median(each.days_on_treatment, _some(each.still_on_treatment, "ongoing"), show=_days)
            for each in dosing
        ),
    ]
    yield _counts("Took every planned dose", "took_every_dose", dosing)
    for kind in ("interruption", "reduction", "discontinuation"):
        yield _counts(f"{kind.capitalize()} for any cause", kind, dosing)
        yield _counts(
            f"{kind.capitalize()} for an adverse event", f"{kind}_for_adverse_event", dosing
        )
    yield [
        "Relative dose intensity, %",
        *(_median(d.dose_intensity, show=_intensity) for d in dosing),
    ]
    yield _counts(f"Dose intensity under {LOW_INTENSITY}%", "dose_intensity_under_80", dosing)


def _measure_rows(plan: EvidencePlan, doses: Doses) -> list[list[Row]]:
    """For each measure with a value: its heading, then a row for each visit."""
    sections: dict[str, list[Row]] = {}
    for summaries in zip(*(each.measures for each in doses), strict=True):
        first = summaries[0]
        measure = plan.measure(first.measure)
        assert measure is not None
        rows = sections.setdefault(measure.name, [_heading(_title(measure), doses)])
        rows.append([_visit_label(measure, first), *map(_measured, summaries)])
    return list(sections.values())


def _visit_label(measure: Measure, found: MeasureSummary) -> str:
    """A marker's rows are of two kinds, so each says which it is."""
    if not isinstance(found, MarkerSummary):
        return found.visit
    if found.percent_change is not None:
        return f"{found.visit}: % change from baseline"
    return f"{found.visit}: measured value" + f", {measure.unit}" * bool(measure.unit)


def _title(measure: Measure) -> str:
    if measure.kind == "exposure":
        return f"{measure.name}, {measure.unit}: geometric mean (CV)"
    if measure.kind == "marker":
        return f"{measure.name}: median (range)"
    side = "less" if measure.lower_is_worse else "more"
    return (
        f"{measure.name}: severe ({measure.severe_at:.15g} or {side}); forms returned of those due"
    )


def _measured(found: MeasureSummary) -> str:
    if isinstance(found, ExposureSummary):
        return _exposure(found)
    if isinstance(found, ScoreSummary):
        return _score(found)
    if found.percent_change is None:
        return _median(found.values)
    if found.without_baseline and not found.percent_change.patients:
        return "No baseline over 0"
    return _median(found.percent_change, show=_change)


def _exposure(found: ExposureSummary) -> str:
    missing = _some(found.missing, "missing")
    if found.geometric_mean is None:
        return _lines(f"{found.zeros} at 0", missing) if found.zeros else _UNREPORTED
    cv = "" if found.cv_percent is None else f" ({figure(round(found.cv_percent))}%)"
    return _lines(
        figure(found.geometric_mean) + cv,
        ", ".join(filter(None, [f"n = {found.patients}", missing])),
        _some(found.zeros, "at 0 left out"),
        _some(found.after_dose_change, "after a dose change"),
    )


def _score(found: ScoreSummary) -> str:
    severe = _share(found.severe.count, found.returned) if found.returned else ""
    if found.due is None:
        return _lines(severe, _some(found.severe.missing, "missing")) if severe else _UNREPORTED
    return _lines(severe, f"{found.returned} of {found.due} returned") if found.due else "None due"


def detail_table(caption: str, plan: EvidencePlan, doses: Doses, most: int | None) -> Table | None:
    """What the main table leaves out. `most` limits the terms under grade 3."""
    rows: list[Row] = []
    notes = []
    if events := [each.adverse_events for each in doses if each.adverse_events]:
        for title, field in (
            ("Grade 3 or worse", "grade3_or_worse"),
            (_LASTING, "lasting"),
            ("Any grade", "any_grade"),
        ):
            found = _term_rows(events, field)
            shown = found if field == "grade3_or_worse" else found[:most]
            rows += [_heading(f"{title}, by term", doses), *shown] * bool(shown)
            if len(shown) < len(found):
                notes.append(f"{title}: the commonest {len(shown)} of {len(found)} terms.")
        for title, field in (
            ("Worst grade", "worst_grade"),
            ("Worst related grade", "worst_related_grade"),
        ):
            grades = enumerate(zip(*map(attrgetter(field), events), strict=True), 1)
            rows.append(_heading(title, doses))
            rows += ([f"Grade {grade}", *map(_count, counts)] for grade, counts in grades)
    if dosing := [each.dosing for each in doses if each.dosing]:
        rows += [_heading("Changes of dose, for any cause", doses), *_change_rows(dosing)]
    for heading, *visits in _measure_rows(plan, doses):
        rows += [heading, *visits[FIRST_VISITS:]] * (len(visits) > FIRST_VISITS)
    notes += ["The trial’s Evidence page has them all."] * bool(notes)
    return _table(caption, doses, rows, " ".join(notes)) if rows else None


def _term_rows(events: Sequence[AdverseEventSummary], field: str) -> list[Row]:
    found = []
    for terms in zip(*(each.terms for each in events), strict=True):
        if patients := sum(getattr(each, field).count for each in terms):
            found.append((patients, _counts(terms[0].term, field, terms)))
    return [row for _, row in sorted(found, key=lambda each: -each[0])]


def _change_rows(dosing: Sequence[DosingSummary]) -> Iterator[Row]:
    yield ["Days followed", *(_median(each.follow_up_days, show=_days) for each in dosing)]
    yield [
        "Days to the first change, if any",
        *(_median(each.days_to_first_change, show=_days) for each in dosing),
    ]
    yield [
        "Days interrupted, if any",
        *(
            _median(each.days_interrupted, _some(each.still_interrupted, "ongoing"), show=_days)
            for each in dosing
        ),
    ]
