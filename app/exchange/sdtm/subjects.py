"""Whose data a delivery holds: which study, and each subject's identifier in the trial."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from app.exchange.sdtm.datasets import Observation, by_subject
from app.exchange.sdtm.inquiry import Inquiry, some
from app.tables.table import plain_words
from app.trials.record.state import Patient, folded

_UNTREATED = ("scrnfail", "screen failure", "nottrt", "not treated", "assigned not treated")


@dataclass
class Subject:
    subject_id: str
    # In DM, if the delivery has it.
    first: Observation
    patient: Patient | None
    # That of the first dose, by the delivery or else by the trial.
    started_on: date | None
    # False if the delivery shows that they have had none yet.
    is_dosed: bool = True

    @property
    def demographics(self) -> Observation | None:
        return self.first if self.first.dataset.domain == "DM" else None

    @property
    def untreated_by(self) -> str | None:
        """The variable of DM which says that they failed screening or were never treated."""
        variables = ("ARMNRS", "ACTARMCD", "ACTARM", "ARMCD", "ARM") if self.demographics else ()
        return next((v for v in variables if plain_words(self.first[v]) in _UNTREATED), None)

    def recognise(self, subject_id: str, inquiry: Inquiry) -> None:
        patient = inquiry.view.trial.patients.get(folded(subject_id))
        self.subject_id = subject_id
        if patient and inquiry.view.access.sees(patient):
            self.patient = patient
            details = patient.details
            self.started_on = self.started_on or details.first_dose_on or details.enrolled_on


def keep_one_study(inquiry: Inquiry) -> bool:
    datasets = inquiry.domains.values()
    studies = sorted({study for dataset in datasets for study in dataset.values("STUDYID")})
    if len(studies) < 2:
        inquiry.report.notes += [f"The delivery is of the study {each}." for each in studies]
        return True
    text = "The delivery holds several studies (STUDYID). Which is this trial?"
    choices = {each: each for each in studies[:50]} | {"*": "All of them are this trial"}
    if (study := inquiry.ask("study", (), text, choices)) not in ("*", None):
        for dataset in datasets:
            kept = [each for each in dataset.observations if each["STUDYID"] in (study, "")]
            others = len(dataset.observations) - len(kept)
            inquiry.left_out(f"records of other studies in {dataset.domain}", others)
            dataset.observations = kept
    return study is not None


def subjects_of(inquiry: Inquiry) -> dict[str, Subject] | None:
    """By USUBJID. None if the domains do not agree on who they are."""
    dm, found = inquiry.domains.get("DM"), dict[str, Observation]()
    for dataset in sorted(inquiry.domains.values(), key=lambda each: each is not dm):
        for key, theirs in by_subject(dataset.observations).items():
            if not key:
                inquiry.refuse(theirs[0], "USUBJID", "is required")
            elif dataset is dm and len(theirs) > 1:
                inquiry.refuse(theirs[1], "USUBJID", "is in DM twice")
            elif dm and dataset is not dm and key not in found:
                inquiry.refuse(theirs[0], "USUBJID", "is not a subject of DM")
            found.setdefault(key, theirs[0])
    if inquiry.report.problems:
        return None
    # The other questions need not wait for this one.
    variable = _identifier(inquiry) or "USUBJID"
    subjects = {key: Subject(key, first, None, None) for key, first in found.items()}
    for subject in subjects.values():
        subject.recognise(subject.first[variable], inquiry)
    return subjects


def treated(
    inquiry: Inquiry, subjects: Mapping[str, Subject], first_doses: Mapping[str, date]
) -> dict[str, Subject]:
    """Those who have had the drug, and those whom the trial has already."""
    for key, day in first_doses.items():
        subjects[key].started_on = day
        if variable := subjects[key].untreated_by:
            inquiry.refuse(
                subjects[key].first, variable, "does not agree with EX, which has a dose"
            )
    ours = {key: each for key, each in subjects.items() if each.patient or key in first_doses}
    for key, each in ours.items():
        if each.patient and key not in first_doses:
            unexposed = "EX" in inquiry.domains and not each.patient.details.first_dose_on
            each.is_dosed = not (unexposed or each.untreated_by)
    others = [each for key, each in subjects.items() if key not in ours]
    unexplained = [each.subject_id for each in others if not each.untreated_by]
    inquiry.left_out("screen failures and the never treated", len(others) - len(unexplained))
    if "EX" in inquiry.domains:
        if unexplained:
            text = f"Left out, as EX has no dose of the drug for them: {some(unexplained)}."
            inquiry.report.notes.append(text)
    elif not ours:
        whose = f" ({some(unexplained)})" if unexplained else ""
        inquiry.stop(
            f"No subject here{whose} is a patient of this trial. Choose DM and EX too: "
            "DM has the identifiers, and EX a new patient's dose."
        )
    elif unexplained:
        text = f"Without EX, nobody is added. What of {some(unexplained)}, whom the trial lacks?"
        inquiry.ask("strangers", unexplained, text, {"leave": "Leave them out"})
    return ours


def _identifier(inquiry: Inquiry) -> str | None:
    """The one that the trial's patients have already. SUBJID may start again at each site."""
    rows = dm.observations if (dm := inquiry.domains.get("DM")) else []
    short = {folded(each["SUBJID"]) for each in rows} - {""}
    full = {folded(each["USUBJID"]) for each in rows}
    if 0 < len(short) < len(rows):
        inquiry.report.notes.append("SUBJID is missing or shared for some, so USUBJID is used.")
    if len(short) < len(rows) or short == full:
        return "USUBJID"
    known = {folded(patient.subject_id) for patient in inquiry.view.patients}
    if known.isdisjoint(short) != known.isdisjoint(full):
        return "USUBJID" if known.isdisjoint(short) else "SUBJID"
    choices = {name: f"{name}, such as {rows[0][name]}" for name in ("SUBJID", "USUBJID")}
    return inquiry.ask("identifier", (), "Which identifier does this trial use?", choices)
