"""Marked places for what only the sponsor can say."""

from app.reports.document import Notice


def to_complete(subject: str, wanted: str) -> Notice:
    """All open alike, so that a search of the file finds each."""
    return Notice(f"[Sponsor to complete: {subject}]", wanted, "warning")
