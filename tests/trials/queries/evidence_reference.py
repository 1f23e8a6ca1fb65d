"""The summaries worked out again from the rows as sent, day by day, with none of BARD's code."""

from datetime import timedelta

import numpy as np
from scipy.stats import binomtest, gmean, lognorm

DAY = timedelta(days=1)
SETBACKS = ("interruption", "reduction", "discontinuation")


def days(first, last):
    return [first + number * DAY for number in range((last - first).days + 1)]


class Person:
    def __init__(self, patient, rows):
        def own(name):
            return [row for row in rows[name] if row["subject_id"] == patient.subject_id]

        self.events, self.changes = own("adverse_events"), own("dose_changes")
        self.values = {(row["measure"], row["visit"]): row for row in own("measurements")}
        through = {row["covers"]: row["through"] for row in own("follow_up")}
        self.events_to, self.dosing_to = through.get("adverse_events"), through.get("dosing")
        self.start = patient.details.first_dose_on or patient.details.enrolled_on
        self.dose, self.dlt, self.response = (
            patient.treatment.received, patient.dlt.status, patient.response.status,
        )  # fmt: skip
        self.listed = bool(self.events_to and (self.events or self.dlt != "dlt"))
        stops = [row["started_on"] for row in self.changes if row["kind"] == "discontinuation"]
        self.stop = stops[0] if stops else None
        deaths = [row["ended_on"] or row["onset_on"] for row in self.events if row["grade"] == 5]
        self.death = min(deaths, default=None)
        self.unexplained = bool(self.death and not self.stop)
        self.holds = [row for row in self.changes if row["kind"] == "interruption"]
        open_since = [row["started_on"] for row in self.holds if not row["ended_on"]]
        self.still_held = bool(open_since) and not self.stop
        self.muddled = any(
            row["started_on"] > since and row["kind"] != "discontinuation"
            for since in open_since
            for row in self.changes
        )
        self.last_day = self.stop - DAY if self.stop else self.dosing_to
        if self.muddled or self.unexplained:
            self.last_day = None

    def held(self, day):
        return any(row["started_on"] <= day <= (row["ended_on"] or day) for row in self.holds)

    def dose_on(self, day):
        if self.held(day) or (self.stop and day >= self.stop):
            return 0
        steps = [row for row in self.changes if row.get("dose") and row["started_on"] <= day]
        return max(steps, key=lambda row: row["started_on"])["dose"] if steps else self.dose

    def value(self, measure, visit):
        return self.values.get((measure, visit), {}).get("value")


def tally(people, yes, known):
    missing = [person for person in people if not yes(person) and not known(person)]
    count = len([person for person in people if yes(person)])
    return {"count": count, "patients": len(people), "missing": len(missing)}


def spread(values):
    known = [value for value in values if value is not None]
    ends = np.percentile(known, [50, 0, 100]).tolist() if known else [None] * 3
    sizes = {"patients": len(known), "missing": len(values) - len(known)}
    return sizes | dict(zip(("median", "lowest", "highest"), ends, strict=True))


def followed(person, through):
    return len(days(person.start, through)) if through else None


def had(people, which, flag=None):
    def found(person, answer):
        return any(which(row) and (row[flag] if flag else True) is answer for row in person.events)

    return tally(people, lambda p: found(p, True), lambda p: p.listed and not found(p, None))


def lasting(people, terms):
    def mild(person, names):
        return [e for e in person.events if e["term"].lower() in names and e["grade"] <= 2]

    def ill_days(person, term):
        found = set()
        for row in mild(person, [term]):
            last = row["ended_on"] or person.events_to or row["onset_on"]
            found |= {row["onset_on"], *days(row["onset_on"], last)}
        return len(found)

    return tally(
        people,
        lambda p: any(ill_days(p, term) >= 14 for term in terms),
        lambda p: (
            p.listed and all(e["ended_on"] or e["onset_on"] <= p.events_to for e in mild(p, terms))
        ),
    )


def worst(people, grade, related):
    def top(person):
        return max((e["grade"] for e in person.events if e["related"] or not related), default=0)

    def known(person):
        blank = related and any(e["grade"] == grade and e["related"] is None for e in person.events)
        return top(person) > grade or (person.listed and not blank)

    return tally(people, lambda person: top(person) == grade, known)


def adverse_events(people, terms):
    def fatal(person):
        return person.death is not None

    return {
        "follow_up_days": spread([followed(p, p.events_to) for p in people]),
        "any_grade": tally(people, lambda p: p.events or p.dlt == "dlt", lambda p: p.listed),
        "grade3_or_worse": had(people, lambda e: e["grade"] > 2),
        "related_grade3_or_worse": had(people, lambda e: e["grade"] > 2, "related"),
        "serious": tally(
            people,
            lambda p: fatal(p) or any(e["serious"] for e in p.events),
            lambda p: p.listed and all(e["serious"] is False for e in p.events),
        ),
        "fatal": tally(people, fatal, lambda p: p.listed),
        "lasting": lasting(people, [term.lower() for term in terms]),
        "worst_grade": [worst(people, grade, False) for grade in (1, 2, 3, 4, 5)],
        "worst_related_grade": [worst(people, grade, True) for grade in (1, 2, 3, 4, 5)],
        "terms": [{"term": term} | of_term(people, term.lower()) for term in terms],
    }


def of_term(people, term):
    return {
        "any_grade": had(people, lambda e: e["term"].lower() == term),
        "grade3_or_worse": had(people, lambda e: e["term"].lower() == term and e["grade"] > 2),
        "lasting": lasting(people, [term]),
    }


