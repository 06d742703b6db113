"""`polycron at`: a command that runs once."""

import json
import os
import sys
import time

import pytest
from harness import NOBODY, DaemonError, instant, wait_for
from jobs import NEVER, add, lines, listed, wait_for_lines
from mishaps import Mishaps

SHOW = (
    "import json, os, sys; "
    "print(json.dumps([sys.argv[1:], os.getcwd(), os.environ['A'], os.environ['B'], os.umask(0)]))"
)


def at(daemon, *args, **options):
    return daemon.cli.json("at", *args, **{"cwd": daemon.work, **options})["job"]


def output_of(daemon, job):
    assert [run["result"] for run in daemon.wait_for_runs(job)] == ["ok"]
    return daemon.call("logs", job=job)["output"]


def wait_until_gone(daemon):
    wait_for(lambda: not listed(daemon))
    assert not list((daemon.state / "at").iterdir())


def test_it_runs_once_as_it_was_asked(daemon):
    daemon.start(config="[defaults]\ndirectory = /\nenv = A=default\nenabled = no\n")
    words = ["a b", "", "$HOME;'\"\\n%", "two\nlines", "--name", os.fsdecode(b"\xff")]
    env = {"A": " $x\\ ", "B": "first\nsecond"}
    job = at(daemon, "now", "--", sys.executable, "-c", SHOW, *words, env=env, umask=0o027)
    assert json.loads(output_of(daemon, job)) == [words, str(daemon.work), *env.values(), 0o027]
    wait_until_gone(daemon)
    assert len(daemon.restart().history()) == 1
    assert not daemon.records(event="problem")


@pytest.mark.parametrize(
    "script", ["cat\necho END\n", f"#!{sys.executable} -u\nprint('END' + open(0).read())"]
)
def test_a_script_from_standard_input(daemon, script):
    assert output_of(daemon, at(daemon.start(), "now", input=script)) == "END\n"


def test_it_outlasts_a_crash_and_runs_late(daemon):
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    assert at(daemon, "--name", "later", "+1h", "--", "echo", "late") == "later"
    assert abs(instant(listed(daemon)["later"]["next"]).timestamp() - time.time() - 3600) < 60
    daemon.kill9()
    mishaps.step_clock(90 * 86400)
    assert output_of(daemon.restart(), "later") == "late\n"
    wait_until_gone(daemon)


def test_a_pause_puts_it_off(daemon):
    mishaps = Mishaps(daemon)
    add(daemon, "clock", "echo >>ticks", "every 1h", catch_up="once")
    job = at(daemon.start(env=mishaps.env), "+1h", "--", "echo", "held")
    daemon.call("pause", job=job)
    mishaps.step_clock(7200)
    wait_for_lines(daemon, "ticks")
    assert not daemon.restart().history(job)
    daemon.call("resume", job=job)
    assert output_of(daemon, job) == "held\n"


def test_one_that_ends_while_the_daemon_is_down_is_not_run_again(daemon):
    command = "echo >>began; while [ ! -e go ]; do sleep 0.02; done"
    job = at(daemon.start(), "now", "--", "sh", "-c", command)
    wait_for_lines(daemon, "began")
    daemon.kill9()
    (daemon.work / "go").touch()
    output_of(daemon.restart(), job)
    wait_until_gone(daemon)
    assert len(lines(daemon, "began")) == 1


def test_kill_withdraws_it_and_frees_its_name(daemon):
    at(daemon.start(), "--name", "x", NEVER, "--", "true")
    assert "already" in daemon.cli("at", "--name", "x", "now", "--", "true").stderr
    assert daemon.cli.ok("kill", "x") == "Cancelled x.\n"
    assert not listed(daemon) and not listed(daemon.restart())
    at(daemon, "--name", "x", "now", "--", "echo", "again")
    assert output_of(daemon, "x") == "again\n"


@pytest.mark.parametrize(
    "args, words",
    [
        (["2020-01-01", "--", "true"], "is in the past"),
        (["18:00", "echo", "hi"], "put -- before it"),
        (["now"], "nothing to run"),
        (["--name", "a/b", "now", "--", "true"], "without /"),
        (["now", "--", "echo", "x" * 70000], "the limit is 64 KiB"),
    ],
)
def test_refusals(daemon, args, words):
    done = daemon.start().cli("at", *args)
    assert done.returncode != 0 and words in done.stderr
    assert not listed(daemon)


def test_over_the_socket(daemon):
    answer = daemon.start().call("at", time="2000-01-01T00:00:00Z", command="echo $A", env="A=1")
    assert output_of(daemon, answer["job"]) == "1\n"
    with pytest.raises(DaemonError, match="NAME=value"):
        daemon.call("at", time="2999-01-01T00:00:00Z", command="true", env="user root")


@pytest.mark.needs_root
def test_another_user_within_their_limits(daemon):
    deny = daemon.root / "deny"
    add(daemon, "mine")
    daemon.start(
        config=f"[daemon]\ncron-allow = none\ncron-deny = {deny}\nuser-max-jobs = 1\n"
        "[defaults]\nenv = SECRET=root's\n"
    )
    job = at(daemon, "--name", "mine", "now", "--", "sh", "-c", "id -u; echo $SECRET", uid=NOBODY)
    assert (job, output_of(daemon, job)) == ("nobody/mine", f"{NOBODY}\n\n")
    wait_for(lambda: job not in listed(daemon))
    assert daemon.cli.ok("logs", "mine", uid=NOBODY) == f"{NOBODY}\n\n"

    def refusal(*args):
        return daemon.cli(*args, uid=NOBODY).stderr

    roots = at(daemon, NEVER, "--", "true")
    assert "denied" in refusal("kill", roots)
    at(daemon, "--name", "next", NEVER, "--", "true", uid=NOBODY)
    assert "user-max-jobs" in refusal("at", "now", "--", "true")
    daemon.cli.ok("kill", "next", uid=NOBODY)
    deny.write_text("nobody\n")
    assert "is not allowed to have jobs" in refusal("at", "now", "--", "true")
    assert set(listed(daemon)) == {"mine", roots}
