"""A crash campaign, a soak, and input past the limits.

POLYCRON_KILLS and POLYCRON_SOAK_RUNS set the sizes; -s shows the figures.
"""

import os
import random
import resource
import subprocess
import time
from collections import Counter
from datetime import timedelta
from itertools import groupby

import pytest
from harness import BIN, assert_no_sanitizer_report, instant, wait_for, write_atomically
from jobs import add, job_text, lines, listed, query, wait_for_lines
from mishaps import descendants, process_field, resident_kib

KILLS = int(os.environ.get("POLYCRON_KILLS", "25"))
SOAK_RUNS = int(os.environ.get("POLYCRON_SOAK_RUNS", "1500"))
SANITIZED = b"__asan_init" in (BIN / "polycrond").read_bytes()
PERIOD = timedelta(milliseconds=100)


def come_to_rest(daemon):
    for path in daemon.jobs.iterdir():
        path.unlink()
    daemon.call("reload")
    wait_for(lambda: daemon.call("status")["running"] == 0 and not list((daemon.state / "runs").iterdir()))
    wait_for(lambda: all(process_field(pid, "Name") != "polycron-ready" for pid in descendants(daemon.pid)))


def exclusive(*folders):
    """A command that notes when another has one of these folders."""
    names = " ".join(folders)
    return f"mkdir {names} || echo >>overlapped; sleep 0.05; rmdir {names}"


def times(daemon, job, column, results="'ok', 'failed'"):
    rows = query(daemon, f"SELECT {column} FROM runs WHERE job = '{job}' AND result IN ({results}) ORDER BY id")
    return [value for (value,) in rows]


def check_order(daemon):
    """Each run of the follower has a success of its own behind it, and the last was not lost."""
    successes, starts = times(daemon, "slow", "finished"), times(daemon, "follower", "started")
    assert 0 < len(starts) <= len(successes) and starts[-1] >= successes[-1]
    assert all(success <= start for success, start in zip(successes, starts))
    rests = zip(times(daemon, "rested", "finished"), times(daemon, "rested", "started")[1:])
    assert min(start - end for end, start in rests) >= 150000


def wait_for_alerts(daemon):
    """Returns the changes of health so far."""
    results = [result for result, _ in groupby(["ok", *times(daemon, "flapping", "result")])]
    changes = [{"ok": "ok", "failed": "failing"}[result] for result in results[1:]]
    for count in range(len(lines(daemon, "told")), len(changes)):
        wait_for_lines(daemon, "told", count + 1)
    return changes


def test_kills_at_random_moments(daemon):
    note = "echo $POLYCRON_JOB $POLYCRON_SCHEDULED $POLYCRON_ATTEMPT $POLYCRON_RUN >>ran"
    jobs = {
        "quick": {"command": note},
        "slow": {"command": f"mkdir busy || echo >>overlapped; {note}; sleep 0.25; rmdir busy"},
        "queued": {"command": f"{note}; sleep 0.15", "overlap": "queue"},
        "parallel": {"command": f"{note}; seq 2000; sleep 0.3", "overlap": "allow"},
        "jittered": {"command": note, "jitter": "350ms", "overlap": "allow"},
        "retried": {"command": f"{note}; false", "retries": 1, "retry_delay": "30ms"},
        "left": {"command": f"{note}; {exclusive('a')}", "lock": "a"},
        "both": {"command": f"{note}; {exclusive('a', 'b')}", "lock": ["b", "a"]},
        "right": {"command": f"{note}; {exclusive('b')}", "lock": "b", "overlap": "queue"},
    }
    for name, keys in jobs.items():
        add(daemon, name, schedule="every 100ms", **keys)
    crowd = [f"crowd-{n}" for n in range(40)]  # more than have standbys
    sections = "".join(f"[{name}]\n" for name in crowd)
    daemon.write_job("crowd", job_text(note, "every 1s", directory=daemon.work) + sections)
    add(daemon, "follower", note, [], after="slow")
    add(daemon, "rested", note, [], after_last="150ms")
    flap = f"{note}; rmdir ill || ! mkdir ill"
    tell = f"echo $POLYCRON_HEALTH >>{daemon.work}/told"
    add(daemon, "flapping", flap, "every 1s", on_alert=tell, stuck_after="1h")
    crontab = write_atomically(daemon.root / "crontab", f"# name: line\n* * * * * * * cd {daemon.work}; {note}\n")
    daemon.start("--crontab", crontab, config="[daemon]\nhistory = 1000000\n")
    dice = random.Random(1)
    for kill in range(1, KILLS + 1):
        time.sleep(dice.uniform(0, 0.12))  # the random moment, which may fall in the start-up
        daemon.kill9()
        log = daemon.log_text()
        assert_no_sanitizer_report(log)
        for line in log.splitlines():  # a start may have to wait for this test's own queries
            assert '"event":"state"' not in line or "locked; waiting for it" in line
        daemon.log.write_bytes(b"")  # a long campaign would log gigabytes
        daemon.start("--crontab", crontab, wait=dice.random() < 0.6)
        if kill % 15 == 0:
            wait_for_alerts(daemon)  # a long backlog of them would be gathered into one
        wait_for(lambda: daemon.is_running() or pytest.fail(daemon.log_text()[-2000:]))
    daemon.kill9()
    daemon.start("--crontab", crontab)
    wait_for(lambda: all(len(times(daemon, job, "id")) > 1 for job in ("slow", "rested", "line", "flapping")))
    at_rest = {"slow": "paused", "flapping": "paused", "follower": "waiting"}
    for job in (*jobs, "flapping"):
        daemon.call("pause", job=job)
    wait_for(lambda: at_rest.items() <= {name: job["state"] for name, job in listed(daemon).items()}.items())
    changes = wait_for_alerts(daemon)
    assert lines(daemon, "told") == changes  # each once, and in order
    write_atomically(crontab, "")
    come_to_rest(daemon)

    assert query(daemon, "PRAGMA integrity_check") == [("ok",)]
    assert not daemon.records(event="state") and not lines(daemon, "overlapped")
    ran = [line.split() for line in lines(daemon, "ran")]
    assert max(Counter((job, instant(event), attempt) for job, event, attempt, _ in ran).values()) == 1
    results = dict(query(daemon, "SELECT id, result FROM runs"))
    assert set(results.values()) <= {"ok", "failed", "skipped"}
    assert {int(run) for *_, run in ran} == {run for run, result in results.items() if result in ("ok", "failed")}
    periods = dict.fromkeys(jobs, PERIOD) | dict.fromkeys([*crowd, "line"], timedelta(seconds=1))
    for name, period in periods.items():
        first, last, events = query(
            daemon, f"SELECT min(scheduled), max(scheduled_last), sum(events) FROM runs WHERE job = '{name}' AND attempt = 1"
        )[0]
        assert events == timedelta(microseconds=last - first) / period + 1
    check_order(daemon)
    print(f"\n{KILLS} kills: {len(ran)} runs, {len(changes)} alerts, {dict(Counter(results.values()))}")


