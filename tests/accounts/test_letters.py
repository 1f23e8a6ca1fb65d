"""Where mail is set up, a link goes to its owner and the administrator never sees it."""

import re

import pytest
from sqlalchemy import text

from app.accounts import users
from tests.accounts.steps import NEW
from tests.notifications.receivers import Mailbox
from tests.support.clients import text_of


@pytest.fixture
def mailbox(configure):
    mailbox = Mailbox()
    mailbox.settings = configure(
        smtp_host="127.0.0.1",
        smtp_port=mailbox.port,
        smtp_security="none",
        mail_from="bard@example.org",
        public_url="http://bard.test",
    )
    return mailbox


def test_links_and_word_of_a_reset_go_to_the_owner(
    office, client_for, mailbox, run_jobs, session, trial
):
    def last_letter():
        run_jobs(mailbox.settings)
        *_, letter = (each for each in mailbox.messages if "invitee" in each["To"])
        return letter.get_payload(decode=True).decode()

    page = office.post("/people/invite", data={"name": "Test Invitee", "email": "invitee@a.org"})
    assert "on its way to invitee@a.org" in text_of(page) and "/welcome/" not in page.text
    assert "welcome" not in str(session.scalars(text("SELECT args FROM procrastinate_jobs")).all())
    invitee = trial.add_member(users.find_user(session, "invitee@a.org"), "investigator")
    run_jobs(mailbox.settings)
    assert "Mail not sent" in text_of(office.get(f"/people/{invitee.id}"))
    with mailbox.running():
        client_for(None).post(re.search(r"/welcome/\S+", last_letter())[0], data=NEW)
        assert trial.state.resets == {} and not users.get_user(session, invitee.id).is_exposed
        assert "/welcome/" not in office.post(f"/people/{invitee.id}/link").text
        link = re.search(r"/welcome/\S+", last_letter())[0]
        office.post(f"/people/{invitee.id}", data={"name": invitee.name, "email": "mine@a.org"})
        assert "by Test Administrator, from invitee@a.org to mine@a.org" in last_letter()
    assert office.get(link).status_code == 404