def intensity(person, cycle, today):
    if not (person.dosing_to and person.last_day):
        return None
    planned = days(person.start, person.dosing_to)
    if person.stop and person.last_day in planned:
        planned = days(person.start, person.last_day)
        while len(planned) % cycle and planned[-1] < today:
            planned.append(planned[-1] + DAY)
    return 100 * sum(map(person.dose_on, planned)) / (person.dose * len(planned))


def days_held(person):
    if person.muddled or not person.holds:
        return None
    last = person.stop - DAY if person.stop else person.start + 400 * DAY
    if person.still_held:
        last = person.last_day
        if last is None or any(row["started_on"] > last for row in person.holds):
            return None
    return sum(map(person.held, days(person.start, last)))


def changed(people, kind, for_event):
    def answers(person):
        rows = [row for row in person.changes if row["kind"] == kind]
        return [row["for_adverse_event"] if for_event else True for row in rows]

    def known(person):
        if kind == "discontinuation":
            complete = person.stop or (person.dosing_to and not person.death)
        else:
            complete = person.dosing_to
        return complete and None not in answers(person)

    return tally(people, lambda person: any(answers(person)), known)


def dosing(people, cycle, today):
    def setbacks(person):
        return [row["started_on"] for row in person.changes if row["kind"] in SETBACKS]

    def spotless(person):
        return person.dosing_to and not setbacks(person) and not person.death

    def days_to_first(person):
        return (
            (min(setbacks(person)) - person.start).days
            if setbacks(person) and not person.muddled
            else None
        )

    shares = {person: intensity(person, cycle, today) for person in people}
    return {
        "follow_up_days": spread([followed(p, p.dosing_to) for p in people]),
        "days_on_treatment": spread([followed(p, p.last_day) for p in people]),
        "still_on_treatment": len([p for p in people if p.last_day and not p.stop]),
        "took_every_dose": tally(people, spotless, setbacks),
        **{kind: changed(people, kind, False) for kind in SETBACKS},
        **{f"{kind}_for_adverse_event": changed(people, kind, True) for kind in SETBACKS},
        "days_to_first_change": spread([days_to_first(p) for p in people if not spotless(p)]),
        "days_interrupted": spread([days_held(p) for p in people if p.holds or not p.dosing_to]),
        "still_interrupted": len([p for p in people if p.still_held]),
        "dose_intensity": spread(list(shares.values())),
        "dose_intensity_under_80": tally(
            people,
            lambda p: shares[p] is not None and shares[p] < 80 - 1e-9,
            lambda p: shares[p] is not None,
        ),
    }


def exposure(people, visit):
    values = [p.value("AUC", visit) for p in people]
    measured = [p for p in people if p.value("AUC", visit) is not None]
    positive = [value for value in values if value]
    fitted = lognorm(np.std(np.log(positive), ddof=1)) if positive[1:] else None
    return {
        "kind": "exposure",
        "patients": len(positive),
        "zeros": len(measured) - len(positive),
        "missing": len(people) - len(measured),
        "after_dose_change": len(
            [p for p in measured if p.dose_on(p.values["AUC", visit]["taken_on"]) != p.dose]
        ),
        "geometric_mean": float(gmean(positive)) if positive else None,
        "cv_percent": fitted and float(100 * fitted.std() / fitted.mean()),
    }


def marker(people, visit):
    pairs = [(p.value("ctDNA", visit), p.value("ctDNA", "Baseline")) for p in people]
    changes = [100 * (now / was - 1) if was and now is not None else None for now, was in pairs]
    later = visit != "Baseline"
    return {
        "kind": "marker",
        "values": spread([now for now, _ in pairs]),
        "percent_change": spread(changes) if later else None,
        "without_baseline": later * len([1 for now, was in pairs if now is not None and not was]),
    }


def score(people, visit, day):
    def given(person):
        return person.value("Symptom burden", visit)

    def due(person):
        alive = not person.death or len(days(person.start, person.death)) >= day
        return alive or ("Symptom burden", visit) in person.values

    return {
        "kind": "score",
        "returned": len([p for p in people if given(p) is not None]),
        "due": len([p for p in people if due(p)]),
        "severe": tally(people, lambda p: given(p) in (3, 4), lambda p: given(p) is not None),
    }


def at_dose(people, terms, cycle, today):
    response = tally(
        people, lambda p: p.response == "response", lambda p: p.response == "no_response"
    )
    assessed = len(people) - response["missing"]
    measures = {
        ("AUC", "C1D1"): exposure(people, "C1D1"),
        ("AUC", "C2D1"): exposure(people, "C2D1"),
        ("ctDNA", "Baseline"): marker(people, "Baseline"),
        ("ctDNA", "C2D1"): marker(people, "C2D1"),
        ("Symptom burden", "Baseline"): score(people, "Baseline", 1),
        ("Symptom burden", "Week 4"): score(people, "Week 4", 28),
    }
    return {
        "patients": len(people),
        "dlt": tally(people, lambda p: p.dlt == "dlt", lambda p: p.dlt == "no_dlt"),
        "response": response,
        "response_interval": list(binomtest(response["count"], assessed).proportion_ci())
        if assessed
        else None,
        "adverse_events": adverse_events(people, terms),
        "dosing": dosing(people, cycle, today),
        "measures": [{"measure": m, "visit": v} | found for (m, v), found in measures.items()],
    }
