"""Where the shipped files are, and how secrets are kept on disk."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def shipped(folder: str) -> Path:
    """Such as `static` or `docs`: inside an installed package, or beside a checkout."""
    packaged = _PACKAGE / "_data" / folder
    return packaged if packaged.exists() else _PACKAGE.parent / folder


def stored_secret(path: Path) -> str:
    """The random secret in a file that only its owner can read, made on first use."""
    if not path.exists():
        handle, draft = tempfile.mkstemp(dir=path.parent)
        with os.fdopen(handle, "w") as file:
            file.write(secrets.token_urlsafe(32))
            file.flush()
            os.fsync(handle)
        # A link appears whole or not at all, and never replaces the secret of a faster process.
        with suppress(FileExistsError):
            os.link(draft, path)
        Path(draft).unlink()
    return path.read_text().strip()
