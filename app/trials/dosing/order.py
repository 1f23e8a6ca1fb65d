"""What stage 1's counts cannot tell, since it turns on the order and the dates of the patients."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from app.engine.stage1 import pacing
from app.engine.stage1.answers import StageOne
from app.trials.record.state import Patient, Trial


def pace(trial: Trial, stage: StageOne, day: date) -> None:
    """Leave in the counts when the open cohort may take a patient who is enrolled on this day."""
    settings, counts, seen = stage.settings, stage.counts, set[int]()
    pacing.begin(counts, day.toordinal())
    for patient in trial.patients.values():
        number = patient.enrolment.cohort
        if number is None or patient.treatment.counts_at_id != patient.dose_id:
            continue
        dosed_on = _dosed_on(trial, patient)
        if number == trial.cohort_number:
            enrolled_on = patient.details.enrolled_on.toordinal()
            holds_place = patient.dlt.status != "not_evaluable"
            pacing.add_member(settings, counts, enrolled_on, dosed_on, holds_place)
        elif number not in seen and trial.cohorts[number - 1].skips is None:
            seen.add(number)
            level, pending = trial.level(patient.dose_id), patient.dlt.status == "pending"
            pacing.add_sentinel(settings, counts, level, dosed_on, pending)


def _dosed_on(trial: Trial, patient: Patient) -> int:
    day = patient.details.first_dose_on or trial.start_of(patient.details)
    # Someone who is said to have had another dose is no sentinel for this one.
    in_question = patient.dose_unsigned and patient.treatment.received_id != patient.dose_id
    return pacing.UNKNOWN if day is None or in_question else day.toordinal()


def toxic_at_first(trial: Trial) -> Iterator[int]:
    """Levels with too many DLTs among their first results, as enrolled or as recorded."""
    if (limit := trial.design.escalation.rule.first_results_limit) is None:
        return
    dlts, first = limit
    by_dose: defaultdict[str, list[Patient]] = defaultdict(list)
    for patient in trial.patients.values():
        has_result = patient.dlt.status in ("dlt", "no_dlt") and not patient.randomized
        if has_result and patient.treatment.counts_at_id:
            by_dose[patient.treatment.counts_at_id].append(patient)
    for dose_id, enrolled in by_dose.items():
        orders = enrolled, sorted(enrolled, key=lambda patient: patient.dlt_since)
        if any(sum(p.dlt.status == "dlt" for p in each[:first]) >= dlts for each in orders):
            yield trial.level(dose_id)
