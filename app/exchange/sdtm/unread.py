"""The tables of a delivery that are not read. One that could hold a DLT is asked about."""

from collections.abc import Sequence

from app.exchange import rules
from app.exchange.sdtm.datasets import Dataset
from app.exchange.sdtm.inquiry import Inquiry

_LEAVE = {"leave": "Yes, what is read has every DLT and dose"}


def ask_about_unread(inquiry: Inquiry, unread: Sequence[Dataset]) -> None:
    subjects = {patient.subject_id for patient in inquiry.view.patients}
    for dataset in inquiry.domains.values():
        subjects.update(dataset.values("USUBJID"), dataset.values("SUBJID"))
    for dataset in unread:
        texts = {text for row in dataset.table.rows for text in row.cells.values()}
        if "USUBJID" not in dataset.labels and texts.isdisjoint(subjects):
            continue
        said = [*map(dataset.titled, dataset.labels), *sorted(texts)] if texts else []
        if mention := next(filter(rules.OF_DLTS.search, said), None):
            doubt = f"speaks of DLTs (“{mention[:60]}”)"
        elif not dataset.domain and texts:
            doubt = "names patients"
        else:
            continue
        text = f"{dataset.name} {doubt}, but {_why(dataset)}. Can it be left out?"
        # Next time it may hold more.
        inquiry.ask("unread", (dataset.name,), text, _LEAVE, lasting="once")


def ask_about_hidden(inquiry: Inquiry, sheets: Sequence[str]) -> None:
    for name in sheets:
        text = f"The hidden sheet “{name}” is not read with a delivery. Can it be left out?"
        inquiry.ask("unread", (name,), text, _LEAVE, lasting="once")


def _why(dataset: Dataset) -> str:
    if dataset.domain in ("SUPPAE", "SUPPDM"):
        return f"cannot be read without {dataset.domain.removeprefix('SUPP')}"
    if dataset.domain:
        return f"BARD does not import {dataset.domain}"
    return "it is no SDTM domain, and has no column headed Subject"
