"""RS: the overall responses of one assessor, by one set of criteria."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from app.exchange import rules
from app.exchange.sdtm.datasets import Observation
from app.exchange.sdtm.inquiry import Inquiry
from app.exchange.sdtm.subjects import Subject
from app.tables import cells

# The parts from which an overall response is put together.
_PARTS = ("TRGRESP", "NTRGRESP", "NEWLPROG", "NEWLIND", "IRECLIND")
_MOST_CHOICES = 40


@dataclass(frozen=True)
class Scan:
    observation: Observation
    # The variable that holds its result.
    variable: str
    day: date

    @property
    def value(self) -> str | None:
        """None for a word that is still to be asked about."""
        text = self.observation[self.variable]
        with suppress(ValueError):
            status = cells.parse_response(text)
            return (
                "progression" if status == "no_response" and cells.is_progression(text) else status
            )
        return None


def scans_of(inquiry: Inquiry, subjects: Mapping[str, Subject]) -> list[Scan]:
    rows = [each for each in inquiry.domains["RS"].observations if each["USUBJID"] in subjects]
    rows = _one_assessor(inquiry, _one_set_of_criteria(inquiry, _overall(inquiry, rows)))
    scans, undone = [], 0
    for each in rows:
        variable = "RSSTRESC" if each["RSSTRESC"] else "RSORRES"
        baseline = each.says("RSBLFL", "Y") or each.says("RSLOBXFL", "Y")
        if inquiry.is_undone(each, "RSSTAT") or not each[variable] or baseline:
            undone += 1
        elif day := _day(inquiry, each):
            scans.append(Scan(each, variable, day))
    inquiry.left_out("assessments that were not done, or are a baseline", undone)
    return _until_progression(inquiry, scans, subjects)


def _until_progression(
    inquiry: Inquiry, scans: list[Scan], subjects: Mapping[str, Subject]
) -> list[Scan]:
    """One question for the protocol's rule, in the place of one for each patient."""
    progressions: dict[str, list[Scan]] = defaultdict(list)
    for scan in scans:
        key = scan.observation["USUBJID"]
        if scan.value == "progression" and not rules.is_baseline(scan, subjects[key].started_on):
            progressions[key].append(scan)
    late = {
        scan: None
        for scan in scans
        if rules.follows_progression(scan, progressions[scan.observation["USUBJID"]])
    }
    if not (first := next(iter(late), None)):
        return scans
    text = "Some responses come after the patient's progression. Do they count?"
    choices = {"leave": "No, as in RECIST 1.1", "each": "Some do: ask about each"}
    answer = inquiry.ask("progression", (), text, choices, (first.observation, first.variable))
    if answer == "each":
        return scans
    inquiry.left_out("responses after progression", len(late))
    return [scan for scan in scans if scan not in late]


def _overall(inquiry: Inquiry, rows: list[Observation]) -> list[Observation]:
    tests = {each["RSTESTCD"].upper(): each["RSTEST"] for each in rows}
    others = {code: name for code, name in tests.items() if code not in _PARTS}
    if not tests or list(others) == ["OVRLRESP"]:
        return [each for each in rows if each.says("RSTESTCD", "OVRLRESP")]
    choices = {code: f"{code} ({name})" if name else code for code, name in others.items() if code}
    text = "Which test in RS is the overall response?"
    return _chosen(inquiry, "response_test", text, choices, rows, lambda e: [e["RSTESTCD"].upper()])


def _one_set_of_criteria(inquiry: Inquiry, rows: list[Observation]) -> list[Observation]:
    def criteria(each: Observation) -> list[str]:
        return [each["RSCAT"].upper() or "NOT STATED"]

    choices = {criteria(each)[0]: each["RSCAT"] or "Not stated" for each in rows}
    if len(choices) < 2:
        return rows
    text = "RS has responses by several criteria (RSCAT). Which does the protocol use?"
    return _chosen(inquiry, "criteria", text, choices | {"*": "All of them"}, rows, criteria)


def _one_assessor(inquiry: Inquiry, rows: list[Observation]) -> list[Observation]:
    """Readers who share the patients are one assessor. Those who read the same scan are rivals."""
    readings = Counter((_role(e), e["USUBJID"], e["RSDTC"], e["VISITNUM"]) for e in rows)
    rivals = {role for (role, *_), count in readings.items() if count > 1}
    flagged = {_role(each) for each in rows if each.says("RSACPTFL", "Y")}

    def assessors(each: Observation) -> list[str]:
        role, reader = _role(each), each["RSEVALID"].upper()
        accepted = [f"{role}: ACCEPTED RECORDS"] * each.says("RSACPTFL", "Y")
        if role not in rivals:
            return [role, *accepted]
        return [f"{role}: {reader}" if reader else role, *accepted]

    groups: dict[str, set[int]] = {}
    for each in rows:
        for name in assessors(each):
            groups.setdefault(name, set()).add(each.row.number)
    for role in flagged:
        if groups.get(role) == groups[f"{role}: ACCEPTED RECORDS"]:
            del groups[f"{role}: ACCEPTED RECORDS"]
    if len(groups) < 2:
        return rows
    text = "RS has several assessors. Whose responses count?"
    choices = {name: name.capitalize() for name in groups}
    return _chosen(inquiry, "assessor", text, choices, rows, assessors)


def _role(observation: Observation) -> str:
    return observation["RSEVAL"].upper() or "NOT NAMED"


def _chosen(
    inquiry: Inquiry,
    kind: str,
    text: str,
    choices: dict[str, str],
    rows: list[Observation],
    groups_of: Callable[[Observation], list[str]],
) -> list[Observation]:
    choices = dict(sorted(choices.items())[:_MOST_CHOICES]) | {"none": "None: read no responses"}
    answer = inquiry.ask(kind, (), text, choices)
    return [each for each in rows if answer == "*" or answer in groups_of(each)]


def _day(inquiry: Inquiry, observation: Observation) -> date | None:
    period = inquiry.period(observation, "RSDTC")
    if period is None or period.day:
        return period.day if period else None
    choices = {"leave": "Leave them out"}
    if known := bool(observation["RSDTC"]):
        choices = {"latest": "Take the last day that each could be"} | choices
    text = f"Some responses have {'a partial' if known else 'no'} date. How are they read?"
    if inquiry.ask("partial_date", ("RSDTC",), text, choices, (observation, "RSDTC")) != "latest":
        return None
    # Today would be another day at each import.
    return period.last if period.last <= inquiry.view.today else period.first
