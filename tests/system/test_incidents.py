"""What an administrator needs when something has gone wrong: true alerts, mutes and reruns."""

import json
import re
from pathlib import Path

import pytest
from crontabs import ANN, BOB, NEVER, install, start_with_spool
from harness import DaemonError, instant, wait_for
from jobs import add, lines, listed, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, wait_until_asleep

NOTE_EVENT = "echo $POLYCRON_SCHEDULED >>events"


def start(daemon, receiver, **options):
    return daemon.start(config=f"[defaults]\nalert-url = {receiver.url}\n", **options)


def health_becomes(daemon, job, health):
    wait_for(lambda: listed(daemon).get(job, {}).get("health") == health, what=f"{job} {health}")


def test_a_stuck_run_that_is_killed_leaves_the_job_failing(daemon, receiver):
    add(daemon, "j", until_exists("go"), stuck_after="100ms")
    start(daemon, receiver)
    daemon.call("run", job="j")
    receiver.wait(1)
    daemon.cli.ok("kill", "j")
    assert receiver.told(2) == [("j", "ok", "stuck"), ("j", "stuck", "failing")]
    text = receiver.requests[1].json["text"]
    assert "was stuck, and was killed: stopped at the request of" in text
    daemon.restart()
    assert daemon.cli("health").returncode == 1
    (daemon.work / "go").touch()
    add(daemon, "j", "true")
    daemon.call("reload")
    run(daemon, "j")
    assert receiver.told(3)[2] == ("j", "failing", "ok")


def test_disabling_a_failing_job_is_no_recovery_but_a_success_is(daemon, receiver):
    add(daemon, "j", "test -e well")
    start(daemon, receiver)
    run(daemon, "j")
    add(daemon, "j", "test -e well", enabled="no")
    health_becomes(daemon, "j", "off")
    receiver.wait(1)
    daemon.restart()
    wait_until_asleep(daemon.pid)
    assert len(receiver.requests) == 1
    (daemon.work / "well").touch()
    run(daemon, "j")
    assert receiver.told(2)[1] == ("j", "failing", "ok")


def test_a_skip_does_not_tell_the_monitor_that_a_failing_job_is_well(daemon, receiver):
    add(daemon, "j", "exit 3", condition="test ! -e skip", ping_url=receiver.url, alert_after=2)
    daemon.start()
    run(daemon, "j")
    (daemon.work / "skip").touch()
    run(daemon, "j")
    signals = [re.search(r"/(\w+)\?", request.path)[1] for request in receiver.wait(4)]
    assert signals == ["start", "3", "start", "fail"]


@pytest.mark.parametrize("while_down", [False, True])
def test_a_job_that_is_removed_while_failing_says_so(daemon, receiver, while_down):
    files = [add(daemon, "j", "false", alert_url=receiver.url), add(daemon, "well")]
    daemon.start()
    run(daemon, "j")
    receiver.wait(1)
    if while_down:
        daemon.stop()
    for file in files:
        file.unlink()
    if while_down:
        daemon.restart()
    assert receiver.told(2)[1] == ("j", "failing", "off")
    body = receiver.requests[1].json
    assert body["removed"] is True
    assert "was removed: the job is no longer in any file" in body["text"]
    daemon.restart()
    wait_until_asleep(daemon.pid)
    assert len(receiver.requests) == 2


@pytest.mark.needs_root
def test_a_users_command_does_not_run_for_a_crontab_that_was_removed(daemon, receiver):
    start_with_spool(daemon, defaults=f"alert-url = {receiver.url}")
    install(daemon, f"# polycron: on-alert = echo >>own\n# name: j\n{NEVER} false\n")
    run(daemon, "ann/j")
    wait_for_lines(daemon, "own")
    daemon.cli.ok("crontab", "-u", "ann", "-r")
    assert receiver.told(2)[1] == ("ann/j", "failing", "off")
    wait_until_asleep(daemon.pid)
    assert len(lines(daemon, "own")) == 1


