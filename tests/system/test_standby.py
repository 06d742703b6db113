"""Processes that get ready before a job's moment. With this schedule there always is one, so
whatever a test does falls between the preparation and the moment."""

import os
import signal
from contextlib import suppress

import pytest
from harness import NOBODY, instant, wait_for
from jobs import add, lines, wait_for_lines
from mishaps import Mishaps, descendants, is_alive, process_field, stop_process

OFTEN = "every 150ms"
DIARY = "echo $$ $POLYCRON_RUN $POLYCRON_SCHEDULED $(date +%s.%N) $(id -u) $A >>diary"
USER = NOBODY if os.geteuid() == 0 else os.geteuid()


def ready(daemon):
    """The standbys, and the processes that they have made."""
    pids = descendants(daemon.pid)
    return [pid for pid in pids if process_field(pid, "Name") == "polycron-ready"]


def diary(daemon):
    return [line.split() for line in lines(daemon, "diary")]


def start(daemon, command=DIARY, env=None, env_file="-/nonexistent"):
    """Returns once a run has come of a process that was seen waiting."""
    add(daemon, "j", command, OFTEN, user=USER, env_file=env_file)
    daemon.start(env=env)
    seen = set()

    def one_has_run():
        seen.update(ready(daemon))
        return seen & {int(entry[0]) for entry in diary(daemon)}

    wait_for(one_has_run)
    return daemon


def settle(daemon):
    """Pauses the job, and checks that what ran is what the history says, each once and in time."""
    daemon.call("pause", job="j")
    wait_for(lambda: not daemon.call("status")["running"] and not ready(daemon))
    history = [run for run in daemon.history() if run["started"]]
    started = {(str(run["id"]), run["scheduled"]): run["result"] for run in history}
    ran = [(entry[1], entry[2]) for entry in diary(daemon)]
    assert {run for run, result in started.items() if result == "ok"} <= set(ran) <= set(started)
    assert len({scheduled for _, scheduled in ran}) == len(ran)
    return diary(daemon)


@pytest.mark.parametrize("env_file", [None, "-/nonexistent"])
def test_a_prepared_run_starts_at_its_moment_and_a_pause_leaves_no_trace(daemon, env_file):
    for _, _, scheduled, began, user in settle(start(daemon, env_file=env_file)):
        assert float(began) >= instant(scheduled).timestamp() and int(user) == USER


def test_a_changed_job_runs_as_it_now_is(daemon):
    start(daemon)
    add(daemon, "j", DIARY, OFTEN, user=USER, env="A=new", env_file="-/nonexistent")
    daemon.call("reload")
    wait_for(lambda: diary(daemon)[-1][5:])
    entries = settle(daemon)
    events = daemon.records(job="j")
    change = events.index(daemon.records(job="j", event="job")[0])
    assert events[change]["message"].startswith("changed")
    later = [str(record["run"]) for record in events[change:] if record["event"] == "started"]
    values = {entry[1]: entry[5:] for entry in entries}
    assert later and [values.get(run) for run in later] == [["new"]] * len(later)


@pytest.mark.needs_root
def test_a_process_that_waits_as_its_user_has_nothing_of_the_supervisors(daemon):
    start(daemon)

    def look_at_one():
        for pid in ready(daemon):
            with suppress(OSError):
                if process_field(pid, "Uid") == str(USER):
                    descriptors = sorted(os.listdir(f"/proc/{pid}/fd"))
                    owner = os.stat(f"/proc/{pid}/mem").st_uid
                    if process_field(pid, "Name") == "polycron-ready" and descriptors:
                        return descriptors, owner
        return None

    # The standard three, the status pipe and the gate. Only root may open its memory.
    assert wait_for(look_at_one) == (["0", "1", "2", "3", "4"], 0)


def test_an_env_file_is_read_at_the_moment(daemon):
    (daemon.work / "vars").write_text("A=0")
    os.chown(daemon.work / "vars", USER, -1)
    command = f"sleep 0.05; {DIARY}; echo A=$POLYCRON_RUN >vars"
    entries = settle(start(daemon, command, env_file=daemon.work / "vars"))
    assert [entry[5] for entry in entries] == ["0", *(entry[1] for entry in entries[:-1])]


@pytest.mark.parametrize("mishap", ["crash", "step back", "killed standby"])
def test_a_mishap_before_the_moment_starts_nothing_twice_or_unrecorded(daemon, mishap):
    mishaps = Mishaps(daemon)
    start(daemon, env=mishaps.env)
    if mishap == "crash":
        waiting = wait_for(lambda: ready(daemon))
        daemon.kill9()
        wait_for(lambda: not any(map(is_alive, waiting)))
        daemon.restart()
    elif mishap == "step back":
        mishaps.step_clock(-1)
    else:
        stop_process(daemon.pid)
        for pid in ready(daemon)[1::2]:
            os.kill(pid, signal.SIGKILL)
        daemon.send_signal(signal.SIGCONT)
    wait_for_lines(daemon, "diary", len(diary(daemon)) + 2)
    settle(daemon)
