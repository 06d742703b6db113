"""The daemon among its neighbours: the journal, a service manager, a log pipe, a container."""

import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from harness import PATIENCE, wait_for
from jobs import OPEN_WINDOW, add, lines, run, wait_for_lines
from mishaps import children, descendants, process_field, unshared

JOURNALD = Path("/lib/systemd/systemd-journald")
CHATTER = "echo x >>ticks; seq 20000"


@pytest.fixture
def journal(daemon):
    """A journald in namespaces of its own: the prefix that enters them, and its pid."""
    if not JOURNALD.exists() or not shutil.which("journalctl"):
        pytest.skip("needs systemd-journald")
    script = f"""
        mount -t tmpfs tmpfs /run && mount -t tmpfs tmpfs /var/log && mount -t tmpfs tmpfs /etc/systemd || exit
        [ -s /etc/machine-id ] || {{ printf '%032x\\n' 1 >/run/id; mount --bind /run/id /etc/machine-id; }}
        printf '[Journal]\\nReadKMsg=no\\nAudit=\\nStorage=volatile\\nRateLimitBurst=0\\n' >/etc/systemd/journald.conf
        exec {JOURNALD}"""
    command = [*unshared("-mnpf", "--mount-proc", "--kill-child"), "sh", "-c", script]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as holder:
        try:
            (pid,) = wait_for(lambda: children(holder.pid))
            wait_for(Path(f"/proc/{pid}/root/run/systemd/journal/socket").exists)
            yield ["nsenter", "-t", str(pid), "-m", "-p"], pid
            if daemon.is_running():
                daemon.stop()
        finally:
            holder.kill()


def journal_entries(prefix, *matches):
    done = subprocess.run([*prefix, "journalctl", "-q", "-o", "json", *matches], capture_output=True, check=False)
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize("how", ["asked for", "auto"])
def test_the_journal_shows_a_jobs_starts_output_and_results(daemon, journal, how):
    prefix, _ = journal
    add(daemon, "backup", "printf 'one\\nPRIORITY=0\\033\\n'; exit 2", OPEN_WINDOW)
    add(daemon, "other", "echo other", OPEN_WINDOW)
    if how == "auto":
        announce = ["sh", "-c", 'JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/2) exec "$@"', "sh"]
        daemon.start("--log", "auto", prefix=[*prefix, "systemd-cat", *announce])
    else:
        daemon.start("--log", "journal", prefix=prefix)
    wait_for(lambda: journal_entries(prefix, "POLYCRON_HEALTH=failing"))
    started, one, two, finished, health = journal_entries(prefix, "POLYCRON_JOB=backup")
    run_id = str(daemon.history("backup")[0]["id"])
    assert {entry["POLYCRON_RUN"] for entry in (started, one, two, finished)} == {run_id}
    assert (two["MESSAGE"], two["PRIORITY"]) == (f"backup[{run_id}]> PRIORITY=0\\x1b", "6")
    assert (finished["POLYCRON_RESULT"], finished["PRIORITY"]) == ("failed", "3")
    assert len({entry["MESSAGE_ID"] for entry in (started, one, finished, health)}) == 4


def test_a_stalled_journal_stops_no_job(daemon, journal):
    prefix, pid = journal
    add(daemon, "j", CHATTER, "every 100ms")
    daemon.start("--log", "journal", prefix=prefix)
    os.kill(pid, signal.SIGSTOP)
    wait_for_lines(daemon, "ticks", len(lines(daemon, "ticks")) + 6)
    daemon.call("pause", job="j")
    os.kill(pid, signal.SIGCONT)
    wait_for(lambda: journal_entries(prefix, "PRIORITY=4", "POLYCRON_EVENT=daemon"), 3 * PATIENCE)


def test_a_stalled_or_closed_pipe_stops_no_job(daemon):
    add(daemon, "j", CHATTER, "every 100ms")
    pipe = daemon.root / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    daemon.start(prefix=["sh", "-c", f'exec "$@" 2>{pipe}', "sh"])
    wait_for_lines(daemon, "ticks", 6)
    os.set_blocking(reader, True)
    with open(reader, "rb") as log:
        assert any(b"lines dropped" in line for line in log)
    wait_for_lines(daemon, "ticks", len(lines(daemon, "ticks")) + 2)


def test_text_logs_say_the_same_and_stay_text(daemon):
    add(daemon, "j", "printf 'a\\033[2Jb\\r\\n'; exit 2")
    by = run(daemon.start("--log", "text"), "j")["requested_by"]
    daemon.stop()
    said = [line.split(None, 3)[3] for line in daemon.log_text().splitlines() if "j[1]" in line]
    assert said[:2] == [f"info    j[1]: started on request, by {by}", "info    j[1]> a\\x1b[2Jb"]
    assert said[2].startswith("error   j[1]: failed after") and said[2].endswith("exit code 2")


def test_the_service_manager_is_told(daemon):
    add(daemon, "j")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(daemon.root / "notify"))
        manager.settimeout(PATIENCE)

        def news():
            return next(text for text in iter(lambda: manager.recv(999).decode(), "") if text != "WATCHDOG=1")

        daemon.start(env={"NOTIFY_SOCKET": daemon.root / "notify", "WATCHDOG_USEC": 1000000})
        assert news() == "READY=1\nSTATUS=1 job, 0 errors in job files"
        assert manager.recv(999) == b"WATCHDOG=1"
        daemon.write_job("bad", "nonsense")
        assert news() == "STATUS=2 jobs, 1 error in job files"
        daemon.send_signal(signal.SIGHUP)
        assert news().startswith("RELOADING=1\nMONOTONIC_USEC=")
        assert "READY=1" in news() + news()
        daemon.stop()
        assert news() == "STOPPING=1"


def test_as_process_1_it_reaps_and_sees_its_runs_out(daemon):
    add(daemon, "orphans", "exec >/dev/null 2>&1; sleep 0.1 & sleep 0.1 &")
    add(daemon, "polite", "trap 'sleep 0.3; echo clean >cleaned; exit' TERM; echo >>up; sleep 60 & wait")
    add(daemon, "stubborn", "trap '' TERM; echo >>up; sleep 60", kill_after="500ms")
    daemon.start(prefix=unshared("-pf", "--mount-proc"))
    assert daemon.call("status")["pid"] == 1
    run(daemon, "orphans")
    wait_for(lambda: [process_field(pid, "Name") for pid in descendants(daemon.pid)] == ["polycron-launch"])
    daemon.call("run", job="polite")
    daemon.call("run", job="stubborn")
    wait_for_lines(daemon, "up", 2)
    assert daemon.stop() == 0
    assert lines(daemon, "cleaned") == ["clean"]
    assert [r["result"] for r in daemon.restart().history()] == ["killed", "killed", "ok"]


def test_a_run_under_a_machine_that_went_down_is_lost(daemon):
    add(daemon, "j", "echo >>up; sleep 60", OPEN_WINDOW)
    daemon.start(prefix=unshared("-pf", "--mount-proc"))
    wait_for_lines(daemon, "up")
    daemon.kill9()  # of process 1, which takes all the others along
    assert [r["result"] for r in daemon.restart().history()] == ["lost"]
    assert daemon.call("status")["running"] == 0
