"""Installed outside the checkout. The dependencies are borrowed, so nothing is downloaded."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.processes.plan import PLAN
from tests.support.servers import ROOT, Bard, get, missing

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def call(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture
def source(folder):
    """Only the files that go into the Docker image, which shows that they are enough."""
    copy = folder / "source"
    copy.mkdir()
    for name in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, copy)
    return copy


def wheel(source):
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("bard_trials-*.whl"))


def git_url(source):
    git = [shutil.which("git") or missing("git"), "-c", "commit.gpgsign=false"]
    git += ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "--message=Test"]):
        call(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


def install(package, home):
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = "--ignore-installed", "--no-compile", *OFFLINE
    call(home / "bin" / "python", "-m", "pip", "install", *options, package)
    files = filter(Path.is_file, (packages / "app").rglob("*"))
    return {file.relative_to(packages).as_posix(): file.read_bytes() for file in files}


def test_a_wheel_and_a_git_url_install_the_same_copy_which_serves_and_simulates(
    source, folder, postgres
):
    from_wheel = install(wheel(source), folder / "wheel")
    for shipped in ("docs", "migrations", "static", "templates"):
        files = (file for file in (ROOT / shipped).rglob("*.*") if file.suffix != ".pyc")
        assert {f"app/_data/{file.relative_to(ROOT)}" for file in files} <= from_wheel.keys()
    assert install(git_url(source), folder / "git") == from_wheel
    shutil.rmtree(source)

    # The files being equal, each copy runs one command.
    with postgres.database() as conninfo:
        bard = Bard(folder, [folder / "git/bin/bard"], DATABASE_URL=conninfo, PYTHONPATH=None)
        try:
            server = bard.serve()
            page = get(re.search(r"http://\S+", server.output)[0])
            assert "Create the first account" in page.text
            addresses = re.findall(r'"(/static/[^"]+)"', page.text)
            picture = min((ROOT / "docs").rglob("*.png")).name
            addresses += ["/manual", "/manual/planning", f"/manual/{picture}"]
            replies = [get(server.url + address) for address in addresses]
            assert {reply.status_code for reply in replies} == {200}
            assert "MERIT" in get(f"{server.url}/manual/method").text
        finally:
            bard.close()

    bard = Bard(folder, [folder / "wheel/bin/bard"], PYTHONPATH=None)
    (folder / "plan.json").write_text(json.dumps(PLAN))
    simulated = bard.run("simulate", "plan.json", "--format", "csv")
    assert "\nBOIN,Rising,mtd_pct_2," in simulated.stdout, simulated.stderr
