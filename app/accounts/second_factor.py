"""A code from an authenticator app (TOTP), or a recovery code. Each works once."""

import re
import secrets

import pyotp
from sqlalchemy import func, or_, update
from sqlalchemy.orm import Session

from app.accounts import letters, log, passwords, resets, throttle, users
from app.accounts.models import User, digest_of
from app.dates import now
from app.errors import Invalid, Refused
from app.sealing import seal, unseal
from app.settings import Settings

_STEP_SECONDS = 30
_RECOVERY_CODES = 10
_RECOVERY_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
_WRONG = "That code is not right, or has been used. Wait for the next one."
_UNREADABLE = "BARD's secret key has changed, so only a recovery code will work."


def _purpose(user: User) -> str:
    return f"second factor of {user.id}"


def offer(settings: Settings, user: User) -> str:
    """A new secret, sealed, for the form to carry until a code shows that the app has it."""
    return seal(settings, pyotp.random_base32(), f"offered {_purpose(user)}").hex()


def offered_secret(settings: Settings, user: User, offered: str) -> str | None:
    is_whole = re.fullmatch("([0-9a-f]{2}){30,200}", offered)
    sealed = bytes.fromhex(offered) if is_whole else None
    return unseal(settings, sealed, f"offered {_purpose(user)}")


def app_address(user: User, secret: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(user.email, issuer_name="BARD")


def _plain(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


def _step_of(secret: str, code: str) -> int | None:
    """One step either way allows for slow typing, and for a clock that is a little out."""
    present, totp = int(now().timestamp()) // _STEP_SECONDS, pyotp.TOTP(secret)
    steps = (present + 1, present, present - 1)
    return next((s for s in steps if pyotp.utils.strings_equal(code, totp.generate_otp(s))), None)


def enrol(session: Session, settings: Settings, user: User, offered: str, code: str) -> list[str]:
    """Gives the recovery codes. The caller has had the password again."""
    if (secret := offered_secret(settings, user, offered)) is None:
        raise Refused("This form is out of date. Scan the new picture.")
    if (step := _step_of(secret, _plain(code))) is None:
        raise Invalid.field("code", _WRONG, code="wrong_code")
    resets.lock_user(session, user.id)
    stored = users.get_user(session, user.id)
    if stored.factor_since:
        raise Refused("You have a second factor already.")
    stored.factor_secret = seal(settings, secret, _purpose(user))
    stored.factor_since, stored.factor_step = now(), step
    codes = _new_codes(stored)
    _tell(session, settings, stored, "factor_added")
    return codes


def renew_codes(session: Session, settings: Settings, user: User, code: str) -> list[str]:
    confirm_code(session, settings, user, code)
    stored = users.get_user(session, user.id)
    codes = _new_codes(stored)
    _tell(session, settings, stored, "codes_renewed")
    return codes


def _new_codes(user: User) -> list[str]:
    """79 random bits each, so a fast hash is enough."""

    def group() -> str:
        return "".join(secrets.choice(_RECOVERY_LETTERS) for _ in range(4))

    codes = ["-".join(group() for _ in range(4)) for _ in range(_RECOVERY_CODES)]
    user.recovery_codes = [digest_of(_plain(code)) for code in codes]
    return codes


def _tell(session: Session, settings: Settings, user: User, action: str) -> None:
    log.record(session, action, actor_id=user.id, subject_id=user.id)
    body = "If this was not you, tell an administrator and your trials' other members at once.\n"
    letters.write(session, settings, user, f"BARD: {log.ACTIONS[action].lower()}", body)
    session.commit()


def give_up(session: Session, settings: Settings, user: User, code: str) -> None:
    confirm_code(session, settings, user, code)
    stored = users.get_user(session, user.id)
    forget(stored)
    _tell(session, settings, stored, "factor_removed")


def remove(session: Session, settings: Settings, admin: User | None, user_id: int) -> User:
    """For one that is lost. With no `admin`, the operator is asking."""
    user = users.managed(session, admin, user_id)
    if admin and admin.id == user.id:
        raise Refused("Remove your own under Your account, with a code.")
    if user.factor_since is None:
        raise Refused("This account has no second factor.")
    resets.begin(session, settings, user, "second_factor", admin.id if admin else None)
    forget(user)
    users.end_access(session, user)
    session.commit()
    return user


def forget(user: User) -> None:
    """The caller logs and commits."""
    user.factor_secret = user.factor_since = user.factor_step = user.recovery_codes = None


def confirm_code(session: Session, settings: Settings, user: User, code: str) -> None:
    """Uses the code up, or raises. Leaves the caller's transaction be."""
    if not (code := _plain(code)):
        raise Invalid.field("code", "is required")
    # By number, since an administrator can change the address.
    who, secret = f"account {user.id}", unseal(settings, user.factor_secret, _purpose(user))
    with Session(session.get_bind()) as own:
        throttle.count_attempt(own, who, "code", passwords.WRONG_TRIES, what="codes")
        if right := _use(own, user, secret, code):
            throttle.forget_attempts(own, who, "code")
        else:
            log.record(own, "code_failed", actor_id=None, subject_id=user.id)
        own.commit()
    if not right:
        raise Invalid.field("code", _WRONG if secret else _UNREADABLE, code="wrong_code")


def _use(session: Session, user: User, secret: str | None, code: str) -> bool:
    """In one statement, so that of two requests with one code only one succeeds."""
    mine = update(User).where(User.id == user.id).returning(User.id)
    if secret and (step := _step_of(secret, code)):
        is_later = or_(User.factor_step.is_(None), User.factor_step < step)
        return bool(session.scalar(mine.where(is_later).values(factor_step=step)))
    digest = digest_of(code)
    spend = mine.where(User.recovery_codes.contains([digest]))
    left = func.array_remove(User.recovery_codes, digest)
    if not session.scalar(spend.values(recovery_codes=left)):
        return False
    log.record(session, "recovery_code_used", actor_id=user.id, subject_id=user.id)
    return True
