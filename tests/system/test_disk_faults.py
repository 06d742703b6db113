"""A campaign of full disks, I/O errors, restarts and kill -9 under busy jobs, and its findings.

Each round has a new state. At its end the disk is healthy again, and the history and the alerts are
compared with what the jobs wrote to another disk. POLYCRON_FAULT_ROUNDS sets the size, and
POLYCRON_FAULT_SEED the first round's faults, though not their timing; -s shows the counts.
"""

import errno
import os
import random
import re
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing, suppress
from datetime import datetime, timedelta, timezone
from itertools import count

import pytest
from disks import fill, small_state
from harness import DaemonError, assert_no_sanitizer_report, instant, wait_for
from jobs import add, lines, listed, run, until_exists, wait_for_lines
from mishaps import IO_CALLS, Mishaps

ROUNDS = int(os.environ.get("POLYCRON_FAULT_ROUNDS", "3"))
SEED = int(os.environ.get("POLYCRON_FAULT_SEED", "1"))
PERIOD = timedelta(milliseconds=100)
NOTE = "echo $POLYCRON_JOB $POLYCRON_SCHEDULED $POLYCRON_ATTEMPT >>{}/ran; echo $POLYCRON_SCHEDULED"
MOST_STEPS = 12
WIDTH = 4000
BUSY = {
    "quick": ("true", {}),
    "queued": ("sleep 0.15", {"overlap": "queue"}),
    "parallel": (f"seq -f %0{WIDTH}g 1; sleep 0.3", {"overlap": "allow"}),
    "wordy": (f"seq -f %0{WIDTH}g 50; sleep 0.3", {}),  # enough to be saved in parts
    "retried": ("false", {"retries": 1, "retry_delay": "30ms"}),
}
RECURRING = {*BUSY, "leader", "follower"}
NUMBERS_PRINTED = {"parallel": 1, "wordy": 50}
CONFIG = """[daemon]
history = 100000
output-limit = 1MiB
[defaults]
on-alert = echo "$POLYCRON_JOB $POLYCRON_HEALTH" >>{}/alerts
"""


def answers(daemon):
    with suppress(OSError):
        return daemon.call("status")
    return None


