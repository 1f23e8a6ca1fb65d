"""The REDCap connector: a completed form enrols a patient, and the dose is written back."""

from app.exchange.redcap.renames import follow_corrections
from app.exchange.redcap.warnings import feed_warnings
from app.trials.storage.store import FEED_CHECKS, ON_RECORDED

FEED_CHECKS.append(feed_warnings)
ON_RECORDED.append(follow_corrections)
