"""The state directory, and faults that the daemon must live through."""

import os
import resource
import socket
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from disks import fill
from harness import NOBODY, PATIENCE, wait_for
from jobs import OPEN_WINDOW, add, ended, lines, listed, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps

NOTE_EVENT = "echo $POLYCRON_SCHEDULED >>seen"


def refusal(daemon, *flags):
    done = subprocess.run(
        daemon.command(*flags), env=daemon.scratch.environment(), capture_output=True, text=True, timeout=PATIENCE, check=False
    )
    assert done.returncode == 1, done.stderr
    return done.stderr


def more_lines(daemon, name="seen"):
    return wait_for_lines(daemon, name, len(lines(daemon, name)) + 3)


def test_a_second_daemon_is_refused(daemon):
    daemon.start()
    assert "already running on the state" in refusal(daemon, "--socket", daemon.root / "other.sock")
    assert "is in use" in refusal(daemon, "--state", daemon.root / "other")
    assert daemon.call("status")["pid"] == daemon.pid


def test_only_a_stale_socket_is_replaced(daemon):
    daemon.socket.write_text("precious")
    assert "not a socket" in refusal(daemon)
    daemon.socket.unlink()
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(daemon.socket))
        other.listen()
        assert "is in use" in refusal(daemon)
    assert daemon.start().stop() == 0
    assert not daemon.socket.exists()


