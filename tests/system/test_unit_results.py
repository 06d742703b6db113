"""How a transient unit's run is judged, with stubs that answer as systemd 252 and 257 do."""

import pytest
from harness import write_atomically
from jobs import add, run
from mishaps import after_mounts

pytestmark = pytest.mark.needs_root

FINISHED = "Running as unit: u.service\nFinished with result: success\n"
RAN = FINISHED + "Main processes terminated with: code={}\n"
UNSTARTED = "systemd did not start it: "


def start_with_stubs(daemon, said, jobs):
    """systemd-run succeeds, the unit is gone afterwards, and the journal has its jobs' results."""
    answers = "".join(f"*JOB_TYPE={job}) echo; echo JOB_RESULT={jobs[job]};; " for job in jobs)
    stubs = {
        "systemd-run": f"printf '{said}'",
        "systemctl": "printf 'Result=success\\nExecMainCode=0\\nExecMainStatus=0\\n'",
        "journalctl": f'case "$*" in {answers} esac',
    }
    folder = daemon.scratch.folder("stubs")
    for name, script in stubs.items():
        write_atomically(folder / name, f"#!/bin/sh\n{script}\n", 0o755)
    daemon.scratch.folder("run/systemd/system")
    first_process = write_atomically(daemon.root / "comm", "systemd\n")
    mounts = (["--bind", daemon.root / "run", "/run"], ["--bind", first_process, "/proc/1/comm"])
    path = f"{folder}:{daemon.scratch.env['PATH']}"
    daemon.start(prefix=after_mounts(*mounts), env={"PATH": path})


@pytest.mark.parametrize(
    "said, jobs, result, code, reason",
    [
        (RAN.format("exited/status=0"), {}, "ok", 0, None),
        (RAN.format("exited, status=0/SUCCESS"), {"start": "done"}, "ok", 0, None),
        (RAN.format("exited, status=3/NOTIMPLEMENTED"), {}, "ok", 3, None),
        (
            FINISHED,
            {"start": "done"},
            "skipped",
            0,
            "a systemd condition in its properties was not met",
        ),
        (FINISHED, {"start": "dependency"}, "failed", 126, UNSTARTED + "a dependency failed"),
        (FINISHED, {"start": "assert"}, "failed", 126, UNSTARTED + "an assertion failed"),
        ("", {}, "failed", 126, UNSTARTED + "the journal does not say why"),
        (
            RAN.format("exited, status=0/SUCCESS"),
            {"stop": "done"},
            "failed",
            1,
            "its unit was stopped by something other than polycron",
        ),
        (
            RAN.format("killed/status=TERM"),
            {},
            "failed",
            1,
            "ended by a signal (killed/status=TERM)",
        ),
    ],
)
def test_ok_and_skipped_need_proof(daemon, said, jobs, result, code, reason):
    add(daemon, "job", property="Requires=other.service", ok_exit="1, 3, 126")
    start_with_stubs(daemon, said, jobs)
    record = run(daemon, "job")
    assert (record["result"], record["exit_code"], record["reason"]) == (result, code, reason)
