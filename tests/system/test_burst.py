"""Many runs at once, which pass from one to the next under a few supervisors."""

import errno
import json
import os
import signal
import struct
from collections import Counter

import pytest
from crontabs import ANN, NEVER, install, start_with_spool
from harness import NOBODY, wait_for
from jobs import OPEN_WINDOW, job_text, lines, until_exists, wait_for_lines
from mishaps import SWITCHES, Mishaps

COUNT = 300
NAMES = [f"j{n}" for n in range(COUNT)]
NOTE = "echo $POLYCRON_JOB $PPID >>ran"


def write_crowd(daemon, command, keys_of=lambda n: ""):
    (daemon.work / "ran").touch()
    (daemon.work / "ran").chmod(0o666)
    sections = "".join(f"[{name}]\n{keys_of(n)}" for n, name in enumerate(NAMES))
    daemon.write_job("crowd", job_text(command, OPEN_WINDOW, directory=daemon.work) + sections)


def each_ran_once(daemon):
    """Returns the history."""
    runs = wait_for(lambda: (runs := daemon.history())[COUNT - 1:] and runs)
    wait_for(lambda: not list((daemon.state / "runs").iterdir()))
    assert Counter(line.split()[0] for line in lines(daemon, "ran")) == Counter(NAMES)
    assert Counter(run["job"] for run in runs) == Counter(NAMES)
    return runs


def test_each_run_has_its_own_user_variables_output_and_result(daemon):
    users = [os.geteuid(), NOBODY if os.geteuid() == 0 else os.geteuid()]

    def keys_of(n):
        hook = "on-failure = echo $POLYCRON_JOB >>hooked\n" if n % 10 == 2 else ""
        variable = f"env = A={n}\n" if n % 3 == 0 else ""
        return f"user = {users[n % 2]}\nenv = CODE={n % 5}\n{variable}{hook}"

    write_crowd(daemon, f"{NOTE}; echo $(id -u) ${{A-unset}}; exit $CODE", keys_of)
    # Without a limit, a slow disk can let all of them get a supervisor before the first one ends.
    for run in each_ran_once(daemon.start(config="[daemon]\nmax-running = 64\n")):
        n = NAMES.index(run["job"])
        output = daemon.call("logs", job=run["job"])["output"]
        assert run["exit_code"] == n % 5
        assert output == f"{users[n % 2]} {'unset' if n % 3 else n}\n"
    assert sorted(lines(daemon, "hooked")) == sorted(NAMES[2::10])
    assert len({line.split()[1] for line in lines(daemon, "ran")}) < COUNT


def test_each_run_looks_its_user_up(daemon):
    """Each run makes all later lookups fail, so no supervisor can get a second run started."""
    mishaps = Mishaps(daemon)
    switch = f"of={mishaps.folder}/switches bs=8 seek={SWITCHES.index('lookups_fail')} conv=notrunc"
    (daemon.work / "errno").write_bytes(struct.pack("q", errno.EIO))
    write_crowd(daemon, f"{NOTE}; dd if=errno {switch}")
    daemon.start(env=mishaps.env)
    runs = wait_for(lambda: (runs := daemon.history())[COUNT - 1:] and runs)
    supervisors = [line.split()[1] for line in lines(daemon, "ran")]
    assert 0 < len(supervisors) == len(set(supervisors))
    assert sum(run["result"] == "failed" for run in runs) == COUNT - len(supervisors) > 0


def test_long_runs_do_not_keep_the_rest_waiting(daemon):
    os.mkfifo(daemon.work / "gate")
    write_crowd(daemon, f"exec 3<gate; {NOTE}; cat <&3")
    with open(daemon.work / "gate", "r+b", buffering=0):
        daemon.start()
        wait_for_lines(daemon, "ran", COUNT)
    assert {run["result"] for run in each_ran_once(daemon)} == {"ok"}


def test_a_hooks_unended_line_is_logged(daemon):
    write_crowd(daemon, NOTE, lambda n: "on-success = printf tail\n")
    each_ran_once(daemon.start())
    wait_for(lambda: len(daemon.records(event="output", message="tail")) == COUNT)


@pytest.mark.needs_root
def test_a_lookup_for_another_job_does_not_pass_for_the_owners(daemon):
    """The name ann passes to another account, which the administrator's jobs then run as."""
    start_with_spool(daemon)
    install(daemon, "".join(f"# name: j{n}\n{NEVER} touch wrong\n" for n in range(20)))
    write_crowd(daemon, "true", lambda n: f"user = ann\nschedule = cron: {NEVER}\n")
    daemon.call("reload")
    passwd = daemon.root / "passwd"
    passwd.write_text(passwd.read_text().replace(f"{ANN}:{ANN}", "4003:4003"))
    names = [*NAMES[:200], *(f"ann/j{n}" for n in range(20)), *NAMES[200:]]
    requests = (json.dumps({"method": "run", "params": {"job": name}}) + "\n" for name in names)
    with daemon.connect() as connection:
        connection.sendall("".join(requests).encode())
        with connection.makefile("rb") as answers:
            assert all("result" in json.loads(answers.readline()) for _ in names)
    runs = wait_for(lambda: (runs := daemon.history())[len(names) - 1:] and runs)
    assert Counter(run["result"] for run in runs) == {"ok": COUNT, "failed": 20}
    assert not (daemon.work / "wrong").exists()


def test_no_run_starts_before_a_sync(daemon):
    write_crowd(daemon, NOTE)
    mishaps = Mishaps(daemon)
    mishaps.set(run_sync_msec=100)
    runs = each_ran_once(daemon.start(env=mishaps.env))
    assert min(run["lateness_usec"] for run in runs) >= 100000


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_next_daemon_finds_those_that_run_and_those_that_wait(daemon, number):
    slow = f"command = {NOTE}; {until_exists('go')}\n"
    write_crowd(daemon, NOTE, lambda n: slow if n % 50 == 0 else "")
    daemon.start()
    wait_for(lambda: len(daemon.history()) + daemon.call("status")["running"] == COUNT)
    for count in (COUNT // 3, COUNT // 2, 2 * COUNT // 3):
        wait_for_lines(daemon, "ran", count)
        daemon.stop(number)
        if number == signal.SIGTERM:
            wait_for_lines(daemon, "ran", COUNT)  # it has left none waiting
        daemon.start()
    (daemon.work / "go").touch()
    assert {run["result"] for run in each_ran_once(daemon)} == {"ok"}
