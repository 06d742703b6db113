"""Restores, backup tools, umasks, sandboxes and containers."""

import signal
import sqlite3
import stat
import subprocess
from contextlib import closing

import pytest
from harness import NOBODY, PATIENCE, wait_for, write_atomically
from jobs import add, job_text, lines, listed, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, after_mounts, unshared


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def pause_and_stop(daemon):
    add(daemon, "j", "echo >>ran", schedule="every 20ms")
    daemon.start().call("pause", job="j")
    wait_for(lambda: not listed(daemon)["j"]["running"])
    daemon.stop()
    return len(lines(daemon, "ran"))


@pytest.mark.parametrize("locking", ["NORMAL", "EXCLUSIVE"])
def test_a_database_that_is_locked_at_the_start_is_not_taken_as_empty(daemon, locking):
    ran = pause_and_stop(daemon)
    with closing(sqlite3.connect(daemon.state / "polycron.db", isolation_level=None)) as backup:
        backup.executescript(f"PRAGMA locking_mode = {locking}; BEGIN EXCLUSIVE")
        daemon.start(wait=False)
        wait_for_log(daemon, "locked", event="state")
        assert daemon.stop() == 0
        daemon.start(wait=False)
        wait_for(lambda: sum("locked" in r["message"] for r in daemon.records(event="state")) > 1)
    wait_for(daemon._answers)
    assert listed(daemon)["j"]["paused"] and listed(daemon.restart())["j"]["paused"]
    assert len(lines(daemon, "ran")) == ran


def test_state_that_cannot_be_read_stops_the_start(daemon):
    ran = pause_and_stop(daemon)
    mishaps = Mishaps(daemon)
    mishaps.set(reads_fail=1)
    assert daemon.start(env=mishaps.env, wait=False).process.wait(PATIENCE) == 1
    assert "cannot use" in daemon.log_text()
    assert listed(daemon.start())["j"]["paused"] and len(lines(daemon, "ran")) == ran


def test_marks_that_cannot_be_read_later_are_not_written_over(daemon):
    # Enough jobs after it that the first one's page has left the cache.
    others = "".join(f"[z-{n:0100}]\n{job_text()}" for n in range(8000))
    daemon.write_job("others", others)
    ran = pause_and_stop(daemon)
    text = (daemon.jobs / "j.ini").read_text()
    (daemon.jobs / "j.ini").unlink()
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env).call("metrics")
    mishaps.set(reads_fail=1)
    daemon.write_job("j", text)
    assert daemon.process.wait(PATIENCE) == 1 and "cannot be read" in daemon.log_text()
    assert listed(daemon.start())["j"]["paused"] and len(lines(daemon, "ran")) == ran


def test_a_restored_state_is_made_private_again(daemon):
    add(daemon, "j", "echo secret")
    run(daemon.start(), "j")
    daemon.kill9()
    files = [daemon.state / f"polycron.db{suffix}" for suffix in ("", "-wal", "-shm")]
    for path in files:
        path.chmod(0o644)
    (daemon.state / "runs").chmod(0o755)
    daemon.start()
    assert [mode(path) for path in files] == [0o600] * 3 and mode(daemon.state / "runs") == 0o700


def test_the_umask_shuts_nobody_out_of_the_socket(daemon):
    daemon.socket = daemon.root / "run" / "polycron" / "control.sock"
    daemon.start(prefix=["sh", "-c", 'umask 077; exec "$@"', "sh"])
    assert [mode(path) for path in (daemon.socket, *daemon.socket.parents[:2])] == [
        0o666, 0o755, 0o755]


def test_user_signals_reload_and_sigquit_stops(daemon):
    daemon.start()
    for count, number in enumerate((signal.SIGUSR1, signal.SIGUSR2), 1):
        daemon.send_signal(number)
        wait_for(lambda n=count: len(daemon.records(message="reloaded: 0 jobs")) == n)
    assert daemon.stop(signal.SIGQUIT) == 0


@pytest.mark.parametrize("on_stop, init, ended", [
    ("auto", None, False),
    ("end", None, True),
    ("auto", [], True),
    ("auto", ["tini", "--"], True),
    ("auto", ["sh", "-c", '"$@"; exit', "sh"], True),
    ("leave", ["tini", "--"], False),
])
def test_on_stop(daemon, on_stop, init, ended):
    add(daemon, "j", f"trap 'echo >>told; exit' TERM; echo >>up; {until_exists('go')}")
    prefix = [] if init is None else [*unshared("-pf", "--mount-proc"), *init]
    daemon.start(config=f"[daemon]\non-stop = {on_stop}\n", prefix=prefix).call("run", job="j")
    wait_for_lines(daemon, "up")
    assert daemon.stop(signal.SIGQUIT) == 0
    assert bool(lines(daemon, "told")) == ended
    (daemon.work / "go").touch()
    if ended:
        assert [entry["result"] for entry in daemon.start().history()] == ["killed"]


@pytest.mark.needs_root
def test_where_every_peer_seems_to_be_the_daemon_only_its_user_gets_in(daemon):
    mishaps = Mishaps(daemon)
    mishaps.set(peers_lie=1)
    add(daemon, "j")
    daemon.start(env=mishaps.env)
    wait_for_log(daemon, "cannot identify a socket's clients")
    done = daemon.cli("run", "j", uid=NOBODY)
    assert done.returncode == 1 and "Permission denied" in done.stderr
    assert daemon.history() == [] and run(daemon, "j")["result"] == "ok"


@pytest.mark.needs_root
def test_a_crontab_needs_no_folder_to_write_to(daemon):
    uid = 50000 + daemon.root.stat().st_ino % 10000  # no account, and no other test's
    crontab = write_atomically(daemon.root / "crontab", "# name: hello\n@reboot echo hi\n")
    env = dict.fromkeys(("XDG_STATE_HOME", "XDG_RUNTIME_DIR", "POLYCRON_SOCKET"))
    prefix = [*unshared("--net"), *after_mounts(["--bind", "-o", "ro", daemon.root, daemon.root])]
    switch = ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"]
    with subprocess.Popen([*prefix, *switch, daemon.scratch.program("polycrond", uid), crontab],
                          env=daemon.scratch.environment(env), stderr=subprocess.PIPE,
                          text=True) as process:
        try:
            log = ""
            while ": ok after" not in log:
                log += process.stderr.readline() or pytest.fail(log)
            assert "cannot be stored" in log and "hello[1]> hi" in log and "error" not in log
            inside = ["nsenter", f"--net=/proc/{process.pid}/ns/net", *switch]
            daemon.scratch.program("polycron", uid)
            done = subprocess.run([*inside, daemon.root / "bin" / "polycron", "logs", "hello"],
                                  env=daemon.scratch.environment(env), capture_output=True,
                                  text=True, timeout=PATIENCE, check=False)
            assert (done.stdout, done.stderr) == ("hi\n", "")
        finally:
            process.terminate()
    assert process.returncode == 0