def test_a_mute_survives_a_restart_and_ends_with_the_trouble_that_remains(daemon, receiver):
    for name in ("db-1", "db-2", "web"):
        add(daemon, name, f"test -e {name}")
    mishaps = Mishaps(daemon)
    start(daemon, receiver, env=mishaps.env)
    said = daemon.cli.ok("mute", "db-*", "--until", "+2h", "--reason", "moving \x1b[2J it")
    assert said.startswith("Muted db-")
    for name in ("db-1", "db-2", "web"):
        run(daemon, name)
    (daemon.work / "db-2").touch()
    run(daemon, "db-2")
    daemon.restart()
    assert receiver.told(1) == [("web", "ok", "failing")]
    job = listed(daemon)["db-1"]
    assert (job["health"], job["mute_reason"]) == ("failing", "moving \x1b[2J it")
    assert daemon.cli.ok("list").count("muted until") == 2
    status = daemon.cli.ok("status", "db-1")
    assert "muted until" in status and f"by {job['muted_by']}: moving \\x1b[2J it" in status

    mishaps.step_clock(2 * 3600)
    assert receiver.told(2)[1] == ("db-1", "ok", "failing")
    assert listed(daemon)["db-1"]["muted_until"] is None
    wait_until_asleep(daemon.pid)
    assert len(receiver.requests) == 2


def test_unmute_tells_at_once_also_of_a_recovery(daemon, receiver):
    add(daemon, "j", "test -e well")
    start(daemon, receiver)
    run(daemon, "j")
    daemon.cli.ok("mute", "j", "--until", "+1h")
    assert daemon.cli.ok("unmute", "j") == "Unmuted j.\n"
    assert receiver.told(2)[1] == ("j", "failing", "failing")
    daemon.cli.ok("mute", "j", "--until", "+1h")
    (daemon.work / "well").touch()
    run(daemon, "j")
    wait_until_asleep(daemon.pid)
    assert len(receiver.requests) == 2
    daemon.cli.ok("unmute", "--all")
    assert receiver.told(3)[2] == ("j", "failing", "ok")
    assert daemon.cli.ok("unmute", "j") == "j was not muted.\n"
    wait_for_log(daemon, "unmuted by")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ([], 2, "mute needs an end time"),
        (["--until=-1h"], 1, "is in the past"),
        (["--until", "2999-01-01"], 1, "more than a year away"),
    ],
)
def test_a_mute_must_end(daemon, options, status, words):
    add(daemon, "j")
    done = daemon.start().cli("mute", "j", *options)
    assert done.returncode == status and words in done.stderr
    assert listed(daemon)["j"]["muted_until"] is None


@pytest.mark.needs_root
def test_a_user_cannot_mute_the_administrators_channels(daemon, receiver):
    add(daemon, "admins", operators="ann")
    start_with_spool(daemon, defaults=f"alert-url = {receiver.url}")
    hook = "# polycron: on-alert = echo $POLYCRON_HEALTH >>own"
    install(daemon, f"{hook}\n# name: j\n{NEVER} false\n")
    wait_for(lambda: "ann/j" in listed(daemon))
    for job, uid in [("admins", ANN), ("ann/j", BOB), ("*", BOB)]:
        assert "denied" in daemon.cli("mute", job, "--until", "+1h", uid=uid).stderr

    assert "only your own" in daemon.cli("mute", "j", "--until", "+1h", uid=ANN).stderr
    run(daemon, "ann/j")
    assert receiver.told(1) == [("ann/j", "ok", "failing")]
    wait_until_asleep(daemon.pid)
    assert lines(daemon, "own") == []
    daemon.cli.ok("unmute", "j", uid=ANN)
    assert wait_for_lines(daemon, "own") == ["failing"]
    assert len(receiver.requests) == 1

    daemon.cli.ok("mute", "ann/*", "--until", "+1h")
    assert "denied" in daemon.cli("unmute", "j", uid=ANN).stderr
    assert listed(daemon)["ann/j"]["muted_channels"] == "all"


def test_a_run_records_its_command_and_who_asked(daemon):
    add(daemon, "j", "echo one; exit 1", retries=1, retry_delay="1h")
    add(daemon, "timed", "echo two", schedule="snap: 00:00-24:00")
    daemon.start()
    first = run(daemon, "j")
    add(daemon, "j", "echo edited")
    daemon.restart()
    daemon.call("kill", job="j")
    cancelled, failed = daemon.history("j")
    assert (failed["command"], cancelled["command"]) == ("echo one; exit 1", None)
    assert first["requested_by"] and cancelled["requested_by"] == first["requested_by"]
    assert f"manual by {first['requested_by']}" in daemon.cli.ok("history", "j")
    (timed,) = daemon.wait_for_runs("timed")
    assert (timed["command"], timed["requested_by"]) == ("echo two", None)