def test_a_soak_leaves_memory_descriptors_and_database_level(daemon):
    def write(turn):
        sections = "".join(f"[j{n}]\nenv = TURN={turn}\n" for n in range(20))
        daemon.write_job("soak", job_text("echo some output", "every 40ms") + sections)

    def churn_until(runs):
        turn = 0
        while sum(ok for (ok,) in query(daemon, "SELECT ok FROM tallies")) < runs:
            write(turn := turn + 1)
            for method in ("reload", "list", "metrics", "history", "status"):
                daemon.call(method)
            daemon.call("status", job="j0")
            with daemon.connect() as watcher:
                watcher.sendall(b'{"method": "watch"}\n')
                watcher.recv(1)
            time.sleep(0.05)  # paces the churn
        come_to_rest(daemon)
        daemon.log.write_bytes(b"")
        return {
            "resident KiB": resident_kib(daemon.pid),
            "descriptors": min(len(os.listdir(f"/proc/{daemon.pid}/fd")) for _ in range(200)),
            "database pages": query(daemon, "PRAGMA page_count")[0][0],
        }

    daemon.start(config="[daemon]\nhistory = 10\n", env={"ASAN_OPTIONS": "quarantine_size_mb=1"})
    early, late = churn_until(SOAK_RUNS // 3), churn_until(SOAK_RUNS)
    print(f"\nafter {SOAK_RUNS // 3} runs: {early}\nafter {SOAK_RUNS} runs: {late}")
    assert late["descriptors"] <= early["descriptors"]
    assert late["database pages"] <= early["database pages"] + 16
    assert late["resident KiB"] <= early["resident KiB"] + (8192 if SANITIZED else 1024)
    assert (daemon.state / "polycron.db-wal").stat().st_size < 40 << 20


def cap():
    resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
    if not SANITIZED:  # whose shadow memory is terabytes of address space
        resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: "#" * ((64 << 20) + 1), "the limit is 64 MiB"),
        (lambda: job_text("x" * (40 << 20)), "the limit is 64 KiB"),
        (lambda: job_text("x" + "\n  y" * (2 << 20)), "the limit is 64 KiB"),
        (lambda: job_text(schedule="1," * (20 << 20)), "the limit is 4 KiB"),
        (lambda: f"[{'n' * (40 << 20)}]\n", "1 to 128 bytes"),
        (lambda: job_text() + "".join(f"[{n}]\n" for n in range(1000001)), "the limit is 1000000"),
        (lambda: job_text() + "env = A=1\n" * (1 << 20), "the limit is 10000"),
        (lambda: "?\n" * (1 << 20), "expected key = value"),
    ],
    ids=["file", "command", "continued", "schedule", "name", "jobs", "keys", "garbage"],
)
def test_input_past_a_limit_is_refused_under_a_cap(daemon, make, words):
    daemon.write_job("big", make())
    done = daemon.cli("check", daemon.jobs, preexec_fn=cap, stdout=subprocess.DEVNULL)
    assert done.returncode == 1 and words in done.stderr and len(done.stderr) < 20000
