"""One user, or one shortage, does not silence or starve the rest."""

import itertools
import os
import signal

import pytest
from crontabs import ANN, BOB, NEVER, install, start_with_spool
from harness import wait_for, write_atomically
from jobs import add, lines, listed, query, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, children, process_field, stop_process


def line(name, command="true", times=NEVER, **keys):
    comments = [f"# polycron: {key.replace('_', '-')} = {value}\n" for key, value in keys.items()]
    return f"# name: {name}\n{''.join(comments)}{times} {command}\n"


def reason(daemon, name):
    wait_for(lambda: listed(daemon)[name]["health"] == "stuck")
    return " ".join(daemon.cli("health", name).stdout.split())


def test_a_users_output_has_a_budget_in_the_log(daemon):
    add(daemon, "roots", "echo still here")
    start_with_spool(daemon)
    install(daemon, "MAILTO=\n" + line("loud", "seq 300000", after_last="11ms"))
    wait_for_log(daemon, "the user ann has used up their share of the log")
    daemon.wait_for_runs("ann/loud", len(daemon.history("ann/loud")) + 10, timeout=90)
    run(daemon, "roots")
    wait_for_log(daemon, "still here", event="output")
    daemon.call("pause", job="ann/loud")
    daemon.stop()
    assert daemon.log.stat().st_size < 12 << 20
    assert wait_for_log(daemon, "log entries of the user ann were left out")


def test_a_users_commands_have_the_same_budget(daemon):
    start_with_spool(daemon)
    install(daemon, "".join(line(f"j{number}") for number in range(500)))
    for turn in range(60):
        daemon.cli.ok("pause", "*", "--reason", f"{turn} " + "x" * 200, uid=ANN)
    wait_for_log(daemon, "the user ann has used up their share of the log")
    assert len(daemon.records(event="job")) < 25000


def test_jobs_after_a_fast_one_count_in_the_quota_of_events(daemon):
    start_with_spool(daemon)
    others = "".join(line(f"j{number}", after="fast") for number in range(300))
    install(daemon, line("fast") + others)
    daemon.call("pause", job="ann/j*")
    for _ in range(30):
        run(daemon, "ann/fast")
    ((seconds, skips),) = query(
        daemon,
        "SELECT (max(last_started) - (SELECT min(started) FROM runs)) / 1e6, sum(skipped)"
        " FROM tallies",
    )
    assert 1000 <= skips <= 1000 + 100 * (seconds + 5)
    daemon.call("resume", job="ann/j7")
    run(daemon, "ann/fast")
    wait_for(lambda: daemon.history("ann/j7")[0]["result"] == "ok")


def test_slots_are_kept_for_other_users_and_for_root(daemon):
    add(daemon, "roots")
    start_with_spool(daemon, keys="max-running = 16")
    write_atomically(daemon.work / "starts", "", 0o666)
    wait = f"echo $USER >>starts; {until_exists('go')}"
    for uid, user, total in ((ANN, "ann", 9), (BOB, "bob", 12)):
        install(daemon, "".join(line(f"j{n}", wait, stuck_after="1s") for n in range(16)), uid)
        for number in range(16):
            daemon.call("run", job=f"{user}/j{number}")
        assert len(wait_for_lines(daemon, "starts", total)) == total
    assert run(daemon, "roots")["result"] == "ok"
    assert "its owner's limit of simultaneous runs and hooks is 9" in reason(daemon, "ann/j15")
    assert "for all users together is 12" in reason(daemon, "bob/j15")
    (daemon.work / "go").touch()
    wait_for(lambda: daemon.call("health")["well"])
    assert len(lines(daemon, "starts")) == 32