@pytest.mark.needs_root
def test_the_login_user_behind_sudo_is_named(daemon):
    add(daemon, "j", until_exists("go"))
    start_with_spool(daemon)
    sudo = ["sh", "-c", f'printf {ANN} >/proc/self/loginuid || exit 99; exec "$@"', "sh"]
    if daemon.cli("run", "j", prefix=sudo).returncode == 99:
        pytest.skip("the login user cannot be set here")
    daemon.cli.ok("pause", "j", "--reason", "disk swap", prefix=sudo)
    daemon.cli.ok("mute", "j", "--until", "+1h", prefix=sudo)
    daemon.cli.ok("kill", "j", prefix=sudo)
    (record,) = daemon.wait_for_runs("j")
    job = listed(daemon)["j"]
    assert {record["requested_by"], job["paused_by"], job["muted_by"]} == {"root (login ann)"}
    assert record["reason"] == "stopped at the request of root (login ann)"


def test_a_pause_keeps_its_reason_until_it_ends(daemon):
    add(daemon, "j")
    daemon.start().cli.ok("pause", "j", "--reason", "disk swap")
    wait_for_log(daemon, ": disk swap")
    assert re.search(r"Paused: by .*: disk swap", daemon.restart().cli.ok("status", "j"))
    daemon.cli.ok("pause", "j", "--until", "+1h")
    assert listed(daemon)["j"]["pause_reason"] == "disk swap"
    daemon.cli.ok("resume", "j")
    assert listed(daemon)["j"]["pause_reason"] is None


def test_a_success_that_is_far_too_quick_gets_a_note_but_no_alert(daemon, receiver):
    add(daemon, "j", "test -e quick || sleep 3")
    start(daemon, receiver)
    assert run(daemon, "j")["reason"] is None
    (daemon.work / "quick").touch()
    quick = wait_for(lambda: (r := run(daemon, "j"))["duration_usec"] < 150_000 and r)
    assert quick["result"] == "ok" and quick["reason"].startswith("much faster than its usual 3")
    assert "much faster" in daemon.cli.ok("history", "j")
    assert "much faster" in daemon.cli.ok("status", "j")
    assert listed(daemon)["j"]["health"] == "ok" and not receiver.requests


def test_status_shows_the_processes_of_a_run_also_after_a_restart(daemon):
    add(daemon, "j", "setsid sleep 301 & sh -c 'sleep 302; :'; :")
    daemon.start().call("run", job="j")

    def sleepers():
        (active,) = daemon.cli.json("status", "j")["active"]
        found = {p["command"]: p for p in active["processes"] if p["command"].startswith("sleep")}
        return found if len(found) == 2 else None

    wait_for(sleepers)
    daemon.kill9()
    daemon.restart()
    found = wait_for(sleepers)
    assert (found["sleep 301"]["depth"], found["sleep 302"]["depth"]) == (1, 2)
    pid = found["sleep 302"]["pid"]
    assert Path(f"/proc/{pid}/cmdline").read_bytes() == b"sleep\x00302\x00"
    assert 0 <= found["sleep 302"]["age_usec"] < 60e6
    assert re.search(rf"{pid} +\S+ +S +\S+ sleep 302", daemon.cli.ok("status", "j"))


def days(times):
    return [instant(time).day for time in times]


def after_a_week_off(daemon, command, **keys):
    """A job at 03:00 each day, whose events of 2 to 8 March were missed."""
    add(daemon, "j", command, schedule="03:00", **keys)
    mishaps = Mishaps(daemon, now="2031-03-01T12:00:00Z")
    daemon.start(env=mishaps.env)
    mishaps.set_clock("2031-03-08T12:00:00Z", suspend=True)
    daemon.wait_for_runs("j")
    return mishaps


def missed(daemon, *options):
    return days(daemon.cli.json("run", "j", "--missed", "--dry-run", *options)["events"])


def test_run_for_takes_the_first_event_from_that_time(daemon):
    add(daemon, "j", "echo $POLYCRON_SCHEDULED", schedule="03:00")
    add(daemon, "over", schedule="2020-01-01")
    daemon.start()
    for time, day in [("2026-03-01", 1), ("2026-03-01 03:00", 1), ("2026-03-01 03:00:01", 2)]:
        assert daemon.cli.ok("run", "j", "--for", time, "-w") == f"2026-03-0{day}T03:00:00Z\n"
    assert "rerun for Mon 2026-03-02 03:00:00 UTC by " in daemon.cli.ok("history", "j")
    assert "will run again at that time" in daemon.cli("run", "j", "--for", "tomorrow").stderr
    done = daemon.cli("run", "over", "--for", "2021-01-01")
    assert done.returncode == 1 and "no event was found at or after" in done.stderr