def test_bad_settings_stop_the_start(daemon):
    assert "nowhere.conf: cannot open it" in refusal(daemon, "--config", "nowhere.conf")
    daemon.config.write_text("[daemon]\nmax-running = 0\n[defaults]\ntimeout = soon\n")
    message = refusal(daemon)
    assert "polycron.conf:2:15: expected a whole number" in message and "polycron.conf:4:11:" in message
    done = subprocess.run(daemon.command("--sokcet", "x"), capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "--socket?" in done.stderr


def test_state_from_a_newer_version_is_refused_untouched(daemon):
    daemon.start().stop()
    database = daemon.state / "polycron.db"
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = database.read_bytes()
    assert "written by a newer polycron (format version 99" in refusal(daemon)
    assert database.read_bytes() == before


@pytest.mark.needs_root
def test_another_users_files_in_the_state_directory_are_refused(daemon):
    planted = daemon.scratch.folder("state", 0o1777) / "polycron.db"
    planted.touch()
    os.chown(planted, NOBODY, NOBODY)
    assert f"the owner of {planted} is user {NOBODY}" in refusal(daemon)


def test_state_in_format_1_opens_whole(daemon):
    with closing(sqlite3.connect(daemon.scratch.folder("state") / "polycron.db")) as connection:
        connection.executescript(Path(__file__).with_name("state-v1.sql").read_text())
    add(daemon, "nightly", schedule="02:00", catch_up="once", timezone="Europe/Berlin")
    add(daemon, "flaky", retries=1, retry_delay="1h")
    add(daemon, "paused")
    daemon.start(env=Mishaps(daemon, "2030-01-04T12:00:00Z").env)
    found = {(r["job"], r["scheduled"][:10], r["attempt"], r["result"]) for r in daemon.wait_for_runs(None, 5)}
    assert found == {
        ("nightly", "2030-01-01", 1, "ok"),
        ("nightly", "2030-01-02", 1, "missed"),
        ("nightly", "2030-01-04", 1, "ok"),
        ("flaky", "2030-01-01", 1, "failed"),
        ("flaky", "2030-01-01", 2, "ok"),
    }
    assert daemon.cli.ok("logs", "nightly", "--run", "1", text=False) == b"caf\xe9\n"
    assert listed(daemon)["paused"]["state"] == "paused"


def test_the_history_is_bounded_and_private(daemon):
    add(daemon, "j", "seq 1000")
    daemon.start(config="[daemon]\nhistory = 3\noutput-limit = 1K\n")
    records = [run(daemon, "j") for _ in range(5)]
    assert [r["id"] for r in daemon.restart().history()] == [5, 4, 3]
    assert len(records[0]["output"]) <= 1024 and records[0]["cpu_usec"] > 0 < records[0]["peak_memory_bytes"]
    assert all(path.stat().st_mode & 0o077 == 0 for path in daemon.state.iterdir())


@pytest.mark.parametrize("offset", [0, 4096])
def test_a_damaged_database_is_set_aside_and_nothing_repeats(daemon, offset):
    add(daemon, "window", f"echo up >>starts; {until_exists('go')}", OPEN_WINDOW)
    add(daemon, "tick", NOTE_EVENT, "every 100ms")
    daemon.start()
    wait_for_lines(daemon, "starts")
    daemon.stop()
    database = daemon.state / "polycron.db"
    whole = database.read_bytes()
    damaged = whole[:offset] + b"\xa5" * (len(whole) - offset)
    database.write_bytes(damaged)
    daemon.restart()
    wait_for_log(daemon, "the database is damaged", level="error")
    assert [p.read_bytes() for p in daemon.state.glob("*.damaged-*[0-9]")] == [damaged]
    assert listed(daemon)["window"]["state"] == "running"
    seen = more_lines(daemon)
    assert len(set(seen)) == len(seen)
    (daemon.work / "go").touch()
    assert [r["result"] for r in daemon.wait_for_runs("window")] == ["ok"]
    assert lines(daemon, "starts") == ["up"]


def test_jobs_run_on_a_full_disk_and_the_history_catches_up(daemon, small_disk):
    prefix, disk = small_disk
    add(daemon, "tick", NOTE_EVENT, "every 100ms")
    daemon.start(prefix=prefix, config="[daemon]\nhistory = 1000\n")
    fill(disk, with_reserve=True)
    wait_for_log(daemon, "cannot save to", level="error")
    seen = more_lines(daemon)
    (disk / "filler").unlink()
    wait_for_log(daemon, "works again")
    wait_for(lambda: set(seen) <= {r["scheduled"] for r in daemon.history()})
    assert daemon.call("status")["store_error"] is None


def test_a_change_on_a_full_disk_is_recorded_later(daemon, small_disk):
    prefix, disk = small_disk
    add(daemon, "tick", NOTE_EVENT, "every 100ms")
    add(daemon, "j", "echo one")
    daemon.start(prefix=prefix)
    fill(disk, with_reserve=True)
    wait_for_log(daemon, "cannot save to", level="error")
    add(daemon, "j", "echo two")
    daemon.call("reload")
    (disk / "filler").unlink()
    wait_for_log(daemon, "works again")
    changed, _ = daemon.call("changes", job="j")["changes"]
    assert changed["values"][0]["new"] == "echo two" and not changed["while_down"]


def test_a_crash_on_a_full_disk_repeats_nothing(daemon, small_disk):
    prefix, disk = small_disk
    add(daemon, "paused", "echo ran >paused", "every 100ms", not_before="2999-01-01")
    daemon.start(prefix=prefix).call("pause", job="paused")
    daemon.stop()
    fill(disk, with_reserve=True)
    add(daemon, "window", "echo up >>starts", OPEN_WINDOW)
    add(daemon, "tick", NOTE_EVENT, "every 100ms")
    for _ in range(2):
        assert listed(daemon.restart())["paused"]["state"] == "paused"
        more_lines(daemon)
        daemon.kill9()
    (disk / "filler").unlink()
    daemon.restart()
    seen = more_lines(daemon)
    assert len(set(seen)) == len(seen) and lines(daemon, "starts") == ["up"]


def test_without_descriptors_it_says_so_and_recovers(daemon):
    add(daemon, "tick", NOTE_EVENT, "every 100ms")
    limit = resource.prlimit(daemon.start().pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (3, limit[1]))
    with daemon.connect() as waiting:
        waiting.sendall(b'{"method": "status"}\n')
        add(daemon, "new")
        for words in ("cannot create the run's socket", "cannot accept", "cannot read the job directory"):
            assert "Too many open files" in wait_for_log(daemon, words)[0]["message"]
        resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, limit)
        assert waiting.recv(10) == b'{"result":'
    wait_for(lambda: "new" in listed(daemon))
    more_lines(daemon)


def test_a_failing_fork_fails_the_run_and_no_more(daemon):
    add(daemon, "j", retries=1000, retry_delay="20ms")
    mishaps = Mishaps(daemon)
    mishaps.set(forks_fail=1)
    first = ended(daemon, daemon.start(env=mishaps.env).call("run", job="j")["run"])
    assert (first["result"], first["reason"]) == ("failed", "cannot fork: Resource temporarily unavailable")
    mishaps.set(forks_fail=0)
    wait_for(lambda: daemon.history()[0]["result"] == "ok")


def test_a_locked_database_stops_no_job(daemon):
    add(daemon, "tick", NOTE_EVENT, "every 100ms")
    daemon.start()
    with closing(sqlite3.connect(daemon.state / "polycron.db", timeout=PATIENCE)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        wait_for_log(daemon, "database is locked")
        more_lines(daemon)
    wait_for_log(daemon, "works again")


def test_a_file_past_the_limit_is_refused_unread(daemon):
    path = daemon.write_job("huge", "")
    os.truncate(path, 1 << 40)
    assert "the limit is 64 MiB" in daemon.start().call("status")["problems"][0]["text"]