def test_a_long_wait_for_a_slot_is_trouble_sooner_than_one_for_a_lock(daemon):
    add(daemon, "holder", f"echo >begun; {until_exists('go')}", lock="l")
    add(daemon, "locked", lock="l")
    add(daemon, "plain")
    mishaps = Mishaps(daemon)
    daemon.start(config="[daemon]\nmax-running = 1\n", env=mishaps.env)
    for name in ("holder", "locked", "plain"):
        daemon.call("run", job=name)
    wait_for_lines(daemon, "begun")
    mishaps.set(wall=1000, monotonic=1000, boottime=1000)
    assert "longer than 15min for a slot: all are in use" in reason(daemon, "plain")
    assert listed(daemon)["locked"]["health"] == "ok"
    mishaps.set(wall=90000, monotonic=90000, boottime=90000)
    assert "longer than 1d for the lock l" in reason(daemon, "locked")
    daemon.stop()
    daemon.restart()
    assert [listed(daemon)[name]["health"] for name in ("locked", "plain")] == ["stuck"] * 2


def test_a_wait_behind_hung_hooks_names_them(daemon):
    add(daemon, "hooked", on_success=until_exists("go"))
    add(daemon, "plain", stuck_after="200ms")
    daemon.start(config="[daemon]\nmax-running = 1\n")
    for _ in range(65):
        run(daemon, "hooked")
    daemon.call("run", job="plain")
    assert "hooks or mailers that are still running" in reason(daemon, "plain")
    (daemon.work / "go").touch()
    wait_for(lambda: daemon.call("health")["well"])


def ask_a_stopped_launcher(daemon):
    """Runs the job j once, and then asks for a second run, which the launcher does not read."""
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    run(daemon, "j")
    (launcher,) = (p for p in children(daemon.pid) if process_field(p, "Name") == "polycron-launch")
    stop_process(launcher)
    daemon.call("run", job="j")
    return mishaps, launcher


def test_a_stopped_launcher_is_reported_and_replaced(daemon):
    add(daemon, "j", stuck_after="1s")
    mishaps, _ = ask_a_stopped_launcher(daemon)
    wait_for(lambda: "the launcher" in "".join(daemon.call("health")["troubles"]))
    assert "has not started: the launcher does not answer" in reason(daemon, "j")
    seconds = itertools.count(1)

    def has_run_a_second_later():
        now = next(seconds)
        mishaps.set(wall=now, monotonic=now, boottime=now)
        return len(daemon.history("j")) == 2

    wait_for(has_run_a_second_later)
    assert daemon.history("j")[0]["result"] == "ok"
    assert daemon.call("health")["well"]


def test_a_launcher_that_was_frozen_with_the_machine_is_kept(daemon):
    add(daemon, "j")
    mishaps, launcher = ask_a_stopped_launcher(daemon)
    daemon.call("status")
    mishaps.set(wall=3600, monotonic=3600, boottime=3600)
    for _ in range(3):
        daemon.call("status")
    os.kill(launcher, signal.SIGCONT)
    assert daemon.wait_for_runs("j", 2)[0]["result"] == "ok"
    assert launcher in children(daemon.pid)


def test_a_user_does_not_set_the_pace_of_the_administrators_alerts(daemon):
    start_with_spool(daemon, defaults=f"on-alert = echo $POLYCRON_JOB >>{daemon.work}/roots")
    install(daemon, line("j", "false", alert_repeat="1ms", on_alert="echo >>anns"))
    run(daemon, "ann/j")
    wait_for_lines(daemon, "anns", 3)
    assert lines(daemon, "roots") == ["ann/j"]
    install(daemon, line("flaps", "rm flag || ! touch flag"), BOB)
    for _ in range(30):
        run(daemon, "bob/flaps")
    wait_for_lines(daemon, "roots", 21)
    wait_for_lines(daemon, "anns", len(lines(daemon, "anns")) + 2)
    assert len(lines(daemon, "roots")) < 27


@pytest.mark.needs_root
def test_runs_queue_under_a_limit_on_processes(daemon):
    uid = 40000 + os.getpid() % 20000
    sections = (f"[j{number}]\nafter = first\n" for number in range(200))
    daemon.write_job("many", "command = sleep 0.2 | cat\n" + "".join(sections))
    add(daemon, "first")
    daemon.root.chmod(0o777)
    daemon.start(prefix=["prlimit", "--nproc=100"], uid=uid)
    wait_for_log(daemon, "the limit on processes allows only", level="info")
    daemon.call("run", job="first")
    assert {entry["result"] for entry in daemon.wait_for_runs(None, 201, timeout=90)} == {"ok"}
