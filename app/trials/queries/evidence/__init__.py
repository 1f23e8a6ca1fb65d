"""Evidence by dose: what informs the committee beyond DLTs and responses. No rule reads it."""

from app.trials.queries.evidence.by_dose import DoseEvidence, EvidenceByDose, evidence_by_dose
from app.trials.queries.evidence.entries import entries_of

__all__ = ["DoseEvidence", "EvidenceByDose", "entries_of", "evidence_by_dose"]
