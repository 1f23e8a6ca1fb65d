import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.servers import ROOT, missing


def cut_to(reply, shown):
    if isinstance(shown, dict):
        return {name: cut_to(reply[name], value) for name, value in shown.items()}
    if isinstance(shown, list):
        return [cut_to(*pair) for pair in zip(reply, shown, strict=True)]
    return reply


def test_the_walkthrough_runs_as_written(live_server, database, make_user):
    if not shutil.which("curl"):
        missing("curl")
    make_user(email="you@example.org")
    manual = (ROOT / "docs/rest.md").read_text("utf-8")
    commands = re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)
    shown = [json.loads(block) for block in re.findall(r"```json\n(.*?)```", manual, re.DOTALL)]
    assert manual.count("http://") == manual.count("http://127.0.0.1:8000") == 1
    script = "echo\n".join(commands).replace("http://127.0.0.1:8000", live_server)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "DATABASE_URL": database.conninfo, "no_proxy": "*"}

    done = subprocess.run(["sh", "-ec", script], env=variables, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    replies = [json.loads(line) for line in done.stdout.splitlines() if line]
    assert len(shown) == 7
    assert cut_to(replies, shown) == shown