class Round:
    def __init__(self, daemon, seed, prefix, disk):
        self.daemon, self.prefix, self.disk = daemon, prefix, disk
        self.dice = random.Random(seed)
        self.mishaps = Mishaps(daemon)
        self.note = NOTE.format(daemon.work)
        self.counts = Counter(rounds=1)
        self.accepted = []  # the jobs that the daemon has promised to run once
        for name, (command, keys) in BUSY.items():
            add(daemon, name, f"{self.note}; {command}", "every 100ms", **keys)
        add(daemon, "leader", self.note, "every 500ms")
        add(daemon, "follower", self.note, [], after="leader")
        add(daemon, "boot", self.note, "@reboot")
        for step in range(MOST_STEPS):
            add(daemon, f"alarm-{step}", f"{self.note}; false")
        daemon.start(prefix=prefix, env=self.mishaps.env, config=CONFIG.format(daemon.work))
        wait_for(lambda: {"boot", *BUSY} <= {line.split()[0] for line in lines(daemon, "ran")})

    def fill_disk(self):
        self.counts["full disks"] += 1
        fill(self.disk, with_reserve=self.dice.random() < 0.5)

    def cause_errors(self):
        self.mishaps.fail_io(
            self.dice.sample(IO_CALLS, self.dice.choice([1, 2, 5, len(IO_CALLS)])),
            self.dice.choice([2, 10, 50, 100]),
            self.dice.choice([errno.EIO, errno.EIO, errno.ENOSPC, errno.EROFS, errno.ESTALE]),
        )

    def heal(self):
        self.mishaps.fail_io([])
        (self.disk / "filler").unlink(missing_ok=True)

    def end_daemon(self):
        """The next one comes after the jobs in progress have ended, or before."""
        if self.daemon.is_running():
            how = "kills" if self.dice.random() < 0.7 or not answers(self.daemon) else "stops"
            self.counts[how] += 1
            with suppress(AssertionError):  # it has just exited by itself
                (self.daemon.kill9 if how == "kills" else self.daemon.process.terminate)()
            wait_for(lambda: not self.daemon.is_running())
        time.sleep(self.dice.choice([0, 0, 0.4]))
        self.start_again(wait=self.dice.random() < 0.7)

    def start_again(self, wait):
        daemon = self.daemon
        assert daemon.process.returncode in (0, 1, -9), daemon.log_text()[-2000:]
        self.counts["exits because of a fault"] += daemon.process.returncode == 1
        self.counts["restarts"] += 1
        daemon.restart(wait=False)
        wait_for(lambda: not wait or not daemon.is_running() or answers(daemon))

    def ask(self, method, job, /, **params):
        with suppress(OSError, DaemonError):
            self.daemon.call(method, **params)
            self.accepted.append(job)

    def play(self):
        """The first fault is certain to be met, however slow the machine is."""
        self.mishaps.fail_io([call for call in IO_CALLS if "read" not in call], percent=10)
        wait_for(self.mishaps.io_errors)
        faults = [self.fill_disk, self.cause_errors, self.heal, self.end_daemon]
        weights = [2, 4, 2, self.dice.choice([0, 2, 4, 4])]
        for step in range(self.dice.randint(3, MOST_STEPS)):
            self.dice.choices(faults, weights)[0]()
            if not self.daemon.is_running():
                self.start_again(wait=True)
            soon = datetime.now(timezone.utc) + timedelta(seconds=self.dice.uniform(0, 0.5))
            once = f"once-{step}"
            self.ask("at", once, name=once, time=soon.isoformat(), command=self.note)
            self.ask("run", f"alarm-{step}", job=f"alarm-{step}")
            time.sleep(self.dice.uniform(0, 0.3))  # the random moment

    def recover(self):
        """Returns whether health and an alert say that some of the state is lost."""
        daemon = self.daemon
        self.heal()

        def saves():
            if not daemon.is_running():
                self.start_again(wait=True)
            status = answers(daemon)
            return status and status["store_error"] is None

        def is_quiet():
            once = [job for name, job in listed(daemon).items() if "once" in name]
            waiting = [job for job in once if job["next"] and not job["paused"]]
            status = daemon.call("status")
            return not (waiting or status["running"] or status["queued"])

        wait_for(saves)
        daemon.call("reload")  # an `at` job's file may have been unreadable
        for name in (*BUSY, "leader"):
            daemon.call("pause", job=name)
        wait_for(is_quiet)
        has_loss = any(re.search(r"\.(incomplete|damaged)-\d", trouble)
                       for trouble in daemon.call("health")["troubles"])
        if has_loss:
            assert daemon.cli("health").returncode == 1
            wait_for(lambda: "[daemon] failing" in lines(daemon, "alerts"))
        return has_loss

    def read_outputs(self, history):
        for entry in history:
            if entry["result"] in ("ok", "failed"):
                try:
                    logs = self.daemon.call("logs", job=entry["job"], run=entry["id"])
                    entry["output"] = logs["output"]
                except DaemonError as error:
                    entry["output"] = error.message

    def audit(self):
        daemon, counts = self.daemon, self.counts
        has_loss = self.recover()
        counts["rounds with a reported loss"] += has_loss
        ran = [line.split() for line in lines(daemon, "ran")]
        ran = [(job, instant(event), int(attempt), event) for job, event, attempt in ran]
        history = daemon.history(n=10000)
        self.read_outputs(history)
        starts = Counter(each[0] for each in ran)
        events = (each[:3] if each[0] in RECURRING else each[0] for each in ran)
        assert not repeats(events), "ran twice"
        assert starts["follower"] <= starts["leader"], "followed twice"

        losses = compare(ran, history, counts)
        held = [name for name, job in listed(daemon).items() if job["paused"]]
        known = {*held, *starts, *(entry["job"] for entry in history)}
        losses += [("requests lost", job) for job in self.accepted if job not in known]
        failed = {job for job in starts if "alarm" in job}
        # A job that runs again may have succeeded by the time that its lost run is found.
        failed |= {entry["job"] for entry in history if entry["result"] == "lost"} - RECURRING

        def untold():
            return failed - {line.rpartition(" failing")[0] for line in lines(daemon, "alerts")}

        with suppress(AssertionError):  # what is left is a loss, and is judged below
            wait_for(lambda: not untold(), **({"timeout": 0.5} if has_loss else {}))
        losses += [("alerts lost", job) for job in untold()]
        assert has_loss or not losses, f"not reported: {losses}"
        counts.update(kind for kind, _ in losses)
        counts.update({"runs": len(ran), "alerts due": len(failed)})
        counts.update(f"errors: {call}" for call in self.mishaps.io_errors())

        assert daemon.stop() == 0
        copy = shutil.copy(self.disk / "polycron.db", daemon.root)
        with closing(sqlite3.connect(copy)) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert not database.execute("SELECT * FROM runs WHERE result IS NULL").fetchall()


