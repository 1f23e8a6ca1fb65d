"""Whether the database can be used: it answers, and its disk has room."""

from psycopg.errors import DiskFull
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.database.embedded import EmbeddedServer
from app.errors import Unavailable

# A megabyte that the server must put in a temporary file. It takes no right, and leaves nothing.
_SPILL = text("""
    SET LOCAL work_mem = '64kB';
    SELECT count(*) FROM unnest(array_fill(repeat('x', 1000), ARRAY[1000]))
""")


def check_health(session: Session) -> None:
    session.execute(_SPILL)


def full_disk(error: BaseException, embedded: EmbeddedServer | None) -> Unavailable | None:
    """What to say, if that is the cause of this outage."""
    if isinstance(getattr(error, "orig", error), DiskFull):
        message = "The database's disk is full, so nothing was saved."
    elif embedded and embedded.lacks_room():
        message = "The database's disk is full, and the database has stopped."
    else:
        return None
    return Unavailable(f"{message} Tell whoever operates BARD.", code="database_full")
