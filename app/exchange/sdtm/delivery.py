"""A delivery's files, and the part that each of their tables plays."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.exchange.columns import SUBJECT
from app.exchange.imports import commands
from app.exchange.imports.batch import GUESSED_ENCODING
from app.exchange.imports.mapping import fitting
from app.exchange.imports.report import DatasetRead, ImportReport, ImportRequest
from app.exchange.imports.struck import without_struck
from app.exchange.sdtm import entering
from app.exchange.sdtm.datasets import Dataset
from app.exchange.sdtm.inquiry import Inquiry
from app.exchange.sdtm.measurements import is_measured
from app.exchange.sdtm.unread import ask_about_hidden, ask_about_unread
from app.tables.table import Row, Table
from app.trials.commands.ledger import Ledger

_DOMAINS = ("DM", "EX", "RS", "AE")
_SUPPLEMENTED = ("DM", "AE")
# Each question names all that it rests on, so its answer holds whichever domains are sent.
_ANY_DELIVERY = Table(Row(0, {1: "SDTM"}), ())


@dataclass(frozen=True)
class File:
    name: str
    content: bytes


class Delivery:
    def __init__(self, files: Sequence[File], datasets: Sequence[Dataset]) -> None:
        self.files, self._datasets = files, datasets
        self._lists = [d for d in datasets if not d.domain and fitting(d.table, SUBJECT)]
        # A file of patients, for what SDTM has no variable for.
        self.further = self._lists[0].table if self._lists else None
        self.shape = [_ANY_DELIVERY]

    def enter(self, ledger: Ledger, request: ImportRequest) -> ImportReport:
        """If the report has problems, the ledger is half written and must be discarded."""
        report, questions = commands.begin(ledger, request)
        # Reading narrows a data set, and a page may enter one delivery twice.
        datasets = [
            Dataset(each.name, without_struck(each.table, questions) if each.domain else each.table)
            for each in self._datasets
        ]
        domains: dict[str, Dataset] = {}
        inquiry = Inquiry(ledger, report, questions, domains)
        for each in datasets:
            if each.domain and (each.domain in _DOMAINS or is_measured(inquiry, each)):
                if (other := domains.setdefault(each.domain, each)) is not each:
                    inquiry.stop(
                        f"{other.name} and {each.name} both hold {each.domain}. Choose one."
                    )
                elif "USUBJID" not in each.labels:
                    inquiry.stop(f"{each.name} lacks USUBJID, which says whose each record is.")
        used = [*domains.values(), *_supplement(domains, datasets)]
        if len(self._lists) > 1:
            names = f"{self._lists[0].name} and {self._lists[1].name}"
            inquiry.stop(f"{names} are not SDTM. Choose one file of patients with the domains.")
        elif not domains:
            inquiry.stop("Of SDTM, BARD reads DM, EX, RS and AE, and none of them is here.")
        used += [each for each in datasets if each.table is self.further]
        inquiry.disposition = next((each for each in datasets if each.domain == "DS"), None)
        hidden = sorted({name for each in datasets for name in each.table.hidden_sheets})
        if not report.problems:
            ask_about_unread(inquiry, [each for each in datasets if each not in used])
            ask_about_hidden(inquiry, hidden)
        if not report.problems:
            files = [f for f in self.files if any(each.name.startswith(f.name) for each in used)]
            origin = commands.origin_of_all([(file.name, file.content) for file in files])
            entering.enter(ledger, request, inquiry, self.further, origin)
        if any(each.table.encoding_guessed for each in used):
            report.notes = [*dict.fromkeys([*report.notes, GUESSED_ENCODING])]
        report.datasets = [_described(each, each in used) for each in datasets]
        unread = [
            f.name for f in self.files if not any(d.name.startswith(f.name) for d in datasets)
        ]
        unread += [f"{name} (hidden)" for name in hidden]
        report.datasets += [DatasetRead(name=n, domain=None, rows=0, read=False) for n in unread]
        return commands.end(request, report, questions)


def _supplement(domains: dict[str, Dataset], datasets: Sequence[Dataset]) -> list[Dataset]:
    used = []
    for each in datasets:
        for name in domains.keys() & _SUPPLEMENTED:
            if each.domain in (f"SUPP{name}", "SUPPQUAL"):
                domains[name].supplement(each)
                used.append(each)
    return used


def _described(dataset: Dataset, used: bool) -> DatasetRead:
    return DatasetRead(
        name=dataset.name,
        domain=dataset.domain,
        rows=len(dataset.table.rows),
        read=used,
        variables=[name for name in dataset.labels if name in dataset.read],
    )
