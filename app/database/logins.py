"""The server's own login, which can add to a ledger and cannot alter one. The owner grants it."""

from psycopg import sql
from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Connection, text

from app.database.base import our_tables
from app.errors import Unavailable

_MADE_HERE = "Made by BARD for its server"
# Any other table may be read and written, unless a trigger makes it append-only.
_LIMITED = {
    "alembic_version": "SELECT",
    "trials": "SELECT, INSERT, UPDATE (head_sequence, head_hash)",
}
_TABLES = text("""
    SELECT relname, EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgfoid = 'refuse_change'::regproc)
    FROM pg_class c WHERE relkind = 'r' AND pg_table_is_visible(oid) AND relname = ANY(:names)
""")
_SEQUENCES = text("""
    SELECT objid::regclass::text FROM pg_depend JOIN pg_class ON pg_class.oid = objid
    WHERE relkind = 'S' AND classid = 'pg_class'::regclass AND refobjid = to_regclass(:table)
""")
# Nothing but `_grant` gives a right on this column alone.
_SERVERS = text("""
    SELECT rolname FROM pg_attribute, aclexplode(attacl) JOIN pg_roles ON oid = grantee
    WHERE attrelid = 'trials'::regclass AND attname = 'head_hash' AND privilege_type = 'UPDATE'
""")
_POWER = text("""
    SELECT CASE
        WHEN rolsuper THEN 'is a superuser'
        WHEN rolcreaterole THEN 'may create roles'
        WHEN pg_has_role(r.oid, relowner, 'MEMBER') THEN 'has the rights of the tables'' owner'
        WHEN pg_has_role(r.oid, datdba, 'MEMBER') THEN 'owns the database'
        WHEN pg_has_role(r.oid, nspowner, 'MEMBER') THEN 'owns the schema'
        WHEN has_table_privilege(r.oid, c.oid, 'UPDATE, DELETE, TRUNCATE, TRIGGER')
            THEN 'has been granted more than it needs'
    END
    FROM pg_roles r, pg_database, pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE rolname = :login AND datname = current_database() AND c.oid = 'events'::regclass
""")
_ROLE = text("SELECT shobj_description(oid, 'pg_authid') FROM pg_roles WHERE rolname = :login")


def provide_login(owner: Connection, login: str, password: str, *, renew: bool) -> None:
    """Makes it if it is missing. `renew` sets the password again, if the login was made here."""
    driver, found = owner.connection.driver_connection, owner.execute(_ROLE, {"login": login}).all()
    assert driver is not None
    if found and not (renew and found[0][0] == _MADE_HERE):
        return
    # Hashed here, so that no log of statements can hold it.
    hashed = driver.pgconn.encrypt_password(password.encode(), login.encode(), b"scram-sha-256")
    statement = "ALTER ROLE {0} PASSWORD {1}" if found else "CREATE ROLE {0} LOGIN PASSWORD {1}"
    values = sql.Identifier(login), hashed.decode(), _MADE_HERE
    try:
        driver.execute(sql.SQL(statement + "; COMMENT ON ROLE {0} IS {2}").format(*values))
    except InsufficientPrivilege:
        raise Unavailable(
            f"The owner may not make the login {login}, which DATABASE_URL names. "
            "Ask the database's administrator to create it."
        ) from None


def grant_rights(owner: Connection, login: str | None, *, migrated: bool) -> None:
    """To this login and, after a migration, to every one that has had them before."""
    known = set(owner.scalars(_SERVERS))
    wanting = known if migrated else set()
    if login and (login not in known or _power(owner, login)):
        wanting.add(login)
    for each in wanting:
        _grant(owner, each)
    if login and login in wanting and (power := _power(owner, login)):
        raise Unavailable(
            f"The login {login} in DATABASE_URL {power}, so it could alter a ledger. "
            "Use a plain login there, or unset BARD_OWNER_DATABASE_URL."
        )


def _power(owner: Connection, login: str) -> str | None:
    power: str | None = owner.scalar(_POWER, {"login": login})
    return power


def _grant(owner: Connection, login: str) -> None:
    driver = owner.connection.driver_connection
    assert driver is not None
    schema = sql.Identifier(owner.exec_driver_sql("SELECT current_schema()").scalar_one())
    role = sql.Identifier(login)
    statements = [sql.SQL("GRANT USAGE ON SCHEMA {} TO {}").format(schema, role)]
    for table, append_only in owner.execute(_TABLES, {"names": our_tables()}).all():
        usual = "SELECT, INSERT" if append_only else "SELECT, INSERT, UPDATE, DELETE"
        statements.append(
            sql.SQL("REVOKE ALL ON {0} FROM {1}; GRANT {2} ON {0} TO {1}").format(
                sql.Identifier(table), role, sql.SQL(_LIMITED.get(table, usual))
            )
        )
        statements += (
            sql.SQL("GRANT USAGE, SELECT ON SEQUENCE {} TO {}").format(sql.SQL(name), role)
            for name in owner.scalars(_SEQUENCES, {"table": table})
        )
    driver.execute(sql.SQL("; ").join(statements))