def repeats(items):
    return [item for item, times in Counter(items).items() if times > 1]


def compare(ran, history, counts):
    """Fails on an entry that is untrue. Returns the losses that the history does not show."""
    losses = []
    entries = {(e["job"], instant(e["scheduled"]), e["attempt"]): e for e in history}
    for job, event, attempt, as_printed in ran:
        entry = entries.pop((job, event, attempt), None)
        if entry is None or entry["result"] == "skipped" and "incomplete" in entry["reason"]:
            losses.append(("runs lost", (job, as_printed)))
        elif entry["result"] == "lost":
            counts["results shown as lost"] += 1
        else:
            assert entry["result"] == ("failed" if re.match("alarm|retried", job) else "ok"), entry
            numbers = [f"{n + 1:0{WIDTH}}" for n in range(NUMBERS_PRINTED.get(job, 0))]
            if entry["output"] != "".join(f"{line}\n" for line in (as_printed, *numbers)):
                assert re.search("lost|cannot be read", entry["output"]), entry
                counts["outputs shown as lost"] += 1
    for entry in entries.values():
        assert entry["result"] in ("skipped", "missed", "lost"), f"it never ran: {entry}"
    for job in BUSY:
        firsts = [entry for entry in history if entry["job"] == job and entry["attempt"] == 1]
        times = [instant(e.get(key) or e["scheduled"])
                 for e in firsts for key in ("scheduled", "scheduled_last")]
        if not times or sum(e["events"] for e in firsts) < (max(times) - min(times)) / PERIOD + 1:
            losses.append(("histories with a gap", job))
    return losses


def test_nothing_runs_twice_and_every_loss_is_reported(make_daemon):
    counts = Counter()
    for seed in range(SEED, SEED + ROUNDS):
        daemon = make_daemon()
        with small_state(daemon, "16m") as (prefix, disk):
            try:
                game = Round(daemon, seed, prefix, disk)
                game.play()
                game.audit()
            except Exception:
                log = [line for line in daemon.log_text().split("\n") if '"output"' not in line]
                print(*log, *lines(daemon, "ran"), f"POLYCRON_FAULT_SEED={seed}", sep="\n")
                raise
        counts += game.counts
        assert_no_sanitizer_report(daemon.log_text())
        daemon.log.unlink()
    print("", *(f"{number:8} {name}" for name, number in sorted(counts.items())), sep="\n")


@pytest.fixture
def mishaps(daemon):
    return Mishaps(daemon)


def kill_and_heal(daemon, mishaps):
    daemon.kill9()
    mishaps.fail_io([])
    return daemon.restart()


def wait_until_idle(daemon):
    wait_for(lambda: daemon.call("status")["running"] == 0)


def test_an_unsaved_run_is_reported_though_the_lock_could_not_be_written(daemon, mishaps):
    add(daemon, "j", "echo >>ran")
    daemon.start(env=mishaps.env)
    mishaps.fail_io(["daemon write"])
    daemon.call("run", job="j")
    wait_for_lines(daemon, "ran")
    (trouble,) = kill_and_heal(daemon, mishaps).call("health")["troubles"]
    assert ".incomplete-" in trouble


