"""A trial that is run over HTTP alone, tersely."""

from tests.support.trials import LETTERS, days_ago

DESIGN = {
    "doses": [10, 20, 40, 80, 160, 240],
    "escalation": {"rule": {"method": "boin", "target": 0.25}},
}
REASON = {"reason": "The committee's reason"}


def codes(reply, name="warnings"):
    return [each["code"] for each in reply[name]]


def names(reply, prefix=""):
    return reply[f"{prefix}level_name"], reply[f"{prefix}dose_name"]


class Driver:
    """Results are dated on `day`, which moves on by a DLT window with each cohort."""

    def __init__(self, api, escalation=(), decisions="committee", **design):
        self.api, self.enrolled, self.ago = api, 0, 1000
        self.design = DESIGN | design | {"escalation": DESIGN["escalation"] | dict(escalation)}
        new = {"code": "SYN", "title": "Synthetic", "design": self.design, "decisions": decisions}
        started = api.post("/trials", json=new)
        assert started.status_code == 201, started.text

    def day(self, later=0):
        return str(days_ago(self.ago - later))

    def call(self, method, path, body=None, expect=None):
        """`expect` is an error's code."""
        reply = self.api.request(method, f"/trials/SYN/{path}".removesuffix("/"), json=body)
        assert (None if reply.is_success else reply.json()["code"]) == expect, reply.text
        return reply.json()

    def get(self, path=""):
        return self.call("GET", path)

    def sign(self, path, expect=None, **fields):
        return self.call("POST", path, {"sequence": self.get()["sequence"], **fields}, expect)

    def enrolment(self, **fields):
        return {"subject_id": f"SYN-{self.enrolled + 1}", "enrolled_on": self.day()} | fields

    def check(self, expect=None, **fields):
        return self.call("POST", "enrolment-checks", self.enrolment(**fields), expect)

    def enrol(self, path="patients", expect=None, **fields):
        reply = self.call("POST", path, self.enrolment(**fields), expect)
        self.enrolled += expect is None
        return reply

    def put(self, patient, path, expect=None, **body):
        return self.call("PUT", f"patients/{patient['subject_id']}/{path}", body, expect)

    def dlt(self, patient, status, expect=None, **fields):
        body = {"status": status, "assessed_on": self.day()} | fields
        return self.put(patient, "dlt", expect, **body)

    def results(self, patients, letters):
        self.ago -= 28
        for patient, letter in zip(patients, letters, strict=True):
            dlt, response = LETTERS[letter]
            if dlt:
                self.dlt(patient, dlt)
                self.put(patient, "response", status=response, assessed_on=self.day())
        return patients

    def treat(self, letters):
        return self.results([self.enrol() for _ in letters], letters)

    def play(self, cohorts):
        for letters in cohorts.split():
            self.treat(letters)
            self.sign("decisions")
        return self

    def amend(self, **changes):
        self.call("POST", "amendment", {"design": self.design | changes, **REASON})
        proposed = self.get("amendment")["amendment"]
        self.sign("amendment/signature")
        return proposed

    def open_arms(self, *levels):
        self.sign("stage1-end", **REASON)
        return self.sign("randomization", levels=levels or None, **REASON)

    def on_arm(self, level, letters):
        """Patients who were randomized on paper, so that a test can choose their arm."""
        patients = [self.enrol("paper-assignments", dose_level=level, **REASON) for _ in letters]
        return self.results(patients, letters)
