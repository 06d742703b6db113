"""Reading files holds up no job, takes memory by their size, and sees changes made elsewhere."""

import os

from harness import wait_for, write_atomically
from jobs import add, job_text, lines, listed, run, wait_for_lines, wait_for_log
from mishaps import Mishaps, after_mounts, process_field


def test_the_last_good_version_runs_while_a_file_is_read(daemon):
    mishaps = Mishaps(daemon)
    stalled = mishaps.folder / "files-stalled"
    stalled.write_text("not yet")
    add(daemon, "j", "echo old >>seen", "every 50ms")
    daemon.start(env=mishaps.env)
    mishaps.set(files_stall=1)
    add(daemon, "j", "echo new >>seen", "every 50ms")
    wait_for(lambda: not stalled.read_text())
    assert set(wait_for_lines(daemon, "seen", len(lines(daemon, "seen")) + 3)) == {"old"}
    mishaps.set(files_stall=0)
    wait_for(lambda: "new" in lines(daemon, "seen"))


def test_it_stops_although_a_disk_hangs(daemon):
    mishaps = Mishaps(daemon)
    stalled = mishaps.folder / "files-stalled"
    stalled.write_text("not yet")
    daemon.start(env=mishaps.env)
    mishaps.set(files_stall=1)
    add(daemon, "j")
    wait_for(lambda: not stalled.read_text())
    assert daemon.stop() == 0


def test_a_large_change_takes_effect_whole(daemon):
    def version(word, idle):
        busy = job_text(f"echo {word} $POLYCRON_RUN >>seen", "every 20ms", overlap="allow")
        return (
            f"directory = {daemon.work}\n[first]\n{busy}"
            + "".join(f"[{word}-{n}]\n{job_text()}" for n in range(idle))
            + f"[last]\n{busy}"
        )

    daemon.write_job("all", version("old", 10))
    daemon.start()
    wait_for_lines(daemon, "seen")
    daemon.write_job("all", version("new", 20000))
    counts = set()
    wait_for(lambda: counts.add(len(listed(daemon))) or 20002 in counts)
    assert counts <= {12, 20002}
    wait_for(lambda: any(line.startswith("new") for line in lines(daemon, "seen")))
    for job in ("first", "last"):
        daemon.call("pause", job=job)
    wait_for(lambda: not daemon.call("status")["running"])
    by_run = sorted((int(line.split()[1]), line.split()[0]) for line in lines(daemon, "seen"))
    words = [word for _, word in by_run]
    assert words == sorted(words, reverse=True)


def test_defaults_are_shared(daemon):
    defaults = "".join(f"env = V{n}={'x' * 200}\n" for n in range(300))
    defaults += job_text(f"echo ${{#V299}} $OWN #{'x' * 60000}", on_failure="x" * 60000)
    daemon.start(env={"ASAN_OPTIONS": "quarantine_size_mb=1"})  # or freed memory would count
    before = int(process_field(daemon.pid, "VmHWM"))
    daemon.write_job("many", defaults + "".join(f"[j{n}]\nenv = OWN={n}\n" for n in range(5000)))
    assert daemon.call("reload")["jobs"] == 5000
    assert int(process_field(daemon.pid, "VmHWM")) - before < 100_000  # copies would take 900 MB
    assert run(daemon, "j4999")["output"] == "200 4999\n"


def test_a_file_that_is_mounted_by_itself(daemon):
    outside = write_atomically(daemon.root / "outside", job_text(description="1"))
    daemon.start(prefix=after_mounts(["--bind", outside, daemon.write_job("j", "")]))
    outside.write_text(job_text(description="2"))
    wait_for(lambda: listed(daemon)["j"]["description"] == "2")
    write_atomically(outside, job_text(description="3"))
    wait_for_log(daemon, "this bind-mounted file was replaced")


def test_a_network_file_system_is_polled(daemon):
    mishaps = Mishaps(daemon)
    path = daemon.write_job("j", job_text(description="1"))
    daemon.start(env=mishaps.env)
    assert "polling" not in daemon.log_text()
    mishaps.set(files_remote=1)
    daemon.call("reload")
    wait_for_log(daemon, f"{daemon.jobs} is on NFS")
    # The job directory is told nothing of a write through a name in another.
    os.link(path, daemon.root / "elsewhere")
    (daemon.root / "elsewhere").write_text(job_text(description="2"))
    wait_for(lambda: listed(daemon)["j"]["description"] == "2")
