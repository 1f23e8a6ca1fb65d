"""`bard serve`."""

import errno
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated

import typer
import uvicorn
from filelock import FileLock, Timeout
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts import log
from app.accounts.links import first_account_link
from app.accounts.models import LogEntry, User
from app.database.connection import open_database
from app.errors import Refused, Terminated, Unavailable
from app.logs import configure_logging
from app.processes.startup import loading
from app.processes.supervision import WorkerProcess, watching
from app.settings import Settings, load_settings

# After each of its queries, an enrolment waits this long for a busy thread. Python's own is 5 ms.
_SWITCH_SECONDS = 0.0005


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="The port to listen on.", min=0, max=65535)] = 8000,
    demo: Annotated[
        bool, typer.Option("--demo", help="Give the first account a synthetic plan and trial.")
    ] = False,
) -> None:
    """Start the database if it is embedded, migrate it, serve the application and run a worker."""
    settings = load_settings()
    configure_logging(settings.log_level)
    # Being asked to stop is how a server ends well.
    with suppress(Terminated, KeyboardInterrupt), ExitStack() as stack:
        if not settings.database_url:
            stack.enter_context(_only_copy(settings))
        listener = stack.enter_context(_listen(host, port))
        database = stack.enter_context(open_database(settings))
        if database.embedded:
            stack.enter_context(watching(database.embedded.revive))

        with loading():
            # Imported late, so that a refusal above is immediate.
            from app.main import create_app
            from app.processes.child import COMMAND
            from app.reports import charts
            from app.web.children import Children

            application = create_app(settings, database, add_demo if demo else None)
        if settings.heavy_processes:
            children = Children(COMMAND, (settings, database.conninfo), settings.heavy_processes)
            application.state.children = children
            stack.callback(children.close)
        if settings.run_worker:
            worker = WorkerProcess()
            stack.callback(worker.stop)
            stack.enter_context(watching(worker.revive))
        with database.session() as session:
            link = first_account_link(session)
            first = session.scalar(select(User).where(User.is_active).order_by(User.id).limit(1))
            if demo and first:
                add_demo(session, first)
        address = settings.public_url or _address(listener)
        if link:
            print(f"BARD is ready. Create the first account at {address}{link.path}", flush=True)
        else:
            print(f"BARD is ready at {address}", flush=True)
        config = uvicorn.Config(
            application,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            forwarded_allow_ips=list(settings.trusted_proxies),
            timeout_graceful_shutdown=10,
            loop="asyncio:SelectorEventLoop",
        )
        warming = threading.Thread(target=charts.warm_up, daemon=True)
        warming.start()
        stack.callback(warming.join, 5)
        sys.setswitchinterval(_SWITCH_SECONDS)
        uvicorn.Server(config).run([listener])


def add_demo(session: Session, user: User) -> None:
    from app.demo import seed_demo

    if session.scalar(select(LogEntry.id).where(LogEntry.action == "demo_added").limit(1)) is None:
        log.record(session, "demo_added", actor_id=None, subject_id=user.id)
        seed_demo(session, user)
        session.commit()


@contextmanager
def _only_copy(settings: Settings) -> Iterator[None]:
    folder = settings.data_folder()
    try:
        held = FileLock(folder / "serve.lock", timeout=0, mode=0o600).acquire()
    except Timeout:
        raise Refused(
            f"Another copy of BARD is already running on the data folder {folder}. "
            "Stop it, or set BARD_DATA_DIR to another folder."
        ) from None
    except OSError as error:
        raise Unavailable(f"Cannot use the data folder {folder} ({error.strerror}).") from error
    with held:
        yield


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            message = f"Port {port} is already in use. Choose another with --port."
        else:
            message = f"Cannot listen on {host}, port {port}: {error}"
        raise Unavailable(message) from error
    # Connections inherit this. Without it every reply waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
