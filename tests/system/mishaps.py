"""Things that go wrong around one daemon, and never around the machine."""

import errno
import os
import shlex
import signal
import struct
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from harness import BIN, instant, wait_for

LIBRARY = BIN.parent / "tests" / "libmishaps.so"
SWITCHES = ("wall", "monotonic", "boottime", "forks_fail", "lookups_stall")
SWITCHES += ("id_lookups_stall", "lookups_fail", "files_stall", "files_remote")
SWITCHES += ("syncs_stall", "sync_msec", "reads_fail", "peers_lie", "run_sync_msec")
SWITCHES += ("run_sync_stalls", "no_seccomp", "io_percent", "io_errno", "io_calls", "io_only")
SWITCHES += ("users_stop",)
IO_KINDS = ("read", "write", "sync", "create", "remove")
IO_CALLS = [f"{who} {kind}" for who in ("daemon", "supervisor") for kind in IO_KINDS]


class Mishaps:
    """The controls of mishaps.c. Start the daemon with env=mishaps.env."""

    def __init__(self, daemon, now=None):
        assert LIBRARY.exists(), "build with -DPOLYCRON_TESTS=ON"
        self.folder = daemon.scratch.folder("mishaps")
        self.values = dict.fromkeys(SWITCHES, 0)
        (self.folder / "switches").write_bytes(bytes(8 * len(SWITCHES)))
        (self.folder / "io-errors").touch()
        os.mkfifo(self.folder / "clock-was-set")
        self.env = {
            "LD_PRELOAD": LIBRARY,
            "POLYCRON_MISHAPS": self.folder,
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }
        if now:
            self.set_clock(now)

    def set(self, **values):
        self.values.update(values)
        with (self.folder / "switches").open("r+b") as switches:
            switches.write(struct.pack(f"{len(SWITCHES)}q", *self.values.values()))

    def fail_io(self, calls, percent=100, error=errno.EIO, only=0):
        """These of IO_CALLS fail on files in the state directory. An empty list ends that."""
        bits = sum(1 << IO_CALLS.index(call) for call in calls)
        self.set(io_calls=bits, io_percent=percent, io_errno=error, io_only=only)

    def io_errors(self):
        """The calls that have failed so far."""
        return [IO_CALLS[bit] for bit in (self.folder / "io-errors").read_bytes()]

    def set_clock(self, now, suspend=False):
        """To within the second after `now`, which is RFC 3339."""
        offset = int(instant(now).timestamp()) - int(time.time())
        self.step_clock(offset - self.values["wall"], suspend)

    def step_clock(self, seconds, suspend=False):
        slept = seconds if suspend else 0
        self.set(wall=self.values["wall"] + seconds, boottime=self.values["boottime"] + slept)
        with suppress(OSError):  # no daemon is listening
            pipe = os.open(self.folder / "clock-was-set", os.O_WRONLY | os.O_NONBLOCK)
            os.write(pipe, bytes(8))
            os.close(pipe)


def unshared(*flags):
    """A prefix for new namespaces; skips the test where there can be none."""
    prefix = ["unshare", *flags]
    if subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode != 0:
        pytest.skip("needs root, with the right to make namespaces")
    return prefix


def after_mounts(*mounts):
    """A prefix that first runs these mount commands, given as lists, in a private namespace."""
    script = " && ".join(shlex.join(["mount", *map(str, mount)]) for mount in mounts)
    return [*unshared("--mount"), "sh", "-c", f'{script} && exec "$@"', "sh"]


def process_field(pid, name):
    """From /proc/PID/status; None if the process is gone."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            key, _, value = line.partition(":")
            if key == name:
                return value.split()[0]
    return None


def is_alive(pid):
    return process_field(pid, "State") not in (None, "Z")


def stop_process(pid):
    """Waits, since a process may still finish a system call after SIGSTOP is sent."""
    os.kill(pid, signal.SIGSTOP)
    wait_for(lambda: process_field(pid, "State") == "T")


def children(pid):
    with suppress(OSError):
        return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return []


def descendants(pid):
    return [each for child in children(pid) for each in (child, *descendants(child))]


def wait_until_asleep(pid):
    """Until it has neither run nor woken for a good many looks."""
    looks = []

    def asleep():
        fields = ("State", "voluntary_ctxt_switches", "nonvoluntary_ctxt_switches")
        looks.append([process_field(pid, field) for field in fields])
        return len(looks) > 15 and looks[-1][0] == "S" and looks[-1] == looks[-15]

    wait_for(asleep)


def resident_kib(pid):
    return int(process_field(pid, "VmRSS"))
