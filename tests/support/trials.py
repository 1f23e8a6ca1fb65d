"""Trials made through the real commands, tersely.

trial = Scenario(session, user, escalation={"max_patients": 12})   # or Scenario() in memory
trial.play("NNN NTN")       # two cohorts with their results, each followed by its decision
patient = trial.enrol()
trial.dlt(patient, "dlt")
trial.sign(commands.pause, requests.SignedAct, reason="Supply")
"""

from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import timedelta
from typing import get_type_hints

import pytest
from sqlalchemy import text

from app import dates
from app.engine.design import Design
from app.engine.rules.crm import build_skeleton
from app.errors import BardError
from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.evidence_requests import Evidence
from app.trials.commands.permissions import Access
from app.trials.dosing.rostering import balances_sites
from app.trials.record import events
from app.trials.record.chain import Actor
from app.trials.storage import creation, history, members, store
from tests.support.databases import as_owner

DESIGN = {
    "doses": [10, 20, 50, 100, 200],
    "escalation": {"rule": {"method": "boin", "target": 0.25}, "max_patients": 12},
    "backfill": {"cap": 6},
    "factors": [{"name": "Prior therapy", "levels": ["no", "yes"]}, {"name": "Age", "cuts": [65]}],
    "randomization": {"patients_per_arm": 8},
}
DOSES = [10, 20, 40, 80, 160, 240]
RULES = {
    "boin": {"method": "boin", "target": 0.25},
    "keyboard": {"method": "keyboard", "target": 0.3},
    "blrm": {"method": "blrm", "reference_dose": 50},
    "crm": {"method": "crm", "target": 0.25, "skeleton": [0.05, 0.12, 0.25, 0.4, 0.55]},
    "three_plus_three": {"method": "three_plus_three"},
}
# Those that read responses too, and seek a best dose.
SEEKING_RULES = {
    "boin12": {"method": "boin12", "target": 0.3},
    "efftox": {
        "method": "efftox",
        "target": 0.3,
        "prior_means": [-2.5, 1.2, -0.5, 1.2, 0, 0],
        "prior_sds": [2.2, 2.2, 2, 2, 0.2, 1],
    },
}
EVERY_RULE = ("boin", "keyboard", "blrm", "crm", "three_plus_three")
WITH_BACKFILL = EVERY_RULE[:-1]
ANY_PATIENT = {"require_response": False}
# N: neither. T: a DLT. R: a response. B: both. X: not evaluable. P: both pending.
LETTERS = {
    "N": ("no_dlt", "no_response"),
    "T": ("dlt", "no_response"),
    "R": ("no_dlt", "response"),
    "B": ("dlt", "response"),
    "X": ("not_evaluable", "not_evaluable"),
    "P": (None, None),
}


def make_design(**changes):
    """The test design. A dictionary is merged into its section; None removes the section."""
    design = dict(DESIGN)
    for name, value in changes.items():
        merge = isinstance(value, dict) and isinstance(design.get(name), dict)
        design[name] = design[name] | value if merge else value
    return Design.model_validate(design)


def days_ago(days):
    return dates.now().date() - timedelta(days=days)


