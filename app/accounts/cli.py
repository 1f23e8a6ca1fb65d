"""`bard user` and `bard token`."""

import sys
from datetime import datetime
from typing import Annotated

import typer
from sqlalchemy.orm import Session

from app.accounts import links, tokens, users
from app.accounts.models import User
from app.database.connection import open_database
from app.errors import NotFound
from app.settings import load_settings

user = typer.Typer(no_args_is_help=True)
token = typer.Typer(no_args_is_help=True)
Email = Annotated[str, typer.Argument(help="The address with which the person signs in.")]


def account_of(session: Session, email: str) -> User:
    found = users.find_user(session, email) if email.isprintable() else None
    if found is None:
        raise NotFound(f"No account has the address {email}.")
    return found


@user.command("create")
def create_user(
    email: Email,
    name: Annotated[str, typer.Option(help="The full name, as signatures will show it.")],
    admin: Annotated[bool, typer.Option("--admin", help="May manage accounts.")] = False,
) -> None:
    """Create an account. Asks for the password, or reads it from standard input."""
    settings = load_settings()
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    with open_database(settings) as database, database.session() as session:
        created = users.create_user(session, email, name, password, is_admin=admin)
    print(f"Created the account of {users.describe(created)}.")


@user.command("reset")
def reset_password(email: Email) -> None:
    """Print a one-time link that sets a password, for when no administrator can sign in."""
    settings = load_settings()
    with open_database(settings) as database, database.session() as session:
        path = links.password_link(session, None, account_of(session, email)).path
    print((settings.public_url or "http://127.0.0.1:8000") + path)


@token.command("create")
def create_token(
    email: Email,
    label: Annotated[str, typer.Option(help="What the token is for.")] = "Command line",
    read_only: Annotated[bool, typer.Option("--read-only", help="It changes nothing.")] = False,
    no_signing: Annotated[bool, typer.Option("--no-signing", help="It cannot sign.")] = False,
    expires: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Its last day, in UTC.")
    ] = None,
) -> None:
    """Print a new personal API token, and nothing else."""
    with open_database(load_settings()) as database, database.session() as session:
        owner = account_of(session, email)
        limits = tokens.Limits(read_only, not no_signing, expires.date() if expires else None)
        print(tokens.issue_personal_token(session, owner, label, actor_id=None, limits=limits))
