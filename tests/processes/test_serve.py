import re
import socket
import stat

import httpx2
import psutil
import pytest

from app import cli
from app.database.embedded import EmbeddedServer
from app.settings import Settings
from tests.support.clients import PASSWORD
from tests.support.servers import ROOT, get, wait_until

FORWARDED = {"X-Forwarded-Proto": "https"}


def one_line(result):
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(server):
    return [child for child in psutil.Process(server.popen.pid).children() if is_worker(child)]


def is_worker(process):
    try:
        return process.cmdline()[-1:] == ["worker"]
    except psutil.Error:
        return False


def test_an_embedded_installation_through_kills_to_a_clean_stop(bard_alone, folder):
    bard, data = bard_alone, folder / "a folder's name"
    bard.variables["BARD_DATA_DIR"] = data
    postgres = EmbeddedServer(data).process

    server = bard.serve()
    (link,) = re.findall(r"http://\S+", server.output)
    with httpx2.Client(trust_env=False) as browser:
        token = re.search(r'name="csrf_token" value="(\w+)"', browser.get(link).text)[1]
        account = {"name": "Test Operator", "email": "operator@example.org", "csrf_token": token}
        created = browser.post(link, data=account | {"password": PASSWORD, "repeated": PASSWORD})
    assert created.status_code == 303
    assert stat.S_IMODE((data / "postgres.password").stat().st_mode) == 0o600
    assert not postgres().net_connections("tcp")
    assert "Another copy of BARD is already running" in one_line(bard.run("serve", "--port", 0))

    # Other commands join the running database, and leave it running.
    first = postgres()
    assert bard.run("token", "create", account["email"]).stdout.startswith("bard_")
    assert postgres() == first

    first.kill()
    wait_until(lambda: postgres() not in (None, first) and server.is_ready())
    logged = server.output.replace(link, "", 1)
    assert re.search(r"request=\w{16} POST /welcome/{secret} 303", logged)
    assert not any(private in logged for private in (link[-20:], PASSWORD, account["email"]))

    server.kill()
    orphan = postgres()
    server = bard.serve(worker=True)
    assert has_ended(orphan)
    assert "/welcome/" not in server.output

    (worker,) = wait_until(lambda: workers_of(server))
    worker.kill()
    (worker,) = wait_until(lambda: [new for new in workers_of(server) if new != worker])
    wait_until(lambda: worker.nice() > psutil.Process(server.popen.pid).nice())

    assert server.stop() == 0
    assert has_ended(worker)
    assert postgres() is None
    assert "Traceback" not in server.output


def test_the_worker_ends_when_its_server_is_killed(bard):
    server = bard.serve(worker=True, wait=False)
    (worker,) = wait_until(lambda: workers_of(server))
    wait_until(lambda: worker.nice() == 19)
    server.kill()
    wait_until(lambda: has_ended(worker))
    assert "Traceback" not in server.output


def test_only_a_trusted_proxy_can_say_that_a_request_came_over_tls(bard):
    proxies = "127.0.0.1", "192.0.2.1"
    servers = [bard.serve(wait=False, BARD_TRUSTED_PROXIES=proxy) for proxy in proxies]
    wait_until(lambda: all(server.is_ready() for server in servers))
    trusting, wary = (get(f"{server.url}/sign-in", headers=FORWARDED).headers for server in servers)
    assert "Secure" in trusting["set-cookie"]
    assert "max-age" in trusting["strict-transport-security"]
    assert "Secure" not in wary["set-cookie"]


@pytest.fixture
def refusal(monkeypatch, capsys):
    """What `bard serve` says as it declines to start, run in this process to save time."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("app.processes.server.configure_logging", lambda _: None)

    def serve(port=0, **variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        with pytest.raises(SystemExit) as ending:
            cli.main(["serve", "--port", str(port)])
        assert ending.value.code == 1
        return capsys.readouterr().err

    return serve


def test_a_busy_port_gets_one_line(refusal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert (
            refusal(port) == f"bard: Port {port} is already in use. Choose another with --port.\n"
        )


def test_an_unusable_database_gets_one_line_without_its_password(refusal):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"bard:hidden@127.0.0.1:{closed.getsockname()[1]}/bard"
        for scheme, words in (("postgresql", "Connection refused"), ("mysql", "must look like")):
            (line,) = refusal(DATABASE_URL=f"{scheme}://{address}").splitlines()
            assert words in line
            assert "hidden" not in line


def test_a_data_folder_that_cannot_be_made_gets_one_line(refusal, tmp_path):
    (tmp_path / "file").touch()
    (line,) = refusal(BARD_DATA_DIR=str(tmp_path / "file" / "data")).splitlines()
    assert "Cannot create the data folder" in line


def test_every_bad_setting_is_named(refusal):
    said = refusal(BARD_RATE_LIMIT="many", BARD_PUBLIC_URL="bard.example.org", BARD_SECRET_KEY="a")
    assert "BARD_RATE_LIMIT: must be a whole number" in said
    assert "BARD_PUBLIC_URL: must be an address with no path" in said
    assert "BARD_SECRET_KEY: must have at least 32 characters" in said


def test_the_encryption_secret_is_made_once_and_kept_private(tmp_path):
    secret = Settings(data_dir=tmp_path).encryption_secret()
    assert len(secret) >= 32
    assert Settings(data_dir=tmp_path).encryption_secret() == secret
    assert stat.S_IMODE((tmp_path / "secret-key").stat().st_mode) == 0o600
    assert Settings(data_dir=tmp_path, secret_key="k" * 32).encryption_secret() == "k" * 32


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "deployment.md").read_text()
    names = {f"BARD_{name.upper()}" for name in Settings.model_fields} - {"BARD_DATABASE_URL"}
    assert set(re.findall(r"^\| `(BARD_\w+)`", manual, re.MULTILINE)) >= names
