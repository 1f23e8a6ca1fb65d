"""What people do with their accounts, through the pages."""

import re
import time

import pyotp

from tests.support.clients import PASSWORD
from tests.support.pages import press

TRIAL = "/trials/SYN-TRIAL"
NEW = {"password": PASSWORD, "repeated": PASSWORD}


def link_in(reply):
    return re.search(r"/welcome/[\w-]+", reply.text)[0]


def take_over(office, client_for, person):
    """The administrator opens the link themself."""
    client = client_for(None)
    reply = client.post(link_in(office.post(f"/people/{person.id}/link")), data=NEW)
    assert reply.url.path == "/"
    return client


def pause(client, trial):
    signed = {"reason": "Supply", "password": PASSWORD, "sequence": trial.state.sequence}
    return client.post(f"/trials/{trial.code}/pause", data=signed)


def confirm(client, trial, person):
    signed = {"reason": "By telephone", "password": PASSWORD, "sequence": trial.state.sequence}
    return client.post(f"/trials/{trial.code}/members/{person.id}/confirm", data=signed)


def code_of(key, steps_ahead=0):
    return pyotp.TOTP(key).at(int(time.time()) + 30 * steps_ahead)


def enrol(client):
    """Gives the key and the recovery codes. The present code is used up."""
    page = client.get("/account/second-factor")
    key = re.search('id="key">([^<]*)', page.text)[1].replace(" ", "")
    done = press(client, page, "Turn it on", code=code_of(key), password=PASSWORD)
    return key, re.search('id="recovery-codes">([^<]*)', done.text)[1].split()


def sign_in(client, person, code=None):
    page = client.post("/sign-in", data={"email": person.email, "password": PASSWORD})
    return press(client, page, "Sign in", code=code) if code else page
