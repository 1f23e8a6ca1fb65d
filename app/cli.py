"""The `bard` command."""

import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

import typer

from app import __version__
from app.processes.startup import loading

# Only the command that was asked for is imported, so each starts without the others' libraries.
_COMMANDS = {
    "serve": ("app.processes.server", "Start the application, with its database and a worker."),
    "simulate": ("app.simulation.cli", "Simulate a plan file, with no database."),
    "worker": ("app.processes.worker", "Run simulations and other jobs from the queue."),
    "user": ("app.user_cli", "Manage accounts."),
    "token": ("app.accounts.cli", "Manage API tokens."),
    "backup": ("app.processes.backups", "Write BARD's data to a file, and verify it."),
    "restore": ("app.processes.backups", "Load a backup into an empty database."),
    "migrate": ("app.processes.backups", "Bring the database up to date, as its owner."),
    "verify": ("app.processes.verify", "Check every trial's ledger, or an exported one."),
    "validate": ("app.validation.cli", "Run the known-answer checks and write a report."),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"BARD {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", help="Show the version.", callback=_show_version, is_eager=True
    ),
) -> None:
    """Plan and run dose-optimization trials."""


def _load(module: str, name: str) -> Callable[..., object]:
    with loading():
        command: Callable[..., object] = getattr(import_module(module), name)
    return command


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    wanted = next((word for word in arguments if not word.startswith("-")), None)
    for name, (module, summary) in _COMMANDS.items():
        command = _load(module, name) if name == wanted else lambda: None
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name, help=summary)
        else:
            application.command(name, short_help=summary)(command)
    return application


def main(arguments: Sequence[str] | None = None) -> None:
    from app.errors import BardError, Terminated

    def terminate(number: int, _frame: object) -> None:
        signal.signal(number, lambda *_: None)  # A repeat must not interrupt the tidying up.
        raise Terminated(128 + number)

    # By default these signals skip `finally`, and would leave the embedded database running.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), terminate)
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        _application(arguments)(arguments, prog_name="bard")
    except BardError as error:
        print(f"bard: {error.message}", *error.faults, sep="\n  ", file=sys.stderr)
        sys.exit(1)
