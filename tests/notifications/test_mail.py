"""The mail sender and its settings, against aiosmtpd."""

import pytest
from aiosmtpd.smtp import AuthResult

from app.errors import Invalid, Undelivered
from app.mail import send_mail
from app.settings import Settings, load_settings
from tests.notifications.receivers import certified

MESSAGE = {"to": "person@example.org", "subject": "A subject", "body": "Grüße\n.\n", "key": "k"}
LOGIN = {"smtp_user": "bard", "smtp_password": "synthetic"}


def is_ours(server, session, envelope, mechanism, given):
    return AuthResult(success=given == (b"bard", b"synthetic"), handled=False)


def undelivered(settings, **changes):
    with pytest.raises(Undelivered) as caught:
        send_mail(settings, **MESSAGE | changes)
    return caught.value


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_goes_encrypted_with_a_login_and_only_to_a_trusted_server(
    security, mailbox, operator_sets, tmp_path, monkeypatch
):
    def settings(**changes):
        return Settings(**operator_sets | LOGIN | {"smtp_security": security} | changes)

    context = certified(tmp_path / "server.pem")
    options = {
        "starttls": {"tls_context": context, "require_starttls": True},
        "tls": {"ssl_context": context, "auth_require_tls": False},
    }
    with mailbox.running(authenticator=is_ours, auth_required=True, **options[security]):
        assert "certificate" in undelivered(settings()).message
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "server.pem"))
        refusal = undelivered(settings(smtp_password="another"))
        assert "password" in refusal.message and not refusal.is_final
        assert mailbox.messages == []
        send_mail(settings(), **MESSAGE)
    [message] = mailbox.messages
    assert message.get_content().splitlines() == ["Grüße", "."]
    assert (message["From"], message["Message-ID"]) == (
        "BARD <bard@example.org>",
        "<k@example.org>",
    )


def test_nothing_is_sent_in_the_clear_when_encryption_was_asked_for(mailbox, operator_sets):
    with mailbox.running():
        refusal = undelivered(Settings(**operator_sets | {"smtp_security": "starttls"}))
    assert "encryption" in refusal.message and mailbox.messages == []


def test_a_users_text_stays_text_in_the_headers(mailbox, operator_sets):
    subjects = [
        "SYN\r\nBcc: other@example.org",
        "SYN\u2028Bcc: other@example.org",
        "=?utf-8?q?SYN=0D=0ABcc:_other@example.org?=",
        "Étude 試験 " * 12 + "<b>",
        "A" * 64 + ": and more words than fit on one line",
    ]
    settings = Settings(**operator_sets)
    with mailbox.running():
        for subject in subjects:
            send_mail(settings, **MESSAGE | {"subject": subject})
        for address in ("a,b@example.org", "a@example.org>\r\nDATA", "é@example.org", "a@.."):
            assert undelivered(settings, to=address).is_final
    assert [each["Subject"] for each in mailbox.messages] == [" ".join(s.split()) for s in subjects]
    assert {(*each.recipients, each["Bcc"]) for each in mailbox.messages} == {(MESSAGE["to"], None)}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"MAIL_FROM": "", "PUBLIC_URL": ""}, "needs BARD_MAIL_FROM and BARD_PUBLIC_URL"),
        ({"MAIL_FROM": "BARD <bard@example.org>"}, "BARD_MAIL_FROM must be an address alone"),
        ({"SMTP_HOST": "smtp://example.org:25"}, "host name alone"),
        ({"SMTP_USER": "bard"}, "needs BARD_SMTP_PASSWORD"),
        ({"SMTP_USER": "bard", "SMTP_PASSWORD": "x", "SMTP_SECURITY": "none"}, "unencrypted"),
        ({"SMTP_USER": "bard", "SMTP_PASSWORD": "é"}, "BARD_SMTP_PASSWORD must have only ASCII"),
        ({"SMTP_SECURITY": "ssl"}, "BARD_SMTP_SECURITY"),
    ],
)
def test_a_bad_setting_is_named(changes, named, monkeypatch):
    good = {"SMTP_HOST": "example.org", "MAIL_FROM": "a@example.org", "PUBLIC_URL": "https://b.org"}
    for name, value in (good | changes).items():
        monkeypatch.setenv(f"BARD_{name}", value)
    with pytest.raises(Invalid) as caught:
        load_settings()
    [fault] = caught.value.faults
    assert named in f"{fault.field} {fault.message}"
