"""How late a job that fires every 100 ms starts while the daemon has hard work; and how fast
`list`, `top` and the page are."""

import os
import statistics
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from daemon_bench import STAMP, idle_job, scratch_daemon, start, write_idle_jobs
from harness import BIN, Daemon, wait_for
from mishaps import Mishaps
from screen import Screen

PERIOD = 0.1
SHORTEST_TRIAL = 4  # seconds
JOB = "command = true\nschedule = 2999-01-01\n"


def save(daemon: Daemon, name: str, text: str, jobs: int) -> None:
    before = daemon.call("status")["jobs"]
    daemon.write_job(name, text)
    time.sleep(1)
    wait_for(lambda: time.sleep(0.2) or daemon.call("status")["jobs"] == before + jobs, 120)


def lines(key: str, count: int) -> str:
    return "".join(f"{key} = *-*-{n % 28 + 1} {n // 28 % 24}:{n // 672}:7\n" for n in range(count))


def ask(daemon: Daemon, request: bytes, times: int) -> None:
    for _ in range(times):
        with daemon.connect() as connection, connection.makefile("rb") as reader:
            connection.sendall(request + b"\n")
            assert reader.readline().startswith(b'{"result"')


def fetch(daemon: Daemon, path: str) -> None:
    with urllib.request.urlopen(f"http://{daemon.call('status')['http']}{path}") as answer:
        while answer.read(1 << 20):
            pass


def slow_checkpoints(daemon: Daemon, mishaps: Mishaps) -> None:
    save(daemon, "chatty", "command = head -c 60000 /dev/zero\nschedule = 2999-01-01\n", 1)
    mishaps.set(sync_msec=300)
    for _ in range(80):
        time.sleep(PERIOD * 1.5 - time.time() % PERIOD)  # between two of the probe's runs
        daemon.call("run", job="chatty")
    mishaps.set(sync_msec=0)


def large_outputs(daemon: Daemon, name: str, schedule: str, count: int) -> None:
    job = f"command = yes | head -c 16000000\nschedule = {schedule}\n"
    save(daemon, name, "".join(f"[{name}-{n}]\n{job}" for n in range(count)), count)
    time.sleep(20)
    save(daemon, name, "", -count)


def trials(daemon: Daemon, mishaps: Mishaps) -> dict[str, Callable[[], object]]:
    large = "".join(map(idle_job, range(200_000)))
    drifting = "command = true\nschedule = every 100003s\nexcept = every 100003s\n"
    variables = "".join(f"env = V{n}={'x' * 100}\n" for n in range(9000))

    def status_of_many_variables() -> None:
        save(daemon, "env", JOB + variables, 1)
        ask(daemon, b'{"method": "status", "params": {"job": "env"}}', 20)

    return {
        "quiet": lambda: None,
        "checkpoints, with each sync taking 300 ms": lambda: slow_checkpoints(daemon, mishaps),
        "a job prints 16 MB every second": lambda: large_outputs(daemon, "one", "every 1s", 1),
        "40 jobs print 16 MB each at once": lambda: large_outputs(daemon, "many", "every 20s", 40),
        "20 jobs whose exceptions drift with them": lambda: save(
            daemon, "drift", "".join(f"[drift-{n}]\n{drifting}" for n in range(20)), 20),
        "9,000 schedule lines": lambda: save(daemon, "s", JOB + lines("schedule", 9000), 1),
        "9,000 except lines": lambda: save(
            daemon, "e", "command = true\nschedule = daily\n" + lines("except", 9000), 1),
        "status of those two": lambda: [
            ask(daemon, b'{"method": "status", "params": {"job": "%b"}}' % name, 5)
            for name in (b"s", b"e")],
        "status of 9,000 env lines": status_of_many_variables,
        "a file of 200,000 jobs is saved": lambda: save(daemon, "large", large, 200_000),
        "and saved with each job changed": lambda: save(daemon, "large", "nice = 1\n" + large, 0),
        "they are listed": lambda: ask(daemon, b'{"method": "list"}', 1),
        "the page and /metrics are fetched": lambda: [fetch(daemon, p) for p in ("/", "/metrics")],
        "the file is emptied": lambda: save(daemon, "large", "", -200_000),
    }


def lateness_during(daemon: Daemon, trial: Callable[[], object]) -> list[float]:
    """Of each of the probe's events: the time until the next start."""
    began = time.time()
    trial()
    time.sleep(max(began + SHORTEST_TRIAL - time.time(), 1))
    ended = time.time()
    time.sleep(1)
    stamps = [int(line) / 1e9 for line in (daemon.work / "probe").read_text().split()]
    moments = [n * PERIOD for n in range(int(began / PERIOD) + 1, int(ended / PERIOD))]
    return [next(stamp for stamp in stamps if stamp >= moment) - moment for moment in moments]


def stalls() -> None:
    with scratch_daemon() as daemon:
        mishaps = Mishaps(daemon)
        probe = f"schedule = every 100ms\noverlap = allow\ncommand = {STAMP}{daemon.work}/probe\n"
        daemon.write_job("probe", probe)
        daemon.start("--http", "127.0.0.1:0", env=mishaps.env,
                     config="[daemon]\noutput-limit = 16MiB\n")
        for title, trial in trials(daemon, mishaps).items():
            late = lateness_during(daemon, trial)
            print(f"{title}: median {statistics.median(late) * 1e3:.1f} ms, "
                  f"worst {max(late) * 1e3:.1f} ms of {len(late)}", flush=True)


def time_list(programs: Path, daemon: Daemon) -> float:
    began = time.monotonic()
    subprocess.run([programs / "polycron", "list"], env=daemon.scratch.environment(),
                   stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - began


def time_fetch(daemon: Daemon, path: str) -> float:
    began = time.monotonic()
    fetch(daemon, path)
    return time.monotonic() - began


def load_of_top(daemon: Daemon, seconds: int = 30) -> float:
    """The share of a core that it takes, once it has loaded the jobs."""
    with Screen() as screen, closing(daemon.cli):
        top = daemon.cli.spawn("top", env={"TERM": "xterm"}, stdin=screen.device,
                               stdout=screen.device)
        screen.hand_over()
        screen.read("q quit")

        def used() -> float:
            return int(Path(f"/proc/{top.pid}/schedstat").read_text().split()[0]) / 1e9

        before, began = used(), time.monotonic()
        while time.monotonic() < began + seconds:
            os.read(screen.master, 1 << 16)
        return (used() - before) / (time.monotonic() - began)


def listing() -> None:
    """POLYCRON_BIN may name another release's programs, to compare."""
    with scratch_daemon() as daemon:
        write_idle_jobs(daemon, 100_000, 100)
        start(daemon, "--http", "127.0.0.1:0")
        time.sleep(5)  # for the new jobs' marks to be saved
        took = statistics.median(time_list(BIN, daemon) for _ in range(5))
        print(f"polycron list of 100,000 jobs: {took:.2f} s")
        for path in ("/", "/?q=nothing", "/job/job-5"):
            took = statistics.median(time_fetch(daemon, path) for _ in range(5))
            print(f"the page {path}: {1000 * took:.0f} ms")
        for count in (60, 1800):
            daemon.write_job("busy", "".join(
                f"[busy-{n}]\nschedule = *:*:{n % 60}\ncommand = true\n" for n in range(count)))
            daemon.call("reload")
            print(f"top, with {count // 60} runs a second: {load_of_top(daemon):.1%} of a core")


if __name__ == "__main__":
    os.umask(0o022)
    {"stalls": stalls, "listing": listing}[sys.argv[1]]()
