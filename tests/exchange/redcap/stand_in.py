"""A stand-in for a REDCap server, on loopback: its API, its saves and its ways of failing.

It is built from what REDCap's clients and administrators report, not from a live server.
"""

import csv
import io
import json
import re
import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

TOKEN = "0123456789ABCDEF0123456789ABCDEF"
EVENT, FORM, INSTANCE = "redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance"
BASELINE, CYCLE_1, FOLLOW_UP = "baseline_arm_1", "cycle_1_arm_1", "follow_up_arm_1"
OUT_OF_MEMORY = (
    "<br /><b>Fatal error</b>: Allowed memory size of 1073741824 bytes exhausted<br />"
    '{"error":"REDCap ran out of server memory. The request cannot be processed."}'
)


def field(name, form, label, kind="text", validation="", choices="", low="", high="", note=""):
    return {
        "field_name": name,
        "form_name": form,
        "field_type": kind,
        "field_label": label,
        "select_choices_or_calculations": choices,
        "text_validation_type_or_show_slider_number": validation,
        "text_validation_min": low,
        "text_validation_max": high,
        "field_annotation": "",
        "field_note": note,
    }


def dictionary():
    """Its codes are not the usual ones, its identifier is not record_id, and it holds a name."""
    responses = "1, Complete response (CR) | 2, PR | 3, SD | 4, PD | 9, Not evaluable"
    kinds = "e, Escalation | b, Backfill | r, Randomised"
    return [
        field("study_id", "screening", "Study ID"),
        field("patient_name", "screening", "Patient name"),
        field("age", "screening", "Age (years)", validation="integer"),
        field("enrol_date", "enrolment", "Date of enrolment", validation="date_dmy"),
        field("prior_tx", "enrolment", "<p>Any prior therapy?</p>", "radio", "", "1, No | 2, Yes"),
        field("bard_dose", "enrolment", "Assigned dose (mg)", validation="number"),
        field("bard_level", "enrolment", "Assigned level", validation="integer"),
        field("bard_assignment", "enrolment", "Assignment", "dropdown", choices=kinds),
        field("bard_message", "enrolment", "Message from BARD", "notes"),
        field("tox", "dlt_assessment", "Did the patient have a DLT?", "radio", "",
              "1, No | 2, Yes | 3, Not evaluable | 4, Pending"),
        field("tox_date", "dlt_assessment", "Date assessed", validation="date_ymd"),
        field("recist", "tumour_assessment", "Overall response", "dropdown", choices=responses),
        field("scan_date", "tumour_assessment", "Date of scan", validation="date_ymd"),
        field("given", "end_of_study", "Dose given", validation="number"),
        field("left_on", "end_of_study", "Date of withdrawal", validation="date_ymd"),
        field("comment", "visit_notes", "Comment", "notes"),
    ]  # fmt: skip


def add_evidence_forms(redcap):
    """Two repeating forms, and one that two events have."""
    grades, changes = "a, Grade 1 | b, Grade 2 | c, Grade 3", "1, Dose held | 2, Dose reduced"
    redcap.fields += [
        field("ae_term", "ae", "Adverse event"),
        field("ae_grade", "ae", "Grade", "radio", choices=grades),
        field("ae_start", "ae", "Start date", validation="date_ymd"),
        field("ae_end", "ae", "End date", validation="date_ymd"),
        field("ae_serious", "ae", "Serious?", "radio", choices="1, No | 2, Yes"),
        field("change", "dosing", "Action taken", "radio", choices=changes),
        field("change_on", "dosing", "Date of change", validation="date_ymd"),
        field("new_dose", "dosing", "New dose", validation="number_comma_decimal"),
        field("dose_unit", "dosing", "Dose unit", "radio", choices="1, mg | 2, mg/kg"),
        field("auc", "pk", "AUC", validation="number", note="ng·h/mL"),
    ]
    redcap.events[CYCLE_1] += ["ae", "dosing", "pk"]
    redcap.events[FOLLOW_UP] += ["pk"]
    redcap.repeating |= {"ae", "dosing"}


class Failure(Exception):
    def __init__(self, status, error):
        self.reply = (status, json.dumps({"error": error}), {})


