"""Mail about a person's own account. A job sends it, and the queue holds its text sealed."""

import uuid
from datetime import timedelta

from procrastinate import RetryStrategy
from sqlalchemy.orm import Session

from app.accounts import log
from app.accounts.models import User
from app.database.connection import OUTAGE_ERRORS
from app.database.queue import NOTICES, Job, enqueue, task
from app.errors import Undelivered
from app.mail import send_mail
from app.sealing import seal, unseal
from app.settings import Settings

_WAITS = [timedelta(minutes=each) for each in (1, 5, 30, 120)]


def write(session: Session, settings: Settings | None, user: User, subject: str, body: str) -> bool:
    """Whether mail is set up. It goes to the address as it is now, when the caller commits."""
    if not (settings and settings.smtp_host):
        return False
    sealed = seal(settings, body, _purpose(user.email)).hex()
    letter = {"user_id": user.id, "to": user.email, "subject": subject, "sealed": sealed}
    enqueue(session, _send, letter | {"key": uuid.uuid4().hex, "failures": 0})
    return True


def _purpose(address: str) -> str:
    return f"letter to {address}"


@task(
    "accounts.send_letter",
    queue=NOTICES,
    retry=RetryStrategy(wait=30, retry_exceptions=OUTAGE_ERRORS),
)
def _send(
    job: Job, user_id: int, to: str, subject: str, sealed: str, key: str, failures: int
) -> None:
    try:
        if (body := unseal(job.settings, bytes.fromhex(sealed), _purpose(to))) is None:
            raise Undelivered("The worker has another BARD_SECRET_KEY than the web server.")
        send_mail(job.settings, to=to, subject=subject, body=body, key=key)
    except Undelivered as error:
        is_final = error.is_final or failures == len(_WAITS)
        detail = f"“{subject}”. {error.message}" + " BARD will try again." * (not is_final)
        with job.database.session() as session:
            log.record(session, "mail_failed", actor_id=None, subject_id=user_id, detail=detail)
            if not is_final:
                letter = {"user_id": user_id, "to": to, "subject": subject, "sealed": sealed}
                again = letter | {"key": key, "failures": failures + 1}
                enqueue(session, _send, again, delay=_WAITS[failures])
            session.commit()