class Scenario:
    """`user` starts the trial, and so holds every role but monitor."""

    def __init__(
        self, session=None, user=None, *, code="SYN-TRIAL", decisions="committee", design=None,
        practice=False, **changes,
    ):  # fmt: skip
        self.session, self.code = session, code
        actor = Actor(
            user_id=user.id if user else 1, token_id=None, name=user.name if user else "Test Person"
        )
        self.caller = Caller(actor, "page", "password")
        request = requests.NewTrial(
            code=code,
            title="A synthetic trial",
            design=design or make_design(**changes),
            decisions=decisions,
            practice=practice,
        )
        if session is None:
            self.ledger = creation.new_ledger(self.caller, request, b"test key", dates.now())
        else:
            creation.create_trial(session, self.caller, request)

    @property
    def view(self):
        if self.session is None:
            return self.ledger
        view = store.read(self.session, self.caller, self.code)
        self.session.commit()
        return view

    @property
    def state(self):
        return self.view.trial

    @property
    def overview(self):
        return queries.overview(self.view)

    @property
    def stage(self):
        return queries.stage_of(self.state)

    def patient(self, subject_id):
        return self.view.patient(subject_id)

    def level_of(self, subject_id):
        view = self.view
        return view.trial.level(view.patient(subject_id).dose_id)

    def do(self, command, *arguments, by=None):
        """`by` is another user, who can sign."""
        if self.session is None:
            return command(self.ledger, *arguments)
        caller = replace(Caller.on_page(by), signs_with="password") if by else self.caller
        return store.perform(self.session, caller, self.code, command, *arguments)[0]

    def sign(self, command, request, *subject_id, by=None, **fields):
        return self.do(command, *subject_id, request(sequence=self.state.sequence, **fields), by=by)

    def add_member(self, user, *roles, site=None):
        request = requests.Membership(email=user.email, roles=roles, site=site)
        members.set_member(self.session, self.caller, self.code, request)
        return user

    def as_another(self, *roles, site=None, user_id=2):
        """The same trial in memory, in the hands of another member."""
        other, member = copy(self), events.Member(roles=roles, site=site)
        if self.state.members.get(user_id) != member:
            name, old = f"Member {user_id}", self.state.members.get(user_id, events.Member())
            changed = events.MemberChanged(user_id=user_id, name=name, old=old, new=member)
            self.ledger.append("manage", changed)
        actor = Actor(user_id=user_id, token_id=None, name=f"Member {user_id}")
        other.caller = replace(self.caller, actor=actor)
        other.ledger = replace(self.ledger, caller=other.caller, access=Access(member))
        return other

    def wait(self, days):
        """In memory."""
        self.ledger = replace(self.ledger, now=self.ledger.now + timedelta(days=days))

    def hold(self, subject_id, days=14, *, by=None, **fields):
        expires_on = self.view.today + timedelta(days=days)
        request = requests.SlotRequest(subject_id=subject_id, expires_on=expires_on, **fields)
        return self.do(commands.hold_slot, request, by=by).slot

    def evidence(self, *, by=None, **fields):
        return self.do(commands.record_evidence, Evidence(**fields), by=by)

    def enrolment(self, subject_id=None, **fields):
        """The fields of the next patient's request: enrolled 100 days ago, with every factor."""
        state = self.state
        number = len(state.patients) + 1
        factors = {
            factor.name: factor.level_names[(number >> position) % len(factor.level_names)]
            for position, factor in enumerate(state.design.factors)
        }
        defaults = {"enrolled_on": days_ago(100), "factors": factors}
        if balances_sites(state.design):
            defaults["site"] = ("North", "South", "north")[number % 3]
        return {"subject_id": subject_id or f"SYN-{number:03}", **defaults, **fields}

    def enrol(self, subject_id=None, *, by=None, **fields):
        """Gives the subject identifier."""
        request = requests.Enrolment(**self.enrolment(subject_id, **fields))
        return self.do(commands.enrol, request, by=by).patient.subject_id

    def dlt(self, subject_id, status, *, by=None, **fields):
        """A DLT that is given no date begins within its window."""
        if status == "dlt" and "assessed_on" not in fields:
            details = self.patient(subject_id).details
            fields.setdefault("onset_on", details.first_dose_on or details.enrolled_on)
        request = requests.DltResult(status=status, **{"assessed_on": days_ago(0)} | fields)
        return self.do(commands.record_dlt, subject_id, request, by=by)

    def response(self, subject_id, status, *, by=None, **fields):
        request = requests.ResponseResult(status=status, **{"assessed_on": days_ago(0)} | fields)
        return self.do(commands.record_response, subject_id, request, by=by)

    def results(self, subject_id, letter):
        dlt, response = LETTERS[letter]
        if dlt:
            self.dlt(subject_id, dlt)
            self.response(subject_id, response)

    def treat(self, letters):
        """Enrols a patient for each letter, then records their results. Gives the identifiers."""
        subject_ids = [self.enrol() for _ in letters]
        for subject_id, letter in zip(subject_ids, letters, strict=True):
            self.results(subject_id, letter)
        return subject_ids

    def act(self, command, **fields):
        """A signed act that takes a reason: pause, stop, close_level, close_arm and the like."""
        request = get_type_hints(command)["request"]
        return self.sign(command, request, reason="The committee's reason", **fields)

    def note(self, command, subject_id, **fields):
        """A patient's event that takes a reason: withdraw, record_dose and the like."""
        request = get_type_hints(command)["request"](reason="From the source notes", **fields)
        return self.do(command, subject_id, request)

    def past(self, command, level, subject_id=None, *, by=None, **fields):
        """A paper or imported assignment."""
        fields = self.enrolment(subject_id, dose_level=level, reason="From the log", **fields)
        return self.do(command, requests.PastAssignment(**fields), by=by).patient.subject_id

    def sign_dose(self, subject_id, level):
        fields = {"level": level, "reason": "The investigator's reason"}
        return self.sign(commands.sign_dose, requests.DoseCounting, subject_id, **fields)

    def signed_paper(self, level, **fields):
        """A paper assignment, signed for if it departs from the design."""
        subject_id = self.past(commands.record_paper_assignment, level, **fields)
        if self.patient(subject_id).dose_unsigned:
            self.sign_dose(subject_id, level)
        return subject_id

    @property
    def warnings(self):
        return [notice.code for notice in self.overview.warnings]

    def decide(self, next_level=None, reason=None, **fields):
        fields |= {"next_level": next_level, "reason": reason}
        if self.state.design.escalation.pending:
            fields.setdefault("as_of", self.view.today)
        return self.sign(commands.decide, requests.Decision, **fields)

    @contextmanager
    def _at_once(self):
        """One transaction for many commands, as an import has, which is much quicker."""
        if (session := self.session) is None:
            yield
            return
        try:
            with store.transaction(session, self.caller, self.code) as self.ledger:
                self.session = None
                yield
        finally:
            self.session = session

    def play(self, cohorts):
        for letters in cohorts.split():
            with self._at_once():
                self.treat(letters)
            self.decide()
        return self

    def choose_arms(self, levels=None, reason=None):
        return self.sign(commands.choose_arms, requests.ArmChoice, levels=levels, reason=reason)

    def amend(self, **changes):
        """Proposes and signs; `changes` are to the present design."""
        design = self.state.design.model_dump()
        for name, value in changes.items():
            merge = isinstance(value, dict) and design[name]
            design[name] = design[name] | value if merge else value
        self.do(commands.propose_amendment, requests.Amendment(design=design, reason="Amendment"))
        return self.sign(commands.sign_amendment, requests.Signing)

    def close(self, **fields):
        return self.sign(commands.close_trial, requests.Closure, **fields)

    def run_to(self, stage):
        """A new trial of the test design, taken to `choosing_arms` (MTD at level 3),
        `randomization` (arms at 2 and 3), `analysis` (all results in) or `closed` (OBD at 3)."""
        self.play("NNN NRN RNR TRT")
        if stage != "choosing_arms":
            self.choose_arms()
        with self._at_once():
            while stage in ("analysis", "closed") and self.stage == "randomization":
                subject_id = self.enrol()
                self.results(subject_id, "R" if self.level_of(subject_id) == 3 else "N")
        if stage == "closed":
            self.close()
        assert self.stage == stage
        return self


