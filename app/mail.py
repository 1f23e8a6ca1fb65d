"""Plain-text mail through the operator's SMTP server. Call it from a job, never from a request."""

import re
import smtplib
import ssl
from contextlib import closing, suppress
from email.charset import QP, Charset
from email.header import Header
from email.message import Message
from email.utils import format_datetime

from app import dates
from app.errors import Undelivered
from app.outbound import why_unreached
from app.settings import MAIL_ADDRESS, Settings

_TIMEOUT_SECONDS = 15
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_LONGEST_QUOTE = 200
_READABLE_UTF8 = Charset("utf-8")
_READABLE_UTF8.body_encoding = QP


def send_mail(settings: Settings, *, to: str, subject: str, body: str, key: str) -> None:
    """Raises `Undelivered`. A message sent again has the same `key`, so that it shows once."""
    host, sender, to = settings.smtp_host, settings.mail_from, _in_ascii(to)
    if not (host and sender):
        raise Undelivered("No mail server is set.", is_final=True)
    message = Message()
    message["From"], message["To"] = f"BARD <{sender}>", to
    message["Subject"] = _as_text(subject)
    message["Date"] = format_datetime(dates.now())
    message["Message-ID"] = f"<{key}@{sender.rpartition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_payload(body, _READABLE_UTF8)
    try:
        _hand_over(settings, host, sender, to, message.as_string(maxheaderlen=78))
    except smtplib.SMTPRecipientsRefused as error:
        status, words = error.recipients[to]
        text = f"The mail server refused the address: {_quoted(status, words)}"
        raise Undelivered(text, is_final=status >= 500) from None
    except smtplib.SMTPAuthenticationError:
        raise Undelivered("The mail server refused BARD's user name or password.") from None
    except smtplib.SMTPResponseException as error:
        reply = _quoted(error.smtp_code, error.smtp_error)
        raise Undelivered(f"The mail server answered: {reply}") from None
    except smtplib.SMTPNotSupportedError:
        text = "The mail server does not offer the encryption or the login that BARD is set to use."
        raise Undelivered(text) from None
    except (OSError, UnicodeError) as error:
        raise Undelivered(why_unreached("the mail server", error)) from None


def _hand_over(settings: Settings, host: str, sender: str, to: str, message: str) -> None:
    security = settings.smtp_security
    port = settings.smtp_port or _PORTS[security]
    # Without a context of our own, smtplib accepts any certificate.
    server = (
        smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=ssl.create_default_context())
        if security == "tls"
        else smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)
    )
    with closing(server):
        if security == "starttls":
            server.starttls(context=ssl.create_default_context())
        if settings.smtp_user and settings.smtp_password:
            server.login(settings.smtp_user, settings.smtp_password.get_secret_value())
        server.sendmail(sender, [to], message)
        # The message has been accepted, however the server takes its leave.
        with suppress(OSError):
            server.quit()


def _in_ascii(address: str) -> str:
    """Refuses what a server might read as another address, or as several."""
    name, _, domain = address.rpartition("@")
    with suppress(UnicodeError):
        if MAIL_ADDRESS.fullmatch(plain := f"{name}@{domain.encode('idna').decode()}"):
            return plain
    raise Undelivered("The address has characters that BARD cannot send mail to.", is_final=True)


def _as_text(subject: str) -> str:
    """One line. What looks like a header's own encoding is encoded, so that nobody decodes it."""
    line = " ".join(subject.split())
    is_plain = re.fullmatch("[ -~]*", line) and "=?" not in line
    return Header(line, "ascii" if is_plain else "utf-8", header_name="Subject").encode()


def _quoted(status: int, words: bytes | str) -> str:
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    return f"{status} {re.sub('[^ -~]+', ' ', text)[:_LONGEST_QUOTE]}"
