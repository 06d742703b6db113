"""Wrong clocks, steps, suspends, boots and zones, as the real daemon meets them."""

import shutil
import signal
from pathlib import Path

import pytest
from harness import instant, wait_for
from jobs import add, ended, listed, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, after_mounts, is_alive, stop_process, wait_until_asleep

ZONEINFO = Path("/usr/share/zoneinfo")


def start_at(daemon, now):
    mishaps = Mishaps(daemon, now)
    daemon.start(env=mishaps.env)
    return mishaps


def story(daemon, job="j"):
    return [(r["scheduled"][:16], r["result"], r["events"]) for r in reversed(daemon.history(job))]


@pytest.mark.parametrize("suspend, words", [(False, "stepped forward by 3d"), (True, "suspended for 3d")])
def test_a_step_or_suspend_is_noticed_at_once(daemon, suspend, words):
    add(daemon, "j", "echo ran >>ran", "12:00", catch_up="once")
    mishaps = start_at(daemon, "2030-01-01T06:00:00Z")
    mishaps.set_clock("2030-01-04T07:00:00Z", suspend)
    wait_for_lines(daemon, "ran")  # no request wakes the daemon before this
    wait_for_log(daemon, words, event="clock")
    daemon.wait_for_runs("j", 2)
    assert story(daemon) == [("2030-01-01T12:00", "missed", 2), ("2030-01-03T12:00", "ok", 1)]
    cause = "the machine was suspended" if suspend else "the clock stepped forward"
    assert daemon.history("j")[1]["reason"] == f"{cause}; later events are caught up"
    assert daemon.cli.ok("history").count("2 events") == 1
    wait_for_log(daemon, f"missed (2 events): {cause}")


def test_events_that_a_frozen_daemon_missed_say_so(daemon):
    add(daemon, "j", schedule="hourly")
    mishaps = start_at(daemon, "2030-01-01T00:30:00Z")
    stop_process(daemon.pid)
    mishaps.set(monotonic=7200, boottime=7200)
    mishaps.step_clock(7200)
    daemon.send_signal(signal.SIGCONT)
    assert daemon.wait_for_runs("j")[0]["reason"].startswith("the daemon was frozen")


@pytest.mark.parametrize("policy, ran", [("no", 0), ("once", 1), ("all", 5)])
def test_catch_up_after_downtime(daemon, policy, ran):
    add(daemon, "j", schedule="hourly", catch_up=policy)
    mishaps = start_at(daemon, "2030-01-01T00:30:00Z")
    daemon.kill9()
    mishaps.set_clock("2030-01-01T05:30:00Z")
    daemon.restart().wait_for_runs("j", min(ran + 1, 5))
    missed = [("2030-01-01T01:00", "missed", 5 - ran)] if ran < 5 else []
    assert story(daemon) == missed + [(f"2030-01-01T0{hour}:00", "ok", 1) for hour in range(6 - ran, 6)]
    assert ran == 5 or daemon.history("j")[-1]["reason"].startswith("the daemon was not running; ")


@pytest.mark.parametrize("back, ran", [("2030-01-03T06:05:00Z", 2), ("2030-01-03T07:00:00Z", 0)])
def test_a_job_that_was_gone_owes_nothing_unless_it_was_only_late(daemon, back, ran):
    path = add(daemon, "j", schedule="daily", catch_up="all")
    mishaps = start_at(daemon, "2030-01-01T06:00:00Z")
    daemon.stop()
    path.unlink()
    mishaps.set_clock("2030-01-03T06:00:00Z")
    daemon.restart()
    mishaps.set_clock(back)
    add(daemon, "j", schedule="daily", catch_up="all")
    daemon.call("reload")
    wait_for(lambda: listed(daemon)["j"]["state"] == "waiting")
    assert len(daemon.history()) == ran


def test_a_queued_event_is_missed_after_long_downtime(daemon):
    add(daemon, "hog", f"echo $PPID >pid; {until_exists('go')}")
    add(daemon, "j", schedule="2030-01-01 12:00")
    daemon.config.write_text("[daemon]\nmax-running = 1\n")
    mishaps = start_at(daemon, "2030-01-01T06:00:00Z")
    daemon.call("run", job="hog")
    mishaps.set_clock("2030-01-01T12:00:00Z")
    wait_for(lambda: listed(daemon)["j"]["state"] == "queued")
    daemon.stop()
    (daemon.work / "go").touch()
    wait_for(lambda: not is_alive(wait_for_lines(daemon, "pid")[0]))
    mishaps.set_clock("2030-01-09T12:00:00Z")
    daemon.restart().wait_for_runs("j")
    assert story(daemon) == [("2030-01-01T12:00", "missed", 1)]


def test_a_step_back_repeats_nothing_and_an_early_wake_runs_nothing(daemon):
    add(daemon, "j", schedule="12:00")
    add(daemon, "later", schedule="12:00:01")
    mishaps = start_at(daemon, "2030-01-01T11:00:00Z")
    mishaps.set_clock("2030-01-01T11:59:58Z")
    daemon.call("status")
    mishaps.set(wall=mishaps.values["wall"] - 1)  # unannounced, so the timer fires a second early
    record = daemon.wait_for_runs("j")[0]
    assert instant(record["started"]) >= instant("2030-01-01T12:00:00Z")
    steps = daemon.log_text().count("stepped back")
    mishaps.set_clock("2030-01-01T11:59:59Z")
    wait_for(lambda: daemon.log_text().count("stepped back") > steps)
    daemon.wait_for_runs("later")
    assert story(daemon) == [("2030-01-01T12:00", "ok", 1)]


