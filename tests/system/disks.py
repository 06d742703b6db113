"""A small disk for the state, and ways to fill and damage it."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from mishaps import after_mounts

PAGE = 4096


@contextmanager
def small_state(daemon, size="2m"):
    """The state on a tmpfs that outlasts the daemon: the prefix that enters it, and its path."""
    daemon.state.mkdir()
    mount = ["-t", "tmpfs", "-o", f"size={size}", "tmpfs", daemon.state]
    holder = [*after_mounts(mount), "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        proc = f"/proc/{process.pid}"
        yield ["nsenter", f"--mount={proc}/ns/mnt"], Path(f"{proc}/root{daemon.state}")


def fill(folder, with_reserve=False):
    if with_reserve:
        (folder / "polycron.db.reserve").write_bytes(b"")
    with open(folder / "filler", "ab", buffering=0) as filler, pytest.raises(OSError):
        while True:
            filler.write(bytes(PAGE))


def damage_pages(database, words, which=slice(None)):
    """Overwrites some of the pages that hold these bytes."""
    content = bytearray(database.read_bytes())
    pages = [at for at in range(PAGE, len(content), PAGE) if words in content[at:at + PAGE]]
    assert pages[which]
    for at in pages[which]:
        content[at:at + PAGE] = b"\xa5" * PAGE
    database.write_bytes(content)
