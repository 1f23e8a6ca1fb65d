"""Which engine gave an answer."""

import hashlib
from functools import cache
from pathlib import Path

# Raise this whenever any input could get another dose, MTD or OBD: ledgers are re-derived
# strictly under the version that wrote them.
ENGINE_VERSION = "2"


@cache
def source_hash(*packages: str) -> str:
    """The SHA-256 of the sources of these packages of `app`, whatever their line endings."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    paths = (path for package in packages for path in (root / package).rglob("*.py"))
    for name in sorted(path.relative_to(root).as_posix() for path in paths):
        digest.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