@pytest.mark.parametrize("status", ["true", "false"])
def test_a_result_that_two_daemons_read_is_followed_up_once(daemon, mishaps, status):
    command = f"echo >>ran; {until_exists('go')}; {status}"
    add(daemon, "j", command, retries=1, retry_delay="10ms")
    add(daemon, "follower", "echo >>ran", [], after="j")
    add(daemon, "later")
    daemon.start(env=mishaps.env).call("run", job="j")
    wait_for_lines(daemon, "ran")
    daemon.kill9()
    (daemon.work / "go").touch()
    wait_for(lambda: any(path.stat().st_size for path in daemon.state.glob("runs/*.result")))
    mishaps.fail_io(["daemon write"])
    daemon.restart()
    wait_for_lines(daemon, "ran", 2)
    wait_until_idle(daemon)
    run(kill_and_heal(daemon, mishaps), "later")
    wait_for(lambda: {job["state"] for job in listed(daemon).values()} == {"waiting"})
    assert len(lines(daemon, "ran")) == 2 and "no retry" in daemon.history("j")[-1]["reason"]


def test_an_at_job_whose_file_is_read_late_is_not_repeated(daemon, mishaps):
    mishaps.set_clock("2030-01-01T12:00:00Z")
    command = f"echo >>{daemon.work}/ran"
    daemon.start(env=mishaps.env)
    daemon.call("at", name="once", time="2030-01-01T13:00:00Z", command=command)
    mishaps.fail_io(["daemon write", "daemon remove"])
    mishaps.set_clock("2030-01-01T13:00:01Z")
    wait_for_lines(daemon, "ran")
    wait_until_idle(daemon)
    (file,) = daemon.state.glob("at/*")
    file.rename(daemon.root / "unreadable")
    kill_and_heal(daemon, mishaps).restart()
    (daemon.root / "unreadable").rename(file)
    daemon.call("reload")
    assert listed(daemon)["once"]["paused"] and len(lines(daemon, "ran")) == 1


def test_a_result_that_did_not_fit_in_memory_is_shown_as_lost(daemon, mishaps):
    add(daemon, "j", until_exists("go"))
    add(daemon, "wordy", "head -c 130000 /dev/zero | tr -c x x")
    daemon.start(env=mishaps.env, config="[daemon]\noutput-limit = 1MiB\n").call("run", job="j")
    mishaps.fail_io(["daemon write"])
    for _ in range(135):
        daemon.call("run", job="wordy")
        wait_for(lambda: daemon.call("status")["running"] == 1)
    (daemon.work / "go").touch()
    wait_until_idle(daemon)
    mishaps.fail_io([])
    assert daemon.wait_for_runs("j")[0]["result"] == "lost"


@pytest.mark.parametrize("call, error", [("read", errno.ESTALE), ("create", errno.EROFS)])
def test_one_error_at_the_start_ends_the_daemon_or_costs_nothing(daemon, mishaps, call, error):
    add(daemon, "bad", "false", on_alert="false")
    add(daemon, "j")
    run(daemon.start(env=mishaps.env), "bad")
    wait_for(lambda: daemon.call("status")["undelivered"] == 1)
    daemon.stop()
    for number in count(1):
        mishaps.fail_io([f"daemon {call}"], error=error, only=number)
        daemon.restart(wait=False)
        wait_for(lambda: not daemon.is_running() or answers(daemon))
        mishaps.fail_io([])
        if daemon.is_running():
            wait_for(lambda: daemon.call("status")["store_error"] is None)
            assert run(daemon, "j")["result"] == "ok" and daemon.call("status")["undelivered"] == 1
            daemon.stop()
        if len(mishaps.io_errors()) < number:
            break
    assert number > 3


def test_a_sync_that_fails_is_reported(daemon, mishaps):
    add(daemon, "j")
    mishaps.fail_io(["supervisor sync"])
    record = run(daemon.start(env=mishaps.env), "j")
    assert record["result"] == "ok" and "Input/output error" in record["reason"]
