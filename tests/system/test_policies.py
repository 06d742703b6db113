"""Overlap, retries, jitter, conditions, hooks, mail and max-running, in the real daemon."""

import email
import email.policy
import fcntl
from datetime import datetime, timedelta, timezone

import pytest
from harness import DaemonError, instant, wait_for, write_atomically
from jobs import OPEN_WINDOW, add, ended, lines, listed, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, is_alive

HELD = f"echo $POLYCRON_RUN >>starts; {until_exists('go')}"


def test_overlap_skips_by_default_and_says_why(daemon):
    add(daemon, "j", HELD, "every 100ms")
    skipped = daemon.start().wait_for_runs("j", 3)
    assert {r["result"] for r in skipped} == {"skipped"}
    assert f"run {wait_for_lines(daemon, 'starts')[0]} was still running" in skipped[0]["reason"]
    assert len(lines(daemon, "starts")) == 1


def test_one_run_is_queued_also_across_a_restart(daemon):
    add(daemon, "j", HELD, overlap="queue")
    assert daemon.start().call("run", job="j")["run"] == 1
    assert daemon.call("run", job="j")["run"] is None
    with pytest.raises(DaemonError, match="already queued"):
        daemon.call("run", job="j")
    daemon.kill9()
    daemon.restart()
    (daemon.work / "go").touch()
    second, _, first = daemon.wait_for_runs("j", 3)
    assert (first["result"], second["result"]) == ("ok", "ok")
    assert instant(second["started"]) >= instant(first["finished"])


def test_overlap_can_be_allowed(daemon):
    add(daemon, "j", HELD, overlap="allow")
    daemon.start()
    assert [daemon.call("run", job="j")["run"] for _ in range(3)] == [1, 2, 3]
    wait_for_lines(daemon, "starts", 3)
    assert daemon.call("kill", job="j")["killed"] == 3


def test_runs_beyond_max_running_wait_their_turn(daemon):
    for name in "abcd":
        add(daemon, name, HELD)
    daemon.start(config="[daemon]\nmax-running = 2\n")
    for name in "abcd":
        daemon.call("run", job=name)
    assert [job["state"] for job in listed(daemon).values()] == ["running"] * 2 + ["queued"] * 2
    assert "max-running" in daemon.call("status", job="d")["why"]
    (daemon.work / "go").touch()
    assert [r["job"] + r["result"] for r in daemon.wait_for_runs(None, 4)] == ["dok", "cok", "bok", "aok"]


def test_retries_back_off_and_hooks_follow_the_last_attempt(daemon):
    hook = "echo $POLYCRON_RESULT $POLYCRON_EXIT_CODE $POLYCRON_ATTEMPT $(cat) >>"
    keys = {"retries": 2, "retry_delay": "100ms", "on_failure": hook + "bad", "on_success": hook + "good"}
    add(daemon, "never", "echo try $POLYCRON_ATTEMPT; exit 3", **keys)
    add(daemon, "second", "echo fine; [ $POLYCRON_ATTEMPT = 2 ]", **keys)
    daemon.start()
    daemon.call("run", job="never")
    daemon.call("run", job="second")
    assert wait_for_lines(daemon, "bad") == ["failed 3 3 try 3"]
    assert wait_for_lines(daemon, "good") == ["ok 0 2 fine"]
    third, second, first = daemon.wait_for_runs("never", 3)
    assert first["scheduled"] == third["scheduled"]
    assert instant(second["started"]) - instant(first["finished"]) >= timedelta(milliseconds=100)
    assert instant(third["started"]) - instant(second["finished"]) >= timedelta(milliseconds=200)


def test_a_retry_outlasts_a_crash_and_can_be_cancelled(daemon):
    add(daemon, "j", "false", retries=1, retry_delay="30min")
    run(daemon.start(), "j")
    daemon.kill9()
    assert listed(daemon.restart())["j"]["state"] == "retrying"
    assert daemon.call("kill", job="j")["cancelled"] == 1
    assert [(r["attempt"], r["result"]) for r in daemon.history()] == [(2, "skipped"), (1, "failed")]


@pytest.mark.parametrize("when", ["while it waits", "while it runs"])
def test_a_failure_is_told_even_if_its_retry_never_comes(daemon, when):
    command = f"echo $POLYCRON_RUN >>starts; {until_exists('go')}; echo oops; false"
    add(daemon, "j", command, OPEN_WINDOW, retries=2, retry_delay="1h", on_failure="echo $POLYCRON_RUN $(cat) >>told")
    daemon.start()
    wait_for_lines(daemon, "starts")
    if when == "while it runs":
        daemon.call("pause", job="j")
    (daemon.work / "go").touch()
    ended(daemon, 1)
    daemon.call("pause", job="j")
    assert wait_for_lines(daemon, "told") == ["1 oops"]


