"""The processes of docker-compose.yml, run without Docker against Debian's PostgreSQL server."""

import os
import shutil
import subprocess
import sys

import httpx2
import pytest
import yaml
from psycopg.conninfo import conninfo_to_dict

from tests.processes.plan import PLAN
from tests.support.clients import PASSWORD
from tests.support.servers import AFRESH, PATIENCE, ROOT, free_port, missing, wait_until

SECRETS = {"POSTGRES_PASSWORD": "made-up", "BARD_SECRET_KEY": "synthetic-" * 4}


def compose_config(**variables):
    program = shutil.which("docker-compose") or missing("docker-compose")
    return subprocess.run(
        [program, "config"],
        cwd=ROOT,
        env={"PATH": os.environ["PATH"], **variables},
        capture_output=True,
        text=True,
    )


def services(**variables):
    result = compose_config(**SECRETS | variables)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


def test_nothing_runs_as_root_unchecked_or_with_a_default_secret():
    for name in SECRETS:
        refused = compose_config(**SECRETS | {name: ""})
        assert (refused.returncode != 0, refused.stderr.endswith(f"Set {name} in .env\n")) == (
            True,
            True,
        )
    found = services()
    users = {name: service["user"] for name, service in found.items()}
    assert users == {"database": "postgres", "owner": "bard", "web": "bard", "worker": "bard"}
    assert all(found[name]["healthcheck"]["test"] for name in ("database", "web", "worker"))
    for name in ("web", "worker"):
        assert SECRETS["POSTGRES_PASSWORD"] not in str(found[name])
        assert found[name]["depends_on"]["owner"]["condition"] == "service_completed_successfully"
    assert "/var/lib/postgresql/data" in str(found["database"]["volumes"])
    assert "ports" not in found["database"]


class Container:
    """A service's own command, environment and health check, with loopback for its network."""

    def __init__(self, service, bard, places):
        def local(text):
            for theirs, ours in places.items():
                text = text.replace(theirs, ours)
            return text

        self.environment = {name: local(value) for name, value in service["environment"].items()}
        check = service.get("healthcheck", {}).get("test", [])
        self.check = [sys.executable, *map(local, check[2:])]
        self.process = bard.start(*map(local, service["command"][1:]), **self.environment)

    def is_healthy(self):
        assert self.process.popen.poll() is None, self.process.output
        return not subprocess.run(self.check, env=self.environment, capture_output=True).returncode


@pytest.fixture
def deployment(debian_postgres, bard_alone):
    bard_alone.command = AFRESH
    found, port = services(POSTGRES_PASSWORD=debian_postgres.password), free_port()
    with debian_postgres.database() as conninfo:
        name = conninfo_to_dict(conninfo)["dbname"]
        places = {
            "8000": str(port),
            "0.0.0.0": "127.0.0.1",
            "database:5432/bard": f"127.0.0.1:{debian_postgres.port}/{name}",
            "host=database port=5432": f"host=127.0.0.1 port={debian_postgres.port}",
            "dbname=bard": f"dbname={name}",
        }
        owner = Container(found["owner"], bard_alone, places).process
        assert owner.popen.wait(PATIENCE) == 0, owner.output
        web, worker = (Container(found[name], bard_alone, places) for name in ("web", "worker"))
        account = "operator@example.org", "--name", "Test Operator"
        bard_alone.run("user", "create", *account, input=PASSWORD, **web.environment)
        token = bard_alone.run("token", "create", account[0], **web.environment).stdout.strip()
        with httpx2.Client(
            base_url=f"http://127.0.0.1:{port}/api/v1",
            headers={"Authorization": f"Bearer {token}"},
            timeout=PATIENCE,
            trust_env=False,
        ) as api:
            # A health check starts a Python, so it is not polled from the very start.
            wait_until(lambda: "is ready" in web.process.output)
            wait_until(lambda: web.is_healthy() and worker.is_healthy())
            yield web, worker, api
        bard_alone.close()


def test_the_three_processes_work_together_and_outlast_an_outage(deployment, debian_postgres):
    web, worker, api = deployment
    plan = api.post("/plans", json=PLAN).json()

    debian_postgres.stop()
    try:
        refused = api.post("/plans", json=PLAN)
        assert (refused.status_code, refused.json()["code"]) == (503, "database_unavailable")
        assert int(refused.headers["retry-after"]) > 0
        page = api.get(api.base_url.join("/sign-in"))
        assert (page.status_code, "The database cannot be reached" in page.text) == (503, True)
        assert not web.is_healthy()
        assert not worker.is_healthy()
        wait_until(lambda: "lost the database" in worker.process.output)
    finally:
        debian_postgres.start()

    assert [saved["id"] for saved in api.get("/plans").json()["plans"]] == [plan["id"]]
    run = api.post(f"/plans/{plan['id']}/runs").json()
    wait_until(lambda: api.get(f"/runs/{run['id']}").json()["status"] == "finished")
    assert web.is_healthy()
    assert worker.is_healthy()

    assert [web.process.stop(), worker.process.stop()] == [0, 0]
    logged = web.process.output + worker.process.output
    assert f"request={refused.json()['request_id']} POST" in logged
    for private in (PLAN["name"], debian_postgres.password, api.headers["authorization"][7:]):
        assert private not in logged
