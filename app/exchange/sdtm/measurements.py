"""PP, LB and QS, where they hold measures that the trial names. They are read as evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from app.exchange.evidence import values
from app.exchange.evidence.layout import lay_out
from app.exchange.evidence.recording import Given
from app.exchange.evidence.report import EvidenceImportReport, SheetAnswers
from app.exchange.evidence.rows import Source
from app.exchange.sdtm.datasets import Dataset
from app.exchange.sdtm.inquiry import Inquiry, some
from app.exchange.sdtm.subjects import Subject

_FINDINGS = ("PP", "LB", "QS")


def is_measured(inquiry: Inquiry, dataset: Dataset) -> bool:
    measures = inquiry.view.trial.evidence_plan.measures
    if dataset.domain not in _FINDINGS:
        return False
    tests = (t for name in ("TESTCD", "TEST") for t in dataset.values(f"{dataset.domain}{name}"))
    if not any(values.named_measure(test, measures) for test in tests):
        return False
    if not dataset.values("VISIT"):
        text = f"{dataset.name} names no visits. Import it as evidence, and say which visit it is."
        inquiry.report.notes.append(text)
    return bool(dataset.values("VISIT"))


def measurements_of(inquiry: Inquiry, ours: Mapping[str, Subject]) -> Iterator[Given]:
    trial = inquiry.view.trial
    for dataset in filter(None, map(inquiry.domains.get, _FINDINGS)):
        rows = tuple(each.row for each in dataset.observations if each["USUBJID"] in ours)
        table, read = replace(dataset.table, rows=rows), EvidenceImportReport(practice=False)
        subject = table.header.text(dataset.numbers["USUBJID"])
        answers = SheetAnswers(holds="measurements", columns={"subject_id": subject})
        layout = lay_out(table, trial.evidence_plan.measures, answers, read)
        for problem in read.problems:
            inquiry.stop(f"{dataset.name} can be imported only as evidence. {problem.message}")
        if layout:
            dataset.read.update(map(str.upper, read.sheets[0].columns.values()))
            layout = replace(layout, file=dataset.name)
            source = Source(layout, trial, inquiry.order, inquiry.report, inquiry.questions)
            for each in source.entries():
                each.fields["subject_id"] = ours[each.fields["subject_id"]].subject_id
                yield each
            if others := sorted(source.other_measures):
                text = f"Left out of {dataset.domain}, as the trial names no such measure"
                inquiry.report.notes.append(f"{text}: {some(others)}.")