class StandIn:
    """A longitudinal project with a repeating form. Empty `events` makes it a classic one."""

    def __init__(self):
        # Nothing listens here. `running` gives it a port.
        self.host, self.url = "127.0.0.1", "http://127.0.0.1/api/"
        self.token, self.project_id = TOKEN, 17
        self.fields = dictionary()
        # The enrolment is not in the first event, where a write with no event would land.
        self.events = {
            "screening_arm_1": ["screening"],
            BASELINE: ["enrolment", "visit_notes"],
            CYCLE_1: ["dlt_assessment", "visit_notes"],
            FOLLOW_UP: ["tumour_assessment", "end_of_study"],
        }
        self.repeating = {"tumour_assessment"}
        self.groups = {"north": "North Hospital", "south": "South Clinic"}
        self.in_production, self.may_import = False, True
        # The data access group of the token's owner, who then sees no other's records.
        self.token_group = None
        # Its clock is far behind UTC, so a time sent as UTC would lie in its future.
        self.offset = timedelta(hours=-11)
        # By record, then by (event, repeating form, instance).
        self.records, self.group_of, self.modified = {}, {}, {}
        self.requests = []
        # Given each request first. A (status, body, headers) that it returns is the reply.
        self.intercept = lambda request: None
        self.lock = threading.RLock()

    def field(self, name):
        return next(each for each in self.fields if each["field_name"] == name)

    def event_of(self, form):
        return next((name for name, forms in self.events.items() if form in forms), "")

    def save(self, record, form, *, event=None, instance=1, status=2, group=None, **values):
        """A person saves a form. Gives what the Data Entry Trigger would post."""
        event = event or self.event_of(form)
        repeat = (form, instance) if form in self.repeating else ("", "")
        with self.lock:
            row = self.records.setdefault(record, {}).setdefault((event, *repeat), {})
            row |= {name: str(value) for name, value in values.items()}
            row[f"{form}_complete"] = str(status)
            self.group_of[record] = group or self.group_of.get(record, "")
            self.modified[record] = self._local_time()
        posted = {
            "project_id": self.project_id,
            "username": "demo_coordinator",
            "instrument": form,
            "record": record,
            f"{form}_complete": status,
            "redcap_url": self.url.removesuffix("api/"),
            "project_url": self.url.replace("api/", f"index.php?pid={self.project_id}"),
            EVENT: event,
            "redcap_data_access_group": self.group_of[record],
            FORM: repeat[0],
            INSTANCE: repeat[1],
        }
        return {name: str(value) for name, value in posted.items() if value != ""}

    def value(self, record, name, *, event=None, instance=1):
        form = self.field(name)["form_name"]
        repeat = (form, instance) if form in self.repeating else ("", "")
        return self.records[record].get((event or self.event_of(form), *repeat), {}).get(name, "")

    @property
    def imports(self):
        return [json.loads(request["data"]) for request in self.requests if "data" in request]

    def _local_time(self):
        return f"{datetime.now(UTC) + self.offset:%Y-%m-%d %H:%M:%S}"

    def answer(self, request):
        self.requests.append(request)
        if reply := self.intercept(request):
            return reply
        if request.get("token") != self.token:
            error = "You do not have permissions to use the API"
            return 403, f'<?xml version="1.0"?><hash><error>{error}</error></hash>', {}
        if request.get("content") == "version":
            return 200, "14.5.0", {}
        if request.get("content") == "generateNextRecordName":
            return 200, "20-1" if self.token_group else "1", {}
        try:
            with self.lock:
                return 200, json.dumps(self._content(request)), {}
        except Failure as failure:
            return failure.reply

    def _content(self, request):
        content = request.get("content")
        if content == "record":
            return self._import(request) if "data" in request else self._export(request)
        if content in ("event", "formEventMapping") and not self.events:
            raise Failure(400, "You cannot export events for classic projects")
        tables = {
            "project": {
                "project_id": self.project_id,
                "project_title": "A synthetic study",
                "in_production": int(self.in_production),
                "is_longitudinal": int(bool(self.events)),
                "has_repeating_instruments_or_events": int(bool(self.repeating)),
                "missing_data_codes": "UNK, Unknown",
            },
            "metadata": self.fields,
            "formEventMapping": [
                {"arm_num": int(event[-1]), "unique_event_name": event, "form": form}
                for event, forms in self.events.items()
                for form in forms
            ],
            "event": [
                {"event_name": name[:-6].replace("_", " ").capitalize(), "unique_event_name": name}
                for name in self.events
            ],
            "repeatingFormsEvents": [
                {"form_name": form} | ({"event_name": self.event_of(form)} if self.events else {})
                for form in self.repeating
            ],
            "dag": [
                {"data_access_group_name": label, "unique_group_name": name}
                for name, label in self.groups.items()
            ],
        }
        if content not in tables:
            raise Failure(400, 'The value of the parameter "content" is not valid')
        return tables[content]

    def _forms_by_column(self):
        forms = {each["field_name"]: each["form_name"] for each in self.fields}
        return forms | {f"{form}_complete": form for form in forms.values()}

    def _export(self, request):
        def listed(name):
            return [value for key, value in request.items() if key.startswith(f"{name}[")]

        forms, identifier = self._forms_by_column(), self.fields[0]["field_name"]
        for name, known in (("fields", forms), ("events", self.events)):
            if unknown := [value for value in listed(name) if value not in known]:
                text = f'The following values in the parameter "{name}" are not valid: {unknown}'
                raise Failure(400, text)
        rows = []
        for record, stored in self.records.items():
            if record not in (listed("records") or [record]):
                continue
            if self.token_group not in (None, self.group_of.get(record)):
                continue
            if self.modified[record] < request.get("dateRangeBegin", ""):
                continue
            for (event, repeat, instance), values in stored.items():
                if event not in (listed("events") or [event]):
                    continue
                row = {EVENT: event} if self.events else {}
                row |= {FORM: repeat, INSTANCE: instance} if self.repeating else {}
                grouped = request.get("exportDataAccessGroups", "").lower() == "true"
                if grouped and self.groups and not self.token_group:
                    row["redcap_data_access_group"] = self.group_of.get(record, "")
                for name in listed("fields") or forms:
                    form = forms[name]
                    here = form in self.events.get(event, [form])
                    here = here and repeat == (form if form in self.repeating else "")
                    blank = "0" if here and name.endswith("_complete") else ""
                    row[name] = record if name == identifier else values.get(name, blank)
                rows.append(row)
        return rows

    def _import(self, request):
        if not self.may_import:
            raise Failure(403, "You do not have API Import/Update privileges")
        rows = json.loads(request["data"])
        if not isinstance(rows, list):
            raise Failure(400, "The data being imported is not formatted correctly")
        identifier, forms = self.fields[0]["field_name"], self._forms_by_column()
        faults, changes = io.StringIO(), []
        for row in rows:
            record = row.pop(identifier)
            event = row.pop(EVENT, None) or next(iter(self.events), "")
            repeat = row.pop(FORM, ""), int(row.pop(INSTANCE, 0) or 0) or ""
            if self.events and event not in self.events:
                raise Failure(400, f"The following event is not valid: {event}")
            if unknown := [name for name in row if name not in forms]:
                raise Failure(400, f"The following fields were not found in the project: {unknown}")
            for name, value in row.items():
                if value and (message := self._objection(name, str(value))):
                    csv.writer(faults, quoting=csv.QUOTE_ALL).writerow(
                        [record, name, value, message]
                    )
            changes.append((record, (event, *repeat), {k: str(v) for k, v in row.items() if v}))
        if faults.getvalue():
            raise Failure(400, faults.getvalue())
        for record, place, values in changes:
            self.records.setdefault(record, {}).setdefault(place, {}).update(values)
            self.modified[record] = self._local_time()
        return {"count": len({record for record, _, _ in changes})}

    def _objection(self, name, value):
        if name.endswith("_complete"):
            return None
        about = self.field(name)
        validation = about["text_validation_type_or_show_slider_number"]
        if about["field_type"] in ("radio", "dropdown"):
            choices = about["select_choices_or_calculations"].split("|")
            if value not in [choice.split(",")[0].strip() for choice in choices]:
                return f"The value is not a valid category for {name}"
        patterns = {"integer": r"-?\d+", "number": r"-?\d+(\.\d+)?"}
        if not re.fullmatch(patterns.get(validation, ".*"), value, re.DOTALL):
            return "The value you provided could not be validated"
        if validation.startswith("date"):
            try:
                date.fromisoformat(value)
            except ValueError:
                return "Invalid date format"
        return None


@contextmanager
def running():
    """A new stand-in, whose API is at `.url`. A reply with no status drops the connection."""
    stand_in = StandIn()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            status, text, headers = stand_in.answer(dict(parse_qsl(body)))
            if self.path != "/api/":
                status, text, headers = 404, "<html>Not found</html>", {}
            if status:
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                for part in [text] if isinstance(text, str) else text:
                    self.wfile.write(part.encode())

        do_GET = do_POST

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    # A client that has timed out, or has had enough, hangs up.
    server.handle_error = lambda *arguments: None
    stand_in.host = f"127.0.0.1:{server.server_port}"
    stand_in.url = f"http://{stand_in.host}/api/"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield stand_in
    finally:
        server.shutdown()
        server.server_close()
