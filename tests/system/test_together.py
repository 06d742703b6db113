"""Order, locks and rests in the real daemon, through kill -9, and as status explains them."""

import os
import re
import time
from datetime import timedelta
from pathlib import Path

import pytest
from harness import instant, wait_for
from jobs import add, lines, listed, run, until_exists, wait_for_lines
from mishaps import Mishaps


def add_unscheduled(daemon, name, command="true", **keys):
    add(daemon, name, command, [], **keys)


def why(daemon, job):
    return daemon.call("status", job=job)["why"]


def test_a_chain_stops_at_a_failure_and_outlasts_a_crash(daemon):
    add(daemon, "dump", f"test -e well || exit 3; echo dump >>ran; {until_exists('go')}")
    add_unscheduled(daemon, "pack", "echo pack >>ran", after="dump")
    add_unscheduled(daemon, "index", "echo index >>ran", after="dump")
    add_unscheduled(daemon, "send", "echo send >>ran", after=["pack", "index"])
    daemon.start()
    assert why(daemon, "send") == "It is waiting for pack, which has not run yet, and 1 more."
    assert listed(daemon)["send"]["schedule"] == "After pack and index"
    assert listed(daemon)["send"]["state"] == "waiting"
    run(daemon, "dump")
    assert re.fullmatch(r"It is waiting for dump, which failed .*at \d\d:\d\d UTC\.",
                        why(daemon, "pack"))
    shown = re.sub(r" (on|at) \d.*", "", daemon.cli.ok("status", "send")).split("\n")
    first = shown.index("       After: ├─ pack has not run yet")
    assert [line[14:] for line in shown[first + 1:first + 4]] == [
        "│  └─ dump failed",
        "└─ index has not run yet",
        "   └─ dump failed",
    ]
    followers = daemon.call("status", job="dump")["followers"]
    assert sorted((link["depth"], link["job"]) for link in followers) == [
        (1, "index"), (1, "pack"), (2, "send"), (2, "send")
    ]

    (daemon.work / "well").touch()
    daemon.call("run", job="dump")
    wait_for_lines(daemon, "ran")
    daemon.kill9()
    (daemon.work / "go").touch()
    daemon.start()
    assert daemon.wait_for_runs("send")[0]["trigger"] == "after"
    daemon.kill9()
    daemon.start()
    assert {job["state"] for job in listed(daemon).values()} == {"waiting"}
    ran = lines(daemon, "ran")
    assert (ran[0], sorted(ran[1:3]), ran[3:]) == ("dump", ["index", "pack"], ["send"])


def test_a_lock_outlasts_a_crash_and_its_job(daemon):
    command = f"echo in >>ran; {until_exists('go')}; echo out >>ran"
    holder = add(daemon, "backup", command, lock="disk")
    for name, locks in {"c": "disk", "a": ["net", "disk"], "b": "net"}.items():
        add(daemon, name, f"echo {name} >>ran", lock=locks)
    daemon.start()
    for name in ("backup", "c", "a", "b"):
        daemon.call("run", job=name)
    wait_for_lines(daemon, "ran")
    assert why(daemon, "c") == "It is waiting for the lock disk, held by backup."
    daemon.kill9()
    holder.unlink()
    daemon.start()
    assert why(daemon, "a") == "It is waiting for the lock disk, held by backup."
    assert why(daemon, "b") == "It is waiting for the lock net, behind a, which was due first."
    (daemon.work / "go").touch()
    assert wait_for_lines(daemon, "ran", 5) == ["in", "out", "c", "a", "b"]


def test_after_last_begins_at_once_and_keeps_its_rest_through_a_crash(daemon):
    mishaps = Mishaps(daemon)
    add_unscheduled(daemon, "j", "false", after_last="1h")
    daemon.start(env=mishaps.env)
    first = daemon.wait_for_runs("j")[0]
    assert first["trigger"] == "after-last"
    daemon.kill9()
    daemon.restart()
    status = daemon.call("status", job="j")
    assert instant(status["next"]) == instant(first["finished"]) + timedelta(hours=1)
    assert status["events"][0]["at"] == status["next"]
    assert status["why"] == "It is waiting until 1h after its last run."
    mishaps.step_clock(3600, suspend=True)
    daemon.wait_for_runs("j", 2)


def test_after_boot_fires_once_and_waits_for_its_moment(daemon):
    mishaps = Mishaps(daemon)
    add_unscheduled(daemon, "passed", after_boot="0")
    add_unscheduled(daemon, "ahead", after_boot=int(time.monotonic()) + 3600, after_last="1d")
    daemon.start(env=mishaps.env)
    assert daemon.wait_for_runs("passed")[0]["trigger"] == "boot"
    daemon.kill9()
    daemon.restart()
    assert why(daemon, "passed") == "It is waiting for the machine's next boot."
    assert "after the boot" in why(daemon, "ahead") and len(daemon.history()) == 1
    daemon.kill9()
    mishaps.set(monotonic=3601)
    daemon.restart().wait_for_runs("ahead")
    assert why(daemon, "ahead") == "It is waiting until 1d after its last run."


def alarms(pid):
    """The seconds left on each of the process's timers on CLOCK_REALTIME_ALARM."""
    texts = (path.read_text() for path in Path(f"/proc/{pid}/fdinfo").iterdir() if is_timer(path))
    return [int(re.search(r"it_value: \((\d+)", text)[1]) for text in texts if "clockid: 8" in text]


def is_timer(info):
    try:
        return "timerfd" in os.readlink(info.parent.with_name("fd") / info.name)
    except OSError:
        return False


def test_wake_sets_the_alarm_clock_or_warns(daemon):
    add(daemon, "j", schedule=f"@{int(time.time()) + 100000}", wake="yes")
    daemon.start()
    wait_for(lambda: alarms(daemon.pid) or daemon.records(job="j", event="clock"))
    if alarms(daemon.pid):
        assert 90000 < alarms(daemon.pid)[0] <= 100000
        daemon.call("pause", job="j")
        wait_for(lambda: not alarms(daemon.pid))
    else:
        assert "cannot wake the machine" in daemon.records(job="j", event="clock")[0]["message"]


@pytest.mark.parametrize("name", ["disk, net", "disk net"])
def test_two_locks_on_one_line_are_refused(daemon, name):
    add(daemon, "j", lock=name)
    done = daemon.cli("check", daemon.jobs)
    assert done.returncode == 1 and "give each a line of its own" in done.stderr


def test_check_says_what_starts_a_job_with_no_schedule(daemon):
    add(daemon, "dump")
    add_unscheduled(daemon, "pack", after="dump", after_boot="15min", after_last="1d")
    shown = daemon.cli.ok("check", daemon.jobs)
    assert "After dump; and 15min after the boot; and 1d after its last run" in shown
    assert "never" not in shown and "no problems" in shown


def test_errors_do_not_depend_on_the_order_of_hash_tables(daemon):
    for number in range(12):
        add(daemon, f"job-{number:x}", after="job-z")
    reports = {daemon.cli("check", daemon.jobs).stderr for _ in range(5)}
    (report,) = reports
    found = re.findall(r"(job-.) -> job-z \(did you mean '(job-.)'", report)
    assert found == [(f"job-{n:x}", "job-0" if n else "job-1") for n in range(12)]
