"""Secrets that BARD must be able to read back, encrypted with the operator's key."""

import os

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from app.settings import Settings

_FORMAT = b"\x01"
_NONCE_BYTES = 12


def _cipher(settings: Settings) -> AESGCM:
    # Named for its first use. Another name would be another key.
    derivation = HKDF(SHA256(), length=32, salt=None, info=b"bard redcap")
    return AESGCM(derivation.derive(settings.encryption_secret().encode()))


def seal(settings: Settings, secret: str, purpose: str) -> bytes:
    """It opens only for the same `purpose`."""
    nonce = os.urandom(_NONCE_BYTES)
    return _FORMAT + nonce + _cipher(settings).encrypt(nonce, secret.encode(), purpose.encode())


def unseal(settings: Settings, sealed: bytes | None, purpose: str) -> str | None:
    """None if the key or the purpose is another."""
    if sealed is None or not sealed.startswith(_FORMAT):
        return None
    nonce, body = sealed[1 : 1 + _NONCE_BYTES], sealed[1 + _NONCE_BYTES :]
    try:
        return _cipher(settings).decrypt(nonce, body, purpose.encode()).decode()
    except InvalidTag:
        return None
