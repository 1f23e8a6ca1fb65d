"""Random draws that nobody can foresee without the trial's key, and anybody can check with it."""

import hashlib
import hmac
import secrets

from app.trials.record.state import Trial

_FLOAT_BITS = 53


def new_key() -> bytes:
    return secrets.token_bytes(32)


def key_hash(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def next_draw(key: bytes, trial: Trial) -> float:
    """A restore gives patients' numbers out again, and must not give them the draws seen before."""
    if trial.restored_at:
        key = hmac.digest(key, trial.events[trial.restored_at - 1].hash.encode(), "sha256")
    return draw(key, len(trial.patients) + 1)


def draw(key: bytes, patient_number: int) -> float:
    """Uniform on [0, 1). A refused enrolment takes no number, so asking again gains nothing."""
    digest = hmac.digest(key, patient_number.to_bytes(8), "sha256")
    return (int.from_bytes(digest[:8]) >> (64 - _FLOAT_BITS)) / (1 << _FLOAT_BITS)
