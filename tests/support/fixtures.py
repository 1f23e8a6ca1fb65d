"""A clean database for each test, and the application on top of it."""

import itertools
import os

import pytest
from argon2 import PasswordHasher
from jinja2 import FileSystemBytecodeCache
from psycopg.conninfo import conninfo_to_dict

from app.accounts import passwords
from app.accounts.rate_limit import RateLimiter
from app.accounts.sign_ins import start_sign_in
from app.accounts.tokens import issue_personal_token
from app.accounts.users import create_user
from app.database.connection import Database
from app.database.embedded import EmbeddedServer
from app.settings import Settings
from app.web.templating import environment
from tests.support.clients import PASSWORD, Client, PageClient, shared_loop
from tests.support.databases import DebianPostgres, Postgres, Recycled, open_folder
from tests.support.patience import put_off_deadlines
from tests.support.servers import FORKED, Bard, serving

# Hidden from the tests, which make databases of their own on this server.
SERVER_URL = os.environ.get("DATABASE_URL")


@pytest.fixture(scope="session", autouse=True)
def _isolated():
    with pytest.MonkeyPatch.context() as patch, open_folder() as folder:
        for name in list(os.environ):
            if name == "DATABASE_URL" or name.startswith("BARD_"):
                patch.delenv(name)
        patch.setenv("BARD_DATA_DIR", str(folder))
        put_off_deadlines(patch)
        patch.setattr(passwords, "hasher", PasswordHasher(1, 8, 1))
        yield


@pytest.fixture(scope="session")
def postgres():
    """One server for each test process: DATABASE_URL's if that is set, or else an embedded one."""
    if SERVER_URL:
        yield (server := Postgres(Database(SERVER_URL).conninfo))
        server.drop_login()
        return
    with open_folder() as folder, EmbeddedServer(folder) as embedded:
        server = Postgres(embedded.conninfo)
        unsafe = "fsync", "synchronous_commit", "full_page_writes"
        server.execute(*(f"ALTER SYSTEM SET {name} = off" for name in unsafe))
        server.execute("SELECT pg_reload_conf()")
        yield server


@pytest.fixture(scope="session")
def debian_postgres():
    with open_folder() as folder:
        server = DebianPostgres(folder)
        server.start()
        yield server
        server.stop()


@pytest.fixture(scope="session")
def template(postgres):
    """The name of a migrated database. Tests take copies."""
    with postgres.database() as conninfo:
        database = postgres.open(conninfo)
        database.upgrade()
        database.close()
        yield conninfo_to_dict(conninfo)["dbname"]


@pytest.fixture(scope="session")
def _recycled(postgres, template):
    recycled = Recycled(postgres, template)
    with recycled.stack:
        yield recycled


@pytest.fixture
def database(_recycled):
    with _recycled.lent() as database:
        yield database


@pytest.fixture
def session(database):
    with database.session() as session:
        yield session


@pytest.fixture
def folder():
    """Like `tmp_path`, but fit to hold an embedded database."""
    with open_folder() as folder:
        yield folder


@pytest.fixture
def settings(database, folder):
    return Settings(DATABASE_URL=database.conninfo, data_dir=folder / "data")


@pytest.fixture(scope="session")
def _shared_application(tmp_path_factory, worker_id):
    from app.main import create_app

    # The processes of one run compile each template once between them.
    own = tmp_path_factory.getbasetemp()
    environment.bytecode_cache = FileSystemBytecodeCache(
        own if worker_id == "master" else own.parent
    )
    with shared_loop():
        yield create_app(None, None)


@pytest.fixture
def application(_shared_application, settings, database):
    """Built once, because preparing the routes is slow; its state is new for each test."""
    state = _shared_application.state
    state.settings, state.database = settings, database
    # A second passes with each request, or a quick machine would meet the limit.
    state.rate_limiter, state.on_first_account = RateLimiter(itertools.count().__next__), None
    return _shared_application


@pytest.fixture
def make_user(database):
    numbers = itertools.count(1)

    def make(name=None, *, email=None, admin=False, password=PASSWORD):
        number = next(numbers)
        email, name = email or f"person{number}@example.org", name or f"Test Person {number}"
        with database.session() as session:
            return create_user(session, email, name, password, is_admin=admin)

    return make


@pytest.fixture
def user(make_user):
    return make_user("Test Statistician")


@pytest.fixture
def make_token(database):
    def make(user):
        with database.session() as session:
            return issue_personal_token(session, user, "Test token", actor_id=user.id)

    return make


@pytest.fixture
def client_for(application, database):
    """`client_for(user)` is signed in to the pages; `client_for(None)` is not."""

    def make(user):
        with database.session() as session:
            return PageClient(application, user and start_sign_in(session, user))

    return make


@pytest.fixture
def client(client_for, user):
    return client_for(user)


@pytest.fixture
def api_for(application, make_token):
    """`api_for(user or token or None)` calls paths under /api/v1."""

    def make(who):
        token = who if who is None or isinstance(who, str) else make_token(who)
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return Client(application, base_url="http://bard.test/api/v1", headers=headers)

    return make


@pytest.fixture
def api(api_for, user):
    return api_for(user)


@pytest.fixture
def live_server(application):
    """The address of the application, served over HTTP from this process."""
    with serving(application) as url:
        yield url


@pytest.fixture
def bard(folder, database):
    """Real `bard` processes on the test's database."""
    command = Bard(folder, FORKED, DATABASE_URL=database.conninfo)
    yield command
    command.close()


@pytest.fixture
def bard_alone(folder):
    """Real `bard` processes with no DATABASE_URL and an empty data folder."""
    command = Bard(folder, FORKED)
    yield command
    command.close()
