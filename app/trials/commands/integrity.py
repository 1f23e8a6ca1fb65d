"""Going on after verification has failed, and recording that the database was put back."""

from app.errors import Refused
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import FaultReview
from app.trials.dosing import standing
from app.trials.record.chain import Event, digest_of
from app.trials.record.events import Paused
from app.trials.record.integrity import FaultsAccepted, Restored
from app.trials.record.state import Trial

_AWAITS_OTHERS = "The record failed verification, and going on takes more than one signature."
_BEING_MENDED = "The record failed verification, and its data is being corrected."
_RESTORED = (
    "The database was restored from a backup. Enter again whatever was recorded after it, "
    "and then resume."
)


def accept_faults(ledger: Ledger, request: FaultReview) -> Event:
    """Lifts their hold. Verification goes on reporting them, and a further one holds again."""
    ledger.require("accept_faults", request.sequence, request.hash)
    trial = ledger.trial
    if request.faults != len(trial.open_faults):
        text = "Verification has found other faults than those you reviewed. Review them again."
        raise Refused(text, code="stale", details={"sequence": trial.sequence})
    digest = digest_of(event.document for event in trial.events)
    fact = FaultsAccepted(faults=trial.open_faults, digest=digest)
    event = ledger.sign("accept_faults", fact, request.reason, request.meeting)
    if (request.pause or trial.signatures_needed > 1) and _may_yet_enrol(trial):
        ledger.append("pause", Paused(), _BEING_MENDED if request.pause else _AWAITS_OTHERS)
    return event


def record_restore(ledger: Ledger, restored: Restored) -> None:
    """The operator's act. A DLT may be among what is lost, so no dose or OBD follows yet."""
    ledger.remark(restored)
    if ledger.trial.may_lack_data and not ledger.trial.paused:
        ledger.remark(Paused(), _RESTORED)


def _may_yet_enrol(trial: Trial) -> bool:
    return not (trial.paused or trial.has_ended or standing.stage_of(trial) == "analysis")
