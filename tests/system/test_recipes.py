"""Runs each recipe of docs/recipes.md as it stands there, with stand-ins for its programs."""

import json
import re
import subprocess
import time

import pytest
from fleets import fleet_config, joins, needs_etcd, needs_helper
from harness import ROOT, wait_for, write_atomically
from jobs import lines, listed, query, wait_for_lines
from mishaps import Mishaps, unshared
from test_fleet import etcd  # noqa: F401 (a fixture)

PAGE = (ROOT / "docs/recipes.md").read_text()
RECIPES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])

pytestmark = pytest.mark.filterwarnings("error")


def block(title, language):
    return re.search(rf"```{language}\n(.*?)```", RECIPES[title], re.S)[1]


def with_stand_ins(daemon, text):
    """Each program notes its name and arguments in `ran`, and fails while NAME.fails exists."""
    folder = daemon.scratch.folder("programs")
    for name in re.findall(r"/usr/local/bin/([\w-]+)", text):
        script = f"#!/bin/sh\ncd {daemon.work}\necho {name} $* >>ran\ntest ! -e {name}.fails\n"
        write_atomically(folder / name, script, 0o755)
    return text.replace("/usr/local/bin", str(folder))


def start(daemon, text, now):
    daemon.write_job("recipe", with_stand_ins(daemon, text))
    assert daemon.cli.json("check", "--strict", daemon.jobs)["problems"] == []
    mishaps = Mishaps(daemon, now)
    mishaps.set(monotonic=10 - int(time.monotonic()))  # just booted, for after-boot
    daemon.start(env=mishaps.env)
    return mishaps


def let_pass(clock, minutes):
    """On all clocks, as when the machine is awake."""
    clock.set(monotonic=clock.values["monotonic"] + minutes * 60)
    clock.step_clock(minutes * 60, suspend=True)


def test_every_recipe_has_its_test():
    assert {"test_" + title.lower().replace(" ", "_") for title in RECIPES} <= set(globals())


def test_a_nightly_backup_with_alerts(daemon, receiver):
    text = block("A nightly backup with alerts", "ini")
    text = re.sub(r"https://\w+\.example\.org", f"http://{receiver.host}", text)
    clock = start(daemon, text, "2030-01-01T03:00:00Z")

    def heard(kind, count):
        def requests():
            return [r for r in receiver.requests if r.path.startswith(kind)]

        wait_for(lambda: len(requests()) >= count, what=f"{count} request(s) for {kind}")
        return requests()

    (daemon.work / "backup.fails").touch()
    for attempt, minutes in enumerate((10, 11, 21), 1):
        let_pass(clock, minutes)
        daemon.wait_for_runs("backup", attempt)
        # A leap of the clock would use up the time of a request on its way.
        wait_for(lambda: heard("/ping", 1) and not query(daemon, "SELECT id FROM letters"))
    heard("/hooks", 1)
    (daemon.work / "backup.fails").unlink()
    clock.set_clock("2030-01-02T03:10:00Z")
    assert [r.json["health"] for r in heard("/hooks", 2)] == ["failing", "ok"]
    signals = [re.search(r"/(\w+)\?", r.path)[1] for r in heard("/ping", 4)]
    assert signals == ["start", "1", "start", "0"]


def test_a_chain(daemon):
    clock = start(daemon, block("A chain", "ini"), "2030-01-01T01:00:00Z")
    (daemon.work / "dump.fails").touch()
    clock.set_clock("2030-01-01T02:00:00Z")
    daemon.wait_for_runs("dump")
    assert "is waiting for dump, which failed" in daemon.call("status", job="verify")["why"]
    (daemon.work / "dump.fails").unlink()
    daemon.cli.ok("run", "dump")
    assert wait_for_lines(daemon, "ran", 4) == ["dump", "dump", "verify", "upload"]


