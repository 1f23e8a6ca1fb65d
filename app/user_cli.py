"""`bard user`, with those of its commands that write in the person's trials."""

from importlib import import_module
from typing import Annotated

import typer
from pydantic import TypeAdapter, ValidationError

from app.accounts import second_factor
from app.accounts.cli import Email, account_of
from app.accounts.cli import user as user
from app.database.connection import open_database
from app.engine.base.faults import faults_from
from app.engine.base.values import Line
from app.errors import Invalid
from app.settings import load_settings


def _reach_trials() -> None:
    """Importing these has each trial record what happens, and tell its members."""
    import_module("app.trials.storage.identity")
    import_module("app.notifications")


@user.command("confirm")
def confirm(
    email: Email,
    reason: Annotated[str, typer.Option(help="How you know who holds the account.")],
    trial: Annotated[str | None, typer.Option(help="One trial's code, in place of all.")] = None,
) -> None:
    """Let a person sign again after a reset, where no other member can confirm it."""
    from app.trials.storage.identity import confirm_as_operator

    _reach_trials()
    try:
        reason = TypeAdapter(Line).validate_python(reason)
    except ValidationError as error:
        raise Invalid.field("--reason", faults_from(error)[0].message) from None
    with open_database(load_settings()) as database, database.session() as session:
        person = account_of(session, email)
        codes = confirm_as_operator(session, person, reason, trial)
    where = f", and recorded that in {', '.join(codes)}" if codes else ""
    print(f"Confirmed the account of {person.name}{where}.")


@user.command("remove-second-factor")
def remove_second_factor(email: Email) -> None:
    """Remove a lost second factor, for when no administrator can. This is a reset."""
    _reach_trials()
    settings = load_settings()
    with open_database(settings) as database, database.session() as session:
        person = second_factor.remove(session, settings, None, account_of(session, email).id)
    print(f"Removed the second factor of {person.name}.")
