"""The chapters of the story in which sites screen, and the committee meets and signs together."""

from datetime import timedelta

SECOND = {"email": "second@example.org", "roles": ["investigator"]}
TWO = {"signatures": 2, "reason": "The committee's charter asks for two"}


def screen(story):
    def slot(number, days=14):
        day = str(story.now.date() + timedelta(days=days))
        return {"subject_id": f"SYN-{number:03}", "site": "North", "expires_on": day}

    for number in (4, 5, 90):
        assert story.do("POST", "slots", slot(number))["assignment"] == "escalation"
    story.do("POST", "slots", slot(4, days=21))
    story.do("POST", "slots", slot(91), "no_place")
    story.do("POST", "slots", slot(1), "duplicate_subject")
    story.do("POST", "slots", slot(91, days=-1), "invalid")
    release = {"reason": "Did not meet the inclusion criteria"}
    assert story.do("POST", "slots/SYN-090/release", release)["status"] == "screen_failure"
    assert len(story.do("GET", "slots")["slots"]) == 2
    mistyped = {"subject_id": "SYN-030", "reason": "Mistyped at enrolment"}
    assert story.do("PUT", "patients/SYN-003/identifier", mistyped)["former_ids"] == ["SYN-003"]
    taken = mistyped | {"subject_id": "SYN-001"}
    story.do("PUT", "patients/SYN-030/identifier", taken, "duplicate_subject")


def ask_for_two(story):
    """From here on, `sign` has the second investigator sign whatever waits."""
    story.do("POST", "members", SECOND)
    assert story.sign("signature-rule", **TWO)["signatures_needed"] == 2


def meet(story):
    meeting = {
        "held_on": story.today,
        "attendees": ["Demo Investigator", "Demo Second Investigator"],
        "minutes": "Exposure rises with the dose. No further toxicity was reported.",
    }
    files = {"files": ("Slides.pdf", b"Slides")}
    held = story.api.post(f"{story.trial}/meetings", data=meeting, files=files).json()
    assert story.do("GET", f"attachments/{held['attachments'][0]['sha256']}") == b"Slides"
    assert story.do("POST", "meetings", meeting) == story.do("POST", "meetings", meeting)
    assert story.do("GET", "meetings")["total"] == 2

    ask_for_two(story)
    story.sign("signature-rule", "invalid", **TWO | {"signatures": 3})
    story.sign("waiting-act/signature", "nothing_to_sign")
    fewer = {"signatures": 1, "reason": "One investigator is away"}
    story.sign_as(story.api, "signature-rule", **fewer)
    story.sign("waiting-act/signature", "already_signed")
    story.do("POST", "waiting-act/withdrawal", {"reason": "They are back"})

    story.do("POST", "members", {"email": "third@example.org", "roles": ["investigator"]})
    story.sign("signature-rule", signatures=3, reason="The sponsor's physician joins")
    story.sign_as(story.third, "signature-rule", **TWO, meeting=held["sequence"])
    assert story.sign("waiting-act/signature")["signatures_needed"] == 2


def revise(story):
    story.sign("addenda", "invalid", title="A review", reason="As below", meeting=1)
    revisions = [{"subject_id": "SYN-001", "response": "response"}]
    text = "The central review found one more response."
    story.sign("addenda", title="Central review of responses", reason=text, revisions=revisions)
    assert story.do("GET", "addenda")["total"] == 1


def name_toxicity(story, patient):
    """The patient's DLT is recorded, and their window ended before today."""
    late = {"onset_on": story.today, "term": "Pneumonitis", "grade": 3, "related": True}
    story.result(patient, "dlt", "dlt", "dlt_after_window", **late)
    address, reason = f"patients/{patient['subject_id']}", "A delayed toxicity of this class"
    signed = story.sign(f"{address}/dlt-signature", assessed_on=story.today, reason=reason, **late)
    assert signed["late_dlt_signed"]
    assert story.do("GET", "dlts")["dlts"][0]["after_window"]