def test_payroll(daemon):
    write_atomically(daemon.jobs / "holidays.txt", block("Payroll", "holidays"))
    clock = start(daemon, block("Payroll", "ini"), "2028-12-01T00:00:00Z")
    # 31 March 2029 is a Saturday, and the day before is Good Friday.
    events = daemon.call("status", job="payroll")["events"]
    days = ["2028-12-29", "2029-01-31", "2029-02-28", "2029-03-29", "2029-04-30"]
    assert [event["at"][:16] for event in events] == [f"{day}T17:00" for day in days]
    clock.set_clock("2029-01-02T00:00:00Z")
    assert [run["result"] for run in daemon.wait_for_runs("payroll")] == ["ok"]
    assert listed(daemon)["payroll"]["next"].startswith("2029-01-31")


@pytest.mark.needs_root
def test_a_container(daemon):
    dockerfile = block("A container", "dockerfile")
    health, command = (json.loads(found) for found in re.findall(r"CMD (\[.*\])", dockerfile))
    crontab = with_stand_ins(daemon, block("A container", "crontab"))
    path = write_atomically(daemon.root / "crontab", crontab)
    uid = 40000 + daemon.root.stat().st_ino % 10000  # no account, and no other test's
    env = dict.fromkeys(daemon.scratch.env) | {"HOME": "/", "DATABASE_URL": "db://here"}
    switch = ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"]

    def image(words):
        program, *arguments = (word.replace("/app/crontab", str(path)) for word in words)
        return [*switch, daemon.scratch.program(program, uid), *arguments]

    def docker_exec(*words):
        inside = ["nsenter", f"--net=/proc/{process.pid}/ns/net", *image(words)]
        return subprocess.run(inside, env=environment, capture_output=True, check=False).returncode

    environment = daemon.scratch.environment(env | {"PATH": "/usr/bin:/bin"})
    with subprocess.Popen([*unshared("--net"), *image(command)], env=environment,
                          stderr=subprocess.PIPE, text=True) as process:
        try:
            while "is ready" not in (line := process.stderr.readline()):
                assert line
            assert docker_exec("polycron", "run", "--wait", "report") == 0
            assert lines(daemon, "ran") == ["report db://here"]
            assert docker_exec(*health) == 0
            (daemon.work / "report.fails").touch()
            assert docker_exec("polycron", "run", "--wait", "report") == 1
            assert docker_exec(*health) == 1
        finally:
            process.terminate()


def test_a_laptop(daemon):
    (daemon.work / "on-mains-power.fails").touch()
    clock = start(daemon, block("A laptop", "ini"), "2030-01-01T08:00:00Z")
    assert daemon.history() == []
    let_pass(clock, 6)
    assert daemon.wait_for_runs("sync")[0]["result"] == "skipped"
    (daemon.work / "on-mains-power.fails").unlink()
    clock.set_clock("2030-01-04T15:00:00Z", suspend=True)
    wait_for(lambda: {"snapshot", "sync-mail"} <= set(lines(daemon, "ran")))
    wait_for(lambda: daemon.cli("health").returncode == 0)
    assert lines(daemon, "ran").count("snapshot") == 1


@needs_etcd
@needs_helper
def test_a_fleet(make_daemon, etcd):  # noqa: F811
    hosts, clocks = [make_daemon(), make_daemon()], []
    for number, host in enumerate(hosts):
        host.config.write_text(fleet_config(etcd.url, f"host{number}", "30s"))
        clocks.append(start(host, block("A fleet", "ini"), "2030-01-01T03:00:00Z"))
        wait_for(lambda: joins(host))
    for host in hosts:
        assert listed(host)["clean-up"]["next"].startswith("2030-01-01T04:")
    for clock in clocks:
        clock.set_clock("2030-01-01T06:00:00Z")
    runs = [host.wait_for_runs("invoices")[0] for host in hosts]
    assert [(run["host"], run["result"]) for run in runs] == [(runs[0]["host"], "ok")] * 2
    assert sum(lines(host, "ran").count("send-invoices") for host in hosts) == 1
