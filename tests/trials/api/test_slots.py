"""Slots and corrected identifiers over REST, and what one site is told of another."""

from urllib.parse import quote

from tests.support.trials import days_ago
from tests.trials.api.driver import REASON, Driver, codes
from tests.trials.api.test_routes import readable


def hold(trial, subject_id, days=14, expect=None, **fields):
    body = {"subject_id": subject_id, "expires_on": str(days_ago(-days)), **fields}
    return trial.call("POST", "slots", body, expect)


def test_a_slot_keeps_its_place_for_its_holder_but_never_beats_a_hold(api):
    trial = Driver(api, {"cohort_size": 1})
    body = {"subject_id": "01/007", "site": "North", "expires_on": str(days_ago(-7))}
    later = body | {"expires_on": str(days_ago(-9))}
    replies = [api.post("/trials/SYN/slots", json=each) for each in (body, body, later)]
    assert [reply.status_code for reply in replies] == [201, 200, 200]
    assert [each["expires_on"] for each in trial.get("slots")["slots"]] == [later["expires_on"]]
    for refused in (hold(trial, "B", expect="no_place"), trial.check("no_place")):
        assert "places_held" in codes(refused, "reasons")
    assert trial.check(subject_id="01/007")["dose_level"] == 1

    trial.sign("pause", **REASON)
    for path in ("enrolment-checks", "patients"):
        assert codes(trial.enrol(path, "no_place", subject_id="01/007"), "reasons") == ["paused"]
    (waiting,) = trial.get("slots")["slots"]
    assert (waiting["has_place"], codes(waiting)) == (False, ["slot_without_place"])
    trial.sign("resumption", **REASON)

    release = f"slots/{quote('01/007', safe='')}/release"
    assert trial.call("POST", release, REASON) == trial.call("POST", release, REASON)
    assert trial.get("slots")["free"] == {"escalation": 1}
    hold(trial, "01/007", site="North")
    offer = trial.check(subject_id="01/007")["offer"]
    assert trial.enrol(f"patients?offer={offer}", subject_id="01/007")["site"] == "North"
    trial.call("POST", release, REASON, "slot_ended")
    board = trial.get("slots")
    assert (board["slots"], board["ended"]) == ([], {"used": 1, "screen_failure": 1})


def test_a_slot_warns_if_it_lapses_before_staggering_opens_its_place(api):
    trial = Driver(api, {"stagger": {"sentinel_days": 7}})
    trial.enrol(enrolled_on=str(days_ago(0)))
    assert codes(hold(trial, "B", days=6)) == ["slot_lapses_first"]
    assert trial.get("slots")["opens_on"] == str(days_ago(-7))
    assert codes(hold(trial, "B", days=7)) == []


def test_a_corrected_identifier_keeps_its_history_and_its_site(api, api_for, make_user):
    trial, north = Driver(api), api_for(make_user(email="north@example.org"))
    member = {"email": "north@example.org", "roles": ["coordinator"], "site": "North"}
    trial.call("POST", "members", member)
    hold(trial, "TYPO", site="North")
    trial.dlt(trial.enrol(subject_id="TYPO"), "dlt")
    renamed = north.put(
        "/trials/SYN/patients/typo/identifier", json={"subject_id": "OWN", **REASON}
    )
    assert renamed.headers["Location"] == "/api/v1/trials/SYN/patients/OWN"
    assert "OWN" in trial.call("GET", "patients/TYPO", expect="not_found")["detail"]
    # Another site now takes the old identifier, and then corrects it too.
    other = trial.enrol(subject_id="TYPO", site="South")
    trial.put(other, "identifier", subject_id="ELSEWHERE", **REASON)
    hold(trial, "SCREENED ELSEWHERE", site="South")

    def audit(client, subject):
        entries = client.get("/trials/SYN/audit", params={"subject": subject}).json()["entries"]
        return [entry["kind"] for entry in entries]

    own = ["slot_held", "patient_enrolled", "dlt_recorded", "identifier_corrected"]
    assert audit(api, "own") == audit(north, "own") == audit(north, "typo") == own
    assert audit(api, "typo") == [*own, "patient_enrolled", "identifier_corrected"]
    assert audit(north, "elsewhere") == []
    feed = [each["payload"] for each in north.get("/trials/SYN/events").json()["events"]]
    assert [each["kind"] for each in feed if "subject_id" in each] == own
    assert not any("ELSEWHERE" in each.text for each in readable(north, "/trials/SYN").values())
    (theirs,) = north.get("/trials/SYN/slots").json()["slots"]
    assert (theirs["subject_id"], theirs["site"]) == (None, "South")
