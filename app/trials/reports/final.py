"""The report of a whole trial. Until the trial is closed, it is a draft."""

from dataclasses import replace

from app.dates import format_date
from app.reports.document import (
    Block,
    Cell,
    Document,
    Facts,
    Heading,
    Notice,
    Paragraph,
    Table,
)
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial
from app.trials.reports import (
    addenda,
    analyses,
    data,
    findings,
    listings,
    meetings,
    past,
    record,
    toxicity,
)
from app.trials.reports.evidence import evidence_section
from app.trials.reports.grounds import in_order
from app.web.design_form import describe

DRAFT = "Draft: the trial is not closed"


def final_report(view: View) -> Document:
    view.access.require_all_sites()
    trial = view.trial
    closure = trial.last(events.TrialClosed)
    blocks: list[Block] = [
        *(_signed_result(trial, *closure) if closure else _result_so_far(trial)),
        *addenda.addenda_section(trial),
        *analyses.sets_section(trial),
        *data.stage_two_section(trial),
        *analyses.sensitivity_section(trial),
        *data.stage_one_section(trial),
        *_mtd(trial),
        *toxicity.dlts_section(view),
        *evidence_section(trial),
        *listings.decisions_section(trial, "Decisions"),
        *meetings.meetings_section(trial),
        *listings.changes_section(trial),
        *listings.patients_section(trial),
        *listings.screen_failures_section(trial),
        Heading("Design"),
        _design(trial),
    ]
    if signatures := listings.signatures_table(trial):
        blocks += [Heading("Signatures"), signatures]
    return record.framed(view, "Final report", blocks, "" if closure else DRAFT)


def _signed_result(trial: Trial, event: Event, closed: events.TrialClosed) -> list[Block]:
    decision = queries.past_decisions(trial)[-1]
    finding = past.past_finding(trial, decision)
    if not (decision.overridden or past.unprompted(trial, decision)):
        finding = replace(finding, detail="")
    mtd = trial.level_in(event, closed.mtd, closed.mtd_id)
    if trial.design.randomization is None and (best := queries.best_of(trial)):
        finding = replace(
            finding,
            headline=words.best_dose(trial.design, best.level) + _if_closed(trial, best.level),
        )
    elif trial.design.randomization is None and mtd:
        finding = replace(finding, headline=f"The MTD is {_named(trial, mtd)}")
    blocks: list[Block] = [finding.notice, *addenda.latest_notice(trial), _summary(trial)]
    blocks += record.signatures(trial, event)
    if trial.arm_ids and not trial.stopped:
        blocks += [Heading("The OBD"), past.signed_obd_table(trial, event, closed)]
        blocks += findings.reasons_list(finding.further)
    return blocks


def _result_so_far(trial: Trial) -> list[Block]:
    stage = queries.stage_of(trial)
    notice = Notice("The trial has no result yet", "This report shows the data so far.", "neutral")
    further: list[Block] = []
    if stage in ("analysis", "stopped"):
        finding = findings.present_finding(trial)
        notice, further = finding.notice, findings.reasons_list(finding.further)
    blocks: list[Block] = [notice, _summary(trial)]
    if selection := findings.final_selection(trial):
        table = findings.obd_table(trial, selection.margin_level, selection.utility_level)
        blocks += [Heading("The OBD"), table, *further]
    return blocks


def _if_closed(trial: Trial, level: int | None) -> str:
    return ", which the committee has closed" * (level in trial.closed_levels)


def _named(trial: Trial, level: int | None) -> str:
    return findings.level_words(trial, level) + _if_closed(trial, level)


def _summary(trial: Trial) -> Facts:
    pairs, patients = record.standing_facts(trial), trial.patients.values()
    if patients:
        days = [patient.details.enrolled_on for patient in patients]
        pairs.append(("Enrolment", " to ".join(map(format_date, sorted({min(days), max(days)})))))
        dosed = [patient for patient in patients if patient.treatment.received is not None]
        dlts = sum(patient.dlt.status == "dlt" for patient in dosed)
        responses = sum(patient.response.status == "response" for patient in dosed)
        outcomes = f"{len(dosed)}, of whom {dlts} had a DLT and {responses} had a response"
        pairs.append(("Patients dosed", outcomes))
    if failures := listings.screen_failures(trial):
        pairs.append(("Screen failures", f"{len(failures)}, counted apart from the patients"))
    if best := queries.best_of(trial):
        pairs.append(("Best dose of stage 1", _named(trial, best.level)))
    # A stop for futility says nothing of the MTD.
    if (mtd := queries.mtd_of(trial)) and not trial.stopped_for_futility:
        pairs.append(("MTD", _named(trial, mtd.level)))
    if trial.arm_ids:
        pairs.append(("Arms", words.names(trial, trial.arm_ids)))
    if trial.run:
        pairs.append(
            (
                "Supporting simulation",
                trial.run.label + " (of version 1)" * (len(trial.versions) > 1),
            )
        )
    return Facts(pairs)


def _mtd(trial: Trial) -> list[Block]:
    mtd = queries.mtd_of(trial)
    blocks: list[Block] = []
    for title, found in (("The best dose", queries.best_of(trial)), ("The MTD", mtd)):
        if found and found.reasons:
            reasons = findings.reasons_list(in_order(trial.design, found.reasons))
            blocks += [Heading(title, 2), *reasons]
    if blocks and trial.arm_ids:
        text = "These reasons are those on record from when the arms were chosen."
        blocks.append(Paragraph(text))
    return blocks


def _design(trial: Trial) -> Table:
    rows: list[list[str | Cell]] = []
    for section in describe(trial.design):
        rows.append([Cell(section.title, strong=True, span=2, tone="neutral")])
        rows += [[label, text] for label, text in section.rows]
    return Table(f"The design, version {len(trial.versions)}", ["Setting", "Value"], rows)
