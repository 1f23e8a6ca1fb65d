"""AE: the events since a subject's first dose, one for each term and onset."""

from collections import Counter
from dataclasses import replace
from datetime import date
from typing import Any

from app.exchange.evidence.codes import MEANINGS
from app.exchange.sdtm.datasets import Observation
from app.exchange.sdtm.entries import Derived, identity
from app.exchange.sdtm.inquiry import Inquiry, Period
from app.exchange.sdtm.subjects import Subject
from app.tables import cells

_SEVERITIES = {"MILD": 1, "MODERATE": 2, "SEVERE": 3, "LIFE THREATENING": 4, "FATAL": 5}
_SERIOUS = ("AESDTH", "AESLIFE", "AESHOSP", "AESDISAB", "AESCONG", "AESMIE")


class Events:
    def __init__(self, inquiry: Inquiry) -> None:
        self.inquiry = inquiry
        self._left_out: Counter[str] = Counter()
        self._joined = 0

    def of(self, subject: Subject, observations: list[Observation]) -> list[Derived]:
        """A record for each change of grade is one event, at its worst."""
        events: dict[tuple[object, ...], Derived] = {}
        for each in filter(None, (self._emergent(subject, each) for each in observations)):
            earlier = events.setdefault(key := identity(each.fields), each)
            if earlier.left_out:
                events[key] = each
            elif earlier is not each and not each.left_out:
                events[key] = _together(earlier, each)
                self._joined += 1
        return list(events.values())

    def account(self) -> None:
        for what, count in self._left_out.items():
            self.inquiry.left_out(what, count)
        if self._joined:
            text = f"Records that repeat an event's term and onset ({self._joined:,}) are joined"
            self.inquiry.report.notes.append(f"{text} to it, at the worst grade.")

    def described(self, observation: Observation) -> Derived:
        """All but its dates. The grade is None if it has none that is to be read."""
        term = "AEDECOD" if observation["AEDECOD"] else "AETERM"
        if not observation[term]:
            self.inquiry.refuse(observation, term, "is required")
        grade = next((v for v in ("AETOXGR", "AESEV") if observation[v]), "AETOXGR")
        fields = {
            "term": self.inquiry.parsed(observation, term, cells.parse_term) or "",
            "grade": self._grade(observation),
            "serious": self._serious(observation),
            "related": self.inquiry.coded(
                observation, "AEREL", cells.parse_related, MEANINGS["related"]
            ),
        }
        variables = {"term": term, "grade": grade, "serious": "AESER", "related": "AEREL"}
        dates = {"onset_on": "AESTDTC", "ended_on": "AEENDTC"}
        return Derived("adverse_events", observation, fields, variables | dates)

    def _emergent(self, subject: Subject, observation: Observation) -> Derived | None:
        onset, end = (self.inquiry.period(observation, each) for each in ("AESTDTC", "AEENDTC"))
        if not (onset and end and (start := subject.started_on)):
            return None
        if not subject.is_dosed or onset.last < start or (not onset.day and end.last < start):
            self._left_out["adverse events that began before the first dose"] += 1
            return None
        if observation.says("AETRTEM", "N") or observation.says("TRTEMFL", "N"):
            self._left_out["adverse events marked as not treatment-emergent"] += 1
            return None
        event = self.described(observation)
        fields = {name: value for name, value in event.fields.items() if value is not None}
        fields["onset_on"] = max(onset.first, start)
        if end.day or end.last <= self.inquiry.view.today:
            fields["ended_on"] = end.last
        unread = None if self._are_dated(observation, onset, end) else "with a partial date"
        unread = unread if "grade" in fields else "with no grade"
        if unread:
            self._left_out[f"adverse events {unread}"] += 1
        return replace(event, fields=fields, left_out=bool(unread))

    def _are_dated(self, observation: Observation, onset: Period, end: Period) -> bool:
        if onset.day and (end.day or end == Period()):
            return True
        text = "Some adverse events have a partial date, or no onset. How are they read?"
        choices = {
            "widest": "From the first day on treatment that each could be, to the last",
            "leave": "Leave them out",
        }
        at = observation, "AEENDTC" if onset.day else "AESTDTC"
        return self.inquiry.ask("partial_date", ("AE",), text, choices, at) == "widest"

    def _grade(self, observation: Observation) -> int | None:
        if observation["AETOXGR"]:
            return self.inquiry.parsed(observation, "AETOXGR", cells.parse_grade)
        severity = _SEVERITIES.get(observation["AESEV"].upper().replace("-", " "))
        choices = {"leave": "Leave them out"}
        if severity:
            scale = "Mild is 1, moderate 2 and severe 3; life-threatening 4 and fatal 5"
            choices = {"severity": scale} | choices
        lack = "a severity, but no grade" if severity else "no grade"
        text = f"Some adverse events have {lack} (AETOXGR). How are they read?"
        at = observation, "AESEV" if observation["AESEV"] else "AETOXGR"
        if self.inquiry.ask("grade", (), text, choices, at) != "severity" or not severity:
            return None
        if observation.says("AESDTH", "Y") or observation.says("AEOUT", "FATAL"):
            return 5
        return max(severity, 4 * observation.says("AESLIFE", "Y"))

    def _serious(self, observation: Observation) -> bool | None:
        meanings = MEANINGS["serious"]
        serious = self.inquiry.coded(observation, "AESER", cells.parse_yes_no, meanings)
        met = next((each for each in _SERIOUS if observation.says(each, "Y")), None)
        if met and serious is False:
            text = (
                "Some events meet a criterion of seriousness, though AESER is N. Are they serious?"
            )
            choices = {"yes": "Yes", "no": "No"}
            return self.inquiry.ask("serious", (), text, choices, (observation, met)) != "no"
        return True if met else serious


def _together(earlier: Derived, later: Derived) -> Derived:
    """It has ended if its last record has."""
    fields: dict[str, Any] = dict(earlier.fields)
    for name in later.fields.keys() & {"grade", "serious", "related"}:
        fields[name] = max(later.fields[name], fields.get(name, False))
    if "ended_on" in later.fields:
        fields["ended_on"] = max(later.fields["ended_on"], fields.get("ended_on", date.min))
    else:
        fields.pop("ended_on", None)
    return replace(later if later.fields["grade"] == fields["grade"] else earlier, fields=fields)