def ladder_of(doses, method, **escalation):
    """The changes that put a rule, aiming at 25% or seeking a best dose, on these doses."""
    rule = dict((RULES | SEEKING_RULES)[method])
    if method == "keyboard":
        rule["target"] = 0.25
    elif method == "blrm":
        rule["reference_dose"] = 240
    elif method == "crm":
        rule["skeleton"] = build_skeleton(0.25, 0.05, max(2, len(doses) - 2), len(doses))
    return {"doses": doses, "escalation": {"rule": rule, "max_patients": 30} | escalation}


def on_six_doses(method="boin", escalation=(), **changes):
    """A trial in memory, with no backfill and no factors unless they are asked for."""
    plain = {"backfill": None, "factors": []} | ladder_of(DOSES, method, **dict(escalation))
    return Scenario(**plain | changes)


def refused(code, action, *arguments, **keywords):
    """The action must fail with this code. Gives the error."""
    with pytest.raises(BardError) as caught:
        action(*arguments, **keywords)
    assert caught.value.code == code, caught.value.message
    return caught.value


def highest_choice(trial):
    choices = queries.choices(trial.state)
    return max([0, *choices.next_levels, *choices.early_levels, *choices.arm_levels])


def why_no_place(trial):
    return [reason["code"] for reason in refused("no_place", trial.enrol).details["reasons"]]


def verifies(trial):
    return verification.verify([event.document for event in trial.state.events]).failures == []


def behind_the_back(session, *statements, restart=True):
    """As the owner of the database could, followed by a restart of the server."""
    with as_owner(session) as owner:
        # Past the triggers and the foreign keys.
        owner.execute(text("SET LOCAL session_replication_role = replica"))
        for statement in statements:
            assert owner.execute(text(statement)).rowcount
    if restart:
        history._kept.clear()