def test_run_missed_runs_what_has_not_succeeded_oldest_first(daemon):
    after_a_week_off(daemon, f"{NOTE_EVENT}; ! grep -q $POLYCRON_SCHEDULED bad", overlap="allow")
    (daemon.work / "bad").write_text("2031-03-05T03:00:00Z")
    assert missed(daemon) == [2, 3, 4, 5, 6, 7, 8]
    assert missed(daemon, "--since", "2031-03-07") == [7, 8]
    assert lines(daemon, "events") == []
    daemon.cli.ok("run", "j", "--for", "2031-03-03", "--wait")
    assert daemon.cli("run", "j", "--missed", "--wait").returncode == 1
    assert days(lines(daemon, "events")) == [3, 2, 4, 5, 6, 7, 8]
    assert missed(daemon) == [5]
    (daemon.work / "bad").write_text("")
    daemon.cli.ok("run", "j", "--missed", "--wait")
    assert daemon.cli.ok("run", "j", "--missed").startswith("j has no missed, failed or lost")


def test_queued_reruns_survive_a_crash_and_are_not_queued_twice(daemon):
    after_a_week_off(daemon, f"{NOTE_EVENT}; {until_exists('go')}")
    assert daemon.cli.ok("run", "j", "--missed").startswith("Queued j for 7 events:")
    wait_for_lines(daemon, "events")
    daemon.kill9()
    daemon.restart()
    assert missed(daemon) == [] and daemon.call("status", job="j")["queued_reruns"] == 6
    assert "already queued" in daemon.cli("run", "j", "--for", "2031-03-04").stderr
    (daemon.work / "go").touch()
    runs = daemon.wait_for_runs("j", 8)[:7]
    assert days(lines(daemon, "events")) == [2, 3, 4, 5, 6, 7, 8]
    assert all(record["result"] == "ok" and record["requested_by"] for record in runs)


def test_kill_drops_the_queued_reruns_and_ends_the_wait(daemon):
    after_a_week_off(daemon, f"{NOTE_EVENT}; {until_exists('go')}")
    waiter = daemon.cli.spawn("run", "j", "--missed", "--wait", "--json")
    wait_for_lines(daemon, "events")
    assert daemon.call("kill", job="j")["cancelled"] == 6
    output, _ = waiter.communicate(timeout=20)
    assert waiter.returncode == 1 and json.loads(output.splitlines()[-1])["run"]["events"] == 6
    daemon.wait_for_runs("j", 3)
    assert missed(daemon) == [2, 3, 4, 5, 6, 7, 8]


def test_a_pause_drops_queued_reruns_and_they_push_nothing_out_of_the_history(daemon):
    daemon.config.write_text("[daemon]\nhistory = 2\n")
    fifth_waits = f"[ $(wc -l <events) -lt 5 ] || {until_exists('go')}"
    after_a_week_off(daemon, f"{NOTE_EVENT}; {fifth_waits}")
    daemon.cli.ok("run", "j", "--missed")
    wait_for_lines(daemon, "events", 5)
    daemon.cli.ok("pause", "j")
    (daemon.work / "go").touch()
    daemon.wait_for_runs("j", 7)
    assert missed(daemon) == [7, 8]


def test_run_missed_does_not_guess_the_events_of_an_earlier_schedule(daemon):
    after_a_week_off(daemon, NOTE_EVENT)
    add(daemon, "j", NOTE_EVENT, schedule="03,15:00")
    daemon.call("reload")
    assert missed(daemon) == [2, 8]
    assert "5 missed events cannot be found" in daemon.cli("run", "j", "--missed").stderr


def test_run_missed_refuses_more_than_it_can_queue(daemon):
    add(daemon, "j", schedule="*:*:00")
    mishaps = Mishaps(daemon, now="2031-03-01T12:00:10Z")
    daemon.start(env=mishaps.env)
    mishaps.set_clock("2031-04-01T12:00:10Z", suspend=True)
    daemon.wait_for_runs("j", 2)
    with pytest.raises(DaemonError, match="at most 1000"):
        daemon.call("rerun", job="j", missed=True)
    assert len(missed(daemon, "--since", "2031-04-01")) == 12 * 60


def test_history_shows_which_event_a_catch_up_was_for(daemon):
    after_a_week_off(daemon, "true", catch_up="once")
    daemon.wait_for_runs("j", 2)
    assert "catch-up for Sat 2031-03-08 03:00:00 UTC" in daemon.cli.ok("history", "j")
