"""The keys that confine a job, as far as they go without systemd. The rest is in tests/guest/."""

import os

import pytest
from crontabs import NEVER, install, start_with_spool
from harness import wait_for

KEYS = ["memory-max = 200M", "cpu-quota = 50%", "tasks-max = 10", "property = PrivateTmp=yes"]

without_systemd = pytest.mark.skipif(
    os.path.isdir("/run/systemd/system"), reason="it would start units on this machine"
)


def check(polycron, lines):
    path = polycron.scratch.path / "job.ini"
    path.write_text(f"[job]\nschedule = every 1h\ncommand = true\n{lines}\n")
    return polycron("check", path)


def test_values_that_are_taken(polycron):
    values = {
        "memory-max": ["1M", "1.5G", "64 MiB", "2gb", "1048576", "12.5%", "infinity", ""],
        "cpu-quota": ["0.5%", "400%"],
        "tasks-max": ["1", "15%", "infinity"],
        "property": ["ReadWritePaths=", "ExecStartPre=+/bin/sh -c 'a; b # c'"],
    }
    lines = [f"{key} = {value}" for key in values for value in values[key]]
    jobs = (f"[{n}]\nschedule = every 1h\ncommand = true\n{line}" for n, line in enumerate(lines))
    done = check(polycron, "\n".join(jobs))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "line, said",
    [
        ("memory-max = 200", "no unit means bytes"),
        ("memory-max = lots", "such as 200M"),
        ("memory-max = 101%", "such as 200M"),
        ("memory-max = 9999999999999T", "such as 200M"),
        ("cpu-quota = 0.5", "half of one CPU"),
        ("cpu-quota = 0%", "above 0"),
        ("tasks-max = 0", "above 0"),
        ("property = PrivateTmp", "Name=value"),
        ("property = --scope=x", "Name=value"),
        ("property = ExecStart=/bin/true", "use the key 'command'"),
    ],
)
def test_values_that_are_refused(polycron, line, said):
    done = check(polycron, line)
    assert done.returncode == 1 and "job.ini:4:" in done.stderr and said in done.stderr


@without_systemd
@pytest.mark.parametrize("line", KEYS)
def test_check_warns_where_there_is_no_systemd(polycron, line):
    done = check(polycron, line)
    assert done.returncode == 0 and f"{line.split()[0]} needs systemd" in done.stderr


@without_systemd
def test_a_job_never_runs_unconfined(daemon):
    ran, heard = daemon.root / "ran", daemon.root / "heard"
    shared = f"schedule = every 100y\ncommand = touch {ran}\ncondition = touch {ran}\n"
    jobs = "".join(f"[{line.split()[0]}]\n{line}\n" for line in KEYS)
    daemon.write_job("jobs", f"{shared}on-failure = touch {heard}\n{jobs}")
    daemon.start()
    for key in (line.split()[0] for line in KEYS):
        daemon.call("run", job=key)
        (run,) = daemon.wait_for_runs(key)
        assert (run["result"], run["exit_code"]) == ("failed", 126)
        assert run["reason"] == f"{key} needs systemd, which is not running on this machine"
    wait_for(heard.exists)
    assert not ran.exists()


@without_systemd
@pytest.mark.needs_root
@pytest.mark.parametrize("line", KEYS[:3])
def test_a_users_alert_stays_confined_when_its_job_is_gone(daemon, line):
    def tries():
        return [r["message"] for r in daemon.records(event="alert") if "on-alert" in r["message"]]

    start_with_spool(daemon, defaults=line)
    install(daemon, f"# name: j\n# polycron: on-alert = touch told\n{NEVER} false\n")
    daemon.call("run", job="ann/j")
    wait_for(tries)
    install(daemon, "")
    daemon.restart()
    earlier = len(tries())
    later = wait_for(lambda: tries()[earlier:])
    assert f"{line.split()[0]} needs systemd" in later[0]
    assert not (daemon.work / "told").exists()
