"""Measures the real daemon beside the floor. `run` builds everything and calls this."""

import os
import pwd
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

from harness import BIN, Daemon, Scratch, wait_for  # noqa: E402 (must follow the line above)
from mishaps import descendants, process_field, resident_kib  # noqa: E402

FLOOR = BIN.parent / "tests" / "bench_floor"
STAMP = "date +%s%N >>"
OWN_USER = f"user = {pwd.getpwuid(os.getuid()).pw_name}\ndirectory = /tmp\n"
OTHER_USER = "user = nobody\n"
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@contextmanager
def scratch_daemon() -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory(prefix="polycron-", dir="/tmp") as folder:
        daemon = Daemon(Scratch(folder))
        try:
            yield daemon
        finally:
            if daemon.is_running():
                daemon.stop()


def idle_job(number: int) -> str:
    """Each has a schedule of its own, unpinned, in a month far enough off that none fires."""
    month = (time.gmtime().tm_mon + 1 + number // 4 % 8) % 12 + 1
    rest, minute = divmod(number // 32, 60)
    day, hour = divmod(rest, 24)
    schedule = (
        f"*-{month}-{day % 28 + 1} {hour}:{minute:02}",
        f"{WEEKDAYS[day % 7]} *-{month}-* {hour}:{minute:02}:{day}",
        f"{day} {minute} {hour} * {month - 1} 1-5w",
        f"{month}/ M-F {hour}:{minute:02}:{day}",
    )[number % 4]
    return f"[job-{number}]\nschedule = {schedule}\ncommand = /usr/local/bin/report --id {number}\n"


def write_idle_jobs(daemon: Daemon, count: int, files: int) -> None:
    for file in range(files):
        numbers = range(file * count // files, (file + 1) * count // files)
        (daemon.jobs / f"idle-{file}.ini").write_text("".join(map(idle_job, numbers)))
    os.sync()


def start(daemon: Daemon, *flags: str) -> float:
    """Returns the seconds until it answers."""

    def answers() -> bool:
        with suppress(OSError):
            return bool(daemon.call("history"))
        return False

    began = time.monotonic()
    daemon.start(*flags, wait=False, env={"TZ": "Europe/Berlin"})
    while not answers():
        assert daemon.is_running(), daemon.log_text()
        time.sleep(0.002)
    return time.monotonic() - began


def job_env(daemon: Daemon) -> dict[str, str]:
    """As a job gets, so that the floor's `date` does the same work."""
    path = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    return {"PATH": path, "LANG": daemon.scratch.env["LANG"]}


def floor(daemon: Daemon, first: float, period: float, rounds: int, at_once: int, file: Path) -> None:
    numbers = [round(first * 1e6), round(period * 1e6), rounds, at_once]
    subprocess.run([FLOOR, *map(str, numbers), f"{STAMP}{file}"], env=job_env(daemon), check=True)


def take_stamps(file: Path) -> list[float]:
    stamps = [int(line) / 1e9 for line in file.read_text().split()]
    file.unlink()
    return stamps


def spread(seconds: list[float]) -> str:
    p99 = statistics.quantiles(seconds, n=100, method="inclusive")[98]
    return f"median {statistics.median(seconds) * 1e3:.2f} ms, p99 {p99 * 1e3:.2f} ms"


def compare(ours: list[float], theirs: list[float]) -> str:
    return f"{statistics.median(ours) / statistics.median(theirs):.2f} times the floor"


def keep_listing(daemon: Daemon, done: threading.Event) -> None:
    while not done.is_set():
        with daemon.connect() as connection:
            connection.sendall(b'{"method": "list"}\n')
            connection.shutdown(socket.SHUT_WR)
            while connection.recv(1 << 20):
                pass


def measure_lateness(daemon: Daemon, title: str, rounds: int, keys: str = "") -> None:
    """Ours fires on the second and the floor on the half second, in the same stretch of time."""
    first = int(time.time()) + 2
    keys += f"schedule = every 1s\nnot-before = @{first}\nnot-after = @{first + rounds - 1}\n"
    daemon.write_job("probe", f"{keys}command = {STAMP}{daemon.work}/ours\n")
    floor(daemon, first + 0.5, 1, rounds, 1, daemon.work / "floor")
    ours = [stamp % 1 for stamp in take_stamps(daemon.work / "ours")]
    theirs = [(stamp - 0.5) % 1 for stamp in take_stamps(daemon.work / "floor")]
    assert len(ours) == rounds
    print(f"{title}: {spread(ours)}; floor {spread(theirs)}; {compare(ours, theirs)}")


def lateness() -> None:
    rounds = int(os.environ.get("POLYCRON_ROUNDS", "100"))
    with scratch_daemon() as daemon:
        write_idle_jobs(daemon, 100_000, 100)
        start(daemon)
        measure_lateness(daemon, "lateness with 100,000 jobs", rounds)
        if os.geteuid() == 0:
            measure_lateness(daemon, "  as another user", rounds, OTHER_USER)
        done = threading.Event()
        lister = threading.Thread(target=keep_listing, args=(daemon, done))
        lister.start()
        try:
            measure_lateness(daemon, "  while they are listed without pause", rounds)
        finally:
            done.set()
            lister.join()
    with scratch_daemon() as daemon:
        write_idle_jobs(daemon, 999_999, 100)  # the probe is the last that the limit allows
        start(daemon)
        measure_lateness(daemon, "lateness with 1,000,000 jobs", rounds)


def measure_burst(title: str, keys: str) -> None:
    ours, theirs = [], []
    with scratch_daemon() as daemon:
        start(daemon)
        file = daemon.work / "stamps"
        for turn in range(1, 16):
            due = int(time.time()) + 2
            sections = "".join(f"[burst-{n}]\n" for n in range(1000))
            moment = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(due))
            daemon.write_job("burst", f"{keys}schedule = {moment}\ncommand = {STAMP}{file}\n{sections}")
            time.sleep(due + 3 - time.time())  # asking meanwhile would slow it down
            wait_for(lambda: not daemon.call("status")["running"])
            results = [(run["id"], run["result"]) for run in daemon.history(n=1000)]
            assert results == [(1000 * turn - n, "ok") for n in range(1000)]
            ours.append(max(take_stamps(file)) - due)
            due = int(time.time()) + 2
            floor(daemon, due, 0, 1, 1000, file)
            theirs.append(max(take_stamps(file)) - due)
    times = f"{statistics.median(ours):.2f} s; floor {statistics.median(theirs):.2f} s"
    print(f"{title}: {times}; {compare(ours, theirs)}")


def burst() -> None:
    measure_burst("1,000 jobs at once, none lost", "")
    measure_burst("  with the daemon's user named, and a directory", OWN_USER)
    if os.geteuid() == 0:
        measure_burst("  as another user", OTHER_USER)


def load_once(daemon: Daemon, count: int) -> tuple[float, ...]:
    shutil.rmtree(daemon.state, ignore_errors=True)
    began = time.monotonic()
    subprocess.run(["grep", "-rq", "-e", "no such text", daemon.jobs], check=False)
    reading = time.monotonic() - began
    first = start(daemon)
    assert daemon.call("status")["jobs"] == count and not daemon.records(level="error")
    daemon.stop()
    again = start(daemon)
    daemon.call("status")
    memory = resident_kib(daemon.pid) * 1024 / 1e6
    peak = int(process_field(daemon.pid, "VmHWM")) * 1024 / 1e6
    daemon.stop()
    return first, again, memory, peak, reading


def load() -> None:
    """The cases take turns, since a machine's speed drifts."""
    cases = ((100_000, 1), (100_000, 100), (100_000, 100_000), (1_000_000, 100))
    with ExitStack() as stack:
        daemons = {case: stack.enter_context(scratch_daemon()) for case in cases}
        for case, daemon in daemons.items():
            write_idle_jobs(daemon, *case)
        turns = [{case: load_once(daemons[case], case[0]) for case in cases} for _ in range(5)]
    for case in cases:
        first, again, memory, peak, reading = map(statistics.median, zip(*(t[case] for t in turns)))
        print(
            f"{case[0]:,} jobs in {case[1]:,} file(s): first start {first:.2f} s, restart {again:.2f} s, "
            f"{memory:.1f} MB resident (peak {peak:.1f}); grep reads them in {reading:.2f} s"
        )


def change() -> None:
    with scratch_daemon() as daemon:
        write_idle_jobs(daemon, 10_000, 10_000)
        start(daemon)
        before = daemon.call("status")["files_parsed"]
        began = time.monotonic()
        daemon.write_job("idle-7", idle_job(7) + "nice = 1\n")
        wait_for(lambda: daemon.call("status", job="job-7")["settings"])
        took = time.monotonic() - began
        parsed = daemon.call("status")["files_parsed"] - before
        print(f"one file changed among 10,000: {parsed} parsed, in force after {took:.2f} s")


def idle() -> None:
    def switches(pids: list[int]) -> int:
        threads = [int(task) for pid in pids for task in os.listdir(f"/proc/{pid}/task")]
        kinds = ("voluntary_ctxt_switches", "nonvoluntary_ctxt_switches")
        return sum(int(process_field(thread, kind)) for thread in threads for kind in kinds)

    with scratch_daemon() as daemon:
        write_idle_jobs(daemon, 1000, 10)
        daemon.config.write_text("[defaults]\non-alert = true\noverdue-after = 1y\n")
        start(daemon, "--http", "127.0.0.1:0")
        assert daemon.call("status")["http"] and not daemon.records(level="error")
        time.sleep(1)
        pids = [daemon.pid, *descendants(daemon.pid)]
        before = switches(pids)
        time.sleep(65)
        print(f"idle for 65 s: {switches(pids) - before} wake-ups, over all threads and the launcher")


BENCHMARKS: dict[str, Callable[[], None]] = {
    benchmark.__name__: benchmark for benchmark in (lateness, burst, load, change, idle)
}

if __name__ == "__main__":
    os.umask(0o022)
    for name in sys.argv[1:]:
        if name not in BENCHMARKS:
            sys.exit(f"unknown benchmark {name}; there are next, {', '.join(BENCHMARKS)}")
        BENCHMARKS[name]()
        sys.stdout.flush()
