"""The report for a meeting of the safety committee: one to come, or one that has been held."""

from dataclasses import replace

from app.dates import format_time
from app.engine.stage1.answers import Cohort
from app.errors import NotFound
from app.reports.document import Block, Document, Facts, Heading, Items, Paragraph
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.queries.search import cohort_opened
from app.trials.record import events
from app.trials.reports import addenda, data, findings, listings, meetings, past, record, toxicity
from app.trials.reports.evidence import evidence_section
from app.trials.reports.follow_up import follow_up_section
from app.trials.reports.look_ahead import look_ahead


def committee_report(view: View, sequence: int | None = None) -> Document:
    """`sequence` is that of a past decision. Without it, the report is of the trial now."""
    view.access.require_all_sites()
    trial = view.trial
    if sequence is None and (closure := trial.last(events.TrialClosed)):
        sequence = closure[0].sequence
    if sequence is None:
        finding = findings.present_finding(trial)
        selection = findings.final_selection(trial)
        blocks: list[Block] = [finding.notice, *meetings.waiting_notice(trial)]
        blocks += _grounds(view, finding)
        if selection:
            blocks.append(
                findings.obd_table(trial, selection.margin_level, selection.utility_level)
            )
        return record.framed(view, f"Committee report: {finding.subject}", blocks + _data(view))
    taken = [each for each in queries.past_decisions(trial) if each.event.sequence == sequence]
    if not taken:
        raise NotFound("The trial has no such decision.")
    return _past_report(view, taken[0])


def _past_report(view: View, decision: queries.PastDecision) -> Document:
    """The recommendation and its reasons are those on record; the data is as it then stood."""
    event, fact = decision.event, decision.event.payload
    then = queries.as_it_stood(view.trial, event.sequence)
    finding = past.past_finding(view.trial, decision, then)
    blocks: list[Block] = [finding.notice, *past.afterwards(view.trial, decision)]
    if isinstance(fact, events.TrialClosed):
        blocks += addenda.latest_notice(view.trial)
    if event.signature:
        blocks += record.signatures(view.trial, event)
    else:
        blocks.append(
            Facts([("Taken by", listings.taken_by(event)), ("Time", format_time(event.at))])
        )
    stood = replace(view, trial=then)
    # Whether a result is overdue turns on the day.
    blocks += _grounds(replace(stood, now=event.at) if decision.as_of else stood, finding)
    if isinstance(fact, events.TrialClosed) and then.arm_ids and not then.stopped:
        blocks.append(past.signed_obd_table(then, event, fact))
    ended = isinstance(fact, events.Decided) and fact.cohort is None
    blocks += meetings.meeting_section(queries.meeting_of(view.trial, event))
    blocks += _data(stood, cohort_opened(then, decision), ahead=not ended)
    subject = decision.title[0].lower() + decision.title[1:]
    return record.framed(view, f"Committee report: {subject}", blocks)


def _grounds(view: View, finding: findings.Finding) -> list[Block]:
    trial = view.trial
    cut = f"Event {trial.sequence}, on {format_time(trial.events[-1].at)}"
    blocks: list[Block] = [Facts([*record.standing_facts(trial), ("Data up to", cut)])]
    notices = findings.unsaid(queries.warnings(view), finding.warnings)
    # A broken record has a notice of its own, at the top.
    if warnings := [each.text for each in notices if each.code != "ledger_broken"]:
        blocks += [Heading("Warnings"), Items(warnings)]
    if reasons := findings.reasons_list(finding.further):
        title = "Further reasons" if finding.deciding else "Reasons for the recommendation"
        blocks += [Heading(title), *reasons]
    return blocks


def _data(view: View, cohort: Cohort | None = None, *, ahead: bool = True) -> list[Block]:
    trial = view.trial
    blocks = [*data.stage_two_section(trial), *data.stage_one_section(trial)]
    blocks += [*follow_up_section(trial), *toxicity.dlts_section(view), *evidence_section(trial)]
    if tables := look_ahead(trial, cohort) if ahead else []:
        text = "What the rules would recommend after each possible set of results."
        blocks += [Heading("Looking ahead"), Paragraph(text), *tables]
    return [
        *blocks,
        *listings.patients_section(trial),
        *listings.decisions_section(trial, "Earlier decisions"),
        *listings.changes_section(trial),
    ]
