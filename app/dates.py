"""Dates as people read them, the same in every locale."""

from datetime import UTC, date, datetime

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def now() -> datetime:
    return datetime.now(UTC)


def format_date(day: date) -> str:
    """21 Dec 2026"""
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}"


def format_time(moment: datetime) -> str:
    """21 Dec 2026, 08:30 UTC"""
    moment = moment.astimezone(UTC)
    return f"{format_date(moment)}, {moment:%H:%M} UTC"