def test_a_crowd_of_hooks_takes_slots(daemon):
    add(daemon, "j", schedule="every 10ms", on_success=f"echo >>hooks; exec flock {daemon.work}/gate true")
    with (daemon.work / "gate").open("w") as gate:
        fcntl.flock(gate, fcntl.LOCK_EX)
        daemon.start(config="[daemon]\nmax-running = 1\n")
        wait_for_lines(daemon, "hooks", 65)
        wait_for(lambda: all("its turn" in (r["reason"] or "") for r in daemon.history(n=20)))
        assert len(lines(daemon, "hooks")) == 65
    wait_for_lines(daemon, "hooks", 66)


def test_a_long_pause_does_not_push_out_the_last_run(daemon):
    add(daemon, "j", "echo evidence; false", ["every 10ms"])
    daemon.start(config="[daemon]\nhistory = 10\n").wait_for_runs("j")
    daemon.call("pause", job="j")
    wait_for(lambda: daemon.history("j")[0]["events"] > 30)
    assert daemon.call("logs", job="j")["output"] == "evidence\n"


def test_jitter_longer_than_the_period_loses_nothing(daemon):
    first = datetime.now(timezone.utc).replace(microsecond=0) + timedelta(seconds=3)
    dates = {"not_before": first.isoformat(), "not_after": (first + timedelta(seconds=0.95)).isoformat()}
    add(daemon, "j", "true", "every 100ms", jitter="1s", overlap="allow", **dates)
    daemon.start()
    runs = wait_for(lambda: sum(r["events"] for r in daemon.history()) >= 10 and daemon.history())
    assert sum(r["events"] for r in runs) == 10
    assert len({r["scheduled"] for r in runs}) == len(runs)


@pytest.mark.parametrize("code, result, output", [(0, "ok", "c\nran\n"), (1, "skipped", "c\n"), (2, "failed", "c\n")])
def test_the_condition_decides(daemon, code, result, output):
    add(daemon, "j", "echo ran", condition=f"echo c; exit {code}")
    record = run(daemon.start(), "j")
    assert (record["result"], record["output"]) == (result, output)
    assert code == 0 or "condition" in record["reason"]


def test_the_timeout_covers_the_condition(daemon):
    add(daemon, "j", "echo ran", condition="sleep 60", timeout="100ms")
    record = run(daemon.start(), "j")
    assert (record["result"], record["output"]) == ("timeout", "")


def test_one_default_hook_covers_even_a_job_that_cannot_start(daemon):
    add(daemon, "j", directory="/nonexistent")
    daemon.start(config=f"[defaults]\non-failure = echo $POLYCRON_JOB >{daemon.work}/alert; exit 9\n")
    run(daemon, "j")
    assert wait_for_lines(daemon, "alert") == ["j"]
    wait_for_log(daemon, "on-failure failed: exit code 9", level="error")


def fake_sendmail(daemon, script):
    folder = daemon.scratch.folder("mailer")
    write_atomically(folder / "sendmail", f"#!/bin/sh\n{script}\n", 0o755)
    return {"PATH": f"{folder}:{daemon.scratch.env['PATH']}"}


@pytest.mark.parametrize("mail_on, mailed", [("failure", ["bad"]), ("output", ["bad", "loud"]), ("always", ["bad", "loud", "quiet"])])
def test_mail(daemon, mail_on, mailed):
    for name, command in {"bad": "echo Bcc: x; echo .; false", "loud": "echo hi", "quiet": "true"}.items():
        add(daemon, name, command, mail_to="a@example.org, b", mail_on=mail_on)
    daemon.start(env=fake_sendmail(daemon, 'cat >mail-$POLYCRON_JOB; echo "$*" >>sent'))
    for name in ("quiet", "loud", "bad"):
        run(daemon, name)
    wait_for(lambda: not list((daemon.state / "runs").iterdir()))
    assert lines(daemon, "sent") == ["-i a@example.org b"] * len(mailed)
    assert sorted(path.name[5:] for path in daemon.work.glob("mail-*")) == mailed
    mail = email.message_from_bytes((daemon.work / "mail-bad").read_bytes(), policy=email.policy.default)
    assert (mail["To"], mail["Bcc"]) == ("a@example.org, b", None)
    assert "bad" in mail["Subject"] and mail.get_content().endswith("Bcc: x\n.\n")


@pytest.mark.parametrize("name", ["on-success", "sendmail"])
def test_a_hanging_hook_or_mailer_is_ended_and_leftovers_are_not(daemon, name):
    hang = "echo $$ >hook; while sleep 0.05; do echo still; done"
    keys = {"on_success": hang} if name == "on-success" else {"mail_to": "a", "mail_on": "always"}
    add(daemon, "j", f"({until_exists('go')}) >/dev/null 2>&1 & echo $! >leftover", **keys)
    mishaps = Mishaps(daemon)
    daemon.start(env={**mishaps.env, **fake_sendmail(daemon, hang)})
    assert ended(daemon, daemon.call("run", job="j")["run"])["result"] == "ok"
    hook = wait_for_lines(daemon, "hook")[0]
    mishaps.set(monotonic=61)
    wait_for_log(daemon, f"{name} failed: still running after 1min")
    assert not is_alive(hook) and is_alive(lines(daemon, "leftover")[0])
