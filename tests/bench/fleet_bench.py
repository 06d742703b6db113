"""How late three daemons on one etcd start one job, and 1,000 jobs that fire every 5 s. If `nomad`
is in PATH, it gets the same jobs. All run in a network of their own with only loopback, so this
needs root."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

from fleets import Etcd, enter_private_network, fleet_config, start_host  # noqa: E402
from harness import NOBODY, Daemon, Scratch, wait_for  # noqa: E402

PERIOD = 5
SECONDS = 60
NOMAD = """
disable_update_check = true
client {
  options = { "fingerprint.denylist" = "env_aws,env_azure,env_digitalocean,env_gce" }
  cpu_total_compute = 100000
}
"""


def command(stamps: Path, number: int) -> list[str]:
    return ["/bin/sh", "-c", f"exec date '+{number} %s.%N' >>{stamps}"]


def new_folder(stack: ExitStack) -> Scratch:
    return Scratch(stack.enter_context(tempfile.TemporaryDirectory(prefix="polycron-")))


def start_polycron(stack: ExitStack, stamps: Path, jobs: int) -> None:
    etcd = stack.enter_context(closing(Etcd(new_folder(stack).path / "etcd")))
    etcd.start("--heartbeat-interval", "100", "--election-timeout", "1000")
    text = f"run-on = one\nschedule = every {PERIOD}s\n"
    text += "".join(f"[j{n}]\ncommand = {command(stamps, n)[2]}\n" for n in range(jobs))
    for name in "abc":
        daemon = Daemon(new_folder(stack))
        daemon.write_job("jobs", text)
        start_host(daemon, fleet_config(etcd.url, name, "30s") + "[daemon]\non-stop = end\n")
        stack.callback(daemon.stop)


def ask_nomad(path: str, body: object = None) -> bool:
    data = None if body is None else json.dumps(body).encode()
    with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:4646{path}", data) as answer:
        return b'"ready"' in answer.read() or body is not None
    return False


def start_nomad(stack: ExitStack, stamps: Path, jobs: int) -> None:
    """As nobody, so that it leaves the cgroups alone; and as process 1, so that its tasks end."""
    folder = new_folder(stack).folder("nomad", 0o777)
    (folder / "nomad.hcl").write_text(NOMAD)
    agent = subprocess.Popen(
        ["unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", '"$@"; exit', "sh"]
        + ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
        + ["nomad", "agent", "-dev", "-config", "nomad.hcl", "-log-level", "error"],
        cwd=folder, env={"PATH": os.environ["PATH"], "TMPDIR": str(folder)},
        stdout=subprocess.DEVNULL,
    )
    stack.enter_context(agent)
    stack.callback(agent.kill)
    wait_for(lambda: ask_nomad("/v1/nodes"), 60, "Nomad")
    for number in range(jobs):
        program, *arguments = command(stamps, number)
        task = {"Name": "t", "Driver": "raw_exec", "Resources": {"CPU": 1, "MemoryMB": 10},
                "Config": {"command": program, "args": arguments}}
        periodic = {"Enabled": True, "SpecType": "cron", "Spec": f"*/{PERIOD} * * * * * *"}
        job = {"ID": f"j{number}", "Type": "batch", "Periodic": periodic,
               "TaskGroups": [{"Name": "g", "Tasks": [task], "EphemeralDisk": {"SizeMB": 101}}]}
        task["LogConfig"] = {"Disabled": True}
        assert ask_nomad("/v1/jobs", {"Job": job})


def measure(start: Callable[[ExitStack, Path, int], None], jobs: int) -> str:
    with ExitStack() as stack:
        stamps = new_folder(stack).path / "stamps"
        stamps.touch()
        stamps.chmod(0o666)
        start(stack, stamps, jobs)
        began = (time.time() // PERIOD + 2) * PERIOD
        time.sleep(began + SECONDS - time.time())
        lines = [line.split() for line in stamps.read_text().splitlines()]
    starts = [(job, float(at)) for job, at in lines if began <= float(at) < began + SECONDS]
    in_time = Counter((job, at // PERIOD) for job, at in starts)
    wanted = jobs * SECONDS // PERIOD
    text = f"{len(starts)} of {wanted} starts ({len(starts) / SECONDS:.1f} a second)"
    if len(in_time) == len(starts) == wanted:
        late = [at % PERIOD * 1000 for _, at in starts]
        text += f"; late by {statistics.median(late):.1f} ms (median), {max(late):.1f} ms (worst)"
    return text


def main() -> None:
    enter_private_network()
    os.umask(0o022)
    peers = {"polycron": start_polycron} | ({"Nomad": start_nomad} if shutil.which("nomad") else {})
    for jobs in map(int, sys.argv[1:] or (1, 1000)):
        for name, start in peers.items():
            print(f"{name}, {jobs} every {PERIOD}s: {measure(start, jobs)}", flush=True)


if __name__ == "__main__":
    main()
