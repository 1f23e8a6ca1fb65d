"""The committee report and the final report, as documents made from a trial's record."""

from app.trials.queries.decisions import Taken as REPORTED
from app.trials.reports.committee import committee_report
from app.trials.reports.data import arm_data, dose_data
from app.trials.reports.final import final_report
from app.trials.reports.look_ahead import look_ahead
from app.trials.reports.record import file_name

__all__ = [
    "REPORTED",
    "arm_data",
    "committee_report",
    "dose_data",
    "file_name",
    "final_report",
    "look_ahead",
]