def test_each_leap_second_is_logged(daemon):
    add(daemon, "j", schedule="12:00")
    mishaps = start_at(daemon, "2030-01-01T00:00:00Z")
    for count in range(1, 21):
        mishaps.step_clock(-1)
        daemon.wait_for(lambda: len(daemon.records(message="the clock stepped back by 1s")) == count)


def test_a_step_does_not_move_a_timeout(daemon):
    add(daemon, "j", f"echo up >ready; {until_exists('go')}; echo done", timeout="1h")
    mishaps = start_at(daemon, "2030-01-01T00:00:00Z")
    daemon.call("run", job="j")
    wait_for_lines(daemon, "ready")
    mishaps.set_clock("2030-01-02T00:00:00Z")
    daemon.call("logs", job="j")  # wakes the supervisor
    (daemon.work / "go").touch()
    record = ended(daemon, 1)
    assert record["result"] == "ok" and record["duration_usec"] < 3600e6


def test_one_boot_in_2098_leaves_no_timer_waiting(daemon):
    add(daemon, "j", schedule="every 200ms")
    mishaps = start_at(daemon, "2098-01-01T00:00:00Z")
    daemon.wait_for_runs("j")
    daemon.stop()
    mishaps.set_clock("2030-01-01T00:00:00Z")
    daemon.restart()
    wait_for(lambda: daemon.history("j")[0]["scheduled"].startswith("2030"))
    assert len(wait_for_log(daemon, "wrong clock", level="warning")) == 1


@pytest.mark.parametrize("schedule, keys", [("daily", {"jitter": "22h"}), ("snap: 0:00~22:00", {})])
def test_reloads_and_restarts_after_midnight_keep_the_random_moment(daemon, schedule, keys):
    for name in "abcdefgh":  # so that some moments lie well ahead, whatever the host
        add(daemon, name, schedule=schedule, **keys)
    mishaps = start_at(daemon, "2029-12-31T23:00:00Z")
    name, job = list(listed(daemon).items())[-1]
    for minute in range(1, 4):
        mishaps.set_clock(f"2030-01-01T00:0{minute}:00Z")
        add(daemon, name, f"echo {minute}", schedule, **keys)
        daemon.call("reload")
        daemon.kill9()
        assert listed(daemon.restart())[name]["next"] == job["next"]
    mishaps.set_clock(job["next"])
    daemon.wait_for_runs(name)
    assert story(daemon, name) == [("2030-01-01T00:00", "ok", 1)]


@pytest.mark.parametrize("before, scheduled", [("2030-03-31T00:59:59Z", "2030-03-31T01:00"), ("2030-10-27T00:29:59Z", "2030-10-27T00:30")])
def test_a_nightly_job_runs_once_at_each_clock_change(daemon, before, scheduled):
    add(daemon, "j", schedule="02:30", timezone="Europe/Berlin")
    start_at(daemon, before[:11] + "00:00:00Z").set_clock(before)
    daemon.wait_for_runs("j")
    assert story(daemon) == [(scheduled, "ok", 1)]
    assert (instant(listed(daemon)["j"]["next"]) - instant(before)).total_seconds() > 23 * 3600


def test_an_expired_schedule_is_told_once_and_wakes_nobody(daemon):
    add(daemon, "old", schedule="2020-01-01")
    add(daemon, "j", schedule="2030-01-01 00:00:01")
    start_at(daemon, "2029-12-31T00:00:00Z").set_clock("2030-01-01T00:00:00Z")
    daemon.wait_for_runs("j")
    assert {job["state"] for job in listed(daemon).values()} == {"idle"}
    wait_until_asleep(daemon.pid)
    assert len(wait_for_log(daemon, "no future events")) == 1


def test_reboot_fires_once_a_boot(daemon):
    add(daemon, "j", "echo $PPID >>boots; sleep 60", "@reboot")
    boot_id = daemon.root / "boot_id"
    boot_id.write_text("one\n")
    daemon.start(prefix=after_mounts(["--bind", boot_id, "/proc/sys/kernel/random/boot_id"]))
    wait_for_lines(daemon, "boots")
    assert daemon.restart().call("status")["running"] == 1 and not daemon.history()
    daemon.call("kill", job="j")
    daemon.wait_for_runs("j")
    assert daemon.restart().call("status")["running"] == 0
    boot_id.write_text("two\n")
    daemon.restart()
    wait_for_lines(daemon, "boots", 2)


def test_changed_tzdata_is_noticed(daemon):
    zones = daemon.scratch.folder("zoneinfo/Test")
    shutil.copy(ZONEINFO / "Asia/Tokyo", zones / "Town")
    add(daemon, "j", schedule="2999-01-01 12:00", timezone="Test/Town")
    daemon.start(env={"TZDIR": zones.parent})
    assert listed(daemon)["j"]["next"] == "2999-01-01T03:00:00Z"
    shutil.copy(ZONEINFO / "Asia/Dubai", zones / "new")
    (zones / "new").replace(zones / "Town")
    wait_for_log(daemon, "time zone rules changed")
    assert listed(daemon)["j"]["next"] == "2999-01-01T08:00:00Z"


def test_a_changed_localtime_is_noticed(daemon):
    add(daemon, "j", schedule="every 1h", not_before="2999-01-01 12:00")
    etc = daemon.scratch.folder("etc")
    (etc / "localtime").symlink_to(ZONEINFO / "Asia/Tokyo")
    daemon.start(env={"TZ": None}, prefix=after_mounts(["--bind", etc, "/etc"]))
    assert listed(daemon)["j"]["next"] == "2999-01-01T12:00:00+09:00"
    (etc / "new").symlink_to(ZONEINFO / "Asia/Dubai")
    (etc / "new").replace(etc / "localtime")
    wait_for_log(daemon, "the local zone is Asia/Dubai")
    assert listed(daemon)["j"]["next"] == "2999-01-01T12:00:00+04:00"
