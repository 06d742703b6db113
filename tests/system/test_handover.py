"""A run that is recorded, and then cut off on its way to a supervisor."""

import os
import signal
from contextlib import contextmanager

import pytest
from harness import wait_for
from jobs import add, ended, lines, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, after_mounts, children, is_alive, stop_process

NOTE = "echo $POLYCRON_RUN >>ran"


@contextmanager
def held_up(daemon, then=signal.SIGKILL):
    """Gives the id of a run of j that lies in the queue of a stopped launcher."""
    (launcher,) = children(daemon.pid)
    stop_process(launcher)
    try:
        run_id = daemon.call("run", job="j")["run"]
        wait_for(lambda: daemon.records(event="started", run=run_id))
        yield run_id
    finally:
        os.kill(launcher, then)
    wait_for(lambda: then != signal.SIGKILL or not is_alive(launcher))


def assert_outcome(daemon, run_id, result):
    record = ended(daemon, run_id)
    wait_for(lambda: not list((daemon.state / "runs").iterdir()))
    assert record["result"] == result
    assert lines(daemon, "ran") == ([str(run_id)] if result == "ok" else [])
    return record


def test_a_killed_launcher_is_replaced_and_costs_no_run(daemon):
    add(daemon, "j", NOTE)
    with held_up(daemon.start()) as run_id:
        pass
    assert_outcome(daemon, run_id, "ok")
    assert run(daemon, "j")["result"] == "ok"


def test_a_run_still_on_its_way_is_not_launched_again(daemon):
    add(daemon, "j", NOTE)
    with held_up(daemon.start(), then=signal.SIGCONT) as run_id:
        daemon.kill9()
        daemon.start()
    assert_outcome(daemon, run_id, "ok")
    assert len(daemon.records(event="started")) == 1


def test_of_two_supervisors_only_one_gets_the_ticket(daemon):
    add(daemon, "j", NOTE)
    with held_up(daemon.start(), then=signal.SIGCONT) as run_id:
        (launcher,) = children(daemon.pid)
        daemon.kill9()
        (daemon.state / "runs" / f"{run_id}.sock").unlink()
        ended(daemon.start(), run_id)
    wait_for(lambda: not is_alive(launcher))
    assert_outcome(daemon, run_id, "ok")


@pytest.mark.parametrize(
    "downtime, catch_up, result", [(0, "no", "ok"), (600, "no", "missed"), (600, "once", "ok")]
)
def test_the_next_daemon_begins_it_unless_it_is_too_late(daemon, downtime, catch_up, result):
    mishaps = Mishaps(daemon)
    add(daemon, "j", NOTE, catch_up=catch_up)
    with held_up(daemon.start(env=mishaps.env)) as run_id:
        daemon.kill9()
    mishaps.set(wall=downtime, monotonic=downtime, boottime=downtime)
    record = assert_outcome(daemon.restart(), run_id, result)
    assert (record["started"] is None) == (result == "missed")


def test_it_is_missed_if_its_job_is_gone(daemon):
    path = add(daemon, "j", NOTE)
    with held_up(daemon.start()) as run_id:
        daemon.kill9()
    path.unlink()
    missed = assert_outcome(daemon.start(), run_id, "missed")
    assert "before the run could start" in missed["reason"]


def test_a_ticket_from_an_earlier_boot_proves_nothing(daemon):
    add(daemon, "j", NOTE)
    with held_up(daemon.start()) as run_id:
        daemon.kill9()
    boot_id = daemon.root / "boot_id"
    boot_id.write_text("another\n")
    daemon.start(prefix=after_mounts(["--bind", boot_id, "/proc/sys/kernel/random/boot_id"]))
    assert_outcome(daemon, run_id, "lost")


def test_a_socket_that_was_being_passed_on_lends_no_result(daemon):
    add(daemon, "before", f"echo >began; {until_exists('go')}; false")
    add(daemon, "j", NOTE)
    before = daemon.start().call("run", job="before")["run"]
    wait_for_lines(daemon, "began")
    with held_up(daemon) as run_id:
        daemon.kill9()
    (daemon.state / "runs" / f"{before}.sock").replace(daemon.state / "runs" / f"{run_id}.sock")
    daemon.start()
    (daemon.work / "go").touch()
    assert_outcome(daemon, run_id, "ok")


def test_a_supervisor_says_why_it_could_not_take_the_run(daemon):
    add(daemon, "j", NOTE)
    with held_up(daemon.start(), then=signal.SIGCONT) as run_id:
        (daemon.state / "runs" / f"{run_id}.ticket").unlink()
    assert_outcome(daemon, run_id, "lost")
    wait_for_log(daemon, "not started: cannot remove", run=run_id)


def test_a_supervisor_that_is_told_to_end_before_the_run_leaves_it_to_another(daemon):
    mishaps = Mishaps(daemon)
    mishaps.set(run_sync_stalls=1)
    add(daemon, "j", NOTE)
    run_id = daemon.start(env=mishaps.env).call("run", job="j")["run"]
    (launcher,) = children(daemon.pid)
    os.kill(wait_for(lambda: children(launcher))[0], signal.SIGTERM)
    mishaps.set(run_sync_stalls=0)
    assert_outcome(daemon, run_id, "ok")
    wait_for_log(daemon, "is started again", run=run_id)


def test_a_supervisor_that_has_lost_its_socket_gets_no_further_run(daemon):
    add(daemon, "before", f"echo >began; {until_exists('go')}")
    add(daemon, "j", f"{NOTE}; {until_exists('end')}")
    before = daemon.start(config="[daemon]\nmax-running = 1\n").call("run", job="before")["run"]
    wait_for_lines(daemon, "began")
    daemon.call("run", job="j")
    (daemon.state / "runs" / f"{before}.sock").unlink()
    (daemon.work / "go").touch()
    (run_id,) = wait_for_lines(daemon, "ran")
    daemon.restart()
    (daemon.work / "end").touch()
    assert_outcome(daemon, int(run_id), "ok")
