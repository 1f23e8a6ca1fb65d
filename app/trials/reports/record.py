"""What every report of a trial has: its frame, its signatures and the hash that it rests on."""

from collections.abc import Sequence

from app import __version__
from app.dates import format_time
from app.reports.document import Block, Document, Facts, Heading, Notice, Paragraph, Signature
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.chain import Event
from app.trials.record.state import Trial
from app.trials.storage.history import BROKEN

PRACTICE = "Practice trial: not for the treatment of patients"
_METHODS = {"password": "Password", "token": "Personal token", "single_sign_on": "Single sign-on"}


def framed(view: View, title: str, blocks: Sequence[Block], draft: str = "") -> Document:
    trial = view.trial
    broken = [] if view.intact else [Notice("The record cannot be trusted", BROKEN, "danger")]
    return Document(
        title=title,
        subtitle=f"{trial.code} · {trial.title}",
        blocks=[*broken, *blocks, *_provenance(view)],
        author=view.caller.actor.shown,
        dated=view.today,
        mark=" · ".join(filter(None, (PRACTICE * trial.practice, draft))),
        footer=f"{trial.code} · Event {trial.sequence}, hash {trial.head_hash}",
    )


def file_name(view: View, document: Document) -> str:
    practice = " (practice)" if view.trial.practice else ""
    return f"{view.trial.code}{practice} {document.title.replace(':', ' -')}.docx"


def standing_facts(trial: Trial) -> list[tuple[str, str]]:
    design, patients = trial.design, trial.patients.values()
    stage = words.STAGES[queries.stage_of(trial)]
    kinds = [
        f"{name.lower()} {count}"
        for kind, name in words.ASSIGNMENTS.items()
        if (count := sum(patient.enrolment.assignment == kind for patient in patients))
    ]
    return [
        ("Stage", f"{stage}, paused" if trial.paused and not trial.is_closed else stage),
        (
            "Design",
            f"{design.name} ({design.escalation.rule.label}), version {len(trial.versions)}",
        ),
        ("Patients enrolled", f"{len(patients)} ({', '.join(kinds)})" if kinds else "None"),
    ]


def signer(event: Event) -> str:
    return f"{event.actor.shown}, {event.role}"


def signatures(trial: Trial, act: Event, *, explained: bool = True) -> list[Signature]:
    """`explained` gives the first signer's reason. A later one's is given only if it differs."""
    signed = queries.signatures_of(trial, act)
    return [
        signature(
            event, explained=explained if event is signed[0] else event.reason != signed[0].reason
        )
        for event in signed
    ]


def signature(event: Event, *, explained: bool = True) -> Signature:
    assert event.signature is not None
    details = [
        *([("Signer", event.actor.account)] if event.actor.account else []),
        ("Signed with", _METHODS[event.signature.method]),
        *([("Reason", event.reason)] if event.reason and explained else []),
        ("Content hash", event.signature.content_hash),
    ]
    return Signature(signer(event), format_time(event.at), event.signature.meaning, details)


def _provenance(view: View) -> list[Block]:
    trial = view.trial
    return [
        Heading("The record behind this report"),
        Paragraph(
            "Each event in the trial’s record holds the hash of the one before it. Keep this "
            "report apart from the system: if the record up to the event below is ever rewritten, "
            "that event’s hash will no longer be the one printed here."
        ),
        Facts(
            [
                ("Latest event", f"{trial.sequence}, on {format_time(trial.events[-1].at)}"),
                ("Its hash", trial.head_hash),
                ("Report made", f"{format_time(view.now)}, for {view.caller.actor.shown}"),
                ("Software", f"BARD {__version__}"),
            ]
        ),
    ]
