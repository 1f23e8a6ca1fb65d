"""A browser's visits to the provider: to sign in, or to authenticate afresh for one act."""

from datetime import timedelta

from sqlalchemy import ColumnElement, delete, select, update
from sqlalchemy.orm import Session

from app.accounts import letters, log, provider, resets, second_factor, tokens, users
from app.accounts.models import ProviderVisit, User, digest_of
from app.dates import now
from app.errors import NotFound, Refused
from app.settings import Settings
from app.web.cookies import new_secret

_LIFE = timedelta(minutes=10)
# How far the provider's clock may be behind.
_LEEWAY = timedelta(seconds=10)


def _of(browser: str) -> ColumnElement[bool]:
    is_recent = ProviderVisit.created_at > now() - _LIFE
    return (ProviderVisit.browser == digest_of(browser)) & is_recent


def _challenge(browser: str, state: str) -> provider.Challenge:
    """Both follow from the browser's own secret, so neither is stored."""
    nonce, verifier = (digest_of(f"{use} {state} {browser}") for use in ("nonce", "verifier"))
    return provider.Challenge(state, nonce, verifier)


def begin(
    session: Session,
    browser: str,
    path: str,
    act: str | None = None,
    typed: dict[str, list[str]] | None = None,
) -> ProviderVisit:
    session.execute(delete(ProviderVisit).where(ProviderVisit.created_at < now() - _LIFE))
    visit = ProviderVisit(
        state=new_secret(), browser=digest_of(browser), path=path, act=act, typed=typed
    )
    session.add(visit)
    session.commit()
    return visit


def find(session: Session, browser: str, state: str) -> ProviderVisit:
    visit = session.scalar(select(ProviderVisit).where(_of(browser), ProviderVisit.state == state))
    if visit is None:
        raise _spent()
    return visit


def _spent() -> NotFound:
    return NotFound(
        "This visit to the sign-on provider is over, or began in another browser. "
        "Go back, and try again."
    )


def address_of(settings: Settings, browser: str, visit: ProviderVisit) -> str:
    challenge = _challenge(browser, visit.state)
    return provider.address_for(settings, challenge, afresh=visit.act is not None)


def _answer(
    session: Session, settings: Settings, browser: str, visit: ProviderVisit, code: str
) -> provider.Identity:
    """A visit is answered once, whatever comes of it."""
    unanswered = update(ProviderVisit).filter_by(state=visit.state, is_answered=False)
    if not session.scalar(unanswered.values(is_answered=True).returning(ProviderVisit.state)):
        raise _spent()
    session.commit()
    if not code:
        raise Refused(f"You did not sign in with {settings.oidc_name}.")
    return provider.identity_of(settings, _challenge(browser, visit.state), code)


def arrive(
    session: Session, settings: Settings, browser: str, visit: ProviderVisit, code: str
) -> User:
    """Whose sign-in this is. The provider makes no account: an administrator invites each."""
    identity = _answer(session, settings, browser, visit, code)
    users.lock_accounts(session)
    known = {"provider_issuer": settings.oidc_issuer, "provider_subject": identity.subject}
    user = session.scalar(select(User).filter_by(**known))
    if user is None and identity.email is None:
        raise Refused("The provider has given no verified email address to find your account by.")
    user = user or users.find_user(session, identity.email or "")
    if user is None or not user.is_active:
        raise Refused("You have no active BARD account. Ask an administrator to invite you.")
    if not users.uses_provider(settings, user):
        _bind(session, settings, user, identity.subject)
    elif user.provider_subject != identity.subject:
        detail = "Another identity at the provider has this address"
        log.record(session, "sign_in_failed", actor_id=None, subject_id=user.id, detail=detail)
        session.commit()
        raise Refused("The account with your address belongs to another identity at the provider.")
    return user


def _bind(session: Session, settings: Settings, user: User, subject: str) -> None:
    if user.readdressed_by:
        cause: resets.Cause = "invitation" if user.is_invited else "provider"
        resets.begin(session, settings, user, cause, user.readdressed_by)
    user.provider_issuer, user.provider_subject = settings.oidc_issuer, subject
    users.end_access(session, user)
    detail = f"{subject} at {settings.oidc_issuer}"
    log.record(session, "provider_bound", actor_id=user.id, subject_id=user.id, detail=detail)
    body = f"From now on you sign in, and sign, with {settings.oidc_name} and not a password.\n"
    if user.is_exposed:
        _clear_out(session, user)
        body += (
            "\nAn administrator could have opened your account before now, so its password, and "
            "any personal API token or second factor that it had, no longer work.\n"
        )
    letters.write(session, settings, user, "BARD: single sign-on is set up", body)


def _clear_out(session: Session, user: User) -> None:
    """This may be the owner's first visit, so nothing that another holder left may last."""
    tokens.end_personal_tokens(session, user, user.id)
    if user.factor_since:
        second_factor.forget(user)
        detail = "At the first single sign-on, since an administrator could have set it up"
        log.record(session, "factor_removed", actor_id=user.id, subject_id=user.id, detail=detail)
    user.password_hash, user.is_exposed = None, False


def come_back(
    session: Session, settings: Settings, browser: str, visit: ProviderVisit, code: str, user: User
) -> None:
    """Notes whether this very person has authenticated since the act was asked for."""
    try:
        identity = _answer(session, settings, browser, visit, code)
        if not users.uses_provider(settings, user) or identity.subject != user.provider_subject:
            raise Refused(f"Someone other than {user.name} signed in with {settings.oidc_name}.")
        if (identity.authenticated_at or 0) < (visit.created_at - _LEEWAY).timestamp():
            raise Refused("The provider did not say that you authenticated just now.")
        visit.is_proved = True
    except Refused as refusal:
        visit.problem = detail = refusal.message
        log.record(session, "provider_failed", actor_id=user.id, subject_id=user.id, detail=detail)
    session.commit()


def take_answer(session: Session, browser: str, act: str) -> tuple[bool, str | None] | None:
    """Whether the act was proved, and if not why; None if it has no answer. It is given once."""
    answered = delete(ProviderVisit).where(_of(browser)).filter_by(act=act, is_answered=True)
    answers = session.execute(answered.returning(ProviderVisit.is_proved, ProviderVisit.problem))
    best = max(answers.all(), key=lambda answer: answer.is_proved, default=None)
    session.commit()
    return (best.is_proved, best.problem) if best else None
