"""Against the programs of the last release, which POLYCRON_RELEASED_BIN names."""

import json
import os
import subprocess
from pathlib import Path

import harness
import pytest
from jobs import add, listed, run, until_exists, wait_for_lines

RELEASED = os.environ.get("POLYCRON_RELEASED_BIN")
pytestmark = pytest.mark.skipif(not RELEASED, reason="contrib/setup test-more runs these")


def start_released(daemon, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(harness, "BIN", Path(RELEASED))
        return daemon.start()


@pytest.mark.parametrize("ending", ["stop", "kill9"])
def test_its_runs_and_state_are_taken_over(daemon, monkeypatch, ending):
    for name in ("long", "doomed", "unseen"):
        add(daemon, name, f"echo before; echo >>up; {until_exists(name)}; echo after; exit 3")
    add(daemon, "resting", "echo kept")
    start_released(daemon, monkeypatch)
    assert "health" not in listed(daemon)["long"]
    earlier = run(daemon, "resting")
    daemon.call("pause", job="resting")
    ids = {name: daemon.call("run", job=name)["run"] for name in ("long", "doomed", "unseen")}
    wait_for_lines(daemon, "up", 3)
    getattr(daemon, ending)()
    (daemon.work / "unseen").touch()
    harness.wait_for((daemon.state / "runs" / f"{ids['unseen']}.result").exists)

    daemon.start()
    assert listed(daemon)["long"]["running"] == 1 and listed(daemon)["resting"]["paused"]
    assert daemon.call("logs", job="long")["output"] == "before\n"
    assert daemon.call("logs", job="resting", run=earlier["id"])["output"] == "kept\n"
    daemon.call("kill", job="doomed")
    (daemon.work / "long").touch()
    for name in ("long", "unseen"):
        (entry,) = daemon.wait_for_runs(name)
        assert (entry["id"], entry["exit_code"]) == (ids[name], 3)
        assert daemon.call("logs", job=name)["output"] == "before\nafter\n"
    assert [entry["result"] for entry in daemon.wait_for_runs("doomed")] == ["killed"]
    assert listed(daemon)["long"]["health"] == "failing"


def shape(value):
    """Every path to a member, with the member's type."""
    if isinstance(value, list):
        return {path for item in value for path in shape(item)}
    if isinstance(value, dict):
        return {(key, *path) for key, item in value.items() for path in shape(item)}
    return {(type(value).__name__,)}


def test_its_client_works_and_finds_every_field(make_daemon, monkeypatch):
    def session(daemon):
        commands = ["run j --wait", "list", "status", "status j", "history", "logs j", "pause j",
                    "resume j", "kill j", "reload", "metrics"]
        answers = {}
        for command in commands:
            for style in ([], ["--json"]):
                done = subprocess.run([Path(RELEASED) / "polycron", *command.split(), *style],
                                      env=daemon.scratch.environment(), capture_output=True,
                                      text=True, timeout=harness.PATIENCE, check=False)
            answers[command] = (done.returncode, shape([json.loads(line) for line in
                                                        done.stdout.splitlines()]))
        return answers

    old, new = make_daemon(), make_daemon()
    for daemon in (old, new):
        add(daemon, "j", "echo hello; exit 3", timeout="1h")
    before, after = session(start_released(old, monkeypatch)), session(new.start())
    for command, (status, fields) in before.items():
        assert after[command][0] == status and fields <= after[command][1], command
